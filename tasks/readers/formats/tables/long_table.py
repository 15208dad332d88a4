"""Read a table with one observation per row, whose columns have the usual names or those mapped in params.yaml."""

import re

import pandas as pd

from ...arguments import CHOICES
from ...cells import spellings
from ...cells.columns import ColumnParser, map_distinct, per_group
from ...cells.spellings import ANY_DAY, OPTION_TYPES, is_date, parse_contract, parse_option_code, parse_tenor
from ...cells.tickers import is_foreign_series, parse_continuous
from ...files.sheet import Header
from ...hints import choices
from ...inference import file_names, headings, weekly
from ...inference.contracts import resolve_contracts
from ...inference.futures import futures_batches
from ...inference.headings import COUNTS, SIDES, Found, find_columns, most
from ...inference.options import option_batches
from ...inference.prices import with_mids
from ...inference.vols import vol_batches
from ...reading import Batches, Reading
from .. import rates

INSTRUMENT = {"trade_date", "product", "symbol", "contract_month", "contract_year", "option_expiry", "source"}
PRICES = {*INSTRUMENT, "nearby", "settle", "bid", "ask", "volume", "open_interest"}
USED: dict[str, set[str]] = {
    "options": {*PRICES, *SIDES, "type", "strike", "call", "put", "futures"},
    "futures": PRICES,
    "vol_quotes": {*INSTRUMENT, "type", "strike", "futures", "vol", "tenor", "tenor_days", "moneyness"},
    "rates": {"trade_date", "maturity_days", "tenor", "rate", "symbol", "series", "source"},
    "positions": {"trade_date", "released", "product", "report", "source", "open_interest", *COUNTS},
    "inventories": {"series", "week_ending", "released", "value", "unit", "source"},
    "forecasts": {"product", "issued", "contract_month", "settle", "source"},
}
FUTURES_TYPES = ("f", "fut", "future", "futures")
SAYS_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)


def columns_of(header: Header, reading: Reading) -> Found:
    """Find the table's columns, resolving an ambiguous name by the values under it."""
    found = find_columns(header, reading)[0]
    if not reading.predates(2):
        headings.resolve_history(found, header)
    if not reading.predates(3):
        headings.resolve_vol(found, header, reading)
        rates.resolve_rate(found, header)
    if len(found) < 2:
        return found

    def is_contract(cell: str) -> object:
        found = parse_contract(cell, ANY_DAY) or parse_continuous(cell, reading.params) or parse_option_code(cell)
        return found or (not reading.predates(2) and is_foreign_series(cell, reading))

    if "month" in header.labels and "contract" in header.labels:
        found.setdefault("product", (header.labels.index("contract"), "text"))
    month = found.get("contract_month")
    if not (month and most(header, month[0], is_contract)) and "week_ending" not in found:
        for name in (name for name in ("symbol", "product", "series", "option_expiry") if name in found):
            if most(header, found[name][0], lambda cell: not is_date(cell) and is_contract(cell)):
                found["contract_month"] = found.pop(name)[0], "text"
                found.pop("contract_year", None)
                if name == "series" and "value" in found:
                    found.setdefault("settle", found.pop("value"))
                break
    if (index := header.place("underlying")) is not None:
        if most(header, index, lambda cell: not re.search("[A-Za-z]", cell)):
            found.setdefault("futures", (index, "number"))
        else:
            found.setdefault("contract_month" if most(header, index, is_contract) else "product", (index, "text"))
    if "settle" in found and "vol" in header.labels and most(header, header.labels.index("vol"), str.isdigit):
        found.setdefault("volume", (header.labels.index("vol"), "count"))
    if {"series", "value", "trade_date"} <= set(found):
        found.setdefault("week_ending", found["trade_date"])
    if not reading.predates(2):
        headings.resolve_prices(found)
    if "hedger_long" in found and "as_of" in header.labels:
        found["trade_date"] = header.labels.index("as_of"), "date"
    return found


def table_of(header: Header, reading: Reading) -> str | None:
    """Return the name of the stored table that a header's columns fit, or None if they fit none."""
    found = columns_of(header, reading)
    has = set(found) | ({"settle"} if "bid" in found else {"call", "put"} if "call_bid" in found else set())
    coded = "contract_month" in has and most(header, found["contract_month"][0], parse_option_code)
    has_types = "type" in has and most(header, found["type"][0], lambda cell: cell.lower() in OPTION_TYPES)
    if {"trade_date", "open_interest", *COUNTS[:3]} <= has:
        return "positions"
    if {"issued", "contract_month", "settle"} <= has:
        return "forecasts"
    if {"strike", "settle"} <= has or {"strike", "call", "put"} <= has or (coded and "settle" in has):
        return "options"
    if "settle" in has and has & {"contract_month", "nearby", "option_expiry"}:
        return "options" if has_types or (not reading.predates(2) and file_names.strike_of(header)) else "futures"
    is_history = {"trade_date", "settle"} <= has and not reading.predates(2)
    if is_history and "vol" not in has and (has_types if "type" in has else _is_one_option(header, reading)):
        return "options"
    if "vol" in has and has & {"trade_date", "strike", "moneyness", "contract_month", "tenor", "tenor_days"}:
        return "vol_quotes"
    if {"trade_date", "rate"} <= has and rates.holds_rates(found, header, reading):
        return "rates"
    if {"week_ending", "value"} <= has and has & {"series", "unit", "source"}:
        return "inventories"
    # One contract's history, which the flags or the file's name must identify.
    is_bare = {"trade_date", "settle"} <= has and "type" not in has
    return "futures" if is_bare and (is_history or not reading.hints.type) else None


