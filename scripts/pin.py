#!/usr/bin/env python3
"""Writes the pins that are due into tests/pins.json.

A pin is the outcome of a short run. It is due if it is null, as when you have just added the run,
or if its agent's revision has risen. No other pin is touched. The default engine here is MuJoCo,
and a built-in task's name means its version 1, so that a new test set moves no pin.
"""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
ROLLMARK = os.environ.get("ROLLMARK", str(ROOT / "build/bin/rollmark"))
PINS = ROOT / "tests/pins.json"


def run(agent: str, words: str) -> Any:
    with tempfile.TemporaryDirectory() as out:
        engine = [] if "--engine" in words else ["--engine", "mujoco"]
        task, *flags = words.split()
        task += "" if task.endswith(".json") else "@1"
        command = [ROLLMARK, "run", agent, task, *flags, *engine, "--json", "--out", out]
        result = json.loads(subprocess.check_output(command, cwd=ROOT / "tests"))
    if result["status"] != "ok":
        raise SystemExit(f"{agent} {words} pins nothing: {result['reason']}")
    return result


def main() -> None:
    pins = json.loads(PINS.read_text(encoding="utf-8"))
    for agent, pinned in pins.items():
        described = subprocess.check_output([ROLLMARK, "describe", agent, "--json"])
        revision = json.loads(described).get("revision", 1)
        for words, pin in pinned["runs"].items():
            if pin is None or revision > pinned["revision"]:
                result = run(agent, words)
                pinned["runs"][words] = f"{result['digest']} after {result['steps']} steps"
        pinned["revision"] = max(revision, pinned["revision"])
    PINS.write_text(json.dumps(pins, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
