"""The `gym` suite against the installed Gymnasium, which runs on the stock engine."""

import json

import gymnasium
import numpy as np
import pytest
from scipy.stats import ks_2samp

NAMES = [
    "Ant-v5",
    "HalfCheetah-v5",
    "Hopper-v5",
    "Humanoid-v5",
    "HumanoidStandup-v5",
    "InvertedDoublePendulum-v5",
    "InvertedPendulum-v5",
    "Pusher-v5",
    "Reacher-v5",
    "Swimmer-v5",
    "Walker2d-v5",
]


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", NAMES)
def test_steps_agree_from_an_injected_start(rollmark, tmp_path, name, seed):
    env = gymnasium.make(name)
    observations, rewards, terminated = [env.reset(seed=seed)[0]], [], False
    data, space = env.unwrapped.data, env.action_space
    start = {"qpos": list(data.qpos), "qvel": list(data.qvel)}
    (tmp_path / "start.json").write_text(json.dumps(start))
    controls = 0.99 * np.random.default_rng(seed).uniform(space.low, space.high, (30, *space.shape))
    np.savetxt(tmp_path / "controls.csv", controls, delimiter=",")
    while len(rewards) < 30 and not terminated:
        observation, reward, terminated, _, _ = env.step(controls[len(rewards)])
        observations.append(observation)
        rewards.append(reward)

    ours = rollmark.json("rollout", name, "--start", "start.json", "--controls", "controls.csv")
    np.testing.assert_allclose(ours["observation"], observations, rtol=0, atol=1e-6)
    np.testing.assert_allclose(np.negative(ours["cost"]), rewards, rtol=0, atol=1e-6)
    assert ours["terminated"] == terminated
    assert rollmark.json("describe", name)["horizon"] == env.spec.max_episode_steps


@pytest.mark.parametrize("name", NAMES)
def test_starts_have_the_same_distribution(rollmark, tmp_path, name):
    env = gymnasium.make(name)
    env.reset(seed=0)
    theirs = []
    for _ in range(2000):
        env.reset()
        theirs.append(env.unwrapped.state_vector())
    np.savetxt(tmp_path / "one.csv", np.zeros((1, *env.action_space.shape)), delimiter=",")
    ours = []
    for episode in range(100):
        played = rollmark.json("rollout", name, "--controls", "one.csv", "--episode", episode)
        ours.append(played["qpos"][0] + played["qvel"][0])

    # Each coordinate alone, and then all positions and all velocities pooled, which shows more.
    ours, theirs = np.array(ours), np.array(theirs)
    pairs = list(zip(ours.T, theirs.T, strict=True))
    rest = np.concatenate([env.unwrapped.init_qpos, env.unwrapped.init_qvel])
    for part in np.split(np.arange(len(rest)), [env.unwrapped.model.nq]):
        pairs.append((abs(ours - rest)[:, part].ravel(), abs(theirs - rest)[:, part].ravel()))
    assert min(ks_2samp(a.round(9), b.round(9)).pvalue for a, b in pairs) > 1e-3 / len(pairs)
