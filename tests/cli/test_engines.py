"""The choice of an engine, as a user meets it."""

import json
import statistics
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]
HOP = TESTS / "data/short-hop.json"
WELDED = """<mujoco><worldbody><body name="a"><joint name="j"/><geom size=".1" pos=".2 0 0"/></body>
</worldbody><equality><weld name="glue" body1="a"/></equality>
<actuator><motor joint="j"/></actuator></mujoco>"""


@pytest.fixture
def welded(tmp_path):
    (tmp_path / "welded.xml").write_text(WELDED)
    task = {"format": 1, "name": "welded", "model": "welded.xml", "control_period": 0.02}
    task |= {"duration": 0.1, "cost": [{"residual": "joint_position", "weight": 1}]}
    (tmp_path / "welded.json").write_text(json.dumps(task))
    return "welded.json"


def test_describe_says_what_auto_picks_and_why(rollmark, welded):
    taken = rollmark.json("describe", "Walker2d-v5")
    assert (taken["engine"], taken["engine_reason"]) == ("simd", None)
    declined = rollmark.json("describe", welded)
    assert declined["engine"] == "mujoco"
    assert "weld" in declined["engine_reason"]
    assert "'glue'" in declined["engine_reason"]


def test_auto_falls_back_and_simd_refuses(rollmark, welded):
    result = rollmark.json("run", "pi2", welded, "--budget", 500)
    assert (result["engine"], result["fallback_share"]) == ("mujoco", 0)
    for words in (
        ["run", "pi2", welded],
        ["bench", welded, "--agents", "pi2"],
        ["calibrate", welded],
        ["rollout", welded],
        ["linearize", welded],
    ):
        assert "'glue'" in rollmark(*words, "--engine", "simd", status=2).stderr
    assert "no engine 'gpu'" in rollmark("run", "pi2", welded, "--engine", "gpu", status=2).stderr


@pytest.mark.parametrize("agent", ["pi2", "mppi"])
@pytest.mark.parametrize("engine", ["mujoco", "simd"])
def test_a_result_repeats_with_the_engine_that_it_recorded(rollmark, tmp_path, agent, engine):
    result = rollmark.json("run", agent, HOP, "--budget", 3000, "--engine", engine)
    assert result["engine"] == engine
    (file,) = (tmp_path / "results").glob("*/*.json")
    assert [each["verdict"] for each in rollmark.lines("verify", file)] == ["verified"]
    # MuJoCo played the test set, whatever trained or planned.
    costs = [
        rollmark.json("rollout", HOP, "--policy", file, "--episode", episode)["total_cost"]
        for episode in range(result["episodes"])
    ]
    assert sum(costs) / len(costs) == result["cost"]


def test_a_rollout_is_mujocos_unless_asked(rollmark):
    stock, simd = (rollmark.json("rollout", HOP, *words) for words in ([], ["--engine", "simd"]))
    assert stock == rollmark.json("rollout", HOP, "--engine", "mujoco")
    assert simd["qpos"] != stock["qpos"]
    assert simd["qpos"][-1] == pytest.approx(stock["qpos"][-1], abs=1e-6)


def test_pairs_without_a_kernel_are_counted(rollmark, tmp_path):
    (tmp_path / "stack.xml").write_text("""<mujoco><worldbody>
      <geom type="box" size="1 1 .1"/>
      <body pos="0 0 .25"><freejoint name="j"/><geom type="box" size=".1 .1 .1"/></body>
    </worldbody><actuator><motor joint="j" ctrlrange="-1 1"/></actuator></mujoco>""")
    task = {"format": 1, "name": "stack", "model": "stack.xml", "control_period": 0.02}
    task |= {"duration": 0.4, "cost": [{"residual": "joint_position", "weight": 1}]}
    (tmp_path / "stack.json").write_text(json.dumps(task))
    result = rollmark.json("run", "pi2", "stack.json", "--budget", 1000)
    # It falls 5 cm, which takes just over five periods of the twenty.
    assert (result["engine"], result["fallback_share"]) == ("simd", 0.75)


def test_both_engines_runs_are_kept_and_a_board_counts_mujocos(rollmark, tmp_path):
    batch = ["bench", "pendulum-swingup", "--agents", "pi2", "--budget", 3000]
    (first,) = rollmark.lines(*batch, "--engine", "mujoco")
    assert [run["engine"] for run in rollmark.lines(*batch, "--seeds", 2)] == ["mujoco", "simd"]
    assert [run["engine"] for run in rollmark.lines(*batch, "--engine", "simd")] == ["simd"]
    files = sorted((tmp_path / "results").glob("*/pi2-seed0-*.json"))
    assert len(files) == 2
    board = rollmark.json("board", *files)
    assert board["agents"][0]["scores"] == [first["score"]]
    assert any("both engines" in warning for warning in board["warnings"])


@pytest.mark.parametrize(
    ("agent", "task", "budget"),
    [("ars", "Hopper-v5", 25_000), ("pi2", "cartpole-swingup", 100_000)],
)
def test_either_engine_trains_as_well(rollmark, agent, task, budget):
    batch = ["bench", task, "--agents", agent, "--budget", budget, "--seeds", 4, "--engine"]
    mujoco, simd = (
        [run["cost"] for run in rollmark.lines(*batch, engine)] for engine in ("mujoco", "simd")
    )
    assert abs(statistics.mean(simd) - statistics.mean(mujoco)) < statistics.stdev(mujoco)
