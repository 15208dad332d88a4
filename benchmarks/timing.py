"""Times whole commands, and the empty Prefect flow that they are measured against."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

import strikeband  # noqa: F401  (switches telemetry off for every process started here)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
STRIKEBAND = [str(Path(sys.executable).with_name("strikeband"))]
MEMORY_SAMPLE_SECONDS = 1
EMPTY_FLOW = "from prefect import flow\nflow(lambda: None, name='empty')()"


@dataclass(frozen=True)
class Cost:
    """`megabytes` is the peak of the command and all its children together."""

    seconds: float
    megabytes: float


def measure(command: Sequence[object], folder: Path, **environment: str) -> Cost:
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        arguments = [str(part) for part in command]
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | environment, stdout=output, stderr=output)
        peaks: list[int] = []
        threading.Thread(target=_watch_memory, args=(process.pid, peaks), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            output.seek(0)
            sys.exit(f"{' '.join(arguments)} failed:\n{output.read().decode()}")
    return Cost(seconds, max([usage.ru_maxrss * 1024, *peaks]) / 2**20)


def _watch_memory(pid: int, totals: list[int]) -> None:
    """Proportional sizes, so that libraries which the processes share count once."""
    while psutil.pid_exists(pid):
        time.sleep(MEMORY_SAMPLE_SECONDS)
        with suppress(psutil.Error):
            parent = psutil.Process(pid)
            totals.append(sum(each.memory_full_info().pss for each in (parent, *parent.children(recursive=True))))


def median_of(repeats: int, trial: Callable[[], Cost]) -> Cost:
    costs = [trial() for _ in range(repeats)]
    return Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def empty_flow(folder: Path, repeats: int = 3) -> Cost:
    """On Prefect's temporary server, with a home that an untimed first flow has already set up."""

    def trial() -> Cost:
        slow_machines = {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120"}
        return measure(
            [sys.executable, "-c", EMPTY_FLOW], folder, PREFECT_HOME=str(folder / "prefect"), **slow_machines
        )

    trial()
    return median_of(repeats, trial)


def report(name: str, cost: Cost, baseline: Cost, target: float) -> None:
    ratio = cost.seconds / baseline.seconds
    verdict = "met" if ratio <= target else "MISSED"
    print(
        f"{name:<28}{cost.seconds:8.2f} s{cost.megabytes:7.0f} MB{ratio:7.2f}x  at most {target:.2f}x: {verdict}",
        flush=True,
    )
