"""Read a book from a file as a spreadsheet saves it. A row that cannot be read refuses the whole book."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import cast

import pandas as pd

from ...core.messages import InputWarning, warn
from ...core.params import Params
from ...models.errors import Refused, argument
from ...models.market.builtin_products import find_product
from ...models.market.periods import Period
from ...models.market.products import Settle
from ...models.paths.risk import Position
from ..ingest.archive import check_size, names_of
from ..readers.account import quoted
from ..readers.cells.columns import ColumnParser, parse_amount, parse_number
from ..readers.cells.remarks import numbered
from ..readers.cells.spellings import ANY_DAY, EXCEL_MONTH, parse_contract
from ..readers.files.containers import unpacked
from ..readers.files.document import Document
from ..readers.files.sheet import Header, find_headers, label
from ..readers.hints import Hints
from ..readers.inference.lookalikes import KINDS, SIDES
from ..readers.reading import Reading

REQUIRED = ("product", "period", "kind", "side", "volume")
PRICES = ("strike", "premium", "basis")
COLUMNS = (*REQUIRED, *PRICES, "name", "settle", "unit")
SETTLES = {"daily": "daily", "last_day": "last-day"}
MOST_ROWS = 20_000
# Each spelling of a unit, with what it measures and its size in the smallest unit of that.
UNITS = {
    **dict.fromkeys(("bbl", "barrel"), ("liquid", 42)),
    **dict.fromkeys(("gal", "gallon"), ("liquid", 1)),
    **dict.fromkeys(("mmbtu", "dth"), ("heat", 1)),
}
# A cell's number, and any unit after it. A lone K, M or B belongs to the number.
WITH_UNIT = re.compile(r"(?i)(.*\d[)-]?(?:\s?[kmb](?![a-z]))?)\s*([^\d]*)")
# The words beside a unit that say nothing new, as in `US$ per bbl` or `bbl/month`.
FILLER = re.compile(r"us\$|usd|\$|(?:/|\bper |\ba )(?:month|mo)\b|\bper\b")


@dataclass(frozen=True)
class Book:
    """A book's positions, and the name of the file that they came from."""

    file: str
    positions: Sequence[Position]


def read_book(path: Path, params: Params, sheet: str | None = None) -> Book:
    """Read a book, or raise `Refused` with the line and the cure. `sheet` chooses among a workbook's."""
    if not path.exists():
        raise Refused(str(path), "no such file: check the path")
    check_size(path, params.validation.max_file_mb)
    reading = Reading(names_of(path)[0], params, Hints())
    with unpacked(Document(reading.file, "", path), params.validation.max_unzipped_mb) as documents:
        header = _header(documents, sheet, reading)
        cells = pd.concat([pd.DataFrame(columns=range(len(header.cells)), dtype="str"), *header.body(reading)])
    if len(cells) > MOST_ROWS:
        raise reading.refusal(f"has {len(cells):,} rows, and the limit is {MOST_ROWS:,}: add up those that are alike")
    columns = _columns(header, cells, reading)
    parser = ColumnParser(reading)
    table = pd.DataFrame({name: parser.column(cells[index], "text") for name, index in columns.items()})
    # A name stays as typed, and so do the zeros of `100.000`, whose point may mark thousands.
    table = table.assign(**{name: cells[columns[name]] for name in ("name", "volume") if name in columns})
    table = table.fillna("").reindex(columns=COLUMNS, fill_value="")
    is_remark = (table["kind"] + table["side"] == "") & ((table["period"] == "") | (table["volume"] == ""))
    reading.account.current.pass_over(numbered(cells[is_remark]), "a remark or a total")
    table, positions = table[~is_remark], []
    units = {name: _heading(header.cells[index])[1] for name, index in columns.items()}
    mark = _decimal_mark(table, header.sheet.separator, reading)
    for line, row in zip(table.index, table.to_dict("records"), strict=True):
        try:
            positions.append(_Row(row, units, mark, params).position(line))
        except ValueError as error:
            reading.reject(line, str(error))
    _check_costless(positions, reading)
    if reading.rejects:
        raise reading.refusal(*min(reading.rejects)[::-1])
    if not positions:
        raise reading.refusal("has no positions under its header: add a row for each volume and hedge")
    for note in reading.account.notes():
        warn(f"{reading.file}: {note}", InputWarning)
    return Book(reading.file, positions)


