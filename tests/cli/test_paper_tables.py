"""Returns on a board: ours, those of a paper's table, and the quoted ones."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
CASE = ROOT / "tests/cases/paper-table/returns.csv"
HEADER = "algorithm,env,seed,step,return\n"


def board(rollmark, text, *flags, status=0):
    (rollmark.folder / "table.csv").write_text(text)
    done = rollmark("board", "table.csv", "--json", *flags, status=status)
    return json.loads(done.stdout) if status == 0 else done.stderr


def between_anchors(rollmark, task, value):
    anchors = rollmark.json("describe", task)["anchors"]
    return (value + anchors["null_cost"]) / (anchors["null_cost"] - anchors["best_cost"])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.replace("return", "Reward"),
        lambda text: "Table 3\r\n" + text.replace(",", ";").replace("00\n", "00,0\r\n"),
        lambda text: text.replace("1000000", '"1,000,000"').replace("500000", '"500,000"'),
        lambda text: text.replace("1000000", "1M").replace("500000", "500k"),
        lambda text: HEADER + "".join(reversed(text.splitlines(True)[1:])),
        lambda text: text + "theirs,Hopper-v5,0,1000500,\n",
    ],
)
def test_the_last_evaluation_within_the_budget_counts(rollmark, save):
    for flags, steps, mean in [([], 1e6, 2000), (["--budget", 500_000], 5e5, 1000)]:
        (theirs,) = board(rollmark, save(CASE.read_text()), *flags)["agents"]
        assert theirs["mean"] == pytest.approx(between_anchors(rollmark, "Hopper-v5", mean))
        assert (theirs["mean_return"], theirs["steps"], theirs["runs"]) == (mean, steps, 2)


def test_a_score_keeps_its_meaning(rollmark):
    curve = "agent,task,seed,step,score,return\na,t,0,10,0.2,7\na,t,0,20,0.4,9\n"
    assert board(rollmark, curve)["agents"][0]["mean"] == 0.4
    assert board(rollmark, curve, "--budget", 15)["agents"][0]["mean"] == 0.2
    single = "agent,task,seed,steps,score,reward\na,t,0,many,0.2,-\na,t,1,900,0.4,-\n"
    assert board(rollmark, single, "--budget", 15)["agents"][0]["mean"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("a,Hopper-v4,0,1,900", "line 2.*'Hopper-v4'"),
        ("a,arm-reach,0,1,900", "'arm-reach' has a cost and no reward"),
        ("a,cheetah-run,0,1,1700", "between 0 and 1000"),
        ("a,Hopper-v5,0,0.5,900", "the step '0.5'"),
        ("a,Hopper-v5,0,1,900\na,Hopper-v5,1,1,", "line 3: has no return"),
        ('a,Hopper-v5,0,1,"110,200"\na,Hopper-v5,1,1,"9,500"', "line 3.*thousands"),
        ("a,Hopper-v5,0,late,900", "the step 'late'"),
        ("a,Hopper-v5,0,1,nan", "the return 'nan'"),
        ("a,Hopper-v5,0,1,900\na,Hopper-v5,0,1,901", "two values for seed 0 at step 1"),
        ('a,Hopper-v5,0,1,900\na,Hopper-v5,1,1,"1,500"', "line 3.*thousands"),
    ],
)
def test_a_faulty_table_is_named(rollmark, rows, complaint):
    assert re.search(complaint, board(rollmark, HEADER + rows, status=2))


def test_papers_names_are_understood_and_other_tasks_can_be_left_out(rollmark):
    names = ["cartpole-swingup", "CheetahRun", "cup-catch", "dm_control/walker_run-v0", "dog-run"]
    table = HEADER + "".join(f"a,{name},0,4000000,800\n" for name in names)
    assert "'dog-run'" in board(rollmark, table, status=2)
    made = board(rollmark, table, "--tasks", "control")
    run = {
        task for task, ret in zip(made["tasks"], made["agents"][0]["returns"], strict=True) if ret
    }
    assert run == {
        "dmc-cartpole-swingup",
        "dmc-cheetah-run",
        "dmc-ball-in-cup-catch",
        "dmc-walker-run",
    }
    assert any("more steps than a task's budget" in warning for warning in made["warnings"])


@pytest.mark.parametrize("steps", [100_000, 1_000_000])
def test_quoted_figures_stand_beside_the_ranks(rollmark, steps):
    with (ROOT / "leaderboards/quoted/returns.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["steps"]) in (0, steps)]
    table = HEADER + f"a,cheetah-run,0,{steps},800\n"
    made = board(rollmark, table, "--tasks", "control", "--markdown", "board.md")
    table = (rollmark.folder / "board.md").read_text().replace("\\_", "_")
    assert [agent["name"] for agent in made["agents"]] == ["a"]
    assert {method["method"] for method in made["quoted"]} == {row["method"] for row in rows}
    for method in made["quoted"]:
        own = {row["task"]: row for row in rows if row["method"] == method["method"]}
        expected = {task: float(row["mean_return"]) for task, row in own.items()}
        assert method["returns"] == [expected.get(task) for task in made["tasks"]]
        assert method["mean_return"] == pytest.approx(np.mean(list(expected.values())))
        assert f"{method['name']}, quoted" in table
    assert round(made["quoted"][0]["mean_return"]) == {100_000: 579, 1_000_000: 876}[steps]
    assert board(rollmark, CASE.read_text())["quoted"] == []


def test_a_run_shows_its_return_and_whether_it_was_guided(rollmark):
    task = json.loads((ROOT / "tasks/builtin/control/dmc-reacher-easy.json").read_text())
    (rollmark.folder / "task.json").write_text(json.dumps(task | {"episodes": 4}))
    runs = [
        rollmark.json("run", *agent, "task.json", "--budget", 20_000)
        for agent in (["ilqc"], ["ilqc", "--set", "guide=ignore"], ["ars"])
    ]
    assert [run["guided"] for run in runs] == [True, False, False]
    made = rollmark.json("board", "results")
    for run in runs:
        (row,) = (agent for agent in made["agents"] if agent["name"] == run["label"])
        assert (row["guided"], row["returns"]) == (run["guided"], [-run["cost"]])
        assert run["return"] == -run["cost"]
    assert made["quoted"] == [], "a file of that name need not be the papers' task"


def test_what_would_mislead_is_said(rollmark):
    rollmark("run", "ars", "Hopper-v5", "--budget", 10)
    rows = ["ars,Hopper-v5,0,5,1000,0.5", "ars,Hopper-v5,0,6,3000,0.9", "ars,Hopper-v5,1,1,10,0.2"]
    table = "\n".join(["agent,task,seed,step,frame,return", *rows, "ars,dog-run,0,1,1,1"])
    made = board(rollmark, table, "results", "--budget", 1000, "--tasks", "Hopper-v5")
    assert made["agents"][0]["mean_return"] == pytest.approx(0.35)
    said = " ".join(made["warnings"])
    for words in ("dog-run", "no return above 1", "one entrant", "well before", "another budget"):
        assert words in said


def test_a_seeds_evaluations_may_lie_in_several_files(rollmark):
    (rollmark.folder / "early.csv").write_text("agent,task,seed,step,score\na,t,0,10,0.2")
    late = "agent,task,seed,step,score\na,t,0,20,0.4"
    assert board(rollmark, late, "early.csv")["agents"][0]["mean"] == 0.4
