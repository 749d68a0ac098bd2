#!/usr/bin/env python3
"""Shows how a legged robot uses its feet, from what `rollmark rollout --json` prints.

    rollmark rollout TASK --policy RESULT --json | examples/gait.py TERM

TERM names a term of the task's cost whose residual is `foot_height` with a target of 0. It may
have a weight of 0.
"""

import json
import sys
from itertools import pairwise

DOWN = 0.003  # A foot under this height, in metres, counts as on the floor.
SHOWN_STEPS = 80


def main() -> None:
    episode = json.load(sys.stdin)
    terms = episode["residuals"]
    if len(sys.argv) != 2 or sys.argv[1] not in terms:
        sys.exit(f"Name one of the task's terms: {', '.join(terms)}")
    settled = terms[sys.argv[1]][len(terms[sys.argv[1]]) // 5 :]
    print("foot  down  lifts  highest  the last steps, # where it is down")
    for foot, heights in enumerate(zip(*settled, strict=True)):
        down = [height < DOWN for height in heights]
        lifts = sum(before and not after for before, after in pairwise(down))
        picture = "".join("#" if is_down else "." for is_down in down[-SHOWN_STEPS:])
        share = sum(down) / len(down)
        print(f"{foot:4}  {share:4.0%}  {lifts:5}  {100 * max(heights):4.1f} cm  {picture}")


if __name__ == "__main__":
    main()
