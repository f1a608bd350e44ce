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
from ._tasks import draft
from ._waiting import patiently
from .errors import CertificateError, InputError
from .signals import Peak, Signal, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Request:
    """Checked arguments, as the native layer reads them."""

    inputs: list[tuple[str, Signal]]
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


def _placed(inputs: object) -> list[tuple[str, Signal]]:
    if inputs is None or isinstance(inputs, Peak):
        return []
    by_place = inputs if isinstance(inputs, Mapping) else {"disturbance": inputs}
    placed = []
    for place, given in by_place.items():
        for signal in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(signal, Signal):
                wanted = "a Step, Pulse, Sine, Noise or Samples of dissipa.signals"
                raise InputError(f"inputs: expected {wanted}, not {signal!r}")
            placed.append((str(place), signal))
    return placed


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
) -> Trace:
    """Integrate the true closed loop: nonlinear, delayed, and at any parameters.

    Signals go by any of the parts of `kind.agent.name`, such as `left` or `noise.left`.

    Args:
        design: A design or its file. A file that is not certified runs, with a warning.
        inputs: A signal for every disturbance, or signals by where they enter. By default a
            step, unless there is an `initial` state.
        duration: In seconds. By default long enough for the loop to settle.
        initial: The states that do not start at rest.
        parameters: The agents' and the links'.
        values: Parameters to set after that, by `name` or `agent.name`.
        latency: The delay of every link, in seconds.
        record: The signals to keep. By default all.
        rows: The number of times in the trace. It does not affect the accuracy.
        seed: For noise, random parameters and the search for the worst.
        tolerance: The relative error allowed in one step.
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
    )
    try:
        loop, warnings = draft(as_design(design)._text), []
    except CertificateError as error:
        assert not isinstance(design, Design)
        loop, warnings = draft(Path(design)), [f"nothing is guaranteed: {error}"]
    return Trace(patiently(lambda: _native.simulate(loop, request)), warnings)
