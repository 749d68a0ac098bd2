import csv
import json

import numpy as np
import pytest
from scipy import stats


def by_name(board):
    return {agent["name"]: agent for agent in board["agents"]}


def board_of(rollmark, runs, *arguments, **more):
    lines = [json.dumps({"task": "t", "seed": 0} | run) for run in runs]
    (rollmark.folder / "runs.jsonl").write_text("\n".join(lines))
    if more:
        return rollmark("board", "runs.jsonl", *arguments, **more).stderr
    return rollmark.json("board", "runs.jsonl", *arguments)


def runs_of(agent, scores, **more):
    return [
        {"agent": agent, "task": f"t{task}", "seed": seed, "score": score} | more
        for task, row in enumerate(scores)
        for seed, score in enumerate(row)
    ]


def test_it_matches_rliable(rollmark):
    answers = json.loads((rollmark.reference / "scores-answers.json").read_text())
    board = rollmark.json("board", rollmark.reference / "scores.csv")
    assert list(by_name(board)) == ["erratic", "steady", "weak"]
    for name, expected in by_name(answers).items():
        for key in ["iqm", "mean", "median", "optimality_gap"]:
            assert by_name(board)[name][key] == pytest.approx(expected[key], abs=1e-9)
        assert by_name(board)[name]["iqm_interval"] == pytest.approx(
            expected["iqm_interval"], abs=0.01
        )
    found = {(pair["agent"], pair["over"]): pair["probability"] for pair in board["improvement"]}
    for pair in answers["improvement"]:
        assert found[pair["agent"], pair["over"]] == pytest.approx(pair["probability"], abs=1e-9)
    assert (board["notes"], board["warnings"]) == ([], [])
    assert board == rollmark.json("board", rollmark.reference / "scores.csv", "--threads", 1)


