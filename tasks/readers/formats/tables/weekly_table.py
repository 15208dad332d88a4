"""Read inventories with a row per week and a column per series, the usual layout of API's and AGA's figures."""

import re

import pandas as pd

from .....models.market.releases import TUESDAY, WEDNESDAY
from ...cells.columns import ColumnParser, is_number
from ...cells.spellings import parse_date
from ...files.document import Document
from ...files.sheet import Header, find_headers, label
from ...hints import choices
from ...inference import weekly
from ...inference.headings import find_columns, most
from ...reading import Batches, Reading
from ..wide import Series, melted

SAYS_STOCKS = re.compile(r"inventor|stocks|storage")
SAYS_PRICE = re.compile(r"(?:^|_)(?:prices?|settle\w*|close|futures?|rate|yield)(?:_|$)")


def _survey(header: Header, reading: Reading) -> str | None:
    return (reading.hints.source or "").lower() or weekly.named_source(header)


def _is_weekly(header: Header, dates_at: int) -> bool:
    """Tell whether a table's first dates are about a week or more apart, with the day or the month first."""
    for day_first in (False, True):
        days = [parse_date(text, day_first) for text in header.sample(dates_at)]
        steps = pd.Series(sorted({day.toordinal() for day in days if day}), dtype=float).diff().dropna()
        if steps.empty or ((steps % 7 == 0) | steps.between(5, 10)).mean() > 0.5:
            return True
    return False


def _weeks_at(header: Header, reading: Reading) -> int | None:
    """Return the index of the column that dates the weeks, or None if there is none.

    A plain date column counts only if the survey is API's or AGA's, `--series` is given, or stocks are listed weekly.
    A release date counts only for API, whose figures are often known by nothing else.
    """
    found, survey = find_columns(header, reading)[0], _survey(header, reading)
    if "week_ending" in found and header.labels[found["week_ending"][0]] != "period":
        return found["week_ending"][0]
    if "trade_date" not in found or "settle" in found:
        return found["released"][0] if survey == "api" and {"released"} == found.keys() - {"value"} else None
    dates = found["trade_date"][0]
    names_stocks = all(SAYS_STOCKS.search(name) for index, name in enumerate(header.labels) if name and index != dates)
    is_survey = survey in ("api", "aga") or reading.hints.series or (names_stocks and _is_weekly(header, dates))
    return dates if is_survey else None


def _layout(header: Header, reading: Reading) -> tuple[int, Series] | None:
    """Return the column of weeks and the other mostly numeric ones, or None if the row is no such header."""
    if (weeks := _weeks_at(header, reading)) is None:
        return None
    series = {}
    for index, cell in enumerate(header.cells):
        if cell and most(header, index, is_number):
            unit = weekly.BRACKETED.search(cell) or weekly.BRACKETED.search(header.title)
            series[index] = {"series": label(weekly.BRACKETED.sub("", cell)), "unit": unit[1] if unit else None}
    released = find_columns(header, reading)[0].get("released")
    dates = (weeks, released and released[0])
    return (weeks, {index: entry for index, entry in series.items() if index not in dates}) if series else None


def _objection(header: Header, weeks: int, series: Series) -> str | None:
    """Say why a table with a plain column of dates cannot hold weekly inventories, or return None if it can."""
    if header.labels[weeks].startswith("week"):
        return None
    if all(weekly.is_price(e["series"], e["unit"]) or SAYS_PRICE.search(e["series"] or "") for e in series.values()):
        return f"holds prices, {weekly.NOT_INVENTORIES}"
    return None if _is_weekly(header, weeks) else "is not dated weekly, so it holds no inventories: give weekly figures"


def find(document: Document, reading: Reading) -> dict[Header, tuple[int, Series]]:
    """Find the headers that have a column of weeks and a numeric column, preferring those that can be inventories."""
    found = find_headers(document.sheets, lambda header: _layout(header, reading))
    possible = {header: layout for header, layout in found.items() if not _objection(header, *layout)}
    # Other sheets or files may be what the flags were meant for.
    is_alone = len(document.sheets) == 1 and not reading.member
    return possible or (found if is_alone or reading.predates(2) else {})


def _is_by_release(header: Header, weeks: int, rows: pd.DataFrame, reading: Reading) -> bool:
    """Tell whether a table's only dates are those of releases: named so, or mostly Tuesdays and Wednesdays."""
    found = find_columns(header, reading)[0]
    if "released" in found or "week_ending" in found:
        return found.get("released", (None,))[0] == weeks
    return bool(rows["date"].dt.day_of_week.isin([TUESDAY, WEDNESDAY]).mean() > 0.5)


def read(matches: dict[Header, tuple[int, Series]], document: Document, reading: Reading) -> Batches:
    """Yield an `inventories` row for each filled cell, with the file's own release dates if it has them."""
    single = [header.sheet.name for header, (_, series) in matches.items() if len(series) == 1]
    if reading.hints.series and len(single) > 1:
        cause = f"the sheets {', '.join(map(repr, single))} could each be {reading.hints.series}"
        reading.refuse_since(2, cause, None, choices("sheet", single))
    for header, (weeks, series) in matches.items():
        if objection := _objection(header, weeks, series):
            reading.refuse_since(2, objection, header.line)
        released, source = find_columns(header, reading)[0].get("released"), weekly.named_source(header)
        if "source" in header.labels:
            header.account(reading).meanings[header.labels.index("source")] = "source"
        if len(series) == 1 and (given := reading.use_hint("series")):
            ((index, entry),) = series.items()
            is_change = weekly.SAYS_CHANGE.search(header.cells[index])
            series = {index: {**entry, "series": weekly.change_series(given, reading) if is_change else given}}
        stated = released and ColumnParser(reading).parse_rows(header.whole_body(reading), {"released": released})
        for rows in melted(header, weeks, series, reading, weekly.inventory_parser(header, reading)):
            if _survey(header, reading) == "api" and _is_by_release(header, weeks, rows, reading):
                rows = weekly.with_weeks_reported(rows.rename(columns={"date": "released"}), None, reading)
            elif stated is not None:
                rows = rows.merge(stated, on="line", how="left")
            yield from weekly.inventory_batches(rows.rename(columns={"date": "week_ending"}), reading, source)
