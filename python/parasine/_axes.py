"""Arrays whose axes have names, as xarray's do. xarray itself is not imported."""

from typing import Any

from ._errors import warn

# In the order in which an array is indexed.
_VARIABLES = ("t", "x", "y", "z")
_SYNONYMS = {"time": "t", "step_time": "t"}
# xarray calls axes that were given no names `dim_0`, `dim_1` and so on.
_UNNAMED = "dim_"


def has_named_axes(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dims", "transpose", "isel"))


def in_order(array: Any, key: str) -> tuple[Any, list[str]]:
    """`array` indexed `[t, x, y, z]` with rising coordinates, and its axes' names. Other axes keep their places."""
    known = iter(sorted(filter(_is_variable, array.dims), key=lambda axis: _VARIABLES.index(_name(axis))))
    array = array.transpose(*(next(known) if _is_variable(axis) else axis for axis in array.dims))
    # A map's or an image's y often runs from the top down.
    for axis in filter(_is_variable, array.dims):
        if axis in getattr(array, "coords", ()):
            array = array.sortby(axis)

    long = [axis for axis, length in array.sizes.items() if length > 1]
    unknown = [axis for axis in long if not _is_variable(axis) and not _name(axis).startswith(_UNNAMED)]
    if unknown and len(long) > 1:
        cause = f"the axis `{unknown[0]}` is none of t, x, y and z, so it is taken by its place in {tuple(long)}"
        warn([f"{key}: {cause}; rename the axes, or pass `.values` if they are in the order of [t, x, y, z]"])
    return array, [_name(axis) for axis in array.dims]


def _name(axis: object) -> str:
    name = str(axis).lower()
    return _SYNONYMS.get(name, name)


def _is_variable(axis: object) -> bool:
    return _name(axis) in _VARIABLES
