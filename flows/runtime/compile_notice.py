"""Tell the user why the first fit after an install is slow."""

from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

from ...core.messages import say


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, event: object) -> None:
        if not _CompileNotice.said:
            _CompileNotice.said = True
            say("Compiling the maths, which happens once after an install and can take half a minute")

    def on_end(self, event: object) -> None:
        pass


def announce_compilation() -> AbstractContextManager[Any]:
    """Print a notice, once in a process, if numba starts to compile inside this context."""
    listening: AbstractContextManager[Any] = event.install_listener("numba:compile", _CompileNotice())
    return listening
