"""What a workspace has loaded, lacks, must recompute, or rejected."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from strikeband import params_file
from strikeband.messages import counted
from strikeband.params import Params
from strikeband.tasks import journal
from strikeband.tasks.archive import read_arrivals
from strikeband.tasks.database import Database, Rows
from strikeband.tasks.intake import ingest_basis
from strikeband.tasks.plan import make_plan
from strikeband.tasks.stamps import is_intact, read_stamp
from strikeband.tasks.store import Store
from strikeband.tasks.tables import INPUTS, QUOTE_TABLES, SIMULATED, STAGE_FOLDERS, TABLES
from strikeband.workspace import PARAMS, Workspace

Line = tuple[str, str, str]


def status(workspace: Workspace) -> Rows:
    params = params_file.load(workspace / PARAMS).params

    def read() -> list[Line]:
        database = Database(workspace)
        return [
            *_loaded(database),
            *_missing(database, params),
            *_stale(workspace, params),
            *_rejected(database),
        ]

    return Rows(["state", "item", "detail"], journal.read_consistently(workspace, read))


def _span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _loaded(database: Database) -> Iterator[Line]:
    for table in (*INPUTS.values(), TABLES["bands"]):
        day = table.key[0]
        group = next((name for name in ("product", "source") if name in table.schema.names), "''")
        simulated = f"source = '{SIMULATED}'" if table.name in INPUTS else f"contains(flags, '{SIMULATED}')"
        sql = f"SELECT {group}, {simulated}, count(*), count(DISTINCT {day}), min({day}), max({day}) FROM {table.name}"
        for name, is_simulated, rows, days, first, last in database.query(f"{sql} GROUP BY ALL ORDER BY ALL").rows:
            detail = f"{counted(rows, 'row')} on {counted(days, 'date')}, {_span(first, last)}"
            state = "loaded" if table.name in INPUTS else "computed"
            yield state, f"{table.name} {name}".strip(), detail + (f" ({SIMULATED})" if is_simulated else "")


def _missing(database: Database, params: Params) -> Iterator[Line]:
    for product in params.products:
        sql = "SELECT DISTINCT trade_date FROM digests WHERE product = ? AND list_contains(?, input) ORDER BY 1"
        days = [day for (day,) in database.query(sql, product, list(QUOTE_TABLES)).rows]
        if not days:
            yield "missing", f"options {product}", "none loaded: `strikeband run FILE`"
            continue
        gaps = np.setdiff1d(params.exchange_calendar.open_days(days[0], days[-1]), np.array(days, "datetime64[D]"))
        if len(gaps):
            yield (
                "missing",
                f"options {product}",
                f"{counted(len(gaps), 'business day')}, the latest {gaps[-1]}",
            )
    sql = """SELECT product, count(*), min(trade_date), max(trade_date) FROM (
        SELECT product, trade_date FROM digests GROUP BY ALL HAVING list(input) = ['vol_quotes']
    ) GROUP BY ALL ORDER BY ALL"""
    for product, count, first, last in database.query(sql).rows:
        yield "missing", f"futures {product}", f"vols give no bands on {counted(count, 'date')}, {_span(first, last)}"
    for item, flag, remedy in (
        ("rates", "fallback_rate", "rates.fallback"),
        ("futures", "parity_futures", "parity"),
    ):
        sql = "SELECT count(DISTINCT trade_date), min(trade_date), max(trade_date) FROM fits WHERE contains(flags, ?)"
        count, first, last = database.query(sql, flag).rows[0]
        if count:
            yield "missing", item, f"{remedy} stands in on {counted(count, 'date')}, {_span(first, last)}"


def _stale(workspace: Workspace, params: Params) -> Iterator[Line]:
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
        yield (
            "stale",
            "bands",
            f"{counted(len(days), 'date')} to compute, {_span(days[0], days[-1])}: `strikeband run`",
        )


def _rejected(database: Database) -> Iterator[Line]:
    sql = "SELECT file, count(*), min(line), arg_min(reason, line) FROM rejects GROUP BY arrival, file ORDER BY arrival"
    for file, count, line, reason in database.query(sql).rows:
        yield "rejected", file, f"{counted(count, 'row')}; line {line}: {reason}"
    sql = 'SELECT kind, "table", file, other_file, count(*) FROM disagreements GROUP BY ALL ORDER BY ALL'
    for kind, table, file, other, count in database.query(sql).rows:
        yield (
            kind,
            table,
            f"{file} displaces {counted(count, 'value')} of {other}: see the view `disagreements`",
        )
    sql = """SELECT model, product, count(*), min(reason) FROM fits WHERE status = 'failed' GROUP BY ALL ORDER BY ALL"""
    for model, product, count, reason in database.query(sql).rows:
        yield "failed", f"{model} {product}", f"{counted(count, 'fit')}, such as: {reason}"
