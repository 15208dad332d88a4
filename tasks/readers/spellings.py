"""How people write one date, month or option type. Each parser gives None for what it cannot read."""

import re
from datetime import date, timedelta

from strikeband.models.market.calendar import FIRST_YEAR, LAST_YEAR

MONTH_LETTERS = "FGHJKMNQUVXZ"
_NAMES = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    **{name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, None)},
    **{"jly": 7, "sept": 9},
}
MISSING = frozenset({"", "-", "--", "---", "----", ".", "na", "n/a", "#n/a", "nan", "nd", "null", "none", "—", "–"})
OPTION_TYPES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}

EXCEL_EPOCH = date(1899, 12, 30)
TIME_OF_DAY = re.compile(r"(?:t|,?\s+)\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d{2}:?\d{2})?$")
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})")


def bare(text: str) -> str:
    """Without the marks that make a spreadsheet keep a value as text."""
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def full_year(digits: str, near: int = 2019) -> int:
    """Two digits give the year nearest `near`; one digit, the first such year from it."""
    if len(digits) == 1:
        return near + (int(digits) - near) % 10
    return int(digits) if len(digits) == 4 else near - 50 + (int(digits) - near + 50) % 100


def _date(year: int, month: int | None, day: int) -> date | None:
    try:
        return date(year, month, day) if month and FIRST_YEAR < year < LAST_YEAR else None
    except ValueError:
        return None


def without_time(text: str) -> str:
    return WEEKDAY.sub("", TIME_OF_DAY.sub("", bare(text).lower()))


def parse_date(text: str, day_first: bool = False) -> date | None:
    text = without_time(text)
    if found := re.fullmatch(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return _date(*map(int, found.groups()))
    if found := DAY_AND_MONTH.fullmatch(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        return _date(full_year(found[4]), int(month), int(day))
    if found := re.fullmatch(r"(\d{1,2})(?:st|nd|rd|th)?[\s./-]*([a-z]+)[\s.,/-]*(\d{4}|\d{2})", text):
        return _date(full_year(found[3]), MONTH_NUMBERS.get(found[2]), int(found[1]))
    if found := re.fullmatch(r"([a-z]+)[\s./-]+(\d{1,2})(?:st|nd|rd|th)?[\s,/-]+(\d{4}|\d{2})", text):
        return _date(full_year(found[3]), MONTH_NUMBERS.get(found[1]), int(found[2]))
    if re.fullmatch(r"[2-6]\d{4}(\.0+)?", text):
        return EXCEL_EPOCH + timedelta(int(text[:5]))
    return None


def parse_contract(text: str, traded: date | None = None) -> tuple[str | None, str] | None:
    """A contract's root symbol, if it has one, and its month: `CLZ0`, `CL_2020Z`, `Dec 20`, `202012`."""
    text = bare(text).upper()
    root, year, month = None, "", None
    if found := re.fullmatch(r"(\d{4})[./-]?(\d{2})", text) or re.fullmatch(r"(\d{4})[./M-](\d{1,2})", text):
        year, month = found[1], int(found[2])
    elif found := re.fullmatch(r"(\d{1,2})[./-](\d{4})", text):
        year, month = found[2], int(found[1])
    elif (found := re.fullmatch(r"(?:(\w+?)[ _])?([A-Z]{3,})[\s.'-]*(\d{4}|\d{2})", text)) and (
        found[2].lower() in MONTH_NUMBERS
    ):
        root, year, month = found[1], found[3], MONTH_NUMBERS[found[2].lower()]
    elif found := re.fullmatch(rf"/?([A-Z][A-Z0-9]*?)?[ _]?([{MONTH_LETTERS}]) ?(\d{{4}}|\d\d?)(?: COMDTY)?", text):
        root, year, month = found[1], found[3], MONTH_LETTERS.index(found[2]) + 1
    elif found := re.fullmatch(rf"([A-Z]+)?[ _]?(\d{{4}})([{MONTH_LETTERS}])", text):
        root, year, month = found[1], found[2], MONTH_LETTERS.index(found[3]) + 1
    else:
        # A spreadsheet turns a month into its first day, in either order.
        days = [day for first in (False, True) if (day := parse_date(text, first)) and day.day == 1]
        year, month = (str(days[0].year), days[0].month) if days else ("", None)
    if not month or not 1 <= month <= 12 or (len(year) == 1 and traded is None):
        return None
    number = full_year(year, traded.year) if traded else full_year(year)
    if len(year) == 1 and traded and (number, month) < (traded.year, traded.month):
        number += 10
    return (root, f"{number:04d}-{month:02d}") if FIRST_YEAR < number < LAST_YEAR - 1 else None
