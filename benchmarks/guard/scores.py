#!/usr/bin/env python3
"""Prints agents' mean scores on the tasks that guard against tuning defaults to the boards.

    benchmarks/guard/scores.py tune|judge|SUITE [FLAG...]

The flags go to `rollmark bench`, as in --agents ilqc,ars --seeds 5. By default every agent runs. It
can be stopped, and goes on where it was. Tune on the first half; the second only judges.
Any other suite, such as classic, gets the same table.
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
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    suite = f"{HERE / sys.argv[1]}.json" if sys.argv[1] in ("tune", "judge") else sys.argv[1]
    bench: list[str | Path] = [
        BUILD / "bin/rollmark",
        "bench",
        suite,
        "--out",
        BUILD / "guard",
        "--json",
    ]
    done = subprocess.run([*bench, *sys.argv[2:]], stdout=subprocess.PIPE, text=True, check=False)
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for result in map(json.loads, done.stdout.splitlines()):
        if result["status"] != "not-applicable":
            scores[result["label"]][result["task"]].append(result["score"])

    tasks = sorted({task for by_task in scores.values() for task in by_task})
    print(f"| Agent | {' | '.join(tasks)} | Mean |\n|---|{'--:|' * (len(tasks) + 1)}")
    for agent, by_task in sorted(scores.items()):
        means = {task: statistics.mean(values) for task, values in by_task.items()}
        cells = [f"{means[task]:.2f}" if task in means else "-" for task in tasks]
        print(f"| `{agent}` | {' | '.join(cells)} | {statistics.mean(means.values()):.2f} |")
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()
