"""Ctrl-C during `run` saves what there is, and that counts nowhere."""

import json
import os
import signal
import time

TASK = "double-integrator"
ENDLESS = ["--budget", 10**12]


def interrupt(rollmark, *arguments, fault="steady", presses=1):
    """Presses Ctrl-C once the agent has begun, and returns what the command printed."""
    started = rollmark.folder / "started"
    started.unlink(missing_ok=True)
    command = ["run", "faulty", TASK, "--plugin", rollmark.faulty, "--json", *arguments]
    with rollmark.start(*command, env=os.environ | {"FAULT": fault}) as process:
        rollmark.until(started.exists)
        for _ in range(presses):
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.7)  # Sooner, the next would count as an echo of this one.
        printed, _ = process.communicate(timeout=60)
    assert process.returncode == -signal.SIGINT
    return printed.removeprefix("an agent's chatter\n")


def test_training_ends_as_with_a_spent_budget(rollmark):
    result = json.loads(interrupt(rollmark, *ENDLESS, "--set", "control=0.25"))
    assert result["status"] == "interrupted"
    assert result["reason"] == "the user stopped it during training"
    assert 0 < result["steps"] < result["budget"]
    (file,) = rollmark.stored()
    assert json.loads(file.read_text()) == result

    plugin = ["--plugin", rollmark.faulty]
    whole = rollmark.json("run", "faulty", TASK, *plugin, "--set", "control=0.25", "--out", "other")
    assert (result["cost"], result["digest"]) == (whole["cost"], whole["digest"])
    played = rollmark.json("rollout", TASK, *plugin, "--policy", file)
    assert played["control"][0] == [0.25]


def test_a_stock_agent_keeps_what_it_has_learnt(rollmark):
    command = ["run", "q-learning", "cliff-walk", *ENDLESS, "--json"]
    with rollmark.start(*command) as process:
        rollmark.until(lambda: processor_seconds(process.pid) > 1)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    assert result["status"] == "interrupted"
    assert result["score"] > 0.9


def processor_seconds(pid):
    with open(f"/proc/{pid}/stat", encoding="ascii") as file:
        return int(file.read().rpartition(")")[2].split()[11]) / os.sysconf("SC_CLK_TCK")


def test_it_counts_nowhere(rollmark):
    interrupt(rollmark, *ENDLESS)
    assert "every run was interrupted" in rollmark("board", "results", status=2).stderr
    plugin = ["--plugin", rollmark.faulty]
    assert rollmark.json("verify", "results", *plugin, status=1)["verdict"] == "unchecked"

    rollmark("run", "lqr", TASK)
    board = rollmark.json("board", "results")
    assert [agent["name"] for agent in board["agents"]] == ["lqr"]
    assert "Runs that were interrupted are left out: 1." in board["warnings"]

    again = rollmark.json("bench", TASK, "--agents", "faulty", *plugin, *ENDLESS)
    assert again["status"] == "ok"
    assert [json.loads(file.read_text())["status"] for file in rollmark.stored()] == ["ok", "ok"]


def test_it_never_replaces_a_finished_run(rollmark, tmp_path):
    rollmark("run", "faulty", TASK, "--plugin", rollmark.faulty, *ENDLESS)
    finished = {file: file.read_bytes() for file in (tmp_path / "results" / TASK).iterdir()}
    interrupt(rollmark, *ENDLESS)
    assert {file: file.read_bytes() for file in finished} == finished
    statuses = [json.loads(file.read_text())["status"] for file in rollmark.stored()]
    assert sorted(statuses) == ["interrupted", "ok"]


def test_a_second_press_ends_an_agent_that_hangs(rollmark):
    assert interrupt(rollmark, fault="gate", presses=2) == ""
    assert rollmark.stored() == []
