"""Gives weekly inventories and positions the dates on which they became public."""

import re
from datetime import date

import pandas as pd

from ...models.market.releases import FRIDAY, Schedule, petroleum_due
from . import names
from .columns import ColumnParser, map_distinct
from .contracts import per_group
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, label

SURVEYORS = {
    "api": r"\bapi\b|american petroleum institute",
    "aga": r"\baga\b|american gas association|consuming (?:region )?(?:east|west)",
    "eia": r"\beia\b|energy information administration",
}
UNITS = {
    **{"mbbl": "thousand barrels", "thousand_barrels": "thousand barrels"},
    **{"mbbl_d": "thousand barrels per day", "thousand_barrels_per_day": "thousand barrels per day"},
    **{"bcf": "Bcf", "billion_cubic_feet": "Bcf"},
}


def named_source(header: Header, document: Document) -> str | None:
    """Return the survey (`api`, `aga` or `eia`) that a table's header, title, sheet or file names, or None."""

    def sources(name: str) -> list[str]:
        return [source for source, pattern in SURVEYORS.items() if re.search(pattern, " ".join(names.words(name)))]

    return names.first_named([" ".join(header.cells), *names.own_names(header, document)], sources)


def eia_parser(reading: Reading) -> ColumnParser:
    """Return a parser for EIA's files, which put the month first, end weeks on Friday and hold whole numbers."""
    return ColumnParser(reading, "mdy", [FRIDAY], "whole")


def inventory_parser(header: Header, reading: Reading) -> ColumnParser:
    """Return a parser for inventory figures, taking semicolon separators as a sign of continental numbers."""
    return ColumnParser(reading, amounts="continental" if header.sheet.separator == ";" else "any")


def _released(source: str, is_gas: bool | None, week_ending: date, reading: Reading) -> date:
    """Return the date on which a week's inventory figure became public.

    API and AGA reported on Wednesdays. A series not known to be gas or petroleum gets the later of EIA's two days.
    """
    late = reading.params.inputs.late_releases
    if source in ("api", "aga"):
        return petroleum_due(week_ending)
    schedules: list[Schedule] = ["gas", "petroleum"] if is_gas is None else ["gas" if is_gas else "petroleum"]
    return max(late.released(schedule, week_ending) for schedule in schedules)


def _is_gas(series: str | None, unit: str | None) -> bool | None:
    """Tell from a series' id or unit whether it is gas (True), petroleum (False) or unknown (None)."""
    if unit == "Bcf" or (series or "").startswith("NW2_"):
        return True
    return (
        False
        if re.search("barrel|bbl", (unit or "").lower()) or re.fullmatch(r"W[A-Z0-9_-]{6,}", series or "")
        else None
    )


def inventory_batches(rows: pd.DataFrame, reading: Reading, source: str | None = None) -> Batches:
    """Yield the rows as `inventories`, normalising units and filling missing release dates from the schedule.

    `source` is the survey that the file's titles name, used if the rows have no source column.
    """
    hints = reading.hints
    if "series" not in rows and not hints.series:
        raise reading.refusal("does not name its series: add the column, or pass --series")
    defaults = {"series": hints.series, "unit": hints.unit, "source": source, "released": pd.NaT, "vintage": pd.NaT}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    rows = reading.reject_rows(rows, rows["week_ending"].isna(), "week_ending is missing")
    if reading.default_source == "table" and not hints.source and rows["source"].isna().any():
        reading.note("names no survey, so its rows are labelled `table`; --source api or aga says whose they are")
    rows = rows.assign(
        source=reading.source(rows.astype({"source": "str"})),
        unit=map_distinct(rows["unit"], lambda t: UNITS.get(label(t), t) if isinstance(t, str) else hints.unit, "str"),
    )
    rows = rows.assign(is_gas=per_group(rows, ["series", "unit"], _is_gas, "object"))

    def released(source: str, is_gas: bool | None, week_ending: pd.Timestamp) -> date:
        return _released(source, is_gas, week_ending.date(), reading)

    by_rule = per_group(rows, ["source", "is_gas", "week_ending"], released, "datetime64[s]")
    yield "inventories", rows.assign(released=rows["released"].astype("datetime64[s]").fillna(by_rule))


def position_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as `positions`, filling missing release dates from the CFTC's schedule."""
    rows = reading.reject_rows(rows, rows["as_of"].isna(), "as_of is missing")
    late = reading.params.inputs.late_releases
    by_rule = map_distinct(rows["as_of"], lambda day: late.released("cftc", day.date()), "datetime64[s]")
    yield "positions", rows.assign(released=rows["released"].fillna(by_rule) if "released" in rows else by_rule)
