"""Read the workbooks of EIA's Short-Term Energy Outlook: its charts of price forecasts, and its price probabilities.

Both give futures prices and vols, averaged over the five trading days before the outlook.
"""

import re

import pandas as pd

from .....models.errors import argument
from .....models.market.releases import outlook_due
from ...cells.columns import ColumnParser, Kind
from ...cells.spellings import parse_contract, parse_date
from ...files.document import Document
from ...files.sheet import Header, headers
from ...hints import choices
from ...inference import file_names
from ...reading import Batches, Reading

EDITION = re.compile(r"Short-Term Energy Outlook\W+(\w+ \d{4})", re.IGNORECASE)
WINDOW = re.compile(r"trading days ending (\w+\.? \d{1,2},? \d{4})", re.IGNORECASE)
# A footnote's mark, such as `(a)`, stands where trading was too thin for a vol.
FOOTNOTE = r"\([a-z]\)"


def _is_price_chart(labels: list[str]) -> bool:
    """Tell whether a table has a forecast with confidence limits, or between spot and futures prices."""
    has_curve = {"lower", "upper"} <= set(labels) or labels.count("price") == 2
    return {"month", "forecast"} <= set(labels) and has_curve


def _issue_in(text: str) -> str | None:
    """Return the month of the outlook that a text names, as YYYY-MM, or None."""
    edition = EDITION.search(text)
    issue = parse_contract(edition[1]) if edition else None
    return issue[1] if issue else None


def _product_of(header: Header, document: Document, reading: Reading) -> str | None:
    """Return the product that a sheet describes, or None if nothing names it.

    A chart's title is part of the drawing and not in a cell, so the table of contents is searched first.
    """
    listed = (" ".join(cells) for _, cells in document.all_sheets[0].head if header.sheet.name in cells[:2])
    named = file_names.first_named([*listed, header.title], lambda text: file_names.products_in(text, reading.params))
    alone = sum(bool(sheet.head) for sheet in document.sheets) == 1
    return named or (reading.use_hint("product") if alone else None)


def find_charts(document: Document, reading: Reading) -> list[Header]:
    """Find the forecast tables whose titles name an edition of the outlook."""
    return [header for header in headers(document.sheets, _is_price_chart) if EDITION.search(header.title)]


def read_charts(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each sheet's `forecasts` from the month of issue onwards, and its `averaged_curves`."""
    for header in matches:
        issue, product = _issue_in(header.title), _product_of(header, document, reading)
        if not issue or not product or product not in reading.params.products:
            reading.note(f"skipped the sheet {header.sheet.name!r}, which names no month of issue or defined product")
            continue
        table = MonthlyTable(header, reading)
        rows = table.parsed(reading, price=header.labels.index("forecast"))
        rows = rows.assign(product=product, issued=pd.Timestamp(outlook_due(issue)))
        # The forecast's line is drawn from the last month of history.
        yield "forecasts", rows[rows["month"] >= issue]
        yield from _averaged_batches(table, product, issue, reading)


def find_probabilities(document: Document, reading: Reading) -> list[Header]:
    """Find the tables of months, prices and vols whose titles speak of NYMEX's averages and probabilities."""
    found = headers(document.sheets, lambda labels: {"month", "price", "volatility"} <= set(labels))
    return [header for header in found if all(word in header.title.lower() for word in ("average nymex", "probab"))]


def read_probabilities(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each sheet's `averaged_curves`, leaving out the probabilities that are worked out from them."""
    for header in matches:
        table, product = MonthlyTable(header, reading), _product_of(header, document, reading)
        if not (issue := _issue_in(table.text)):
            raise reading.refusal("lacks the source line that names its outlook: download it again", header.line)
        if not product or product not in reading.params.products:
            offers = choices("product", reading.params.products)
            raise reading.refusal("names no product of params.yaml", header.line, offers)
        yield from _averaged_batches(table, product, issue, reading)


class MonthlyTable:
    """The `cells` of the rows of one of EIA's tables that start with a month, and the `text` around them."""

    def __init__(self, header: Header, reading: Reading) -> None:
        self.labels, body = header.labels, header.whole_body(reading)
        months = body[self.labels.index("month")]
        is_month = (months.str.contains(r"\d") & (months.str.split().str.len() <= 3)).astype(bool)
        self.cells, self.text = body[is_month], " ".join([header.title, *body[~is_month].to_numpy().ravel()])

    def parsed(self, reading: Reading, **columns: int) -> pd.DataFrame:
        """Parse the months that have a number in the first of `columns`, with `month` as YYYY-MM."""
        kinds: dict[str, tuple[int, Kind]] = {"month": (self.labels.index("month"), "text")}
        kinds |= {name: (index, "number") for name, index in columns.items()}
        cells = self.cells.replace(f"^{FOOTNOTE}$", "", regex=True)
        rows = ColumnParser(reading).parse_rows(cells, kinds).dropna(subset=next(iter(columns)))
        return rows.assign(month=rows["month"].map(_month_in).astype("str"))


def _month_in(text: str) -> str:
    """Return the month that a cell names as YYYY-MM, or else its text, for validation to reject."""
    return (parse_contract(text) or (None, text))[1]


def _averaged_batches(table: MonthlyTable, product: str, issue: str, reading: Reading) -> Batches:
    """Yield the table's futures prices and vols as `averaged_curves`, dated by the note beneath them."""
    labels = table.labels
    prices = [index for index, name in enumerate(labels) if name == "price"]
    # An outlook has the history of spot prices under the same name, and only futures reach past its month.
    ahead = table.cells[table.cells[labels.index("month")].map(_month_in) > issue]
    prices = [index for index in prices if "forecast" not in labels or ahead[index].str.contains(r"\d").any()]
    if not prices:
        return
    window = WINDOW.search(table.text)
    as_of = (parse_date(window[1]) if window else None) or reading.use_hint("trade_date")
    if not as_of:
        cure = f"pass its last trading day as {argument('trade_date')}"
        reading.note(f"passed over the futures curve, which is undated: {cure}")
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
