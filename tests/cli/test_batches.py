import json
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest

TASK = "double-integrator"


def bench(rollmark, *agents):
    return ["bench", TASK, "--plugin", rollmark.faulty, "--agents", ",".join(agents)]


def identities(files):
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def hanging(rollmark):
    return [file.name.removeprefix("hanging-") for file in rollmark.folder.glob("hanging-*")]


@pytest.mark.parametrize(
    ("fault", "limit", "reason"),
    [
        ("crash", [], "crashed: Segmentation fault"),
        ("exit", [], "exited with status 0"),
        ("throw", [], "out of ideas"),
        ("hang", ["--timeout", 3], "timeout of 3 s"),
        ("memory", ["--memory", 0.1], "limit of 0.1 GB"),
    ],
)
def test_a_fault_costs_one_run_which_is_retried(rollmark, fault, limit, reason):
    command = bench(rollmark, "faulty", "lqr")
    failed, other = rollmark.lines(*command, *limit, FAULT=fault, status=1)
    assert (failed["status"], failed["score"], other["status"]) == ("failed", 0, "ok")
    assert reason in failed["reason"]
    assert json.loads(rollmark.stored()[0].read_text()) == failed
    rollmark.until(lambda: not any(map(alive, hanging(rollmark))))
    assert [run["status"] for run in rollmark.lines(*command)] == ["ok", "ok"]


def test_only_what_is_missing_is_run(rollmark, tmp_path):
    command = ["bench", TASK, "--agents", "pi2,lqr", "--budget", 5000]
    first = rollmark.lines(*command, "--seeds", 2)
    removed, damaged, *kept = rollmark.stored()
    removed.unlink()
    damaged.write_text("{")
    before = identities(kept)
    second = rollmark.lines(*command, "--seeds", 3)
    assert identities(kept) == before
    assert [run["seed"] for run in second] == [0, 1, 2, 0, 1, 2]
    assert [run["digest"] for run in second if run["seed"] < 2] == [run["digest"] for run in first]
    alone = rollmark.json("run", "pi2", TASK, "--budget", 5000, "--seed", 2, "--out", "other")
    assert alone["digest"] == second[2]["digest"]


