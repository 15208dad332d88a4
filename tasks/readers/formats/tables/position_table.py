"""Read traders' positions from a file that uses the column names of the `positions` table."""

from .....models.errors import argument
from ...cells.columns import ColumnParser, Kind
from ...files.document import Document
from ...files.sheet import Header, headers
from ...inference.contracts import resolve_contracts
from ...inference.weekly import position_batches
from ...reading import Batches, Reading

FORMAT = "table of positions"
SOURCE = "table"

COUNTS = ("open_interest", "hedger_long", "hedger_short", "spread", "speculator_long", "speculator_short")
COLUMNS: dict[str, Kind] = {"as_of": "date", "released": "date", "product": "text", "report": "text", "source": "text"}


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have `as_of`, open interest, hedgers' long and short positions, and `spread`."""
    return headers(document.sheets, lambda labels: {"as_of", *COUNTS[:4]} <= set(labels))


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield `positions` rows, taking the kind of report from its column or from `--report`."""
    for header in matches:
        kinds: dict[str, Kind] = {**COLUMNS, **dict.fromkeys(COUNTS, "count")}
        columns = {name: (header.labels.index(name), kind) for name, kind in kinds.items() if name in header.labels}
        if "report" not in columns and not reading.use_hint("report"):
            raise reading.refusal(f"does not say which report it is from: add the column, or pass {argument('report')}")
        parser = ColumnParser(reading)
        for cells in header.body(reading):
            rows = parser.parse_rows(cells, columns)
            rows = rows.assign(**{name: rows[name].str.lower() for name in ("report", "source") if name in rows})
            rows = rows.assign(trade_date=rows["as_of"], report=rows.get("report", reading.hints.report))
            yield from position_batches(resolve_contracts(rows, reading), reading)
