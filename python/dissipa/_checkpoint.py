"""Results on disk, so that an interrupted run resumes.

A task's file is named by a hash of all that decides its result, so runs may share a folder and
never take each other's results. Every file is replaced atomically.
"""

from __future__ import annotations

import hashlib
import json
import tempfile

from . import _native
from ._common import FilePath, make_folder
from ._design import Design
from ._tasks import Result, Task
from .errors import Error, OutputError


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class Checkpoint:
    """A folder with a record of each task, and a design file for each point."""

    def __init__(self, folder: FilePath) -> None:
        self._folder = make_folder(folder)
        self._written: set[str] = set()
        try:
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise OutputError(
                f"{self._folder}: cannot be written: {error.strerror}"
            ) from error

    def _record(self, task: Task) -> FilePath:
        return (
            self._folder
            / f"task-{_digest(json.dumps([_native.VERSION, task.identity()]))}.json"
        )

    def _point(self, name: str) -> FilePath:
        return self._folder / f"point-{name}.json"

    def load(self, task: Task) -> Result | None:
        """Give what is known of a task, its designs verified again. Damage counts as nothing."""
        try:
            with open(self._record(task), "rb") as file:
                record = json.load(file)
            stopped, notes = record["stopped"], tuple(map(str, record["notes"]))
            points = [
                Design.load(self._point(name))._native for name in record["designs"]
            ]
            designs = tuple(Design(native, stopped, notes) for native in points)
            if [_digest(design._text) for design in designs] != record["designs"]:
                return None
            norms = tuple(map(float, record["norms"]))
            return Result(designs, norms, stopped, notes, record["failure"])
        except (OSError, ValueError, KeyError, TypeError, Error):
            return None

    def save(self, task: Task, result: Result) -> None:
        """Keep a result. The record comes last, so it never names a file that is not there."""
        names = [_digest(design._text) for design in result.designs]
        for name, design in zip(names, result.designs, strict=True):
            if name not in self._written:
                design.save(self._point(name))
                self._written.add(name)
        record = {
            "designs": names,
            # As text, since JSON has no infinity.
            "norms": list(map(repr, result.norms)),
            "stopped": result.stopped,
            "notes": result.notes,
            "failure": result.failure,
        }
        _native.write(self._record(task), json.dumps(record).encode())
