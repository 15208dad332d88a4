"""The present code against the last release, in one run.

    python benchmarks/releases.py [PART ...] [--repeats N] [--years N] [--models A,B] [--alone]

The parts are first, demo, day, query, growth, withdraw, backfill and dask, and all but the last run by default. The
releases take turns, so that a machine whose speed drifts favours neither. `demo` leaves the kernels compiled for the
other parts, which otherwise compile them before any timing.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from growth import daily_rates
from last_release import Release, both
from timing import DATA, Cost, median, report, verdict

from strikeband.core.environment import ONE_MATHS_THREAD

EARLIER = [DATA / "cme" / "stlnymex-2015-10-29.txt", DATA / "futures" / "cl-ng-nearbys.csv"]
DAY, RATE = DATA / "cme" / "stlnymex-2020-02-10.txt", ("--set", "rates.fallback=0.015")
END, FILES, GROWTH_DAYS, MOST_MEGABYTES = "2025-06-13", 200, 3, 3000


@dataclass(frozen=True)
class Bench:
    old: Release
    new: Release
    folder: Path
    repeats: int
    years: int
    models: tuple[str, ...]
    alone: bool

    @property
    def optional(self) -> list[Release]:
        """The releases for a part whose target does not depend on the last one."""
        return [self.new] if self.alone else [self.old, self.new]

    @contextmanager
    def scratch(self, copy_of: Path | None = None) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            if copy_of:
                # Unlike shutil, this keeps hard links.
                subprocess.run(["cp", "-a", f"{copy_of}/.", folder], check=True)
            yield Path(folder)

    def run(self, release: Release, *arguments: object, copy_of: Path | None = None) -> Cost:
        with self.scratch(copy_of) as folder:
            return release(*arguments, folder=folder)

    def compare(
        self, name: str, trial: Callable[[Release], Cost], target: float | None = None, least: int = 1
    ) -> tuple[Cost, Cost]:
        """Prints and returns the median cost of the last release and of the present one."""
        trials = defaultdict(list)
        for turn in range(max(self.repeats, least)):
            for release in (self.new, self.old) if turn % 2 else (self.old, self.new):
                trials[release.name].append(trial(release))
        for label, costs in trials.items():
            print(f"  {label}: {', '.join(f'{cost.seconds:.1f} s ({cost.cpu:.1f} of CPU)' for cost in costs)}")
        old, new = (median(trials[release.name]) for release in (self.old, self.new))
        report(f"{name}, {self.old.name}", old)
        report(name, new, old, target)
        return old, new

    def with_history(self, release: Release) -> Path:
        """A workspace that holds an earlier report and 18 years of futures. Making it compiles the kernels."""
        if not (workspace := self.folder / f"history-{release.name}").exists():
            release("run", *EARLIER, *RATE, folder=workspace)
        return workspace

    def simulated(self, name: str, *size: object) -> Path:
        if not (self.folder / name).exists():
            self.new("simulate", name, "--end", END, *size, folder=self.folder)
        return self.folder / name


def first(bench: Bench) -> None:
    """The first answer after an install."""

    def trial(release: Release) -> Cost:
        with bench.scratch() as kernels:
            return bench.run(release.compiling_into(kernels), "bands", DAY, *RATE, "--model", "spline")

    bench.compare("`bands FILE`, nothing compiled", trial, 0.5)


def demo(bench: Bench) -> None:
    def trial(release: Release) -> Cost:
        shutil.rmtree(release.kernels, ignore_errors=True)
        return bench.run(release, "demo")

    bench.compare("`demo`, nothing compiled", trial, 0.7)


def day(bench: Bench) -> None:
    """CME's report of both products, through every model."""

    def added(release: Release) -> Cost:
        return bench.run(release, "run", DAY, copy_of=bench.with_history(release))

    bench.compare("a real day, added", added, 1.25)
    bench.compare("a real day, in an empty folder", lambda release: bench.run(release, "run", DAY, *RATE), 1.25)


def query(bench: Bench) -> None:
    bench.compare("stored `bands`", lambda release: release("bands", folder=bench.with_history(release)), least=3)


def growth(bench: Bench) -> None:
    with bench.scratch() as folder:
        daily_rates(folder, bench.optional, GROWTH_DAYS)


