import json
import subprocess
from pathlib import Path

import numpy as np
import pytest


def table(rollmark, example):
    text = subprocess.check_output(Path(rollmark.binary).with_name(example), text=True)
    return np.genfromtxt(text.splitlines(), delimiter=",", names=True, dtype=None, encoding=None)


def test_value_function_is_least_upright_and_mirrored(rollmark):
    rows = table(rollmark, "value_function")
    best = rows[rows["cost_to_go"].argmin()]
    assert (best["angle"], best["speed"], best["torque"]) == (0, 0, 0)
    value = {(row["angle"], row["speed"]): row["cost_to_go"] for row in rows}
    assert all(value[-a, -v] == pytest.approx(cost, abs=1e-3) for (a, v), cost in value.items())


def test_learning_curves_end_on_the_shortest_way(rollmark):
    rows = table(rollmark, "learning_curves")
    shortest = -sum(0.99**k for k in range(13))
    assert rows[rows["agent"] == "q-learning"][-1][-1] == pytest.approx(shortest, abs=1e-4)


def test_densities_agree(rollmark):
    rows = table(rollmark, "density")
    assert abs(rows["fokker_planck"] - rows["exact"]).max() < 0.02
    assert abs(rows["histogram"] - rows["exact"]).max() < 4.5 * np.sqrt(1 / (0.05 * 20000))


def test_an_agent_of_ones_own_learns(rollmark, tmp_path):
    program = Path(rollmark.binary).with_name("own_agent")
    run = [program, "run", "hill-climbing", rollmark.reference / "arm-reach.json", "--json"]
    assert (
        json.loads(subprocess.check_output([*run, "--budget", "2e5"], cwd=tmp_path))["score"] > 0.5
    )
