"""Reads the published boards, and puts intervals on what they show."""

import csv
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any

from scipy import stats

LEADERBOARDS = Path(__file__).resolve().parents[2] / "leaderboards"
RIVALS = ["ilqc", "ilqc-mpc", "mppi", "ppo", "sac"]  # Compared under faults.

Result = dict[str, Any]


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float | None
    """Half of Student's 95% interval. A single value has none."""

    @staticmethod
    def of(values: Sequence[float]) -> "Estimate":
        if len(values) == 1:
            return Estimate(values[0], None)
        return Estimate(fmean(values), stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))

    def __format__(self, spec: str) -> str:
        margin = "" if self.margin is None else f" ± {self.margin:{spec}}"
        return f"{self.mean:{spec}}{margin}"


@cache
def board(suite: str) -> list[Result]:
    lines = (LEADERBOARDS / f"{suite}.jsonl").read_text(encoding="utf-8").splitlines()
    return [run for run in map(json.loads, lines) if run["status"] != "not-applicable"]


def tasks(suite: str) -> list[str]:
    return sorted({run["task"] for run in board(suite)})


def runs(suite: str, label: str, task: str) -> list[Result]:
    return [run for run in board(suite) if (run["label"], run["task"]) == (label, task)]


def is_whole(run: Result) -> bool:
    """Only these have their curves, of learning and of robustness."""
    return not run.get("abridged")


def score(suite: str, label: str, task: str) -> Estimate | None:
    """Over the seeds. It is None if the agent does not apply."""
    scores = [run["score"] for run in runs(suite, label, task)]
    return Estimate.of(scores) if scores else None


def over_suite(
    suite: str, label: str, measure: Callable[[Result], float], *, whole: bool = False
) -> Estimate:
    """Each seed that has run on all tasks gives one sample: its mean over them."""
    by_task = [
        {run["seed"]: run for run in runs(suite, label, task) if is_whole(run) or not whole}
        for task in tasks(suite)
    ]
    seeds = [seed for seed in by_task[0] if all(seed in each for each in by_task)]
    return Estimate.of([fmean(measure(each[seed]) for each in by_task) for seed in seeds])


def under_fault(label: str, task: str, axis: str) -> dict[float, Estimate]:
    """The score on `classic` by the fault's level, from 0. It is empty if no run was swept."""
    scores = defaultdict(list)
    for run in runs("classic", label, task):
        if run["robustness"] and is_whole(run):
            sweep = run["robustness"]["axes"][axis]
            scores[0].append(run["score"])
            for level, reached in zip(sweep["levels"], sweep["scores"], strict=True):
                scores[level].append(reached)
    return {level: Estimate.of(values) for level, values in scores.items()}


def our_returns(label: str) -> dict[str, float]:
    return {
        task: fmean(run["return"] for run in runs("control", label, task))
        for task in tasks("control")
    }


def quoted_returns(method: str, steps: int = 1_000_000, table: str = "returns") -> dict[str, float]:
    with (LEADERBOARDS / f"quoted/{table}.csv").open(encoding="utf-8", newline="") as file:
        return {
            row["task"]: float(row["mean_return"])
            for row in csv.DictReader(file)
            if (row["method"], int(row["steps"])) == (method, steps)
        }
