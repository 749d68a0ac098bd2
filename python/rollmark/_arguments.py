"""Checks what users pass, before it reaches compiled code."""

import math
import numbers
import os
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rollmark._core import InputError

Array: TypeAlias = NDArray[np.float64]
Name: TypeAlias = str | os.PathLike[str]


def whole(name: str, value: object, low: int, high: int) -> int:
    """Takes 1e6 as well as 1000000."""
    if (
        isinstance(value, numbers.Real)
        and low <= float(value) <= high
        and value == math.floor(value)
    ):
        return int(math.floor(value))  # noqa: RUF046  (NumPy floors to its own type)
    raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def thread_count(threads: int | None) -> int:
    return 0 if threads is None else whole("threads", threads, 1, 1024)


def typed(value: object) -> str:
    """An option's value, as a user would type it on the command line."""
    plain = np.asarray(value).tolist()
    if plain is None:
        return "auto"
    return str(plain).lower() if isinstance(plain, bool) else str(plain)


def shaped(name: str, given: ArrayLike, size: int | tuple[int, ...]) -> Array:
    """An array whose last axis has this size, or one of these. A number is an array of one."""
    array = np.atleast_1d(np.asarray(given, dtype=np.float64))
    sizes = dict.fromkeys((size,) if isinstance(size, int) else size)
    if array.shape[-1] not in sizes:
        wanted = " or ".join(map(str, sizes))
        raise InputError(f"a {name} has {wanted} numbers, but this has the shape {array.shape}")
    return array
