"""Settle what a long table's price and time columns mean, where their names alone leave doubt."""

import re
from collections.abc import Callable

import pandas as pd

from ..cells.spellings import ANY_DAY, is_date, parse_contract
from ..files.document import Document
from ..files.sheet import Header
from ..reading import Reading
from . import named
from .headings import Found
from .prices import LAST, MID

SIDES = {"call_bid", "call_ask", "put_bid", "put_ask"}
# A price column's name says what kind of price it holds. `Close/Last` is a close.
SAYS_KIND = {LAST: re.compile(r"(?!close)(?:.*_)?(?:last|latest)"), MID: re.compile(r"(?:.*_)?mid")}
BARCHART_HISTORY = re.compile(r"price-history|daily(?:-nearby)?_historical-data", re.IGNORECASE)
TIME_LABELS = ("time", "timestamp", "datetime", "date_time", "")


def most(header: Header, index: int, test: Callable[[str], object]) -> bool:
    """Tell whether most of a column's first values pass `test`."""
    sample = header.sample(index)
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def resolve_history(found: Found, header: Header) -> None:
    """Find the dates of a price history under `Time` or no name, and take its `Vol.` for volume."""
    if "settle" not in found or "strike" in found:
        return
    if "vol" in found and header.labels[found["vol"][0]] == "vol":
        is_amount = most(header, found["vol"][0], lambda cell: cell[-1] in "KkMm")
        if is_amount or {"high", "low"} <= set(header.labels):
            found.setdefault("volume", (found.pop("vol")[0], "count"))
    # In a list of contracts, the time is that of each one's last trade.
    if not {"trade_date", "contract_month", "option_expiry"} & set(found):
        for index in (header.labels.index(name) for name in TIME_LABELS if name in header.labels):
            if most(header, index, is_date):
                found.setdefault("trade_date", (index, "date"))


def _price_kind(header: Header, found: Found) -> str | None:
    """Return `last` or `mid` if the name of the price column says so."""
    column = found.get("settle") or found.get("call")
    name = header.labels[column[0]] if column else ""
    # In a history of futures, Bloomberg's last price is the day's settlement.
    if name == "px_last" and "strike" not in found:
        return None
    return next((kind for kind, pattern in SAYS_KIND.items() if pattern.match(name)), None)


def resolve_prices(found: Found, header: Header) -> None:
    """Keep bids and asks only where there is no better price, and take a lone futures price for the price."""
    has = set(found)
    if "futures" in has and not has & {"settle", "strike", "vol", "type", "bid", "call", "put"}:
        found["settle"] = found.pop("futures")
    is_priced = bool({"settle", "call"} & has) and _price_kind(header, found) != LAST
    for names in ({"bid", "ask"}, SIDES):
        if is_priced or not names <= has:
            for name in names & has:
                del found[name]


def with_price_kind(
    rows: pd.DataFrame, columns: Found, header: Header, document: Document, reading: Reading
) -> pd.DataFrame:
    """Mark the prices that are not settlements."""
    kind = _price_kind(header, columns)
    if kind == LAST and BARCHART_HISTORY.search(document.name) and "trade_date" in rows:
        # Barchart's history holds settlements, but for the day on which it was saved.
        saved = named.date_of(header, document, reading)
        unsettled = rows["trade_date"] >= (pd.Timestamp(saved) if saved else rows["trade_date"].max())
        return rows.assign(price_kind=pd.Series(LAST, rows.index).where(unsettled))
    if kind and not {"bid", "call_bid"} & set(rows):
        what = "last trades" if kind == LAST else "the middles of bids and asks"
        reading.note(f"its prices are {what}, not settlements")
    return rows.assign(price_kind=kind) if kind else rows


def note_month_column(header: Header, columns: Found, reading: Reading) -> None:
    """Say how months under a name like `expiry_month` are taken, since a contract expires before its month."""
    if "contract_month" in columns and "option_expiry" not in columns:
        index = columns["contract_month"][0]
        is_coded = most(header, index, lambda cell: (parse_contract(cell, ANY_DAY) or (None,))[0])
        if "exp" in header.labels[index] and not is_coded:
            reading.note(
                f"the column {header.cells[index][:40]!r} is taken as the delivery month. If it is the month in which "
                "trading ends, add a `contract_month` column: June's crude and gas contracts end in May"
            )
