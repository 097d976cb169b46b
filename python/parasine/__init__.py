"""Heat flow and anomalous diffusion in one to three dimensions, on a GPU or the CPU.

>>> import parasine
>>> result = parasine.solve({
...     "grid": {"domain": [[0, 1]], "cells": 64},
...     "time": {"end": 0.1, "accuracy": 1e-4},
...     "equation": {"diffusivity": 1, "initial": lambda x: x * (1 - x)},
... })
>>> result.u.shape
(101, 65)

A problem has the tables and keys of the problem file, and the options are those of `parasine solve --help`.
"""

from . import _native
from ._errors import ConvergenceError, DeviceError, FileError, SolverWarning
from ._kernels import dst, toeplitz, triangular
from ._result import Result
from ._solver import Frames, Solver, solve

__all__ = [
    "ConvergenceError",
    "DeviceError",
    "FileError",
    "Frames",
    "Result",
    "Solver",
    "SolverWarning",
    "dst",
    "examples",
    "solve",
    "toeplitz",
    "triangular",
]

__version__ = _native.VERSION


def examples() -> dict[str, str]:
    """The built-in problems, for `solve(example=NAME)`: each name with its description."""
    return dict(_native.examples())
