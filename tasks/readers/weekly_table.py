"""Reads inventories with a row per week and a column per series, the usual layout of API's and AGA's figures."""

import re

import pandas as pd

from . import weekly
from .column_names import find_columns
from .columns import ColumnParser, parse_number
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, find_headers, label
from .wide import melted

FORMAT = "weekly inventories"
SOURCE = "table"
BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def _weeks_at(header: Header, document: Document, reading: Reading) -> int | None:
    """Return the index of the week-ending column, or None if there is none.

    A plain date column counts only if the survey is API's or AGA's, or `--series` is given.
    """
    found = find_columns(header, reading)[0]
    if "week_ending" in found and header.labels[found["week_ending"][0]] != "period":
        return found["week_ending"][0]
    surveyor = (reading.hints.source or "").lower() or weekly.named_source(header, document)
    is_survey = surveyor in ("api", "aga") or reading.hints.series
    return found["trade_date"][0] if "trade_date" in found and "settle" not in found and is_survey else None


def _series(header: Header, reading: Reading) -> dict[int, dict[str, str | None]]:
    """Map each mostly numeric column to a series name and the unit given in brackets, if any."""
    series = {}
    for index, cell in enumerate(header.cells):
        sample = header.sample(index)
        numbers = [text for text in sample if any(parse_number(text, mark) is not None for mark in ".,")]
        if cell and 2 * len(numbers) > len(sample):
            unit = BRACKETED.search(cell) or BRACKETED.search(header.title)
            series[index] = {"series": label(BRACKETED.sub("", cell)), "unit": unit[1] if unit else None}
    return series


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have a column of weeks and at least one numeric column."""

    def matches(header: Header) -> bool:
        return _weeks_at(header, document, reading) is not None and bool(_series(header, reading))

    return find_headers(document.sheets, matches)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield an `inventories` row for each filled cell, with the file's own release dates if it has them."""
    for header in matches:
        weeks, released = _weeks_at(header, document, reading), find_columns(header, reading)[0].get("released")
        assert weeks is not None
        dates = (weeks, released and released[0])
        series = {index: entry for index, entry in _series(header, reading).items() if index not in dates}
        if len(series) == 1 and reading.hints.series:
            series = {index: entry | {"series": reading.hints.series} for index, entry in series.items()}
        stated = [
            ColumnParser(reading).parse_rows(cells, {"released": released})
            for cells in header.body(reading)
            if released
        ]
        for rows in melted(header, weeks, series, reading, weekly.inventory_parser(header, reading)):
            if stated:
                rows = rows.merge(pd.concat(stated), on="line", how="left")
            rows = rows.rename(columns={"date": "week_ending"})
            yield from weekly.inventory_batches(rows, reading, weekly.named_source(header, document))
