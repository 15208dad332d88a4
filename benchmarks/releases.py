"""The present code against the last release: a real day, five simulated years, and the same years on Dask.

    python benchmarks/releases.py [day] [years] [dask]

The releases take turns, so that a machine whose speed drifts favours neither.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from last_release import Release, both
from timing import DATA, Cost, median, report

from strikeband.core.environment import ONE_MATHS_THREAD

EARLIER = [DATA / "cme" / "stlnymex-2015-10-29.txt", DATA / "futures" / "cl-ng-nearbys.csv"]
DAY = DATA / "cme" / "stlnymex-2020-02-10.txt"
FIVE_YEARS = ["--days", 1260, "--months", 6, "--end", "2025-06-13"]
PAIRS, ROUNDS = 9, 2


def compare(name: str, ours: list[Cost], theirs: list[Cost], rival: str, target: float | None = None) -> None:
    for label, trials in ((rival, theirs), (name, ours)):
        print(f"  {label}: {', '.join(f'{trial.seconds:.1f}' for trial in trials)} s")
    report(rival, median(theirs))
    report(name, median(ours), median(theirs), target)


def real_day(folder: Path, old: Release, new: Release) -> None:
    """CME's report of both products, added to a workspace that holds an earlier one and 18 years of futures."""
    trials: dict[str, list[Cost]] = {old.name: [], new.name: []}
    for release in (old, new):
        release("run", *EARLIER, "--set", "rates.fallback=0.015", folder=folder / release.name)
    # The first pair is not counted, since it may compile kernels that the earlier day did not need.
    for pair in range(PAIRS + 1):
        for release in (old, new) if pair % 2 else (new, old):
            copy = Path(tempfile.mkdtemp(dir=folder)) / "workspace"
            # Unlike shutil, this keeps hard links.
            subprocess.run(["cp", "-a", folder / release.name, copy], check=True)
            trials[release.name].append(release("run", DAY, folder=copy))
            shutil.rmtree(copy)
    compare("a real day", trials[new.name][1:], trials[old.name][1:], f"a real day, {old.name}", 1.25)


@contextmanager
def cluster_of_two() -> Iterator[str]:
    from distributed import LocalCluster

    os.environ.update(ONE_MATHS_THREAD)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster.scheduler_address


def five_years(folder: Path, old: Release, new: Release, parts: list[str]) -> None:
    """Two products through every model, from CSV files in an empty folder to the pinned commit."""

    def run(release: Release, files: str, *arguments: object) -> Cost:
        with tempfile.TemporaryDirectory(dir=folder) as workspace:
            return release("run", folder / files, *arguments, folder=Path(workspace))

    new("simulate", "five-years", *FIVE_YEARS, folder=folder)
    # Kernels compile once after an install. A year and a half of futures brings the comparators in.
    new("simulate", "brief", "--days", 400, "--months", 2, "--strikes", 15, "--end", "2025-06-13", folder=folder)
    for release in (old, new):
        run(release, "brief", "--date", "2025-06-13")
    theirs, ours, on_dask = [], [], []
    # Each round is symmetrical, so that a steady drift in the machine's speed cancels out.
    for _ in range(ROUNDS):
        theirs += [run(old, "five-years", "--workers", 2)] if "years" in parts else []
        ours.append(run(new, "five-years", "--workers", 2))
        if "dask" in parts:
            # A new cluster each time, since plain workers must also load their libraries in every run.
            with cluster_of_two() as address:
                on_dask.append(run(new, "five-years", "--dask", address))
        ours.append(run(new, "five-years", "--workers", 2))
        theirs += [run(old, "five-years", "--workers", 2)] if "years" in parts else []
    if theirs:
        compare("five years", ours, theirs, f"five years, {old.name}")
    if "dask" in parts:
        compare("five years, two Dask workers", on_dask, ours, "five years, two plain workers")


def main(folder: Path, parts: list[str]) -> None:
    old, new = both()
    if "day" in parts:
        real_day(folder, old, new)
    if {"years", "dask"} & set(parts):
        five_years(folder, old, new, parts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:] or ["day", "years", "dask"])
