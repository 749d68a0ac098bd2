"""What users' machines do to a program: links, signals, and Pythons of every kind."""

import json
import os
import signal
import sys
import venv
from pathlib import Path

import pytest

OFFLINE = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/nowhere"}


def test_writing_to_a_link_writes_its_target(rollmark, tmp_path):
    (tmp_path / "repository").mkdir()
    (tmp_path / "repository/old.csv").write_text("stale")
    (tmp_path / "repository/old.csv").chmod(0o640)
    for flag, name in [("--csv", "old.csv"), ("--csv", "new.csv"), ("--video", "film.gif")]:
        (tmp_path / name).symlink_to(f"repository/{name}")
        (tmp_path / "u.txt").write_text("1\n")
        rollmark("rollout", "cartpole-balance", "--controls", "u.txt", flag, name)
        assert (tmp_path / name).is_symlink()
        assert (tmp_path / "repository" / name).read_bytes().startswith((b"step,", b"GIF"))
    assert (tmp_path / "old.csv").stat().st_mode & 0o777 == 0o640
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    assert "circle" in rollmark("rollout", "cartpole-balance", "--csv", "loop.csv", status=2).stderr


def test_standard_output_may_be_a_file(rollmark, tmp_path):
    (tmp_path / "stream.csv").symlink_to("/proc/self/fd/1")
    with (tmp_path / "log").open("w") as log:
        assert (
            rollmark.start("rollout", "cartpole-balance", "--csv", "stream.csv", stdout=log).wait()
            == 0
        )
    assert "total cost" in (tmp_path / "log").read_text().split("step,time")[0]


def ignore_children():
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)


def test_a_child_that_fails_is_noticed_though_sigchld_is_ignored(rollmark, tmp_path):
    fakes = {
        "sbatch": "echo no such partition; exit 1",
        "scontrol": "echo MaxArraySize = 1001",
        "squeue": "",
    }
    for name, script in fakes.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    heedless = {
        "preexec_fn": ignore_children,
        "env": os.environ | {"PATH": str(tmp_path)},
    }
    submitted = rollmark.start(
        "bench", "cliff-walk", "--agents", "q-learning", "--slurm", **heedless
    )
    assert "no such partition" in submitted.communicate()[1]
    assert submitted.returncode != 0

    crash = [
        "--plugin",
        rollmark.faulty,
        "--agents",
        rollmark.entry("crash", fault="crash"),
        "--seeds",
        1,
    ]
    rollmark.start("bench", "double-integrator", *crash, **heedless).communicate()
    (stored,) = rollmark.stored()
    assert "crashed" in json.loads(stored.read_text())["reason"]


def bare_python(tmp_path):
    """An environment without pip, as uv makes it, and nothing else on the PATH."""
    venv.create(tmp_path / "bare", symlinks=True)
    return {"PATH": str(tmp_path / "bare/bin"), "ROLLMARK_CACHE": str(tmp_path / "cache")}


def test_fetching_needs_no_pip_and_runs_nothing_from_the_current_folder(rollmark, tmp_path):
    for name in ("pip.py", "zipfile.py"):
        (tmp_path / name).write_text("open('ran', 'w')")
    rollmark(
        "fetch", "Hopper-v5", **bare_python(tmp_path), PIP_REQUIRE_VIRTUALENV="1", PYTHONPATH="."
    )
    system = {"PATH": str(Path(sys.base_prefix) / "bin"), "ROLLMARK_CACHE": str(tmp_path / "other")}
    rollmark("fetch", "Hopper-v5", **system, PIP_REQUIRE_VIRTUALENV="1")
    assert not (tmp_path / "ran").exists()


def test_fetching_takes_an_installed_copy(rollmark, tmp_path):
    packages = str(Path(pytest.importorskip("gymnasium").__file__).parents[1])
    bare = bare_python(tmp_path) | OFFLINE
    rollmark("fetch", "Hopper-v5", **bare, PYTHONPATH="", status=2)
    copied = rollmark.json("describe", "Hopper-v5", **bare, PYTHONPATH=packages)
    assert copied["hashes"] == rollmark.json("describe", "Hopper-v5")["hashes"]
