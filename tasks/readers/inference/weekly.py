"""Turn weekly figures into rows of `inventories` and `positions`, each with the day on which it became public."""

import re
from datetime import date, timedelta
from functools import partial

import pandas as pd

from ....models.errors import argument
from ....models.market.builtin_products import BUILTIN_PRODUCTS
from ....models.market.calendar import weekday_from
from ....models.market.releases import FRIDAY, Schedule, petroleum_due
from ..cells.columns import ColumnParser, distinct_groups, map_distinct, per_group
from ..files.sheet import Header, label
from ..hints import Offer
from ..reading import Batches, Reading
from . import file_names
from .spot_prices import kind_of

SURVEYORS = {
    "api": r"\bapi\b|american petroleum institute",
    "aga": r"\baga\b|american gas association",
    "eia": r"\beia\b|energy information administration",
}
AGA_REGIONS = re.compile(r"consuming (?:region )?(?:east|west)")
# EIA took over the survey of gas storage after this week, and kept AGA's regions until 2015.
AGA_LAST_WEEK = pd.Timestamp("2002-04-26")
CHANGE = "change"
SAYS_CHANGE = re.compile(r"(?<![a-z])(?:changes?|chg|builds?|draws?)(?![a-z])", re.IGNORECASE)
BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
PRICE_UNIT = re.compile(r"\$|\b(?:dollars?|cents|usd)\b", re.IGNORECASE)
FUTURES_IDS = "|".join(product.eia_futures[0] for product in BUILTIN_PRODUCTS.values() if product.eia_futures)
# EIA's other ids of prices end in their unit, dollars per gallon or per barrel.
PRICE_KEY = re.compile(rf"\b(?:{FUTURES_IDS})\d\b|_DP[GB]\b", re.IGNORECASE)
NOT_INVENTORIES = "not inventories: give a series of stocks or flows such as WCESTUS1, or daily futures such as RCLC1"
UNITS = {
    **{"mbbl": "thousand barrels", "thousand_barrels": "thousand barrels"},
    **{"mbbl_d": "thousand barrels per day", "thousand_barrels_per_day": "thousand barrels per day"},
    **{"bcf": "Bcf", "billion_cubic_feet": "Bcf"},
}


def surveys_in(text: str) -> list[str]:
    """Return the surveys that a text names."""
    return [source for source, pattern in SURVEYORS.items() if re.search(pattern, file_names.plain(text))]


def named_source(header: Header) -> str | None:
    """Return the survey (`api`, `aga` or `eia`) that a table's cells, title, sheet or file name, or None.

    AGA's regions are the weakest evidence, since EIA used them too.
    """
    stated = header.sample(header.labels.index("source")) if "source" in header.labels else []
    texts = [" ".join(stated), " ".join(header.cells), *file_names.own_names(header)]
    has_agas_regions = AGA_REGIONS.search(file_names.plain(" ".join(texts)))
    return file_names.first_named(texts, surveys_in) or ("aga" if has_agas_regions else None)


def is_price(series: str | None, unit: str | None) -> bool:
    """Tell from a series' name or unit whether it is a price or a volatility index."""
    return bool(PRICE_UNIT.search(unit or "") or PRICE_KEY.search(series or "") or kind_of(series or ""))


def change_series(name: str, reading: Reading) -> str:
    """Return a name for a series of changes that cannot displace the levels of the same stocks."""
    if SAYS_CHANGE.search(name):
        return name
    reading.note(f"{name} holds weekly changes, so it is stored as {name}_{CHANGE}")
    return f"{name}_{CHANGE}"


def swings_about_zero(values: pd.Series) -> bool:
    """Tell whether figures change sign as often as weekly changes do, which no level or net flow does."""
    negative = values.dropna() < 0
    return bool(negative.any() and (negative != negative.shift()).iloc[1:].mean() >= 0.15)


def _with_measures(rows: pd.DataFrame, reading: Reading, may_infer: bool) -> pd.DataFrame:
    """Mark as changes the series whose names say so, and rename and mark those whose figures show it."""
    for name, part in rows.sort_values("week_ending").groupby("series") if may_infer else ():
        # API and AGA report only stocks, which cannot be negative.
        if swings_about_zero(part["value"]) or (part["source"].isin(["api", "aga"]) & (part["value"] < 0)).mean() > 0.1:
            rows = rows.assign(series=rows["series"].replace(name, change_series(str(name), reading)))
    measures = map_distinct(rows["series"], lambda name: CHANGE if SAYS_CHANGE.search(str(name)) else None, "str")
    return rows.assign(measure=measures)


def eia_parser(reading: Reading) -> ColumnParser:
    """Return a parser for EIA's files, which put the month first, end weeks on Friday and hold whole numbers."""
    return ColumnParser(reading, "mdy", [FRIDAY], "whole")


def inventory_parser(header: Header, reading: Reading) -> ColumnParser:
    """Return a parser for inventory figures, taking semicolon separators as a sign of continental numbers."""
    return ColumnParser(reading, amounts="continental" if header.sheet.separator == ";" else "any")


