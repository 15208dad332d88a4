"""Reads one contract's calls or puts with a row per date and a column per strike.

The contract comes from the hints, the table's title or the file's path.
"""

import pandas as pd

from . import names
from .contracts import option_batches
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, find_headers
from .spellings import OPTION_TYPES
from .wide import date_column, melted, numbered_columns

FORMAT = "date-by-strike matrix"
SOURCE = "table"
# Stale and rounded prices put a few neighbours in the wrong order.
CLEAR_SHARE = 0.9


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that consist of a date column and distinct numbers, which are taken as strikes."""
    return find_headers(document.sheets, numbered_columns)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield an `options` row for each filled cell, taking the month and type from the hints or the table's names."""
    for header in matches:
        strikes = numbered_columns(header)
        dates = date_column(header, strikes)
        assert dates is not None
        path = names.path_names(header, document)
        month = reading.hints.month or names.first_named(path[:4], names.months_in)
        kind = reading.hints.type or names.first_named(path[:4], _types_in)
        for rows in melted(header, dates, {index: {"strike": k} for index, k in strikes.items()}, reading):
            rows = rows.rename(columns={"date": "trade_date", "value": "settle"})
            stated = {"contract_month": month, "type": _checked_type(rows, kind, reading)}
            yield from option_batches(rows.assign(**{k: v for k, v in stated.items() if v}), reading)


def _types_in(name: str) -> list[str | None]:
    return [OPTION_TYPES.get(word) for word in names.words(name) if len(word) > 1]


def _checked_type(rows: pd.DataFrame, stated: str | None, reading: Reading) -> str | None:
    """Return the option type, refusing a `stated` one that the prices contradict; None if nothing shows it.

    Call prices fall as the strike rises, and put prices rise.
    """
    steps = rows.sort_values("strike").groupby("line")["settle"].diff()
    steps = steps[steps.notna() & (steps != 0)]
    rising = (steps > 0).mean()
    shown = "put" if rising >= CLEAR_SHARE else "call" if rising <= 1 - CLEAR_SHARE else None
    if stated and shown and stated != shown:
        raise reading.refusal(f"is said to hold {stated}s, but its prices run like {shown}s: pass --type {shown}")
    if shown and not stated:
        reading.note(f"holds {shown}s, since its prices {'rise' if shown == 'put' else 'fall'} with the strike")
    return stated or shown
