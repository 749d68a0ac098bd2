"""The `control` suite against the installed dm_control, which runs on the stock engine."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

os.environ["MUJOCO_GL"] = "disable"
from dm_control import suite

SUITE = Path(__file__).parents[2] / "tasks/builtin/suites/control.json"
NAMES = json.loads(SUITE.read_text())["tasks"]


def theirs(name, seed):
    domain, task = name.replace("ball-in-cup", "ball_in_cup").split("-", 2)[1:]
    return suite.load(domain, task.replace("-", "_"), {"random": seed})


def target(name, physics):
    """What dm_control has moved in its model, as our commands."""
    if "finger-turn" in name:
        return dict(zip(["target_x", "target_z"], physics.target_position(), strict=True))
    axes = {"fish": "xyz", "reacher": "xy"}.get(name.split("-")[1], "")
    return {f"target_{axis}": physics.named.model.geom_pos["target", axis] for axis in axes}


def flat(step):
    return np.concatenate([np.ravel(part) for part in step.observation.values()])


def write_start(rollmark, name, env, exact=False):
    data = env.physics.data
    start = {"qpos": list(data.qpos), "qvel": list(data.qvel)}
    if exact:  # Only the cheetah, which has settled, begins with any.
        start["warmstart"] = list(data.qacc_warmstart)
    if commands := target(name, env.physics):
        start["commands"] = commands
    (rollmark.folder / "start.json").write_text(json.dumps(start))


def random_controls(env, seed, hold):
    spec = env.action_spec()
    size = (1000 // hold, *spec.shape)
    return np.random.default_rng(seed).uniform(spec.minimum, spec.maximum, size).repeat(hold, 0)


def replay(rollmark, name, env, first, controls, exact=False):
    """Plays the controls in both, from the state that `env` is in, and returns their rewards."""
    write_start(rollmark, name, env, exact)
    np.savetxt(rollmark.folder / "controls.csv", controls, delimiter=",")
    steps, states = [first], [env.physics.get_state()]
    for control in controls:
        steps.append(env.step(control))
        states.append(env.physics.get_state())
    rewards = [step.reward for step in steps[1:]]

    files = ["--start", "start.json", "--controls", "controls.csv"]
    ours = rollmark.json("rollout", name, *files, *["--stock-sines"] * exact)
    close = {"rtol": 0, "atol": 1e-6}
    np.testing.assert_allclose(
        np.hstack([ours["qpos"], ours["qvel"], ours["act"]]), states, **close
    )
    np.testing.assert_allclose(ours["observation"], [flat(step) for step in steps], **close)
    np.testing.assert_allclose(np.negative(ours["cost"]), rewards, **close)
    assert ours["total_cost"] == pytest.approx(-sum(rewards), abs=1e-6)
    assert steps[-1].last() == (len(controls) == 1000)
    return rewards


@pytest.mark.parametrize(("seed", "hold"), [(0, 1), (1, 5), (2, 25)])
@pytest.mark.parametrize("name", NAMES)
def test_whole_episodes_agree(rollmark, name, seed, hold):
    env = theirs(name, seed)
    replay(rollmark, name, env, env.reset(), random_controls(env, seed, hold), exact=True)


@pytest.mark.parametrize(("seed", "hold"), [(0, 1), (1, 5), (2, 25)])
@pytest.mark.parametrize("name", NAMES)
def test_our_own_sines_agree_until_chaos_has_magnified_their_last_bit(rollmark, name, seed, hold):
    env = theirs(name, seed)
    replay(rollmark, name, env, env.reset(), random_controls(env, seed, hold)[:100])


@pytest.mark.parametrize("name", NAMES)
def test_rewards_agree_where_a_planner_earns_them(rollmark, name):
    """Random controls earn next to nothing on half of the tasks."""
    task = json.loads((SUITE.parents[1] / f"control/{name}.json").read_text())
    del task["anchors"]
    task |= {"episodes": 1, "plan_budget": 1500}
    (rollmark.folder / "task.json").write_text(json.dumps(task))
    rollmark("run", "mppi", "task.json", "--budget", 1, "--out", "results")
    env = theirs(name, 3)
    first = env.reset()
    write_start(rollmark, name, env)
    (result,) = rollmark.stored()
    played = rollmark.json("rollout", "task.json", "--policy", result, "--start", "start.json")
    assert sum(replay(rollmark, name, env, first, np.array(played["control"]), exact=True)) > 20


@pytest.mark.parametrize("name", NAMES)
def test_it_is_the_same_problem(rollmark, name):
    env, ours = theirs(name, 0), rollmark.json("describe", name)
    assert ours["control_period"] == pytest.approx(env.control_timestep())
    assert (ours["horizon"], ours["budget"]) == (1000, 1_000_000)
    np.testing.assert_array_equal(ours["control_low"], env.action_spec().minimum)
    np.testing.assert_array_equal(ours["control_high"], env.action_spec().maximum)


@pytest.mark.parametrize("name", NAMES)
def test_starts_have_the_same_distribution(rollmark, name):
    env = theirs(name, 0)
    expected = []
    for _ in range(600):
        observation = flat(env.reset())
        aim = list(target(name, env.physics).values())
        expected.append([*env.physics.get_state(), *aim, *observation])
    np.savetxt(rollmark.folder / "one.csv", np.zeros((1, *env.action_spec().shape)), delimiter=",")

    def start(episode):
        played = rollmark.json("rollout", name, "--controls", "one.csv", "--episode", episode)
        aim = [values[0] for values in played["commands"].values()]
        state = played["qpos"][0] + played["qvel"][0] + played["act"][0]
        return state + aim + played["observation"][0]

    with ThreadPoolExecutor(2) as pool:
        drawn = list(pool.map(start, range(100)))
    pairs = list(zip(np.transpose(drawn), np.transpose(expected), strict=True))
    assert min(ks_2samp(a.round(6), b.round(6)).pvalue for a, b in pairs) > 1e-3 / len(pairs)
