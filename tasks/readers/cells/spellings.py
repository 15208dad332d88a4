"""Parse the many ways of writing dates, timestamps, tenors, contracts and option types.

Each parser returns None for text that it cannot read.
"""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from ....models.market.calendar import DAYS_PER_YEAR, FIRST_YEAR, LAST_YEAR

MONTH_LETTERS = "FGHJKMNQUVXZ"
_NAMES = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    **{name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, None)},
    **{"jly": 7, "sept": 9},
}
MONTH_NAME = "|".join(MONTH_NUMBERS)
MISSING = frozenset(
    {"", "-", "--", "---", "----", ".", "na", "n/a", "#n/a", "#n/a n/a", "nan", "nd", "null", "none", "—", "–"}
)
OPTION_TYPES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}

TENOR = re.compile(
    r"(?<![a-z\d.])(\d{1,4}(?:\.\d+)?)[ _-]?(d|days?|w|wks?|weeks?|m|mo|mths?|months?|y|yrs?|years?)(?![a-z\d])"
)
TENOR_DAYS = {"d": 1, "w": 7, "m": DAYS_PER_YEAR / 12, "y": DAYS_PER_YEAR}
# Any trade date serves to tell whether `CLZ0` is a contract.
ANY_DAY = date(2020, 1, 1)
EXCEL_EPOCH = date(1899, 12, 30)
# Excel takes a typed `Jun-20` for the 20th of June, and saves it with the year in the day's place.
EXCEL_MONTH = re.compile(rf"(?i)(\d\d?)-({MONTH_NAME})")
LONGEST_STAMP = 100
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])\s?(\d{1,2})\2\s?(\d{4}|\d{2})")

EXCHANGE_ZONE = "America/New_York"
# People write EST all year, so a name stands for its place and not for a fixed offset.
_ZONE_NAMES = {
    EXCHANGE_ZONE: "et est edt",
    "America/Chicago": "ct cst cdt",
    "America/Denver": "mt mst mdt",
    "America/Los_Angeles": "pt pst pdt",
    "Europe/London": "bst",
    "Europe/Paris": "cet cest",
    "Asia/Singapore": "sgt hkt",
    "Asia/Tokyo": "jst kst",
    "UTC": "z utc gmt",
}
REDATED = "times in other zones are dated by the exchange's clock, in New York"
KEPT_AS_WRITTEN = "has times that fall on other days in New York, but keep their dates: withdraw it and ingest it again"
ZONES = {name: zone for zone, names in _ZONE_NAMES.items() for name in names.split()}
TIME_OF_DAY = re.compile(
    r"(?:t|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2})(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?\s*"
    r"(?:(?:utc|gmt)?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    rf"\s*[(\[]?(?P<zone>{'|'.join(ZONES)}|[a-z]+/[a-z_]+)?[)\]]?$"
)


def bare(text: str) -> str:
    """Normalise a cell's Unicode and strip the `="..."` or leading `'` that makes a spreadsheet keep it as text."""
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def full_year(digits: str, near: int = 2019) -> int:
    """Expand a year's digits: two give the year nearest `near`, and one gives the first match from `near` on."""
    if len(digits) == 1:
        return near + (int(digits) - near) % 10
    return int(digits) if len(digits) == 4 else near - 50 + (int(digits) - near + 50) % 100


def _date(year: int, month: int | None, day: int) -> date | None:
    try:
        return date(year, month, day) if month and FIRST_YEAR < year < LAST_YEAR else None
    except ValueError:
        return None


def without_time(text: str) -> str:
    """Return a date's text in lower case, without a leading weekday or a trailing time of day."""
    text = bare(text).lower()
    return WEEKDAY.sub("", TIME_OF_DAY.sub("", text) if ":" in text and len(text) <= LONGEST_STAMP else text)


def _zone(stamp: re.Match[str]) -> tzinfo:
    if stamp["sign"]:
        offset = timedelta(hours=int(stamp["hours"]), minutes=int(stamp["minutes"] or 0))
        return timezone(-offset if stamp["sign"] == "-" else offset)
    return ZoneInfo(ZONES.get(stamp["zone"]) or re.sub("^Us/", "US/", stamp["zone"].title()).replace("/Utc", "/UTC"))


def exchange_date(day: date, stamp: re.Match[str]) -> date | None:
    """Return the date in New York at a time of `day` that `TIME_OF_DAY` matched, or None if there is no such time.

    A time with no zone keeps its date. So does midnight in any zone, which is how programs write a plain date.
    """
    hour, minute, second = (int(stamp[part] or 0) for part in ("hour", "minute", "second"))
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm")
    if not (stamp["sign"] or stamp["zone"]) or not (hour or minute or second):
        return day
    try:
        return datetime.combine(day, time(hour, minute), _zone(stamp)).astimezone(ZoneInfo(EXCHANGE_ZONE)).date()
    except (ValueError, KeyError, OSError):
        return None


