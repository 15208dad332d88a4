"""Read futures histories whose headers give a ticker and a field, as yfinance, Bloomberg and Refinitiv write them.

The two may share a cell, as in `CL=F Close`, or sit in different rows, and each ticker may have dates of its own.
"""

import re

from ...cells.columns import ColumnParser, Kind, is_number, parse_number
from ...cells.spellings import ANY_DAY, is_date, parse_contract
from ...cells.tickers import known_roots, parse_continuous, with_full_year
from ...files.document import Document
from ...files.sheet import Header, Sheet, label
from ...inference.file_names import ROLLS
from ...inference.futures import futures_batches
from ...inference.headings import ROW_LABELS, Found
from ...inference.prices import without_float_noise
from ...reading import Batches, Reading

# Best first. In a history, Bloomberg's last price is the day's settlement.
FIELDS: dict[str, tuple[Kind, str]] = {
    "settle": ("number", "settle settlement settlement_price px_settle close px_last last_price last trdprc_1 price"),
    "volume": ("count", "volume px_volume acvol_uns"),
    "open_interest": ("count", "open_interest open_int opint_1"),
}
HEADER_ROWS = 4

# A sheet's last header row, and the columns of each ticker above it.
Histories = tuple[Header, dict[str, Found]]


def _product(text: str, reading: Reading) -> str | None:
    """Return the product of a continuous series' or a contract's ticker, whether it is switched on or not."""
    found = parse_continuous(text, reading.params) or parse_contract(text, ANY_DAY)
    return known_roots(reading.params).get(found[0] or "") if found else None


def _split(cell: str, reading: Reading) -> tuple[str | None, str]:
    """Return the ticker in a header's cell, if it has one, and the label of the rest."""
    cell = re.sub(r"[()'\",]", " ", cell[:80]).strip()
    if not re.search(r"[\d=]|\.[fF]\b", cell):
        return None, label(cell)
    cuts = [(cell[: gap.start()], cell[gap.end() :]) for gap in re.finditer(r"[ _.:|-]+", cell)]
    for ticker, rest in ((cell, ""), *reversed(cuts), *(cut[::-1] for cut in cuts)):
        if _product(ticker, reading):
            return ticker, label(rest)
    return None, label(cell)


def _holds_dates(header: Header, index: int, labels: set[str]) -> bool:
    sample = header.sample(index)[:10]
    # A volume can look like one of a spreadsheet's day numbers.
    named = not index or bool(labels & {"date", "dates", "timestamp"})
    return 2 * sum(is_date(cell) and (named or parse_number(cell) is None) for cell in sample) > len(sample)


def _has_prices(cells: list[str]) -> bool:
    """Tell whether a row holds a date and, in another cell, a number."""
    numbers = {at for at, cell in enumerate(cells) if is_number(cell)}
    return any(numbers - {at} and is_date(cell) for at, cell in enumerate(cells))


def _histories(sheet: Sheet, reading: Reading) -> Histories | None:
    """Match each ticker in the rows above a sheet's first prices with its fields and its dates."""
    rows = [(line, cells) for line, cells in sheet.head if any(cells)]
    priced = (at for at, (_, cells) in enumerate(rows) if _has_prices(cells))
    if not (start := next(priced, 0)):
        return None
    above = rows[max(start - HEADER_ROWS, 0) : start]
    if ROW_LABELS & {label(cell) for cell in above[-1][1]}:
        return None
    width = max(len(cells) for _, cells in (*above, rows[start]))
    grid = [[*cells, *[""] * (width - len(cells))] for _, cells in above]
    # A blank in the last row takes the words above it, so that a column that is passed over has a name.
    headings = (stack[-1] or " ".join(filter(None, stack)) for stack in zip(*grid, strict=True))
    header = Header(sheet, above[-1][0], tuple(headings))
    tickers: dict[int, str] = {}
    labels: list[set[str]] = [set() for _ in range(width)]
    for cells in grid:
        carried = None
        for index, cell in enumerate(cells):
            ticker, rest = _split(cell, reading)
            # A ticker on its own also heads the blank cells to its right.
            carried = ticker if cell else carried
            if carried:
                tickers[index] = carried
            carried = None if rest else carried
            labels[index].add(rest)
    if not tickers or ROW_LABELS & set().union(*labels[1:]):
        return None
    dates = [index for index in range(width) if _holds_dates(header, index, labels[index])]
    columns: dict[str, Found] = {}
    for name, (kind, spellings) in FIELDS.items():
        for spelling in spellings.split():
            for index, ticker in tickers.items():
                if spelling in labels[index] and index not in dates:
                    columns.setdefault(ticker, {}).setdefault(name, (index, kind))
    columns = {ticker: found for ticker, found in columns.items() if dates and "settle" in found}
    for found in columns.values():
        found["trade_date"] = max((index for index in dates if index < found["settle"][0]), default=dates[0]), "date"
    return (header, columns) if columns else None


def find(document: Document, reading: Reading) -> list[Histories]:
    """Find the sheets whose headers pair a futures ticker with a price field."""
    return [found for sheet in document.sheets if (found := _histories(sheet, reading))]


def read(matches: list[Histories], document: Document, reading: Reading) -> Batches:
    """Yield a `futures` row for each ticker's price on each date, passing over products that are switched off."""
    products = {ticker: _product(ticker, reading) for _, tickers in matches for ticker in tickers}
    wanted = [ticker for ticker, product in products.items() if product in reading.params.products]
    # With nothing else in the file, the rejects say how to switch the product on.
    if wanted and (others := [ticker for ticker in products if ticker not in wanted]):
        reading.note(f"passed over {', '.join(others)}, of a product that is switched off")
    for header, tickers in matches:
        parser = ColumnParser(reading)
        for cells in header.body(reading):
            for ticker, columns in tickers.items():
                if wanted and ticker not in wanted:
                    continue
                rows = parser.parse_rows(cells[cells[columns["settle"][0]] != ""], columns)
                if len(rows := without_float_noise(reading.skip_rows(rows, rows["settle"].isna()))):
                    if parse_continuous(ticker, reading.params):
                        reading.note(ROLLS)
                    contract = with_full_year(ticker, rows["trade_date"], reading)
                    yield from futures_batches(rows.assign(contract_month=contract), reading)
