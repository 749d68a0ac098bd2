"""The tables and plots of the findings follow from the published boards."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FIGURES = ROOT / "docs/figures"


def output(script, *words):
    command = [sys.executable, "-B", FIGURES / script, *words]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def markers(plot):
    places = re.findall(r'<use [^>]* x="([-\d.]+)" y="([-\d.]+)"', plot.read_text())
    assert places
    return [float(number) for place in places for number in place]


def test_the_manual_has_todays_tables():
    names = ["README.md", "docs/findings.md", "docs/results.md"]
    pages = "".join((ROOT / name).read_text() for name in names)
    for table in output("tables.py").strip().split("\n\n"):
        assert table + "\n\n" in pages


def test_the_manual_has_todays_plots(tmp_path):
    output("plots.py", tmp_path)
    shown = re.findall(r"\(figures/(\w+\.svg)\)", (ROOT / "docs/findings.md").read_text())
    assert sorted(shown) == sorted(file.name for file in tmp_path.iterdir())
    for name in shown:
        assert markers(FIGURES / name) == pytest.approx(markers(tmp_path / name), abs=0.1), name


def test_the_tables_means_are_the_boards(rollmark):
    board = rollmark.json("board", ROOT / "leaderboards/classic.jsonl")
    column = board["tasks"].index("acrobot-swingup")
    scores = {agent["name"]: agent["scores"][column] for agent in board["agents"]}
    rows = [line.strip("|").split("|") for line in output("tables.py", "headline").splitlines()]
    for label, _, _, acrobot, *_ in rows[2:]:
        assert float(acrobot) == pytest.approx(scores[label.strip(" `")], abs=0.005)
