"""Stable-Baselines3 itself, used as its own manual says."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

import rollmark

TASK = "double-integrator"
pytestmark = pytest.mark.filterwarnings("ignore")
torch.set_num_threads(1)


def agent(make_envs, declared="sampled", method=PPO, **settings):
    class Theirs(rollmark.Agent):
        name = "theirs"
        if declared:
            track = declared

        def train(self, env, session):
            envs = make_envs(env, session)
            model = method("MlpPolicy", envs, seed=session.seed, device="cpu", **settings)
            session.hand_in(lambda observation: model.predict(observation, deterministic=True)[0])
            try:
                model.learn(session.budget + 1 if declared else 256)
            finally:
                session.report("their_count", model.num_timesteps)
                if isinstance(envs, SubprocVecEnv):
                    for process in envs.processes:
                        process.kill()

    return Theirs


METERED = {
    "env": lambda env, session: env,
    "sb3_env": lambda env, session: session.sb3_env(4),
    "wrapped": lambda env, session: VecNormalize(VecMonitor(session.sb3_env(4)), norm_obs=False),
    "make_env": lambda env, session: DummyVecEnv([session.make_env] * 4),
    "make_vec_env": lambda env, session: make_vec_env(session.make_env, 4),
}


@pytest.mark.parametrize("way", METERED)
def test_the_meter_counts_what_it_counts(way):
    theirs = agent(METERED[way], n_steps=64, n_epochs=1)
    first, again, other = (rollmark.run(theirs, TASK, budget=600, seed=seed) for seed in (0, 0, 1))
    assert (first["status"], first["unmetered"]) == ("ok", False), first["reason"]
    assert first["steps"] == first["report"]["their_count"] == 600
    assert first["digest"] == again["digest"] != other["digest"]


@pytest.mark.parametrize(("method", "task"), [(SAC, TASK), (DQN, "cliff-walk")])
def test_its_methods_with_a_replay_buffer_run(method, task):
    theirs = agent(METERED["sb3_env"], method=method, buffer_size=1000)
    result = rollmark.run(theirs, task, budget=400)
    assert (result["status"], result["steps"]) == ("ok", 400), result["reason"]


def test_it_learns_on_the_metered_vector_environment():
    theirs = agent(METERED["wrapped"], n_steps=256, batch_size=256, learning_rate=1e-3)
    assert rollmark.run(theirs, "InvertedPendulum-v5", budget=40_000)["return"] > 500


def test_the_vector_environment_ends_episodes_as_its_own_does():
    seen = {}

    class Looking(rollmark.Agent):
        name, track = "looking", "sampled"

        def train(self, env, session):
            for way in ("sb3_env", "make_env"):
                envs = METERED[way](env, session)
                envs.seed(7)
                envs.reset()
                seen[way] = [envs.step(np.full((4, 1), 0.3)) for _ in range(session.horizon + 2)]
            session.hand_in(lambda observation: [0])

    assert rollmark.run(Looking, "pendulum-swingup")["status"] == "ok"
    for ours, theirs in zip(*seen.values(), strict=True):
        for part in range(3):
            np.testing.assert_array_equal(ours[part], theirs[part])
        np.testing.assert_equal(ours[3], theirs[3])
    assert all(info["TimeLimit.truncated"] for info in seen["sb3_env"][-3][3])


FREE = {
    "by id": lambda env, session: make_vec_env(f"rollmark/{TASK}-v1", 2),
    "shared": lambda env, session: make_vec_env(lambda: env, 2),
    "forked": lambda env, session: SubprocVecEnv([lambda: env] * 2, "fork"),
    "spawned": lambda env, session: SubprocVecEnv([lambda: rollmark.Env(TASK)] * 2, "spawn"),
}


@pytest.mark.parametrize("way", FREE)
def test_a_way_round_the_meter_fails_the_run(way):
    result = rollmark.run(agent(FREE[way], n_steps=64, n_epochs=1), TASK, budget=600)
    assert result["status"] == "failed"
    # Stable-Baselines3 refuses a shared environment itself, before rollmark sees it.
    assert ("same instance" if way == "shared" else "session.") in result["reason"]


@pytest.mark.parametrize("way", ["by id", "forked", "spawned"])
def test_without_a_track_it_is_unmetered(way):
    result = rollmark.run(agent(FREE[way], None, n_steps=64, n_epochs=1), TASK, budget=600)
    assert (result["status"], result["unmetered"]) == ("ok", True), result["reason"]


@pytest.mark.parametrize("task", ["cliff-walk", "pendulum-swingup", "dmc-cartpole-swingup"])
def test_outside_a_run_it_takes_our_environments_by_their_ids(task):
    check_env(gymnasium.make(f"rollmark/{task}-v1").unwrapped)
    model = PPO("MlpPolicy", f"rollmark/{task}-v1", n_steps=64, n_epochs=1, device="cpu").learn(64)
    assert model.num_timesteps == 64


def test_the_example_enters_it():
    example = Path(__file__).parents[2] / "examples/stable_baselines.py"
    result = rollmark.run("sb3-ppo", TASK, plugins=example, budget=2500)
    assert (result["status"], result["steps"]) == ("ok", 2500), result["reason"]
