"""Read a table of contracts and their options' last trading days."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ...cells.columns import ColumnParser
from ...cells.spellings import ANY_DAY, is_date, parse_contract
from ...files.document import Document
from ...files.sheet import Header, find_headers
from ...inference.headings import Found, find_columns
from ...reading import Batches, Reading
from . import expiry_list

LAST_DAYS = ("last_trade", "last_trade_date", "last_trading_day", "last_trading_date")
CONTRACTS = ("product_code", "contract_code", "symbol", "contract", "contract_month", "month")
OTHERS = {*LAST_DAYS, *CONTRACTS, "product", "settlement", "settlement_date"}


def _columns(header: Header, contracts: list[int], last_days: list[int], product: int | None) -> Found | None:
    """Choose the first of the columns that holds contracts, and the first that holds dates."""
    contract = next((at for at in contracts if any(parse_contract(cell, ANY_DAY) for cell in header.sample(at))), None)
    last = next((at for at in last_days if any(map(is_date, header.sample(at)))), None)
    named: Found = {} if product is None or product == contract else {"product": (product, "text")}
    return None if contract is None or last is None else {"code": (contract, "text"), "last": (last, "date"), **named}


def _places(header: Header, labels: tuple[str, ...]) -> list[int]:
    return [header.labels.index(name) for name in labels if name in header.labels]


def _of_calendar(header: Header, reading: Reading) -> Found | None:
    """Find the columns of an exchange's calendar, in which `Settlement` and `Last Trade` hold dates, not prices."""
    labels = header.labels
    dated = (header.sample(at) for at, name in enumerate(labels) if name.startswith(("last_", "settlement")))
    is_calendar = all(name in OTHERS or name.startswith(("first_", "last_")) for name in labels if name)
    if not is_calendar or not all(any(map(is_date, sample)) for sample in dated if sample):
        return None
    product = next(iter(_places(header, ("product",))), None)
    return _columns(header, _places(header, CONTRACTS), _places(header, LAST_DAYS), product)


def _of_any(header: Header, reading: Reading) -> Found | None:
    """Find contracts and expiries under the usual or the mapped headings, in a table without strikes or trade dates."""
    found = {name: index for name, (index, _) in find_columns(header, reading)[0].items()}
    if reading.predates(3) or {"strike", "trade_date"} & set(found):
        return None
    contracts = [found[name] for name in ("product", "symbol", "contract_month") if name in found]
    last_days = [found["option_expiry"]] if "option_expiry" in found else _places(header, LAST_DAYS)
    return _columns(header, contracts, last_days, found.get("product", found.get("symbol")))


@dataclass(frozen=True)
class ExpiryTable:
    """A reader of the tables in whose header `columns` finds contracts and last trading days."""

    columns: Callable[[Header, Reading], Found | None]
    FORMAT: str = "calendar of contracts"
    SOURCE: str = "table"

    def find(self, document: Document, reading: Reading) -> dict[Header, Found]:
        """Find the tables, other than a plain list of months and dates."""
        found = find_headers(document.sheets, lambda header: self.columns(header, reading))
        return {} if found and expiry_list.entries_of(document) else found

    def read(self, matches: dict[Header, Found], document: Document, reading: Reading) -> Batches:
        """Yield the last trading days of options as `expiries`, refusing a calendar of futures as what it is."""
        for header, columns in matches.items():
            parser, entries = ColumnParser(reading), []
            for cells in header.body(reading):
                rows = parser.parse_rows(cells, columns)
                for row in reading.skip_rows(rows, rows["last"].isna()).to_dict("records"):
                    if contract := parse_contract(code := str(row["code"]), day := row["last"].date()):
                        root = None if pd.isna(row.get("product")) else row["product"].upper()
                        entries.append((row["line"], contract[0] or root, contract[1], day))
                    else:
                        reading.reject(row["line"], f"the contract is {code[:40]!r}, which is not a month")
            yield from expiry_list.expiry_batches(entries, reading)


CALENDAR, ANY = ExpiryTable(_of_calendar), ExpiryTable(_of_any)
