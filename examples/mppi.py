"""Model predictive path integral control (Williams et al., 2017), on the planning track."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

import rollmark

Array = NDArray[np.float64]


@dataclass
class Planner:
    seconds: float
    noise: float
    temperature: float

    def act(self, now: rollmark.Moment) -> Array:
        problem, system = now.problem, now.system.with_guide()
        if now.step == 0:
            steps = min(round(self.seconds / problem.period), system.remaining // 16)
            self.plan = np.tile(problem.start_control, (max(steps, 1), 1))
        plan = self.plan[: problem.horizon - now.step]

        # Perturb the plan by smooth noise, in all sizes. The first candidate is the plan itself.
        count = system.remaining // len(plan)
        knots = now.random.normal(size=(count, 2 + len(plan) // 6, problem.control_size))
        places = np.linspace(0, knots.shape[1] - 1, len(plan))
        spline = np.maximum(0, 1 - abs(places[:, None] - np.arange(knots.shape[1])))
        sizes = self.noise * np.linspace(0, 1, count)[:, None, None] ** 2 * problem.control_scale
        candidates = (plan + sizes * (spline @ knots)).clip(
            problem.control_low, problem.control_high
        )

        # Average them with the weights exp(-cost / λ). λ follows the spread of the costs.
        costs = system.rollout(now.state, candidates, step=now.step, record=False).cost
        if np.isfinite(np.median(costs)):
            excess = costs - costs.min()
            weights = np.exp(-excess / (self.temperature * np.median(excess) + 1e-300))
            plan = np.tensordot(weights / weights.sum(), candidates, 1)
        self.plan = np.concatenate([plan[1:], plan[-1:]])
        return np.asarray(plan[0])

    def save(self) -> dict[str, Array]:
        return {"settings": np.array([self.seconds, self.noise, self.temperature])}


class Mppi(rollmark.Agent):
    """Model predictive path integral control"""

    name = "python-mppi"
    track = "planning"
    options: ClassVar = [
        rollmark.Option("seconds", 1.5, 1e-3, 100, help="How far it looks ahead."),
        rollmark.Option("noise", 1.0, 1e-3, 10, help="The largest, in half ranges of the control."),
        rollmark.Option("temperature", 0.02, 1e-6, 10, help="As a share of the costs' spread."),
    ]

    def train(self, env: Any, session: rollmark.Session) -> None:
        if session.problem.finite_states:
            raise rollmark.NotApplicable("needs continuous controls")
        session.hand_in(Planner(**session.options))

    def load(self, arrays: dict[str, Array]) -> Planner:
        return Planner(*arrays["settings"])
