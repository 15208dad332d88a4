"""Make sure that SIGTERM or Ctrl-C ends a process that would otherwise run for ever."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

REPEAT_SECONDS = 0.1


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, and repeat the signal if the exception that it raised was lost.

    Python drops an exception that is raised inside a finaliser, and Prefect's start-up runs many of those.
    """
    earlier_hook = sys.unraisablehook

    def repeat(lost: "sys.UnraisableHookArgs") -> None:
        if issubclass(lost.exc_type, KeyboardInterrupt | SystemExit):
            threading.Timer(REPEAT_SECONDS, os.kill, (os.getpid(), signal.SIGTERM)).start()
        else:
            earlier_hook(lost)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = earlier_hook
