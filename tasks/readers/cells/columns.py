"""Parse text cells into typed columns.

An ambiguous date order or decimal mark is inferred from the values, or else the file is refused.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ..hints import choices
from ..reading import Reading
from . import spellings
from .remarks import without_remarks
from .spellings import DAY_AND_MONTH, EXCEL_MONTH, KEPT_AS_WRITTEN, MISSING, REDATED, bare, full_year, parse_date

# An amount is a number that may end in K, M or B, as a count may. A price is a `number`, and may not.
Kind = Literal["date", "number", "count", "text", "amount"]
# How to read `1.200`: the format has only whole numbers, the file looks continental, or nothing is known.
Amounts = Literal["whole", "continental", "any"]
WANTED = {"date": "a date", "number": "a number", "count": "a whole number", "amount": "a number"}
POWERS = {"k": 3, "m": 6, "b": 9}
SUFFIX = re.compile(r"(?i)(?<=\d)\s?[kmb]$")
# In these whole numbers, `3M` is three months.
PERIODS = {"tenor_days", "maturity_days", "nearby", "contract_year"}
DECORATION = re.compile(r"[\s$€£'’\u202f]|usd|%$")
WHOLE = re.compile(r"^(\d+)[.,]0+$")
SERIAL, DAYS_TO_1904 = re.compile(r"\d{5}(?:\.\d+)?"), timedelta(1462)
EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
NUMBER = {
    mark: re.compile(rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)(?:e[+-]?\d+)?")
    for mark, group in (".,", ",.")
}


def _undecorated(text: str) -> str:
    """Strip currency signs, percent signs and spaces, and rewrite `(5)` or `5-` as `-5`."""
    text = DECORATION.sub("", bare(text).lower()).replace("\u2212", "-")
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def parse_number(text: str, mark: str = ".") -> float | None:
    """Parse a number whose decimal mark is `mark`, or return None if the text is not one.

    Thousands separators, currency signs and accounting negatives are accepted. A percent sign is dropped, not applied.
    """
    if mark == "." and text.isascii() and text.replace(".", "", 1).isdigit():
        return float(text)
    text = _undecorated(text)
    if not NUMBER[mark].fullmatch(text):
        return None
    return float(text.replace("," if mark == "." else ".", "").replace(",", "."))


def is_number(text: str) -> bool:
    """Tell whether text is a number, with either decimal mark."""
    return any(parse_number(text, mark) is not None for mark in ".,")


def parse_amount(text: str, mark: str = ".") -> float | None:
    """Parse a number that may end in K, M or B for thousands, millions or billions, so `1.019M` is 1,019,000."""
    plain = _undecorated(text)
    if not SUFFIX.search(plain):
        return parse_number(text, mark)
    number = parse_number(plain[:-1], mark)
    return None if number is None else float(Decimal(repr(number)).scaleb(POWERS[plain[-1]]))


def parse_count(text: str, mark: str = ".") -> float | None:
    """Parse a whole number like `2,438` or `148.24K`, or return None if the text is unreadable or has a fraction."""
    text = _undecorated(text)
    # A count has no fraction, so in `2.438` the mark can only group thousands.
    if EITHER_MARK.fullmatch(text) and not text.endswith(f"{mark}000"):
        return float(re.sub("[.,]", "", text))
    number = parse_amount(text, mark)
    # A spreadsheet leaves `148.24K` as text, so it keeps its mark when the prices change theirs.
    if number is None and SUFFIX.search(text):
        number = parse_amount(text, "," if mark == "." else ".")
    return number if number is not None and number.is_integer() else None


def _parse_text(text: str) -> str | None:
    return None if text.lower() in MISSING else WHOLE.sub(r"\1", bare(text))


def map_distinct(cells: pd.Series, parse: Callable[[Any], Any], dtype: str) -> pd.Series:
    """Apply `parse` to a column, calling it only once for each distinct value."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = pd.Series([parse(value) for value in distinct.tolist()], dtype=dtype)
    return cells if values.equals(pd.Series(distinct)) else values.take(codes).set_axis(cells.index)