def _heading(cell: str) -> tuple[str, str]:
    """Split a heading like `Volume (bbl)` into its name and its unit."""
    name, _, unit = cell.replace("[", "(").partition("(")
    return label(name), unit.rstrip(")]")


def _header(documents: Sequence[Document], wanted: str | None, reading: Reading) -> Header:
    sheets = [sheet for document in documents for sheet in document.sheets]
    chosen = [sheet for sheet in sheets if not wanted or label(sheet.name) == label(wanted)]
    found = list(find_headers(chosen, lambda row: len({_heading(cell)[0] for cell in row.cells} & {*COLUMNS}) >= 3))
    if len(found) > 1 or (sheets and not chosen):
        names = ", ".join(quoted(sheet.name) for sheet in [header.sheet for header in found] or sheets)
        raise reading.refusal(f"does not show which sheet is the book: give {argument('sheet')} one of {names}")
    if not found:
        raise reading.refusal(f"is not a book: name the book first, with the columns {', '.join(REQUIRED)} and strike")
    return found[0]


def _columns(header: Header, cells: pd.DataFrame, reading: Reading) -> dict[str, int]:
    """Find each column's place. Another column is passed over only if it holds words, and is no misspelling."""
    names = [_heading(cell)[0] for cell in header.cells]
    columns = {name: index for index, name in enumerate(names) if name in COLUMNS}
    if lacking := [name for name in REQUIRED if name not in columns]:
        raise reading.refusal(f"has no column {lacking[0]}: add it, or mend its heading", header.line)
    for index, (name, cell) in enumerate(zip(names, header.cells, strict=True)):
        if name in columns:
            if columns[name] != index:
                raise reading.refusal(f"has two columns for {name}: keep one", header.line)
            header.account(reading).meanings[index] = name
        elif near := get_close_matches(name, [each for each in COLUMNS if each not in columns], 1, 0.7):
            raise reading.refusal(f"has the unknown column {quoted(cell)}: write {near[0]}, or remove it", header.line)
        elif not _is_only_a_label(name, cells[index]):
            cure = f"remove it, or name it as one of {', '.join(COLUMNS)}"
            raise reading.refusal(f"has the unknown column {quoted(cell)}: {cure}", header.line)
    return columns


def _is_only_a_label(name: str, cells: pd.Series) -> bool:
    """Tell whether a column numbers the rows or holds remarks, and so cannot be meant to change the cash."""
    if re.fullmatch(r"|unnamed_0|index|row|no|(.*_)?(id|ref|number)", name):
        return True
    words = {label(cell).removesuffix("s") for cell in cells}
    return not words & {*UNITS, *SETTLES} and all(parse_number(cell, mark) is None for cell in cells for mark in ".,")


def _check_costless(positions: Sequence[Position], reading: Reading) -> None:
    lines: dict[str, int] = {}
    for each in (each for each in positions if each.is_costless):
        if not each.name:
            reading.reject(each.line, "is costless, but has no name: give it the name of the hedges that it pays for")
        elif (first := lines.setdefault(each.name.casefold(), each.line)) != each.line:
            reading.reject(each.line, f"is costless, as is line {first} of the same name: give one of them a strike")


def _decimal_mark(table: pd.DataFrame, separator: str, reading: Reading) -> str:
    """Infer the decimal mark. A price never runs to thousands, so it decides what `100.000` means in a volume."""
    prices = pd.concat([table[name] for name in PRICES])
    # Between commas, `1,800` is more likely a total typed by mistake, which its size then gives away.
    prices = prices[~prices.str.contains(r"[1-9]\d*,\d{3}\b")] if separator == "," else prices
    marks = prices.str.extract(r".*([.,])\d")[0].dropna().sort_index().drop_duplicates()
    if len(marks) > 1:
        cause = f"its prices have another decimal mark than those of line {marks.index[0]}: use one throughout"
        raise reading.refusal(cause, marks.index[1])
    if len(marks):
        return str(marks.iloc[0])
    volumes = {line: found[1] for line, text in table["volume"].items() if (found := WITH_UNIT.fullmatch(text))}
    for text in volumes.values():
        if len(fitting := [mark for mark in ".," if parse_amount(text, mark) is not None]) == 1:
            return fitting[0]
    for line, text in volumes.items():
        if "." in text and separator != ";":
            raise reading.refusal(f"in {quoted(text)} the point may mark thousands: write a whole number", line)
        if "." in text:
            return ","
    return "."


