"""Limits on actuators, which the simulation and the C export share."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass

from .errors import InputError

Span = tuple[float | None, float | None]
"""Two ends, of which either may be left open."""
Limit = float | Span
"""`(low, high)`, or one number for as much either way."""


@dataclass(frozen=True)
class Limits:
    """Checked arguments, as the native layer reads them."""

    ranges: list[tuple[str, float, float]]
    tracking_time: float | None


def span(place: str, given: object, least: float) -> tuple[float, float]:
    """Both ends as numbers. An open start is `least`, and an open end infinite."""
    match given:
        case (numbers.Real() | None as start, numbers.Real() | None as end):
            return (
                least if start is None else float(start),
                math.inf if end is None else float(end),
            )
    raise InputError(f"{place} must be a pair of numbers, not {given!r}")


def checked_limits(
    limits: Limit | Mapping[str, Limit] | None, tracking_time: object
) -> Limits:
    """The keywords `limits` and `tracking_time`, checked."""
    by_name: Mapping[str, object] = (
        limits
        if isinstance(limits, Mapping)
        else {}
        if limits is None
        else {"": limits}
    )
    ranges = []
    for name, given in by_name.items():
        ends = (-given, given) if isinstance(given, numbers.Real) else given
        place = f"limits: {name}" if name else "limits"
        ranges.append((str(name), *span(place, ends, -math.inf)))
    if tracking_time is None:
        return Limits(ranges, None)
    if not isinstance(tracking_time, numbers.Real):
        raise InputError(f"tracking_time must be a number, not {tracking_time!r}")
    if not ranges:
        raise InputError("tracking_time needs limits")
    return Limits(ranges, float(tracking_time))
