"""An evolution strategy on a linear policy. Replace it with your own.

Perturb the parameters both ways, play each perturbation, and move toward those that did best.
"""

from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar

import gymnasium
import numpy as np
from numpy.typing import NDArray

import rollmark

Array = NDArray[np.float64]


@dataclass
class Linear:
    """action = weights @ (1, observation)"""

    weights: Array

    def __call__(self, observation: Array) -> Array:
        return np.array(self.weights[:, 0] + (self.weights[:, 1:] * observation).sum(axis=1))

    def save(self) -> dict[str, Array]:
        return {"weights": self.weights}


def play(env: gymnasium.Env[Any, Any], policy: Linear, seed: int) -> float:
    observation, info = env.reset(seed=seed)
    total, over = 0.0, False
    while not over:
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        total += float(reward)
        over = terminated or truncated
    return -np.inf if "diverged" in info else total


class Evolution(rollmark.Agent):
    """An evolution strategy on a linear policy"""

    name = "@NAME@"
    track = "sampled"
    options: ClassVar = [
        rollmark.Option("pairs", 8, 1, 1000, help="Perturbations per round, each tried both ways."),
        rollmark.Option("noise", 0.2, 1e-6, 10, help="The size of the first perturbations."),
    ]

    def train(self, env: gymnasium.Env[Any, Any], session: rollmark.Session) -> None:
        actions = env.action_space
        if not isinstance(actions, gymnasium.spaces.Box):
            raise rollmark.NotApplicable("needs continuous controls")
        random = np.random.default_rng(session.seed)
        scale = (actions.high - actions.low)[:, None] / 2
        mean = np.zeros((len(scale), 1 + gymnasium.spaces.flatdim(env.observation_space)))
        mean[:, 0] = (actions.high + actions.low) / 2

        for round_number in count():  # Until the budget refuses a step.
            session.hand_in(Linear(mean))
            sigma = session.options["noise"] * (0.1 + 0.9 * session.remaining / session.budget)
            changes = sigma * scale * random.normal(size=(session.options["pairs"], *mean.shape))
            candidates = np.concatenate([mean + changes, mean - changes])
            # With one seed, all candidates meet the same start and the same noise.
            returns = np.array([play(env, Linear(each), round_number) for each in candidates])
            elites = np.argsort(-returns, kind="stable")[: (len(candidates) + 3) // 4]
            mean = candidates[elites].mean(axis=0)

    def load(self, arrays: dict[str, Array]) -> Linear:
        return Linear(arrays["weights"])
