"""Fill what a table's rows lack from its title and the names of its sheet, file and folders."""

import math
import re
from collections.abc import Iterator
from datetime import date

import pandas as pd

from ....models.errors import argument
from ....models.market.calendar import first_day
from ..cells.spellings import ANY_DAY, MONTH_LETTERS, MONTH_NUMBERS, OPTION_TYPES, parse_contract, parse_date
from ..cells.tickers import continuous_in, known_roots, products_named, with_full_year
from ..files.document import Document
from ..files.sheet import Header
from ..reading import Reading
from . import file_names as names
from .gaps import by_first_rules, lacks
from .price_units import USUAL_PRICE

MONTH_NAME = "|".join(MONTH_NUMBERS)
DAY = re.compile(
    r"(?<!\d)(?:\d{4}([-_./]?)\d\d\1\d\d|\d\d?([-_./])\d\d?\2(?:\d{4}|\d\d)"
    rf"|\d\d?[-_ ]?(?:{MONTH_NAME})[-_ ]?(?:\d{{4}}|\d\d)|(?:{MONTH_NAME})[-_ ]\d\d?,?[-_ ]\d{{4}})(?!\d)"
)
NO_TRADE_DATE = re.compile(r"(?:exp|matur|generat|creat|print|download|retriev)[a-z]*[\W_]*(?:(?:on|at|date)[\W_]*)?$")
OPTION = re.compile(
    rf"(?<![a-z0-9])[a-z]+[{MONTH_LETTERS.lower()}]\d\d?[ _|-]?"
    r"(?:(?P<strike>\d+(?:\.\d+)?)(?P<type>[cp])|(?P<type_first>[cp])[ _]?(?P<strike_last>\d+(?:\.\d+)?))(?![a-z0-9])"
    r"|(?<![a-z0-9.])(?P<worded>\d{1,3}(?:\.\d+)?)[ _-]?(?P<word>call|put)(?![a-z])"
)
FRONT = re.compile(r"futures historical data|\b(?:front|prompt) ?month\b|\bcontinuous\b")
# Barchart names a continuous history after the contract that led on the day of the download.
ROLLED = re.compile(r"(?:daily|weekly|monthly|intraday)[ _-]near(?:by|est)")
NUMBERED = re.compile(r"\b(?:nearby|futures? contract) ?(\d\d?)\b")
# A strike whose point was dropped is placed by the product's usual price only if it then lies this near it.
NEAR_USUAL = 2.6
# Nor is it if that puts it this many times into the money, with a premium under this share of the strike.
DEEP, CHEAP = 1.9, 0.05


def _names(header: Header, document: Document) -> list[str]:
    """Return a table's names in lower case, most specific first."""
    return [name[:500].lower() for name in names.path_names(header, document)]


def products_of(header: Header, document: Document, reading: Reading) -> list[str]:
    """Return the products in the most specific name that has any, narrowed by the other names if it has several."""
    # In a folder's name, two lower-case letters are as likely to be someone's initials.
    folders = re.sub(r"(?<![A-Za-z])[a-z]{2}(?![A-Za-z0-9=])", " ", document.folder).split("/")
    found: list[str] = []
    for name in (*names.own_names(header, document), *reversed(folders)):
        here = products_named(name, reading.params)
        found = [code for code in found if code in here] or found or here
    if found or reading.hints.product not in (None, "CL", "NG", *reading.params.product_of_symbol):
        return found
    # `Crude` may be a crude of the user's own, and a folder called `oil and gas` says nothing of one file.
    own = (products_named(name, reading.params, loosely=True) for name in names.own_names(header, document))
    return next(filter(None, own), [])


def contract_of(header: Header, document: Document, reading: Reading) -> str | None:
    """Return the contract code or the month that a table's names give, as text for `parse_contract`."""
    roots = {*known_roots(reading.params), *reading.params.product_of_symbol}

    def contracts(name: str) -> list[str]:
        name = OPTION.sub(lambda found: re.sub(r"^([a-z]+\d\d?)", r"\1 ", found[0]), DAY.sub(" ", name))
        parsed = {word.upper(): parse_contract(word, ANY_DAY) for word in names.words(name)}
        if codes := [word for word, found in parsed.items() if found and found[0] in roots]:
            return codes
        # A month may run into the words around it, as in `202012call`.
        apart = re.sub(r"(?<=\d{6})(?=[a-z])|(?<=[a-z])(?=\d{6})", " ", name)
        words = [word for word in names.words(apart) if (found := parse_contract(word)) and found[0]]
        for word in words:
            apart = apart.replace(word, " ")
        short = [word.upper() for word in names.words(name) if re.fullmatch(rf"[{MONTH_LETTERS.lower()}]\d", word)]
        # `v2` and `q1` are a version and a quarter.
        return names.months_in(apart) or [word for word in short if word[0] not in "VQH"]

    return names.first_named(_names(header, document), contracts)


