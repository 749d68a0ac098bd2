"""A score comes with its error over the test episodes, and a test set keeps that small."""

import json
import re

import numpy as np
import pytest
from scipy import stats


def test_the_error_on_a_reward_task_is_that_of_the_mean_return(rollmark):
    result = rollmark.json("run", "ars", "Hopper-v5", "--budget", 50_000)
    anchors = rollmark.json("describe", "Hopper-v5")["anchors"]
    expected = stats.sem(result["episode_costs"]) / (anchors["null_cost"] - anchors["best_cost"])
    assert result["score_error"] == pytest.approx(expected, rel=0.005)


def test_the_error_on_a_cost_task_is_the_spread_over_test_seeds(rollmark):
    results = [
        rollmark.json("run", "lqr", "double-integrator", "--test-seed", seed) for seed in range(60)
    ]
    spread = np.std([result["score"] for result in results], ddof=1)
    error = np.mean([result["score_error"] for result in results])
    assert error == pytest.approx(spread, rel=0.3)  # That is three standard errors of the spread.


def test_a_single_episode_has_no_error(rollmark):
    assert rollmark.json("run", "lqr", "via-point-arm")["score_error"] is None


def episodes_finding(rollmark, task, status=0):
    findings = rollmark.json("check", task, status=status)["findings"]
    return next((each for each in findings if each["check"] == "episodes"), None)


def test_check_asks_for_enough_episodes(rollmark, tmp_path):
    assert episodes_finding(rollmark, "via-point-arm") is None
    assert episodes_finding(rollmark, "double-integrator")["verdict"] == "ok"
    few = episodes_finding(rollmark, "double-integrator@1")
    assert few["verdict"] == "note"
    needed = int(re.search(r"at least (\d+)", few["message"])[1])
    today = rollmark.json("run", "lqr", "double-integrator")
    assert needed == pytest.approx(today["episodes"] * (today["score_error"] / 0.05) ** 2, rel=0.4)

    task = json.loads((rollmark.reference / "two-masses.json").read_text())
    task["model"] = str(rollmark.reference / task["model"])
    task |= {"noise": {"control": 1e-9}, "episodes": 5}
    del task["anchors"]
    (tmp_path / "task.json").write_text(json.dumps(task))
    assert episodes_finding(rollmark, "task.json")["message"].endswith("at least 20")


def test_check_does_not_vouch_for_a_test_set_with_a_policy_that_fails(rollmark):
    """ILQC knows nothing of the shoves, and falls about as often as doing nothing does."""
    finding = episodes_finding(rollmark, "go1-stand@2", status=1)
    assert finding["verdict"] == "note"
    assert "cannot show whether 20 test episodes are enough" in finding["message"]
