"""What a run says while it works."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ._summary import figure
from .errors import InputError

_STAGES = {
    "start": "finding a certified start",
    "optimise": "optimising",
    "links": "choosing links",
    "bound": "proving the bound",
    "verify": "verifying",
}


@dataclass(frozen=True)
class Progress:
    """The state of a run.

    Attributes:
        seconds: Since the call began.
        done: The tasks that are finished, with those from a checkpoint.
        total: All tasks; 1 for a single design.
        stage: `start`, `optimise`, `links`, `bound` or `verify`. This and the rest are known
            only for a single task that runs in this process.
        steps: The optimiser's steps so far.
        blocks: The blocks of the current design.
        cost: The optimiser's current estimate of the objective.
    """

    seconds: float
    done: int
    total: int
    stage: str | None = None
    steps: int | None = None
    blocks: int | None = None
    cost: float | None = None

    def __str__(self) -> str:
        if self.stage is None:
            return f"[{self.seconds:5.0f} s] {self.done} of {self.total} tasks done"
        cost = "" if self.cost is None else f", cost {figure(self.cost)}"
        status = f"{_STAGES[self.stage]}: step {self.steps}, {self.blocks} blocks{cost}"
        return f"[{self.seconds:5.0f} s] {status}"


#: `True` prints to standard error. A function is called on the caller's thread at each change,
#: up to ten times a second.
Watcher: TypeAlias = bool | Callable[[Progress], object] | None


def listener(watcher: Watcher) -> Callable[[Progress], object]:
    """Give the function that a watcher stands for."""
    if callable(watcher):
        return watcher
    if not isinstance(watcher, bool | None):
        raise InputError(f"progress must be True, False or a function, not {watcher!r}")
    due = 0.0

    def show(progress: Progress) -> None:
        nonlocal due
        if watcher and (progress.seconds >= due or progress.done == progress.total):
            # The gap grows with the run, so that a log stays short.
            due = progress.seconds + min(max(1.0, progress.seconds / 5), 60.0)
            print(progress, file=sys.stderr, flush=True)

    return show
