"""Inputs for `simulate`. Times are in seconds, and each signal is zero before its `start`."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

__all__ = ["Noise", "Peak", "Pulse", "Samples", "Signal", "Sine", "Step"]


@dataclass(frozen=True)
class _Numbers:
    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            left_open = value is None and field.default is None
            if not (left_open or isinstance(value, numbers.Real)):
                raise InputError(f"{field.name} must be a number, not {value!r}")


@dataclass(frozen=True)
class Step(_Numbers):
    """A constant from `start` on."""

    amplitude: float = 1.0
    start: float = 0.0


@dataclass(frozen=True)
class Pulse(_Numbers):
    """A constant for `width` seconds."""

    width: float
    amplitude: float = 1.0
    start: float = 0.0


@dataclass(frozen=True)
class Sine(_Numbers):
    """`amplitude * sin(frequency * (t - start) + phase)`, in radians."""

    frequency: float
    amplitude: float = 1.0
    start: float = 0.0
    phase: float = 0.0


@dataclass(frozen=True)
class Noise(_Numbers):
    """Gaussian samples, `interval` apart and joined by lines; by default 500 in the run.

    Each signal that it drives gets its own samples, which follow from the run's seed.
    """

    deviation: float = 1.0
    interval: float | None = None
    start: float = 0.0


@dataclass(frozen=True)
class Peak(_Numbers):
    """Sines on all of `w`, at the frequency and in the direction of the loop's largest gain."""

    amplitude: float = 1.0


class Samples:
    """Straight lines through the samples, and zero outside them. A repeated time is a jump."""

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        if (
            np.ndim(times) != 1
            or np.shape(times) != np.shape(values)
            or np.iscomplexobj(values)
        ):
            raise InputError(
                "times and values must be two real vectors of the same length"
            )
        self.times: list[float] = np.asarray(times, dtype=np.float64).tolist()
        self.values: list[float] = np.asarray(values, dtype=np.float64).tolist()


Signal: TypeAlias = Step | Pulse | Sine | Noise | Samples
