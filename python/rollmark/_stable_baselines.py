"""A Gymnasium vector environment, in the form that Stable-Baselines3 takes."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common import vec_env


class VecEnv(vec_env.VecEnv):  # type: ignore[misc, unused-ignore]
    """`envs` must begin a new episode in the step that ends one."""

    def __init__(self, envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
        self._envs = envs
        self._actions: Any = None
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        observations, _ = self._envs.reset(seed=self._seeds)
        self._reset_seeds()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, more = self._envs.step(self._actions)
        infos = [{"TimeLimit.truncated": bool(each)} for each in truncated & ~terminated]
        for i in np.flatnonzero(terminated | truncated):
            infos[i]["terminal_observation"] = more["final_obs"][i]
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        self._envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self._envs, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **more: Any) -> Any:
        raise NotImplementedError("these episodes are no environments of their own")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
