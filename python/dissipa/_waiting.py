"""Native work runs on other threads, so that the main one is free to hear Ctrl-C."""

from __future__ import annotations

import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from .errors import _deferred_notes, _warn_of_file

T = TypeVar("T")

#: Seconds between looks at a run.
TICK = 0.1


def start(jobs: Sequence[Callable[[], T]], threads: int) -> list[Future[T]]:
    """Run jobs in order on daemon threads, which unlike an executor's never hold up an exit."""
    futures: list[Future[T]] = [Future() for _ in jobs]
    queue = deque(zip(jobs, futures, strict=True))

    def work() -> None:
        while True:
            try:
                job, future = queue.popleft()
            except IndexError:
                return
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except BaseException as error:
                    future.set_exception(error)

    for _ in range(min(threads, len(jobs))):
        threading.Thread(target=work, name="dissipa", daemon=True).start()
    return futures


def patiently(job: Callable[[], T]) -> T:
    """Wait for a job that cannot be cancelled. Ctrl-C raises at once, and leaves it to end."""
    notes: list[str] = []

    def noting() -> T:
        _deferred_notes.set(notes)
        return job()

    (future,) = start([noting], 1)
    while not future.done():
        wait([future], TICK)
    for note in notes:
        _warn_of_file(note)
    return future.result()


@contextmanager
def first_interrupt() -> Iterator[Callable[[], bool]]:
    """Note the first Ctrl-C instead of raising it, and give a test for it. The second raises.

    A program's own handler is left in place.
    """
    arrived = False

    def note(_signal: int, _frame: object) -> None:
        nonlocal arrived
        if arrived:
            raise KeyboardInterrupt
        arrived = True

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    try:
        if ours:
            signal.signal(signal.SIGINT, note)
        yield lambda: arrived
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
