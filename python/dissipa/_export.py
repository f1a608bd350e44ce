"""Designs for other tools, for hardware and for people."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from . import _native
from ._common import FilePath, make_folder, one_of, real, whole
from ._design import Design, as_design
from ._front import Front
from ._limits import Limit, checked_limits
from ._waiting import patiently


def export(
    design: Design | FilePath, path: FilePath, to: Literal["mat", "npz"] | None = None
) -> None:
    """Write a design's matrices for MATLAB or NumPy. By default the path's ending says which."""
    kind = one_of("the format", to or Path(path).suffix[1:].lower(), ("mat", "npz"))
    native = as_design(design)._native
    _native.write(path, patiently(native.mat if kind == "mat" else native.npz))


@dataclass(frozen=True)
class SampledCheck:
    """One loop that is stable when sampled. It is a numerical check, and no proof.

    Attributes:
        case: At which parameters, in words.
        continuous: Its H-infinity norm as designed.
        sampled: Its norm when sampled.
    """

    case: str
    continuous: float
    sampled: float


@dataclass(frozen=True)
class CExport:
    """What `export_c` wrote and checked.

    Attributes:
        files: The files that it wrote.
        checks: The parameters at which the sampled loop is stable, with its norms.
        warnings: Sentences for the user.
        coverage: Sentences on the delays that the checks cover, and on what they leave out.
        proviso: The design's. Where it is not `None`, the loop is stable only within it.
        proved: Whether the loop that the code closes is proved stable, as opposed to checked.
        guarantee: What is proved of that loop, in words.
        for_next_sample: Whether each command must be kept for the next sample.
        timing: When to apply each command, in words.
    """

    files: tuple[Path, ...]
    checks: tuple[SampledCheck, ...]
    warnings: tuple[str, ...]
    proviso: str | None = None
    coverage: tuple[str, ...] = ()
    proved: bool = False
    guarantee: str = ""
    for_next_sample: bool = False
    timing: str = ""


def export_c(
    design: Design | FilePath,
    folder: FilePath,
    *,
    sample_time: float | None = None,
    precision: Literal["double", "float"] = "double",
    one_sample_delay: bool = False,
    prefix: str = "dissipa",
    limits: Limit | Mapping[str, Limit] | None = None,
    tracking_time: float | None = None,
) -> CExport:
    """Write C99 for each agent, once the sampled loop has been proved stable or checked.

    Args:
        design: The design, or its file.
        folder: Where to write. Other files in it are left alone.
        sample_time: In seconds. A design in discrete time has its own.
        precision: The type of every number.
        one_sample_delay: Check the loop with each command arriving one sample late.
        prefix: Starts every symbol and every file's name.
        limits: `(low, high)` or one size, for all actuators or by `agent`, `input` or
            `agent.input`. Integrators then have anti-windup. Nothing is proved while an actuator
            saturates.
        tracking_time: The anti-windup's time constant, or infinity for none. By default `Kp/Ki`.

    Raises:
        SampleTimeError: The sampled loop is unstable at some admissible delays, or cannot be
            shown to be stable at all of them. Nothing is written.
    """
    design = as_design(design)
    native, ranges = design._native, checked_limits(limits, tracking_time)
    step = (
        None if sample_time is None else real("sample_time", sample_time, positive=True)
    )
    single = one_of("precision", precision, ("double", "float")) == "float"
    files, checks, warnings, coverage, terms = patiently(
        lambda: _native.export_c(native, step, single, one_sample_delay, prefix, ranges)
    )
    path = make_folder(folder)
    for name, content in files:
        _native.write(path / name, content.encode())
    written = tuple(path / name for name, _ in files)
    loops = tuple(SampledCheck(*check) for check in checks)
    return CExport(
        written, loops, tuple(warnings), design.proviso, tuple(coverage), *terms
    )


def report(
    designs: Design | Iterable[Design] | FilePath,
    path: FilePath | None = None,
    *,
    draws: int | None = None,
    seed: int = 0,
) -> str:
    """Make one self-contained HTML page, and return its text.

    Args:
        designs: A design, a front or other designs of one problem, a design file, or the folder
            of a sweep.
        path: Where to write the page, if anywhere.
        draws: Random draws of the uncertainty per design. By default fewer for larger networks.
        seed: For the draws and the search of the uncertainty.
    """
    if isinstance(designs, str | os.PathLike) and os.path.isdir(designs):
        designs = Front.load(designs)
    elif isinstance(designs, str) or not isinstance(designs, Iterable):
        designs = [as_design(designs)]
    natives = [as_design(design)._native for design in designs]
    count, seed = None if draws is None else whole("draws", draws), whole("seed", seed)
    page = patiently(lambda: _native.report(natives, count, seed))
    if path is not None:
        _native.write(path, page.encode())
    return page
