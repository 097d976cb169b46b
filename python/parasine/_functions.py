"""Python functions as fields. The names of their parameters choose their arguments."""

import functools
import inspect
from collections.abc import Callable, Mapping

import numpy as np

from ._arrays import Array, real_array
from ._errors import warn

_VARIABLES = ("x", "y", "z", "t", "u")
# The one variable of `grid.stretch`.
_SHARE = "s"
_EXAMPLE = "as in `lambda x, y, t: ...`"
# Their functions and interpolants call any argument `x`, be it a position, a time or a temperature.
_LIBRARIES = ("numpy", "scipy")


class Function:
    """A callable, the key that holds it, and the variables that it takes."""

    def __init__(self, function: Callable[..., object], key: str) -> None:
        self._function = function
        self._key = key
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            raise ValueError(f"{key}: the function has no named parameters; wrap it, {_EXAMPLE}") from None
        named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        if parameters and not named:
            raise ValueError(f"{key}: the function has no named parameters; wrap it, {_EXAMPLE}")

        bound = function.keywords if isinstance(function, functools.partial) else {}
        variables = (_SHARE,) if key.startswith("grid.stretch") else _VARIABLES
        self.names = [each.name for each in named if each.name in variables and each.name not in bound]
        self._positional = [each for each in named if each.kind is each.POSITIONAL_ONLY]
        for each in named:
            if each.name not in self.names and each.default is each.empty:
                choices = ", ".join(variables)
                raise ValueError(f"{key}: the parameter `{each.name}` needs a default, or one of the names {choices}")
        if "x" in self.names and (library := _package_of(function)) in _LIBRARIES:
            cause = f"this function is given the position x, only because {library} calls its parameter `x`"
            warn([f"{key}: {cause}; say what it takes, as in `lambda u: f(u)`, `lambda t: f(t)` or `lambda x: f(x)`"])

    def __call__(self, variables: Mapping[str, object], count: int) -> Array:
        """The values at `count` points."""
        keywords = {name: variables[name] for name in self.names}
        positional = [keywords.pop(each.name, each.default) for each in self._positional]
        values = real_array(self._function(*positional, **keywords), f"{self._key}: the function's result")
        if values.shape not in ((), (count,)):
            cure = f"return one number, or one for each of the {count} points that it was given"
            raise ValueError(f"{self._key}: the function's result has the shape {values.shape}; {cure}")
        return np.ascontiguousarray(np.broadcast_to(values, count), dtype=np.float64)


def _package_of(function: Callable[..., object]) -> str:
    """The one whose code names the function's parameters."""
    while isinstance(function, functools.partial):
        function = function.func
    code = function if inspect.isroutine(function) else type(function).__call__
    module = getattr(code, "__module__", None) or type(function).__module__
    return module.partition(".")[0]
