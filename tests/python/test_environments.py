import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import rollmark

IDS = [name for name in gymnasium.registry if name.startswith("rollmark/")]


def test_every_task_is_registered(binary):
    names = [task["name"] for task in binary.json("list", "tasks")]
    versions = {name: binary.json("describe", name)["version"] for name in names}
    assert sorted(IDS) == sorted(
        f"rollmark/{name}-v{version + 1}" for name in names for version in range(versions[name])
    )
    assert gymnasium.spec("rollmark/go1-stand-v1").kwargs == {"task": "go1-stand@1"}


@pytest.mark.parametrize("name", IDS)
def test_gymnasiums_checker_passes(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(infinity|symmetric and normalized|out of date)")
        drawn = name == "rollmark/pendulum-swingup-v1"
        check_env(
            gymnasium.make(name).unwrapped, skip_render_check=not drawn, skip_close_check=not drawn
        )


def test_rewards_add_up_to_the_reference_cost(binary):
    env = pickle.loads(pickle.dumps(rollmark.Env(binary.reference / "two-masses.json")))
    env.reset()
    steps = [env.step([0.0]) for _ in range(200)]
    null_cost = binary.json("describe", binary.reference / "two-masses.json")["anchors"][
        "null_cost"
    ]
    assert -sum(step[1] for step in steps) == pytest.approx(null_cost, rel=1e-9)
    assert [step[2:4] for step in steps] == [(False, False)] * 199 + [(False, True)]
    with pytest.raises(ValueError, match="call reset"):
        env.step([0.0])
    env.reset()
    with pytest.raises(ValueError, match="shape"):
        env.step([0.0, 1.0])
    assert "not finite" in env.step([np.nan])[4]["diverged"]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("task", ["Hopper-v5", "measured-point-mass", "slippery-grid"])
def test_the_vector_env_equals_gymnasiums_own(task, mode):
    ours = gymnasium.make_vec(f"rollmark/{task}-v1", 5, autoreset_mode=mode, threads=3)
    theirs = SyncVectorEnv([lambda: rollmark.Env(task)] * 5, autoreset_mode=mode)
    assert isinstance(ours, rollmark.VectorEnv)
    assert (ours.action_space, ours.observation_space) == (
        theirs.action_space,
        theirs.observation_space,
    )
    assert data_equivalence(ours.reset(seed=3), theirs.reset(seed=3), exact=True)
    ours.action_space.seed(0)
    episodes = 0
    for step in range(250):
        actions = ours.action_space.sample().astype(float)
        if step == 7 and task != "slippery-grid":
            actions[1] = np.nan
        found, expected = ours.step(actions), theirs.step(actions)
        assert data_equivalence(found, expected, exact=True), step
        ended = found[2] | found[3]
        episodes += ended.sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            both = [each.reset(options={"reset_mask": ended}) for each in (ours, theirs)]
            assert data_equivalence(*both, exact=True)
    assert episodes > 1


def test_pictures_follow_the_state_of_their_own_environment():
    first = gymnasium.make("rollmark/pendulum-swingup-v1", render_mode="rgb_array")
    second = gymnasium.make_vec("rollmark/pendulum-swingup-v1", 2, render_mode="rgb_array")
    first.reset(seed=1)
    second.reset(seed=0)
    picture = first.render()
    other, same = second.render()
    second.close()
    assert picture.shape == (360, 480, 3)
    assert np.array_equal(picture, same)
    assert not np.array_equal(picture, other)
    assert np.array_equal(picture, first.render())
    with pytest.raises(rollmark.InputError, match="render modes"):
        rollmark.Env("cliff-walk", render_mode="human")


def test_a_vector_env_takes_a_shorter_time_limit():
    envs = gymnasium.make_vec("rollmark/arm-reach-v1", 2, max_episode_steps=3)
    envs.reset()
    assert [envs.step(np.zeros((2, 2)))[3].all() for _ in range(7)] == [0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("action", [4, -1, 1.5, None])
def test_an_action_that_does_not_exist_is_refused(action):
    env = rollmark.Env("cliff-walk")
    env.reset()
    with pytest.raises(ValueError, match="an action"):
        env.step(action)


def test_episodes_follow_the_generator():
    env = rollmark.Env("arm-reach")
    first, _ = env.reset()
    assert not np.array_equal(env.reset()[0], first)
    assert np.array_equal(env.reset(seed=env.np_random_seed)[0], first)
    starts = []
    for _ in range(2):
        env.np_random = np.random.default_rng(5)
        starts.append(env.reset()[0])
    assert np.array_equal(*starts)
    with pytest.raises(ValueError, match="no option 'qpos'"):
        env.reset(options={"qpos": 0})


def test_a_vector_env_pickles_under_its_public_name():
    saved = pickle.dumps(rollmark.VectorEnv("arm-reach", 3, max_episode_steps=-1))
    assert b"_gymnasium" not in saved
    assert (pickle.loads(saved).num_envs, pickle.loads(saved).horizon) == (3, 80)


def test_the_simd_engine_steps_as_mujoco_does():
    stock = rollmark.VectorEnv("Hopper-v5", 11)
    simd = rollmark.VectorEnv("Hopper-v5", 11, engine="simd")
    alone = rollmark.Env("Hopper-v5", engine="auto")
    assert (stock.engine, simd.engine, alone.engine) == ("mujoco", "simd", "simd")
    for env in (stock, simd, alone):
        env.reset(seed=3)
    endings = 0
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (60, 11, 3))):
        theirs, ours = stock.step(actions), simd.step(actions)
        for found, expected in zip(ours[:4], theirs[:4], strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-4)
        endings += ours[2].sum()
        if step < 8:
            assert np.array_equal(alone.step(actions[0])[0], ours[0][0])
    assert endings > 11
    with pytest.raises(rollmark.InputError, match="not a MuJoCo model"):
        rollmark.Env("cliff-walk", engine="simd")
