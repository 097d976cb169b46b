"""All that one solve needs, copied from the caller's objects."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from . import _native, _options
from ._arrays import Array
from ._functions import Function
from ._tables import tree

Problem = str | os.PathLike[str] | Mapping[str, Any]
Progress = Callable[[int, int], object]
Frame = tuple[float, Array]
Goal = Literal["check", "keep", "stream"]

# The keys of [equation] that a solve may replace.
_DATA = ("initial", "source", "boundary", "exact")


@dataclass(frozen=True)
class Request:
    # An example's name, a file's path, or a tree.
    source: object = None
    # Dotted keys, and their trees.
    changes: dict[str, object] = field(default_factory=dict)
    functions: list[Function] = field(default_factory=list)
    options: dict[str, object] = field(default_factory=dict)
    progress: Progress | None = None

    def of_problem(self, problem: Problem | None, example: str | None) -> "Request":
        """With the same options."""
        functions: list[Function] = []
        source: object
        if problem is None and isinstance(example, str):
            source = example
        elif isinstance(problem, Mapping) and example is None:
            source = tree(problem, "", functions)
        elif isinstance(problem, str | os.PathLike) and example is None:
            source = Path(problem).absolute()
        else:
            raise ValueError('give one problem: the path of a file, a dict of its tables, or example="NAME"')
        return replace(self, source=source, changes={}, functions=functions)

    def updated(self, progress: Progress | None, keywords: Mapping[str, object]) -> "Request":
        """With more options, and with new data for the keywords that name some."""
        if not (progress is None or callable(progress)):
            raise ValueError("`progress` must be a function of the steps done and the steps in all")
        functions = list(self.functions)
        changes = self.changes | {key: tree(value, key, functions) for key, value in _data(keywords).items()}
        options = _options.merged(self.options, {name: keywords[name] for name in keywords if name not in _DATA})
        return Request(self.source, changes, functions, options, self.progress if progress is None else progress)

    def start(self, session: _native.Session, goal: Goal) -> _native.Job:
        keywords = _options.keywords(self.options)
        return session.start(self.source, self.changes, keywords, goal, self.progress is not None)

    def evaluate(self, index: int, variables: Mapping[str, object], count: int) -> Array:
        return self.functions[index](variables, count)


def _data(keywords: Mapping[str, object]) -> dict[str, object]:
    data = {f"equation.{name}": keywords[name] for name in _DATA if keywords.get(name) is not None}
    faces = keywords.get("boundary")
    if isinstance(faces, Mapping) and "file" not in faces:
        del data["equation.boundary"]
        data |= {f"boundary.{face}": condition for face, condition in faces.items()}
    return data
