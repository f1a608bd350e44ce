"""Runs tasks, here or on an executor, with progress, Ctrl-C and a checkpoint."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeAlias

from . import _native
from ._checkpoint import Checkpoint
from ._common import FilePath, cores
from ._design import Design
from ._progress import Progress, Watcher, listener
from ._tasks import Result, Synthesis, Task, perform
from ._waiting import TICK, first_interrupt, start
from .errors import InputError


class Client(Protocol):
    """A client of Dask Distributed."""

    def get_executor(self, **kwargs: Any) -> Any:
        """Give a `concurrent.futures` executor on the cluster."""


Workers: TypeAlias = Executor | Client | None

_UNFINISHED = Result(stopped="interrupted")


def _executor(workers: Workers) -> Any:
    if workers is not None and hasattr(workers, "get_executor"):
        # Dask would take equal tasks of two calls for one, and cancel both with either.
        return workers.get_executor(pure=False)
    if workers is None or hasattr(workers, "submit"):
        return workers
    found = type(workers).__name__
    raise InputError(
        f"executor must be a Dask client or a concurrent.futures one, not a {found}"
    )


class _Batch:
    def __init__(self, tasks: Sequence[Task], checkpoint: FilePath | None) -> None:
        self.began = time.monotonic()
        self.tasks = tasks
        self.store = None if checkpoint is None else Checkpoint(checkpoint)
        self.results = [
            (self.store and self.store.load(task)) or _UNFINISHED for task in tasks
        ]
        rests = (
            task.remainder(result)
            for task, result in zip(tasks, self.results, strict=True)
        )
        self.left = {
            index: rest for index, rest in enumerate(rests) if rest is not None
        }
        # The points of a front that an earlier run left, which the rest is added to.
        self.earlier = {index: self.results[index].designs for index in self.left}
        self.pending: dict[Future[Result], int] = {}
        self.runs: dict[int, _native.Run] = {}
        self.reported: Progress | None = None

    def submit(self, executor: Any, threads: int) -> None:
        if executor is not None:
            for index, task in self.left.items():
                self.pending[executor.submit(perform, task)] = index
            return
        self.runs = {index: _native.Run() for index in self.left}
        jobs = [
            partial(task.perform, self.runs[index]) for index, task in self.left.items()
        ]
        self.pending = dict(
            zip(start(jobs, max(1, cores() // threads)), self.left, strict=True)
        )

    def keep(self, index: int, result: Result) -> None:
        task = self.tasks[index]
        in_parts = isinstance(task, Synthesis) and task.whole_front
        self.results[index] = result
        if self.store and (in_parts or task.remainder(result) is None):
            self.store.save(task, result)

    def collect(self, interrupted: bool) -> None:
        """Keep whatever has finished, and only then raise what any task has raised."""
        for index in self.pending.values():
            if index in self.runs and (points := self.runs[index].take_points()):
                known = self.results[index].designs
                self.keep(
                    index, replace(_UNFINISHED, designs=(*known, *map(Design, points)))
                )
        failure = None
        for future in [future for future in self.pending if future.done()]:
            index = self.pending.pop(future)
            if interrupted and (future.cancelled() or future.exception() is not None):
                # Ctrl-C in a terminal reaches a pool's processes too.
                continue
            try:
                result = future.result()
            except BaseException as error:
                failure = failure or error
                continue
            self.keep(
                index, replace(result, designs=self.earlier[index] + result.designs)
            )
            del self.left[index]
        if failure is not None:
            raise failure

    def cancel(self) -> None:
        for future in self.pending:
            future.cancel()
        for run in self.runs.values():
            run.cancel()

    def report(self, listen: Callable[[Progress], object]) -> None:
        total = len(self.tasks)
        latest = self.runs[0].latest() if total == 1 and self.runs else None
        progress = Progress(0.0, total - len(self.left), total, *(latest or ()))
        if progress != self.reported:
            self.reported = progress
            listen(replace(progress, seconds=time.monotonic() - self.began))


def execute(
    tasks: Sequence[Task],
    progress: Watcher,
    workers: Workers = None,
    checkpoint: FilePath | None = None,
    threads: int = 1,
) -> list[Result]:
    """Give each task's result. Those that Ctrl-C cut short have `stopped == "interrupted"`.

    `threads` is how many each task uses, which decides how many run here at once.
    """
    listen, executor = listener(progress), _executor(workers)
    batch = _Batch(tasks, checkpoint)
    with first_interrupt() as interrupted:
        try:
            batch.submit(executor, threads)
            batch.report(listen)
            while batch.pending:
                wait(batch.pending, TICK, FIRST_COMPLETED)
                stopping = interrupted()
                if stopping:
                    batch.cancel()
                batch.collect(stopping)
                batch.report(listen)
                if stopping and executor is not None:
                    # No executor can ask a running task for its best design so far.
                    break
        finally:
            batch.cancel()
        if interrupted() and all(
            result.stopped != "interrupted" for result in batch.results
        ):
            # Too late to cut anything short, but the caller must still learn of it.
            batch.results[-1] = _mark(batch.results[-1])
    return batch.results


def _mark(result: Result) -> Result:
    designs = tuple(Design(d._native, "interrupted", d.notes) for d in result.designs)
    return replace(result, designs=designs, stopped="interrupted")