def parse_date(text: str, day_first: bool = False) -> date | None:
    """Parse a date written in digits, with a month's name or as an Excel serial number, or return None.

    `day_first` decides the order in a date like 02/10/20. A timestamp with a zone is dated by the exchange's clock.
    """
    day = _written_date(without_time(text), day_first)
    stamp = TIME_OF_DAY.search(bare(text).lower()) if day and ":" in text else None
    return exchange_date(day, stamp) if day and stamp else day


def _written_date(text: str, day_first: bool) -> date | None:
    # A spreadsheet takes 20200210 for a number, and formats it as one.
    if re.fullmatch(r"\d\d([,. ]?)\d{3}\1\d{3}(?:[.,]0+)?", text):
        digits = re.sub(r"\D", "", text)
        return _date(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if found := re.fullmatch(r"(\d{4})[./-](\d{1,2})[./-](\d{1,2})", text):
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


@lru_cache(maxsize=2**14)
def is_date(text: str) -> bool:
    """Tell whether text parses as a date, with either the day or the month first."""
    return bool(parse_date(text) or parse_date(text, day_first=True))


def parse_tenor(text: str) -> int | None:
    """Parse a tenor like `3M`, `90 days` or `1y` into calendar days, or return None."""
    found = TENOR.fullmatch(bare(text).lower())
    return round(float(found[1]) * TENOR_DAYS[found[2][0]]) if found else None


def tenors_in(text: str) -> list[int]:
    """Return every tenor that a text mentions, in calendar days."""
    return [days for found in TENOR.finditer(text.lower()) if (days := parse_tenor(found[0]))]


def parse_nearby(text: str, products: Mapping[str, str]) -> tuple[str | None, int] | None:
    """Parse a nearby like `CL01`, `NG1 Comdty`, `CLc2` or `nearby 3` into its product and place on the curve.

    The product is None if the text names none. `products` maps each known root to its product's code, and no other
    root counts, since `NG01` could also be February 2001 of a product N.
    """
    text = bare(text).upper()
    if found := re.fullmatch(r"(?:NEARBY|CONTRACT)[ _]?(\d\d?)", text):
        return (None, int(found[1])) if int(found[1]) else None
    if found := re.fullmatch(r"([A-Z]+)[ _.]?(\d{1,3})(?: COMDTY|!)?", text):
        code = products.get(found[1]) or products.get(found[1].removesuffix("C"))
        return (code, int(found[2])) if code and int(found[2]) else None
    return None


def parse_option_code(text: str) -> tuple[str, str, float] | None:
    """Split a code like `LOZ0 C5000` into its contract, its type and its strike in the exchange's units."""
    found = re.fullmatch(rf"([A-Z0-9]+[{MONTH_LETTERS}]\d\d?) ?([CP]) ?(-?\d+(?:\.\d+)?)", bare(text).upper())
    return (found[1], OPTION_TYPES[found[2].lower()], float(found[3])) if found else None


def parse_contract(text: str, traded: date | None = None) -> tuple[str | None, str] | None:
    """Parse a contract like `CLZ0`, `CL_2020Z`, `Dec 20` or `202012` into its root symbol and YYYY-MM month.

    The root is None if the text has none. A one-digit year needs `traded`, and means the first such contract from that
    date's month onwards. So does Excel's `20-Jun`. A code and its month, as in `CLH26 (Mar '26)`, must agree.
    """
    text = bare(text).upper().replace("\u2019", "'")
    if found := re.fullmatch(r"([^()]+)\(([^()]+)\)", text):
        first, second = parse_contract(found[1], traded), parse_contract(found[2], traded)
        return (first[0] or second[0], first[1]) if first and second and first[1] == second[1] else None
    # Vendors add the exchange, and Refinitiv gives an expired contract's decade after a caret.
    text = re.sub(r"^(?:NYMEX:|@)|\.NYM$", "", text)
    text = re.sub(r"(?<=[A-Z])(\d)\^(\d)$", r"\2\1", text)
    root, year, month = None, "", None
    if found := EXCEL_MONTH.fullmatch(text):
        # `1-Jun` is as likely to be the first day of a June whose year is lost.
        if traded and (int(found[1]) != 1 or traded.year <= 2001):
            year, month = found[1].zfill(2), MONTH_NUMBERS[found[2].lower()]
    elif found := re.fullmatch(r"(\d{4})[./-]?(\d{2})", text) or re.fullmatch(r"(\d{4})[./M-](\d{1,2})", text):
        year, month = found[1], int(found[2])
    elif found := re.fullmatch(r"(\d{1,2})[./-](\d{4})", text):
        year, month = found[2], int(found[1])
    elif found := re.fullmatch(rf"(?:(\w+?)[ _])?({MONTH_NAME.upper()})[\s.'-]*(\d{{4}}|\d\d)", text):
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
