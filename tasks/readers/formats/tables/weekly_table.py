"""Read inventories with a row per week and a column per series, the usual layout of API's and AGA's figures."""

import re

import pandas as pd

from .....models.errors import argument
from .....models.market.releases import TUESDAY, WEDNESDAY
from ...cells.columns import ColumnParser, parse_number
from ...cells.spellings import parse_date
from ...files.document import Document
from ...files.sheet import Header, find_headers, label
from ...inference import weekly
from ...inference.headings import find_columns
from ...reading import Batches, Reading
from ..wide import melted

FORMAT = "weekly inventories"
SOURCE = "table"
SAYS_STOCKS = re.compile(r"inventor|stocks|storage")
SAYS_PRICE = re.compile(r"(?:^|_)(?:prices?|settle\w*|close|futures?|rate|yield)(?:_|$)")


def _survey(header: Header, document: Document, reading: Reading) -> str | None:
    return (reading.hints.source or "").lower() or weekly.named_source(header, document)


def _is_weekly(header: Header, dates_at: int) -> bool:
    """Tell whether a table's first dates are about a week or more apart, with the day or the month first."""
    for day_first in (False, True):
        days = [parse_date(text, day_first) for text in header.sample(dates_at)]
        steps = pd.Series(sorted({day.toordinal() for day in days if day}), dtype=float).diff().dropna()
        if steps.empty or ((steps % 7 == 0) | steps.between(5, 10)).mean() > 0.5:
            return True
    return False


def _weeks_at(header: Header, document: Document, reading: Reading) -> int | None:
    """Return the index of the column that dates the weeks, or None if there is none.

    A plain date column counts only if the survey is API's or AGA's, `--series` is given, or stocks are listed weekly.
    A release date counts only for API, whose figures are often known by nothing else.
    """
    found, survey = find_columns(header, reading)[0], _survey(header, document, reading)
    if "week_ending" in found and header.labels[found["week_ending"][0]] != "period":
        return found["week_ending"][0]
    if "trade_date" not in found or "settle" in found:
        return found["released"][0] if survey == "api" and {"released"} == found.keys() - {"value"} else None
    dates = found["trade_date"][0]
    names_stocks = all(SAYS_STOCKS.search(name) for index, name in enumerate(header.labels) if name and index != dates)
    is_survey = survey in ("api", "aga") or reading.hints.series or (names_stocks and _is_weekly(header, dates))
    return dates if is_survey else None


def _series(header: Header, reading: Reading) -> dict[int, dict[str, str | None]]:
    """Map each mostly numeric column to a series name and the unit given in brackets, if any."""
    series = {}
    for index, cell in enumerate(header.cells):
        sample = header.sample(index)
        numbers = [text for text in sample if any(parse_number(text, mark) is not None for mark in ".,")]
        if cell and 2 * len(numbers) > len(sample):
            unit = weekly.BRACKETED.search(cell) or weekly.BRACKETED.search(header.title)
            series[index] = {"series": label(weekly.BRACKETED.sub("", cell)), "unit": unit[1] if unit else None}
    return series


def _values(header: Header, weeks: int, reading: Reading) -> dict[int, dict[str, str | None]]:
    """Map the numeric columns, other than dates, to their series and units."""
    released = find_columns(header, reading)[0].get("released")
    dates = (weeks, released and released[0])
    return {index: entry for index, entry in _series(header, reading).items() if index not in dates}


def _objection(header: Header, document: Document, reading: Reading) -> str | None:
    """Say why a table with a plain column of dates cannot hold weekly inventories, or return None if it can."""
    weeks = _weeks_at(header, document, reading)
    assert weeks is not None
    if header.labels[weeks].startswith("week"):
        return None
    entries = _values(header, weeks, reading).values()
    if all(weekly.is_price(e["series"], e["unit"]) or SAYS_PRICE.search(e["series"] or "") for e in entries):
        return f"holds prices, {weekly.NOT_INVENTORIES}"
    return None if _is_weekly(header, weeks) else "is not dated weekly, so it holds no inventories: give weekly figures"


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have a column of weeks and a numeric column, preferring those that can be inventories."""

    def matches(header: Header) -> bool:
        return _weeks_at(header, document, reading) is not None and bool(_series(header, reading))

    found = find_headers(document.sheets, matches)
    possible = [header for header in found if not _objection(header, document, reading)]
    # Other sheets or files may be what the flags were meant for.
    is_alone = len(document.sheets) == 1 and not reading.member
    return possible or (found if is_alone or reading.predates(2) else [])


def _check_one_series(matches: list[Header], document: Document, reading: Reading) -> None:
    """Refuse a new workbook in which `--series` would name the only column of several sheets."""
    places = ((header, _weeks_at(header, document, reading)) for header in matches)
    single = [header.sheet.name for header, at in places if at is not None and len(_values(header, at, reading)) == 1]
    if reading.hints.series and len(single) > 1:
        sheets = ", ".join(map(repr, single))
        reading.refuse_since(
            2, f"the sheets {sheets} could each be {reading.hints.series}: choose one with {argument('sheet')}"
        )


def _is_by_release(header: Header, weeks: int, rows: pd.DataFrame, reading: Reading) -> bool:
    """Tell whether a table's only dates are those of releases: named so, or mostly Tuesdays and Wednesdays."""
    found = find_columns(header, reading)[0]
    if "released" in found or "week_ending" in found:
        return found.get("released", (None,))[0] == weeks
    return bool(rows["date"].dt.day_of_week.isin([TUESDAY, WEDNESDAY]).mean() > 0.5)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield an `inventories` row for each filled cell, with the file's own release dates if it has them."""
    _check_one_series(matches, document, reading)
    for header in matches:
        weeks, released = _weeks_at(header, document, reading), find_columns(header, reading)[0].get("released")
        assert weeks is not None
        if objection := _objection(header, document, reading):
            reading.refuse_since(2, objection, header.line)
        series, source = _values(header, weeks, reading), weekly.named_source(header, document)
        if "source" in header.labels:
            reading.use_column(header, header.labels.index("source"), "source")
        if len(series) == 1 and (given := reading.use_hint("series")):
            ((index, entry),) = series.items()
            is_change = weekly.SAYS_CHANGE.search(header.cells[index])
            series = {index: entry | {"series": weekly.change_series(given, reading) if is_change else given}}
        stated = [
            ColumnParser(reading).parse_rows(cells, {"released": released})
            for cells in header.body(reading)
            if released
        ]
        for rows in melted(header, weeks, series, reading, weekly.inventory_parser(header, reading)):
            if _survey(header, document, reading) == "api" and _is_by_release(header, weeks, rows, reading):
                rows = weekly.with_weeks_reported(rows.rename(columns={"date": "released"}), None, reading)
            elif stated:
                rows = rows.merge(pd.concat(stated), on="line", how="left")
            yield from weekly.inventory_batches(rows.rename(columns={"date": "week_ending"}), reading, source)
