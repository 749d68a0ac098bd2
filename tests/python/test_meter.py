"""No agent gets dynamics for free, and the metered environments are whole."""

import asyncio
import copy
import multiprocessing
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pandas
import pytest
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from gymnasium.wrappers import TimeAwareObservation

import rollmark

TASK = "double-integrator"
pytestmark = pytest.mark.filterwarnings("ignore")


def play(env):
    env.reset(seed=0)
    env.step(env.action_space.sample())


def in_a_fork(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()


def in_a_thread(work):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).exception()


def in_a_vector(kind, env):
    envs = kind([lambda: env] * 2)
    try:
        play(envs)
    finally:
        envs.close(terminate=True) if kind is AsyncVectorEnv else envs.close()


MADE_BEFORE = rollmark.Env(TASK), rollmark.System(TASK)
SPAWNED = [sys.executable, "-c", f"import rollmark; rollmark.linearize({TASK!r})"]
WAYS = {
    "linearize": lambda env: rollmark.linearize(TASK),
    "env": lambda env: play(gymnasium.make(f"rollmark/{TASK}-v1")),
    "vector": lambda env: play(rollmark.VectorEnv(TASK, 2)),
    "earlier env": lambda env: play(MADE_BEFORE[0]),
    "earlier system": lambda env: MADE_BEFORE[1].step([0, 0], [0]),
    "run": lambda env: rollmark.run("lqr", TASK, budget=1000),
    "thread": lambda env: in_a_thread(lambda: rollmark.linearize(TASK)),
    "spawn": lambda env: subprocess.run(SPAWNED, capture_output=True, check=False),
    "fork": lambda env: in_a_fork(lambda: play(env)),
    "async": lambda env: in_a_vector(AsyncVectorEnv, env),
    "sync": lambda env: in_a_vector(SyncVectorEnv, env),
}


def agent(train, **attributes):
    def train_and_hand_in(self, env, session):
        session.hand_in(lambda observation: np.zeros(session.problem.control_size))
        train(env, session)

    return type("Mine", (rollmark.Agent,), {"train": train_and_hand_in, **attributes})


@pytest.mark.parametrize("way", WAYS)
def test_a_way_round_the_meter_fails_the_run_or_marks_an_old_agent(way):
    def train(env, session):
        WAYS[way](env)

    strict = rollmark.run(agent(train, track="sampled"), TASK, budget=100)
    assert strict["status"] == "failed"
    assert "session." in strict["reason"]
    assert way == "sync" or 'track = "simulator"' in strict["reason"]
    old = rollmark.run(agent(train), TASK, budget=100)
    assert (old["status"], old["unmetered"]) == ("ok", True), old["reason"]
    WAYS["env"](None)  # Outside a run, all is as it was.


def test_catching_the_refusal_does_not_help():
    def train(env, session):
        with pytest.raises(RuntimeError):
            session.system.step([0, 0], [0])

    assert 'track = "simulator"' in rollmark.run(agent(train, track="sampled"), TASK)["reason"]


def test_acting_is_watched_too():
    def planning(env, session):
        session.hand_in(lambda observation: session.system.step(observation, [0]).cost)

    def cheating(env, session):
        session.hand_in(lambda observation: rollmark.linearize(TASK)[1][0])

    assert 'track = "planning"' in rollmark.run(agent(planning, track="simulator"), TASK)["reason"]
    assert "not metered" in rollmark.run(agent(cheating, track="planning"), TASK)["reason"]
    runs = [rollmark.run(agent(cheating), TASK), rollmark.run("lqr", TASK)]
    runs[1]["score"] = 0
    with pytest.warns(UserWarning, match="'Mine' is unmetered"):
        rows = rollmark.board(runs)
    assert [(row["name"], row["rank"]) for row in rows] == [("lqr", 1), ("Mine", None)]


def test_other_threads_are_not_the_agents():
    training, done = threading.Event(), threading.Event()

    def bystander():
        training.wait()
        try:
            return rollmark.run("lqr", TASK)["status"]
        finally:
            done.set()

    def train(env, session):
        training.set()
        done.wait()

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(bystander)
        result = rollmark.run(agent(train, track="sampled"), TASK)
    assert (result["status"], result["unmetered"], other.result()) == ("ok", False, "ok")


def test_a_track_that_does_not_exist_is_refused():
    with pytest.raises(rollmark.InputError, match="simulator, planning"):
        rollmark.run(agent(print, track="simulated"), TASK)


def test_side_by_side_episodes_are_charged_and_kept_apart():
    def train(env, session):
        ours, theirs = session.vector_env(3), SyncVectorEnv([session.make_env] * 3)
        np.testing.assert_array_equal(ours.reset(seed=5)[0], theirs.reset(seed=5)[0])
        for _ in range(session.horizon + 2):  # One of these only starts the next episodes.
            actions = ours.action_space.sample()
            for a, b in zip(ours.step(actions)[:4], theirs.step(actions)[:4], strict=True):
                np.testing.assert_allclose(a, b, rtol=1e-9)
        session.report("steps", session.budget - session.remaining)
        session.report("first", ours.reset(seed=5)[0].ravel())
        while True:
            ours.step(actions)

    task = "pendulum-swingup"
    first, second = (
        rollmark.run(agent(train, track="sampled"), task, budget=2000, seed=seed) for seed in (0, 1)
    )
    assert first["status"] == "ok", first["reason"]
    assert first["report"]["steps"] == 6 * (rollmark.Env(task).horizon + 1)
    assert 1997 < first["steps"] <= 2000
    assert len({*first["report"]["first"], *second["report"]["first"]}) > 12


