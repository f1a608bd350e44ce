"""Types, checks and conversions that every module shares."""

from __future__ import annotations

import importlib
import math
import numbers
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, OutputError

Array: TypeAlias = NDArray[np.float64]
FilePath: TypeAlias = str | os.PathLike[str]
Objective: TypeAlias = Literal["nominal", "worst-case", "certified"]
NormKind: TypeAlias = Literal["hinf", "h2"]
Stop: TypeAlias = Literal["interrupted", "time-limit"]


def array(native: tuple[int, int, bytes]) -> Array:
    """Copy a matrix of the native layer."""
    rows, columns, entries = native
    return np.frombuffer(entries, dtype=np.float64).reshape(rows, columns).copy()


def optional(module: str, extra: str) -> ModuleType:
    """Import a package that dissipa does not require, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if error.name != package:
            raise
        advice = f"this needs `pip install {package}`, or dissipa's extra `{extra}`"
        raise ModuleNotFoundError(advice, name=package) from None


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Test for a class without importing its module: if none has, there is no instance."""
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def whole(name: str, value: object, least: int = 0) -> int:
    """Check a count or a seed."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if least <= number < 2**64:
            return number
    raise InputError(
        f"{name} must be a whole number from {least} to 2**64 - 1, not {value!r}"
    )


def real(name: str, value: object, *, positive: bool = False) -> float:
    """Check a finite number that is not negative."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 if positive else number >= 0):
            return number
    wanted = "a positive number" if positive else "a number, zero or more"
    raise InputError(f"{name} must be {wanted}, not {value!r}")


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Check a keyword."""
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    raise InputError(
        f"{name} must be one of {', '.join(map(repr, known))}, not {value!r}"
    )


def make_folder(path: FilePath) -> Path:
    """Make a folder, unless it is there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"{os.fspath(path)}: cannot be a folder: {error.strerror}"
        ) from error
    return Path(path)


def cores() -> int:
    """Count the cores that this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
