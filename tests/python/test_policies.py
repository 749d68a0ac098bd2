"""Policies leave: into Python, into C and into ONNX."""

import ctypes
import json
import re
import subprocess
from pathlib import Path

import mujoco
import numpy as np
import onnxruntime
import pandas
import pytest

import rollmark

ROOT = Path(__file__).resolve().parents[2]
STRICT = ["-std=c99", "-pedantic-errors", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
KEPT = sorted(ROOT.glob("tests/compatibility/0.1/results/*/*.json"))
PLANNERS = ("mppi", "cem", "ilqc-mpc", "path-integral")
RUNS = {
    "gains": ("lqr", "drone-recover", {}),
    "plan": ("ilqc", "drone-recover", {"restarts": 0}),
    "wrapping plan": ("ilqc", "weak-pendulum", {"restarts": 0}),
    "table": ("q-learning", "weak-pendulum", {}),
    "blended table": ("value-iteration", "weak-pendulum", {"points": 21}),
    "table by step": ("backward-induction", "weak-pendulum", {"points": 15}),
    "feedforward": ("pi2", "arm-reach", {"policy": "feedforward"}),
    "affine": ("pi2", "drone-recover", {"policy": "affine"}),
    "hats": ("pi2", "weak-pendulum", {"policy": "state-basis"}),
    "observed": ("cma-es", "arm-reach", {"policy": "observation"}),
    "ars": ("ars", "arm-reach", {}),
    "ppo": ("ppo", "weak-pendulum", {}),
    "sac": ("sac", "drone-recover", {"updates_per_step": 0.01}),
}


def train(binary, kind):
    agent, name, options = RUNS[kind]
    task = binary.reference / f"{name}.json"
    options = options | {"audition": False}
    result = rollmark.run(agent, task, budget=3e4, options=options, out="results")
    assert result["status"] == "ok", result["reason"]
    return result, task, binary.stored()[0]


def cost_of(policy, task, episodes, state=False):
    env, totals = rollmark.Env(task), np.zeros(episodes)
    for episode in range(episodes):
        observation, _ = env.reset(options={"test_episode": episode})
        policy.reset(episode)
        over = False
        while not over:
            action = policy(env.state if state else observation)
            observation, reward, terminated, truncated, _ = env.step(action)
            totals[episode] -= reward
            over = terminated or truncated
    return totals.mean()


class Header:
    """Compiles a header as strict C99, and calls it."""

    def __init__(self, binary, result, *more):
        self.input = binary.json("export", result, "--c", "law.h", *more)["input"]
        text = (binary.folder / "law.h").read_text()
        assert re.findall("#include.*", text) == ["#include <math.h>"]
        observe = "law_observe(x, seen); x = seen;" if "law_observe" in text else ""
        (binary.folder / "law.c").write_text(f"""#include "law.h"
            #include "law.h"
            static law_memory kept;
            void reset(void) {{ law_reset(&kept); }}
            void act(const double* x, double* u) {{ law_act(&kept, x, u); }}
            void act_on_state(const double* x, double* u) {{
              double seen[law_INPUTS]; (void)seen; {observe} law_act(&kept, x, u); }}
            """)
        command = ["cc", *STRICT, "-O1", "-shared", "-fPIC", "law.c", "-o", "law.so", "-lm"]
        subprocess.run(command, check=True)
        self.library = ctypes.CDLL(str(binary.folder / "law.so"))
        self.controls = int(re.search(r"law_CONTROLS (\d+)", text.split("*/")[1])[1])

    def reset(self, episode=0):
        self.library.reset()

    def __call__(self, given, function="act"):
        x, u = np.array(given, dtype=float, ndmin=1), np.zeros(self.controls)
        getattr(self.library, function)(*(ctypes.c_void_p(each.ctypes.data) for each in (x, u)))
        return u


def in_stock_mujoco(task, act):
    """The states of an episode under `act(step, state)`."""
    file, problem = json.loads(task.read_text()), rollmark.System(task).problem
    model = mujoco.MjModel.from_xml_path(str(task.parent / file["model"]))
    data, states = mujoco.MjData(model), [problem.start[: problem.visible_size]]
    data.qpos[:], data.qvel[:] = np.split(states[0], [model.nq])
    for step in range(problem.horizon):
        data.ctrl[:] = act(step, states[-1])
        mujoco.mj_step(model, data, round(problem.period / model.opt.timestep))
        states.append(np.concatenate([data.qpos, data.qvel]))
    return np.array(states)


@pytest.mark.parametrize("kind", RUNS)
def test_each_kind_plays_the_same_everywhere(binary, kind):
    result, task, file = train(binary, kind)
    assert cost_of(rollmark.load_policy(result), task, 1) == pytest.approx(result["cost"], 1e-7)
    played = binary.json("rollout", task, "--policy", file)
    expected = np.hstack([played["qpos"], played["qvel"]])
    assert np.ptp(played["control"], axis=0).max() > 1e-3, "it would be too easy to copy"
    header = Header(binary, file)
    states = in_stock_mujoco(task, lambda step, state: header(state, "act_on_state"))
    np.testing.assert_allclose(
        states, expected, atol=1e-3 if kind in ("ars", "ppo", "sac") else 1e-8
    )

    if "table" in kind or kind == "hats":
        assert "Use --c" in binary("export", file, "--onnx", "law.onnx", status=2).stderr
        return
    binary("export", file, "--onnx", "law.onnx")
    model, system = onnxruntime.InferenceSession("law.onnx"), rollmark.System(task)

    def act(step, state):
        observation = system.rollout(state, [system.problem.goal_control]).observations[0]
        offered = {"state": np.float32([state] * 2), "observation": np.float32([observation] * 2)}
        offered["step"] = np.int64([0, step])
        return model.run(
            ["control"], {each.name: offered[each.name] for each in model.get_inputs()}
        )[0][1]

    np.testing.assert_allclose(in_stock_mujoco(task, act), expected, atol=1e-3)


def test_a_kalman_filter_exports(binary):
    result = binary.json("run", "lqg", "measured-point-mass")
    header = Header(binary, binary.stored()[0])
    cost = cost_of(header, "measured-point-mass", result["episodes"], state=True)
    assert cost == pytest.approx(result["cost"], rel=1e-9)


@pytest.mark.parametrize("file", KEPT, ids=lambda file: file.stem)
def test_what_release_0_1_stored_leaves_too(binary, file):
    result = json.loads(file.read_text())
    task = file.parents[2] / Path(result["task_file"]).name
    if result["agent"] in PLANNERS:
        assert "needs the model" in binary("export", file, "--c", "law.h", status=2).stderr
        assert not (binary.folder / "law.h").exists()
    elif result["plugin"]:
        assert "--plugin" in binary("export", file, "--c", "law.h", status=2).stderr
    elif "mdp" in result["task"]:
        header, policy = Header(binary, file), rollmark.load_policy(file)
        states = range(policy.problem.finite_states)
        assert [header(state)[0] for state in states] == [policy(state) for state in states]
    else:
        header = Header(binary, file)
        cost = cost_of(header, task, result["episodes"], state=header.input == "state")
        assert cost == pytest.approx(result["cost"], rel=1e-4)


def test_a_policy_that_needs_the_state_says_so(binary):
    result = rollmark.run("lqr", "InvertedDoublePendulum-v5", budget=1e4)
    with pytest.warns(UserWarning, match="needs the state"):
        policy = rollmark.load_policy(result)
    cost = cost_of(policy, result["task"], result["episodes"], state=True)
    assert cost == pytest.approx(result["cost"], rel=1e-12)
    with pytest.raises(rollmark.InputError, match=r"env\.unwrapped\.state"):
        policy(np.zeros(9))


@pytest.mark.parametrize("agent", ["mppi", "python-mppi", "python-ilqr"])
def test_planners_and_plugins_load(binary, agent):
    plugins = [ROOT / "examples/mppi.py", ROOT / "examples/ilqr.py"]
    task = binary.reference / "two-masses.json"
    result = rollmark.run(agent, task, budget=1e4, plugins=plugins, out="results")
    policy = rollmark.load_policy(binary.stored()[0], plugins=plugins)
    assert cost_of(policy, task, 1) == pytest.approx(result["cost"], rel=1e-9)


def test_names_stay_text_and_a_changed_task_is_noticed(binary):
    name = "*/ #error $x ??/ /* \u00e9\n\\"
    model = (binary.reference / "pendulum.xml").read_text().replace("hinge", "a*/b")
    (binary.folder / "pendulum.xml").write_text(model.replace('type="a*/b"', 'type="hinge"'))
    task = {"format": 1, "name": name, "model": "pendulum.xml", "control_period": 0.05}
    task |= {"duration": 1, "cost": [{"residual": "joint_position", "target": 0.1, "weight": 1}]}
    (binary.folder / "task.json").write_text(json.dumps(task))
    binary("run", "lqr", "task.json", "--label", name[::-1])
    (file,) = binary.stored()
    Header(binary, file)
    comment = (binary.folder / "law.h").read_text().split("*/")[0]
    assert all(words in comment for words in ("#error $x", "é", "every 0.05 s", "angle, rad"))

    (binary.folder / "task.json").write_text(json.dumps(task | {"start": {"qpos": [1]}}))
    assert "has changed" in binary("export", file, "--c", "9 lives.h", status=2).stderr
    binary("export", file, "--c", "9 lives.h", "--task", "task.json")
    assert "policy_9_lives_act" in (binary.folder / "9 lives.h").read_text()


class Turns(rollmark.Agent):
    """Its policy reads the raw angle, and its training does not repeat itself."""

    track = "sampled"
    gains = iter([2, 2, 1])

    def train(self, env, session):
        self.gain = next(Turns.gains)
        session.hand_in(self)

    def act(self, now):
        return [0.5 - self.gain * (now.state[0] - np.pi) - 0.3 * now.state[1]]


def test_a_plugin_that_may_count_turns_takes_the_state_and_another_policy_is_noticed(capfd):
    runs = [rollmark.run(each, "pendulum-swingup", budget=5000) for each in (Turns, "lqr")]
    record = pandas.DataFrame(runs).iloc[0].to_dict()
    np.random.seed(1)
    with pytest.warns(UserWarning, match="needs the state"):
        policy = rollmark.load_policy(record, plugins=Turns)
    assert np.random.random() == np.random.RandomState(1).random()
    cost = cost_of(policy, record["task"], record["episodes"], state=True)
    assert cost == pytest.approx(record["cost"], rel=1e-12)
    assert "another policy" not in capfd.readouterr().err
    with pytest.warns(UserWarning, match="needs the state"):
        rollmark.load_policy(record, plugins=Turns)
    assert "another policy" in capfd.readouterr().err


def test_a_header_says_what_each_control_drives(binary, tmp_path):
    for task, words in [
        ("quadrotor-waypoints", "gear 0 0 1 0 0 0.02"),
        ("Hopper-v5", "on joint 'thigh_joint'"),
    ]:
        binary("run", "ars", task, "--budget", 2000, "--set=audition=false", "--out", task)
        binary("export", *binary.stored(task), "--c", "law.h")
        assert words in (tmp_path / "law.h").read_text()
