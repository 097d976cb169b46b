"""Keyword arguments as the words that the command's own parser reads."""

import os
from collections.abc import Mapping

import numpy as np

from ._arrays import real_array

Keywords = list[tuple[str, list[str]]]


def keywords(options: Mapping[str, object]) -> Keywords:
    return [(name, _words(name, value)) for name, value in options.items()]


def merged(options: Mapping[str, object], later: Mapping[str, object]) -> dict[str, object]:
    """`later` wins. Of two dicts, as for `set`, it wins entry by entry."""
    result = dict(options)
    for name, value in later.items():
        earlier = result.get(name)
        if isinstance(value, Mapping):
            value = {**earlier, **value} if isinstance(earlier, Mapping) else dict(value)
        result[name] = value
    return result


def _words(name: str, value: object) -> list[str]:
    if value is None:
        return []
    if isinstance(value, Mapping):
        return [f"{key}={_definition(f'`{name}`: {key}', item)}" for key, item in value.items()]
    if isinstance(value, list | tuple) or isinstance(value, np.ndarray) and value.ndim:
        return [_word(item) for item in value]
    return [_word(value)]


def _word(value: object) -> str:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def _definition(name: str, value: object) -> str:
    if isinstance(value, str):
        return value
    # An optimiser hands one parameter over as an array of one number.
    if callable(value) or (array := real_array(value, name)).size != 1:
        raise ValueError(f"{name} must be a number or a formula; put an array or a function in the problem itself")
    return repr(float(array.item()))
