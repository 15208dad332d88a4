"""Times whole commands, and the empty Prefect flow that they are measured against."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import psutil

import strikeband  # noqa: F401  (switches telemetry off for every process started here)

DATA = Path(os.environ.get("STRIKEBAND_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared").resolve() / "data"
STRIKEBAND = [str(Path(sys.executable).with_name("strikeband"))]
MEMORY_SAMPLE_SECONDS = 1
EMPTY_FLOW = "from prefect import flow\nflow(lambda: None, name='empty')()"


@dataclass(frozen=True)
class Cost:
    """`megabytes` is the peak of the command and all its children together. `own_cpu` leaves the children out."""

    seconds: float
    megabytes: float
    cpu: float = 0
    own_cpu: float = 0

    def less(self, other: "Cost") -> "Cost":
        return replace(self, seconds=self.seconds - other.seconds)

    def in_cpu(self) -> "Cost":
        return replace(self, seconds=self.cpu)


def measure(command: Sequence[object], folder: Path, **environment: str) -> Cost:
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        arguments = [str(part) for part in command]
        process = subprocess.Popen(arguments, cwd=folder, env=os.environ | environment, stdout=output, stderr=output)
        peaks: list[int] = []
        threading.Thread(target=_watch_memory, args=(process.pid, peaks), daemon=True).start()
        # An ended process keeps its own CPU times until it is reaped.
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        seconds, own = time.perf_counter() - start, psutil.Process(process.pid).cpu_times()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            output.seek(0)
            sys.exit(f"{' '.join(arguments)} failed:\n{output.read().decode()}")
    # The system's own peak sees spikes between samples, but starts from this process's size.
    spike = usage.ru_maxrss if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss else 0
    megabytes = max([spike * 1024, *peaks]) / 2**20
    return Cost(seconds, megabytes, usage.ru_utime + usage.ru_stime, own.user + own.system)


def _watch_memory(pid: int, totals: list[int]) -> None:
    """Proportional sizes, so that libraries which the processes share count once.

    Reading those takes CPU from the command, so it waits until the resident sizes pass their last peak.
    """
    highest = 0
    while psutil.pid_exists(pid):
        time.sleep(MEMORY_SAMPLE_SECONDS)
        with suppress(psutil.Error):
            parent = psutil.Process(pid)
            family = parent, *parent.children(recursive=True)
            if (resident := sum(each.memory_info().rss for each in family)) > 1.01 * highest:
                totals.append(sum(each.memory_full_info().pss for each in family))
                highest = resident


def median(costs: Sequence[Cost]) -> Cost:
    seconds, megabytes, *cpu = zip(*map(astuple, costs), strict=True)
    return Cost(statistics.median(seconds), max(megabytes), *map(statistics.median, cpu))


def median_of(repeats: int, trial: Callable[[], Cost]) -> Cost:
    return median([trial() for _ in range(repeats)])


def empty_flow(folder: Path, repeats: int = 3) -> Cost:
    """On Prefect's temporary server, with a home that an untimed first flow has already set up."""

    def trial() -> Cost:
        slow_machines = {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120"}
        return measure(
            [sys.executable, "-c", EMPTY_FLOW], folder, PREFECT_HOME=str(folder / "prefect"), **slow_machines
        )

    if not (folder / "prefect").exists():
        trial()
    return median_of(repeats, trial)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def report(name: str, cost: Cost, baseline: Cost | None = None, target: float | None = None) -> None:
    line = f"{name:<40}{cost.seconds:8.2f} s" + (f"{cost.megabytes:7.0f} MB" if cost.megabytes else " " * 10)
    if baseline:
        ratio = cost.seconds / baseline.seconds
        line += f"{ratio:7.2f}x" + (f"  at most {target:.2f}x: {verdict(ratio <= target)}" if target else "")
    print(line.rstrip(), flush=True)
