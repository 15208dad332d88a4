"""Read EIA's release-day tables, `wngsr.csv` and `table1.csv`, which have a row a series and a column a week."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from .....models.market.releases import FRIDAY
from ...cells.columns import ColumnParser
from ...cells.remarks import numbered
from ...cells.spellings import parse_date
from ...files.sheet import Header, label
from ...inference.weekly import eia_parser, inventory_batches
from ...reading import Batches, Reading
from .series import STORAGE_IDS

STORAGE = {name.removesuffix("_region"): key for name, key in STORAGE_IDS.items()}
STORAGE["total"] = STORAGE["total_lower_48"]
# The report gives these in millions of barrels, and EIA's history in thousands.
STOCKS = {
    "crude_oil": "WCRSTUS1",
    "commercial_excluding_spr": "WCESTUS1",
    "strategic_petroleum_reserve_spr": "WCSSTUS1",
    "total_motor_gasoline": "WGTSTUS1",
    "distillate_fuel_oil": "WDISTUS1",
}
# In thousands of barrels a day, from the report's second table.
SUPPLY = {"domestic_production": "WCRFPUS2", "imports": "WCRIMUS2"}
RELEASED = re.compile(r"Released: (\w+ \d+, \d{4})")
LINE_NUMBER = re.compile(r"^\(\d+\)\s*")

Weeks = dict[int, date]


def _weeks(cells: Sequence[str]) -> Weeks:
    """Map the columns of a report's week and of the week before to their Fridays, or return {} if there are none."""
    for day_first in (False, True):
        days = [(index, day) for index, cell in enumerate(cells) if (day := parse_date(cell, day_first))][:2]
        if len(days) == 2 and days[0][1].weekday() == FRIDAY and days[0][1] - days[1][1] == timedelta(7):
            return dict(days)
    return {}


def layout(header: Header, reading: Reading) -> Weeks:
    """Return the two consecutive weeks that a row heads, above gas regions or commercial crude stocks."""
    stubs = {label(cells[0]) for _, cells in header.sheet.head if cells}
    is_report = {"east", "midwest", "south_central"} <= stubs or {"stub_1", "commercial_excluding_spr"} <= stubs
    return _weeks(header.cells) if is_report else {}


def _figures(header: Header, weeks: Weeks, reading: Reading) -> Iterator[tuple[int, str, date, str]]:
    """Yield the line, series, week and text of each figure that has a known series, and name the other rows."""
    # The gas report's rows are wider than its header, and so is the petroleum report's second table.
    width = max(len(cells) for _, cells in header.sheet.head)
    padded = replace(header, cells=(*header.cells, *[""] * (width - len(header.cells))))
    stub, others = 0, []
    known = STOCKS if header.labels[0] == "stub_1" else STORAGE
    for line, row in numbered(padded.whole_body(reading)):
        series = known.get(label(LINE_NUMBER.sub("", row[stub])))
        if label(row[1]) == "stub_2":
            weeks, stub, known = _weeks(row), 1, SUPPLY
        elif series and (not stub or label(row[0]) == "crude_oil_supply"):
            yield from ((line, series, week, row[index]) for index, week in weeks.items())
        elif any(row[index] for index in weeks):
            others.append(row[stub])
    if others:
        reading.skipped += len(others)
        reading.note(f"passed over the rows {', '.join(map(repr, others[:3]))}{', ...' * (len(others) > 3)}")


def read_table(header: Header, weeks: Weeks, reading: Reading) -> Batches:
    """Yield both weeks' levels as `inventories`, under the ids and in the units of EIA's history."""
    figures = pd.DataFrame(_figures(header, weeks, reading), columns=["line", "series", "week_ending", "text"])
    header.account(reading).meanings.update(dict.fromkeys(weeks, "value"))
    is_gas, late = header.labels[0] != "stub_1", reading.params.inputs.late_releases
    latest, stated = max(weeks.values()), RELEASED.search(header.title)
    edition = (stated and parse_date(stated[1])) or late.released("gas" if is_gas else "petroleum", latest)
    for (week, in_millions), part in figures.groupby(["week_ending", figures["series"].isin(STOCKS.values())]):
        parser = ColumnParser(reading) if in_millions else eia_parser(reading)
        cells = part.set_index("line")[["series", "text"]].astype("str").set_axis([0, 1], axis=1)
        rows = parser.parse_rows(cells, {"series": (0, "text"), "value": (1, "number")})
        rows = rows.assign(
            week_ending=pd.Timestamp(week),
            value=(rows["value"] * 1000).round() if in_millions else rows["value"],
            unit="Bcf" if is_gas else "thousand barrels" + " per day" * (not in_millions),
            released=pd.Timestamp(edition) if week == latest else pd.NaT,
            vintage=pd.Timestamp(edition),
        )
        yield from inventory_batches(rows, reading)
