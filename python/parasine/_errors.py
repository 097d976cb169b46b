"""The exceptions and the warning. Bad input raises a plain `ValueError`."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any

from ._result import Result


class ConvergenceError(RuntimeError):
    """The solve did not converge, blew up, or failed `verify=True`.

    Attributes:
        report: How far it came.
        partial: The frames and readings up to there, or None if it took no step or failed `verify`.
    """

    partial: Result | None = None

    def __init__(self, message: str, report: dict[str, Any]) -> None:
        super().__init__(message)
        self.report = report

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.report), vars(self)


class DeviceError(RuntimeError):
    """No suitable GPU was found, or it failed. `partial` has what was solved before that, if anything was."""

    partial: Result | None = None


class FileError(OSError, ValueError):
    """A file could not be read or written. A wrong name is bad input, so this is a `ValueError` too."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or its folder does not exist."""


class SolverWarning(UserWarning):
    """The equations were solved, but perhaps not the ones you meant: the grid misses a feature, say."""


def warn(messages: Iterable[str]) -> None:
    """Issue each at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    for message in messages:
        warnings.warn(message, SolverWarning, stacklevel=level)
