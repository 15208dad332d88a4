"""Make sure that SIGTERM ends a process that would otherwise run for ever."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Longer than Prefect takes to cancel a run, and shorter than systemd waits.
REPEAT_SECONDS = 40


@contextmanager
def stopped_by_sigterm(repeat_seconds: float = REPEAT_SECONDS) -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, and send it again at intervals until the block ends.

    One signal is not enough: if it arrives while Prefect's runner is starting, the exception that it raises can be lost.
    """
    # Prefect replaces the handler, but Python writes every signal's number to this socket whoever handles it.
    heard, told = socket.socketpair()
    told.setblocking(False)
    ended = threading.Event()

    def repeat() -> None:
        while (numbers := heard.recv(64)) and signal.SIGTERM not in numbers:
            pass
        while not ended.wait(repeat_seconds):
            os.kill(os.getpid(), signal.SIGTERM)
        heard.close()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    before = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        signal.set_wakeup_fd(before)
        told.close()