def _period(text: str) -> Period:
    """Read a period, whose months a spreadsheet may have turned into dates."""

    def respelt(part: str) -> str:
        found = parse_contract(part, ANY_DAY if EXCEL_MONTH.fullmatch(part) else None)
        # A contract's code is no period: June's average reads the July and August contracts.
        return found[1] if found and not found[0] else re.sub(r"(?i)^(cal|q\d|\dq)[- ']?(\d\d)$", r"\1 20\2", part)

    return Period.parse(":".join(respelt(part.strip()) for part in respelt(text).split(":")))


@dataclass(frozen=True)
class _Row:
    """One row's cells by column, with the units that the headings state. A bad cell raises `ValueError`."""

    cells: Mapping[str, str]
    units: Mapping[str, str]
    mark: str
    params: Params

    def position(self, line: int) -> Position:
        """Return the row as a position, in its product's units."""
        cells, products = self.cells, self.params.products | self.params.switched_off
        kind, side = self._word("kind", KINDS), self._word("side", SIDES)
        if not (code := find_product(cells["product"], products) or self.params.product_named(cells["product"])):
            cure = f"write one of {', '.join(products)}, with any difference in price under basis"
            raise ValueError(f"product is {quoted(cells['product'])}: {cure}")
        unit, is_costless = products[code].unit.rpartition("/")[2], label(cells["strike"]) == "costless"
        volume, premium, basis = (self._number(name, unit) for name in ("volume", "premium", "basis"))
        strike, is_option = None if is_costless else self._number("strike", unit), kind in ("put", "call")
        faults = {
            "volume must be above zero: the side says whether it is bought or sold": not volume or volume < 0,
            "has no strike: give one, or write costless": is_option and strike is None and not is_costless,
            "only an option can be costless: empty the strike": is_costless and not is_option,
            "a physical volume floats, so it has no strike: fix its price with a swap": kind == "physical" and strike,
            "only an option has a premium: empty it": premium and not is_option,
            "a costless option's premium is solved: empty it": is_costless and premium is not None,
            "premium is negative: the side says whether it is paid or received": (premium or 0) < 0,
        }
        if fault := next((text for text, applies in faults.items() if applies), None):
            raise ValueError(fault)
        settle = cast(Settle, self._word("settle", SETTLES)) if cells["settle"] else products[code].settle
        terms = volume or 0, strike, premium if is_option else None, settle, basis or 0.0
        return Position(line, cells["name"], code, _period(cells["period"]), kind, side, *terms)

    def _word(self, name: str, meanings: Mapping[str, str]) -> str:
        if (word := label(self.cells[name]).removesuffix("s")) not in meanings:
            choices = ", ".join(dict.fromkeys(meanings.values()))
            raise ValueError(f"{name} is {quoted(self.cells[name])}: write one of {choices}")
        return meanings[word]

    def _number(self, name: str, unit: str) -> float | None:
        """Return a volume in `unit`, or a price for one `unit`, converted from any other that is stated."""
        if not (text := self.cells[name]):
            return None
        found, is_volume = WITH_UNIT.fullmatch(text), name == "volume"
        if not found or (number := (parse_amount if is_volume else parse_number)(found[1], self.mark)) is None:
            raise ValueError(f"{name} is {quoted(text)}, which is not a number: mend it")
        places = found[2], self.cells["unit"] * is_volume, self.units[name]
        stated = next(filter(None, (FILLER.sub("", place.lower()).strip(" /") for place in places)), unit.lower())
        given, own = (UNITS.get(word.removesuffix("s"), (word, 1)) for word in (stated, unit.lower()))
        if given[0] != own[0]:
            wanted = f"in {unit} a month" if is_volume else f"in dollars for one {unit}"
            raise ValueError(f"{name} is in {quoted(stated)}, which is the wrong unit here: give it {wanted}")
        return number * given[1] / own[1] if is_volume else number * own[1] / given[1]
