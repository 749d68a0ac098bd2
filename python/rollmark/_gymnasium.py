"""Tasks as Gymnasium environments. A reward is minus the cost, and includes the final cost.

An episode in which the simulation breaks down is truncated, with a reward of 0 for that step and
the reason in info["diverged"].
"""

import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Discrete
from gymnasium.utils import EzPickle
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rollmark import _core, _meter
from rollmark._arguments import Array, Name, thread_count, whole
from rollmark._problem import problem_of

Info: TypeAlias = dict[str, Any]
Step: TypeAlias = tuple[Any, float, bool, bool, Info]

RUNNING, TRUNCATED, TERMINATED, DIVERGED = range(4)
WIDTH, HEIGHT = 480, 360


def _refuse_unknown(options: Info | None, *known: str) -> None:
    if unknown := [name for name in options or {} if name not in known]:
        raise ValueError(f"reset has no option {unknown[0]!r}")


class Spaces:
    """A problem's spaces, and the way between their elements and rows of numbers."""

    def __init__(self, problem: _core.Problem) -> None:
        self.problem = problem_of(problem)
        low, high = problem.bounds()
        self.finite = self.problem.finite_states > 0
        self.controls = len(low)
        self.observations: gymnasium.Space[Any]
        self.actions: gymnasium.Space[Any]
        if not self.finite:
            self.observations = Box(-np.inf, np.inf, (self.problem.observation_size,), np.float64)
            self.actions = Box(low.astype(np.float32), high.astype(np.float32))
        else:
            self.observations = Discrete(self.problem.finite_states)
            self.actions = Discrete(self.problem.finite_actions)

    def shown(self, rows: Array) -> Any:
        return rows.astype(np.int64)[..., 0][()] if self.finite else rows

    def rows(self, actions: Any, count: int = 1) -> Array:
        if actions is None:
            raise ValueError("needs an action, not None")
        given = np.asarray(actions, dtype=np.float64)
        if isinstance(self.actions, Discrete):
            valid = (given >= 0) & (given < self.actions.n) & (given == np.floor(given))
            if not valid.all():
                raise ValueError(f"an action is a whole number below {self.actions.n}: {actions}")
        if given.size != count * self.controls or (count > 1 and len(given) != count):
            raise ValueError(
                f"needs {count} action(s) of {self.controls} number(s), not the shape {given.shape}"
            )
        return given.reshape(count, self.controls)

    def step(self, observation: Array, reward: float, ending: int, reason: str) -> Step:
        info = {"diverged": reason} if ending == DIVERGED else {}
        return (
            self.shown(observation),
            reward,
            ending == TERMINATED,
            ending in (TRUNCATED, DIVERGED),
            info,
        )


def _own_environment() -> None:
    _meter.free_dynamics("an environment of the agent's own")


