"""A solve under way."""

import weakref

from . import _native
from ._request import Frame, Goal, Request
from ._result import result_of


class Run:
    """Borrows one of the `idle` sessions, or adds one, until the solve ends or the run is closed or dropped.

    It is no generator, since that would turn a callback's `StopIteration` into another exception.
    """

    def __init__(self, request: Request, goal: Goal, idle: list[_native.Session]) -> None:
        try:
            session = idle.pop()
        except IndexError:
            session = _native.Session()
        try:
            self._job = request.start(session, goal)
        except BaseException:
            idle.append(session)
            raise
        self._request = request
        self.close = weakref.finalize(self, _end, self._job, session, idle)

    def advance(self) -> Frame | _native.Record | None:
        """The next frame of a stream, or the record at the end. None after a check, and once closed."""
        event = None
        try:
            if self.close.alive:
                event = self._job.advance(self._request.evaluate, self._request.progress)
        except BaseException as error:
            self._attach_partial(error)
            raise
        finally:
            if not isinstance(event, tuple):
                self.close()
        return event

    def _attach_partial(self, error: BaseException) -> None:
        salvaged = self._job.salvage()
        # Through `vars`, since the caller's own exception may forbid new attributes.
        vars(error)["partial"] = None
        if salvaged is not None:
            record, account = salvaged
            vars(error)["partial"] = result_of(record)
            vars(error).setdefault("__notes__", []).append(account)


def _end(job: _native.Job, session: _native.Session, idle: list[_native.Session]) -> None:
    job.cancel()
    idle.append(session)
