"""Judging: verification, norms and random draws."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

import numpy as np

from . import _native, _plots
from ._batch import Workers, execute
from ._common import Array, FilePath, NormKind, Stop, array, one_of, whole
from ._convert import System, system_keys, text
from ._design import Design, as_design, restore
from ._progress import Watcher
from ._tasks import Sample
from ._waiting import patiently
from .errors import InterruptedWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Draws per task. A checkpoint keeps whole tasks.
_SHARE = 50
_FILE = re.compile(r"\.(json|toml|mat|npz)(:|$)", re.IGNORECASE)


def verify(design: Design | FilePath | Mapping[str, Any]) -> Design:
    """Prove a design's certificate again, and recompute its figures.

    Args:
        design: A design, its file, or that file's keys.

    Raises:
        CertificateError: There is no certificate, or an inequality or a figure does not hold.
        InputError: The design is malformed.
    """
    if isinstance(design, Design):
        return patiently(lambda: restore(design._text, design.stopped, design.notes))
    if isinstance(design, Mapping):
        return patiently(lambda: restore(text(design)))
    return as_design(design)


class Norm(NamedTuple):
    """A norm, infinite for an unstable system, and its peak frequency in rad/s; NaN for H2."""

    value: float
    frequency: float


def norm(system: System, norm: NormKind = "hinf") -> Norm:
    """Compute the H-infinity or H2 norm of a continuous or discrete system, or of one in a file."""
    h2 = one_of("norm", norm, get_args(NormKind)) == "h2"
    if isinstance(system, os.PathLike) or (
        isinstance(system, str) and _FILE.search(system)
    ):
        return Norm(*patiently(lambda: _native.norm(system, temporary=False, h2=h2)))
    source = text(system_keys(system, "system"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "system.json")
        path.write_text(source, encoding="ascii")
        return Norm(*patiently(lambda: _native.norm(path, temporary=True, h2=h2)))


def read_system(path: FilePath) -> tuple[Array, Array, Array, Array]:
    """Read `(A, B, C, D)` of a continuous-time system from a file, such as `"plant.mat:sys"`."""
    a, b, c, d = map(array, _native.read_system(path))
    return a, b, c, d


@dataclass(frozen=True, eq=False)
class Draws:
    """The loop's norm at random points of the uncertainty.

    Attributes:
        design: The design that closes the loop.
        norms: In the order of the draws; infinite where the loop is unstable.
        stopped: Set if Ctrl-C cut the run short. `norms` then has the first draws only.
    """

    design: Design
    norms: Array
    stopped: Stop | None

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a histogram, with the design's figures."""
        levels = {
            "nominal": self.design.nominal,
            "worst found": self.design.worst_found,
            "worst bound": self.design.worst_bound,
            "certified bound": self.design.certified_bound,
        }
        return _plots.histogram(ax, self.norms, levels)


def monte_carlo(
    design: Design | FilePath,
    draws: int = 1000,
    *,
    seed: int = 0,
    executor: Workers = None,
    checkpoint: FilePath | None = None,
    progress: Watcher = None,
) -> Draws:
    """Compute the loop's norm for random agents within their uncertainty.

    A draw depends only on the seed and its index, so different designs meet the same agents.
    The last three arguments are those of `sweep`.
    """
    design, count, seed = (
        as_design(design),
        whole("draws", draws, 1),
        whole("seed", seed),
    )
    tasks = [
        Sample(design._text, seed, k, min(k + _SHARE, count))
        for k in range(0, count, _SHARE)
    ]
    norms: list[float] = []
    for result in execute(tasks, progress, executor, checkpoint):
        norms += result.norms
        if result.stopped is not None:
            if not norms:
                raise KeyboardInterrupt("there were no draws yet")
            warnings.warn(
                f"interrupted after {len(norms)} draws", InterruptedWarning, 2
            )
            return Draws(design, np.array(norms), result.stopped)
    return Draws(design, np.array(norms), None)