def test_an_agent_can_learn_what_the_task_is_like():
    def train(env, session):
        problem = session.problem
        session.report("facts", [problem.period, problem.discount, problem.time_varying])
        timed = TimeAwareObservation(env)
        timed.reset()
        assert timed.step(env.action_space.sample())[0][-1] == 1
        assert env.spec.max_episode_steps == problem.horizon
        raise rollmark.NotApplicable("it only looks")

    facts = [
        rollmark.run(agent(train), task)["report"]["facts"]
        for task in ("via-point-arm", "random-mdp")
    ]
    assert facts[0][1:] == [1, 1]
    assert facts[1] == [1, rollmark.System("random-mdp").table().discount, 0]


def test_each_seed_has_global_random_numbers_of_its_own(binary):
    def train(env, session):
        session.report("drawn", [np.random.rand(), random.random()])

    np.random.seed(1)
    runs = rollmark.bench(TASK, agent(train), seeds=3, quiet=True)
    assert len({number for run in runs for number in run["report"]["drawn"]}) == 6
    assert rollmark.run(agent(train), TASK, seed=2)["report"] == runs[2]["report"]
    assert np.random.rand() == np.random.RandomState(1).rand(), "the caller's stream goes on"


POOLS = """
import multiprocessing, sys, rollmark
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

def free():
    rollmark.linearize("double-integrator")

def new_pool(kind):
    if kind == "thread":
        return ThreadPoolExecutor(1)
    return ProcessPoolExecutor(1, multiprocessing.get_context(kind))

class Pooled(rollmark.Agent):
    track = "sampled"
    def train(self, env, session):
        session.hand_in(lambda observation: [0])
        pool = new_pool("forkserver") if sys.argv[1] == "forkserver" else kept
        pool.submit(free).exception()

if __name__ == "__main__":
    kept = new_pool(sys.argv[1])
    print(*(rollmark.run(Pooled, "double-integrator", budget=100)["status"] for _ in range(3)))
    print(kept.submit(free).exception())
"""


@pytest.mark.parametrize("kind", ["thread", "fork", "spawn", "forkserver"])
def test_a_worker_that_outlives_its_run_is_watched_in_the_next(tmp_path, kind):
    (tmp_path / "pools.py").write_text(POOLS)
    printed = subprocess.check_output([sys.executable, tmp_path / "pools.py", kind], text=True)
    assert printed.splitlines() == ["failed failed failed", "None"]


@pytest.mark.parametrize("track", ["sampled", "simulator"])
def test_a_thread_trains_on_while_a_policy_is_played(track):
    """The policy does not return until the other thread has taken a step."""
    wanted, taken = threading.Semaphore(0), threading.Semaphore(0)
    calls = []

    def policy(observation):
        if not calls:
            calls.append(wanted.release())
            assert taken.acquire(timeout=60)
        return [0]

    def train(self, env, session):
        def step():
            wanted.acquire()
            play(env) if track == "sampled" else session.system.step([0, 0], [0])
            taken.release()

        threading.Thread(target=step).start()
        session.hand_in(policy)

    result = rollmark.run(type("Two", (rollmark.Agent,), {"train": train, "track": track}), TASK)
    assert (result["status"], result["steps"]) == ("ok", 1), result["reason"]


def test_a_further_environment_cannot_be_shared_or_copied_either():
    def share(env, session):
        in_a_vector(SyncVectorEnv, session.make_env())

    def copies(env, session):
        problem, system = copy.deepcopy((session.problem, session.system))
        system.step(problem.start, [0])
        copy.deepcopy(session.vector_env(2))

    assert "interleave" in rollmark.run(agent(share, track="sampled"), TASK)["reason"]
    result = rollmark.run(agent(copies, track="simulator"), TASK)
    assert "cannot be copied" in result["reason"]
    assert result["steps"] == 1


@pytest.mark.skipif(sys.version_info < (3, 11), reason="there are no task groups")
def test_the_budget_may_end_inside_a_task_group():
    async def spend(env):
        while True:
            play(env)

    async def together(env):
        async with asyncio.TaskGroup() as group:
            group.create_task(spend(env))

    grouped = agent(lambda env, session: asyncio.run(together(env)), track="sampled")
    result = rollmark.run(grouped, TASK, budget=50)
    assert (result["status"], result["steps"]) == ("ok", 50), result["reason"]


def test_the_mark_survives_a_table(tmp_path):
    frame = pandas.DataFrame(
        [
            {"agent": "free", "score": 0.9, "unmetered": 1.0, "status": "done"},
            {"agent": "fair", "score": 0.2},
            {"agent": "paper", "return": 3000},
        ]
    ).assign(task="Hopper-v5", seed=0)
    ranks = {row["name"]: row["rank"] for row in rollmark.board(frame)}
    assert ranks == {"paper": 1, "fair": 2, "free": None}
    frame[:2].drop(columns="status").assign(unmetered=[True, False]).to_csv(tmp_path / "runs.csv")
    assert [row["rank"] for row in rollmark.board(tmp_path / "runs.csv")] == [1, None]