def test_unequal_run_counts_weigh_each_task_alike(rollmark):
    random = np.random.default_rng(0)
    scores = [random.uniform(0, 1.5, count).tolist() for count in (2, 3, 6, 12)]
    board = board_of(rollmark, runs_of("a", scores))
    evened = np.concatenate([np.repeat(row, 12 // len(row)) for row in scores])
    (agent,) = board["agents"]
    assert agent["iqm"] == pytest.approx(stats.trim_mean(evened, 0.25), abs=1e-12)
    assert agent["optimality_gap"] == pytest.approx(1 - np.minimum(evened, 1).mean(), abs=1e-12)
    assert agent["profile"] == pytest.approx(
        [(evened > score).mean() for score in board["profile_scores"]]
    )
    assert "as few as 2" in board["warnings"][0]


def test_it_says_when_agents_cannot_be_told_apart(rollmark):
    scores = np.random.default_rng(0).uniform(0, 0.5, (3, 10))
    runs = runs_of("a", scores + 0.01) + runs_of("b", scores) + runs_of("c", scores + 0.5)
    board = board_of(rollmark, runs + runs_of("lucky", [[2]] * 3))
    assert board["notes"][0] == "a cannot be told apart from b."
    assert board["notes"][1].endswith("cannot be told apart from any other: lucky.")
    assert {(p["agent"], p["over"]) for p in board["improvement"] if p["apart"]} == {
        ("c", "a"),
        ("c", "b"),
        ("a", "c"),
        ("b", "c"),
    }
    assert [agent["name"] for agent in board["agents"] if not agent["iqm_interval"]] == ["lucky"]
    assert board["warnings"] == []
    text = rollmark("board", "runs.jsonl").stdout
    assert "a cannot be told apart from b." in text
    assert "2.000 to" not in text


def test_skipping_never_helps_and_the_three_rankings(rollmark):
    runs = runs_of("narrow", [[1, 1]], track="simulator", status="ok")
    runs += runs_of("broad", [[0.6, 0.6]] * 2, track="sampled", status="ok")
    runs += runs_of("shaky", [[0.8, 0], [0.8, 0.1]], track="sampled", status="ok")
    runs[-3]["status"] = "diverged"
    board = board_of(rollmark, runs)
    keys = ["rank", "track_rank", "common_rank", "coverage", "failure_rate"]
    assert {name: [agent[key] for key in keys] for name, agent in by_name(board).items()} == {
        "broad": [1, 1, 2, 1, 0],
        "narrow": [2, 1, 1, 0.5, 0],
        "shaky": [3, 2, 3, 1, 0.25],
    }
    assert board["common_tasks"] == ["t0"]
    assert "score 0 where they were not: narrow." in board["warnings"][0]
    refusals = [
        {"agent": "narrow", "task": "t1", "seed": seed, "score": 0, "status": "not-applicable"}
        for seed in (0, 1)
    ]
    assert (
        by_name(board_of(rollmark, runs + refusals))["narrow"]["iqm"]
        == by_name(board)["narrow"]["iqm"]
        == 0.5
    )
    suite = board_of(
        rollmark, [{"agent": "a", "task": "cliff-walk", "score": 0.9}], "--tasks", "tabular"
    )
    assert suite["agents"][0]["mean"] == pytest.approx(0.3)


def test_steps_to_target_keeps_missed_targets_and_leaves_planners_out(rollmark):
    def curve(*points):
        steps, scores = zip(*points, strict=True)
        return {"steps": steps, "seconds": [0] * len(steps), "scores": scores}

    runs = [
        {"agent": "learner", "seed": 0, "score": 0.2, "curve": curve((100, 0.55), (1000, 0.2))},
        {"agent": "learner", "seed": 1, "score": 1, "curve": curve((1000, 1))},
        {
            "agent": "planner",
            "score": 1,
            "track": "planning",
            "curve": curve((0, 1)),
            "plan_steps": 7,
        },
    ]
    board = board_of(rollmark, runs)
    planner, learner = board["agents"]
    shares = dict(zip(board["target_steps"], learner["steps_to_target"], strict=True))
    assert (shares[50], shares[100], shares[1000]) == (0, 0.25, 0.75)
    assert (planner["steps_to_target"], planner["plan_steps"]) == (None, 7)

    further = {"agent": "learner", "seed": 2, "score": 1}
    for abridged, share in [(True, 0.75), (False, 0.5)]:
        learner = by_name(board_of(rollmark, [*runs, further | {"abridged": abridged}]))["learner"]
        assert learner["steps_to_target"][-1] == pytest.approx(share)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"agent": "b", "budget": 200}, "mixes budgets: 100 (runs.jsonl: line 1) and 200"),
        ({"agent": "b", "versions": {"task": 2}}, "mixes task versions"),
        ({"agent": "b", "hashes": {"task": "y"}}, "before and after a change to its file"),
        ({"seed": 1, "changed_options": {"rate": 2}}, "'a' mixes settings"),
    ],
)
def test_nothing_is_mixed_silently(rollmark, change, complaint):
    first = {
        "agent": "a",
        "score": 1,
        "budget": 100,
        "versions": {"task": 1},
        "hashes": {"task": "x"},
        "changed_options": {},
    }
    assert complaint in board_of(rollmark, [first, first | change], status=2)
    assert complaint in board_of(rollmark, [first, first | change], "--allow-mixed")["warnings"][0]


def test_a_chosen_agent_is_not_dropped_silently(rollmark):
    runs = [{"agent": name, "score": 1, "budget": budget} for name, budget in [("a", 1), ("b", 2)]]
    board = board_of(rollmark, runs, "--agents", "a,b", "--budget", 1)
    assert "'b' has no run with the chosen tasks and budget." in board["warnings"]


def test_repeats_count_once_and_other_test_sets_not_at_all(rollmark):
    run = {"agent": "a", "score": 1, "status": "ok"}
    others = [run | {"score": 0, "status": "failed"}, run | {"score": 0.5, "test_seed": 1}]
    (agent,) = board_of(rollmark, [*others, run, run])["agents"]
    assert (agent["runs"], agent["iqm"]) == (1, 1)
    assert "two scores for seed 0" in board_of(rollmark, [run, run | {"score": 0.5}], status=2)


