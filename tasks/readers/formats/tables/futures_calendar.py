"""Read an exchange's calendar of contracts, whose `Settlement` column holds dates and not prices."""

from .....core.errors import Refused
from ...cells.columns import ColumnParser
from ...cells.spellings import ANY_DAY, is_date, parse_contract
from ...files.document import Document
from ...files.sheet import Header, find_headers
from ...reading import Batches, Reading
from . import expiry_list

FORMAT = "calendar of contracts"
SOURCE = "table"

LAST_DAYS = ("last_trade", "last_trade_date", "last_trading_day", "last_trading_date")
CONTRACTS = ("product_code", "contract_code", "symbol", "contract", "contract_month", "month")
OTHERS = {*LAST_DAYS, *CONTRACTS, "product", "settlement", "settlement_date"}


def _columns(header: Header) -> tuple[int, int] | None:
    """Return the columns of contracts and of last trading days, if the table holds nothing but these and dates."""
    labels = header.labels
    last = next((labels.index(name) for name in LAST_DAYS if name in labels), None)
    if last is None or not all(name in OTHERS or name.startswith(("first_", "last_")) for name in labels if name):
        return None
    coded = (labels.index(name) for name in CONTRACTS if name in labels)
    contract = next((at for at in coded if any(parse_contract(cell, ANY_DAY) for cell in header.sample(at))), None)
    dated = [at for at, name in enumerate(labels) if name.startswith(("last_", "settlement")) and header.sample(at)]
    is_calendar = all(any(map(is_date, header.sample(at))) for at in dated)
    return (contract, last) if is_calendar and contract is not None else None


def find(document: Document, reading: Reading) -> dict[Header, tuple[int, int]]:
    """Find the tables of contracts and their last trading days, other than a plain list of the two."""
    found = find_headers(document.sheets, _columns)
    return {} if found and expiry_list.entries_of(document) else found


def read(matches: dict[Header, tuple[int, int]], document: Document, reading: Reading) -> Batches:
    """Yield the last trading days of options as `expiries`, refusing a calendar of futures as what it is."""
    for header, (contracts, days) in matches.items():
        parser, entries = ColumnParser(reading), []
        product = header.labels.index("product") if "product" in header.labels else contracts
        for cells in header.body(reading):
            rows = parser.parse_rows(
                cells, {"product": (product, "text"), "contract": (contracts, "text"), "last": (days, "date")}
            )
            rows = reading.reject_rows(rows, rows["last"].isna(), "the last trading day is missing")
            for line, named, text, last in rows[["line", "product", "contract", "last"]].itertuples(index=False):
                if contract := parse_contract(str(text), last.date()):
                    root = str(named).upper() if product != contracts else None
                    entries.append((line, contract[0] or root, contract[1], last.date()))
                else:
                    reading.reject(line, f"the contract is {str(text)[:40]!r}, which is not a month")
        try:
            yield from expiry_list.expiry_batches(entries, reading)
        except Refused as refusal:
            # A calendar is no reason to lose the prices zipped with it.
            if not reading.member:
                raise
            reading.note(f"passed over what is {refusal.cause}")
