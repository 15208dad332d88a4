"""Hand a function to a spare process, so that another core fits, draws or writes while this one goes on.

The spare process only saves time. Without one, or if it fails in any way, the function runs in this process instead.
So the function must have no effect but its result.
"""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, TypeVarTuple, cast

from .messages import say
from .worker import call_pickled

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class SpareProcess:
    """A process that takes the work given to `in_background`, once it is started."""

    def __init__(self) -> None:
        self.executor: Any = None
        self._has_failed = False

    def start(self, *modules: str) -> None:
        """Start the process, unless that is done, and have it import the modules that its work will need."""
        from .processes import start_processes

        with suppress(OSError):
            self.executor = self.executor or start_processes(1, *modules)

    def report_failure(self, cause: str) -> None:
        """Say, once, that the run did work that was meant for this process."""
        if not self._has_failed:
            self._has_failed = True
            say(f"A spare process failed ({cause}), so the run does its work itself, with the same results")


_current: ContextVar[SpareProcess | None] = ContextVar("spare_process", default=None)


@contextmanager
def spare_process() -> Iterator[SpareProcess]:
    """Yield the spare process of the block. Nested blocks share one, which stops when the outermost ends."""
    if enclosing := _current.get():
        yield enclosing
        return
    token = _current.set(spare := SpareProcess())
    try:
        yield spare
    finally:
        _current.reset(token)
        if spare.executor:
            spare.executor.shutdown(kill_workers=True)


def in_background(function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Callable[[], Result]:
    """Start a call in the spare process, if one is running, and return a function that waits for the result."""
    spare = _current.get()
    future: Future[bytes] = Future()
    if not (spare and spare.executor):
        return lambda: function(*arguments)
    try:
        # The executor would pickle the call on a thread of its own, while the caller may be changing the arguments.
        future = spare.executor.submit(call_pickled, pickle.dumps((function, *arguments), pickle.HIGHEST_PROTOCOL))
    except Exception as error:
        future.set_exception(error)

    def result() -> Result:
        try:
            return cast(Result, pickle.loads(future.result()))
        except Exception as error:
            cause = type(error).__name__
        # If the function itself is at fault, it raises again here, and the spare process is not to blame.
        value = function(*arguments)
        spare.report_failure(cause)
        return value

    return result
