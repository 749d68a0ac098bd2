"""Python as people use it: forks, threads and DataFrames."""

import os
import subprocess
import sys

import gymnasium
import numpy as np
import pandas
import pytest
from gymnasium.wrappers import TimeAwareObservation

import rollmark

FORKED = """
import multiprocessing, sys, threading, rollmark
envs = rollmark.VectorEnv("pendulum-swingup", 64)
envs.reset()
def step():
    while True:
        envs.step(envs.action_space.sample())
if sys.argv[1] == "busy":
    threading.Thread(target=step, daemon=True).start()
runs = rollmark.bench("double-integrator", ["lqr", "pi2"], seeds=2, budget=1e4, quiet=True)
def work():
    rollmark.bench("double-integrator", "ars", budget=1e4, quiet=True)
    assert len(rollmark.board("results", html="report.html")) == 3
child = multiprocessing.get_context("fork").Process(target=work)
child.start()
child.join()
sys.exit(child.exitcode)
"""
DAEMON = """
import threading, time, rollmark
class Slow(rollmark.Agent):
    def train(self, env, session):
        while True:
            time.sleep(0.001)
def step(env):
    while True:
        env.reset()
for agent in ("ppo", Slow):
    more = {"args": (agent, "arm-reach"), "kwargs": {"budget": 1e9}}
    threading.Thread(target=rollmark.run, daemon=True, **more).start()
threading.Thread(target=step, args=[rollmark.Env("arm-reach")], daemon=True).start()
time.sleep(0.5)
"""
DRAWING = """
from concurrent.futures import ThreadPoolExecutor
import rollmark
env = rollmark.Env("pendulum-swingup", render_mode="rgb_array")
env.reset()
here = env.render()
with ThreadPoolExecutor(1) as pool:
    assert (pool.submit(env.render).result() == here).all()
    assert (env.render() == here).all() and here.std() > 5
"""


def python(script, *arguments, **environment):
    command = [sys.executable, "-W", "ignore", "-c", script, *arguments]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, timeout=300, check=False
    )
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("parent", ["idle", "busy"])
def test_bench_and_board_work_in_a_forked_child(binary, parent):
    python(FORKED, parent)


def test_daemon_threads_let_python_exit():
    python(DAEMON)


@pytest.mark.parametrize("driver", ["osmesa", "egl"])
def test_any_thread_may_draw(driver):
    python(DRAWING, MUJOCO_GL=driver)


@pytest.mark.parametrize("name", ["cliff-walk", "arm-reach"])
def test_environments_say_how_long_they_last_and_can_be_drawn(name):
    made = gymnasium.make(f"rollmark/{name}-v1", render_mode="rgb_array")
    for env in (made, rollmark.Env(name), gymnasium.make_vec(f"rollmark/{name}-v1", 2)):
        assert env.spec.max_episode_steps == made.unwrapped.horizon
    assert gymnasium.make(f"rollmark/{name}-v1", max_episode_steps=5).spec.max_episode_steps == 5
    TimeAwareObservation(made).reset(seed=0)
    first = made.render()
    made.action_space.seed(0)
    moved = [made.step(made.action_space.sample()) and made.render() for _ in range(8)]
    assert (first.shape, first.dtype) == ((360, 480, 3), np.uint8)
    assert any((picture != first).any() for picture in moved)


@pytest.mark.filterwarnings("ignore")
def test_a_board_passes_over_the_columns_that_it_does_not_need():
    frame = pandas.DataFrame({"agent": "a", "task": "t", "seed": [0, 1], "score": [0.2, 0.4]})
    frame = frame.assign(
        when=pandas.Timestamp("2026-01-01"),
        model=object(),
        format="png",
        steps=["many", pandas.NA],
        cost=np.inf,
        curve="curve.png",
        options=[{1, 2}, b"x"],
    )
    frame[3] = 1j
    assert rollmark.board(frame)[0]["mean"] == pytest.approx(0.3)
    theirs = frame.rename(columns={"agent": "algorithm", "score": "return"}).drop(columns="steps")
    assert rollmark.board(theirs.assign(task="cheetah-run"))[0]["mean_return"] == pytest.approx(0.3)
