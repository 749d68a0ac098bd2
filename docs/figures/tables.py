"""Prints the manual's and the README's tables that follow from the published boards."""

import argparse
from collections.abc import Callable, Iterable
from statistics import fmean, median_high

from published import (
    RIVALS,
    Estimate,
    Result,
    board,
    is_whole,
    our_returns,
    over_suite,
    quoted_returns,
    runs,
    score,
    tasks,
    under_fault,
)

Table = list[list[str]]

TARGET = 0.9
NEVER = float("inf")


def code(names: Iterable[str]) -> list[str]:
    return [f"`{name}`" for name in names]


def without_model(suite: str) -> list[str]:
    return sorted({run["label"] for run in board(suite) if run["track"] == "sampled"})


def cell(estimate: Estimate | None) -> str:
    return f"{estimate:.2f}" if estimate else "n/a"


def best_without_model(suite: str, task: str) -> str:
    scores = {label: score(suite, label, task) for label in without_model(suite)}
    means = {label: estimate.mean for label, estimate in scores.items() if estimate}
    best = max(means, key=means.__getitem__)
    return f"{cell(scores[best])}, `{best}`"


def scores() -> Table:
    labels = ["ilqc", "value-iteration", "ppo"]
    rows = [["Task", *code(labels), "The best without a model"]]
    for task in tasks("classic"):
        cells = [cell(score("classic", label, task)) for label in labels]
        rows.append([f"`{task}`", *cells, best_without_model("classic", task)])
    return rows


def headline() -> Table:
    titles = {
        "pendulum-swingup": "Pendulum swing-up",
        "acrobot-swingup": "Acrobot swing-up",
        "cartpole-balance": "Cart-pole balance",
        "arm-reach": "Arm reach",
        "quadrotor-waypoints": "Quadrotor",
    }
    rows = [["Agent", "Seeds", *titles.values()]]
    for label in ["lqr", "ilqc", "value-iteration", "ilqc-mpc", "q-learning", "cma-es", "ppo"]:
        seeds = min(filter(None, (len(runs("classic", label, task)) for task in titles)))
        found = [score("classic", label, task) for task in titles]
        cells = [f"{each.mean:.2f}" if each else "n/a" for each in found]
        rows.append([f"`{label}`", str(seeds), *cells])
    return rows


def means() -> Table:
    labels = ["ilqc-mpc", "ilqc", "mppi", "ppo", "sac", "ars", "cma-es", "lqr"]
    cells = [f"{over_suite('classic', label, lambda run: run['score']):.2f}" for label in labels]
    return [code(labels), cells]


def noise() -> Table:
    task = "measured-point-mass"
    labels = ["lqg", "lqr", "ilqc", "ilqc-mpc"]
    cells = [cell(score("exact", label, task)) for label in labels]
    return [
        [*code(labels), "The best without a model"],
        [*cells, best_without_model("exact", task)],
    ]


def steps_to_target(run: Result) -> float:
    points = zip(run["curve"]["steps"], run["curve"]["scores"], strict=True)
    return min((steps for steps, reached in points if reached >= TARGET), default=NEVER)


def steps() -> Table:
    def two_digits(count: float) -> str:
        return "never" if count == NEVER else f"{float(f'{count:.2g}'):,.0f}"

    def summary(counts: list[float]) -> str:
        least, middle, most = map(two_digits, (min(counts), median_high(counts), max(counts)))
        return middle if least == most else f"{middle} ({least} to {most})"

    rows = [["Task", "`ilqc`", "The quickest without a model"]]
    for task in tasks("classic"):
        counts = {
            label: [steps_to_target(run) for run in runs("classic", label, task) if is_whole(run)]
            or [NEVER]
            for label in ["ilqc", *without_model("classic")]
        }
        with_model = counts.pop("ilqc")
        best = min(counts, key=lambda label: median_high(counts[label]))
        arrives = median_high(counts[best]) < NEVER
        rival = f"{summary(counts[best])}, `{best}`" if arrives else "none"
        rows.append([f"`{task}`", summary(with_model), rival])
    return rows


def fault(axis: str, level: float, names: list[str]) -> Table:
    def change(label: str, task: str) -> str:
        by_level = under_fault(label, task, axis)
        return f"{by_level[0].mean:.2f} → {by_level[level]:.2f}" if by_level else "not run"

    rows = [[f"`{task}`", *(change(label, task) for label in RIVALS)] for task in names]
    return [[f"`{axis}` of {level}", *code(RIVALS)], *rows]


def errors() -> Table:
    return fault("model_error", 0.35, tasks("classic"))


def delay() -> Table:
    return fault("delay", 0.05, ["cartpole-swingup", "quadrotor-waypoints"])


def leads() -> Table:
    rivals = {
        "TD-MPC2": quoted_returns("tdmpc2"),
        "DreamerV3": quoted_returns("dreamerv3"),
        "SAC (pytorch_sac)": quoted_returns("sac-pytorch"),
        "TD-MPC2 at 100,000 steps": quoted_returns("tdmpc2", 100_000),
    }
    rows = [["Agent", "Mean return", *(f"Lead over {name}" for name in rivals)]]
    for label in ["mppi", "ilqc-mpc", "sac"]:
        ours = our_returns(label)
        cells = [
            f"{Estimate.of([ours[task] - theirs[task] for task in ours]):.0f}"
            for theirs in rivals.values()
        ]
        rows.append([f"`{label}`", f"{fmean(ours.values()):.0f}", *cells])
    return rows


def cleanrl() -> Table:
    rows = [["Agent", "Task", "Seeds", "Mean", "Range", "CleanRL"]]
    for label in ("ppo", "sac"):
        for task, published in quoted_returns(f"{label}-cleanrl", table="older_tasks").items():
            ours = [run["return"] for run in runs("gym", label, task)]
            spread = f"{min(ours):.0f} to {max(ours):.0f}" if len(ours) > 1 else "one seed"
            cells = [str(len(ours)), f"{fmean(ours):.0f}", spread, f"{published:.0f}"]
            rows.append([*code([label, task]), *cells])
    return rows


TABLES: dict[str, Callable[[], Table]] = {
    table.__name__: table
    for table in (headline, means, scores, noise, steps, errors, delay, leads, cleanrl)
}


def markdown(table: Table) -> str:
    head, *rows = (f"| {' | '.join(row)} |\n" for row in table)
    return "".join([head, "|---|" + "--:|" * (len(table[0]) - 1) + "\n", *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=TABLES, help="only this one")
    chosen = parser.parse_args().table
    print("\n".join(markdown(TABLES[name]()) for name in ([chosen] if chosen else TABLES)), end="")


if __name__ == "__main__":
    main()
