"""Reshape tables with a row per date and a column per series into one row per value."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..cells.columns import ColumnParser, parse_number
from ..cells.remarks import marked_rows, numbered, refuse_headers, set_aside
from ..cells.spellings import MISSING, is_date
from ..files.sheet import Header
from ..inference.headings import DATE_LABELS
from ..reading import Reading

# For each column of values, the fields that its rows share.
Series = Mapping[int, Mapping[str, Any]]
# The column of dates, and the columns of values. A column of another commodity may be listed, with no fields.
Layout = tuple[int, Series]


def date_column(header: Header, series: Collection[int]) -> int | None:
    """Return the index of the column named as dates, else of the first outside `series` that holds dates, else None."""
    if (named := header.place(*DATE_LABELS)) is not None:
        return named
    others = (index for index in range(len(header.cells)) if index not in series)
    return next((index for index in others if any(map(is_date, header.sample(index)))), None)


def _by_date_column(header: Header, dates_at: int, series: Series) -> dict[int, Series]:
    """Group columns under the dates to their left, where tables that stand side by side each have their own."""
    starts = [
        index
        for index in range(dates_at + 1, max(series, default=0))
        if index not in series
        and min(series) < index
        and header.labels[index].rstrip("_0123456789") in (*DATE_LABELS, "", header.labels[dates_at])
        and any(is_date(cell) and (header.labels[index] or parse_number(cell) is None) for cell in header.sample(index))
    ]
    groups: dict[int, dict[int, Mapping[str, Any]]] = {}
    for index, fields in series.items():
        groups.setdefault(max((at for at in starts if at < index), default=dates_at), {})[index] = fields
    return dict(groups)


def melted(
    header: Header, dates_at: int, series: Series, reading: Reading, parser: ColumnParser | None = None
) -> Iterator[pd.DataFrame]:
    """Yield batches with a row for each filled cell, rejecting unreadable dates and values.

    A row has `line`, `date`, `value`, `percent_sign` and the fields that `series` gives for its column.
    """
    parser, groups = parser or ColumnParser(reading), _by_date_column(header, dates_at, series)
    cause = "has several columns of dates, but all its values were dated by the first"
    if len(groups) < 2 or reading.keeps_fault(2, cause):
        groups = {dates_at: series}
    for dates, own in groups.items():
        yield from _melted(header, dates, own, parser, is_whole=len(groups) == 1)


def _melted(
    header: Header, dates_at: int, series: Series, parser: ColumnParser, *, is_whole: bool
) -> Iterator[pd.DataFrame]:
    reading, described = parser.reading, pd.DataFrame(list(series.values()))
    meanings = header.account(reading).meanings
    meanings.setdefault(dates_at, "date")
    for index, fields in series.items():
        stated = (f"{name} {value}" for name, value in fields.items() if value is not None)
        meanings.setdefault(index, f"values of {', '.join(stated)}")
    for cells in header.body(reading):
        cells = set_aside(cells, *marked_rows(cells, dates_at), dates_at, reading)
        grid = cells[list(series)].to_numpy(object)
        row, place = np.nonzero(grid != "")
        long = pd.DataFrame({0: cells[dates_at].array.take(row), 1: pd.array(grid[row, place], "str")})
        long = long.set_axis(cells.index[row])
        parser.infer_conventions(long, [(0, "date"), (1, "number")])
        dates, values = parser.column(long[0], "date"), parser.column(long[1], "number")

        undated, blank = dates.isna().to_numpy(), values.isna().to_numpy()
        for line, text in long[0][undated & ~blank].items():
            reading.reject(line, f"the date is {text[:40]!r}, which is not a date")
        # Words in a row with no date are a footer.
        doubtful = np.flatnonzero(blank & ~undated)
        doubtful = doubtful[~long[1].iloc[doubtful].str.lower().isin(MISSING).to_numpy()]
        for at in doubtful:
            column = header.cells[list(series)[place[at]]]
            reason = f"the value under {column[:40]!r} is {long[1].iloc[at][:40]!r}, which is not a number"
            reading.reject(long.index[at], reason)
        good = ~(undated | blank)
        idle = cells[~cells.index.isin(long.index[~blank]) & ~cells.index.isin(long.index[doubtful])]
        if is_whole:
            reading.account.current.pass_over(numbered(idle), "no values")
        refuse_headers(idle.loc[idle.index.isin(long.index[undated]), list(series)], long.index[good], reading)
        if good.any():
            rows = pd.DataFrame({"date": dates, "value": values, "percent_sign": long[1].str.endswith("%")})[good]
            yield described.take(place[good]).reset_index(drop=True).join(rows.reset_index(names="line"))
