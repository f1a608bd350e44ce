"""Sparse networks of controllers, with a proof of stability by dissipativity.

Describe a `Problem`, and pass it to `design` or `sweep`. Feedback is positive throughout, and an
edge i→j of a graph means that j receives from i.
"""

from . import signals
from ._analysis import Draws, Norm, monte_carlo, norm, read_system, verify
from ._classic import h2syn, hinfsyn, mixsyn
from ._contracts import Contract, Reply, accept, contract, meet
from ._design import Design, WorstCase
from ._export import CExport, SampledCheck, export, export_c, report
from ._front import Front
from ._model import Model
from ._native import VERSION as _VERSION
from ._options import CertifyOptions, Options
from ._problem import Problem, schema
from ._progress import Progress
from ._simulation import Trace, simulate
from ._synthesis import Restarts, certify, design, restarts, sweep
from .errors import (
    AnalysisError,
    CertificateError,
    Error,
    FileWarning,
    InputError,
    InterruptedWarning,
    NoDesignError,
    OutputError,
    SampleTimeError,
)

__version__: str = _VERSION

__all__ = [
    "AnalysisError",
    "CExport",
    "CertificateError",
    "CertifyOptions",
    "Contract",
    "Design",
    "Draws",
    "Error",
    "FileWarning",
    "Front",
    "InputError",
    "InterruptedWarning",
    "Model",
    "NoDesignError",
    "Norm",
    "Options",
    "OutputError",
    "Problem",
    "Progress",
    "Reply",
    "Restarts",
    "SampleTimeError",
    "SampledCheck",
    "Trace",
    "WorstCase",
    "accept",
    "certify",
    "contract",
    "design",
    "export",
    "export_c",
    "h2syn",
    "hinfsyn",
    "meet",
    "mixsyn",
    "monte_carlo",
    "norm",
    "read_system",
    "report",
    "restarts",
    "schema",
    "signals",
    "simulate",
    "sweep",
    "verify",
]
