#!/usr/bin/env python3
"""Prints agents' mean scores on the tasks that guard against tuning defaults to the boards.

    benchmarks/guard/scores.py tune|judge [FLAG...]

The flags go to `rollmark bench`, as in --agents ilqc,ars --seeds 5. By default every agent runs. It
can be stopped, and goes on where it was. Tune on the first half; the second only judges.
"""

import json
import statistics
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[1] / "build"


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in ("tune", "judge"):
        sys.exit(__doc__)
    suite = HERE / f"{sys.argv[1]}.json"
    bench = [BUILD / "bin/rollmark", "bench", suite, "--out", BUILD / "guard", "--json"]
    done = subprocess.run([*bench, *sys.argv[2:]], stdout=subprocess.PIPE, text=True, check=False)
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for result in map(json.loads, done.stdout.splitlines()):
        if result["status"] != "not-applicable":
            scores[result["label"]][result["task"]].append(result["score"])

    tasks = [Path(file).stem for file in json.loads(suite.read_text(encoding="utf-8"))["tasks"]]
    print(f"| Agent | {' | '.join(tasks)} |\n|---|{'--:|' * len(tasks)}")
    for agent, by_task in scores.items():
        cells = [
            f"{statistics.mean(by_task[task]):.2f}" if by_task[task] else "-" for task in tasks
        ]
        print(f"| `{agent}` | {' | '.join(cells)} |")
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()
