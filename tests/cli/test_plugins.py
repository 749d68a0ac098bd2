import json
import subprocess

import pytest


@pytest.mark.parametrize("language", ["c++", "c"])
def test_a_generated_plugin_builds_conforms_learns_and_replays(rollmark, tmp_path, language):
    rollmark("new", "agent", "my-es", "my project", "--language", language)
    for build in (["-S", "my project", "-B", "my project/build"], ["--build", "my project/build"]):
        subprocess.run(["cmake", *build], cwd=tmp_path, check=True, capture_output=True)
    plugin = "my project/build/libmy-es.so"
    assert {each["verdict"] for each in rollmark.json("check", plugin)["findings"]} == {"ok"}
    assert "pairs = 8" in rollmark("describe", "my-es", "--plugin", plugin).stdout

    bench = ["bench", "double-integrator", "cliff-walk", "--agents", "my-es", "--budget", 50000]
    learned, refused = rollmark.lines(*bench, "--plugin", plugin)
    assert learned["score"] > 0.9
    assert 49000 < learned["steps"] <= 50000
    assert (refused["status"], refused["reason"]) == ("not-applicable", "needs continuous controls")
    replay = ["rollout", "double-integrator", "--policy", rollmark.stored()[-1]]
    assert rollmark.json(*replay, "--plugin", plugin)["total_cost"] < 5
    rollmark("verify", "results", "--plugin", plugin)
    assert "exists, so nothing" in rollmark("new", "agent", "b", "my project", status=2).stderr


def test_plugins_on_the_other_tracks(rollmark):
    plugin = rollmark.libraries / "libwith_model.so"
    assert [each["ok"] for each in rollmark.lines("check", plugin)] == [True, True]
    solved = rollmark.json("run", "iterator", "slippery-grid", "--plugin", plugin)
    assert solved["score"] == pytest.approx(1, abs=1e-9)
    assert solved["steps"] == rollmark.json("run", "value-iteration", "slippery-grid")["steps"]
    planned = rollmark.json("run", "shooter", "double-integrator", "--plugin", plugin)
    assert planned["score"] > 0.5
    assert planned["plan_steps"] == 30 * sum(min(20, 60 - k) for k in range(60))
    assert not planned["guided"], "it asks for a guide, and this task has none"
    task = json.loads((rollmark.root / "tasks/builtin/control/dmc-reacher-hard.json").read_text())
    (rollmark.folder / "task.json").write_text(json.dumps(task | {"episodes": 1}))
    assert rollmark.json("run", "shooter", "task.json", "--plugin", plugin)["guided"]


@pytest.mark.parametrize(
    ("fault", "check", "message"),
    [
        ("nan", "finishes", "not finite"),
        ("cheat", "finishes", "sampled track"),
        ("late", "finishes", "steps before it said"),
        ("crash", "finishes", "Segmentation fault"),
        ("unseeded", "repeats", "another result"),
        ("threads", "repeats", "another result"),
        ("forgetful", "saves", "acts differently"),
        ("spendthrift", "budget", "had handed in no policy"),
        ("greedy", "budget", "timeout"),
    ],
)
def test_check_finds_each_fault(rollmark, fault, check, message):
    timeout = 1 if fault == "greedy" else 300
    found = rollmark.json("check", rollmark.faulty, "--timeout", timeout, FAULT=fault, status=1)
    (finding,) = (each for each in found["findings"] if each["check"] == check)
    assert finding["verdict"] == "problem"
    assert message in finding["message"]


@pytest.mark.parametrize("fault", ["throw", "nan", "decline"])
def test_check_passes_nothing_of_an_agent_that_never_works(rollmark, fault):
    found = rollmark.json("check", rollmark.faulty, FAULT=fault, status=1)
    assert [each["verdict"] for each in found["findings"]] == 4 * ["problem"]


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        ((".version = ROLLMARK_ABI_VERSION", ".version = 2"), "version 2 of the plugin ABI"),
        ((".size = sizeof agent", ".size = 8"), "its table has 8 bytes"),
        (("rollmark_plugin(void)", "other(void)"), "the symbol rollmark_plugin is missing"),
        (("free(s.mean)", "void absent(void); absent()"), "undefined symbol: absent"),
        (('"mine"', '"lqr"'), "the agent name 'lqr' is taken"),
        (('"mine"', '"a,b"'), "a name without ,"),
        (('"8"', '"0"'), "the default of option 'pairs' must be"),
        ((".train = Train", ".train = 0"), "no train function"),
    ],
)
def test_a_bad_plugin_is_named_with_its_cause(rollmark, tmp_path, edit, complaint):
    rollmark("new", "agent", "mine", ".", "--language", "c")
    (tmp_path / "bad.c").write_text((tmp_path / "agent.c").read_text().replace(*edit))
    compiler = ["cc", "-shared", "-fPIC", "-Iinclude", "bad.c", "-o", "bad.so"]
    subprocess.run(compiler, cwd=tmp_path, check=True)
    said = rollmark("list", "--plugin", "bad.so", status=2).stderr
    assert said.startswith("rollmark: bad.so: ")
    assert complaint in said


def test_a_plugin_of_a_later_release_runs_unless_it_uses_what_is_new(rollmark, tmp_path):
    def build(name, source):
        (tmp_path / "built.c").write_text(source)
        compiler = ["cc", "-shared", "-fPIC", "-Iinclude", "built.c", "-o", name]
        subprocess.run(compiler, cwd=tmp_path, check=True)
        return name

    rollmark("new", "agent", "mine", ".", "--language", "c")
    source = (tmp_path / "agent.c").read_text()
    run = ["run", "mine", "double-integrator", "--budget", 5000, "--plugin"]
    today = rollmark.json(*run, build("today.so", source))
    header = tmp_path / "include/rollmark/framework/plugin/abi.h"
    for end in ("} RollmarkPlugin;", "} RollmarkBatch;"):
        header.write_text(header.read_text().replace(end, "int64_t added;" + end))
    assert rollmark.json(*run, build("later.so", source))["digest"] == today["digest"]
    asking = build("asking.so", source.replace(".train = Train", ".train = Train, .added = 1"))
    assert "needs a newer rollmark" in rollmark(*run, asking, status=2).stderr


def test_other_files_are_no_plugins(rollmark, tmp_path):
    (tmp_path / "notes.so").write_text("words" * 100)
    assert "shared library" in rollmark("list", "--plugin", "notes.so", status=2).stderr
    assert "No such file" in rollmark("list", "--plugin", "libm.so.6", status=2).stderr
    assert "Python package" in rollmark("list", "--plugin", "a.py", status=2).stderr
    assert "is taken" in rollmark("new", "agent", "ppo", "d", status=2).stderr
    assert "letters" in rollmark("new", "agent", '../"x', "d", status=2).stderr


def test_a_result_never_loads_its_plugin(rollmark):
    rollmark("run", "faulty", "double-integrator", "--plugin", rollmark.faulty)
    replay = ["rollout", "double-integrator", "--policy", rollmark.stored()[0]]
    for command, status in [(["verify", "results"], 1), (replay, 2)]:
        done = rollmark(*command, status=status, LD_DEBUG="files")
        assert "pass it with --plugin" in done.stdout + done.stderr
        assert "librollmark.so" in done.stderr
        assert "libfaulty" not in done.stderr
