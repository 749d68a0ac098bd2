"""run, bench and board. They return plain records, which pandas.DataFrame takes."""

import contextlib
import json
import os
import random
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from rollmark import _agents, _core, _meter, _records
from rollmark._agents import Agent
from rollmark._arguments import Name, thread_count, typed, whole

Record: TypeAlias = dict[str, Any]
Entrant: TypeAlias = Name | type[Agent]

_files: dict[tuple[Any, ...], str] = {}


def _several(things: Any) -> list[Any]:
    """One thing stands for a list of it, and None for an empty one."""
    if isinstance(things, str | os.PathLike | type | Mapping):
        return [things]
    return [] if things is None else list(things)


def _chosen(what: str, things: Any) -> list[Any]:
    """None means the default, and an empty list must not."""
    chosen = _several(things)
    if things is not None and not chosen:
        raise _core.InputError(f"the list of {what} is empty")
    return chosen


def _names(things: Any) -> list[str]:
    return [os.fspath(thing) for thing in _several(things)]


def _budget(budget: float | None) -> int | None:
    return None if budget is None else whole("budget", budget, 1, 10**12)


def registry_with(plugins: Any) -> _core.Registry:
    registry = _core.builtin_agents()
    for plugin in _several(plugins):
        if isinstance(plugin, type):
            _agents.add(registry, plugin)
        elif os.fspath(plugin).endswith(".py"):
            _agents.load_file(registry, os.fspath(plugin))
        else:
            registry.load_library(os.fspath(plugin))
    return registry


def _key(record: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(record.get(key) for key in ("label", "task", "seed", "digest"))


def file_of(record: Mapping[str, Any]) -> str:
    """Where this process has saved a result; empty if it has not."""
    return _files.get(_key(record), "")


def _record(line: str, file: str) -> Record:
    record = dict(json.loads(line))
    if file:
        _files[_key(record)] = os.path.abspath(file)
    return record


@contextlib.contextmanager
def own_random_numbers() -> Iterator[None]:
    """A run of an agent in Python seeds the global generators, which belong to the caller."""
    states = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def _enter(agents: Any, plugins: Any) -> tuple[_core.Registry, list[str]]:
    _meter.free_dynamics("a run inside a run")
    registry = registry_with(plugins)
    names = [
        os.fspath(agent) if isinstance(agent, str | os.PathLike) else _agents.add(registry, agent)
        for agent in dict.fromkeys(_chosen("agents", agents))
    ]
    return registry, names


def run(
    agent: Entrant,
    task: Name,
    *,
    seed: int = 0,
    budget: float | None = None,
    options: Mapping[str, object] | None = None,
    label: str | None = None,
    robustness: bool = False,
    out: Name | None = None,
    plugins: Name | Iterable[Name] = (),
    threads: int | None = None,
    engine: str = "auto",
) -> Record:
    """Trains one agent on one task in this process, and returns the result.

    `agent` is a name, an entry file or a subclass of Agent. Nothing is saved without `out`. Bad
    input raises InputError; what goes wrong in the agent is the result's status and reason.
    """
    registry, (name,) = _enter([agent], plugins)
    with own_random_numbers():
        line, file = _core.run(
            registry,
            name,
            os.fspath(task),
            whole("seed", seed, 0, 2**52 - 1),
            _budget(budget),
            {option: typed(value) for option, value in (options or {}).items()},
            label or "",
            bool(robustness),
            os.fspath(out or ""),
            thread_count(threads),
            str(engine),
        )
    return _record(line, file)


def bench(
    tasks: Name | Iterable[Name],
    agents: Entrant | Iterable[Entrant] | None = None,
    *,
    seeds: int | None = None,
    budget: float | None = None,
    robustness: bool = False,
    out: Name = "results",
    plugins: Name | Iterable[Name] = (),
    threads: int | None = None,
    timeout: float | None = None,
    memory: float | None = None,
    quiet: bool = False,
    engine: str = "auto",
) -> list[Record]:
    """Does the runs that `out` lacks, each in a forked process, and returns all the results.

    `timeout` is in seconds and `memory` in GB, for each run.
    """
    if not all(limit is None or limit > 0 for limit in (timeout, memory)):
        raise _core.InputError("timeout and memory must be positive")
    registry, names = _enter(agents, plugins)
    lines = _core.bench(
        registry,
        _names(tasks),
        names,
        None if seeds is None else whole("seeds", seeds, 1, 100_000),
        _budget(budget),
        bool(robustness),
        os.fspath(out),
        thread_count(threads),
        timeout,
        memory,
        bool(quiet),
        str(engine),
    )
    return [_record(line, file) for line, file in lines]


def board(
    results: Name | Iterable[Name | Mapping[str, Any]],
    *,
    agents: str | Iterable[str] | None = None,
    tasks: Name | Iterable[Name] | None = None,
    budget: float | None = None,
    allow_mixed: bool = False,
    html: Name | None = None,
) -> list[Record]:
    """Ranks the agents in paths, records or a DataFrame, and returns a record for each, best first.

    A record of your own needs agent, task, seed and score, or the columns of a paper's table.
    The board's warnings are Python's.
    """
    given = _several(results.to_dict("records") if hasattr(results, "to_dict") else results)
    lines, table = _records.for_board([each for each in given if isinstance(each, Mapping)])
    made = json.loads(
        _core.board(
            [os.fspath(path) for path in given if not isinstance(path, Mapping)],
            lines,
            table,
            _names(_chosen("agents", agents)),
            _names(_chosen("tasks", tasks)),
            _budget(budget),
            bool(allow_mixed),
            os.fspath(html or ""),
        )
    )
    for warning in made["warnings"]:
        warnings.warn(warning, stacklevel=2)
    rows = {row["name"]: row | {"improvement": {}, "not_apart_from": []} for row in made["agents"]}
    for row in rows.values():
        row["scores"] = dict(zip(made["tasks"], row["scores"], strict=True))
        row["profile"] = dict(zip(made["profile_scores"], row["profile"], strict=True))
        if row["steps_to_target"] is not None:
            row["steps_to_target"] = dict(
                zip(made["target_steps"], row["steps_to_target"], strict=True)
            )
    for pair in made["improvement"]:
        rows[pair["agent"]]["improvement"][pair["over"]] = pair["probability"]
        if not pair["apart"]:
            rows[pair["agent"]]["not_apart_from"].append(pair["over"])
    return list(rows.values())
