"""Read the five-day averages of futures prices and vols that EIA publishes with each outlook."""

import re
from dataclasses import dataclass

import pandas as pd

from .....models.errors import argument
from .....models.market.releases import outlook_due
from ...cells.columns import ColumnParser, Kind
from ...cells.spellings import parse_contract, parse_date
from ...files.sheet import Header
from ...reading import Batches, Reading

WINDOW = re.compile(r"trading days ending (\w+\.? \d{1,2},? \d{4})", re.IGNORECASE)
# A footnote's mark, such as `(a)`, stands where trading was too thin for a vol.
FOOTNOTE = r"\([a-z]\)"


@dataclass(frozen=True)
class MonthlyTable:
    """The rows of one of EIA's tables that start with a month, and the text around them."""

    header: Header
    cells: pd.DataFrame
    text: str

    @classmethod
    def under(cls, header: Header, reading: Reading) -> "MonthlyTable":
        """Split what lies under a header into months and notes."""
        cells = pd.concat([pd.DataFrame(columns=range(len(header.cells)), dtype="str"), *header.body(reading)])
        months = cells[header.labels.index("month")]
        is_month = (months.str.contains(r"\d") & (months.str.split().str.len() <= 3)).astype(bool)
        return cls(header, cells[is_month], " ".join([header.title, *cells[~is_month].to_numpy().ravel()]))

    def parsed(self, reading: Reading, **columns: int) -> pd.DataFrame:
        """Parse the months that have a number in the first of `columns`, with `month` as YYYY-MM."""
        kinds: dict[str, tuple[int, Kind]] = {"month": (self.header.labels.index("month"), "text")}
        kinds |= {name: (index, "number") for name, index in columns.items()}
        cells = self.cells.replace(f"^{FOOTNOTE}$", "", regex=True)
        rows = ColumnParser(reading).parse_rows(cells, kinds).dropna(subset=next(iter(columns)))
        return rows.assign(month=rows["month"].map(_month_in).astype("str"))


def _month_in(text: str) -> str:
    """Return the month that a cell names as YYYY-MM, or else its text, for validation to reject."""
    return (parse_contract(text) or (None, text))[1]


def averaged_batches(table: MonthlyTable, product: str, issue: str, reading: Reading) -> Batches:
    """Yield the table's futures prices and vols as `averaged_curves`, dated by the note beneath them."""
    labels = table.header.labels
    prices = [index for index, name in enumerate(labels) if name == "price"]
    # An outlook has the history of spot prices under the same name, and only futures reach past its month.
    ahead = table.cells[table.cells[labels.index("month")].map(_month_in) > issue]
    prices = [index for index in prices if "forecast" not in labels or ahead[index].str.contains(r"\d").any()]
    if not prices:
        return
    window = WINDOW.search(table.text)
    as_of = (parse_date(window[1]) if window else None) or reading.use_hint("trade_date")
    if not as_of:
        reading.note(
            f"passed over the futures curve, which is undated: pass its last trading day as {argument('trade_date')}"
        )
        return
    vols = {"vol": labels.index("volatility")} if "volatility" in labels else {}
    rows = table.parsed(reading, price=prices[0], **vols)
    if vols:
        in_percent = table.cells[vols["vol"]].str.endswith("%").reindex(rows["line"]).to_numpy(bool)
        rows = rows.assign(vol=rows["vol"].mask(in_percent, rows["vol"] / 100))
    reading.note(
        f"its futures prices are averages of the five trading days to {as_of}, not settlements: "
        "they go to the table `averaged_curves`, which only the model `proxy` reads"
    )
    dates = {"as_of": pd.Timestamp(as_of), "released": pd.Timestamp(outlook_due(issue))}
    yield "averaged_curves", rows.rename(columns={"month": "contract_month"}).assign(product=product, **dates)