def _tiles(states: int, current: int) -> NDArray[np.uint8]:
    """A finite MDP has no shape. This is a tile for each state, row by row, with one lit."""
    columns = math.ceil(math.sqrt(states * WIDTH / HEIGHT))
    rows = math.ceil(states / columns)
    y, x = np.arange(HEIGHT)[:, None] * rows // HEIGHT, np.arange(WIDTH) * columns // WIDTH
    picture = np.repeat(
        np.where(y * columns + x < states, 60 + 20 * ((x + y) % 2), 0)[..., None], 3, 2
    )
    top, left = current // columns * HEIGHT // rows, current % columns * WIDTH // columns
    picture[top : top + max(1, HEIGHT // rows), left : left + max(1, WIDTH // columns)] = (
        0,
        158,
        115,
    )
    return picture.astype(np.uint8)


class TimeLimited:
    """Whatever spec an environment is given says after how many steps it ends its episodes."""

    horizon: int
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(
            spec, max_episode_steps=min(spec.max_episode_steps or self.horizon, self.horizon)
        )


class Episodes:
    """What Env and VectorEnv share."""

    def __init__(
        self, problem: _core.Problem, lanes: _core.Lanes, check: Callable[[], None], steps: int = 0
    ) -> None:
        """`check` is called before each use of the dynamics."""
        self.spaces = Spaces(problem)
        self.metadata = {
            "render_modes": [],
            "render_fps": max(1, round(1 / self.spaces.problem.period)),
        }
        self.lanes, self.check = lanes, check
        self.horizon = min(steps or 10**9, self.spaces.problem.horizon)
        self.seeded = False

    @classmethod
    def of_task(
        cls,
        task: Name,
        count: int,
        render_mode: str | None,
        engine: str,
        threads: int = 0,
        steps: int = 0,
    ) -> "Episodes":
        if render_mode not in (None, "rgb_array"):
            raise _core.InputError(f"the render modes are ['rgb_array'], not {render_mode!r}")
        loaded = _core.load_task(os.fspath(task))
        lanes = _core.Lanes(loaded, count, threads, steps, str(engine))
        episodes = cls(loaded.problem(), lanes, _own_environment, steps)
        episodes.metadata["render_modes"] = ["rgb_array"]
        return episodes

    def step(
        self, actions: Any, count: int = 1, restart: bool = False
    ) -> tuple[Array, Array, NDArray[np.uint8], dict[int, str]]:
        self.check()
        return self.lanes.step(self.spaces.rows(actions, count), restart)

    def reset(self, seeds: dict[int, int | None], random: np.random.Generator) -> Array:
        if not self.seeded:
            seeds = {
                i: int(random.integers(2**63)) if seed is None else seed
                for i, seed in seeds.items()
            }
        rows = self.lanes.reset(
            {
                i: None if seed is None else whole("seed", seed, 0, 2**128) % 2**64
                for i, seed in seeds.items()
            }
        )
        self.seeded = True
        return rows

    def draw(self, lane: int) -> Any:
        if self.spaces.finite:
            return _tiles(self.spaces.problem.finite_states, int(self.lanes.states()[lane, 0]))
        pixels = self.lanes.draw(lane, WIDTH, HEIGHT)
        return np.frombuffer(pixels, np.uint8).reshape(HEIGHT, WIDTH, 3).copy()


class SingleEpisodes(TimeLimited, gymnasium.Env[Any, Any]):
    """One episode after another."""

    def __init__(self, episodes: Episodes, render_mode: str | None = None) -> None:
        self._episodes = episodes
        self._followed: np.random.Generator | None = None
        self.horizon: int = self._episodes.horizon
        self.engine: str = self._episodes.lanes.engine()
        self.metadata = self._episodes.metadata
        self.render_mode = render_mode
        self.observation_space = self._episodes.spaces.observations
        self.action_space = self._episodes.spaces.actions

    @property
    def state(self) -> Array:
        """As measured: qpos, qvel, act and the hidden part."""
        return np.asarray(self._episodes.lanes.states()[0])

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        _refuse_unknown(options)
        super().reset(seed=seed)
        if self.np_random is not self._followed:  # It was seeded, or given another generator.
            self._followed = self.np_random
            known = self.np_random_seed >= 0
            seed = self.np_random_seed if known else int(self.np_random.integers(2**63))
        return self._episodes.spaces.shown(self._episodes.reset({0: seed}, self.np_random)[0]), {}

    def step(self, action: Any) -> Step:
        spaces = self._episodes.spaces
        rows, rewards, endings, reasons = self._episodes.step(action)
        return spaces.step(rows[0], float(rewards[0]), int(endings[0]), reasons.get(0, ""))

    def render(self) -> Any:
        return self._episodes.draw(0) if self.render_mode else None

    def close(self) -> None:
        self._episodes.lanes.close()


class Env(SingleEpisodes, EzPickle):
    """A task, by name or path. It is not metered, and plays the test set only if it is asked to."""

    metadata = {"render_modes": ["rgb_array"]}  # noqa: RUF012  (as Gymnasium declares it)

    def __init__(
        self, task: Name, *, render_mode: str | None = None, engine: str = "mujoco"
    ) -> None:
        EzPickle.__init__(self, task, render_mode=render_mode, engine=engine)
        super().__init__(Episodes.of_task(task, 1, render_mode, engine), render_mode)
        arguments = {"task": os.fspath(task), "render_mode": render_mode, "engine": engine}
        self.spec = EnvSpec("rollmark/task", "rollmark:Env", kwargs=arguments)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """The option `test_episode` starts that episode of the test set, from 0."""
        _refuse_unknown(options, "test_episode")
        shown = super().reset(seed=seed)
        if not options:
            return shown
        self._episodes.check()
        episode = whole("test_episode", options["test_episode"], 0, 1_000_000)
        return self._episodes.spaces.shown(self._episodes.lanes.reset_to_test(episode)), {}


class ManyEpisodes(TimeLimited, gymnasium.vector.VectorEnv[Any, Any, Any]):
    """Episodes side by side, on all cores."""

    def __init__(
        self,
        episodes: Episodes,
        count: int,
        autoreset_mode: AutoresetMode | str,
        render_mode: str | None = None,
    ) -> None:
        self._episodes, self.num_envs = episodes, count
        self.horizon: int = self._episodes.horizon
        self.engine: str = self._episodes.lanes.engine()
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self._episodes.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.single_observation_space = self._episodes.spaces.observations
        self.single_action_space = self._episodes.spaces.actions
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.spec = EnvSpec("rollmark/episodes")

    @property
    def states(self) -> Array:
        return self._episodes.lanes.states()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Any, Info]:
        _refuse_unknown(options, "reset_mask")
        everyone = range(self.num_envs)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds: Sequence[int | None] = [int(seed) + i for i in everyone]
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        mask = np.asarray((options or {}).get("reset_mask", [True] * self.num_envs))
        if len(seeds) != self.num_envs or mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise ValueError(
                f"a list of seeds, and a boolean reset_mask, have {self.num_envs} entries"
            )
        rows = self._episodes.reset({i: seeds[i] for i in everyone if mask[i]}, self.np_random)
        return self._episodes.spaces.shown(rows), {}

    def step(self, actions: Any) -> tuple[Any, Array, NDArray[np.bool_], NDArray[np.bool_], Info]:
        spaces, lanes = self._episodes.spaces, self._episodes.lanes
        restart = self.autoreset_mode == AutoresetMode.NEXT_STEP
        rows, rewards, endings, reasons = self._episodes.step(actions, self.num_envs, restart)
        infos: Info = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and endings.any():
            ended = np.flatnonzero(endings).tolist()
            for i in ended:
                info = {"diverged": reasons[i]} if i in reasons else {}
                infos = self._add_info(
                    infos, {"final_obs": spaces.shown(rows[i]), "final_info": info}, i
                )
            rows = lanes.reset(dict.fromkeys(ended))
        else:
            for i, reason in reasons.items():
                infos = self._add_info(infos, {"diverged": reason}, i)
        truncated = (endings == TRUNCATED) | (endings == DIVERGED)
        return spaces.shown(rows), rewards, endings == TERMINATED, truncated, infos

    def render(self) -> Any:
        return tuple(map(self._episodes.draw, range(self.num_envs))) if self.render_mode else None

    def close_extras(self, **kwargs: Any) -> None:
        self._episodes.lanes.close()


