#!/usr/bin/env python3
"""Prints the tables of docs/performance.md. Leave the machine alone while it runs.

    benchmarks/compare.py [simd] [whole] [engine] [python] [peers] [scale] [serial] [board]

The default is all. Each figure is the median of a ratio over interleaved rounds, with quartiles.
"""

import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
ROLLMARK = str(ROOT / "build/bin/rollmark")
PEERS = ROOT / "build/peers"
ROUNDS = 7


def header(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n|---|{'--:|' * (len(titles) - 1)}")


def spread(low: float, middle: float, high: float) -> str:
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def interleaved(above: Callable[[], float], below: Callable[[], float]) -> str:
    return spread(*statistics.quantiles([above() / below() for _ in range(ROUNDS)]))


def google_benchmark(pattern: str) -> list[Any]:
    command = [str(ROOT / "build/bin/benchmarks"), f"--benchmark_filter={pattern}"]
    output = subprocess.check_output([*command, "--benchmark_format=json"])
    runs = list(json.loads(output)["benchmarks"])
    for run in runs:
        if run.get("error_occurred"):
            sys.exit(f"{run['name']}: {run['error_message']}")
        run["name"] = run["name"].partition("/iterations")[0]
    return runs


def simd() -> None:
    header("Work", "Ratio", "With MuJoCo's help", "Error, ours and theirs")
    for run in google_benchmark("^simd/"):
        errors = f"{run['error']:.1e}, {run['their_error']:.1e}" if "error" in run else ""
        ratio = spread(run["q1"], run["ratio"], run["q3"])
        print(f"| {run['name']} | {ratio} | {run.get('fallback', 0):.1%} | {errors} |")


def whole() -> None:
    header("Run", "Ratio", "Of training alone", "With MuJoCo's help")
    for run in google_benchmark("^whole/"):
        figures = f"{run['ratio']:.2f} | {run['training']:.2f} | {run['fallback']:.1%}"
        print(f"| {run['name']} | {figures} |")


def engine() -> None:
    header("Work", "Ratio", "Error, ours and theirs")
    for run in google_benchmark("^(rollouts|jacobians|physics|agents)/"):
        errors = f"{run['error']:.1e}, {run['their_error']:.1e}" if "error" in run else ""
        print(f"| {run['name']} | {spread(run['q1'], run['ratio'], run['q3'])} | {errors} |")


def python() -> None:
    def ratio(task: str, record: int) -> float:
        (run,) = google_benchmark(f"^batch/{task}/record:{record}")
        command = [f"{ROOT}/scripts/tool", "python", f"{HERE}/from_python.py", task, str(record)]
        environment = os.environ | {"PYTHONPATH": str(ROOT / "build/python")}
        taken, cost = map(float, subprocess.check_output(command, env=environment).split())
        if abs(cost - run["cost"]) > 1e-9 * abs(cost):
            sys.exit(f"on {task}, the two did not do the same work")
        return float(run["ratio"]) / taken

    header("256 rollouts of 50 steps", "Costs alone", "With a record")
    for task in ["cartpole-swingup", "HalfCheetah-v5", "go1-walk"]:
        rounds = [[ratio(task, record) for _ in range(ROUNDS)] for record in (0, 1)]
        print(f"| {task} |", *(f"{spread(*statistics.quantiles(each))} |" for each in rounds))


def serial() -> None:
    header("Agent", "Serial share", "Speed-up that 64 cores leave room for")
    for run in google_benchmark("^serial/"):
        print(f"| `{run['name'].split('/')[1]}` | {run['ratio']:.1%} | {run['limit_64']:.1f} |")


@contextmanager
def contender(name: str, task: str) -> Iterator[Callable[[], float]]:
    command = [str(PEERS / "bin/python"), str(HERE / "contender.py"), name, task]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "build/python")}
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, env=environment) as process:
        asked, answers = process.stdin, process.stdout
        assert asked and answers

        def one_round() -> float:
            time.sleep(0.3)  # For the other side's threads to stop spinning.
            asked.write(b"\n")
            return float(answers.readline())

        if not answers.readline():
            sys.exit(f"{name} could not start")
        yield one_round


