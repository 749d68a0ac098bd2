"""What was written or stored with a release keeps working. Never edit tests/compatibility: add the
folder of a new release beside the old ones."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parents[1]
RELEASES = sorted((TESTS / "compatibility").iterdir())
EXTRA = TESTS / "compatibility-extra/0.1"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def kept(request, tmp_path):
    """A release's folder lacks the inputs that an earlier one has."""
    for earlier in RELEASES[: RELEASES.index(request.param)]:
        skipped = shutil.ignore_patterns("results")
        shutil.copytree(earlier, tmp_path, ignore=skipped, dirs_exist_ok=True)
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    # Built with that release's own header, it is the binary that its users have.
    build = ["cc", "-O1", "-shared", "-fPIC", "-Iinclude", "plugin.c", "-o", "libkept.so"]
    subprocess.run(build, cwd=tmp_path, check=True)
    return request.param


def test_results_open_and_their_policies_act_as_they_did(rollmark, kept):
    results = {file: json.loads(file.read_text()) for file in rollmark.stored()}
    ranked = {agent["name"] for agent in rollmark.json("board", "results")["agents"]}
    assert ranked == {result["label"] for result in results.values()}
    for file, result in results.items():
        replay = ["rollout", result["task_file"], "--policy", file, "--plugin", "libkept.so"]
        played = rollmark.json(*replay)
        if result["task"] == "kept-mdp":
            assert played["control"][0] == [1]
        else:
            assert played["total_cost"] == pytest.approx(result["cost"], rel=1e-9), file.name


def test_tasks_suites_entries_and_controls_mean_what_they_did(rollmark, kept):
    for file in rollmark.stored():
        then = json.loads(file.read_text())
        now = rollmark.json("run", "lqr", then["task_file"], "--out", "new")
        assert now["hashes"]["task"] == then["hashes"]["task"]
        assert now.keys() >= then.keys()
    assert len(rollmark.lines("bench", "suite.json", "--out", "new")) == 12
    entered = rollmark.json("run", "entry.json", "task.json", "--out", "new")
    assert (entered["label"], entered["tuning_trials"]) == ("kept-entry", 2)
    assert entered["changed_options"] == {"directions": 4, "standardize": False}
    played = rollmark.json("rollout", "task.json", "--controls", "controls.csv")
    assert played["control"] == [[-1], [-2.5], [0.25]]


def test_plugins_and_programs_still_work(rollmark, kept):
    """The build compiles plugin.cc and program.cc with today's headers."""
    rollmark("check", "libkept.so")
    rollmark("check", rollmark.libraries / f"libplugin-{kept.name}.so")
    program = Path(rollmark.binary).with_name(f"program-{kept.name}")
    run = [program, "run", "riccati", "homing", "--json"]
    result = json.loads(subprocess.check_output(run, cwd=rollmark.folder))
    assert result["cost"] == pytest.approx(result["report"]["predicted_cost"], rel=1e-4)


def test_a_plugin_binary_gets_what_it_reported_then(rollmark, kept):
    for then in (json.loads(file.read_text()) for file in rollmark.stored()):
        if then["plugin"]:
            run = ["run", then["agent"], then["task_file"], "--plugin", "libkept.so"]
            now = rollmark.json(*run, "--engine", then.get("engine", "mujoco"), "--out", "new")
            assert (now["report"], now["cost"]) == (then["report"], then["cost"])


def test_a_plugin_on_the_first_plugin_h_gets_the_same_answers_from_the_system(rollmark, tmp_path):
    """Once as the binary that its users have, and once compiled with today's headers."""
    shutil.copytree(RELEASES[0], tmp_path, dirs_exist_ok=True)
    build = ["c++", "-std=c++20", "-shared", "-fPIC", "-Iinclude", f"-I{EXTRA / 'include'}"]
    subprocess.run([*build, EXTRA / "system.cc", "-o", "libold.so"], cwd=tmp_path, check=True)
    answers = json.loads((EXTRA / "answers.json").read_text())
    for plugin in ("libold.so", rollmark.libraries / "libsystem-0.1.so"):
        for task, then in answers.items():
            run = ["run", "kept-system", task, "--plugin", plugin]
            now = with_own_plant(rollmark, *run) if task == "mass" else rollmark.json(*run)
            assert {key: now[key] for key in then} == then, (plugin, task)


def with_own_plant(rollmark, *words):
    command = [Path(rollmark.binary).with_name("plant-0.1"), *words, "--json"]
    return json.loads(subprocess.check_output(command, cwd=rollmark.folder))


def test_a_users_own_plant_serves_every_track(rollmark):
    """The plant is linear, and so LQR with a finite horizon is optimal but for the pushes."""
    best = with_own_plant(rollmark, "run", "lqr", "mass", "--set", "finite_horizon=true")["cost"]
    for agent, factor in {"ilqc": 1.001, "pi2": 1.25, "ilqc-mpc": 1.5}.items():
        assert 0.95 * best < with_own_plant(rollmark, "run", agent, "mass")["cost"] < factor * best


def paths(value, path=""):
    """Those of all keys in a JSON value."""
    if isinstance(value, list):
        return {found for item in value for found in paths(item, path)}
    keys = value if isinstance(value, dict) else {}
    return {path} | {found for key in keys for found in paths(value[key], f"{path}.{key}")}


def test_no_flag_option_name_or_key_has_gone(rollmark, kept):
    surface = json.loads((kept / "surface.json").read_text())
    for command, flags in surface["flags"].items():
        listed = re.findall(r"--[\w-]+", rollmark(*command.split(), "--help").stdout)
        assert set(flags) <= set(listed), command
    for kind, names in surface["names"].items():
        assert set(names) <= {each["name"] for each in rollmark.json("list", kind)}
    for agent, names in surface["options"].items():
        options = rollmark.json("describe", agent)["options"]
        assert set(names) <= {option["name"] for option in options}, agent
    for command, keys in surface["keys"].items():
        assert set(keys) <= paths(rollmark.lines(*command.split())), command


def test_policies_from_before_delay_lines_and_servo_travel_act_as_they_did(rollmark):
    """Release 0.1 trained them, and recorded the controls that they gave."""
    played = json.loads((EXTRA / "policies/played.json").read_text())
    for name, controls in played.items():
        task = EXTRA / "policies/task.json"
        now = rollmark.json("rollout", task, "--policy", task.with_name(f"{name}.policy"))
        assert np.array(now["control"]) == pytest.approx(np.array(controls), rel=1e-9), name
