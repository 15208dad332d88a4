"""Tables with a date down the side and one series a column."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from strikeband.tasks.readers.columns import Kind, Typist
from strikeband.tasks.readers.reading import Reading
from strikeband.tasks.readers.sheet import Header


def melted(
    header: Header,
    date_column: int,
    series: Mapping[int, Mapping[str, Any]],
    reading: Reading,
    usual_order: Literal["mdy", "dmy"] | None = None,
) -> Iterator[pd.DataFrame]:
    """A row for each filled cell: `line`, `date`, `value`, and what `series` says of its column."""
    typist = Typist(reading, usual_order)
    kinds: list[tuple[int, Kind]] = [(date_column, "date"), *((index, "number") for index in series)]
    for cells in header.body(reading):
        cells = typist.without_remarks(cells, kinds)
        typist.settle(cells, kinds)
        dates = typist.column(cells[date_column], "date")
        undated = dates.isna()
        for line, text in cells[date_column][undated].items():
            reading.reject(line, f"the date is {text[:40]!r}, which is not a date")
        cells, dates = cells[~undated], dates[~undated]

        values = np.empty((len(cells), len(series)))
        for position, index in enumerate(series):
            column = typist.column(cells[index], "number")
            typist.unreadable(cells[index], column, f"the value under {header.cells[index][:40]!r}", "number")
            values[:, position] = column
        row, place = np.nonzero(~np.isnan(values))
        described = pd.DataFrame(list(series.values())).take(place).reset_index(drop=True)
        yield described.assign(line=cells.index[row], date=dates.to_numpy()[row], value=values[row, place])