def _released(reading: Reading, source: str, is_gas: bool | None, week: pd.Timestamp) -> date:
    """Return the date on which a week's inventory figure became public.

    API and AGA reported on Wednesdays. A series not known to be gas or petroleum gets the later of EIA's two days.
    """
    late, week_ending = reading.params.inputs.late_releases, week.date()
    if source == "api" or (source == "aga" and week_ending <= AGA_LAST_WEEK.date()):
        return petroleum_due(week_ending)
    schedules: list[Schedule] = ["gas", "petroleum"] if is_gas is None else ["gas" if is_gas else "petroleum"]
    return max(late.released(schedule, week_ending) for schedule in schedules)


def _is_gas(series: str | None, unit: str | None) -> bool | None:
    """Tell from a series' id or unit whether it is gas (True), petroleum (False) or unknown (None)."""
    if unit == "Bcf" or (series or "").startswith("NW2_") or re.search("consuming|salt", series or ""):
        return True
    is_oil = re.search("barrel|bbl", (unit or "").lower()) or re.fullmatch(r"W[A-Z0-9_-]{6,}", series or "")
    return False if is_oil else None


def with_weeks_reported(rows: pd.DataFrame, schedule: Schedule | None, reading: Reading) -> pd.DataFrame:
    """Give figures that are dated only by `released` the Friday that ends their week.

    That is the last Friday, unless the report of EIA's `schedule` was so late that another Friday had passed.
    """
    late = reading.params.inputs.late_releases

    def week(released: date) -> date:
        friday = weekday_from(released - timedelta(7), FRIDAY)
        earlier = friday - timedelta(7)
        is_late = schedule and late.released(schedule, earlier) == released != late.released(schedule, friday)
        return earlier if is_late else friday

    rows = reading.reject_rows(rows, rows["released"].isna(), "the release date is missing").sort_values("released")
    rows = rows.assign(week_ending=map_distinct(rows["released"], lambda day: week(day.date()), "datetime64[s]"))
    reading.note("is dated by release, so each figure is stored under the week that ended on the Friday before")
    if (twice := rows.duplicated(["series", "week_ending", "value"], keep="last")).any():
        reading.note(f"line {rows['line'][twice].iloc[0]} repeats a week's figure, which is given its later date")
    return rows[~twice]


def inventory_batches(rows: pd.DataFrame, reading: Reading, source: str | None = None) -> Batches:
    """Yield the rows as `inventories`, normalising units and filling missing release dates from the schedule.

    `source` is the survey that the file's titles name, used if the rows have no source column.
    """
    hints = reading.hints
    if "series" not in rows and not reading.use_hint("series"):
        raise reading.refusal("does not name its series: add the column", None, [Offer(examples={"series": "stocks"})])
    defaults = {"series": hints.series, "unit": hints.unit, "source": source, "released": pd.NaT, "vintage": pd.NaT}
    rows = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    rows = reading.reject_rows(rows, rows["week_ending"].isna(), "week_ending is missing")
    for series, unit in distinct_groups(rows, ["series", "unit"])[1]:
        if is_price(series, unit):
            line = int(rows["line"][rows["series"].isin([series])].min()) if series else None
            reading.refuse_since(2, f"{series} is a series of prices, {NOT_INVENTORIES}", line)
    if rows["unit"].isna().any():
        reading.use_hint("unit")
    if source == "aga" and not hints.source and (later := rows["week_ending"] > AGA_LAST_WEEK).any():
        reading.note(f"weeks after {AGA_LAST_WEEK.date()} are labelled `eia`, which took over AGA's survey")
        rows = rows.assign(source=rows["source"].mask(later & (rows["source"] == "aga"), "eia"))
    if reading.default_source == "table" and not hints.source and rows["source"].isna().any():
        reading.note(
            f"names no survey, so its rows are labelled `table`; {argument('source', 'api', 'aga')} says whose they are"
        )
    rows = rows.assign(
        source=reading.source(rows.astype({"source": "str"})),
        unit=map_distinct(rows["unit"], lambda t: UNITS.get(label(t), t) if isinstance(t, str) else hints.unit, "str"),
    )
    if "measure" not in rows:
        rows = _with_measures(rows, reading, reading.default_source == "table")
    rows = rows.assign(is_gas=per_group(rows, ["series", "unit"], _is_gas, "object"))
    by_rule = per_group(rows, ["source", "is_gas", "week_ending"], partial(_released, reading), "datetime64[s]")
    yield "inventories", rows.assign(released=rows["released"].astype("datetime64[s]").fillna(by_rule))


def position_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as `positions`, filling missing release dates from the CFTC's schedule."""
    rows = reading.reject_rows(rows, rows["as_of"].isna(), "as_of is missing")
    late = reading.params.inputs.late_releases
    by_rule = map_distinct(rows["as_of"], lambda day: late.released("cftc", day.date()), "datetime64[s]")
    yield "positions", rows.assign(released=rows["released"].fillna(by_rule) if "released" in rows else by_rule)
