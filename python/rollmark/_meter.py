"""Notices when an agent, while it trains or acts, uses dynamics that no meter counts.

Each run has a Watch. A thread has the watch of the thread that started it, and so has a forked
process. Such a worker may outlive its run and serve the next, as a pool or a fork server does. It
then finds the watch that is on through a Beacon. A process that was not forked has only the beacon,
which it finds through the environment.
"""

import contextlib
import ctypes
import functools
import mmap
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

_VARIABLE = "ROLLMARK_WATCH"
_NAME = "rollmark-watch"
_ATTRIBUTE = "_rollmark_watch"
_SIZE = 1024
_IDLE, _STRICT, _LENIENT = range(3)


class Unmetered(RuntimeError):
    """An agent went round the meter. Its run fails even if it catches this."""


class Page:
    """Memory that another process can open by its `path`."""

    def __init__(self, descriptor: int) -> None:
        self._file = os.fdopen(descriptor, "r+b", buffering=0)
        self._page = mmap.mmap(descriptor, _SIZE)
        self.path = f"/proc/{os.getpid()}/fd/{descriptor}"

    def __del__(self) -> None:
        self._file.close()


def _new_page() -> int:
    """Conda's Python has no os.memfd_create."""
    close_on_exec = 1
    descriptor: int = ctypes.CDLL(None).memfd_create(_NAME.encode(), close_on_exec)
    os.ftruncate(descriptor, _SIZE)
    return descriptor


def _opened_page(path: str) -> int | None:
    with contextlib.suppress(OSError, ValueError):
        if path and _NAME in str(Path(path).readlink()):
            return os.open(path, os.O_RDWR)
    return None


class Beacon(Page):
    """Names the watch that is on in one process. Of several it names none, to blame no other."""

    def __init__(self, descriptor: int) -> None:
        super().__init__(descriptor)
        self._on: list[str] = []
        self._lock = threading.Lock()

    def watch(self) -> "Watch | None":
        descriptor = _opened_page(self._page[:].rstrip(b"\0").decode()) if self._page[0] else None
        return None if descriptor is None else Watch(descriptor, self)

    def switch(self, watch: "Watch", on: bool) -> None:
        with self._lock:
            (self._on.append if on else self._on.remove)(watch.path)
            named = self._on[0] if len(set(self._on)) == 1 else ""
            self._page[:] = named.encode().ljust(_SIZE, b"\0")
            if self._on:
                os.environ[_VARIABLE] = self.path
            else:
                os.environ.pop(_VARIABLE, None)


@functools.cache
def _beacon_of(_process: int) -> Beacon:
    return Beacon(_new_page())


class Watch(Page):
    """What all processes of a run share: its state, and then the first offence."""

    def __init__(self, descriptor: int, beacon: Beacon, strict: bool = True) -> None:
        super().__init__(descriptor)
        self.beacon, self._strict = beacon, strict

    @classmethod
    def new(cls, strict: bool) -> "Watch":
        """Unless it is `strict`, an offence only marks the result."""
        _pass_on_to_threads()
        return cls(_new_page(), _beacon_of(os.getpid()), strict)

    @property
    def is_on(self) -> bool:
        return self._page[0] != _IDLE

    @property
    def offence(self) -> str:
        return self._page[1:].rstrip(b"\0").decode(errors="replace") if self._page[1] else ""

    def notice(self, offence: str) -> None:
        if not self.is_on:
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
        self.beacon.switch(self, on=True)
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
            self.beacon.switch(self, on=False)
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
        setattr(thread, _ATTRIBUTE, getattr(threading.current_thread(), _ATTRIBUTE, None))
        start(thread)

    threading.Thread.start = start_watched  # type: ignore[method-assign, assignment]


_inherited = _opened_page(os.environ.get(_VARIABLE, ""))
_of_parent = None if _inherited is None else Beacon(_inherited)


def _current() -> Watch | None:
    own: Watch | None = getattr(threading.current_thread(), _ATTRIBUTE, None)
    if own and own.is_on:
        return own
    beacon = own.beacon if own else _of_parent
    return beacon.watch() if beacon else None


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
