"""Arrays of real numbers, from whatever NumPy can read."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# NumPy's codes for booleans, integers with and without a sign, and floats.
_REAL_KINDS = "biuf"


def real_array(value: object, name: str) -> NDArray[np.generic]:
    """`value` in its own type and order. Refuses what a cast to float would silently change."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; give them values with `.filled(...)`")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in _REAL_KINDS:
        found = array.dtype if isinstance(value, np.ndarray) else type(value).__name__
        raise ValueError(f"{name} must hold real numbers, not {found}")
    return array