def peers() -> None:
    wanted, installed = HERE / "requirements.txt", PEERS / "requirements.txt"
    if not installed.exists() or installed.read_bytes() != wanted.read_bytes():
        subprocess.run([sys.executable, "-m", "venv", "--clear", PEERS], check=True)
        subprocess.run([PEERS / "bin/pip", "install", "--quiet", "-r", wanted], check=True)
        shutil.copy(wanted, installed)
    header("Work", "Ratio")
    for ours, theirs, task in [
        *(("vector", "envpool", f"{name}-v5") for name in ["Hopper", "HalfCheetah", "Ant"]),
        ("ars", "sb3", "HalfCheetah-v5"),
        ("ppo", "rltools", "HalfCheetah-v5"),
        ("ppo", "sb3", "HalfCheetah-v5"),
        ("sac", "rltools", "HalfCheetah-v5"),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            # Ours is timed on training alone, so a short test set only saves waiting.
            file = edited(f"gym/{task}.json", Path(folder), episodes=1)
            with contender(f"ours_{ours}", file) as we, contender(f"{theirs}_{ours}", task) as they:
                print(f"| {ours} on {task} beside {theirs} | {interleaved(we, they)} |", flush=True)


def edited(builtin: str, folder: Path, **keys: object) -> str:
    tasks = ROOT / "tasks/builtin"
    task = json.loads((tasks / builtin).read_text(encoding="utf-8")) | keys
    if ":" not in task["model"]:
        task["model"] = str(tasks / task["model"])
    file = folder / f"{len(list(folder.iterdir()))}.json"
    file.write_text(json.dumps(task), encoding="utf-8")
    return str(file)


def seconds(*arguments: object) -> float:
    """Of a whole command, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(
            [ROLLMARK, *map(str, arguments)], cwd=folder, capture_output=True, check=True
        )
        return time.perf_counter() - start


def scale() -> None:
    header("Ten times the", "Takes so many times as long")
    (run,) = google_benchmark("^scale/")
    print(f"| rollouts | {spread(run['q1'], run['ratio'], run['q3'])} |")
    with tempfile.TemporaryDirectory() as folder:

        def solve(duration: int) -> float:
            task = edited("exact/spring-chain.json", Path(folder), duration=duration, episodes=1)
            command = [ROLLMARK, "run", "ilqc", task, "--json", "--out", f"{folder}/out"]
            command += ["--set", "restarts=0", "--set", "iterations=1", "--budget", "1e9"]
            return float(
                json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))["seconds"]
            )

        print(f"| horizon of `ilqc` | {interleaved(lambda: solve(400), lambda: solve(40))} |")
    batch = [
        "bench",
        "double-integrator",
        "--agents",
        "pi2",
        "--budget",
        30000,
        "--shard",
        "1/1",
        "--seeds",
    ]
    ratio = interleaved(lambda: seconds(*batch, 40), lambda: seconds(*batch, 4))
    print(f"| seeds of `bench` | {ratio} |")
    print(f"\nA million rollouts raised the peak of memory by {run['grew_kb']:.0f} kB.")
    listing = statistics.median(seconds("list") for _ in range(21))
    print(f"`rollmark list` takes {1e3 * listing:.0f} ms.")


def board() -> None:
    """100,000 full results: 25 agents on 40 tasks with 100 seeds."""
    header("A board of 100,000 results, with its report, from", "Seconds", "Peak MB")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [ROLLMARK, "run", "pi2", "cartpole-balance", "--json", "--out", f"{name}/one"]
        result = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        with open(folder / "all.jsonl", "w", encoding="utf-8") as lines:
            for i in range(100_000):
                result |= {
                    "label": f"agent-{i % 25}",
                    "task": f"task-{i // 2500}",
                    "seed": i // 25 % 100,
                }
                line = json.dumps(result | {"score": random.random()}, separators=(",", ":"))
                print(line, file=lines)
                (folder / "files" / result["task"]).mkdir(parents=True, exist_ok=True)
                (folder / "files" / result["task"] / f"{i}.json").write_text(line, encoding="utf-8")
        for title, path in [("JSON Lines", "all.jsonl"), ("a folder", "files")]:
            start = time.perf_counter()
            command = [ROLLMARK, "board", path, "--html", "report.html"]
            process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status != 0:
                sys.exit("the board failed")
            print(f"| {title} | {time.perf_counter() - start:.1f} | {usage.ru_maxrss / 1e3:.0f} |")


def main() -> None:
    everything = [simd, whole, engine, python, peers, scale, serial, board]
    tables = {table.__name__: table for table in everything}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(__doc__)
    subprocess.run([ROOT / "scripts/build"], check=True)
    for name in sys.argv[1:] or tables:
        tables[name]()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
