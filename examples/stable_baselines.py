"""Enters Stable-Baselines3's PPO, unchanged. It needs `pip install stable-baselines3`.

rollmark bench InvertedPendulum-v5 --plugin examples/stable_baselines.py --agents sb3-ppo,ppo
"""

from typing import Any, ClassVar

import gymnasium
import torch
from stable_baselines3 import PPO

import rollmark


class StableBaselinesPpo(rollmark.Agent):
    """Stable-Baselines3's PPO, with its own defaults"""

    name = "sb3-ppo"
    track = "sampled"
    options: ClassVar = [rollmark.Option("rate", 3e-4, 1e-6, 1e-1, help="Adam's step size.")]

    def train(self, env: gymnasium.Env[Any, Any], session: rollmark.Session) -> None:
        torch.set_num_threads(1)  # Its sums would otherwise follow the number of cores.
        rate = session.options["rate"]
        model = PPO("MlpPolicy", env, learning_rate=rate, seed=session.seed, device="cpu")
        while True:  # Until a step past the budget raises BudgetExhausted.
            session.hand_in(lambda observation: model.predict(observation, deterministic=True)[0])
            model.learn(model.n_steps, reset_num_timesteps=False)
