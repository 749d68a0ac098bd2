#!/usr/bin/env python3
"""Brings the published boards up to date, and writes their tables.

A line stays as long as its agent's revision and its task are today's. Every other run is one
`rollmark run`, and goes into SUITE.jsonl as it ends. So this can be stopped at any time, and goes
on from any checkout.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROLLMARK = Path(os.environ.get("ROLLMARK", HERE.parent / "build/bin/rollmark")).resolve()

WHOLE_SEEDS = 3  # The lines of further seeds are abridged.

Result = dict[str, Any]


@dataclass(frozen=True)
class Group:
    labels: str
    """Names of agents, or of files in entries/."""
    seeds: int
    swept_seeds: int = 0
    """So many of the seeds get a robustness sweep."""


LOCAL = "lqr lqg tvlqr ilqc sqp"
TABULAR = "mc-es mc-soft q-learning"
SEARCH = "general-path-integral pi2 pi2-notes fd-gradient fd-gradient-notes reinforce ars cma-es"
BELLMAN = "backward-induction value-iteration policy-iteration"
GRIDS = f"{BELLMAN} hjb lmdp"  # They draw no random numbers, so one seed says all.
PLANNERS = "mppi ilqc-mpc cem path-integral"


def everyone(*, swept: bool) -> list[Group]:
    return [
        Group(f"{LOCAL} {TABULAR} {SEARCH} ppo", 10, 10 * swept),
        Group(GRIDS, 1, swept),
        Group("sac", 3, 3 * swept),
        Group(PLANNERS, 3, swept),
    ]


LARGE = [Group("pi2 fd-gradient ars", 5), Group("ppo", 3), Group("lqr ilqc sac mppi ilqc-mpc", 1)]
BOARDS = {
    "tabular": everyone(swept=False),
    "exact": everyone(swept=False),
    "classic": everyone(swept=True),
    "robots": LARGE,
    "gym": LARGE,
    "control": LARGE,
}


def rollmark(*words: str) -> str:
    """Returns what it prints. A run that diverges exits with 1, and is a result like any other."""
    done = subprocess.run([ROLLMARK, *words], cwd=HERE, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1) or not done.stdout:
        raise RuntimeError(f"rollmark {' '.join(words)}: {done.stderr}")
    return done.stdout


@cache
def describe(name: str) -> Any:
    return json.loads(rollmark("describe", name, "--json"))


def is_current(result: Result) -> bool:
    hashes = describe(result["task"])["hashes"]
    return (
        result.get("agent_revision", 1) == describe(result["agent"])["revision"]
        and all(result["hashes"][key] == hashes[key] for key in hashes)
        and result["status"] not in ("failed", "interrupted")
    )


def abridge(result: Result) -> None:
    """Every key stays, and so does all that the tables rest on."""
    result.update(abridged=True, options={}, report={}, cost_by_term={}, curve=None)
    if result["robustness"]:
        result["robustness"]["axes"] = {}


@dataclass(frozen=True, order=True)
class Run:
    label: str
    task: str
    seed: int
    swept: bool

    @staticmethod
    def of(result: Result) -> "Run":
        return Run(result["label"], result["task"], result["seed"], bool(result["robustness"]))

    def execute(self) -> Result:
        entry = HERE / "entries" / f"{self.label}.json"
        words = ["run", str(entry) if entry.exists() else self.label, self.task]
        words += [f"--seed={self.seed}", "--threads=1", "--json"]
        words += ["--robustness"] if self.swept else []
        with tempfile.TemporaryDirectory() as out:
            result: Result = json.loads(rollmark(*words, "--out", out))
        return result


class Board:
    def __init__(self, suite: str) -> None:
        self.suite = suite
        self.file = HERE / f"{suite}.jsonl"
        lines = self.file.read_text(encoding="utf-8").splitlines() if self.file.exists() else []
        planned = set(self.planned())
        stored = {Run.of(result): result for result in map(json.loads, lines)}
        self.results = {
            run: result for run, result in stored.items() if run in planned and is_current(result)
        }

    def planned(self) -> Iterator[Run]:
        """Seed by seed, so that a board that is stopped early is still even."""
        groups = BOARDS[self.suite]
        for seed in range(max(group.seeds for group in groups)):
            for group in groups:
                for label in group.labels.split() if seed < group.seeds else []:
                    for task in describe(self.suite)["tasks"]:
                        yield Run(label, task, seed, seed < group.swept_seeds)

    def missing(self) -> list[Run]:
        """One seed is enough to say that an agent does not apply."""
        declined = {
            (run.label, run.task)
            for run, result in self.results.items()
            if result["status"] == "not-applicable"
        }
        return [
            run
            for run in self.planned()
            if run not in self.results and (run.label, run.task) not in declined
        ]

    def save(self) -> None:
        """The episodes' costs would be half of the file, so only a line of one seed keeps them."""
        alone = [group.labels.split() for group in BOARDS[self.suite] if group.seeds == 1]
        for run, result in self.results.items():
            if not any(run.label in labels for labels in alone):
                result.pop("episode_costs", None)
            if run.seed >= WHOLE_SEEDS:
                abridge(result)
        draft = self.file.with_suffix(".tmp")
        with draft.open("w", encoding="utf-8") as out:
            for run in sorted(self.results):
                print(json.dumps(self.results[run], separators=(",", ":")), file=out)
        draft.replace(self.file)


def publish(suite: str, seeds: int | None, agents: list[str] | None, jobs: int) -> None:
    board = Board(suite)
    running: dict[Future[Result], Run] = {}
    with ThreadPoolExecutor(jobs) as pool:
        while True:
            due = [
                run
                for run in board.missing()
                if (seeds is None or run.seed < seeds) and (agents is None or run.label in agents)
                if run not in running.values()
            ]
            for run in due[: jobs - len(running)]:
                running[pool.submit(run.execute)] = run
            if not running:
                break
            for done in wait(running, return_when=FIRST_COMPLETED).done:
                run = running.pop(done)
                result = board.results[run] = done.result()
                board.save()
                print(run.label, run.task, run.seed, result["score"], file=sys.stderr)
    if board.results:
        board.save()
        rollmark("board", board.file.name, "--markdown", f"{suite}.md")
    print(f"{suite}: {len(board.results)} runs are published, and {len(board.missing())} missing.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=BOARDS)
    parser.add_argument("--seeds", type=int, help="at most so many; 0 runs nothing")
    parser.add_argument("--agents", type=lambda text: text.split(","), help="only these labels")
    parser.add_argument(
        "--jobs", type=int, default=len(os.sched_getaffinity(0)), help="runs at a time"
    )
    arguments = parser.parse_args()
    for suite in arguments.suites:
        publish(suite, arguments.seeds, arguments.agents, arguments.jobs)


if __name__ == "__main__":
    main()
