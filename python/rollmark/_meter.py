"""Notices when an agent, while it trains or acts, uses dynamics that no meter counts.

Each run has a Watch. A thread has the watch of the thread that started it, and a process that of
its parent: by inheritance if it was forked, and else through the environment.
"""

import contextlib
import functools
import mmap
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_VARIABLE = "ROLLMARK_WATCH"
_NAME = "rollmark-watch"
_ATTRIBUTE = "_rollmark_watch"
_SIZE = 1024
_IDLE, _STRICT, _LENIENT = range(3)


class Unmetered(RuntimeError):
    """An agent went round the meter. Its run fails even if it catches this."""


class Watch:
    """A page that all processes of a run share: its state, and then the first offence."""

    def __init__(self, descriptor: int, strict: bool = True) -> None:
        self._file = os.fdopen(descriptor, "r+b", buffering=0)
        self._page = mmap.mmap(descriptor, _SIZE)
        self._strict = strict

    def __del__(self) -> None:
        self._file.close()

    @classmethod
    def new(cls, strict: bool) -> "Watch":
        """Unless it is `strict`, an offence only marks the result."""
        _pass_on_to_threads()
        descriptor = os.memfd_create(_NAME)
        os.ftruncate(descriptor, _SIZE)
        os.environ[_VARIABLE] = f"/proc/{os.getpid()}/fd/{descriptor}"
        return cls(descriptor, strict)

    @property
    def offence(self) -> str:
        return self._page[1:].rstrip(b"\0").decode(errors="replace") if self._page[1] else ""

    def notice(self, offence: str) -> None:
        if self._page[0] == _IDLE:
            return
        if not self._page[1]:
            self._page[1:] = offence.encode()[: _SIZE - 1].ljust(_SIZE - 1, b"\0")
        if self._page[0] == _STRICT:
            raise Unmetered(offence)

    @contextlib.contextmanager
    def on(self) -> Iterator[None]:
        """For as long as the agent trains or acts."""
        thread, state = threading.current_thread(), self._page[0]
        outer = getattr(thread, _ATTRIBUTE, None)
        setattr(thread, _ATTRIBUTE, self)
        self._page[0] = _STRICT if self._strict else _LENIENT
        try:
            yield
        except Unmetered:
            raise
        except Exception:  # What a worker's failure comes to here would only mislead.
            self._refuse()
            raise
        else:
            self._refuse()
        finally:
            self._page[0] = state
            setattr(thread, _ATTRIBUTE, outer)

    def _refuse(self) -> None:
        if self._strict and self.offence:
            raise Unmetered(self.offence) from None


@functools.cache
def _pass_on_to_threads() -> None:
    """Python does not record which thread started another."""
    start: Callable[[threading.Thread], None] = threading.Thread.start

    @functools.wraps(start)
    def start_watched(thread: threading.Thread) -> None:
        setattr(thread, _ATTRIBUTE, _current())
        start(thread)

    threading.Thread.start = start_watched  # type: ignore[method-assign, assignment]


def _inherited() -> Watch | None:
    path = os.environ.get(_VARIABLE, "")
    with contextlib.suppress(OSError, ValueError):
        if path and _NAME in str(Path(path).readlink()):
            return Watch(os.open(path, os.O_RDWR))
    return None


_of_parent = _inherited()


def _current() -> Any:
    return getattr(threading.current_thread(), _ATTRIBUTE, None) or _of_parent


def notice(offence: str) -> None:
    """Does nothing outside a run."""
    if watch := _current():
        watch.notice(offence)


def free_dynamics(what: str) -> None:
    if watch := _current():
        watch.notice(
            f"{what} is not metered, and so is closed to an agent while it trains or acts. For "
            "episodes, use `env`, session.make_env() or session.vector_env(). For the model, use "
            'session.system, with track = "simulator", or "planning" to use it while acting'
        )
