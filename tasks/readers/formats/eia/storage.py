"""Read EIA's history of working gas in storage, `ngshistory.xls`, under the series ids that its API uses."""

import re

import pandas as pd

from ...cells.spellings import parse_date
from ...files.document import Document
from ...files.sheet import Header, headers
from ...inference.weekly import eia_parser, inventory_batches
from ...reading import Batches, Reading
from ..wide import melted

FORMAT = "EIA gas storage"
SOURCE = "eia"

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
AS_OF = re.compile(r"as of (\w+ \d+,? \d{4})", re.IGNORECASE)


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers of the five-region storage survey."""
    # The older three-region survey has an East too, but a different one.
    return headers(document.sheets, lambda labels: {"east_region", "midwest_region"} <= set(labels))


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each region's weekly storage level in Bcf as `inventories`, skipping the sheets of net changes."""
    for header in matches:
        if re.search(r"net.changes", f"{header.title} {header.sheet.name}", re.IGNORECASE):
            continue
        series = {
            index: {"series": f"NW2_EPG0_{REGIONS[label]}_BCF", "unit": "Bcf"}
            for index, label in enumerate(header.labels)
            if label in REGIONS
        }
        edition = AS_OF.search(header.title)
        weeks = header.labels.index("week_ending") if "week_ending" in header.labels else 0
        for rows in melted(header, weeks, series, reading, eia_parser(reading)):
            if (rows["value"] < 0).mean() > 0.1:
                raise reading.refusal("holds weekly changes, not levels: use the sheet of latest estimates")
            rows = rows.assign(vintage=pd.Timestamp(edition and parse_date(edition[1])))
            yield from inventory_batches(rows.rename(columns={"date": "week_ending"}), reading)
