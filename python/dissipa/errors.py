"""The exceptions and warnings of dissipa."""

import inspect
import warnings
from contextvars import ContextVar


class Error(Exception):
    """The base of every exception that dissipa raises."""


class InputError(Error, ValueError):
    """A problem, file, system or option is malformed. The message names the place."""


class OutputError(Error, OSError):
    """A file cannot be written."""


class NoDesignError(Error):
    """The input is sound, but no certified design was found."""


class CertificateError(Error):
    """A design has no certificate, or its certificate or figures do not hold."""


class AnalysisError(Error):
    """A figure does not exist for this loop, or its computation did not settle."""


class SampleTimeError(Error):
    """The sampled loop is unstable. `suggestion` is a sample time that works, if one was found."""

    def __init__(self, message: str, suggestion: float | None = None) -> None:
        super().__init__(message)
        self.suggestion = suggestion


class InterruptedWarning(UserWarning):
    """Ctrl-C ended a run, which returned the best that it had."""


class FileWarning(UserWarning):
    """A reader passed over or rearranged part of a file, such as a title above a matrix."""


#: Where a background thread leaves its notes, for the thread that waits on it to warn of.
_deferred_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def _warn_of_file(note: str) -> None:
    """Warn at the caller's own line, however deep within the package the file was read."""
    if (deferred := _deferred_notes.get()) is not None:
        deferred.append(note)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(note, FileWarning, level)
