"""Read vols by delta. The deltas may head the columns, run down one of them, or name each sheet."""

import re
from typing import Any

import pandas as pd

from ...cells.columns import ColumnParser
from ...cells.spellings import ANY_DAY, TENOR, is_date, parse_contract, parse_tenor
from ...files.document import Document
from ...files.sheet import Header, find_headers
from ...inference import file_names
from ...inference.headings import Found, most
from ...inference.vols import Quote, identified, parse_quote, vol_batches
from ...reading import Batches, Reading
from ..wide import Series, date_column
from .long_table import INSTRUMENT, columns_of, says_percent, tidied

SAYS_DELTA = re.compile(r"(?i)(?<![a-z])deltas?(?![a-z])|[δ∆]")
SAYS_PRICES = re.compile(r"(?i)premi|price|settle")
DAYS = re.compile(r"dte|days(?:_to_(?:exp|mat)[a-z]*)?")
SIDE = re.compile(r"(?i)(put|call)s?[ _-]?delta")
DESCRIBING = {*INSTRUMENT, "type", "futures", "tenor", "tenor_days", "quote"}
# A table's first columns, among which are those that say what each row is.
STUBS = 8


def _term(text: str) -> dict[str, Any]:
    """Return the tenor or the contract that a cell names, as a field."""
    if days := parse_tenor(text):
        return {"tenor_days": days}
    return {"contract_month": text} if parse_contract(text, ANY_DAY) else {}


def _tenor_in(text: str) -> str:
    """Return the first tenor in a text, in lower case. A `25D` is passed over, since it may be a delta."""
    return next((found[0] for found in TENOR.finditer(text.lower()) if found[2] != "d"), "")


def _deltas_among(quotes: dict[int, Quote], says_delta: bool) -> list[int]:
    """Return the places of the labels that are deltas or ATM, leaving out any that may be strikes or tenors."""
    sizes = sorted(quote.size * (100 if quote.size < 1 else 1) for quote in quotes.values() if quote.size != 50)
    # Deltas come in pairs, one on each side of the money.
    is_paired = bool(sizes) and all(sizes.count(size) == 2 or round(100 - size, 6) in sizes for size in sizes)
    is_smile = is_paired or (says_delta and bool(sizes) and sizes[0] <= 25 and sizes[-1] >= 75)
    has_centre = any(quote.kind == "atm" for quote in quotes.values())
    chosen = [
        index
        for index, quote in quotes.items()
        if quote.is_certain or (is_smile and (says_delta or quote.mark or (quote.kind and has_centre)))
    ]
    return [index for index, quote in quotes.items() if index in chosen or quote.kind == "atm"] if chosen else []


def _across(header: Header) -> Series:
    """Find the columns that are headed by a delta, with any tenor that a heading like `3M 25DP` adds."""
    tenors = list(map(_tenor_in, header.cells))
    labels = [cell.lower().replace(tenor, "") for cell, tenor in zip(header.cells, tenors, strict=True)]
    quotes = {index: quote for index, text in enumerate(labels) if (quote := parse_quote(text))}
    says_delta = any(map(SAYS_DELTA.search, (*file_names.own_names(header), *header.cells)))
    return {index: {"quote": labels[index], **_term(tenors[index])} for index in _deltas_among(quotes, says_delta)}


def _down(header: Header) -> int | None:
    """Return the column that gives each row's delta."""
    for index, cell in enumerate(header.cells):
        if re.fullmatch(r"(?i)(?:(?:put|call)[ _]?)?(?:delta|δ|∆)(?:[ _]?(?:\(?%\)?|pct|bucket|pillar))?", cell):
            return index if most(header, index, parse_quote) else None
    for index in range(min(STUBS, len(header.cells))):
        if most(header, index, parse_quote) and any(q.is_certain for q in map(parse_quote, header.sample(index)) if q):
            return index
    return None


def _named(header: Header) -> str | None:
    """Return the one delta that a table's title or sheet's name gives."""

    def labels(name: str) -> list[str]:
        words = name[:200].replace("_", " ").split()
        runs = [" ".join(words[at : at + size]) for size in (3, 2, 1) for at in range(len(words))]
        deltas = [run for run in runs if (quote := parse_quote(run)) and quote.kind and quote.is_certain]
        return deltas[:1] or [word.upper() for word in words if word.lower() == "atm"]

    return file_names.first_named(file_names.own_names(header), labels)


