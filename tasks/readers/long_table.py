"""Reads a table with one observation per row, whose columns have the usual names or those mapped in params.yaml."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from . import weekly
from .column_names import Found, find_columns
from .columns import ColumnParser, map_distinct
from .contracts import futures_batches, month_and_year, option_batches, per_group, resolve_contracts, with_hints
from .document import Document
from .reading import Batches, Reading
from .scales import decimal_rates
from .sheet import Header, find_headers
from .spellings import ANY_DAY, OPTION_TYPES, is_date, parse_contract, parse_nearby, parse_option_code, parse_tenor
from .vols import vol_batches

FORMAT = "table of quotes"
SOURCE = "table"

INSTRUMENT = {"trade_date", "product", "symbol", "contract_month", "contract_year", "option_expiry", "source"}
PRICES = {*INSTRUMENT, "nearby", "settle", "volume", "open_interest"}
USED = {
    "options": {*PRICES, "type", "strike", "call", "put", "futures"},
    "futures": PRICES,
    "vol_quotes": {*INSTRUMENT, "type", "strike", "futures", "vol", "tenor", "tenor_days", "moneyness"},
    "rates": {"trade_date", "maturity_days", "tenor", "rate", "symbol", "source"},
    "inventories": {"series", "week_ending", "released", "value", "unit", "source"},
    "forecasts": {"product", "issued", "contract_month", "settle", "source"},
}
FUTURES_TYPES = ("f", "fut", "future", "futures")
SAYS_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)


def _most(header: Header, index: int, test: Callable[[str], object]) -> bool:
    """Tell whether most of a column's first values pass `test`."""
    sample = header.sample(index)
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def _columns(header: Header, reading: Reading) -> Found:
    """Find the table's columns, resolving an ambiguous name by the values under it."""
    found = find_columns(header, reading)[0]
    if len(found) < 2:
        return found

    def is_contract(cell: str) -> object:
        return parse_contract(cell, ANY_DAY) or parse_nearby(cell, reading.params.products) or parse_option_code(cell)

    if "month" in header.labels and "contract" in header.labels:
        found.setdefault("product", (header.labels.index("contract"), "text"))
    month = found.get("contract_month")
    if not (month and _most(header, month[0], is_contract)) and "week_ending" not in found:
        for name in (name for name in ("symbol", "product", "series", "option_expiry") if name in found):
            if _most(header, found[name][0], lambda cell: not is_date(cell) and is_contract(cell)):
                found["contract_month"] = found.pop(name)[0], "text"
                found.pop("contract_year", None)
                if name == "series" and "value" in found:
                    found.setdefault("settle", found.pop("value"))
                break
    if "underlying" in header.labels:
        index = header.labels.index("underlying")
        if _most(header, index, lambda cell: not re.search("[A-Za-z]", cell)):
            found.setdefault("futures", (index, "number"))
        else:
            found.setdefault("contract_month" if _most(header, index, is_contract) else "product", (index, "text"))
    if "settle" in found and "vol" in header.labels and _most(header, header.labels.index("vol"), str.isdigit):
        found.setdefault("volume", (header.labels.index("vol"), "count"))
    if {"series", "value", "trade_date"} <= set(found):
        found.setdefault("week_ending", found["trade_date"])
    return found


