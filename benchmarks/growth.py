"""How fast a workspace grows under real-sized days: the last release, and the present one with pruning off and on.

    python benchmarks/growth.py [DAYS]

Each day is a run of CME's report of 2020-02-10 under another date, through every model. A year is worked out
from these days' rates: the runs that pruning keeps count at the whole rate, and the others at the pruned one.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

from last_release import Release, both
from timing import DATA, verdict

from strikeband.core import params_file
from strikeband.core.environment import variables_set
from strikeband.core.workspace import Workspace
from strikeband.flows.runtime.server import PrefectServer

REPORT, FUTURES = DATA / "cme" / "stlnymex-2020-02-10.txt", DATA / "futures" / "cl-ng-nearbys.csv"
YEAR, KEEP_RUNS, MEGABYTE, MOST_MEGABYTES = 252, 20, 2**20, 5
# One process runs every day, which spares each the libraries' loading.
PROGRAM = """
import sys
from strikeband.cli import main
for path in sys.argv[1:]:
    try:
        main(["run", path])
    except SystemExit as end:
        assert not end.code
"""


def reports(folder: Path, count: int) -> list[Path]:
    """Writes the report under each of the last business days of January 2020 and before."""
    days = params_file.load().params.exchange_calendar.open_days(date(2018, 1, 1), date(2020, 1, 31))[-count:].tolist()
    for day in days:
        (folder / f"{day}.txt").write_bytes(REPORT.read_bytes().replace(b"02/10/20", f"{day:%m/%d/%y}".encode()))
    return [folder / f"{day}.txt" for day in days]


def sizes(workspace: Path) -> dict[str, int]:
    """The bytes on disk under each part of a workspace. A file with two names counts under the first."""
    parts = ["archive", "tables", ".dvc", "mlflow/artifacts", "mlflow", "."]
    seen, found = set(), dict.fromkeys(parts, 0)
    for part in parts:
        for status in (path.lstat() for path in (workspace / part).rglob("*")):
            found[part] += status.st_blocks * 512 * (status.st_ino not in seen)
            seen.add(status.st_ino)
    return found


def daily_growth(name: str, before: dict[str, int], after: dict[str, int], days: int) -> float:
    parts = {part: (after[part] - before[part]) / days / MEGABYTE for part in after}
    listed = ", ".join(f"{part} {size:.2f}" for part, size in parts.items())
    print(f"{name:<28}{sum(parts.values()):6.2f} MB a day ({listed})", flush=True)
    return sum(parts.values())


def grown(release: Release, workspace: Path, days: list[Path]) -> dict[str, int]:
    """Runs the days, and returns the sizes from after the first, which also registers every model's version."""
    release("run", FUTURES, days[0], "--set", "rates.fallback=0.015", folder=workspace)
    before = sizes(workspace)
    release.python("-c", PROGRAM, *days[1:], folder=workspace)
    return before


def daily_rates(folder: Path, releases: list[Release], count: int) -> tuple[list[float], dict[str, int]]:
    """Returns the growth a day of each release's workspace, and the sizes from which the last one's is counted."""
    days, rates = reports(folder, count + 1), []
    with PrefectServer(Workspace.at(folder / "prefect")) as server, variables_set(server.client_settings()):
        for release in releases:
            before = grown(release, folder / release.name, days)
            rates.append(daily_growth(release.name, before, sizes(folder / release.name), count))
    print(f"  at most {MOST_MEGABYTES} MB a day: {verdict(rates[-1] <= MOST_MEGABYTES)}")
    return rates, before


def main(folder: Path, count: int) -> None:
    old, new = both()
    (theirs, whole), before = daily_rates(folder, [old, new], count)
    new("prune", "--keep-runs", 0, "--yes", folder=folder / new.name)
    pruned = daily_growth("present, once pruned", before, sizes(folder / new.name), count)
    year = KEEP_RUNS * whole + (YEAR - KEEP_RUNS) * pruned
    print(f"A year at the rates of these {count} days: {old.name} {YEAR * theirs:,.0f} MB")
    print(f"  pruning off {YEAR * whole:,.0f} MB, {whole / theirs:.2f}x")
    print(f"  keeping {KEEP_RUNS} runs {year:,.0f} MB, {year / (YEAR * theirs):.2f}x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 21)
