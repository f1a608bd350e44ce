"""The true closed loop over time."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from . import _native, _plots
from ._common import Array, FilePath, array, one_of, real, whole
from ._design import Design, as_design
from ._limits import Limit, Limits, Span, checked_limits, span
from ._tasks import draft
from ._waiting import patiently
from .errors import CertificateError, InputError
from .signals import Peak, Signal, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Request:
    """Checked arguments, as the native layer reads them."""

    inputs: list[tuple[str | None, Signal]]
    peak: float | None
    duration: float | None
    initial: list[tuple[str, float]]
    parameters: str
    values: list[tuple[str, float]]
    latency: float | None
    record: list[str] | None
    intervals: int
    seed: int
    tolerance: float | None
    outages: list[tuple[str, float, float]]
    loss_rate: float
    message_interval: float | None
    limits: Limits


class Trace(Mapping[str, Array]):
    """Each signal's values by its name, `kind.agent.name`, as deviations from rest.

    Attributes:
        times: In seconds.
        gain: `‖z‖/‖w‖` over the run; only for a run from rest that has an input.
        late_gain: The same over the second half.
        parameters: The value that each uncertain parameter had.
        warnings: Why the certificate does not cover this run.
        stopped: Why the run ended early, if it did.
    """

    def __init__(self, native: _native._Simulated, warnings: Sequence[str]) -> None:
        self._table = native["trace"]
        self._columns: dict[str, Array] = dict(
            zip(native["labels"], array(native["columns"]), strict=True)
        )
        self.times: Array = np.array(native["times"])
        self.gain = native["gain"]
        self.late_gain = native["late_gain"]
        self.parameters = dict(native["parameters"])
        self.stopped = native["stopped"]
        outside = [f"{name} is outside its range" for name in native["outside"]]
        if native["left_range"] is not None:
            state, time = native["left_range"]
            outside.append(f"{state} left its range at {time:.6g} s")
        if native["saturated"] is not None:
            command, time = native["saturated"]
            outside.append(
                f"{command} reached its limit at {time:.6g} s; "
                "nothing is proved while an actuator saturates"
            )
        self.warnings = (*warnings, *outside)

    def save(self, path: FilePath) -> None:
        """Write the CSV that `dissipa simulate` does."""
        _native.write(path, self._table.csv().encode())

    def plot(self, kind: str = "output", ax: Axes | None = None) -> Axes:
        """Draw the signals whose names start so, such as `command` or `state.left`."""
        chosen = {
            name: v for name, v in self.items() if f"{name}.".startswith(f"{kind}.")
        }
        if not chosen:
            raise InputError(f"no signal of the trace starts with {kind!r}")
        return _plots.signals(ax, self.times, chosen)

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<dissipa.Trace: {len(self)} signals at {len(self.times)} times>"


def _named(name: str, given: Mapping[str, float] | None) -> list[tuple[str, float]]:
    for key, value in (given or {}).items():
        if not isinstance(value, numbers.Real):
            raise InputError(f"{name}: {key} must be a number, not {value!r}")
    return [(str(key), float(value)) for key, value in (given or {}).items()]


def _placed(inputs: object) -> list[tuple[str | None, Signal]]:
    if inputs is None or isinstance(inputs, Peak):
        return []
    by_place = inputs if isinstance(inputs, Mapping) else {None: inputs}
    placed: list[tuple[str | None, Signal]] = []
    for place, given in by_place.items():
        for signal in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(signal, Signal):
                wanted = "a Step, Pulse, Sine, Noise or Samples of dissipa.signals"
                raise InputError(f"inputs: expected {wanted}, not {signal!r}")
            placed.append((None if place is None else str(place), signal))
    return placed


def _outages(
    given: str | Mapping[str, Span | list[Span]] | None,
) -> list[tuple[str, float, float]]:
    if given is None or isinstance(given, str):
        return [] if given is None else [(given, *span("outages", (None, None), 0.0))]
    if not isinstance(given, Mapping):
        raise InputError(f"outages must be a link, or times by link, not {given!r}")
    return [
        (str(link), *span(f"outages: {link}", times, 0.0))
        for link, spans in given.items()
        for times in (spans if isinstance(spans, list) else [spans])
    ]


def simulate(
    design: Design | FilePath,
    inputs: Signal | Peak | Mapping[str, Signal | Sequence[Signal]] | None = None,
    *,
    duration: float | None = None,
    initial: Mapping[str, float] | None = None,
    parameters: Literal["nominal", "worst", "random"] = "nominal",
    values: Mapping[str, float] | None = None,
    latency: float | None = None,
    record: str | Sequence[str] | None = None,
    rows: int = 1001,
    seed: int = 0,
    tolerance: float | None = None,
    outages: str | Mapping[str, Span | list[Span]] | None = None,
    loss_rate: float = 0.0,
    message_interval: float | None = None,
    limits: Limit | Mapping[str, Limit] | None = None,
    tracking_time: float | None = None,
) -> Trace:
    """Integrate the true closed loop: nonlinear, delayed, and at any parameters.

    Signals go by any of the parts of `kind.agent.name`, such as `left` or `noise.left`.

    Args:
        design: A design or its file. A file that is not certified runs, with a warning.
        inputs: Signals by where they enter, such as `set_point.left`. One signal drives every
            reference, or with none every disturbance. By default a step, unless there is an
            `initial` state.
        duration: In seconds. By default long enough for the loop to settle.
        initial: The states that do not start at rest.
        parameters: The agents' and the links'.
        values: Parameters to set after that, by `name` or `agent.name`.
        latency: The delay of every link, in seconds.
        record: The signals to keep. By default all.
        rows: The number of times in the trace. It does not affect the accuracy.
        seed: For noise, lost messages, random parameters and the search for the worst.
        tolerance: The relative error allowed in one step.
        outages: A link that is down throughout, or `(start, end)` in seconds by link, or lists of
            those. A link is `from:to`, an agent's name for all of its own, or `all`.
        loss_rate: The probability that a message is lost. It then delivers zero.
        message_interval: How long a message lasts. By default one sample, or a 500th of the run.
        limits: `(low, high)` or one size, for all actuators or by `agent`, `input` or
            `agent.input`. Integrators then have anti-windup. Nothing is proved while an actuator
            saturates.
        tracking_time: The anti-windup's time constant, or infinity for none. By default `Kp/Ki`.
    """
    if inputs is None and not initial:
        inputs = Step()
    if isinstance(record, str):
        record = [record]
    request = Request(
        _placed(inputs),
        inputs.amplitude if isinstance(inputs, Peak) else None,
        None if duration is None else real("duration", duration, positive=True),
        _named("initial", initial),
        one_of("parameters", parameters, ("nominal", "worst", "random")),
        _named("values", values),
        None if latency is None else real("latency", latency),
        None if record is None else list(map(str, record)),
        whole("rows", rows, 2) - 1,
        whole("seed", seed),
        None if tolerance is None else real("tolerance", tolerance, positive=True),
        _outages(outages),
        real("loss_rate", loss_rate),
        None
        if message_interval is None
        else real("message_interval", message_interval, positive=True),
        checked_limits(limits, tracking_time),
    )
    try:
        loop, warnings = draft(as_design(design)._text), []
    except CertificateError as error:
        assert not isinstance(design, Design)
        loop, warnings = draft(Path(design)), [f"nothing is guaranteed: {error}"]
    return Trace(patiently(lambda: _native.simulate(loop, request)), warnings)
