"""Read CME's CSV settlement files, `nymex_option.csv` and `nymex_future.csv`."""

from ...cells.columns import ColumnParser, Kind
from ...files.sheet import Header
from ...inference.futures import futures_batches
from ...inference.headings import Found
from ...inference.options import option_batches
from ...reading import Batches, Reading
from ..tables.long_table import tidied

COLUMNS: dict[str, tuple[str, Kind]] = {
    "trade_date": ("tradedate", "date"),
    "product": ("product_symbol", "text"),
    "contract_month": ("contract_month", "text"),
    "contract_year": ("contract_year", "count"),
    "settle": ("settle", "number"),
    "type": ("put_call", "text"),
    "strike": ("strike", "number"),
    "volume": ("est_vol", "count"),
    "open_interest": ("prior_int", "count"),
}
REQUIRED = {label for label, _ in list(COLUMNS.values())[:5]}


def columns_of(header: Header, reading: Reading) -> Found | None:
    """Find the columns of a header that has CME's trade date, product, month, year and settlement."""
    labels = header.labels
    columns = {name: (labels.index(label), kind) for name, (label, kind) in COLUMNS.items() if label in labels}
    return columns if set(labels) >= REQUIRED else None


def read_table(header: Header, columns: Found, reading: Reading) -> Batches:
    """Yield the option or futures settlements of the defined products, pricing a cabinet trade at one tick."""
    if ("type" in columns) != ("strike" in columns):
        raise reading.refusal("has only one of PUT/CALL and STRIKE: download it again", header.line)
    params = reading.params
    ticks = {symbol: str(series.tick) for entry in params.products.values() for symbol, series in entry.options.items()}
    symbols: set[str] = set()
    is_options, settle = "strike" in columns, columns["settle"][0]
    parser = ColumnParser(reading, "mdy")
    for cells in header.body(reading):
        symbol = parser.column(cells[columns["product"][0]], "text").str.upper()
        symbols.update(symbol.unique())
        wanted = symbol.isin(list(ticks if is_options else params.products)) & (cells[settle] != "")
        # A cabinet trade closes a worthless option at the smallest price there is.
        cells[settle] = cells[settle].mask(cells[settle].str.upper() == "CAB", symbol.map(ticks))
        rows = parser.parse_rows(reading.skip_rows(cells, ~wanted), columns)
        if len(rows):
            # The file leaves a count of zero blank.
            rows = rows.fillna({name: 0 for name in ("volume", "open_interest") if name in rows})
            yield from (option_batches if is_options else futures_batches)(tidied(rows, reading), reading)
    reading.note_switched_off(symbols)
