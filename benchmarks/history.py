"""Long simulated histories through every model: overhead, two workers, ten times the size, and one more day.

    python benchmarks/history.py [FOLDER]

Given a folder, it leaves the workspaces there, and reuses any simulated files that it finds.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import duckdb
from timing import STRIKEBAND, Cost, empty_flow, measure, report

from strikeband import params_file
from strikeband.environment import collect_garbage_less_often
from strikeband.tasks.months import Months
from strikeband.tasks.plan import make_plan
from strikeband.tasks.store import Transaction
from strikeband.workspace import PARAMS, Workspace

# In the middle of a month, which is where a day's share of its month's files is typical.
LAST_DAY = "2025-06-13"
FIVE_YEARS = ["--days", 1260, "--months", 6]
TWENTY_YEARS = ["--days", 5041, "--months", 15]


def simulate(folder: Path, size: list[object]) -> Path:
    if not folder.exists():
        measure([*STRIKEBAND, "simulate", folder, "--end", LAST_DAY, *size], folder.parent)
    quotes = duckdb.sql("SELECT count(*) FROM read_csv(?)", params=[f"{folder}/*options*"]).fetchall()[0][0]
    print(f"{folder.name}: {quotes:,} quotes", flush=True)
    return folder


def run(workspace: Path, *arguments: object) -> Cost:
    workspace.mkdir(exist_ok=True)
    return measure([*STRIKEBAND, "run", *arguments], workspace)


def bare_calibrations(done: Path) -> Cost:
    """Every day's implied vols and fits in one plain loop, from tables that are already there."""
    workspace = Workspace.at(done)
    params, transaction = params_file.load(workspace / PARAMS).params, Transaction(workspace)
    transaction.clear("calibrate")
    plan = make_plan(transaction, params, lambda day: True)
    months, start = Months(transaction, params, plan), time.perf_counter()
    for month in plan.months:
        for job in months.jobs(month):
            job()
    seconds = time.perf_counter() - start
    transaction.discard()
    return Cost(seconds, 0)


def set_aside_last_day(files: Path, folder: Path) -> Path:
    folder.mkdir()
    for path in files.iterdir():
        header, *lines = path.read_text().splitlines(keepends=True)
        if last := [line for line in lines if line.startswith(LAST_DAY)]:
            (folder / path.name).write_text("".join([header, *last]))
            path.write_text("".join([header, *(line for line in lines if not line.startswith(LAST_DAY))]))
    return folder


def megabytes(folder: Path) -> dict[str, float]:
    def size(path: Path) -> int:
        return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())

    return {part.name: size(part) / 2**20 for part in folder.iterdir()}


def add_a_day(name: str, workspace: Path, day: Path) -> Cost:
    before = megabytes(workspace)
    cost = run(workspace, day)
    growth = {part: size - before.get(part, 0) for part, size in megabytes(workspace).items()}
    parts = ", ".join(f"{part} {size:.2f}" for part, size in sorted(growth.items()) if size > 0.005)
    print(f"{name} grows by {sum(growth.values()):.2f} MB ({parts})", flush=True)
    return cost


def main(folder: Path) -> None:
    small = simulate(folder / "five-years", FIVE_YEARS)
    run(folder / "warm-up", simulate(folder / "one-day", ["--days", 1]))
    start_up = empty_flow(folder, repeats=1)
    report("empty Prefect flow", start_up, start_up, 1)

    one, two = (run(folder / f"workers-{count}", small, "--workers", count) for count in (1, 2))
    report("one worker", one, one, 1)
    report("two workers, against one", two, one, 1 / 1.7)
    bare = bare_calibrations(folder / "workers-1")
    report("bare calibrations", bare, bare, 1)
    report("one worker, less start-up", Cost(one.seconds - start_up.seconds, one.megabytes), bare, 1.5)

    large = simulate(folder / "twenty-years", TWENTY_YEARS)
    day = set_aside_last_day(large, folder / "day")
    report("ten times the size", run(folder / "long", large, "--workers", 2), two, 11)

    (folder / "empty").mkdir()
    measure([*STRIKEBAND, "init"], folder / "empty")
    first = add_a_day("an empty workspace", folder / "empty", day)
    report("a day, to an empty workspace", first, first, 1)
    report("a day, to twenty years", add_a_day("twenty years", folder / "long", day), first, 1.3)


if __name__ == "__main__":
    collect_garbage_less_often()
    scratch = Path(sys.argv[1] if sys.argv[1:] else tempfile.mkdtemp()).resolve()
    scratch.mkdir(exist_ok=True)
    try:
        main(scratch)
    finally:
        if not sys.argv[1:]:
            shutil.rmtree(scratch)
