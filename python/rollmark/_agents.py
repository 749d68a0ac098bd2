"""Agents that are written in Python. agents.cc holds the other half."""

import contextlib
import inspect
import itertools
import random
import sys
import traceback
import types
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np

from rollmark import _core
from rollmark._arguments import Array, typed
from rollmark._fingerprint import fingerprint
from rollmark._session import SHAPE, TRACKS, Acting, MeteredEnv, Policy, Run, Session

_modules = itertools.count()
_folders: set[Path] = set()


@dataclass(frozen=True)
class Option:
    """The default's type is the option's. A number needs `low` and `high`, and a text `choices`."""

    name: str
    default: bool | int | float | str
    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    choices: Sequence[str] = ()
    help: str = ""


class Agent(ABC):
    """An algorithm. Each run makes a new instance."""

    name: ClassVar[str] = ""
    """By default the class's."""
    track: ClassVar[str] = "sampled"
    """With "simulator" it has session.system while it trains, and with "planning" as it acts."""
    options: ClassVar[Sequence[Option]] = ()

    @abstractmethod
    def train(self, env: gymnasium.Env[Any, Any], session: Session) -> None:
        """Learns from `env`, and hands in policies.

        It may raise NotApplicable before it takes a step, and let BudgetExhausted escape.
        """

    def load(self, arrays: dict[str, Array]) -> Policy:
        """Optional: the policy whose method save() gave these arrays. Without it, none is saved."""
        raise NotImplementedError(f"{type(self).__name__} has no load()")


@dataclass
class _Adapter:
    agent: type[Agent]
    track: str | None

    def train(self, core: _core.Session) -> None:
        run = Run(core.problem(), self.track)
        session = Session(core, run, saves=self.agent.load is not Agent.load)
        run.training = None if self.track in (None, "sampled") else core.system()
        random.seed(session.seed)
        np.random.seed(session.seed)
        try:
            with run.watch.on():
                self.agent().train(MeteredEnv(core, run, session.seed), session)
        except Exception as error:
            raise _ungrouped(error) from error.__cause__
        finally:
            run.training = None
            flush()

    def load(self, columns: dict[str, Array], problem: _core.Problem) -> Acting:
        arrays = {
            name: np.array(column).reshape(columns[name + SHAPE].astype(int).ravel())
            for name, column in columns.items()
            if name + SHAPE in columns
        }
        return Acting(self.agent().load(arrays), Run(problem, self.track), saves=True)


def _ungrouped(error: BaseException) -> BaseException:
    """Of an ExceptionGroup's members, a fault counts before the end of the budget."""
    if not type(error).__name__.endswith("ExceptionGroup"):  # Python 3.10 has no such class.
        return error
    members = map(_ungrouped, getattr(error, "exceptions", ()))
    return min(members, key=lambda each: isinstance(each, _core.BudgetExhausted), default=error)


def _declared_track(agent: type[Agent]) -> str | None:
    """In release 0.1, that name was free for any use."""
    declares = any("track" in vars(each) for each in agent.__mro__ if each not in Agent.__mro__)
    if not declares or not isinstance(agent.track, str):
        return None
    if agent.track not in TRACKS:
        raise _core.InputError(f"there is no track '{agent.track}'; they are: {', '.join(TRACKS)}")
    return agent.track


def flush() -> None:
    """A forked process would repeat what is buffered at its start, and drop what is at its end."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def explain(error: BaseException) -> str:
    """A result's reason: the exception, and the last few places that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
    theirs = [frame for frame in theirs if frame.filename != contextlib.__file__]
    places = ", ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in theirs[-3:])
    text = f"{type(error).__name__}: {error}" + (f" (at {places})" if places else "")
    return text.encode(errors="replace").decode()


def _declared(option: Option) -> tuple[str, int, str, float, float, Sequence[str], str]:
    default = np.asarray(option.default).tolist()
    kinds = [bool, int, float, str]
    if type(default) not in kinds:
        raise _core.InputError(
            f"option '{option.name}' needs a bool, int, float or str as its default"
        )
    low, high = (np.nan if end is None else float(end) for end in (option.low, option.high))
    return (
        option.name,
        kinds.index(type(default)),
        typed(default),
        low,
        high,
        list(option.choices),
        option.help,
    )


def add(registry: _core.Registry, agent: type[Agent], file: str = "", source: str = "") -> str:
    """Returns its name. When `source` changes, `bench` no longer takes the old results as done."""
    if not (isinstance(agent, type) and issubclass(agent, Agent)) or inspect.isabstract(agent):
        raise _core.InputError(
            f"an agent is a name, or a subclass of Agent with train(); not {agent!r}"
        )
    source = source or fingerprint([each for each in agent.__mro__ if each not in Agent.__mro__])
    name = vars(agent).get("name") or agent.__name__
    description = (agent.__doc__ or "").strip().partition("\n")[0]
    options = [_declared(option) for option in agent.options]
    track = _declared_track(agent)
    registry.add(
        name,
        description,
        TRACKS.index(track or "sampled"),
        options,
        file or agent.train.__code__.co_filename,
        source,
        _Adapter(agent, track),
    )
    return str(name)


def _share_folder(file: Path) -> None:
    """Lets a plugin import its neighbours. Python has only one module of each name."""
    for other in _folders - {file.parent}:
        for neighbour in file.parent.glob("*.py"):
            loaded = getattr(sys.modules.get(neighbour.stem), "__file__", None)
            if loaded and Path(loaded).parent == other:
                raise _core.InputError(
                    f"another plugin has imported {loaded}, which would stand in for {neighbour}; "
                    "rename one of the two"
                )
    _folders.add(file.parent)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))


def load_file(registry: _core.Registry, file: str) -> None:
    """Runs a Python file, and adds the agents that it defines. It may import its neighbours."""
    module = types.ModuleType(f"rollmark_plugin_{next(_modules)}")
    module.__file__ = str(Path(file).absolute())
    sys.modules[module.__name__] = module
    try:
        _share_folder(Path(module.__file__))
        source = Path(file).read_bytes()
        exec(compile(source, module.__file__, "exec"), vars(module))
        classes = dict.fromkeys(value for value in vars(module).values() if isinstance(value, type))
        agents = [
            each
            for each in classes
            if issubclass(each, Agent)
            and each.__module__ == module.__name__
            and not inspect.isabstract(each)
        ]
        for agent in agents:
            add(registry, agent, file, source.hex())
    except _core.InputError as error:
        raise _core.InputError(f"{file}: {error}") from None
    except (Exception, SystemExit) as error:
        raise _core.InputError(f"{file}: {explain(error)}") from error
    if not agents:
        raise _core.InputError(f"{file}: it defines no subclass of rollmark.Agent with train()")