def _layout(header: Header, reading: Reading) -> tuple[Found, Series] | None:
    """Return the columns that describe a row and those that hold its vols, or None if no vols are by delta."""
    # Below a row that is as full lie values, whose numbers can look like deltas.
    if any(sum(map(bool, cells)) >= max(header.filled, 3) for line, cells in header.sheet.head if line < header.line):
        return None
    series, down = _across(header), None
    if not series and (down := _down(header)) is None and not _named(header):
        return None
    found = {name: column for name, column in columns_of(header, reading).items() if column[0] not in (*series, down)}
    if {"strike", "moneyness", "bid", "call", "put"} & set(found) or ("settle" in found and not series):
        return None
    if SAYS_PRICES.search(" ".join(file_names.own_names(header))) and not file_names.speaks_of_vols(header):
        return None
    days = next((index for index, name in enumerate(header.labels) if DAYS.fullmatch(name)), None)
    if days is not None and not file_names.contract_of(header, reading):
        found.setdefault("tenor_days", (days, "count"))
    if "settle" in found:
        found.setdefault("futures", found["settle"])
    if not series:
        shared = {"quote": _named(header)} if down is None else {}
        terms = {index: term for index, cell in enumerate(header.cells) if index != down and (term := _term(cell))}
        series = {index: shared | term for index, term in ({found["vol"][0]: {}} if "vol" in found else terms).items()}
        found |= {} if down is None else {"quote": (down, "text")}
    # Desks head a column of tenors or months with anything, or nothing.
    for index in (index for index in range(min(STUBS, len(header.cells))) if index not in (*series, down)):
        name = next((name for name, column in found.items() if column[0] == index), None)
        may_be_term = name in (None, "option_expiry", "contract_month", "tenor")
        if may_be_term and most(header, index, lambda cell: not is_date(cell) and _term(cell)):
            found.pop(name or "", None)
            found.setdefault("tenor" if most(header, index, parse_tenor) else "contract_month", (index, "text"))
    dates = date_column(header, [*series, *(index for index, _ in found.values())])
    if dates is not None and (not header.cells[dates] or "tenor" in found or dates == 0):
        found.setdefault("trade_date", (dates, "date"))
    return ({name: column for name, column in found.items() if name in DESCRIBING}, series) if series else None


def find(document: Document, reading: Reading) -> dict[Header, tuple[Found, Series]]:
    """Find the tables of vols by delta."""
    found = find_headers(document.sheets, lambda header: _layout(header, reading))
    quotes = {fields.get("quote") for _, series in found.values() for fields in series.values()}
    return {} if quotes == {"ATM"} else found


def _rows(header: Header, columns: Found, series: Series, reading: Reading) -> pd.DataFrame:
    """Return a row for each vol of a table, with its `quote` and its contract."""
    names = {index: f"the vol under {header.cells[index][:40]!r}" for index in series}
    if len({str(fields) for fields in series.values()}) < len(series):
        cause = "has two columns for one delta: head a put's like 25DP, and a call's like 25DC"
        raise reading.refusal(cause, header.line)
    own = file_names.own_names(header)
    stated = {"type": file_names.first_named([" ".join(header.cells), *own], SIDE.findall)}
    if not {"tenor", "tenor_days", "contract_month", "option_expiry"} & {*columns, *next(iter(series.values()))}:
        stated |= _term(next(filter(None, map(_tenor_in, own)), ""))
    cells = header.whole_body(reading)
    wide = ColumnParser(reading).parse_rows(cells, columns | {name: (at, "number") for at, name in names.items()})
    shared = wide.drop(columns=list(names.values())).assign(**{k: v for k, v in stated.items() if k not in wide})
    shared["percent_sign"] = any(says_percent(header, cells, index) for index in series)
    parts = [shared.assign(vol=wide[names[index]], **fields) for index, fields in series.items()]
    rows = tidied(pd.concat(parts, ignore_index=True), reading)
    return identified(file_names.with_names(rows, header, reading), reading)


def read(matches: dict[Header, tuple[Found, Series]], document: Document, reading: Reading) -> Batches:
    """Yield the vols of all sheets together, since a risk reversal's butterfly may be on another."""
    parts = [_rows(header, *layout, reading) for header, layout in matches.items()]
    yield from vol_batches(pd.concat(parts, ignore_index=True), reading)
