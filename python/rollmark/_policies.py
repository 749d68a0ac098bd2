"""Stored policies, for use outside a run. policies.cc holds the other half."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollmark import _core, _meter, _records, _runs
from rollmark._agents import Agent
from rollmark._arguments import Name, shaped, whole
from rollmark._gymnasium import Spaces


class LoadedPolicy:
    """Call it once per control step, and reset() before each episode."""

    def __init__(self, player: _core.Player) -> None:
        self._player, self._spaces = player, Spaces(player.problem())
        self.problem = self._spaces.problem
        needs_state = player.reads_state() and not player.observation_gives_state()
        self.takes = "state" if needs_state else "observation"
        """What a call takes: the "observation", or the "state", which an Env has as `state`."""

    def reset(self, episode: int = 0) -> None:
        """A policy that draws random numbers draws those that it had in this test episode."""
        self._player.reset(whole("episode", episode, 0, 1_000_000))

    def __call__(self, given: ArrayLike | None = None, *, state: ArrayLike | None = None) -> Any:
        """Returns the action. Any policy also takes `state`, alone or beside the observation."""
        if self._player.plans():
            _meter.free_dynamics("a loaded planner")
        p = self.problem
        if self.takes == "state" and state is None:
            given, state = None, given
        if given is None and state is None:
            raise _core.InputError(f"the policy needs the {self.takes}")
        observation = None if given is None else shaped("observation", given, p.observation_size)
        named = "state, which this policy takes (env.unwrapped.state),"
        x = None if state is None else shaped(named, state, (p.state_size, p.visible_size))
        if any(each is not None and each.ndim > 1 for each in (x, observation)):
            raise _core.InputError("a policy acts in one episode at a time")
        action = self._player.act(x, observation)
        return np.int64(np.rint(action[0])) if self._spaces.finite else action


def load_policy(
    result: Name | Mapping[str, Any],
    *,
    task: Name | None = None,
    plugins: Name | type[Agent] | Iterable[Name | type[Agent]] = (),
) -> LoadedPolicy:
    """The policy of a result's file, or of a record. If it was not stored, it is trained again.

    `task` is for a task file that has moved or changed, and `plugins` for an agent of your own.
    """
    registry = _runs.registry_with(plugins)
    if isinstance(result, Mapping):
        file, record = _runs.file_of(result), json.dumps(_records.stated(result))
    else:
        file, record = os.fspath(result), ""
    if record and not file:
        _meter.free_dynamics("training a stored result again")
    with _runs.own_random_numbers():
        policy = LoadedPolicy(_core.load_policy(registry, file, record, os.fspath(task or "")))
    if policy.takes == "state":
        warnings.warn(
            "this policy needs the state, which the task's observation does not give. Call it with "
            "env.unwrapped.state",
            stacklevel=2,
        )
    return policy