def _is_one_option(header: Header, reading: Reading) -> bool:
    """Tell whether a history without strikes or types is an option's, by its names or else the flags."""
    flagged = reading.hints.strike is not None or bool(reading.hints.type)
    return file_names.is_of_an_option(header) or (flagged and not file_names.nearby_of(header, reading))


def read_table(header: Header, table: str, reading: Reading) -> Batches:
    """Yield the rows for the table that the columns fit, refusing duplicate columns and vols by delta."""
    usable = {name: column for name, column in columns_of(header, reading).items() if name in USED[table]}
    if table == "vol_quotes" and "delta" in header.labels and not {"strike", "moneyness"} & set(usable):
        raise reading.refusal("quotes vols by delta: add each one's strike or moneyness", header.line)
    parser = weekly.inventory_parser(header, reading) if table == "inventories" else ColumnParser(reading)
    headings.note_month_column(header, usable, reading)
    for cells in header.body(reading):
        columns = headings.with_best_prices(usable, header, cells, parser)
        if twice := [name for name in find_columns(header, reading)[1] if name in columns]:
            raise reading.refusal(f"has two columns named {twice[0]}: remove or rename one", header.line)
        rows = parser.parse_rows(cells, columns)
        if table in ("options", "futures") and not reading.predates(2):
            rows = headings.with_price_kind(rows, columns, header, reading)
        rows = tidied(rows, reading)
        if table in ("options", "futures", "vol_quotes"):
            rows = file_names.with_names(rows, header, reading)
        if table == "futures":
            rows = file_names.with_history_contract(rows, header, reading)
        elif table == "options":
            rows = file_names.with_named_option(rows, header, reading)
        if quoted := columns.get("vol") or columns.get("rate"):
            rows = rows.assign(percent_sign=says_percent(header, cells, quoted[0]))
        if len(rows):
            yield from _batches(table, rows, header, columns, reading)


def says_percent(header: Header, cells: pd.DataFrame, index: int) -> bool:
    """Tell whether a column's heading, or any of its cells, marks it as percent."""
    return bool(SAYS_PERCENT.search(header.cells[index]) or cells[index].str.endswith("%").any())


def tidied(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Normalise the several ways of giving a month, a tenor or an option type into one column each."""
    if "source" in rows:
        rows["source"] = rows["source"].str.lower()
    if {"contract_month", "contract_year"} <= set(rows):
        rows["contract_month"] = per_group(rows, ["contract_month", "contract_year"], _month_and_year, "str")
    if "nearby" in rows and "contract_month" not in rows:
        rows["contract_month"] = map_distinct(rows["nearby"], lambda number: f"nearby {number:.0f}", "str")
    if "tenor" in rows:
        days = map_distinct(rows["tenor"], lambda text: parse_tenor(text) if isinstance(text, str) else None, "float64")
        rows = rows.assign(**{name: days for name in ("tenor_days", "maturity_days") if name not in rows})
        unreadable = days.isna() & rows["tenor"].notna()
        rows = reading.reject_rows(rows, unreadable, "the tenor {tenor!r} is not like 3M or 90D")
    if ({"call", "put"} <= set(rows) or "call_bid" in rows) and "settle" not in rows:
        both = rows.drop(columns=["volume", "open_interest"], errors="ignore")
        sides = [
            both.rename(columns={kind: "settle", f"{kind}_bid": "bid", f"{kind}_ask": "ask"}).assign(type=kind)
            for kind in ("call", "put")
        ]
        rows = pd.concat(sides, ignore_index=True)
        rows = rows.dropna(subset=[name for name in ("settle", "bid", "ask") if name in rows], how="all")
    return with_mids(rows, reading) if "bid" in rows else rows


def _month_and_year(month: str | None, year: float | None) -> str | None:
    """Join separate month and year cells into text for `parse_contract`, unless the month already has a year."""
    if month is None or year is None or parse_contract(month):
        return month
    return f"{month}{'/' if month.isdigit() else ' '}{spellings.full_year(f'{year:02.0f}')}"


def _batches(table: str, rows: pd.DataFrame, header: Header, columns: Found, reading: Reading) -> Batches:
    """Convert parsed rows into batches for `table`, separating any futures listed among options."""
    if table == "vol_quotes":
        yield from vol_batches(rows, reading)
    elif table == "rates":
        yield "rates", rates.of_rows(rows, header, columns, reading)
    elif table == "inventories":
        yield from weekly.inventory_batches(rows, reading, weekly.named_source(header))
    elif table == "positions":
        report = rows["report"].str.lower() if "report" in rows else reading.use_hint("report")
        if report is None:
            cause = "does not say which report it is from: add the column"
            raise reading.refusal(cause, None, choices("report", CHOICES["report"]))
        rows = resolve_contracts(rows.assign(as_of=rows["trade_date"], report=report), reading)
        yield from weekly.position_batches(rows, reading)
    elif table == "forecasts":
        rows = resolve_contracts(rows.assign(trade_date=rows["issued"]), reading)
        yield "forecasts", rows.rename(columns={"contract_month": "month", "settle": "price"})
    elif table == "futures":
        yield from futures_batches(rows, reading)
    else:
        kinds = rows["type"] if "type" in rows else pd.Series("", rows.index)
        is_futures = map_distinct(kinds, lambda text: str(text).lower() in FUTURES_TYPES, "bool")
        if is_futures.any():
            yield from futures_batches(rows[is_futures].drop(columns="option_expiry", errors="ignore"), reading)
            rows = rows[~is_futures]
        if len(rows):
            yield from option_batches(rows, reading)
