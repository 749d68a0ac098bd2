"""What `rollmark view` takes and refuses. tests/system/test_replay.py looks at its page."""

import base64
import json
import re
import zlib

import numpy as np
import pytest


def replay_in(file):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', file.read_text())[1])


def unpacked(text):
    return json.loads(zlib.decompress(base64.b64decode(text)))


def numbers(series):
    return series[0] * np.cumsum(series[1:])


def test_two_agents_on_a_quadruped_take_under_4_mb(rollmark, tmp_path):
    rollmark("bench", "go1-joystick", "--agents", "lqr,ars", "--seeds", 1, "--budget", 20000)
    told = rollmark.json("view", "results", "--html", "go1.html", "--episode", 19)
    assert told["bytes"] == (tmp_path / "go1.html").stat().st_size < 4e6
    assert {19, *(result["worst"] for result in told["results"])} <= set(told["episodes"])
    scene = unpacked(replay_in(tmp_path / "go1.html")["scene"])
    used = [shape["mesh"] for shape in scene["shapes"] if "mesh" in shape]
    assert sorted(set(used)) == list(range(len(scene["meshes"])))
    assert len(used) > 2 * len(scene["meshes"])


def test_a_line_of_a_board_is_trained_again(rollmark, tmp_path):
    board = rollmark.root / "leaderboards/exact.jsonl"
    results = [json.loads(line) for line in board.read_text().splitlines()]
    line, stored = next(
        (line, result)
        for line, result in enumerate(results, 1)
        if (result["label"], result["task"], result["seed"]) == ("pi2", "double-integrator", 2)
    )
    for words in (
        [f"{board}:{line}"],
        [board, "--task", "double-integrator", "--agents", "pi2", "--seed", 2],
    ):
        done = rollmark("view", *words, "--html", "line.html", "--all-episodes")
        assert "Warning" not in done.stderr
        episodes = replay_in(tmp_path / "line.html")["episodes"]
        costs = [unpacked(take)["cost"] for (take,) in episodes]
        assert np.mean(costs) == pytest.approx(stored["cost"], rel=1e-12)


def test_targets_and_obstacles_are_where_the_task_says(rollmark, tmp_path):
    rollmark("run", "lqr", "quadrotor-waypoints")
    rollmark("view", "results", "--html", "view.html")
    replay = replay_in(tmp_path / "view.html")
    task = json.loads(
        (rollmark.root / "tasks/builtin/classic/quadrotor-waypoints.json").read_text()
    )
    wanted = [term["target"] for term in task["cost"] if len(term.get("target", [])) == 3]
    drawn = [
        [numbers(row)[0] for row in rows] for rows in unpacked(replay["episodes"][0][0])["targets"]
    ]
    assert wanted
    for target in wanted:
        assert pytest.approx(target, abs=1e-4) in drawn
    assert [0, 0.1, 0.95] in [shape["position"] for shape in unpacked(replay["scene"])["shapes"]]


def test_a_planner_is_replayed_as_it_was_tested(rollmark):
    stored = rollmark.json("run", "mppi", "double-integrator", "--set=rollouts=8", "--budget=1000")
    (shown,) = rollmark.json("view", "results", "--html", "view.html")["results"]
    assert (shown["repeats"], shown["costs"]) == (True, stored["episode_costs"])


def test_refusals_name_their_cause_and_write_nothing(rollmark, tmp_path):
    tasks = ["cliff-walk", "double-integrator", "cartpole-balance"]
    rollmark("bench", *tasks, "--agents", "lqr,q-learning", "--seeds", 1, "--budget", 2000)
    rollmark("run", "lqr", "cartpole-balance", "--test-seed", 3, "--out", "other")
    (tmp_path / "scores.csv").write_text("agent,task,seed,score\na,b,0,1\n")
    board = rollmark.root / "leaderboards/classic.jsonl"
    (own,) = (tmp_path / "results/cartpole-balance").glob("lqr*.json")
    for words, cause in [
        (["results"], "Choose with --task: cartpole-balance, cliff-walk, double-integrator"),
        (["results", "--task", "cliff-walk"], "is a finite MDP"),
        (["results", "--task", "cliff-walk", "--agents", "lqr"], "none has a policy"),
        (["results", "--task", "cartpole-balanse"], "cartpole-balance"),
        (["results", "--task", "cliff-walk", "--seed", 1], "seed"),
        ([own, "--episode", 500], "has the test episodes 0 to 499"),
        ([own, "other"], "no test episode in common"),
        ([board, "--task", "arm-reach"], "at most 8 results"),
        ([f"{board}:0"], "and no line 0"),
        (["scores.csv"], "is not a result"),
        (["nowhere"], "nowhere"),
    ]:
        assert cause in rollmark("view", *words, "--html", "view.html", status=2).stderr
    assert not (tmp_path / "view.html").exists()
    before = own.read_bytes()
    assert "overwritten" in rollmark("view", own, "--html", own, status=2).stderr
    assert own.read_bytes() == before


def test_a_changed_task_takes_its_own_runs_unless_it_is_named(rollmark, tmp_path):
    rollmark("new", "task", rollmark.data / "robot.urdf", "robot")
    rollmark("run", "lqr", "robot")
    file = tmp_path / "robot/task.json"
    file.write_text(re.sub(r'"duration": [\d.]+', '"duration": 1', file.read_text()))
    assert "has changed" in rollmark("view", "results", "--html", "v.html", status=2).stderr
    done = rollmark("view", "results", "--task", "robot", "--html", "v.html")
    assert "does not repeat its stored cost" in done.stderr
    replay = replay_in(tmp_path / "v.html")
    assert replay["horizon"] * replay["period"] == pytest.approx(1)
    fresh = rollmark.json("run", "lqr", "robot", "--budget", 20000)
    rollmark("run", "lqr", "robot", "--budget", 10000)
    rollmark("run", "value-iteration", "robot")
    done = rollmark("view", "results", "--html", "v.html", "--json")
    assert "Of the 3 runs of lqr" in done.stderr
    assert "value-iteration is left out: needs a `region`" in done.stderr
    assert [each["costs"] for each in json.loads(done.stdout)["results"]] == [
        fresh["episode_costs"]
    ]


def test_a_result_and_its_policy_are_one_run(rollmark, tmp_path):
    rollmark("run", "lqr", "double-integrator")
    both = (tmp_path / "results/double-integrator").glob("lqr*")
    assert len(rollmark.json("view", *both, "--html", "v.html")["results"]) == 1
