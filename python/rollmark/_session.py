"""What an agent has while it trains, and its policy while it acts."""

import inspect
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol, TypeAlias

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from rollmark import _core, _meter
from rollmark._arguments import Array, whole
from rollmark._gymnasium import Episodes, Info, ManyEpisodes, SingleEpisodes, Spaces, Step
from rollmark._problem import Problem
from rollmark._system import System, metered

TRACKS = ("sampled", "simulator", "planning")
SHAPE = ".shape"


@dataclass(frozen=True)
class Moment:
    """What a policy with the method act(now) has."""

    step: int
    state: Array
    """As measured."""
    observation: Any
    problem: Problem
    system: System
    """Open on the planning track, with `problem.plan_budget` steps for this action."""
    random: np.random.Generator
    """The policy's own, for this episode."""


class Actor(Protocol):
    def act(self, now: Moment, /) -> Any: ...


Policy: TypeAlias = Callable[[Any], Any] | Actor


class Run:
    """What one run's session and policies share."""

    def __init__(self, problem: _core.Problem, track: str | None) -> None:
        """`track` is None if the agent declares none."""
        self.spaces = Spaces(problem)
        self.watch = _meter.Watch.new(strict=track is not None)
        self.system = metered(self.spaces.problem, self._model)
        self.training: _core.System | None = None
        """The model, while an agent that has one trains."""
        self.acting: tuple[threading.Thread, _core.System | None] | None = None
        self._track, self._process = track, os.getpid()

    def require_own_process(self) -> None:
        if os.getpid() != self._process:
            _meter.notice(
                "steps in another process cannot be counted. For episodes side by side, use "
                "session.vector_env(); for batches on the model, session.system with "
                'track = "simulator"'
            )

    def _model(self) -> _core.System:
        self.require_own_process()
        thread, model = self.acting or (None, None)
        # A policy that is handed in may be played while another thread goes on training.
        acting = thread is threading.current_thread() or (thread and self.training is None)
        if model := model if acting else self.training:
            return model
        needed = "planning" if acting else "simulator"
        when = "while acting" if acting else "while training"
        reason = f'to use the System {when}, an agent needs track = "{needed}"'
        _meter.notice(reason)
        raise _meter.Unmetered(reason)


class Acting:
    """A user's policy, as agents.cc calls it."""

    def __init__(self, policy: Any, run: Run, saves: bool) -> None:
        self._policy, self._run, self._saves = policy, run, saves
        self._random = np.random.default_rng(0)

    def takes_moments(self) -> bool:
        return not callable(self._policy)

    def unmetered(self) -> bool:
        return bool(self._run.watch.offence)

    def act(
        self, step: int, state: Array, observation: Array, model: _core.System | None, seed: int
    ) -> Array:
        run, shown = self._run, self._run.spaces.shown(observation)
        before, run.acting = run.acting, (threading.current_thread(), model)
        try:
            with run.watch.on():
                if step == 0:
                    self._random = np.random.default_rng(seed)
                    if hasattr(self._policy, "reset"):
                        self._policy.reset()
                if callable(self._policy):
                    action = self._policy(shown)
                else:
                    now = Moment(step, state, shown, run.spaces.problem, run.system, self._random)
                    action = self._policy.act(now)
        finally:
            run.acting = before
        return np.array(action, dtype=np.float64).reshape(-1)

    def save(self) -> dict[str, Array] | None:
        if not (self._saves and hasattr(self._policy, "save")):
            return None
        columns = {}
        for name, array in self._policy.save().items():
            columns[name] = np.array(array, dtype=np.float64).reshape(-1, 1)
            columns[name + SHAPE] = np.array(np.shape(array), dtype=np.float64).reshape(-1, 1)
        return columns


