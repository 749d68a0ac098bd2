#!/usr/bin/env python3
"""Adds the missing runs to the published boards, and writes their tables.

Every run is one `rollmark run`, and goes into SUITE.jsonl as it ends. So this can be stopped at any
time, and goes on from any checkout. To run a board afresh, delete that file.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROLLMARK = os.environ.get("ROLLMARK", str(HERE.parent / "build/bin/rollmark"))


@dataclass(frozen=True)
class Group:
    agents: str
    """Names of agents, or of files in entries/."""
    seeds: int
    robustness: bool = False


LOCAL = "lqr lqg tvlqr ilqc sqp"
TABULAR = "mc-es mc-soft q-learning"
SEARCH = "general-path-integral pi2 fd-gradient reinforce ars cma-es ppo"
BELLMAN = "backward-induction value-iteration policy-iteration"
GRIDS = f"{BELLMAN} hjb lmdp"  # They draw no random numbers, so one seed says all.
PLANNERS = "mppi ilqc-mpc cem path-integral"

BOARDS = {
    "tabular": [Group(f"{BELLMAN} {TABULAR}", 10)],
    "exact": [
        Group(f"{LOCAL} {TABULAR} {SEARCH}", 10),
        Group(f"{GRIDS} sac-30k {PLANNERS}", 1),
    ],
    "classic": [
        Group(f"{LOCAL} {TABULAR} {SEARCH}", 10, robustness=True),
        Group(f"{GRIDS} sac-30k mppi-16", 1, robustness=True),
        Group(PLANNERS, 1),
    ],
    "gym": [Group("ppo ars-tuned cma-es", 5), Group("mppi-16", 1)],
    "robots": [Group("lqr tvlqr ilqc pi2 pi2-feedforward ppo", 3), Group("mppi-tuned", 1)],
    "control": [Group("sac ppo mppi ilqc-mpc", 1)],
}
GYM_TASKS = ["InvertedPendulum-v5", "Swimmer-v5", "HalfCheetah-v5", "Hopper-v5", "Walker2d-v5"]


@dataclass(frozen=True)
class Run:
    label: str
    task: str
    seed: int
    robustness: bool

    def line(self) -> str:
        entry = HERE / "entries" / f"{self.label}.json"
        words = ["run", str(entry) if entry.exists() else self.label, self.task]
        words += [f"--seed={self.seed}", "--threads=1", "--json"]
        words += ["--robustness"] if self.robustness else []
        with tempfile.TemporaryDirectory() as out:
            return rollmark(*words, "--out", out)


def rollmark(*words: str) -> str:
    """Returns what it prints. A run that diverges exits with 1, and is a result like any other."""
    done = subprocess.run([ROLLMARK, *words], capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1) or not done.stdout:
        raise RuntimeError(f"rollmark {' '.join(words)}: {done.stderr}")
    return done.stdout


def planned(suite: str) -> Iterator[Run]:
    """Seed by seed, so that a board that is stopped early is still even."""
    whole = json.loads(rollmark("describe", suite, "--json"))["tasks"]
    for seed in range(max(group.seeds for group in BOARDS[suite])):
        for group in BOARDS[suite]:
            for label in group.agents.split() if seed < group.seeds else []:
                for task in GYM_TASKS if suite == "gym" else whole:
                    yield Run(label, task, seed, group.robustness)


def key(result: dict[str, Any]) -> tuple[str, str, int]:
    return result["label"], result["task"], result["seed"]


def publish(suite: str, seeds: int | None, agents: list[str] | None) -> None:
    file = HERE / f"{suite}.jsonl"
    stored = file.read_text(encoding="utf-8").splitlines(keepends=True) if file.exists() else []
    lines = {key(json.loads(line)): line for line in stored}
    done_with = {each for each, line in lines.items() if json.loads(line)["status"] != "failed"}
    missing = [run for run in planned(suite) if (run.label, run.task, run.seed) not in done_with]
    chosen = [
        run
        for run in missing
        if (seeds is None or run.seed < seeds) and (agents is None or run.label in agents)
    ]
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
    try:
        for count, done in enumerate(as_completed([pool.submit(run.line) for run in chosen]), 1):
            result = json.loads(done.result())
            lines[key(result)] = done.result()
            draft = file.resolve().with_suffix(".tmp")
            draft.write_text("".join(lines[each] for each in sorted(lines)), encoding="utf-8")
            draft.replace(file.resolve())
            print(f"[{count}/{len(chosen)}]", *key(result), result["score"], file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    if lines:
        rollmark("board", str(file), "--markdown", str(file.with_suffix(".md")))
    print(f"{suite}: {len(lines)} runs are published, and {len(missing) - len(chosen)} missing.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=BOARDS)
    parser.add_argument("--seeds", type=int, help="at most so many; 0 only writes the tables")
    parser.add_argument("--agents", type=lambda text: text.split(","), help="only these labels")
    arguments = parser.parse_args()
    for suite in arguments.suites:
        publish(suite, arguments.seeds, arguments.agents)


if __name__ == "__main__":
    main()
