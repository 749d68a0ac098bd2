import json
import re
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import rollmark

TASK = "double-integrator"


def python(*arguments, status=0):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False
    )
    assert done.returncode == status, done.stderr
    return done


def agent(train):
    return type("Mine", (rollmark.Agent,), {"train": lambda _, env, session: train(env, session)})


def test_digests_are_the_binarys_beside_the_users_own_mujoco(binary):
    script = """import mujoco, rollmark
mujoco.mj_step(model := mujoco.MjModel.from_xml_string('<mujoco/>'), mujoco.MjData(model))
print(rollmark.run('ppo', 'Ant-v5', budget=2048, seed=1, options={'anneal': False})['digest'])"""
    expected = binary.json(
        "run", "ppo", "Ant-v5", "--budget", 2048, "--seed", 1, "--set", "anneal=false"
    )
    assert python("-c", script).stdout.strip() == expected["digest"]


def test_records_go_to_pandas_and_back(binary, tmp_path):
    alone = rollmark.run("pi2", TASK, budget=5e3, seed=np.int64(1))
    assert not list(tmp_path.iterdir())
    runs = rollmark.bench([TASK, "cliff-walk"], ["pi2", "lqr"], seeds=2, budget=5000)
    frame = pd.DataFrame(runs)
    assert (
        frame.set_index(["agent", "task", "seed"]).loc[("pi2", TASK, 1), "digest"]
        == alone["digest"]
    )
    with pytest.warns(UserWarning, match="too narrow"):
        boards = [rollmark.board(each, html="a.html") for each in (runs, frame, "results")]
    assert boards[0] == boards[1] == boards[2]
    assert list(pd.DataFrame(boards[0])["iqm"]) == [
        row["iqm"] for row in binary.json("board", "results")["agents"]
    ]
    assert (tmp_path / "a.html").exists()
    best = rollmark.board(pd.read_csv(binary.reference / "scores.csv"))[0]
    assert (best["name"], best["improvement"]["steady"]) == ("erratic", pytest.approx(0.732))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: rollmark.run("lqrr", TASK), "are: lqr"),
        (lambda: rollmark.run("pi2", TASK, options={"rollouts": 1}), "from 2 to"),
        (lambda: rollmark.run("pi2", TASK, seed=-1), "seed must be"),
        (lambda: rollmark.run(dict, TASK), "subclass of Agent"),
        (lambda: rollmark.bench(TASK, plugins="none.py"), "none.py: FileNotFoundError"),
        (
            lambda: rollmark.board([{"agent": "a", "task": "t", "score": 1}]),
            "record 0: the key 'seed'",
        ),
        (lambda: rollmark.bench(TASK, []), "list of agents is empty"),
        (lambda: rollmark.Env("nothing"), "unknown task"),
    ],
)
def test_bad_input_raises(call, complaint):
    with pytest.raises(rollmark.InputError, match=complaint):
        call()


def test_other_threads_run_while_it_works():
    worker = threading.Thread(target=rollmark.run, args=("pi2", TASK), kwargs={"threads": 1})
    worker.start()
    turns = 0
    while worker.is_alive():
        time.sleep(0.001)
        turns += 1
    assert turns > 20


@pytest.mark.parametrize(
    "call",
    [
        "rollmark.run('pi2', 'arm-reach', budget=1e11)",
        "rollmark.run('mppi', 'Humanoid-v5')",
        "rollmark.run(Endless, 'arm-reach')",
        "rollmark.bench('arm-reach', 'pi2', budget=1e11)",
    ],
)
def test_ctrl_c_is_honoured(binary, call):
    script = f"""import os, signal, threading, rollmark
class Endless(rollmark.Agent):
    def train(self, env, session):
        while True: env.reset()
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, os.kill, (os.getpid(), {signal.SIGINT:d})).start()
try: {call}
except KeyboardInterrupt: print(rollmark.run('lqr', '{TASK}')['status'])
try: os.wait()
except ChildProcessError: print('alone')"""
    assert python("-c", script).stdout.split() == ["ok", "alone"]


def test_a_python_agent_is_metered_and_its_curve_is_of_the_policy_as_it_was(binary):
    kept = []

    def train(env, session):
        gains = np.zeros(2)
        kept.append(env)
        session.hand_in(lambda x: -gains @ x)
        gains += [2.5, 2.3]
        session.report("gains", gains)
        while True:
            env.reset()
            for _ in range(session.horizon):
                env.step(env.action_space.sample())

    result = rollmark.run(agent(train), TASK, budget=100)
    assert (result["status"], result["steps"], result["report"]) == (
        "ok",
        100,
        {"gains": [2.5, 2.3]},
    )
    assert result["curve"]["steps"] == [0, 100]
    first, last = result["curve"]["scores"]
    assert first < 0.2 < 0.8 < last
    with pytest.raises(RuntimeError, match="training is over"):
        kept[0].step([0])


def test_a_policy_with_memory_is_reset_and_plays_one_episode_at_a_time():
    class Counter:
        def reset(self):
            counts.append(0)

        def __call__(self, _):
            counts[-1] += 1
            return 0

    counts = []
    rollmark.run(agent(lambda _, session: session.hand_in(Counter())), TASK, threads=4)
    assert counts == [60] * (33 + 33 + 300)  # On handing in, at the end, and in the test.


