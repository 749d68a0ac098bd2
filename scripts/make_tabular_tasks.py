#!/usr/bin/env python3
"""Writes the tasks of the `tabular` suite, with anchors from a linear program and a linear solve.

Needs NumPy and SciPy. The anchors owe nothing to rollmark's own solvers, so tests compare the two.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

Row = tuple[int, int, int, float, float, bool]
MOVES = [(-1, 0), (0, 1), (1, 0), (0, -1)]  # Up, right, down, left.
FOLDER = Path(__file__).resolve().parent.parent / "tasks/builtin/tabular"


@dataclass
class Mdp:
    name: str
    description: str
    states: int
    discount: float
    max_steps: int
    budget: int
    start: int
    rows: list[Row]
    actions: int = 4


def moved(state: int, move: int, height: int, width: int) -> int:
    row = min(max(state // width + MOVES[move][0], 0), height - 1)
    return row * width + min(max(state % width + MOVES[move][1], 0), width - 1)


def cliff_walk() -> Mdp:
    """Sutton and Barto's example 6.6: a step costs 1, and a fall 100 and a return to the start."""
    start, goal = 36, 47
    rows: list[Row] = []
    for state in range(start + 1):
        for action in range(4):
            to = moved(state, action, 4, 12)
            falls = start < to < goal
            rows.append(
                (state, action, start if falls else to, 1, -100 if falls else -1, to == goal)
            )
    hard = "The shortest way runs along a cliff, where exploring is dear"
    return Mdp("cliff-walk", hard, 48, 0.99, 200, 500_000, start, rows)


def slippery_grid() -> Mdp:
    """A move goes as meant with probability 0.7, and else to either side. Only G pays."""
    layout = "S....o...o.........o..o..o...o.....o....o....o.o..o..........o.G"
    rows: list[Row] = []
    for state, cell in enumerate(layout):
        for action in range(4 if cell in "S." else 0):
            for turn, chance in [(0, 0.7), (1, 0.15), (3, 0.15)]:
                to = moved(state, (action + turn) % 4, 8, 8)
                rows.append((state, action, to, chance, int(layout[to] == "G"), layout[to] in "oG"))
    hard = "An 8 by 8 field of holes, where moves slip and only the far corner pays"
    return Mdp("slippery-grid", hard, 64, 0.99, 200, 2_000_000, 0, rows)


def random_mdp() -> Mdp:
    random = np.random.RandomState(0)  # NumPy keeps this stream the same for good.
    rows: list[Row] = []
    for state in range(50):
        for action in range(4):
            chances = (1 + random.multinomial(17, [1 / 3] * 3)) / 20
            for to, chance in zip(random.choice(50, 3, replace=False), chances, strict=True):
                rows.append(
                    (state, action, int(to), float(chance), round(random.normal(), 2), False)
                )
    hard = "No structure to exploit, noisy rewards, and no end but the discount"
    return Mdp("random-mdp", hard, 50, 0.95, 100, 500_000, 0, rows)


def anchors(mdp: Mdp) -> dict[str, float | str]:
    reward = np.zeros((mdp.states, mdp.actions))
    chance = np.zeros((mdp.states, mdp.actions, mdp.states))
    for state, action, to, probability, pay, terminal in mdp.rows:
        reward[state, action] += probability * pay
        chance[state, action, to] += 0 if terminal else probability
    eye = np.eye(mdp.states)
    null = np.linalg.solve(eye - mdp.discount * chance.mean(1), reward.mean(1))
    bellman = (mdp.discount * chance - eye[:, None, :]).reshape(-1, mdp.states)
    best = linprog(np.ones(mdp.states), bellman, -reward.ravel(), bounds=(None, None)).x
    return {
        "null_cost": float(f"{-null[mdp.start]:.12g}"),
        "best_cost": float(f"{-best[mdp.start]:.12g}"),
        "source": "exact, by linear programming",
    }


def write(mdp: Mdp) -> None:
    keys = ["name", "description", "states", "actions", "discount", "max_steps", "budget"]
    head = {"format": 1} | {key: getattr(mdp, key) for key in keys}
    head |= {"anchors": anchors(mdp), "start": [[mdp.start, 1]]}
    lines = [f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items()]
    rows = ",\n".join(f"    {json.dumps(row)}" for row in mdp.rows)
    text = "{\n" + "".join(lines) + f'  "transitions": [\n{rows}\n  ]\n}}\n'
    (FOLDER / f"{mdp.name}.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for make in (cliff_walk, slippery_grid, random_mdp):
        write(make())
