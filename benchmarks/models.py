"""Every model on one real day of both products, against an empty Prefect flow; and each on a simulated day."""

import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from timing import DATA, Cost, empty_flow, measure, median_of, report

import strikeband
from strikeband.models.market.history import History
from strikeband.tasks.calibrate.market_data import DayKey, atm_history
from strikeband.tasks.calibrate.results import Job, at_the_money_rows
from strikeband.tasks.query.dataset import Dataset
from strikeband.tasks.sources.simulate import Simulation, write_simulation
from strikeband.tasks.storage.tables import IMPLIED_VOLS

REPORT, FUTURES = DATA / "cme" / "stlnymex-2020-02-10.txt", DATA / "futures" / "cl-ng-nearbys.csv"
SIMULATION = Simulation(date(2025, 6, 30), days=1400, months=6, strikes=24, seed=1, option_days=42)


def history_of(dataset: Dataset, key: DayKey) -> History:
    return History(dataset.futures[key[1]], atm_history(at_the_money_rows([dataset.day(key)]), key[1]))


def jobs(dataset: Dataset, steps: list[str]) -> list[Job]:
    return [Job(dataset.day(key), history_of(dataset, key), dataset.params, steps) for key in dataset.keys]


def real_day(timings: Path) -> None:
    """In a fresh process, so the time includes loading the kernels and the comparators' estimates."""
    dataset = strikeband.read(REPORT, FUTURES, params={"rates.fallback": 0.015}).dataset
    work = jobs(dataset, [*dataset.params.models, IMPLIED_VOLS])
    start = time.perf_counter()
    fits = [row for job in work for row in job()["fits"].to_pylist() if row["status"] == "ok"]
    timings.write_text(f"{time.perf_counter() - start} {len(fits)} {len({row['model'] for row in fits})}")


def simulated_day(folder: Path) -> None:
    write_simulation(folder, SIMULATION)
    dataset = strikeband.read(folder).dataset
    steps = [*dataset.params.models, IMPLIED_VOLS]
    quotes = len(dataset.table("options")) / len(dataset.keys)
    print(f"CPU time for a simulated product's day of 6 months and {quotes:.0f} quotes, with its rows built:")
    for name, chosen in [("all together", steps), *((step, [step]) for step in steps)]:
        work = jobs(dataset, chosen)
        work[0](), work[1]()
        start = time.process_time()
        for job in work:
            job()
        print(f"  {name:<26}{(time.process_time() - start) / len(work) * 1000:8.1f} ms", flush=True)


def main(folder: Path) -> None:
    timings = folder / "timings"

    def trial() -> Cost:
        whole = measure([sys.executable, Path(__file__).resolve(), timings], folder)
        return Cost(float(timings.read_text().split()[0]), whole.megabytes)

    # This first trial also compiles the kernels, which happens once after installing.
    trial()
    baseline = empty_flow(folder)
    report("empty Prefect flow", baseline)
    report("every model on a real day", median_of(3, trial), baseline, 1 / 2)
    print("  {} months fitted by {} models".format(*timings.read_text().split()[1:]))
    simulated_day(folder / "simulated")


if __name__ == "__main__":
    if sys.argv[1:]:
        real_day(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