def _table(header: Header, reading: Reading) -> str | None:
    """Return the name of the stored table that a header's columns fit, or None if they fit none."""
    found = _columns(header, reading)
    has = set(found)
    coded = "contract_month" in has and _most(header, found["contract_month"][0], parse_option_code)
    if {"issued", "contract_month", "settle"} <= has:
        return "forecasts"
    if {"strike", "settle"} <= has or {"strike", "call", "put"} <= has or (coded and "settle" in has):
        return "options"
    if "settle" in has and has & {"contract_month", "nearby", "option_expiry"}:
        has_types = "type" in has and _most(header, found["type"][0], lambda cell: cell.lower() in OPTION_TYPES)
        return "options" if has_types else "futures"
    if "vol" in has and has & {"trade_date", "strike", "moneyness", "contract_month", "tenor", "tenor_days"}:
        return "vol_quotes"
    if {"trade_date", "rate"} <= has and has & {"maturity_days", "tenor"}:
        return "rates"
    if {"week_ending", "value"} <= has and has & {"series", "unit", "source"}:
        return "inventories"
    # One contract's history, which the flags or the file's name must identify.
    return "futures" if {"trade_date", "settle"} <= has and "type" not in has and not reading.hints.type else None


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers whose columns describe options, futures, vols, rates, inventories or forecasts."""
    return find_headers(document.sheets, lambda header: _table(header, reading))


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each sheet's rows for the table that its columns fit, refusing duplicate columns and vols by delta."""
    for header in matches:
        table = _table(header, reading)
        assert table
        columns = {name: column for name, column in _columns(header, reading).items() if name in USED[table]}
        if twice := [name for name in find_columns(header, reading)[1] if name in columns]:
            raise reading.refusal(f"has two columns named {twice[0]}: remove or rename one", header.line)
        if table == "vol_quotes" and "delta" in header.labels and not {"strike", "moneyness"} & set(columns):
            raise reading.refusal("quotes vols by delta: add each one's strike or moneyness", header.line)
        parser = weekly.inventory_parser(header, reading) if table == "inventories" else ColumnParser(reading)
        for cells in header.body(reading):
            rows = _tidied(parser.parse_rows(cells, columns), reading)
            quoted = columns.get("vol") or columns.get("rate")
            marked = bool(
                quoted and (SAYS_PERCENT.search(header.cells[quoted[0]]) or _has_percent_sign(cells[quoted[0]]))
            )
            if len(rows):
                yield from _batches(table, rows, marked, weekly.named_source(header, document), reading)


def _has_percent_sign(cells: pd.Series) -> bool:
    """Tell whether any cell ends in a percent sign."""
    return bool(cells.str.endswith("%").any())


def _tidied(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Normalise the several ways of giving a month, a tenor or an option type into one column each."""
    if "source" in rows:
        rows["source"] = map_distinct(
            rows["source"], lambda text: text.lower() if isinstance(text, str) else None, "str"
        )
    if {"contract_month", "contract_year"} <= set(rows):
        rows["contract_month"] = per_group(rows, ["contract_month", "contract_year"], month_and_year, "str")
    if "nearby" in rows and "contract_month" not in rows:
        rows["contract_month"] = map_distinct(rows["nearby"], lambda number: f"nearby {number:.0f}", "str")
    if "tenor" in rows:
        days = map_distinct(rows["tenor"], lambda text: parse_tenor(text) if isinstance(text, str) else None, "float64")
        rows = rows.assign(**{name: days for name in ("tenor_days", "maturity_days") if name not in rows})
        rows = reading.reject_rows(
            rows, days.isna() & rows["tenor"].notna(), "the tenor {tenor!r} is not like 3M or 90D"
        )
    if {"call", "put"} <= set(rows) and "settle" not in rows:
        both = rows.drop(columns=["volume", "open_interest"], errors="ignore")
        rows = pd.concat([both.assign(type=kind, settle=both[kind]) for kind in ("call", "put")], ignore_index=True)
        rows = rows.dropna(subset="settle")
    return rows


def _batches(table: str, rows: pd.DataFrame, marked_percent: bool, source: str | None, reading: Reading) -> Batches:
    """Convert parsed rows into batches for `table`, separating any futures listed among options."""
    if table == "vol_quotes":
        yield from vol_batches(rows, reading, marked_percent=marked_percent)
    elif table == "rates":
        is_bill = rows["symbol"].str.lower() == "bill" if "symbol" in rows else False
        rate, instrument = decimal_rates(rows["rate"], marked_percent, reading), np.where(is_bill, "bill", "yield")
        yield "rates", rows.assign(date=rows["trade_date"], rate=rate, instrument=instrument)
    elif table == "inventories":
        yield from weekly.inventory_batches(rows, reading, source)
    elif table == "forecasts":
        rows = resolve_contracts(rows.assign(trade_date=rows["issued"]), reading)
        yield "forecasts", rows.rename(columns={"contract_month": "month", "settle": "price"})
    elif table == "futures":
        if "contract_month" not in with_hints(rows, reading, "contract_month") and reading.named_contract:
            rows = rows.assign(contract_month=reading.named_contract)
        yield from futures_batches(rows, reading)
    else:
        kinds = rows["type"] if "type" in rows else pd.Series("", rows.index)
        is_futures = map_distinct(kinds, lambda text: str(text).lower() in FUTURES_TYPES, "bool")
        if is_futures.any():
            yield from futures_batches(rows[is_futures].drop(columns="option_expiry", errors="ignore"), reading)
            rows = rows[~is_futures]
        if len(rows):
            yield from option_batches(rows, reading)
