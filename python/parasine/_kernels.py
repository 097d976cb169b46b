"""The solver's three batched kernels. Each works on every line of an array along one axis, and returns a new array."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _options
from ._arrays import real_array

Lines = NDArray[np.floating[Any]]


def dst(values: ArrayLike, axis: int = -1, *, backend: str = "cpu", adapter: str | int | None = None) -> Lines:
    """The orthonormal DST-I, as `scipy.fft.dst(values, type=1, norm="ortho")`. It is its own inverse.

    float32 stays float32, and all else becomes float64. `backend="gpu"` needs float32, here and in the other kernels.
    """
    return _transform("dst", _lines(values), axis, np.empty(0), backend, adapter)


def toeplitz(
    column: ArrayLike,
    values: ArrayLike,
    axis: int = -1,
    *,
    backend: str = "cpu",
    adapter: str | int | None = None,
) -> Lines:
    """The product of each line with the symmetric Toeplitz matrix that has this first column."""
    column = real_array(column, "`column`")
    if column.ndim != 1:
        raise ValueError(f"`column` must have one axis, but has the shape {column.shape}")
    return _transform("toeplitz", _lines(values), axis, column, backend, adapter)


def triangular(
    columns: ArrayLike,
    values: ArrayLike,
    axis: int = -1,
    *,
    inverse: bool = False,
    backend: str = "cpu",
    adapter: str | int | None = None,
) -> Lines:
    """The product of each line with a lower-triangular Toeplitz matrix, or with its inverse.

    `columns` is one first column for all lines, or has the shape of `values`, with each line's own in its place.
    With `inverse`, the error is small only beside the largest entry of a line's result.
    """
    lines = _lines(values)
    columns = real_array(columns, "`columns`")
    axis = _checked_axis(axis, lines)
    if columns.shape == (lines.shape[axis],):
        columns = np.expand_dims(columns, [other for other in range(lines.ndim) if other != axis])
    elif columns.shape != lines.shape:
        shapes = f"({lines.shape[axis]},) or {lines.shape}"
        raise ValueError(f"`columns` must have the shape {shapes}, but has {columns.shape}")
    name = "triangular_inverse" if inverse else "triangular"
    return _transform(name, lines, axis, np.broadcast_to(columns, lines.shape), backend, adapter)


def _lines(values: ArrayLike) -> Lines:
    array = real_array(values, "`values`")
    return np.array(array, dtype=np.float32 if array.dtype.type is np.float32 else np.float64, order="C")


def _checked_axis(axis: int, lines: Lines) -> int:
    if not hasattr(axis, "__index__") or not -lines.ndim <= operator.index(axis) < lines.ndim:
        raise ValueError(f"`axis` cannot be {axis!r} for an array of shape {lines.shape}")
    return operator.index(axis) % lines.ndim


def _transform(name: str, lines: Lines, axis: int, columns: ArrayLike, backend: str, adapter: object) -> Lines:
    if lines.dtype != np.float32 and (backend == "gpu" or adapter is not None):
        raise ValueError('a GPU computes in float32; pass `values.astype("float32")`, or use backend="cpu"')
    keywords = _options.keywords({"backend": backend, "adapter": adapter})
    _native.transform(name, lines, _checked_axis(axis, lines), np.array(columns, np.float64, order="C"), keywords)
    return lines
