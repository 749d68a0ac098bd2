"""rollmark.System, and agents on the two tracks that have it."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import rollmark

TASK = "double-integrator"


def test_steps_rollouts_and_the_environment_agree(binary):
    task = binary.reference / "drone-recover.json"
    system, env = rollmark.System(task), rollmark.Env(task)
    problem = system.problem
    shape = (5, problem.horizon, problem.control_size)
    controls = problem.goal_control + 0.1 * np.random.default_rng(0).normal(size=shape)
    env.reset()
    batch = system.rollout(env.state, controls)
    played = [env.step(u) for u in controls[3]]
    assert batch.cost[3] == pytest.approx(-sum(step[1] for step in played), rel=1e-12)
    np.testing.assert_array_equal(batch[3].observations[1:], [step[0] for step in played])
    steps = system.step(batch.states[:, :-1], batch.controls, np.arange(problem.horizon))
    np.testing.assert_array_equal(steps.state, batch.states[:, 1:])
    np.testing.assert_array_equal(steps.cost, batch.costs)
    np.testing.assert_array_equal(system.final_cost(batch.states[:, -1]), batch.final_cost)

    quick = rollmark.System(task, engine="simd").rollout(batch.states[:, 0], controls, record=False)
    np.testing.assert_allclose(quick.cost, batch.cost, rtol=1e-9)
    assert quick.states.size == 0


def test_derivatives_are_the_closed_forms():
    system = rollmark.System(TASK)
    rate = system.linearize_rate([1, 2], [0.5])
    np.testing.assert_allclose(rate.A, [[0, 1], [0, 0]], atol=1e-8)
    np.testing.assert_allclose(rate.next, system.rates([1, 2], [0.5]).state)
    stages = system.linearize([[1, 2]] * 3, [[0.5]] * 3, centred=True)
    np.testing.assert_allclose(stages.A, [expm(rate.A * system.problem.period)] * 3, atol=1e-8)
    np.testing.assert_allclose(stages.q[0], stages.Q[0] @ [1, 2], rtol=1e-6)
    np.testing.assert_allclose(stages.r[0], stages.R[0] @ [0.5], rtol=1e-6)
    assert stages.value[0] == pytest.approx(system.step([1, 2], [0.5]).cost)
    assert system.expand_final([1, 2]).value == pytest.approx(system.final_cost([1, 2]))

    K, _ = rollmark.discrete_lqr(stages.A[0], stages.B[0], stages.Q[0], stages.R[0])
    held = system.rollout([1, 0], np.zeros((9, 1)), gains=K, reference=[0, 0])
    closed = np.linalg.matrix_power(stages.A[0] - stages.B[0] @ K, 9)
    np.testing.assert_allclose(held.states[-1, :2], closed[:, 0], atol=1e-6)


def test_constraints_come_with_their_stage(binary):
    task = json.loads((binary.reference / "weak-pendulum.json").read_text())
    task["model"] = str(binary.reference / task["model"])
    task["constraints"] = [
        {"residual": "joint_velocity", "max": 2, "weight": 3, "during": [0.01, 9]}
    ]
    (binary.folder / "task.json").write_text(json.dumps(task))
    system = rollmark.System("task.json")
    limits = system.linearize([[0, 4], [0, 5], [0, 6]], np.zeros((3, 1))).constraints
    assert (list(limits.stage), list(limits.value), list(limits.high)) == ([1, 2], [5, 6], [2, 2])
    np.testing.assert_allclose(limits.C, [[0, 1]] * 2, atol=1e-8)
    assert system.step([0, 5], [0], 1).violation == 3


def test_rotations_differ_as_scipys_do(binary):
    problem = rollmark.System(binary.reference / "drone-recover.json").problem
    tangents = 0.5 * np.random.default_rng(0).normal(size=(4, problem.tangent_size))
    states = problem.add(problem.start, tangents)
    np.testing.assert_allclose(problem.difference(states, problem.start), tangents, atol=1e-12)
    turns = [Rotation.from_quat(x[..., 3:7], scalar_first=True) for x in (problem.start, states)]
    np.testing.assert_allclose(
        (turns[0].inv() * turns[1]).as_rotvec(), tangents[:, 3:6], atol=1e-12
    )


def test_a_table_gives_the_optimum(binary):
    table = rollmark.System("random-mdp").table()
    values, _ = rollmark.value_iteration(table.transitions(), table.reward, discount=table.discount)
    best = binary.json("describe", "random-mdp")["anchors"]["best_cost"]
    assert table.start @ values == pytest.approx(-best)


def test_endings_and_guides_show():
    hopper = rollmark.System("Hopper-v5")
    fall = hopper.rollout(hopper.problem.start, np.zeros((500, 3)))
    assert fall.terminated
    assert np.isfinite(fall.states[fall.steps]).all()
    assert np.isnan(fall.states[fall.steps + 1 :]).all()
    assert hopper.with_margins(10).rollout(hopper.problem.start, np.zeros((500, 3))).steps == 500
    assert hopper.step(np.full(12, 1e12), np.zeros(3)).diverged

    sparse = rollmark.System("dmc-reacher-hard")
    point = sparse.problem.start, np.zeros(2)
    assert sparse.with_guide().linearize(*point).q.any()
    assert not sparse.linearize(*point).q.any()


@pytest.mark.parametrize(
    "call",
    [
        lambda s: s.step([1, 2, 3, 4, 5], [0]),
        lambda s: s.step([[0, 0]] * 2, [[0]] * 3),
        lambda s: s.step([0, 0], [0], 60),
        lambda s: s.rollout([0, 0], np.zeros((61, 1))),
        lambda s: s.rollout([0, 0], np.zeros((0, 5, 1))),
        lambda s: s.rollout([0, 0], np.zeros((5, 1)), gains=np.zeros((4, 1, 2)), reference=[0, 0]),
        lambda s: s.linearize([[0, 0]], [[0]] * 2),
        lambda s: s.table(),
    ],
)
def test_bad_shapes_are_refused(call):
    with pytest.raises(rollmark.InputError):
        call(rollmark.System(TASK))


@pytest.mark.parametrize("name", ["two-masses", "arm-reach", "drone-recover", "weak-pendulum"])
def test_the_example_of_ilqr_reaches_ilqcs_cost(binary, name):
    task = binary.reference / f"{name}.json"
    ours = rollmark.run("python-ilqr", task, plugins=binary.root / "examples/ilqr.py")
    assert (ours["track"], ours["unmetered"]) == ("simulator", False), ours["reason"]
    assert ours["cost"] <= 1.01 * rollmark.run("ilqc", task)["cost"]


def test_the_example_of_mppi_plans_within_its_budget(binary):
    result = rollmark.run("python-mppi", TASK, plugins=binary.root / "examples/mppi.py")
    problem = rollmark.System(TASK).problem
    assert result["score"] > 0.9, result["reason"]
    assert 0.98 < result["plan_steps"] / (problem.horizon * problem.plan_budget) <= 1


def test_each_call_is_charged_as_in_cpp():
    class Counting(rollmark.Agent):
        track = "planning"

        def train(self, env, session):
            system, spent = session.system, []
            for call in (
                lambda: system.step([[0, 0]] * 7, [0]),
                lambda: system.with_margins(1).rollout([0, 0], np.zeros((3, 5, 1))),
                lambda: system.linearize([[0, 0]] * 2, [[0]] * 2),
                lambda: system.linearize([0, 0], [0], centred=True),
                lambda: system.expand_final([0, 0]),
            ):
                before = session.remaining
                call()
                spent.append(before - system.remaining)
            session.report("spent", spent)

            def policy(observation):
                assert system.remaining == session.problem.plan_budget
                session.system.step(observation, [0])
                with pytest.raises(rollmark.BudgetExhausted):
                    system.step([observation] * session.problem.plan_budget, [0])
                return 0

            session.hand_in(policy)

    result = rollmark.run(Counting, TASK, budget=100)
    assert result["report"] == {"spent": [7, 15, 8, 7, 0]}, result["reason"]
    assert (result["status"], result["steps"], result["plan_steps"]) == ("ok", 37, 60)


@pytest.mark.parametrize("track", ["sampled", "simulator", "planning"])
def test_a_new_agent_on_each_track_passes_the_check(binary, track):
    binary("new", "agent", "mine", "mine", "--language", "python", "--track", track)
    command = [sys.executable, "-m", "rollmark", "check", "mine/mine.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"within the {track} track" in done.stdout
