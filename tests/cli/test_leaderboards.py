"""The published boards are true, current and small."""

import json
import random
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BOARDS = sorted(ROOT.glob("leaderboards/*.jsonl"))
QUICK_SECONDS = 4
each_board = pytest.mark.parametrize("board", BOARDS, ids=lambda file: file.stem)


def results(board):
    return [json.loads(line) for line in board.read_text().splitlines()]


def test_there_is_one_for_each_suite_and_they_are_small():
    assert {file.stem for file in BOARDS} == {
        "classic",
        "control",
        "exact",
        "gym",
        "robots",
        "tabular",
    }
    assert sum(file.stat().st_size for file in ROOT.glob("leaderboards/*.*")) < 5e6


@each_board
def test_a_sample_of_quick_results_is_the_same_to_the_bit(rollmark, tmp_path, board):
    """The file's content draws the sample, so it changes with every submission."""
    runs = [run for run in results(board) if run["status"] == "ok" and not run["plugin"]]
    runs = sorted((run for run in runs if not run["plan_steps"]), key=lambda run: run["seconds"])
    quick = [run for run in runs if run["seconds"] < QUICK_SECONDS] or runs[:1]
    sample = random.Random(board.read_bytes()).sample(quick, min(5, len(quick)))
    (tmp_path / "sample.json").write_text(json.dumps(sample))
    verdicts = [each["verdict"] for each in rollmark.lines("verify", "sample.json")]
    assert verdicts == ["verified"] * len(sample)


@each_board
def test_they_are_of_todays_tasks_and_the_table_is_of_them(rollmark, tmp_path, board):
    for task, then in {run["task"]: run for run in results(board)}.items():
        version = f"{task}@{then['versions']['task']}"
        now = rollmark.json("run", "mc-soft", version, "--budget", 1)
        assert all(now["hashes"][key] == then["hashes"][key] for key in ("task", "model")), task
        assert then["budget"] == rollmark.json("describe", version)["budget"]
    shutil.copy(board, tmp_path)
    rollmark("board", board.name, "--markdown", "table.md")
    assert (tmp_path / "table.md").read_text() == board.with_suffix(".md").read_text()


@each_board
def test_no_line_is_older_than_its_agent_or_its_task(rollmark, board):
    runs = results(board)
    for agent, revision in {(run["agent"], run.get("agent_revision", 1)) for run in runs}:
        assert revision == rollmark.json("describe", agent)["revision"], agent
    for task, version in {(run["task"], run["versions"]["task"]) for run in runs}:
        assert version == rollmark.json("describe", task)["version"], task


@each_board
def test_no_run_has_failed(board):
    assert [
        (run["label"], run["task"]) for run in results(board) if run["status"] == "failed"
    ] == []


def test_nothing_beats_an_exact_reference():
    """With noise, the optimum is that of the mean, and another policy can be lucky."""
    for suite in ("tabular", "exact"):
        for run in results(ROOT / f"leaderboards/{suite}.jsonl"):
            assert run["score"] <= 1 + (0.02 if "point-mass" in run["task"] else 1e-9), run["label"]
