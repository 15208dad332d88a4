"""Read contract months and their options' last trading days, from a table or from lines like `JUN20 2020/05/14`."""

import re
from datetime import date
from functools import cache

import pandas as pd

from .....models.market.builtin_products import how_to_switch_on
from .....models.market.calendar import first_day
from ...cells.columns import ColumnParser
from ...cells.spellings import ANY_DAY, is_date, parse_contract, parse_date
from ...cells.tickers import products_named
from ...files.document import Document
from ...files.raw_file import RawFile
from ...files.sheet import Header
from ...hints import choices
from ...inference.contracts import EXPIRY_SLACK_DAYS
from ...inference.headings import Found, find_columns
from ...inference.lookalikes import NotMarketData
from ...reading import Batches, Reading

MAX_BYTES = 2**16
TWO_CELLS = re.compile(r'"?([^,;|\t"]+?)"?[\s,;|]+"?(\d[\w./-]+)"?')
LAST_DAYS = ("last_trade", "last_trade_date", "last_trading_day", "last_trading_date")
CONTRACTS = ("product_code", "contract_code", "symbol", "contract", "contract_month", "month")
OTHERS = {*LAST_DAYS, *CONTRACTS, "product", "settlement", "settlement_date"}

# A line's number, root symbol, contract month and date.
Entry = tuple[int, str | None, str, date]


def entries_of(document: RawFile) -> list[Entry]:
    """Parse a small text file as an expiry list, or return [] if it is not one.

    Most of its lines with digits must hold a contract month and a date close to the start of that month.
    """
    if len(document.first_bytes) > MAX_BYTES or not document.is_text:
        return []
    lines = [(number, line.strip()) for number, line in document.lines() if any(map(str.isdigit, line))]
    entries = []
    for number, line in lines:
        found = TWO_CELLS.fullmatch(line) if len(line) < 60 else None
        days = {day for day_first in (False, True) if found and (day := parse_date(found[2], day_first))}
        if found and days and (contract := parse_contract(found[1], min(days))):
            near = [day for day in days if -31 < (first_day(contract[1]) - day).days < 70]
            entries += [(number, *contract, near[0])] if len(near) == 1 else []
    return entries if len(entries) > len(lines) / 2 else []


def read_list(entries: list[Entry], document: Document, reading: Reading) -> Batches:
    """Yield the entries as `expiries`, rejecting the other lines that have digits."""
    for line in {n for n, text in document.lines() if any(map(str.isdigit, text))} - {entry[0] for entry in entries}:
        reading.reject(line, "is not a contract month and a date near it")
    yield from _batches(entries, reading)


def _columns(header: Header, contracts: list[int], last_days: list[int], product: int | None) -> Found | None:
    """Choose the first of the columns that holds contracts, and the first that holds dates."""
    contract = next((at for at in contracts if any(parse_contract(cell, ANY_DAY) for cell in header.sample(at))), None)
    last = next((at for at in last_days if any(map(is_date, header.sample(at)))), None)
    # A plain list of months and dates is read as one, even if it has a header.
    if contract is None or last is None or entries_of(header.sheet.document):
        return None
    named: Found = {} if product is None or product == contract else {"product": (product, "text")}
    return {"code": (contract, "text"), "last": (last, "date"), **named}


def _places(header: Header, labels: tuple[str, ...]) -> list[int]:
    return [header.labels.index(name) for name in labels if name in header.labels]


def calendar_columns(header: Header, reading: Reading) -> Found | None:
    """Find the columns of an exchange's calendar, in which `Settlement` and `Last Trade` hold dates, not prices."""
    labels = header.labels
    dated = (header.sample(at) for at, name in enumerate(labels) if name.startswith(("last_", "settlement")))
    is_calendar = all(name in OTHERS or name.startswith(("first_", "last_")) for name in labels if name)
    if not is_calendar or not all(any(map(is_date, sample)) for sample in dated if sample):
        return None
    return _columns(header, _places(header, CONTRACTS), _places(header, LAST_DAYS), header.place("product"))


def any_columns(header: Header, reading: Reading) -> Found | None:
    """Find contracts and expiries under the usual or the mapped headings, in a table without strikes or trade dates."""
    found = {name: index for name, (index, _) in find_columns(header, reading)[0].items()}
    if {"strike", "trade_date"} & set(found):
        return None
    contracts = [found[name] for name in ("product", "symbol", "contract_month") if name in found]
    last_days = [found["option_expiry"]] if "option_expiry" in found else _places(header, LAST_DAYS)
    return _columns(header, contracts, last_days, found.get("product", found.get("symbol")))


def read_table(header: Header, columns: Found, reading: Reading) -> Batches:
    """Yield the last trading days of options as `expiries`, refusing a calendar of futures as what it is."""
    rows, entries = ColumnParser(reading).parse_rows(header.whole_body(reading), columns), []
    for row in reading.skip_rows(rows, rows["last"].isna()).to_dict("records"):
        if contract := parse_contract(code := str(row["code"]), day := row["last"].date()):
            root = None if pd.isna(row.get("product")) else row["product"].upper()
            entries.append((row["line"], contract[0] or root, contract[1], day))
        else:
            reading.reject(row["line"], f"the contract is {code[:40]!r}, which is not a month")
    yield from _batches(entries, reading)


def _batches(entries: list[Entry], reading: Reading) -> Batches:
    """Yield the entries as `expiries`, rejecting dates more than `EXPIRY_SLACK_DAYS` from the calendar's."""
    markets = reading.params.markets

    @cache
    def matches(code: str, of_futures: bool = False) -> int:
        expiry = markets[code].futures_expiry if of_futures else markets[code].option_expiry
        return sum(expiry(month) == day for _, _, month, day in entries)

    best = max(markets, key=matches)
    given = None if all(root for _, root, _, _ in entries) else reading.use_hint("product")
    default = given or (best if matches(best) > len(entries) / 2 else reading.named_product)
    named = [] if given or reading.predates(3) else products_named(reading.member or reading.file, reading.params)
    default, rows = named[0] if len(named) == 1 else default, []
    for line, root, month, day in entries:
        code = (reading.params.product_of_root | reading.params.product_of_symbol).get(root or "", root or default)
        if off := reading.params.switched_off_named(code or ""):
            raise NotMarketData(reading.file, f"lists expiries that are not read. {how_to_switch_on(off)}")
        if code not in markets and reading.member:
            raise NotMarketData(reading.file, "lists expiries, but names no product of params.yaml")
        if code not in markets:
            raise reading.refusal("names no product of params.yaml", line, choices("product", markets))
        if matches(code, of_futures=True) > matches(code):
            cure = f"leave it out, and put any exceptions to the rules in products.{code}.futures_exceptions"
            cause = "is a calendar that lists futures' last days, not prices or options' days"
            raise NotMarketData(reading.file, f"{cause}: {cure}")
        usual = markets[code].option_expiry(month)
        if abs((day - usual).days) > EXPIRY_SLACK_DAYS:
            reading.reject(line, f"{day} is far from {usual}, when {code} {month} options end by the calendar")
            continue
        if day != usual:
            scope = f"files from now on follow it; for earlier ones, add it to products.{code}.option_exceptions"
            reading.note(f"{code} {month} ends on {day}, not the calendar's {usual}: {scope}")
        rows.append((line, pd.Timestamp(first_day(month)), code, month, pd.Timestamp(day)))
    yield "expiries", pd.DataFrame(rows, columns=["line", "delivery", "product", "contract_month", "option_expiry"])