class Session:
    """One training run, as its agent sees it."""

    def __init__(self, core: _core.Session, run: Run, saves: bool) -> None:
        self._core, self._run, self._saves = core, run, saves
        self._made = 0
        self.seed: int = core.random_bits() >> 33
        """For the agent's own random numbers. It follows from the run's seed."""
        self.options: dict[str, Any] = core.options()
        self.budget: int = core.budget()
        self.problem: Problem = run.spaces.problem
        self.horizon: int = self.problem.horizon

    @property
    def remaining(self) -> int:
        return self._core.remaining()

    @property
    def system(self) -> System:
        """The model, on the budget while training, and on `plan_budget` while a planner acts."""
        return self._run.system

    def make_env(self) -> gymnasium.Env[Any, Any]:
        """A further environment on the same budget, with episodes of its own."""
        env = FurtherEnv(self._episodes(1))
        env.spec = EnvSpec("rollmark/metered")
        env.reset(seed=self.seed + self._made)
        env.action_space.seed(self.seed + self._made)
        return env

    def vector_env(
        self, num_envs: int, *, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> gymnasium.vector.VectorEnv[Any, Any, Any]:
        """Episodes side by side on the same budget, which step on all cores."""
        count = whole("num_envs", num_envs, 1, 1_000_000)
        envs = MeteredVectorEnv(self._episodes(count), count, autoreset_mode)
        envs.reset(seed=self.seed + (self._made << 32))
        envs.action_space.seed(self.seed + self._made)
        return envs

    def sb3_env(self, num_envs: int) -> Any:
        """The same as a VecEnv of Stable-Baselines3, which has to be installed."""
        from rollmark._stable_baselines import VecEnv

        return VecEnv(self.vector_env(num_envs, autoreset_mode=AutoresetMode.SAME_STEP))

    def hand_in(self, policy: Policy) -> None:
        """Hands in a function from observation to action, or an object with act(now).

        The last one is scored, after training. It may be called right away, on other episodes, for
        the learning curve. If it has a method reset(), that is called before each episode.
        """
        if not (callable(policy) or hasattr(policy, "act")):
            raise TypeError(
                f"a policy is a function from observation to action, or has act(now); "
                f"not {policy!r}"
            )
        self._core.hand_in(Acting(policy, self._run, self._saves))

    def report(self, name: str, value: bool | float | str | Sequence[float]) -> None:
        """Adds to the result's `report`."""
        given = np.asarray(value)
        if given.dtype.kind not in "biufU" or given.ndim > (given.dtype.kind != "U"):
            raise TypeError(f"a report has a flag, a number, a text or some numbers; not {value!r}")
        self._core.report(name, given.tolist())

    def _episodes(self, count: int) -> Episodes:
        self._run.require_own_process()
        self._made += 1
        lanes = self._core.lanes(count, self.seed)
        return Episodes(self._core.problem(), lanes, self._run.require_own_process)


class Unshared:
    """A metered environment has one user, and cannot be copied."""

    def __copy__(self) -> Any:
        return self  # A copy would share the episode, and only hide that.

    def __deepcopy__(self, memo: object) -> NoReturn:
        self.__reduce__()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a metered environment cannot be copied, or sent to another process. Use "
            "session.make_env() or session.vector_env()"
        )

    def _refuse_sharing(self) -> None:
        """A SyncVectorEnv's calls look like one user's, so this looks at who calls."""
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            if frame.f_code.co_name != "reset":
                continue
            envs = getattr(frame.f_locals.get("self"), "__dict__", {}).get("envs")
            if isinstance(envs, list):
                if sum(getattr(each, "unwrapped", None) is self for each in envs) > 1:
                    _meter.notice(
                        "a vector environment holds one environment more than once, and would "
                        "interleave its episodes. Use session.make_env for each, or "
                        "session.vector_env()"
                    )
                return


class FurtherEnv(Unshared, SingleEpisodes):
    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        self._refuse_sharing()
        return super().reset(seed=seed, options=options)


class MeteredVectorEnv(Unshared, ManyEpisodes):
    pass


class MeteredEnv(Unshared, gymnasium.Env[Any, Any]):
    """What an agent trains on. A step past the budget raises BudgetExhausted.

    Seeds are mixed with the run's own, so the same seed gives other episodes in another run.
    """

    def __init__(self, session: _core.Session, run: Run, seed: int) -> None:
        self._session, self._run, self._spaces = session, run, run.spaces
        self._seed, self._episodes = 2**63, 0
        self.state: Array | None = None
        """As measured."""
        self.spec = EnvSpec("rollmark/metered", max_episode_steps=run.spaces.problem.horizon)
        self.observation_space = self._spaces.observations
        self.action_space = self._spaces.actions
        self.action_space.seed(seed)
        self.observation_space.seed(seed + 1)
        super().reset(seed=seed + 2)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        self._run.require_own_process()
        self._refuse_sharing()
        super().reset(seed=seed)
        if seed is not None:
            self._seed, self._episodes = seed % 2**64, 0
        self._episodes += 1
        self.state, observation = self._session.reset(self._seed, self._episodes)
        return self._spaces.shown(observation), {}

    def step(self, action: Any) -> Step:
        self._run.require_own_process()
        self.state, observation, reward, ending, reason = self._session.step(
            self._spaces.rows(action)[0]
        )
        return self._spaces.step(observation, reward, ending, reason)
