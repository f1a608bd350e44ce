"""Pieces of work that can be pickled, and whose results depend on nothing but their fields."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from . import _native
from ._common import Stop
from ._design import Design
from ._options import Settings
from ._problem import Problem
from .errors import NoDesignError

# Draws between two looks at whether the run was cancelled.
_STRIDE = 10


@dataclass(frozen=True)
class Result:
    """What a task found. `failure` says why a search that ran to its end has no design."""

    designs: tuple[Design, ...] = ()
    norms: tuple[float, ...] = ()
    stopped: Stop | None = None
    notes: tuple[str, ...] = ()
    failure: str | None = None


def draft(source: str | Path) -> _native.Draft:
    """Read a design without verifying it, from its text or its path."""
    return (
        _native.Draft.read(source)
        if isinstance(source, Path)
        else _native.Draft.parse(source)
    )


class Task(ABC):
    """One piece of work."""

    @abstractmethod
    def perform(self, run: _native.Run) -> Result:
        """Do the work, until `run` is cancelled."""

    @abstractmethod
    def identity(self) -> list[Any]:
        """Give everything that decides the result, for JSON."""

    def remainder(self, result: Result) -> Task | None:
        """Give what is left to do after this result."""
        return self if result.stopped == "interrupted" else None


def perform(task: Task) -> Result:
    """Do a task on a worker."""
    return task.perform(_native.Run())


def _content(source: str | Path | None) -> str | None:
    return source.read_bytes().hex() if isinstance(source, Path) else source


def _search(run: _native.Run, search: Callable[[], _native._Found]) -> Result:
    try:
        found, stopped, notes = search()
    except NoDesignError as error:
        return Result(
            failure=str(error), stopped="interrupted" if run.is_cancelled() else None
        )
    designs = tuple(Design(native, stopped, notes) for native in found)
    return Result(designs, stopped=stopped, notes=tuple(notes))


@dataclass(frozen=True)
class Synthesis(Task):
    """One design, or with `whole_front` every point of the front in one pass."""

    problem: Problem
    settings: Settings
    start: str | Path | None
    whole_front: bool = False

    def perform(self, run: _native.Run) -> Result:
        start = None if self.start is None else draft(self.start)
        arguments = self.problem._native, self.settings, start, self.whole_front
        return _search(run, lambda: run.design(*arguments))

    def identity(self) -> list[Any]:
        # A front goes on from where its time ran out, whereas a design is then finished.
        limit = None if self.whole_front else self.settings.time_limit
        settings = asdict(replace(self.settings, threads=None, time_limit=limit))
        return [self.whole_front, self.problem._text, settings, _content(self.start)]

    def remainder(self, result: Result) -> Task | None:
        if not self.whole_front or result.stopped is None:
            return super().remainder(result)
        return replace(self, start=result.designs[-1]._text) if result.designs else self


@dataclass(frozen=True)
class Certification(Task):
    """The search for a certificate of given controllers."""

    design: str | Path
    settings: Settings

    def perform(self, run: _native.Run) -> Result:
        return _search(run, lambda: run.certify(draft(self.design), self.settings))

    def identity(self) -> list[Any]:
        return ["certify", _content(self.design), asdict(self.settings)]


@dataclass(frozen=True)
class Sample(Task):
    """A range of Monte Carlo draws, for the design with this text."""

    design: str
    seed: int
    first: int
    end: int

    def perform(self, run: _native.Run) -> Result:
        loop, norms = draft(self.design), list[float]()
        for first in range(self.first, self.end, _STRIDE):
            if run.is_cancelled():
                return Result(norms=tuple(norms), stopped="interrupted")
            norms += loop.draws(self.seed, first, min(first + _STRIDE, self.end))
        return Result(norms=tuple(norms))

    def identity(self) -> list[Any]:
        return ["draws", self.design, self.seed, self.first, self.end]
