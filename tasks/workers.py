"""Computes days in other Python processes, since the glue between kernels holds the GIL.

A worker reads from its parent's pipe, which closes however the parent ends, so none is left behind.
"""

import os
import pickle
import subprocess
import sys
import threading
import uuid
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from queue import SimpleQueue

from strikeband.environment import ONE_MATHS_THREAD, collect_garbage_less_often
from strikeband.errors import StrikebandError
from strikeband.resources import code_digest
from strikeband.tasks.plan import MODEL_CODE
from strikeband.tasks.results import Job, Tables, combined

BATCHES_KEPT = 4


class Batch:
    """One product's jobs in order of date. They share one copy of the history, which dwarfs a day's quotes."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.history, self.code, self.id = jobs[-1].history, code_digest(*MODEL_CODE), uuid.uuid4().hex
        self.jobs = [replace(job, history=self.history.until(date.min)) for job in jobs]

    def name(self, part: range) -> str:
        first, last = self.jobs[part[0]].day, self.jobs[part[-1]].day
        return f"{first.product.code} {first.trade_date}" + (f" to {last.trade_date}" if len(part) > 1 else "")

    def compute(self, part: range) -> Tables:
        if self.code != code_digest(*MODEL_CODE):
            raise StrikebandError("a worker has other Strikeband code than this run: install the same release on it")
        jobs = (self.jobs[index] for index in part)
        days = [replace(job, history=self.history.until(job.day.trade_date))() for job in jobs]
        names = {name for tables in days for name in tables}
        return {name: combined(name, [tables[name] for tables in days if name in tables]) for name in names}


def batches_of(jobs: Sequence[Job]) -> list[Batch]:
    products = dict.fromkeys(job.day.product.code for job in jobs)
    return [Batch([job for job in jobs if job.day.product.code == product]) for product in products]


class Threads:
    """For a few days, which would be done before a process had started."""

    def __init__(self, count: int) -> None:
        self._places = threading.Semaphore(count)

    def compute(self, batch: Batch, part: range) -> Tables:
        with self._places:
            return batch.compute(part)

    def close(self) -> None:
        pass


class _Worker:
    def __init__(self) -> None:
        self.holds: deque[str] = deque(maxlen=BATCHES_KEPT)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_MATHS_THREAD,
            start_new_session=True,
        )

    def compute(self, batch: Batch, part: range) -> Tables:
        assert self.process.stdin and self.process.stdout
        if is_new := batch.id not in self.holds:
            self.holds.append(batch.id)
        try:
            pickle.dump((batch if is_new else None, batch.id, part), self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
            answer: Tables | Exception = pickle.load(self.process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise StrikebandError(
                f"a worker process died on {batch.name(part)}, perhaps for want of memory: "
                "run again, with fewer --workers; it resumes where it stopped"
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer


class Processes:
    def __init__(self, count: int) -> None:
        self._workers = [_Worker() for _ in range(count)]
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def compute(self, batch: Batch, part: range) -> Tables:
        worker = self._idle.get()
        try:
            return worker.compute(batch, part)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.process.kill()
            worker.process.wait()


def _serve() -> None:
    # Whatever a library prints must not reach the parent as an answer.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    batches: deque[Batch] = deque(maxlen=BATCHES_KEPT)
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            new, wanted, part = pickle.load(sys.stdin.buffer)
            batches.extend([new] if new else [])
            answer: Tables | Exception
            try:
                answer = next(batch for batch in batches if batch.id == wanted).compute(part)
            except Exception as error:
                answer = error
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    collect_garbage_less_often()
    _serve()
