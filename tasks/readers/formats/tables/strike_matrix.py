"""Read one contract's calls or puts with a row per date and a column per strike."""

import pandas as pd

from ...cells.spellings import OPTION_TYPES
from ...files.sheet import Header
from ...inference import file_names
from ...inference.options import CLEAR_SHARE, option_batches
from ...offers import choices
from ...reading import Batches, Reading
from ..wide import Series, melted, numbered_columns


def layout(header: Header, reading: Reading) -> tuple[int, Series] | None:
    """Return the columns of a header that has a date column and distinct numbers, which are taken as strikes."""
    found = numbered_columns(header)
    return found and (found[0], {index: {"strike": strike} for index, strike in found[1].items()})


def read_table(header: Header, columns: tuple[int, Series], reading: Reading) -> Batches:
    """Yield an `options` row for each filled cell, taking the month and type from the table's names or the hints."""
    for rows in melted(header, *columns, reading):
        rows = rows.rename(columns={"date": "trade_date", "value": "settle"})
        if reading.predates(2):
            # Release 0.1.0 put --month ahead of the name.
            month = file_names.first_named(header.names[:4], file_names.months_in)
            if month and reading.hints.month not in (None, month):
                reading.refuse_since(2, f"was read as {reading.hints.month}, but its name says {month}")
            rows = rows.assign(contract_month=month) if month and not reading.hints.month else rows
            kind = reading.use_hint("type") or file_names.first_named(header.names[:4], _types_in)
        else:
            rows, kind = file_names.with_names(rows, header, reading), file_names.type_of(header)
        kind = _checked_type(rows, kind, reading)
        yield from option_batches(rows.assign(type=kind) if kind else rows, reading)


def _types_in(name: str) -> list[str | None]:
    return [OPTION_TYPES.get(word) for word in file_names.words(name) if len(word) > 1]


def _checked_type(rows: pd.DataFrame, stated: str | None, reading: Reading) -> str | None:
    """Return the option type, refusing a `stated` one that the prices contradict; None if nothing shows it.

    Call prices fall as the strike rises, and put prices rise. Where the name and the prices disagree, --type may side
    with the prices.
    """
    steps = rows.sort_values("strike").groupby("line")["settle"].diff()
    steps = steps[steps.notna() & (steps != 0)]
    rising = (steps > 0).mean()
    shown = "put" if rising >= CLEAR_SHARE else "call" if rising <= 1 - CLEAR_SHARE else None
    if stated and shown and stated != shown:
        if reading.hints.type == shown:
            return str(reading.use_hint("type"))
        cause = f"is said to hold {stated}s, but its prices run like {shown}s"
        raise reading.refusal(cause, None, choices("type", [shown]))
    if shown and not stated:
        reading.note(f"holds {shown}s, since its prices {'rise' if shown == 'put' else 'fall'} with the strike")
    return stated or shown