def test_what_goes_wrong_in_an_agent_is_its_status(binary):
    def refuse(*_):
        raise rollmark.NotApplicable("too hard")

    for train, status, reason in [
        (refuse, "not-applicable", "too hard"),
        (lambda *_: 1 / 0, "failed", "ZeroDivisionError: division by zero (at test_runs.py:"),
        (lambda *_: None, "failed", "no policy"),
        (lambda _, session: session.hand_in(lambda x: x), "failed", "gave 2 numbers"),
        (lambda _, session: session.hand_in(lambda _: np.nan), "diverged", "not finite"),
    ]:
        result = rollmark.run(agent(train), TASK)
        assert (result["status"], result["score"]) == (status, 0)
        assert reason in result["reason"]
    (killed,) = rollmark.bench(TASK, agent(lambda *_: time.sleep(1000)), timeout=0.5)
    assert "timeout" in killed["reason"]


def test_the_generated_agent_through_the_command(binary, tmp_path):
    def command(*arguments, **more):
        return python("-m", "rollmark", *arguments, **more)

    command("new", "agent", "my-es", "mine", "--language", "python")
    plugin = tmp_path / "mine/my-es.py"
    plugin.write_text(plugin.read_text() + "\nprint('chatter')\n")
    found = json.loads(command("check", plugin, "--json").stdout)
    assert {finding["verdict"] for finding in found["findings"]} == {"ok"}
    bench = ["bench", TASK, "--agents", "my-es", "--plugin", plugin, "--budget", 20000, "--json"]
    result = json.loads(command(*bench).stdout)
    assert result["score"] > 0.8
    assert rollmark.run("my-es", TASK, plugins=plugin, budget=20000)["digest"] == result["digest"]
    assert (
        rollmark.run("my-es", TASK, plugins=plugin, budget=20000, seed=1)["digest"]
        != result["digest"]
    )
    command("rollout", TASK, "--policy", binary.stored()[0], "--plugin", plugin)
    command("verify", "results", "--plugin", plugin)
    plugin.write_text("def broken(:\n")
    assert "my-es.py: SyntaxError" in command("list", "--plugin", plugin, status=2).stderr


@pytest.mark.parametrize(
    ("setup", "gain"),
    [
        ("GAIN = {}", "GAIN"),
        ("GAIN = np.float32({})", "GAIN"),
        ("GAINS = {{{}}}", "max(GAINS)"),
        ("CONFIG = types.SimpleNamespace(gain={})", "CONFIG.gain"),
        ("CONFIG = dataclasses.make_dataclass('Config', ['gain'])({})", "CONFIG.gain"),
        ("class Config: pass\nCONFIG = Config(); CONFIG.gain = {}", "CONFIG.gain"),
        ("gain = [0, np.sign, np.exp][{}]", "gain(1)"),
        ("gain = functools.partial(abs, {})", "gain()"),
        ("gain = functools.cache(lambda: {})", "gain()"),
        ("class Config: gain = property(lambda self: {})", "Config().gain"),
        ("class Config: gain = classmethod(lambda cls: {})", "Config.gain()"),
    ],
)
def test_bench_runs_again_when_the_code_behind_a_class_changes(binary, setup, gain):
    def digest(constant):
        scope = {"__name__": "notebook"}
        exec(
            f"""import dataclasses, functools, types, numpy as np, rollmark
{setup.format(constant)}
def policy(x): return -{gain} * x[0]
class Mine(rollmark.Agent):
    @np.errstate(all="ignore")
    def helper(self): pass
    def train(self, env, session): session.hand_in(policy)""",
            scope,
        )
        (result,) = rollmark.bench(TASK, scope["Mine"])
        return result["digest"], result["hashes"]

    assert digest(1) == digest(1)
    assert digest(2)[0] != digest(1)[0]


def test_bench_runs_again_when_a_subclass_from_another_module_changes(binary):
    class Base(rollmark.Agent):
        def train(self, env, session):
            session.hand_in(lambda x: -self.gain * x[0])

    one, two = (
        rollmark.bench(TASK, type("Mine", (Base,), {"__module__": "other", "gain": gain}))[0]
        for gain in (1, 2)
    )
    assert one["cost"] != two["cost"]


def test_a_plugin_never_gets_the_neighbour_of_another(binary, tmp_path):
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "helpers.py").write_text(f"NAME = {name!r}")
        (tmp_path / name / "agent.py").write_text(
            "import helpers, rollmark\n"
            "class Mine(rollmark.Agent):\n"
            "    name = helpers.NAME\n"
            "    def train(self, env, session): pass"
        )
    plugins = ["--plugin", "one/agent.py", "--plugin", "two/agent.py"]
    assert "rename one" in python("-m", "rollmark", "list", *plugins, status=2).stderr


def test_a_library_that_changed_under_the_interpreter_is_refused(binary, tmp_path):
    plugin = tmp_path / "libfaulty.so"
    plugin.write_bytes(binary.faulty.read_bytes())
    assert rollmark.run("faulty", TASK, plugins=plugin)["status"] == "ok"
    plugin.unlink()
    plugin.write_bytes(binary.faulty.read_bytes() + b"\0")
    with pytest.raises(rollmark.InputError, match="restart"):
        rollmark.run("faulty", TASK, plugins=plugin)


def test_the_manuals_snippets_run(binary):
    manual = (binary.root / "docs/python.md").read_text()
    snippets = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    board, score, system, costs, _, gains = (python("-c", each).stdout for each in snippets)
    assert board.index("lqr") < board.index("pi2")
    assert float(score) > 0.5
    assert ", 4, 4)" in system
    replayed, stored = map(float, costs.split())
    assert replayed == pytest.approx(stored)
    assert list(map(float, gains.split())) == pytest.approx([1, 3**0.5])
