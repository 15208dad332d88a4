"""Long simulated histories through every model: overhead, workers, ten times the size, and one more day.

    python benchmarks/history.py [twenty]

With `twenty`, it runs only the longest history.
"""

import sys
import tempfile
import time
from pathlib import Path

import duckdb
from growth import sizes
from timing import STRIKEBAND, Cost, empty_flow, measure, median, report, verdict

from strikeband.core import params_file
from strikeband.core.environment import collect_garbage_less_often
from strikeband.core.workspace import PARAMS, Workspace
from strikeband.tasks.calibrate.plan import make_plan
from strikeband.tasks.calibrate.runner import CalibrationRunner
from strikeband.tasks.storage.store import Transaction

# In the middle of a month, which is where a day's share of its month's files is typical.
LAST_DAYS = ("2025-06-11", "2025-06-12", "2025-06-13")
FIVE_YEARS = ["--days", 1260, "--months", 6]
TWENTY_YEARS = ["--days", 5040 + len(LAST_DAYS), "--months", 15]
MOST_MEGABYTES, LEAST_SPEED_UP = 3000, 1.7


def simulate(folder: Path, size: list[object]) -> Path:
    measure([*STRIKEBAND, "simulate", folder, "--end", LAST_DAYS[-1], *size], folder.parent)
    return folder


def describe(files: Path) -> int:
    """Prints the size of a simulated market, and gives its number of product-days."""
    sql = "SELECT count(*), count(DISTINCT (trade_date, product)) FROM read_csv(?)"
    quotes, days = duckdb.sql(sql, params=[f"{files}/*options*"]).fetchall()[0]
    print(f"-- {files.name}: {quotes:,} quotes on {days:,} product-days", flush=True)
    return days


def run(workspace: Path, *arguments: object) -> Cost:
    workspace.mkdir(exist_ok=True)
    return measure([*STRIKEBAND, "run", *arguments], workspace)


def bare_calibrations(done: Path) -> Cost:
    """Every day's implied vols and fits in one plain loop, with no time counted for reading or storing."""
    workspace = Workspace.at(done)
    params, transaction = params_file.load(workspace / PARAMS).params, Transaction(workspace)
    transaction.clear("calibrate")
    plan = make_plan(transaction, params, lambda day: True)
    months, seconds = CalibrationRunner(transaction, params, plan), 0.0
    for month in plan.months:
        batches, start = months.batches(month), time.perf_counter()
        for batch in batches:
            batch.compute()
        seconds += time.perf_counter() - start
    transaction.discard()
    return Cost(seconds, 0)


def report_shares(cost: Cost, days: int) -> None:
    own, others = (1000 * seconds / days for seconds in (cost.own_cpu, cost.cpu - cost.own_cpu))
    print(f"  CPU for a product-day: {own:.1f} ms in the command, {others:.1f} ms in the processes it starts")


def five_years(folder: Path, start_up: Cost) -> Cost:
    files = simulate(folder / "five-years", FIVE_YEARS)
    days = describe(files)
    # In this order a machine whose speed drifts favours neither.
    trials = [run(folder / f"trial-{n}", files, "--workers", count) for n, count in enumerate((1, 2, 2, 1))]
    one, two, bare = median(trials[::3]), median(trials[1:3]), bare_calibrations(folder / "trial-3")
    print(f"  1, 2, 2 and 1 workers: {', '.join(f'{trial.seconds:.0f}' for trial in trials)} s")
    report("bare calibrations", bare)
    report("one worker", one)
    report("  less start-up, against bare", one.less(start_up), bare, 1.5)
    report("two workers", two)
    report_shares(trials[2], days)
    for name, slow, fast in (("whole", one, two), ("less start-up", one.less(start_up), two.less(start_up))):
        gain = slow.seconds / fast.seconds
        print(f"  {gain:.2f} times as fast, {name}; at least {LEAST_SPEED_UP}: {verdict(gain >= LEAST_SPEED_UP)}")
    return two


def set_aside(files: Path, day: str) -> Path:
    """Moves one day's rows into a folder of their own."""
    (folder := files.with_name(day)).mkdir()
    for path in files.iterdir():
        header, *lines = path.read_text().splitlines(keepends=True)
        if own := [line for line in lines if line.startswith(day)]:
            (folder / path.name).write_text("".join([header, *own]))
            path.write_text("".join([header, *(line for line in lines if not line.startswith(day))]))
    return folder


def more_days(folder: Path, long: Path, days: list[Path]) -> None:
    """An empty workspace must also make Prefect's and MLflow's databases, so one a day old is the harder match."""
    young = folder / "young"
    run(young, simulate(folder / "day-before", ["--days", 1, "--months", 15, "--end", "2025-06-10"]))
    trials = []
    for day in days:
        (empty := folder / f"empty-{day.name}").mkdir()
        measure([*STRIKEBAND, "init"], empty)
        trials.append([run(workspace, day) for workspace in (empty, young, long)])
    to_empty, to_young, to_long = map(median, zip(*trials, strict=True))
    report("a day, to an empty workspace", to_empty)
    report("a day, to one of a few days", to_young)
    report("a day, to twenty years, against empty", to_long, to_empty, 1.3)
    report("  against a few days", to_long, to_young)


def twenty_years(folder: Path, tenth: Cost | None) -> None:
    files, long = simulate(folder / "twenty-years", TWENTY_YEARS), folder / "long"
    last_days = [set_aside(files, day) for day in LAST_DAYS]
    days = describe(files)
    cost = run(long, files, "--workers", 2)
    report("two workers, against five years", cost, tenth, 11)
    print(f"  under {MOST_MEGABYTES:,} MB: {verdict(cost.megabytes < MOST_MEGABYTES)}")
    report_shares(cost, days)
    print(f"  the workspace: {sum(sizes(long).values()) / 2**20:,.0f} MB")
    more_days(folder, long, last_days)


def main(folder: Path) -> None:
    # Kernels compile once after an install. A year and a half of futures brings the comparators in.
    run(
        folder / "warm-up",
        simulate(folder / "brief", ["--days", 400, "--months", 2, "--strikes", 15]),
        "--date",
        LAST_DAYS[-1],
    )
    if sys.argv[1:] == ["twenty"]:
        twenty_years(folder, None)
        return
    start_up = empty_flow(folder)
    report("start-up: an empty Prefect flow", start_up)
    twenty_years(folder, five_years(folder, start_up))


if __name__ == "__main__":
    collect_garbage_less_often()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