def distinct_groups(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[NDArray[np.intp], list[tuple[Any, ...]]]:
    """Group rows by `columns`, returning each row's group number and each group's values, with None for null."""
    groups = rows.groupby(list(columns), sort=False, dropna=False)
    codes, examples = groups.ngroup().to_numpy(), np.empty(groups.ngroups, dtype=np.intp)
    examples[codes] = np.arange(len(rows))
    distinct = rows[list(columns)].iloc[examples].astype(object)
    return codes, list(distinct.where(distinct.notna(), None).itertuples(index=False, name=None))


def per_group(rows: pd.DataFrame, columns: Sequence[str], compute: Callable[..., Any], dtype: str) -> pd.Series:
    """Compute a value for every row, calling `compute` only once for each distinct combination of `columns`."""
    codes, groups = distinct_groups(rows, columns)
    return pd.Series([compute(*group) for group in groups], dtype=dtype).take(codes).set_axis(rows.index)


def _plain_numbers(cells: pd.Series) -> pd.Series | None:
    """Convert a column with Arrow's fast cast, or return None if a cell is infinite or not a plain number."""
    try:
        values = pa.array(cells.mask(cells == "")).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return None if np.isinf(values).any() else pd.Series(values, index=cells.index)


@dataclass
class ColumnParser:
    """A parser of one table's cells that remembers its date order and decimal mark from batch to batch.

    `usual_order` is the format's own date order, if it has one, and `weekdays` are the days on which its dates fall.
    `amounts` is set where the numbers can run to thousands, unlike prices.
    """

    reading: Reading
    usual_order: Literal["mdy", "dmy"] | None = None
    weekdays: Container[int] = range(5)
    amounts: Amounts | None = None
    _order: str | None = None
    _mark: str | None = None

    def parse_rows(self, cells: pd.DataFrame, columns: Mapping[str, tuple[int, Kind]]) -> pd.DataFrame:
        """Parse cells into named, typed columns, plus each row's `line` number.

        A row with an unreadable cell is rejected, and a blank cell becomes null.
        """
        cells = without_remarks(cells, list(columns.values()), self.reading)
        self.infer_conventions(cells, columns.values())
        typed, bad = {"line": pd.Series(cells.index, index=cells.index)}, np.zeros(len(cells), dtype=bool)
        for name, (index, kind) in columns.items():
            typed[name] = self.column(cells[index], kind)
            self.reading.account.current.meanings.setdefault(index, name)
            if name in PERIODS and kind == "count":
                typed[name] = typed[name].mask(cells[index].str.contains("[kmbKMB]$"))
            if name == "contract_month":
                self._note_excel_months(cells[index])
            if typed[name].isna().any():
                bad[~bad] = self._unreadable(cells[index][~bad], typed[name][~bad], name, kind)
        rows = pd.DataFrame(typed)
        return (rows[~bad] if bad.any() else rows).reset_index(drop=True)

    def _note_excel_months(self, cells: pd.Series) -> None:
        """Say how months like `20-Jun` are taken, since the number could also be a day."""
        if found := next(filter(None, map(EXCEL_MONTH.fullmatch, cells.unique())), None):
            hidden = "may be a month whose year Excel hid: format the column as yyyy-mm"
            taken = f"is taken as Excel's spelling of {found[2]} {full_year(found[1].zfill(2))}"
            self.reading.note(f"{found[0]!r} {hidden if int(found[1]) == 1 else taken}")

    def _dates(self, cells: pd.Series) -> pd.Series:
        """Parse a column of dates, and say so if a time zone moves one to another day."""
        day_first = self._order == "dmy"

        def parse(text: str) -> date | None:
            day = parse_date(text, day_first)
            if day and ":" in text and day != (written := parse_date(spellings.without_time(text), day_first)):
                if self.reading.keeps_fault(2, KEPT_AS_WRITTEN):
                    return written
                self.reading.note(REDATED)
            if day and self.reading.account.current.is_1904 and SERIAL.fullmatch(text):
                cause = "counts its days from 1904, so its dates were read four years early"
                return day if self.reading.keeps_fault(3, cause) else day + DAYS_TO_1904
            # Elsewhere so small a number is more likely a volume than a serial date before 1954.
            if not day and re.fullmatch(r"1\d{4}", text) and has_serials():
                return spellings.EXCEL_EPOCH + timedelta(int(text))
            return day

        has_serials = cache(lambda: cells.str.fullmatch(r"2\d{4}").any())
        return map_distinct(cells, parse, "datetime64[s]")

    def _unreadable(self, cells: pd.Series, values: pd.Series, name: str, kind: Kind) -> pd.Series:
        """Reject the cells that failed to parse, other than blanks and markers like `n/a`, and return their mask."""
        bad = values.isna() & (cells != "")
        if bad.any():
            bad[bad] = ~cells[bad].str.lower().isin(MISSING).to_numpy()
        for line, text in cells[bad].items():
            self.reading.reject(line, f"{name} is {text[:40]!r}, which is not {WANTED[kind]}")
        return bad

    def column(self, cells: pd.Series, kind: Kind) -> pd.Series:
        """Parse one column as `kind`, giving null for a blank or unreadable cell."""
        if kind == "text":
            return map_distinct(cells, _parse_text, "str")
        if kind == "date":
            return self._dates(cells)
        mark = self._mark or "."
        plain = _plain_numbers(cells) if mark == "." else None
        if plain is not None and (kind != "count" or not (plain % 1 > 0).any()):
            return plain
        parse = {"number": parse_number, "count": parse_count, "amount": parse_amount}[kind]
        return map_distinct(cells, lambda text: parse(text, mark), "float64")

    def infer_conventions(self, cells: pd.DataFrame, columns: Collection[tuple[int, Kind]]) -> None:
        """Fix the date order and decimal mark from the hints or these cells, unless they are already known."""
        dates, numbers = ([cells[i] for i, kind in columns if kind == wanted] for wanted in ("date", "number"))
        numbers += [cells[i].str.replace(r"\s?[kmbKMB]$", "", regex=True) for i, kind in columns if kind == "amount"]
        self._order = self._order or self.reading.hints.date_order or self._date_order(dates)
        self._mark = self._mark or self.reading.hints.decimal or self._decimal_mark(numbers)

    def _date_order(self, columns: list[pd.Series]) -> str | None:
        """Infer `mdy` or `dmy`, returning None if both give the same dates and refusing if nothing decides."""
        firsts = {text: line for cells in columns for line, text in cells.drop_duplicates().items()}
        texts = [text for text in firsts if DAY_AND_MONTH.fullmatch(spellings.without_time(text))]
        written = [spellings.without_time(text) for text in texts]
        readings = {order: [parse_date(text, order == "dmy") for text in written] for order in ("mdy", "dmy")}
        if readings["mdy"] == readings["dmy"]:
            return None

        def faults(days: list[date | None]) -> tuple[int, int]:
            return days.count(None), sum(day.weekday() not in self.weekdays for day in days if day)

        order, other = sorted(readings, key=lambda order: faults(readings[order]))
        impossible, weekends = faults(readings[order])
        other_impossible, other_weekends = faults(readings[other])
        if other_impossible > 2 * impossible:
            why = "the other order gives impossible dates"
        elif other_weekends and not weekends and impossible == other_impossible:
            why = "the other order gives the wrong days of the week"
        elif self.usual_order and impossible == other_impossible and not any("." in text for text in texts):
            order, why = self.usual_order, "this format usually does"
        else:
            text = next(text for text, *days in zip(texts, *readings.values(), strict=True) if days[0] != days[1])
            cause = f"in {text!r} either the day or the month may come first"
            raise self.reading.refusal(cause, firsts[text], choices("date_order", readings))
        if order != self.usual_order:
            self.reading.note(f"dates put the {'day' if order == 'dmy' else 'month'} first, since {why}")
        return order

    def _decimal_mark(self, columns: list[pd.Series]) -> str | None:
        """Infer the decimal mark by majority, returning None if no number has a mark and refusing a tie."""
        if self.amounts and (mark := self._mark_of_amounts(columns)):
            return mark
        with_commas = [cells for cells in columns if cells.str.contains(",", regex=False).any()]
        if not with_commas:
            return "." if any(cells.str.contains(".", regex=False).any() for cells in columns) else None
        votes: Counter[str] = Counter()
        for cells in columns:
            for text, count in cells.value_counts().items():
                fitting = [mark for mark in ".," if NUMBER[mark].fullmatch(_undecorated(text))]
                if len(fitting) == 1:
                    votes[fitting[0]] += count
        if votes["."] != votes[","]:
            mark = max(".,", key=votes.__getitem__)
            if mark == ",":
                self.reading.note("numbers use a decimal comma")
            return mark
        line, text = next(iter(with_commas[0][with_commas[0].str.contains(",", regex=False)].items()))
        cause = f"in {text!r} the comma may mark decimals or thousands"
        raise self.reading.refusal(cause, line, choices("decimal", ",."))

    def _mark_of_amounts(self, columns: list[pd.Series]) -> str | None:
        """Infer the decimal mark where every mark has three digits after it, as in `1.200`, or return None."""
        cells = pd.concat(columns)
        marked, plain = cells[cells.str.contains(r"\d[.,]\d")], cells[cells.str.fullmatch(r"[0-9]+")]
        marks = set(marked.str.replace(r"[^.,]", "", regex=True))
        if len(marks) != 1 or not marked.str.fullmatch(EITHER_MARK.pattern).all():
            return None
        mark, example = marks.pop(), marked.iloc[0]
        if self.amounts == "whole" or (len(example) == len("1.200") and plain.astype(float).median() >= 100):
            self.reading.note(f"the mark in {example!r} groups thousands, since the figures are whole numbers")
            return "," if mark == "." else "."
        if mark == "." and self.amounts == "continental":
            cause = f"in {example!r} the point may mark decimals or thousands"
            raise self.reading.refusal(cause, marked.index[0], choices("decimal", ".,"))
        return None
