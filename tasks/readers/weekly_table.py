"""Inventories with weeks down the side and a column a series, as API's and AGA's figures are usually kept."""

import re

import pandas as pd

from . import weekly
from .column_names import find_columns
from .columns import ColumnParser, parse_number
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, first_rows, label
from .wide import melted

FORMAT = "weekly inventories"
SOURCE = "table"
BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def _weeks_at(header: Header, document: Document, reading: Reading) -> int | None:
    found = find_columns(header, reading)[0]
    if "week_ending" in found and header.labels[found["week_ending"][0]] != "period":
        return found["week_ending"][0]
    surveyor = (reading.hints.source or "").lower() or weekly.named_source(header, document)
    is_survey = surveyor in ("api", "aga") or reading.hints.series
    return found["trade_date"][0] if "trade_date" in found and "settle" not in found and is_survey else None


def _series(header: Header, reading: Reading) -> dict[int, dict[str, str | None]]:
    series = {}
    for index, cell in enumerate(header.cells):
        sample = header.sample(index)
        numbers = [text for text in sample if any(parse_number(text, mark) is not None for mark in ".,")]
        if cell and 2 * len(numbers) > len(sample):
            unit = BRACKETED.search(cell) or BRACKETED.search(header.title)
            series[index] = {"series": label(BRACKETED.sub("", cell)), "unit": unit[1] if unit else None}
    return series


def find(document: Document, reading: Reading) -> list[Header]:
    def matches(header: Header) -> bool:
        return _weeks_at(header, document, reading) is not None and bool(_series(header, reading))

    return first_rows(document.sheets, matches)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    for header in matches:
        weeks, released = _weeks_at(header, document, reading), find_columns(header, reading)[0].get("released")
        assert weeks is not None
        dates = (weeks, released and released[0])
        series = {index: entry for index, entry in _series(header, reading).items() if index not in dates}
        if len(series) == 1 and reading.hints.series:
            series = {index: entry | {"series": reading.hints.series} for index, entry in series.items()}
        stated = [
            ColumnParser(reading).typed(cells, {"released": released}) for cells in header.body(reading) if released
        ]
        for rows in melted(header, weeks, series, reading, weekly.inventory_parser(header, reading)):
            if stated:
                rows = rows.merge(pd.concat(stated), on="line", how="left")
            rows = rows.rename(columns={"date": "week_ending"})
            yield from weekly.inventory_batches(rows, reading, weekly.named_source(header, document))
