"""Report what a workspace has loaded, what it lacks, what it must recompute and what it rejected."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from ...core import params_file
from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace
from ...sql import read_sql
from ..calibrate.plan import make_plan
from ..ingest.archive import read_arrivals
from ..ingest.intake import ingest_basis
from ..storage import journal
from ..storage.database import Database, Rows
from ..storage.stamps import damaged_files, is_intact, missing_files, read_stamp
from ..storage.store import Store
from ..storage.tables import INPUTS, QUOTE_TABLES, SIMULATED, STAGE_FOLDERS, TABLES

Line = tuple[str, str, str]
# The input that each flag shows to be missing, and what stands in for it.
STAND_INS = {"fallback_rate": ("rates", "rates.fallback"), "parity_futures": ("futures", "parity")}


def status(workspace: Workspace) -> Rows:
    """Return the (state, item, detail) rows of `strikeband status`, all read from one state of the workspace."""
    params = params_file.load(workspace / PARAMS).params

    def read() -> list[Line]:
        if lost := missing_files(workspace):
            return [("missing", name, "was deleted outside Strikeband: `strikeband run` rebuilds it") for name in lost]
        if damaged := damaged_files(workspace):
            return [("damaged", name, "cannot be read: `strikeband run` rebuilds it") for name in damaged]
        database = Database(workspace)
        return [*_loaded(database), *_missing(database, params), *_stale(workspace, params), *_rejected(database)]

    return Rows(["state", "item", "detail"], journal.read_consistently(workspace, read))


def _dates(count: int, first: date, last: date, wanted: str = "") -> str:
    """Count some dates and give their range, as in "3 dates, 2020-02-10 to 2020-02-12"."""
    return f"{counted(count, 'date')}{wanted}, {first}" + ("" if first == last else f" to {last}")


def _loaded(database: Database) -> Iterator[Line]:
    """Yield the row count and date range of each input table and of the bands, by product or source."""
    for table in (*INPUTS.values(), TABLES["bands"]):
        day = table.key[0]
        group = next((name for name in ("product", "source") if name in table.schema.names), "''")
        simulated = f"source = '{SIMULATED}'" if table.name in INPUTS else f"contains(flags, '{SIMULATED}')"
        sql = f"SELECT {group}, {simulated}, count(*), count(DISTINCT {day}), min({day}), max({day}) FROM {table.name}"
        for name, is_simulated, rows, *dates in database.query(f"{sql} GROUP BY ALL ORDER BY ALL").rows:
            detail = f"{counted(rows, 'row')} on {_dates(*dates)}"
            state = "loaded" if table.name in INPUTS else "computed"
            yield state, f"{table.name} {name}".strip(), detail + (f" ({SIMULATED})" if is_simulated else "")


def _missing(database: Database, params: Params) -> Iterator[Line]:
    """Yield the gaps in each product's quotes, and the dates that lack futures prices or rates."""
    for product in params.products:
        item, sql = f"options {product}", read_sql("status/quoted_dates.sql")
        days = [day for (day,) in database.query(sql, product, list(QUOTE_TABLES)).rows]
        if not days:
            yield "missing", item, "none loaded: `strikeband run FILE`"
            continue
        gaps = np.setdiff1d(params.calendar_of(product).open_days(days[0], days[-1]), np.array(days, "datetime64[D]"))
        if len(gaps):
            yield "missing", item, f"{counted(len(gaps), 'business day')}, the latest {gaps[-1]}"
    for product, *dates in database.query(read_sql("status/vols_without_futures.sql")).rows:
        yield "missing", f"futures {product}", f"vols give no bands on {_dates(*dates)}"
    for flag, (item, remedy) in STAND_INS.items():
        count, first, last = database.query(read_sql("status/flagged_dates.sql"), flag).rows[0]
        if count:
            yield "missing", item, f"{remedy} stands in on {_dates(count, first, last)}"


def _stale(workspace: Workspace, params: Params) -> Iterator[Line]:
    """Yield what the next run must pin, rebuild or recompute."""
    store = Store(workspace)
    if journal.unfinished_note(workspace):
        yield "stale", "history", "the last run is not pinned yet: `strikeband run` finishes it"
    for stage, folder in STAGE_FOLDERS.items():
        if not is_intact(store, stage):
            yield "stale", folder, "changed outside Strikeband: `strikeband run` rebuilds it"
    if read_stamp(store, "ingest").basis != ingest_basis(params, read_arrivals(store)):
        yield "stale", "inputs", "were read under other parameters or code: `strikeband run`"
        return
    plan = make_plan(store, params, lambda day: True)
    if days := sorted({day for month in plan.months.values() for day, _ in (*month.stale, *month.outdated)}):
        yield "stale", "bands", f"{_dates(len(days), days[0], days[-1], ' to compute')}: `strikeband run`"


def _rejected(database: Database) -> Iterator[Line]:
    """Yield the files that would now be refused, the rejected rows, the displaced values and the failed fits."""
    for row in Store(database.workspace).read(TABLES["files"], columns=["arrival", "file", "objections"]).to_pylist():
        if row["objections"]:
            cure = f"its rows are kept until `strikeband ingest --withdraw {row['arrival']}`"
            yield "doubtful", row["file"], f"would now be refused, and {cure}. It {row['objections']}"
    for file, count, line, reason in database.query(read_sql("status/rejects.sql")).rows:
        yield "rejected", file, f"{counted(count, 'row')}; line {line}: {reason}"
    for kind, table, file, other, count in database.query(read_sql("status/disagreements.sql")).rows:
        displaced = f"{file} displaces {counted(count, 'value')} of {other}"
        yield kind, table, f"{displaced}: see the view `disagreements`"
    for model, product, count, reason in database.query(read_sql("status/failed_fits.sql")).rows:
        yield "failed", f"{model} {product}", f"{counted(count, 'fit')}, such as: {reason}"