class VectorEnv(ManyEpisodes, EzPickle):
    """Many episodes of a task on all cores, with the same numbers as a SyncVectorEnv of Envs."""

    def __init__(
        self,
        task: Name,
        num_envs: int = 1,
        *,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int | None = None,
        engine: str = "mujoco",
    ) -> None:
        count = whole("num_envs", num_envs, 1, 1_000_000)
        EzPickle.__init__(
            self,
            task,
            num_envs,
            render_mode=render_mode,
            autoreset_mode=autoreset_mode,
            max_episode_steps=max_episode_steps,
            threads=threads,
            engine=engine,
        )
        steps = max(0, whole("max_episode_steps", max_episode_steps or 0, -1, 10**9))
        episodes = Episodes.of_task(task, count, render_mode, engine, thread_count(threads), steps)
        super().__init__(episodes, count, autoreset_mode, render_mode)


def register_tasks() -> None:
    earlier = [
        (name, version, f"{name}@{version}") for name, version in _core.earlier_task_versions()
    ]
    current = [(name, version, name) for name, version in _core.task_versions().items()]
    for name, version, task in earlier + current:
        gymnasium.register(
            f"rollmark/{name}-v{version}",
            entry_point="rollmark:Env",
            vector_entry_point="rollmark:VectorEnv",
            kwargs={"task": task},
        )