def nearby_of(header: Header, document: Document, reading: Reading) -> int | None:
    """Return the place on the curve of the continuous series that a table's names say it is."""

    def places(name: str) -> list[int]:
        spaced = " ".join(names.words(name))
        found = [place for _, place in continuous_in(name, reading.params)]
        return (
            found
            or [int(place) for place in NUMBERED.findall(spaced)]
            or [1] * bool(FRONT.search(spaced) or ROLLED.search(name))
        )

    return names.first_named(_names(header, document), places)


def type_of(header: Header, document: Document) -> str | None:
    """Return the option type that a table's names give."""

    def types(name: str) -> list[str | None]:
        coded = [found["type"] or found["type_first"] for found in OPTION.finditer(name)]
        return [OPTION_TYPES.get(word) for word in (*coded, *re.findall("[a-z]{2,}", name))]

    return names.first_named(_names(header, document)[:4], types)


def _strike_of(header: Header, document: Document) -> tuple[str, bool] | None:
    """Return the digits of the strike in a table's own names, and whether they are part of an option's code."""

    def strikes(name: str) -> Iterator[tuple[str, bool]]:
        for found in OPTION.finditer(DAY.sub(" ", name)):
            yield found["strike"] or found["strike_last"] or found["worded"], not found["worded"]

    return names.first_named(_names(header, document)[:3], strikes)


def names_a_strike(header: Header, document: Document) -> bool:
    """Tell whether a table's own names give one option, strike and all."""
    return _strike_of(header, document) is not None


def is_of_an_option(header: Header, document: Document) -> bool:
    """Tell whether a table's own names say that it holds an option's prices and not a futures contract's."""
    own = " / ".join(_names(header, document)[:3])
    words = set(re.findall("[a-z]+", own))
    worded = words & {"call", "calls", "put", "puts", "option"} and not words & {"futures", "future", "underlying"}
    return bool(worded or _strike_of(header, document))


def date_of(header: Header, document: Document, reading: Reading) -> date | None:
    """Return the one date in a table's names, unless it is marked as an expiry or as the day of an export."""

    def days(name: str) -> Iterator[date]:
        # Digits run together in `20200420153000` and `04202020`.
        name = re.sub(r"(?<!\d)(20\d{6})(?:\d{4}|\d{6})(?!\d)", r"\1", name)
        name = re.sub(r"(?<!\d)(?!(?:19|20)\d\d[01])([0-3]\d)([0-3]\d)(20\d\d)(?!\d)", r"\1-\2-\3", name)
        for found in DAY.finditer(name):
            if not NO_TRADE_DATE.search(name[: found.start()]):
                either = {order: parse_date(found[0].replace("_", "-"), order == "dmy") for order in ("mdy", "dmy")}
                possible = {day for day in either.values() if day and day.weekday() < 5}
                order = reading.use_hint("date_order") if len(possible) > 1 else None
                yield from [day for day in possible if not order or day == either[order]]

    return names.first_named(_names(header, document), days)


def with_names(rows: pd.DataFrame, header: Header, document: Document, reading: Reading) -> pd.DataFrame:
    """Give rows of futures, options or vols the product, trade date and contract that they lack and the names hold."""
    if by_first_rules(reading) or rows.empty:
        return rows
    rows = rows.assign(named_product=",".join(products_of(header, document, reading)))
    contract = contract_of(header, document, reading)
    day = date_of(header, document, reading) if lacks(rows, "trade_date") else None
    if day and not _is_expiry(day, rows, contract, reading):
        reading.note(f"the trade date is taken to be {day}, from the file's name, title or folder")
        rows = rows.assign(trade_date=pd.Timestamp(day))
    if not contract or not lacks(rows, "contract_month") or "tenor_days" in rows:
        return rows
    days = rows["trade_date"] if "trade_date" in rows else pd.Series([pd.Timestamp(reading.hints.trade_date or "")])
    # A bare month that the prices reach is when they were traded or saved, since a contract ends before its month.
    if contract[0].isdigit() and _reaches(days, contract):
        return rows
    # A continuous series outranks a month beside it, and its ticker outranks a folder named after a contract.
    own = names.own_names(header, document)
    has_ticker = any(continuous_in(name, reading.params) or ROLLED.search(name.lower()) for name in own)
    may_yield = not {"strike", "vol"} & set(rows) and (has_ticker or contract[0].isdigit())
    if may_yield and nearby_of(header, document, reading):
        return rows
    if may_yield and contract[0].isdigit():
        reading.note(
            f"its name makes it the {contract} contract; for a continuous series, put `continuous` in the name"
        )
    column = "contract_month" if lacks(rows, "option_expiry") else "named_month"
    return rows.assign(**{column: with_full_year(contract, days, reading)})


