"""The everyday commands on one real day, each against an empty Prefect flow."""

import shutil
import tempfile
from collections import defaultdict
from pathlib import Path

from timing import DATA, STRIKEBAND, Cost, empty_flow, measure, median, report

DAY = [DATA / "cme" / "stlnymex-2020-02-10.txt", "--set", "rates.fallback=0.015"]
FUTURES = DATA / "futures" / "cl-ng-nearbys.csv"
ROUNDS = 3
QUERIES = {
    "bands": (["bands", "--product", "CL"], 1 / 5),
    "prob": (["prob", "--product", "CL", "--month", "2020-06", "--above", "60"], 1 / 5),
    "sql": (["sql", "SELECT count(*) FROM bands"], 1 / 5),
    "bands FILE": (["bands", *DAY], 1 / 3),
    "average, for a year": (["average", "--product", "CL", "--period", "2021"], 1 / 4),
    "average FILE, for a year": (["average", *DAY, "--product", "CL", "--period", "2021"], 1 / 4),
    "inspect FILE": (["inspect", DAY[0]], 1 / 4),
}


def daily_flow(folder: Path) -> Cost:
    """The report arrives in the inbox of a workspace that holds the day before, and is published and reported."""
    workspace, before = Path(tempfile.mkdtemp(dir=folder)), folder / "day-before.txt"
    before.write_bytes(DAY[0].read_bytes().replace(b"02/10/20", b"02/07/20"))
    # The schedule raises an alert for prices dated after the day that is due.
    futures = folder / FUTURES.name
    futures.write_text(FUTURES.read_text().partition("2020-02-10")[0])
    schedule = "--set", "schedule.quiet_seconds=0", "--set", "schedule.allow=[all]"
    measure([*STRIKEBAND, "run", before, futures, *DAY[1:], *schedule], workspace)
    measure([*STRIKEBAND, "serve", "--once", "--as-of", "2020-02-07"], workspace)
    shutil.copy(DAY[0], workspace / "inbox")
    cost = measure([*STRIKEBAND, "serve", "--once", "--as-of", "2020-02-10"], workspace)
    assert "2020-02-10" in (workspace / "latest" / "CL" / "bands.csv").read_text()
    return cost


def main(folder: Path) -> None:
    # This first run also compiles the kernels, which happens once after installing.
    workspace = Path(tempfile.mkdtemp(dir=folder))
    measure([*STRIKEBAND, "run", *DAY], workspace)
    baselines, trials = [], defaultdict(list)
    # Each round has empty flows of its own, so that a machine whose speed drifts favours nothing.
    for _ in range(ROUNDS):
        trials["run, in an empty folder", None].append(
            measure([*STRIKEBAND, "run", *DAY], Path(tempfile.mkdtemp(dir=folder)))
        )
        baselines.append(empty_flow(folder, 1))
        for name, (arguments, target) in QUERIES.items():
            trials[name, target].append(measure([*STRIKEBAND, *arguments], workspace))
        trials["the whole daily flow", 2].append(daily_flow(folder))
        baselines.append(empty_flow(folder, 1))
    report("empty Prefect flow", baseline := median(baselines))
    for (name, target), costs in trials.items():
        report(name, median(costs), baseline, target)
    report("demo", measure([*STRIKEBAND, "demo"], folder), baseline)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
