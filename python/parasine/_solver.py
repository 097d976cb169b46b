"""Solving once, again and again, or frame by frame."""

import os
from collections.abc import Iterator
from typing import Any

from . import _native
from ._errors import warn
from ._request import Frame, Goal, Problem, Progress, Request
from ._result import Result, result_of
from ._run import Run


def solve(
    problem: Problem | None = None,
    *,
    example: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Solve a problem, and return its frames, probes, flows and report.

    Args:
        problem: The path of a problem file, or a dict with its tables and keys. In a dict, a field is a number, a
            formula, an array indexed `[x, y, z]`, or a function such as `lambda x, y, t: ...`. A function gets flat
            arrays for its parameters `x`, `y`, `z` and `u`, and a float for `t`.
        example: In place of `problem`, one of `parasine.examples()`.
        progress: Called with the steps done and the steps in all, or with `accuracy` the equal intervals of the time
            span. An exception from it ends the solve.
        **options: Those of `parasine solve --help`, as in `accuracy=1e-4, save="final", set={"k": 2}`. Also `initial`,
            `source`, `boundary` and `exact`, which replace the problem's own.

    Raises:
        ValueError: The problem or an option is wrong.
        ConvergenceError: No solution of the promised accuracy was found.
        DeviceError: The GPU is missing or failed.
        MemoryError: The solve or its frames would not fit.

    Any exception that ends a solve, `KeyboardInterrupt` included, has the result so far as `partial`, or None there.
    """
    request = Request().of_problem(problem, example).updated(progress, options)
    return _result(Run(request, "keep", []))


class Solver:
    """A problem with its options, which keeps its plans and its device from one solve to the next.

    It takes the arguments of `parasine.solve`, checks them, and copies the dict and its arrays. A solve with new
    initial values, sources or `equation.boundary` reuses the plans. Any other change is planned anew on the same
    device. Solves that overlap, as from several threads, get plans of their own.
    """

    def __init__(
        self,
        problem: Problem | None = None,
        *,
        example: str | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> None:
        self._request = Request().of_problem(problem, example).updated(progress, options)
        # By process, since a forked one has none of a session's threads.
        self._idle: dict[int, list[_native.Session]] = {}
        self._run(self._request, "check").advance()

    def solve(self, problem: Problem | None = None, *, progress: Progress | None = None, **options: Any) -> Result:
        """Solve with what is given here in place of the solver's own, for this call only.

        As in `solve(initial=u0)`, `solve(source="2 * x")`, `solve(boundary={"x_min": {"value": 80}})`,
        `solve(set={"k": 2})` or `solve(another_problem)`.
        """
        return _result(self._run(self._changed(problem, progress, options), "keep"))

    def frames(self, problem: Problem | None = None, *, progress: Progress | None = None, **options: Any) -> "Frames":
        """As `solve`, but yield `(t, u)` for each frame that `save` chooses, and keep none."""
        return Frames(self._run(self._changed(problem, progress, options), "stream"))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": {}}

    def _changed(self, problem: Problem | None, progress: Progress | None, options: dict[str, Any]) -> Request:
        request = self._request if problem is None else self._request.of_problem(problem, None)
        return request.updated(progress, options)

    def _run(self, request: Request, goal: Goal) -> Run:
        return Run(request, goal, self._idle.setdefault(os.getpid(), []))


class Frames(Iterator[Frame]):
    """The `(t, u)` of a running solve, from `Solver.frames`. Closing or dropping it ends the solve.

    The accuracy is promised only once the last frame has come. `report` is None until then.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self.report: dict[str, Any] | None = None

    def __next__(self) -> Frame:
        try:
            event = self._run.advance()
        except StopIteration as error:
            # As itself it would end the caller's loop in silence.
            raise RuntimeError("a function of the problem raised StopIteration") from error
        if isinstance(event, tuple):
            return event
        if event is not None:
            self.report = event.report()
            warn(self.report["warnings"])
        raise StopIteration

    def close(self) -> None:
        """End the solve, if it still runs."""
        self._run.close()


def _result(run: Run) -> Result:
    record = run.advance()
    assert isinstance(record, _native.Record)
    result = result_of(record)
    warn(result.report["warnings"])
    return result
