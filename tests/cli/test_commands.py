import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog


def test_lists_and_descriptions(rollmark):
    for kind in ["agents", "tasks", "suites"]:
        name = rollmark.json("list", kind)[-1]["name"]
        assert name in rollmark("list").stdout
        assert rollmark.json("describe", name)["name"] == name
    assert "iterations = 200" in rollmark("describe", "ilqc").stdout
    assert "MuJoCo 4.2.0" in rollmark("--version").stdout
    assert "--seeds" in rollmark("bench", "--help").stdout


def test_run_saves_what_it_prints_and_the_policy_replays(rollmark, tmp_path):
    task = rollmark.reference / "drone-recover.json"
    result = rollmark.json("run", "lqr", task, "--seed", 4, "--budget", "1e3")
    (file,) = tmp_path.glob("results/*/*.json")
    assert json.loads(file.read_text()) == result
    assert (result["status"], result["seed"], result["budget"]) == ("ok", 4, 1000)
    assert sum(result["cost_by_term"].values()) == pytest.approx(result["cost"])

    played = rollmark.json("rollout", task, "--policy", file, "--csv", "path.csv")
    assert played["total_cost"] == result["cost"]
    assert (len(played["qpos"]), len(played["control"]), len(played["cost"])) == (151, 150, 150)
    assert rollmark.json("rollout", task, "--controls", "path.csv") == played

    rollmark("run", "lqr", task, "--seed", 4, "--budget", "1e3", "--set", "finite_horizon=true")
    assert len(list(tmp_path.glob("results/*/*.json"))) == 2, "other options, another file"
    assert not list(tmp_path.glob("MUJOCO_LOG*"))


def test_bench_prints_a_table_or_a_line_per_run(rollmark):
    arguments = ["bench", "double-integrator", "cliff-walk", "--agents", "lqr,lqg", "--seeds", 2]
    *_, row, _, last = rollmark(*arguments).stdout.splitlines()
    assert row.split() == ["lqg", "1.000", "n/a"]
    assert last.endswith("the report is results/report.html")
    assert (rollmark.folder / "results/report.html").exists()
    assert len(rollmark.lines(*arguments)) == 8


def test_linearize_matches_the_reference(rollmark):
    answers = json.loads((rollmark.reference / "answers.json").read_text())["drone-recover"]
    found = rollmark.json("linearize", rollmark.reference / "drone-recover.json")
    for key in "AB":
        np.testing.assert_allclose(found[key], answers[key], rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("rn lqr arm-reach", "are: run"),
        ("run lqrr arm-reach", "are: lqr"),
        ("run lqr arm-raech", "are: arm-reach"),
        ("run lqr missing.json", "missing.json: No such file"),
        ("run lqr quickstart", "is a suite"),
        ("run pi2 arm-reach --set rollout=3", "are: rollouts"),
        ("run pi2 arm-reach --set rollouts=1", "from 2 to"),
        ("run pi2 arm-reach --set rollouts", "option=value"),
        ("run lqr arm-reach --budget -5", "--budget must be"),
        ("run lqr arm-reach --out /proc/none", "cannot write"),
        ("bench quickstart --agents lqr,nobody", "unknown agent 'nobody'"),
        ("bench quickstart --sedes 2", "--sedes"),
        ("bench quickstart --shard 0/2", "I from 1 to N"),
        ("bench quickstart --shard 2", "I from 1 to N"),
        ("bench quickstart --timeout 0", "--timeout must be a positive"),
        ("bench quickstart --wait", "--slurm"),
        ("bench classic --seeds 1e5", "limit of 1000000"),
        ("run lqr arm-reach --seed 4503599627370496", "--seed must be"),
        ("new agnet a b", "are: agent"),
        ("tune pi2 arm-reach --trials 2 --options nois", "are: noise"),
        ("board missing", "missing: No such file"),
        ("verify .", "holds no results"),
        ("linearize cliff-walk", "finite MDP"),
        ("rollout arm-reach --video out.avi", ".mp4, .gif or .png"),
    ],
)
def test_bad_input_exits_with_2(rollmark, arguments, complaint):
    done = rollmark(*arguments.split(), status=2)
    assert complaint in done.stderr
    assert not done.stdout


def test_a_diverged_run_exits_with_1_and_a_name_stays_a_name(rollmark, tmp_path):
    task = json.loads((rollmark.reference / "two-masses.json").read_text())
    shutil.copy(rollmark.reference / task["model"], tmp_path)
    task |= {"name": "../../$(x)", "timestep": 1, "control_period": 1, "duration": 200}
    (tmp_path / "task.json").write_text(json.dumps(task), encoding="utf-16")
    result = rollmark.json("run", "pi2", "task.json", "--budget", 500, status=1)
    assert (result["status"], result["score"], result["cost"]) == ("diverged", 0, None)
    assert len(list(tmp_path.glob("results/*/*.json"))) == 1


def test_digests_do_not_depend_on_the_c_librarys_code_path(rollmark):
    def digests(out, **environment):
        agents = "lqr,ilqc,q-learning,pi2,ppo,cma-es,mppi"
        suite = rollmark.data / "short-suite.json"
        runs = rollmark.lines(
            "bench", suite, "--agents", agents, "--budget", 5000, "--out", out, **environment
        )
        ant = rollmark.json("run", "ars", "Ant-v5", "--budget", 16000, **environment)
        return [run["digest"] for run in [*runs, ant]]

    assert digests("a") == digests("b", GLIBC_TUNABLES="glibc.cpu.hwcaps=-AVX2,-FMA")


def test_finite_solvers_agree_with_a_linear_program(rollmark, tmp_path):
    states, actions, discount = 500, 4, 0.95
    random = np.random.default_rng(0)
    bellman, reward, rows = np.zeros((states * actions, states)), np.zeros(states * actions), []
    for pair in range(states * actions):
        bellman[pair, pair // actions] -= 1
        for chance in random.dirichlet(np.ones(3)):
            to, pay, ends = int(random.integers(states)), random.normal(), random.random() < 0.02
            rows.append([*divmod(pair, actions), to, chance, pay, ends])
            reward[pair] += chance * pay
            bellman[pair, to] += 0 if ends else discount * chance
    value = linprog(np.ones(states), bellman, -reward, bounds=(None, None)).x
    task = {"format": 1, "name": "m", "states": states, "actions": actions, "discount": discount}
    (tmp_path / "m.json").write_text(json.dumps(task | {"start": [[0, 1]], "transitions": rows}))
    for agent in ["backward-induction", "value-iteration", "policy-iteration"]:
        result = rollmark.json("run", agent, "m.json")
        assert result["cost"] == pytest.approx(-value[0], abs=1e-6)
        assert result["report"]["predicted_cost"] == pytest.approx(-value[0], abs=1e-6)


@pytest.mark.parametrize(
    ("file", "include"),
    [
        ("agents/a.cc", '"rollmark/tasks/task.h"'),
        ("agents/a.cc", '"rollmark/framework/internal/simulator.h"'),
        ("framework/a.h", "<mujoco/mujoco.h>"),
        ("tasks/a.h", '"rollmark/framework/util/files.h"'),
        ("envs/a.cc", '"../tasks/task.h"'),
    ],
)
def test_the_layer_check_can_fail(rollmark, tmp_path, file, include):
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text(f"#include {include}\n")
    check = [sys.executable, rollmark.root / "scripts/check_layers.py", tmp_path]
    done = subprocess.run(check, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert done.stdout.startswith(file)