def test_folders_json_lines_and_lists_agree(rollmark, tmp_path):
    bench = ["bench", "double-integrator", "--agents", "lqr,pi2", "--seeds", 2, "--budget", 5000]
    runs = rollmark.lines(*bench)
    (tmp_path / "a.jsonl").write_text("\r\n".join(map(json.dumps, runs)), encoding="utf-16")
    (tmp_path / "b.json").write_text(json.dumps(runs[::-1], indent=1), encoding="utf-8-sig")
    boards = [rollmark.json("board", path) for path in ["results", "a.jsonl", "b.json"]]
    assert boards[0] == boards[1] == boards[2]
    rollmark("run", "pi2", "double-integrator", "--budget", 5000, "--set", "rollouts=4")
    rollmark("run", "lqg", "double-integrator")
    assert set(by_name(rollmark.json("board", "results", "--budget", 5000))) == {
        "lqr",
        "pi2",
        "pi2[rollouts=4]",
    }
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, runs))[:-9])
    assert "a.jsonl: line 4: not valid JSON" in rollmark("board", "a.jsonl", status=2).stderr


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Müller 2,t,0,0.25\nMüller 2,t,1,0.5\n", "utf-8"),
        (
            "My scores;;;\r\n\r\nSeed;Score;Agent;Task\r\n"
            "0;0,25;Müller 2;t\r\n1;0,5;Müller 2;t\r\n;;;\r\n",
            "cp1252",
        ),
        (
            "\talgorithm\tenv\trun\tscore\tnote\n"
            "0\tMüller 2\tt\t0.0\t25%\tok\n1\tMüller 2\tt\t1.0\t50,0 %\n",
            "utf-16",
        ),
        (
            'sep=,\nagent,task,seed,score\n"Müller 2",t,0,"0,25"\n'
            "agent,task,seed,score\nMüller 2 , t ,1,5E-1",
            "utf-8-sig",
        ),
    ],
)
def test_tables_as_spreadsheets_save_them(rollmark, tmp_path, text, encoding):
    (tmp_path / "scores.csv").write_bytes(text.encode(encoding))
    (agent,) = rollmark.json("board", "scores.csv")["agents"]
    assert (agent["name"], agent["scores"], agent["runs"]) == ("Müller 2", [0.375], 2)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("a,t,0,0,25", "line 2: has 5 values"),
        ("a,t,0,#DIV/0!", "line 2: the score '#DIV/0!'"),
        ("a,t,0,nan", "line 2: the score 'nan'"),
        ("a,t,0,", "line 2: has no score"),
        ("a,t,0,1\n,t,1,1", "line 3: has no agent"),
        ('a,t,0,"1\nb,t,0,1', "line 2: a quote opens"),
        ('a,t,0,894.5\na,t,1,"2,410"', "one decimal mark"),
        ("", "no scores"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(rollmark, tmp_path, rows, complaint):
    (tmp_path / "scores.csv").write_text("agent,task,seed,score\n" + rows)
    assert complaint in rollmark("board", "scores.csv", status=2).stderr


def test_names_stay_text_in_every_table(rollmark, tmp_path):
    names = ['=SUM(A1),"x"', "<b>a|b*</b>\n# c", r"\input{x}_&%$#^~"]
    runs = [
        {"agent": name, "task": "@t", "seed": seed, "score": -i}
        for i, name in enumerate(names)
        for seed in (0, 1)
    ]
    board_of(rollmark, runs, "--csv", "b.csv", "--markdown", "b.md", "--latex", "b.tex")
    with open(tmp_path / "b.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["agent"] for row in rows] == ["'" + names[0], *names[1:]]
    assert (
        [float(row["'@t"]) for row in rows]
        == [float(row["iqm_low"]) for row in rows]
        == [0, -1, -2]
    )
    assert r"| &#60;b&#62;a\|b\*&#60;/b&#62;?\# c |" in (tmp_path / "b.md").read_text()
    latex = r"\textbackslash{}input\{x\}\_\&\%\$\#\textasciicircum{}\textasciitilde{}"
    assert f"3 & {latex} & -2.000" in (tmp_path / "b.tex").read_text()
    assert (
        "would be overwritten"
        in rollmark("board", "runs.jsonl", "--csv", "./runs.jsonl", status=2).stderr
    )


def test_what_could_mislead_is_said(rollmark, tmp_path):
    sweep = {"score": 0.8, "axes": {}}
    runs = [
        {
            "agent": "pi2",
            "label": "sac",
            "score": -150,
            "robustness": sweep,
            "versions": {"engine": "1"},
        },
        {"agent": "pi2", "label": "sac", "seed": 1, "score": 1, "versions": {"engine": "2"}},
    ]
    board = board_of(rollmark, runs)
    assert (board["agents"][0]["based_on"], board["agents"][0]["robustness"]) == ("pi2", 0.8)
    for warning in ["different releases", "outside 0 to 2", "without a robustness sweep"]:
        assert warning in " ".join(board["warnings"])

    (tmp_path / "runs.jsonl").rename(tmp_path / "lines.json")
    (tmp_path / "list.json").write_text(
        json.dumps([{"agent": "b", "task": "t", "seed": 0, "score": 1}])
    )
    assert set(by_name(rollmark.json("board", "."))) == {"sac", "b"}
    (tmp_path / "a.csv").write_text("agent,task,seed,score,status\n#1 ppo,t,0,1,ok\n# a remark")
    assert list(by_name(rollmark.json("board", "a.csv"))) == ["#1 ppo"]
    (tmp_path / "a.csv").write_text("ppo,t,0,1\nPPO.,t,1,1")
    assert "'PPO.' and 'ppo' are counted apart" in rollmark("board", "a.csv").stdout
    (tmp_path / "a.csv").write_text("agent,task,seed,score,status\na,t,0,0,75")
    assert "unknown status '75'" in rollmark("board", "a.csv", status=2).stderr


def test_a_line_of_one_seed_shows_its_error_over_the_episodes(rollmark, tmp_path):
    lone = [
        {"agent": "lone", "task": task, "score": 0.5, "score_error": error}
        for task, error in [("t0", 0.03), ("t1", 0.04)]
    ]
    seeded = runs_of("seeded", [[0.2, 0.3], [0.2, 0.4]], score_error=0.01)
    agents = by_name(board_of(rollmark, lone + seeded, "--markdown", "table.md"))
    assert agents["lone"]["score_errors"] == [0.03, 0.04]
    assert agents["lone"]["mean_error"] == pytest.approx(0.05 / 2)
    assert (agents["seeded"]["score_errors"], agents["seeded"]["mean_error"]) == ([None] * 2, None)
    table = (tmp_path / "table.md").read_text()
    assert "| one seed | 0.500 | ± 0.025 |" in table
    assert "| lone | 0.500 ± 0.030 | 0.500 ± 0.040 |" in table


def test_a_method_that_does_not_apply_is_shown_as_such(rollmark, tmp_path):
    declines = {"score": 0, "status": "not-applicable"}
    runs = [
        *runs_of("all", [[0.5], [0.5]]),
        *runs_of("none", [[0], [0]], status="not-applicable"),
        {"agent": "half", "task": "t0", "score": 0.25},
        {"agent": "half", "task": "t1"} | declines,
        {"agent": "absent", "task": "t0", "score": 0.25},
    ]
    board = board_of(rollmark, runs, "--markdown", "table.md")
    assert by_name(board)["half"]["not_applicable"] == [False, True]
    assert by_name(board)["absent"]["not_applicable"] == [False, False]
    assert board["common_tasks"] == ["t0"]
    assert "These apply to none of the tasks: none." in board["notes"]
    table = (tmp_path / "table.md").read_text()
    assert "| half | 0.250 | n/a |" in table
    assert "| absent | 0.250 | - |" in table


def test_a_lone_run_elsewhere_leaves_the_interval_on_the_common_tasks(rollmark):
    runs = runs_of("wide", [[0.2, 0.4, 0.6], [0.5]]) + runs_of("narrow", [[0.2, 0.4, 0.6]])
    wide = by_name(board_of(rollmark, runs))["wide"]
    assert wide["iqm_interval"] is None
    assert wide["common_iqm_interval"] == pytest.approx([0.2, 0.6], abs=0.07)
