"""Set up a worker process. This imports little, so that it takes effect before the worker loads any library."""

import os
import threading
import time

import psutil

from .environment import collect_garbage_less_often

WATCH_SECONDS = 0.5


def start_worker(parent: int) -> None:
    """Make this process end when its parent does, even if the parent is killed and cannot say so."""
    collect_garbage_less_often()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    # Unix gives an orphan a new parent. Windows does not, so the parent's existence is checked too.
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(WATCH_SECONDS)
    os._exit(0)
