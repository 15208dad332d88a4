"""Read weekly changes in stocks by release date, as economic calendars record API's and EIA's figures."""

import json
import re

import pandas as pd

from .....models.errors import argument
from .....models.market.releases import Schedule
from ...cells.columns import ColumnParser, parse_number
from ...cells.spellings import is_date
from ...files.document import Document
from ...files.sheet import Header, find_headers, label
from ...hints import choices
from ...inference import file_names, weekly
from ...reading import Batches, Reading

# A time in UTC comes first, since a calendar shows its reader's own date, which east of Europe is a day later.
DATES = ("release_utc", "utc", "datetime_utc", "release_date", "released", "date", "datetime", "release", "timestamp")
FIGURES = ("actual", "value", "change")
BESIDE = {"previous", "prior", "forecast", "consensus"}
EVENTS = ("event", "indicator", "name")
# The first that a name mentions: "Cushing crude oil stocks" are Cushing's.
COMMODITIES = {
    "cushing": "cushing",
    "gasoline": "gasoline",
    "distillate": "distillate",
    "gas": r"\b(?:nat)?gas\b|\bng\b",
    "crude": r"crude|\boil\b",
}
SUFFIX = re.compile(r"(?<=\d)\s*(mb|m|k|bcf|b)$", re.IGNORECASE)
BARRELS, GAS = "million barrels", "Bcf"
# For each way of naming a unit, the unit that is stored and the divisor that gives it.
UNITS = {
    r"^b$|bcf|billion cubic": (GAS, 1),
    r"^mb?$|million|mmbbl": (BARRELS, 1),
    r"^k$|thousand|\bmbbl\b|\bkb": (BARRELS, 1000),
    r"^(?:barrels|bbl)$": (BARRELS, 1e6),
}
# No week has moved American stocks of oil by half as many million barrels.
LARGEST_CHANGE = 50


def _at(header: Header, wanted: tuple[str, ...]) -> int | None:
    """Return the index of the column with the earliest of the names wanted, whatever unit follows it in brackets."""
    labels = [label(weekly.BRACKETED.sub("", cell)) for cell in header.cells]
    return next((labels.index(name) for name in wanted if name in labels), None)


def calendar_columns(header: Header) -> tuple[int, int] | None:
    """Return the columns of dates and figures, if forecasts or previous values stand beside and they are not levels."""
    if not BESIDE & set(header.labels) or {"week_ending", "series"} & set(header.labels):
        return None
    dates, figures = _at(header, DATES), _at(header, FIGURES)
    if dates is None or figures is None or not any(map(is_date, header.sample(dates))):
        return None
    numbers = pd.Series([parse_number(SUFFIX.sub("", text)) for text in header.sample(figures)], dtype=float).dropna()
    are_levels = numbers.min() > LARGEST_CHANGE and numbers.diff().abs().median() < 0.05 * numbers.min()
    return None if are_levels else (dates, figures)


def _descriptions(header: Header) -> list[str]:
    """Return the texts that may say whose figures these are and in what unit, most specific first."""
    events = _at(header, EVENTS)
    texts = [] if events is None else header.sample(events)[:1]
    if isinstance(content := header.sheet.content, dict):
        notes = [value for name, value in content.items() if name in ("metadata", "meta", "unit", "title")]
        texts.append(json.dumps(notes))
    return [*texts, " ".join(header.cells), *file_names.own_names(header)]


def _survey(header: Header, reading: Reading) -> str:
    return (reading.hints.source or file_names.first_named(_descriptions(header), weekly.surveys_in) or "").lower()


def find(document: Document, reading: Reading) -> dict[Header, tuple[int, int]]:
    """Find the calendars of weekly changes, refusing one that does not say whose they are."""
    found = find_headers(document.sheets, calendar_columns)
    if unnamed := [header for header in found if not _survey(header, reading)]:
        if not reading.member:
            cause = "lists figures by release date, which may be weekly changes in stocks, but not whose they are"
            reading.refuse_since(2, cause, unnamed[0].line, choices("source", ("api", "eia")))
        return {}
    return found


def _series(survey: str, texts: list[str], reading: Reading) -> str:
    """Name the series after its survey and commodity, unless the user has named it."""
    if given := reading.use_hint("series"):
        return weekly.change_series(given, reading)
    for text in (file_names.plain(text) for text in texts):
        if commodity := next((name for name, words in COMMODITIES.items() if re.search(words, text)), None):
            return f"{survey}_{commodity}_change"
    reading.note(f"names no commodity, so it is taken to be crude oil; {argument('series')} names another series")
    return f"{survey}_crude_change"


def _unit_in(text: str) -> tuple[str, float] | None:
    return next((unit for words, unit in UNITS.items() if re.search(words, text.lower())), None)


def _with_units(rows: pd.DataFrame, texts: list[str], is_gas: bool, reading: Reading) -> pd.DataFrame:
    """Convert the figures to million barrels or Bcf, by their suffixes or else by the unit that is stated."""
    suffixes = rows["suffix"].fillna("")
    usual = next(filter(None, map(_unit_in, [*texts, *suffixes.mode()])), None)
    if not usual and (suffixes == "").any():
        if given := reading.use_hint("unit"):
            usual = _unit_in(given)
        elif is_gas or rows["value"].abs().max() < LARGEST_CHANGE:
            usual = (GAS if is_gas else BARRELS, 1)
            cure = f"{argument('unit')} names another"
            reading.note(f"gives no unit, so its figures are taken to be in {usual[0]}; {cure}")
        if not usual:
            reading.refuse_since(2, "gives no known unit", None, choices("unit", ("thousand barrels", "barrels", GAS)))
    units = [_unit_in(suffix) or usual or (reading.hints.unit, 1) for suffix in suffixes]
    return rows.assign(unit=[unit for unit, _ in units], value=rows["value"] / [divisor for _, divisor in units])


def read_table(header: Header, columns: tuple[int, int], reading: Reading) -> Batches:
    """Yield a table's one series of changes, skipping the releases that are still to come."""
    dates, figures = columns
    survey, texts, events = _survey(header, reading), _descriptions(header), _at(header, EVENTS)
    series = _series(survey, texts, reading)
    cells = header.whole_body(reading)
    if events is not None:
        header.account(reading).meanings[events] = "series"
        if cells[events][cells[events] != ""].nunique() > 1:
            reading.refuse_since(2, "lists several events: save each one's rows as a file", header.line)
    suffixes = cells[figures].str.extract(SUFFIX)[0]
    cells[figures] = cells[figures].str.replace(SUFFIX, "", regex=True)
    parser = ColumnParser(reading, weekdays=range(1, 5))
    rows = parser.parse_rows(cells, {"released": (dates, "date"), "value": (figures, "number")})
    rows = reading.skip_rows(rows, rows["value"].isna())
    rows = rows.assign(suffix=suffixes.reindex(rows["line"]).to_numpy(), series=series)
    if len(rows):
        rows = _with_units(rows, texts, "_gas_" in series, reading)
        schedule: Schedule = "gas" if (rows["unit"] == GAS).any() else "petroleum"
        rows = weekly.with_weeks_reported(rows, schedule if survey == "eia" else None, reading)
        reading.note(f"holds weekly changes, stored as the series {series}")
        yield from weekly.inventory_batches(rows.assign(measure=weekly.CHANGE), reading, survey)
