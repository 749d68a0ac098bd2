"""Commands, success and versions of tasks, as a user of the command meets them."""

import json

import pytest

MODEL = """<mujoco><option timestep="0.05"/><worldbody><body name="puck">
  <joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body></worldbody>
  <actuator><motor joint="x" ctrlrange="-10 10"/></actuator></mujoco>"""
ERROR = {"residual": "joint_position", "target": ["to"]}


@pytest.fixture
def reach(tmp_path):
    (tmp_path / "puck.xml").write_text(MODEL)

    def write(**edits):
        task = {
            "format": 1,
            "name": "reach",
            "model": "puck.xml",
            "control_period": 0.05,
            "duration": 2,
            "commands": [{"ranges": {"to": [-1, 1]}}],
            "randomize": {"mass": [0.9, 1.1]},
            "cost": [ERROR | {"weight": 10}, {"residual": "control", "weight": 0.02}],
            "success": [ERROR | {"at": "end", "within": 0.1}],
            "budget": 50000,
            "anchors": {"null_cost": 4, "best_cost": 0.2},
        }
        (tmp_path / "reach.json").write_text(json.dumps(task | edits))
        return "reach.json"

    return write


@pytest.mark.parametrize("engine", ["mujoco", "simd"])
@pytest.mark.parametrize("agent", ["pi2", "lqr", "ilqc", "mppi", "ilqc-mpc"])
def test_every_track_follows_a_command(rollmark, reach, agent, engine):
    task = reach(episodes=5, plan_budget=1000)
    assert rollmark.json("run", agent, task, "--engine", engine)["success"] == 1


def test_a_result_agrees_with_its_episodes(rollmark, reach):
    task = reach(success=[ERROR | {"at": "end", "within": 0.5}])
    idle = rollmark.json("run", "ars", task, "--budget", 1)
    episodes = [rollmark.json("rollout", task, "--episode", i) for i in range(20)]
    distances = [abs(episode["commands"]["to"][-1]) for episode in episodes]
    assert idle["episode_costs"] == pytest.approx([10 * far**2 for far in distances])
    assert [episode["success"] for episode in episodes] == [far <= 0.5 for far in distances]
    assert 0 < idle["success"] == sum(far <= 0.5 for far in distances) / 20 < 1
    assert idle["conditions"]["joint_position"] == pytest.approx(sum(distances) / 20)
    assert rollmark.json("run", "lqr", "double-integrator")["success"] is None


def test_a_board_shows_success_and_verify_checks_it(rollmark, reach, tmp_path):
    assert "success" in rollmark("bench", reach(), "--agents", "lqr").stdout
    rollmark("run", "lqr", "double-integrator")
    board = rollmark.json("board", "results", "--markdown", "table.md")
    assert (board["agents"][0]["success"], board["agents"][0]["successes"]) == (1, [None, 1])
    assert "(100%)" in (tmp_path / "table.md").read_text()
    file = rollmark.stored()[-1]
    file.write_text(json.dumps(json.loads(file.read_text()) | {"success": 0.5}))
    assert "success" in rollmark("verify", file, status=1).stdout


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"observation": [{"residual": "joint_position"}]}, "no learner can see"),
        ({"success": [ERROR | {"at": "end", "within": 2}]}, "succeeds in 20 of 20"),
        (
            {"terminate": [{"residual": "joint_position", "max": 5}], "failure_cost": 0.1},
            "ending early pays",
        ),
    ],
)
def test_check_finds_what_spoils_them(rollmark, reach, edits, words):
    assert rollmark.json("check", reach(anchors=None))["ok"]
    assert words in rollmark("check", reach(anchors=None, **edits), status=1).stdout


def test_check_notes_a_term_without_a_slope(rollmark, reach):
    flat = ERROR | {"weight": 1, "norm": "saturating", "width": 0.01}
    assert "nothing leads to" in rollmark("check", reach(anchors=None, cost=[flat])).stdout


def test_an_earlier_version_runs_and_verifies(rollmark):
    assert rollmark.json("describe", "go1-stand")["episodes"] == 150
    old = rollmark.json("run", "ars", "go1-stand@1", "--budget", 1)
    assert (old["task"], old["versions"]["task"], old["episodes"]) == ("go1-stand", 1, 2)
    assert rollmark.json("verify", "results")["verdict"] == "verified"
    assert "go1-stand@3" in rollmark("describe", "go1-stand@9", status=2).stderr