def _reaches(days: pd.Series, month: str) -> bool:
    """Tell whether trade dates run into a month, allowing for a few stale rows at the end of a history."""
    return bool((days.drop_duplicates() >= pd.Timestamp(first_day(month))).mean() > 0.1)


def _is_expiry(day: date, rows: pd.DataFrame, contract: str | None, reading: Reading) -> bool:
    """Tell whether a date in a name is the expiry of the one chain that the rows hold."""
    if "strike" not in rows:
        return False
    if not lacks(rows, "option_expiry"):
        return bool((rows["option_expiry"] == pd.Timestamp(day)).all())
    texts = [contract or reading.hints.month] if lacks(rows, "contract_month") else rows["contract_month"].unique()
    found = parse_contract(str(texts[0]), day) if len(texts) == 1 else None
    markets = reading.params.markets.values()
    return str(day) == reading.hints.expiry or any(found and each.option_expiry(found[1]) == day for each in markets)


def with_named_option(rows: pd.DataFrame, header: Header, document: Document, reading: Reading) -> pd.DataFrame:
    """Give option rows the type and the strike that they lack and the names hold."""
    if by_first_rules(reading) or rows.empty:
        return rows
    if lacks(rows, "type") and (kind := type_of(header, document)):
        rows = rows.assign(type=kind)
    if lacks(rows, "strike") and (found := _strike_of(header, document)):
        digits, is_coded = found
        product = rows["named_product"].iloc[0]
        strike = _placed(float(digits), product, rows, reading) if is_coded and "." not in digits else float(digits)
        rows = rows.assign(strike=strike)
    return rows


def _placed(digits: float, product: str, rows: pd.DataFrame, reading: Reading) -> float:
    """Put the decimal point back into a strike from an option's code, such as the 90 of `CLX6 900C`."""
    given = reading.hints.strike
    if given and digits and given > 0 and round(math.log10(digits / given), 9).is_integer():
        return float(reading.use_hint("strike"))
    if reading.hints.strike_scale or not digits:
        return digits
    usual = USUAL_PRICE.get(product)
    strike = digits / 10 ** round(math.log10(digits / usual)) if usual else digits
    if not usual or not 1 / NEAR_USUAL < strike / usual < NEAR_USUAL or _is_too_cheap(rows, strike, usual):
        other = strike * 10 if usual and strike < usual else strike / 10
        cause = f"the strike in its name, {digits:g}, has no decimal point"
        raise reading.refusal(
            f"{cause}: pass {argument('strike', strike)} or {argument('strike', other)}, whichever it is"
        )
    reading.note(
        f"the {digits:g} in its name is taken as the strike {strike:g}; {argument('strike')} moves the decimal point"
    )
    return strike


def _is_too_cheap(rows: pd.DataFrame, strike: float, usual: float) -> bool:
    """Tell whether an option would be deep in the money at the product's usual price, and yet is worth little."""
    is_put = "type" in rows and OPTION_TYPES.get(str(rows["type"].iloc[0]).lower()) == "put"
    is_deep = strike > DEEP * usual if is_put else strike < usual / DEEP
    return is_deep and bool(rows["settle"].median() < CHEAP * strike)


def with_history_contract(rows: pd.DataFrame, header: Header, document: Document, reading: Reading) -> pd.DataFrame:
    """Say which futures a table of bare dates and prices follows: one contract, or a place on the curve."""
    if not lacks(rows, "contract_month") or not lacks(rows, "option_expiry") or rows.empty:
        return rows
    place = nearby_of(header, document, reading)
    if by_first_rules(reading):
        if place:
            reading.refuse_if_new("is a continuous series, but was read as one contract")
        named = None if reading.hints.month else reading.named_contract
        return rows.assign(contract_month=named) if named else rows
    if place and reading.hints.nearby not in (None, place):
        reading.note(f"{argument('nearby', reading.hints.nearby)} is overruled: the file's name or title says {place}")
    if place and reading.hints.month:
        reading.note(
            f"{argument('month', reading.hints.month)} labels none of its rows, "
            "since its name says that it is continuous"
        )
    if place := place or reading.use_hint("nearby"):
        note_roll(reading)
        return rows.assign(contract_month=f"nearby {place}")
    if not reading.hints.month:
        raise reading.refusal(
            f"does not say which contract its prices are of: pass {argument('month')} if they are one "
            f"contract's, {argument('nearby', 1)} if they follow the front month, "
            f"or {argument('month')}, {argument('type')} and {argument('strike')} if they are one option's"
        )
    return rows


def note_roll(reading: Reading) -> None:
    """Tell the user how a continuous series is divided among contracts."""
    reading.note("is read as a continuous series that moves to the next contract after each last trading day")
