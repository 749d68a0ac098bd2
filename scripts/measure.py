#!/usr/bin/env python3
"""Measures the tables of docs/results.md with build/bin/rollmark.

    scripts/measure.py textbook|baselines [WORD...]    only the rows that contain every WORD

Runs are kept in results/measure, so it can be stopped and started again. Delete that folder after
changing an agent or a task.
"""

import json
import os
import re
import statistics
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("ROLLMARK", str(ROOT / "build/bin/rollmark"))
KEPT = ROOT / "results/measure"
ARS = "leaderboards/entries/ars-tuned.json"


@dataclass(frozen=True)
class Row:
    agent: str
    task: str
    seeds: int = 5

    def __str__(self) -> str:
        origin = "reference " if self.task.startswith("tests/") else ""
        return f"`{Path(self.agent).stem}` | {origin}`{Path(self.task).stem}`"


def reference(name: str) -> str:
    return f"tests/reference/{name}.json"


MASSES, DRONE, ARM, PENDULUM = map(
    reference, ["two-masses", "drone-recover", "arm-reach", "weak-pendulum"]
)
GRID_AGENTS = ["backward-induction", "value-iteration", "policy-iteration", "hjb"]
TABLES = {
    "textbook": [
        *(Row("lqr", task, 1) for task in [MASSES, DRONE]),
        *(Row(agent, task, 1) for agent in ["ilqc", "sqp"] for task in [MASSES, DRONE, ARM]),
        Row("ilqc", PENDULUM),
        *(Row(agent, PENDULUM, 1) for agent in GRID_AGENTS),
        *(Row(agent, PENDULUM) for agent in ["q-learning", "mc-soft", "mc-es"]),
        *(Row(agent, task) for agent in ["pi2", "fd-gradient"] for task in [ARM, DRONE]),
        *(Row(agent, ARM) for agent in ["cma-es", "reinforce"]),
        *(Row(agent, PENDULUM) for agent in ["cem", "mppi"]),
    ],
    "baselines": [Row(ARS, f"{name}-v5") for name in ["Swimmer", "HalfCheetah", "Hopper"]],
}


def run(row: Row, seed: int) -> Any:
    kept = KEPT / (re.sub(r"\W+", "-", f"{row} {seed}").strip("-") + ".line")
    if not kept.exists():
        command = [BINARY, "run", row.agent, row.task, "--seed", str(seed), "--threads", "1"]
        command += ["--engine", "mujoco", "--json", "--out", str(KEPT)]
        kept.write_bytes(subprocess.check_output(command, cwd=ROOT))
    return json.loads(kept.read_bytes())


def line(row: Row, results: list[Any]) -> str:
    """Scores; but returns on Gymnasium's tasks, as others publish them."""
    gym = row.task.endswith("-v5")
    values = [-result["cost"] if gym else result["score"] for result in results]
    figures = [statistics.median(values), statistics.mean(values), min(values), max(values)]
    median, mean, low, high = (f"{figure:.{0 if gym else 3}f}" for figure in figures)
    return f"| {row} | {row.seeds} | {median} | {mean} | {low} to {high} |"


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    rows = [row for row in TABLES[sys.argv[1]] if all(word in str(row) for word in sys.argv[2:])]
    print("| Agent | Task | Seeds | Median | Mean | Range |\n|---|---|--:|--:|--:|--:|")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        runs = [[pool.submit(run, row, seed) for seed in range(row.seeds)] for row in rows]
        for row, futures in zip(rows, runs, strict=True):
            print(line(row, [future.result() for future in futures]), flush=True)


if __name__ == "__main__":
    main()
