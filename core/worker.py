"""Set up a worker process. This imports little, so that it takes effect before the worker loads any library."""

import gc
import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import psutil

from .environment import RARE_COLLECTION, collect_garbage_less_often, loading_libraries

WATCH_SECONDS = 0.5


def start_worker(parent: int, *modules: str) -> None:
    """Import `modules`, and make this process end when its parent does, even one that is killed and cannot say so."""
    collect_garbage_less_often()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with loading_libraries():
        import_modules(*modules)


def import_modules(*modules: str) -> None:
    """Import modules ahead of the first job that needs them."""
    for module in modules:
        import_module(module)


def _end_with(parent: int) -> None:
    # Unix gives an orphan a new parent. Windows does not, so the parent's existence is checked too.
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(WATCH_SECONDS)
    os._exit(0)


def call_pickled(call: bytes) -> bytes:
    """Call a pickled function with its pickled arguments, and return its result pickled.

    A Dask worker belongs to the user, so the garbage collector is slowed only for the call.
    """
    before = gc.get_threshold()
    collect_garbage_less_often()
    try:
        function, *arguments = pickle.loads(call)
        return pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL)
    finally:
        # On a worker with several threads, another call may have slowed it first, and that one puts it back.
        if before != RARE_COLLECTION:
            gc.set_threshold(*before)


def call_on_dask(call: bytes) -> bytes:
    """Do `call_pickled` on a thread of its own, since Dask's profiler walks a task's stack a hundred times a second."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call_pickled, call).result()
