"""A caller's dicts, as the plain tree that the native module reads. Nothing here knows what the keys mean."""

import numbers
import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from ._arrays import real_array
from ._axes import has_named_axes, in_order
from ._functions import Function

# Twice the depth of any problem. A dict that contains itself ends here.
_MOST_DEPTH = 16


def tree(value: object, key: str, functions: list[Function], depth: int = 0) -> object:
    """A copy of `value` in dicts, lists, floats, strings, booleans, paths and f64 arrays in C order.

    A function joins `functions`, and leaves its place there and its variables as a tuple. An array with named axes
    leaves a tuple of its values and the names. `None` leaves a key out.
    """
    if depth > _MOST_DEPTH:
        raise ValueError(f"{key}: dicts and lists are nested more than {_MOST_DEPTH} deep")
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | Decimal):
        return _number(value, key)
    if isinstance(value, os.PathLike):
        return Path(os.fsdecode(value))
    if isinstance(value, Mapping):
        entries = ((str(name), item) for name, item in value.items() if item is not None)
        return {name: tree(item, f"{key}.{name}".lstrip("."), functions, depth + 1) for name, item in entries}
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [tree(item, key, functions, depth + 1) for item in value]
    if has_named_axes(value):
        ordered, names = in_order(value, key)
        values = tree(np.asarray(ordered), key, functions, depth)
        return (values, names) if names else values
    # NumPy's `poly1d` is a function, though it would pass for the array of its coefficients.
    if hasattr(value, "__array__") and not callable(value):
        array = np.array(real_array(value, key), dtype=np.float64, order="C")
        return array if array.ndim else float(array)
    if callable(value):
        functions.append(Function(value, key))
        return len(functions) - 1, functions[-1].names
    raise ValueError(
        f"{key} cannot be of type {type(value).__name__}; give a number, a formula, an array or a function"
    )


def _number(value: numbers.Real | Decimal, key: str) -> float:
    try:
        return float(value)
    except (OverflowError, TypeError):
        raise ValueError(f"{key} does not fit in a float") from None