def test_a_rebuilt_plugin_runs_again(rollmark, tmp_path):
    plugin = Path(shutil.copy(rollmark.faulty, tmp_path))
    command = ["bench", TASK, "--plugin", plugin, "--agents", "faulty"]
    rollmark(*command)
    rollmark(*command, FAULT="throw")
    plugin.write_bytes(plugin.read_bytes() + b"\0")
    rollmark(*command, FAULT="throw", status=1)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_loses_no_run_and_leaves_nothing_behind(rollmark, tmp_path, sent):
    command = [*bench(rollmark, "lqr", "faulty"), "--seeds", 2, "--threads", 2]
    running = rollmark.start(
        *command,
        env=os.environ | {"FAULT": "hang"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    rollmark.until(lambda: len(hanging(rollmark)) == 4)
    os.killpg(running.pid, sent)
    running.communicate()
    assert running.returncode == -sent
    rollmark.until(lambda: not any(map(alive, hanging(rollmark))))
    assert sorted(file.suffix for file in tmp_path.glob("results/*/*")) == 2 * [".json"] + 2 * [
        ".policy"
    ]
    assert "2 of 4 runs are already" in rollmark(*command).stderr


def limited(size, handler):
    def limit():
        signal.signal(signal.SIGXFSZ, handler)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return limit


def test_a_full_disk_stops_the_batch_and_prints_what_it_could_not_save(rollmark, tmp_path):
    command = [*bench(rollmark, "lqr", rollmark.entry("big", padding=10000), "lqg"), "--threads", 1]
    running = rollmark.start(*command, preexec_fn=limited(50000, signal.SIG_IGN))
    _, said = running.communicate()
    assert running.returncode == 2
    assert "File too large" in said
    (printed,) = (json.loads(line) for line in said.splitlines() if line.startswith("{"))
    assert (printed["label"], printed["status"]) == ("big", "ok")
    assert [file.name[:4] for file in tmp_path.glob("results/*/*")] == ["lqr-", "lqr-"]
    assert rollmark.lines(*command)[1]["digest"] == printed["digest"]


def test_a_process_that_dies_while_it_writes_leaves_no_part_of_the_file(rollmark, tmp_path):
    entry = rollmark.entry("big", padding=10000)
    command = ["run", entry, TASK, "--plugin", rollmark.faulty]
    running = rollmark.start(*command, preexec_fn=limited(50000, signal.SIG_DFL))
    running.communicate()
    assert running.returncode == -signal.SIGXFSZ
    assert not list(tmp_path.glob("results/*/*"))


def test_two_commands_share_the_work_and_use_their_cores(rollmark, tmp_path):
    command = [*bench(rollmark, rollmark.entry("slow", fault="gate")), "--seeds", 6, "--json"]
    both = [rollmark.start(*command, "--threads", 2) for _ in range(2)]
    started = tmp_path / "started"
    rollmark.until(lambda: started.exists() and len(started.read_text().split()) == 4)
    (tmp_path / "open").touch()
    first, second = (running.communicate()[0] for running in both)
    assert [running.returncode for running in both] == [0, 0]
    assert first == second
    assert len(first.splitlines()) == len(started.read_text().split()) == 6


def test_shards_make_up_the_batch(rollmark):
    command = [
        "bench",
        TASK,
        "cliff-walk",
        "--agents",
        "pi2,q-learning",
        "--seeds",
        2,
        "--budget",
        5000,
    ]

    def outcomes(*more):
        return [
            (r["agent"], r["task"], r["seed"], r["digest"]) for r in rollmark.lines(*command, *more)
        ]

    shards = [outcomes("--shard", f"{i}/3") for i in (1, 2, 3)]
    assert list(map(len, shards)) == [3, 3, 2]
    assert sorted(run for shard in shards for run in shard) == sorted(outcomes("--out", "whole"))
    assert outcomes("--shard", "9/9") == []
    assert "8 of 8 runs are already" in rollmark(*command).stderr


def test_robustness_is_added_to_finished_runs_without_training_again(rollmark):
    command = ["bench", TASK, "cliff-walk", "--agents", "lqr,value-iteration", "--budget", 20000]
    plain = rollmark.lines(*command)
    swept = rollmark.lines(*command, "--robustness")
    assert [run | {"robustness": None} for run in swept] == plain
    assert swept[-1]["robustness"] is None, "a finite MDP has no physics"
    robustness = swept[0]["robustness"]
    assert len(robustness["axes"]) == 6
    scores = [axis["scores"] for axis in robustness["axes"].values()]
    assert all(curve[-1] < min(curve[0], 1) for curve in scores[2:5])
    rounding = 5e-6  # The file has five digits of each level's score.
    assert robustness["score"] == pytest.approx(sum(map(sum, scores)) / 24, abs=rounding)
    fresh = rollmark.json("run", "lqr", TASK, "--robustness", "--threads", 1, "--out", "other")
    assert fresh["robustness"] == robustness


def test_a_crash_in_the_sweep_keeps_the_finished_run(rollmark):
    command = bench(rollmark, rollmark.entry("brittle", fault="brittle"))
    result = rollmark.json(*command, "--robustness", status=1)
    assert (result["status"], result["robustness"]["score"]) == ("ok", 0)
    assert "crashed" in result["robustness"]["failure"]
    assert json.loads(rollmark.stored()[0].read_text()) == result
    assert "[1/1]" in rollmark(*command, "--robustness", status=1).stderr


def test_doing_a_run_again_loses_nothing(rollmark):
    command = ["run", "faulty", TASK, "--plugin", rollmark.faulty]
    swept = rollmark.json(*command, "--robustness")["robustness"]
    rollmark(*command)
    rollmark(*command, FAULT="throw", status=1)
    stored = json.loads(rollmark.stored()[0].read_text())
    assert (stored["status"], stored["robustness"]) == ("ok", swept)
