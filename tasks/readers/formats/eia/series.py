"""Read the histories of weekly series on EIA's website.

A workbook with a `Sourcekey` row, or a CSV file with `Week of`, gives its series' ids. The history of working gas in
storage, `ngshistory.xls`, names only regions, which get the ids that EIA's API uses.
"""

import re

import pandas as pd

from ...cells.spellings import parse_date
from ...files.document import Document
from ...files.sheet import Header, label
from ...inference.weekly import NOT_INVENTORIES, PRICE_UNIT, eia_parser, inventory_batches
from ...reading import Batches, Reading
from ..wide import Series, melted

KEY = re.compile(r"(?:series (?:key|id)\W+|[?&]s=|sdid=)(?:(?:PET|NG)\.)?([\w-]+)|/hist/(\w+?)w\.htm", re.IGNORECASE)
UNIT = re.compile(r"\(([^()]*)\)\s*$|(thousand barrels(?: per day)?|billion cubic feet|dollars.*)\s*$", re.IGNORECASE)
DAYS_IN_WEEK = 7
REGIONS = {
    "east_region": "SWO_R31",
    "midwest_region": "SWO_R32",
    "south_central_region": "SWO_R33",
    "mountain_region": "SWO_R34",
    "pacific_region": "SWO_R35",
    "salt": "SSO_R33",
    "nonsalt": "SNO_R33",
    "non_salt": "SNO_R33",
    "total_lower_48": "SWO_R48",
}
STORAGE_IDS = {name: f"NW2_EPG0_{key}_BCF" for name, key in REGIONS.items()}
AS_OF = re.compile(r"as of (\w+ \d+,? \d{4})", re.IGNORECASE)


def series_keys(header: Header) -> dict[int, str]:
    """Map each value column to its EIA series id, taken from the `Sourcekey` row or the title."""
    if not {"date", "week_of"} & set(header.labels):
        return {}
    for line, cells in header.sheet.head:
        if line < header.line and "sourcekey" in map(label, cells):
            return {index: key.upper() for index, key in enumerate(cells) if key and label(key) != "sourcekey"}
    found = KEY.search(header.title)
    columns = [index for index, name in enumerate(header.labels) if name not in ("", "date", "week_of")]
    columns.sort(key=lambda index: not UNIT.search(header.cells[index]))
    return {columns[0]: (found[1] or found[2]).upper()} if found and columns else {}


def _edition(document: Document) -> pd.Timestamp:
    """Return the release date stated on the sheet of contents, or NaT if there is none."""
    rows = (cells for sheet in document.all_sheets for _, cells in sheet.head if "release_date" in map(label, cells))
    return pd.Timestamp(next(filter(None, map(parse_date, next(rows, []))), None))


def quantities(header: Header) -> dict[int, dict[str, str | None]]:
    """Map the columns that hold neither prices nor four-week averages to their series and units."""
    series: dict[int, dict[str, str | None]] = {}
    for index, key in series_keys(header).items():
        unit = UNIT.search(header.cells[index]) if index < len(header.cells) else None
        # A four-week average shares its key with the weekly series.
        if not re.search(r"dollars|4-week", header.cells[index] if unit else "", re.IGNORECASE):
            series[index] = {"series": key, "unit": (unit[1] or unit[2]) if unit else None}
    return series


def read(matches: dict[Header, dict[int, str]], document: Document, reading: Reading) -> Batches:
    """Yield `inventories` rows, leaving out prices and four-week averages and refusing a series that is not weekly."""
    headings = [cell for header in matches for cell in header.cells]
    if not reading.member and not any(map(quantities, matches)) and any(map(PRICE_UNIT.search, headings)):
        raise reading.refusal(f"holds prices, {NOT_INVENTORIES}", next(iter(matches)).line)
    for header, keys in matches.items():
        series = quantities(header)
        if others := [key for index, key in keys.items() if index not in series]:
            reading.note(f"passed over prices or four-week averages, such as {others[0]}")
        weeks = header.labels.index("date" if "date" in header.labels else "week_of")
        for rows in melted(header, weeks, series, reading, eia_parser(reading)) if series else ():
            steps = rows["date"].drop_duplicates().sort_values().diff().dt.days.dropna()
            if (steps % DAYS_IN_WEEK != 0).mean() > 0.5:
                raise reading.refusal("is not a weekly series: download the weekly one", header.line)
            rows = rows.rename(columns={"date": "week_ending"}).assign(vintage=_edition(document))
            yield from inventory_batches(rows, reading)


def storage_regions(header: Header, reading: Reading) -> Series | None:
    """Map the columns of the five-region storage survey to their series, or return None for any other row."""
    keys = enumerate(map(STORAGE_IDS.get, header.labels))
    series = {index: {"series": key, "unit": "Bcf"} for index, key in keys if key}
    # The older three-region survey has an East too, but a different one.
    return series if {"east_region", "midwest_region"} <= set(header.labels) else None


def read_storage(header: Header, series: Series, reading: Reading) -> Batches:
    """Yield each region's weekly storage level in Bcf as `inventories`, skipping the sheets of net changes."""
    if re.search(r"net.changes", f"{header.title} {header.sheet.name}", re.IGNORECASE):
        return
    edition = AS_OF.search(header.title)
    for rows in melted(header, header.place("week_ending") or 0, series, reading, eia_parser(reading)):
        if (rows["value"] < 0).mean() > 0.1:
            raise reading.refusal("holds weekly changes, not levels: use the sheet of latest estimates")
        rows = rows.assign(vintage=pd.Timestamp(edition and parse_date(edition[1])))
        yield from inventory_batches(rows.rename(columns={"date": "week_ending"}), reading)
