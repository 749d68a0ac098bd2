"""Draws the plots of docs/findings.md from the published boards."""

import argparse
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from published import (
    RIVALS,
    Estimate,
    Result,
    our_returns,
    over_suite,
    quoted_returns,
    score,
    tasks,
    under_fault,
)

HERE = Path(__file__).resolve().parent
# Okabe and Ito's colours, which colour-blind readers can tell apart.
STYLES = {
    "ilqc": ("#0072b2", "o"),
    "ilqc-mpc": ("#56b4e9", "s"),
    "mppi": ("#009e73", "D"),
    "ppo": ("#d55e00", "^"),
    "sac": ("#e69f00", "v"),
    "cma-es": ("#cc79a7", "P"),
    "lqr": ("#777777", "X"),
    "TD-MPC2": ("#000000", "*"),
}


def draw(axes: Axes, label: str, x: Sequence[float], y: Sequence[float], line: str = "-") -> None:
    colour, marker = STYLES[label]
    axes.plot(x, y, color=colour, marker=marker, markersize=5, linestyle=line, label=label)


def draw_band(axes: Axes, label: str, x: Sequence[float], y: Sequence[Estimate]) -> None:
    draw(axes, label, x, [each.mean for each in y])
    low, high = ([each.mean + side * (each.margin or 0) for each in y] for side in (-1, 1))
    axes.fill_between(x, low, high, color=STYLES[label][0], alpha=0.15, linewidth=0)


def rows_of_tasks(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0)


def scores(figure: Figure) -> None:
    axes = figure.subplots()
    labels, names = ["ilqc", "mppi", "ppo", "sac", "cma-es"], tasks("classic")
    for place, label in enumerate(labels):
        offset = 0.16 * (place - len(labels) // 2)
        found = [(row + offset, score("classic", label, task)) for row, task in enumerate(names)]
        rows, means, margins = zip(
            *((row, each.mean, each.margin or 0) for row, each in found if each), strict=True
        )
        draw(axes, label, means, rows, line="")
        axes.errorbar(means, rows, xerr=margins, fmt="none", color=STYLES[label][0])
    rows_of_tasks(axes, names)
    axes.set(xlabel="Score after a million steps", xlim=(0, 1.05))


def score_at(steps: int, run: Result) -> float:
    """Until its first policy, an agent does nothing."""
    points = bisect_right(run["curve"]["steps"], steps)
    return float(run["curve"]["scores"][points - 1]) if points else 0


def curves(figure: Figure) -> None:
    axes = figure.subplots()
    steps = [digit * 10**power for power in range(2, 6) for digit in (1, 2, 5)] + [10**6]
    for label in ["ilqc", "lqr", "ppo", "sac", "cma-es"]:
        points = [
            over_suite("classic", label, partial(score_at, each), whole=True) for each in steps
        ]
        draw_band(axes, label, steps, points)
    axes.set(xscale="log", xlabel="Control steps", ylabel="Mean score on classic", ylim=(0, 1))


def errors(figure: Figure) -> None:
    names = ["acrobot-swingup", "cartpole-swingup", "mountain-car", "quadrotor-waypoints"]
    for axes, task in zip(figure.subplots(1, len(names), sharey=True), names, strict=True):
        for label in RIVALS:
            by_level = under_fault(label, task, "model_error")
            draw_band(axes, label, list(by_level), list(by_level.values()))
        axes.set_title(task, fontsize="medium")
        axes.set(xlabel="Model error", ylim=(0, 1.05))
    figure.axes[0].set_ylabel("Score")


def returns(figure: Figure) -> None:
    axes = figure.subplots()
    methods = {label: our_returns(label) for label in ["mppi", "ilqc-mpc", "sac"]}
    methods["TD-MPC2"] = quoted_returns("tdmpc2")
    names = sorted(tasks("control"), key=methods["TD-MPC2"].__getitem__, reverse=True)
    for place, (label, by_task) in enumerate(methods.items()):
        rows = [row + 0.16 * (place - 1.5) for row in range(len(names))]
        draw(axes, label, [by_task[task] for task in names], rows, line="")
    rows_of_tasks(axes, names)
    axes.set(xlabel="Return", xlim=(0, 1020))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=HERE, help="by default this one")
    folder = parser.parse_args().folder
    mpl.rc("svg", fonttype="none", hashsalt="rollmark")  # Small files that repeat.
    mpl.rc("axes.spines", top=False, right=False)
    for plot, height in [(scores, 4.5), (curves, 3.5), (errors, 3), (returns, 6)]:
        figure = Figure(figsize=(8, height), layout="constrained")
        plot(figure)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
        figure.savefig(folder / f"{plot.__name__}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
