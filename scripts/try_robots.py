#!/usr/bin/env python3
"""Takes robots through `new task`, `check` and `lqr`, and prints a table.

    scripts/try_robots.py [--floating] [--keep DIR] PATH...

A PATH is a model, an outside model's name, or a folder that is searched for URDF files. `lqr` holds
a robot if it costs under a fifth of doing nothing. Fails if a robot does not load, if `check` finds
a problem, or if `lqr` is worse than doing nothing.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROLLMARK = os.environ.get(
    "ROLLMARK", str(Path(__file__).resolve().parents[1] / "build/bin/rollmark")
)
HOLDING_SHARE = 0.2


@dataclass
class Trial:
    name: str
    repairs: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    loads: bool = False
    null_cost: float = float("nan")
    cost: float = float("inf")


def rollmark(*words: str | Path) -> Any:
    done = subprocess.run([ROLLMARK, *words, "--json"], capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(done.stderr.strip())
    return json.loads(done.stdout)


def null_cost(task: Path) -> float:
    episodes = range(json.loads((task / "task.json").read_text(encoding="utf-8"))["episodes"])
    costs = [rollmark("rollout", task, "--episode", str(i))["total_cost"] for i in episodes]
    return float("inf") if None in costs else float(sum(costs) / len(costs))


def try_robot(model: str, task: Path, flags: list[str]) -> Trial:
    trial = Trial(task.name)
    try:
        rollmark("new", "task", model, task, *flags)
        trial.loads = True
        keys = json.loads((task / "task.json").read_text(encoding="utf-8"))
        trial.repairs = [
            k for k in ("inertias", "exclude", "integrator", "armature", "timestep") if k in keys
        ]
        findings = rollmark("check", task, "--threads", "1")["findings"]
        trial.problems = [
            f"{f['check']}: {f['message']}" for f in findings if f["verdict"] == "problem"
        ]
        result = rollmark("run", "lqr", task, "--out", task / "results", "--threads", "1")
        if result["status"] != "ok":
            raise RuntimeError(f"lqr: {result['reason']}")
        trial.cost = result["cost"]
        trial.null_cost = null_cost(task)
    except RuntimeError as error:
        trial.problems.append(str(error))
    return trial


def named(paths: list[str]) -> dict[str, str]:
    models: dict[str, str] = {}
    for path in paths:
        for model in sorted(Path(path).rglob("*.urdf")) if Path(path).is_dir() else [Path(path)]:
            parts = str(model.with_suffix("")).replace(":", "/").split("/")
            name = parts.pop()
            while parts and (name in models or name == "scene"):
                name = f"{parts.pop()}-{name}"
            models[name] = str(model)
    return models


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--floating", action="store_true")
    parser.add_argument("--keep", type=Path, help="where the tasks go")
    arguments = parser.parse_args()
    models = named(arguments.paths)
    if not models:
        sys.exit("There is no URDF file there.")
    flags = ["--floating"] if arguments.floating else []

    print(
        "| Robot | Repairs | Doing nothing | `lqr` | Share | Problems |\n|---|---|--:|--:|--:|---|"
    )
    trials = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool,
    ):
        folder = arguments.keep or Path(scratch)
        for trial in pool.map(lambda name: try_robot(models[name], folder / name, flags), models):
            trials.append(trial)
            costs = f"{trial.null_cost:.3g} | {trial.cost:.3g} | {trial.cost / trial.null_cost:.2g}"
            cells = [trial.name, ", ".join(trial.repairs), costs, "; ".join(trial.problems)]
            print(f"| {' | '.join(cells)} |", flush=True)

    loaded = sum(trial.loads for trial in trials)
    sound = sum(not trial.problems for trial in trials)
    held = sum(trial.cost < HOLDING_SHARE * trial.null_cost for trial in trials)
    no_worse = sum(trial.cost <= trial.null_cost for trial in trials)
    print(
        f"\nOf {len(trials)}, {loaded} load and {sound} pass `check`. "
        f"`lqr` holds {held}, and is no worse than doing nothing on {no_worse}."
    )
    sys.exit(min(loaded, sound, no_worse) < len(trials))


if __name__ == "__main__":
    main()
