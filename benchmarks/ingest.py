"""Ingests a long CSV of 5 million quotes, against DuckDB's own copy of it to Parquet.

    python benchmarks/ingest.py [QUOTES]

The ingest is timed from the file to the merged tables (archive, read, spool, sort, store) less the time inside Great
Expectations. The whole command, with validation, Prefect and DVC, is measured after it, for its memory.
"""

import json
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
from timing import STRIKEBAND, Cost, measure, report, verdict

from strikeband.core import params_file
from strikeband.models.market.calendar import add_months

TARGET_RATIO, TARGET_MB = 10, 2000
MONTHS, STRIKES = 12, 200


def write_quotes(path: Path, count: int) -> None:
    """Crude options by day, month, type and strike, at prices that vary as real ones do."""
    params = params_file.load().params
    crude, per_day = params.markets["CL"], MONTHS * STRIKES * 2
    days = params.exchange_calendar.open_days(date(2005, 1, 3), date(2090, 1, 1))[: -(-count // per_day)].tolist()
    months = ((day, add_months(crude.front_month(day), ahead)) for day in days for ahead in range(1, MONTHS + 1))
    chains = pd.DataFrame([(day, m, crude.option_expiry(m)) for day, m in months], columns=["day", "month", "expiry"])
    with duckdb.connect() as connection:
        connection.register("chains", chains)
        connection.execute(
            f"""COPY (
                SELECT day AS trade_date, 'CL' AS product, 'LO' AS symbol, month AS contract_month,
                    expiry AS option_expiry, type, 20 + step / 2 AS strike,
                    round(greatest(if(type = 'call', 1, -1) * (70 - strike), 0) + 0.01
                        + hash(day, month, step) % 500 / 100, 2) AS settle,
                    hash(day, step, type) % 900 AS volume, hash(month, step, type, day) % 20000 AS open_interest
                FROM chains, (VALUES ('call'), ('put')) AS types(type), range({STRIKES}) AS steps(step)
                ORDER BY ALL LIMIT {count}
            ) TO '{path}'"""
        )


def copy(folder: Path) -> Cost:
    with duckdb.connect() as connection:
        start = time.perf_counter()
        connection.execute(f"COPY (FROM read_csv('{folder}/quotes.csv')) TO '{folder}/quotes.parquet'")
        return Cost(time.perf_counter() - start, 0)


def ingest_alone() -> None:
    """Runs in a process of its own, and leaves its timings in a file."""
    from strikeband.core.workspace import Workspace
    from strikeband.tasks.ingest import archive, intake
    from strikeband.tasks.readers.hints import Hints
    from strikeband.tasks.storage.store import Transaction

    check, validating = intake.check_with_great_expectations, [0.0]

    def timed_check(*arguments):
        start = time.perf_counter()
        outcomes = check(*arguments)
        validating[0] += time.perf_counter() - start
        return outcomes

    taking = intake.Intake(Transaction(Workspace.at("alone")), params_file.load().params, timed_check)
    start, archived = time.perf_counter(), taking.folder / "incoming"
    spooled = taking.open(archive.receive(Path("quotes.csv"), archived, 1, Hints()), archived)
    spooled.read()
    taking.store([spooled])
    seconds = time.perf_counter() - start - validating[0]
    Path("timings.json").write_text(json.dumps([seconds, validating[0], spooled.accepted["options"]]))


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure([sys.executable, Path(__file__).resolve(), "write", count], folder)
        baseline = sorted((copy(folder) for _ in range(3)), key=lambda cost: cost.seconds)[1]
        alone = measure([sys.executable, Path(__file__).resolve(), "alone"], folder)
        seconds, validating, accepted = json.loads((folder / "timings.json").read_text())
        if accepted != count:
            sys.exit(f"only {accepted:,} of {count:,} quotes were ingested")
        size = (folder / "quotes.csv").stat().st_size / 2**20
        print(f"{count:,} quotes, {size:,.0f} MB; DuckDB copies them in {baseline.seconds:.2f} s")
        report("ingest, validation aside", Cost(seconds, alone.megabytes), baseline, TARGET_RATIO)
        report("validation", Cost(validating, 0))
        whole = measure([*STRIKEBAND, "ingest", "quotes.csv", "--workspace", "workspace"], folder)
        report("the whole command", whole)
        print(f"  under {TARGET_MB:,} MB: {verdict(whole.megabytes < TARGET_MB)}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", count]:
            write_quotes(Path("quotes.csv"), int(count))
        case ["alone"]:
            ingest_alone()
        case arguments:
            main(int(arguments[0]) if arguments else 5_000_000)