def daily_files(market: Path, folder: Path) -> list[Path]:
    """Splits a simulated market's crude options into a file for each date."""
    by_date = defaultdict(list)
    for path in market.glob("*CL-options*"):
        header, *lines = path.read_text().splitlines(keepends=True)
        for line in lines:
            by_date[line.partition(",")[0]].append(line)
    for date, lines in by_date.items():
        (folder / f"{date}.csv").write_text("".join([header, *lines]))
    return sorted(folder.iterdir())


def withdraw(bench: Bench) -> None:
    """`ingest` takes one more daily file, or withdraws the middle one. The ratio is of CPU time."""
    with bench.scratch() as folder:
        *held, last = daily_files(bench.simulated("daily", "--days", FILES + 1, "--months", 6), folder)
        for release in bench.optional:
            with bench.scratch() as workspace:
                release("ingest", *held, folder=workspace)
                changes = ("--withdraw", held[FILES // 2].name), (last,)
                pairs = [
                    [bench.run(release, "ingest", *change, copy_of=workspace) for change in changes]
                    for _ in range(bench.repeats)
                ]
            withdrawing, adding = (median(costs).in_cpu() for costs in zip(*pairs, strict=True))
            report(f"adding a file to {len(held)}, {release.name}", adding)
            report(f"withdrawing one, {release.name}", withdrawing, adding, 1.5 if release is bench.new else None)


def long_history(bench: Bench) -> tuple[Path, int]:
    """Two products' files, with 15 months a day, and their number of product-days."""
    return bench.simulated("long", "--days", 252 * bench.years, "--months", 15), 2 * 252 * bench.years


def start_up(bench: Bench, release: Release) -> float:
    """The command's own CPU time for one date, which a longer run pays only once."""
    bench.with_history(release)
    return bench.run(release, "run", bench.simulated("brief", "--days", 1, "--months", 15), *bench.models).own_cpu


def own_share(name: str, cost: Cost, fixed: float, days: int) -> float:
    each = 1000 * (cost.own_cpu - fixed) / days
    print(f"  {name}: the command's own CPU is {cost.own_cpu:.1f} s: {fixed:.1f} s, and {each:.1f} ms a product-day")
    return each


def backfill(bench: Bench) -> None:
    """Years through the models on two workers, from CSV files to the pinned commit."""
    (files, days), releases = long_history(bench), (bench.old, bench.new)
    fixed = [start_up(bench, release) for release in releases]
    old, new = bench.compare(
        f"{bench.years} years", lambda release: bench.run(release, "run", files, *bench.models, "--workers", 2)
    )
    theirs, ours = map(own_share, (each.name for each in releases), (old, new), fixed, (days, days))
    print(f"  the command's own share is {new.own_cpu / old.own_cpu:.2f}x with its start-up")
    print(f"  and {ours / theirs:.2f}x for each product-day; at most 0.50x: {verdict(ours <= theirs / 2)}")
    print(f"  under {MOST_MEGABYTES:,} MB: {verdict(new.megabytes < MOST_MEGABYTES)}")


def dask(bench: Bench) -> None:
    """The same years on two Dask workers, whose memory is not counted."""
    from distributed import LocalCluster

    (files, days), fixed = long_history(bench), start_up(bench, bench.new)
    os.environ.update(ONE_MATHS_THREAD, NUMBA_CACHE_DIR=str(bench.new.kernels))
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        cost = bench.run(bench.new, "run", files, *bench.models, "--dask", cluster.scheduler_address)
    report(f"{bench.years} years, on two Dask workers", cost)
    own_share(bench.new.name, cost, fixed, days)


PARTS = {part.__name__: part for part in (first, demo, day, query, growth, withdraw, backfill, dask)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--repeats", type=int, default=3, help="trials of each release")
    parser.add_argument("--years", type=int, default=5, help="the length of the backfill")
    parser.add_argument("--models", help="the backfill's models, if not all")
    parser.add_argument("--alone", action="store_true", help="leave the last release out of growth and withdraw")
    asked = parser.parse_args()
    if set(asked.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as scratch:
        models = ("--models", asked.models) if asked.models else ()
        bench = Bench(*both(), Path(scratch), asked.repeats, asked.years, models, asked.alone)
        for name in asked.parts or list(PARTS)[:-1]:
            print(f"-- {name}", flush=True)
            PARTS[name](bench)


if __name__ == "__main__":
    main()
