"""Start worker processes.

The pool is loky's. The standard library's would run a user's script again in each worker.
"""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from multiprocessing import resource_tracker

import psutil
from loky import ProcessPoolExecutor

from .environment import ONE_MATHS_THREAD, collect_garbage_less_often

WATCH_SECONDS = 0.5
WORKER_ENVIRONMENT = ONE_MATHS_THREAD | {
    # A file in the user's folder must not shadow a module that a worker imports.
    "PYTHONSAFEPATH": "1",
    # loky takes 300 MB of growth for a leak, and restarts the worker with a warning. Loading the models takes more.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",
}


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_processes(count: int) -> ProcessPoolExecutor:
    """Start `count` processes. Each ends when this process does, even if this one is killed."""
    executor = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(os.getpid(),), env=WORKER_ENVIRONMENT)
    with _ctrl_c_held_back():
        # The first job starts every worker.
        executor.submit(os.getpid)
    return executor


def _start_worker(parent: int) -> None:
    collect_garbage_less_often()
    # Great Expectations loads tqdm, whose own lock is a semaphore that is reported as leaked once a worker is stopped.
    import_module("tqdm").tqdm.set_lock(threading.RLock())
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    # Unix gives an orphan a new parent. Windows does not, so the parent's existence is checked too.
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(WATCH_SECONDS)
    os._exit(0)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Block SIGINT. Workers started meanwhile keep it blocked, so Ctrl-C prints no traceback from them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting this helper unblocks the signal, so it must start first.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
