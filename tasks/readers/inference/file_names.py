"""Fill what a table's rows lack, such as the product, the contract or the date, from the table's names.

A table's names are its title, its sheet's name, its file's name and its folders' names. The first of these that says
anything on a matter decides it.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import TypeVar

import pandas as pd

from ....core.params import Params
from ....models.errors import argument
from ....models.market.calendar import first_day
from ..cells.spellings import ANY_DAY, MONTH_LETTERS, MONTH_NAME, OPTION_TYPES, parse_contract, parse_date
from ..cells.tickers import LOOSE_WORDS, continuous_in, known_roots, products_named, with_full_year
from ..files.document import Document
from ..files.sheet import Header
from ..hints import Offer
from ..reading import Reading
from .contracts import lacks, likely
from .units import strike_from_code

T = TypeVar("T")
VOL_WORDS = {"vol", "vols", "iv", "ivol", "volatility", "volatilities", "surface", "smile", "smiles"}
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
ROLLS = "is read as a continuous series that moves to the next contract after each last trading day"


def words(text: str) -> list[str]:
    """Split text into lower-case runs of letters and digits."""
    return re.findall(r"[a-z0-9]+", text.lower())


def plain(text: str) -> str:
    """Return a text's words in lower case, with one space between them."""
    return " ".join(words(text))


def own_names(header: Header) -> list[str]:
    """Return a table's title, sheet name and file name, most specific first."""
    return list(header.names[:3])


def first_named(names: Iterable[str], meanings: Callable[[str], Iterable[T | None]]) -> T | None:
    """Return what `meanings` finds in the first name where it finds anything.

    The result is None if that name has several different meanings, or if no name has any.
    """
    for name in names:
        if found := {meaning for meaning in meanings(name) if meaning is not None}:
            return found.pop() if len(found) == 1 else None
    return None


def speaks_of_vols(header: Header) -> bool:
    """Tell whether a table's title, sheet name, file name or header mentions volatility."""
    return any(VOL_WORDS.intersection(words(name)) for name in (*own_names(header), *header.cells))


def products_in(text: str, params: Params) -> list[str]:
    """Return the codes of the defined products that a text mentions.

    A mention is a code (`CL`, or `CLA` for the active contract), a contract (`CLZ20`) or the first word of the
    product's name.
    """
    found = set(words(text))
    roots = {contract[0] for word in found if (contract := parse_contract(word))}
    return [
        code
        for code, product in params.products.items()
        if code in roots or found & {code.lower(), f"{code.lower()}a", *words(product.name)[:1]}
    ]


def months_in(text: str) -> list[str]:
    """Return the contract months that a text mentions, as YYYY-MM, ignoring full dates."""
    text = re.sub(r"\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d[-_.]\d\d[-_.]\d{2,4}", " ", text)
    spelled = re.findall(r"(?<!\d)\d{4}[-_]\d\d(?!\d)|(?<![A-Za-z])[A-Za-z]{3,9}[ -]\d{2,4}(?!\d)", text)
    candidates = [*(part.replace("_", "-") for part in spelled), *(word for word in words(text) if len(word) > 2)]
    return [
        contract[1] for part in candidates if not re.fullmatch(r"\d{5}", part) and (contract := parse_contract(part))
    ]


def named_by_path(document: Document, params: Params) -> tuple[str | None, str | None]:
    """Return the product named by a file or its folders, and the contract code in its name.

    Either is None if it is absent or ambiguous.
    """
    # In a folder's name, two lower-case letters are as likely to be someone's initials.
    folders = re.sub(r"(?<![A-Za-z])[a-z]{2}(?![A-Za-z])", " ", document.folder).split("/")
    product = first_named([document.name, *reversed(folders)], lambda name: products_in(name, params))
    codes = [word for word in words(document.name) if (found := parse_contract(word)) and found[0] in params.products]
    return product, codes[0] if len(codes) == 1 else None


def _lower_names(header: Header) -> list[str]:
    """Return a table's names in lower case, most specific first."""
    return [name[:500].lower() for name in header.names]


def products_of(header: Header, reading: Reading) -> list[str]:
    """Return the products in the most specific name that has any, narrowed by the other names if it has several."""
    # In a folder's name, two lower-case letters are as likely to be someone's initials.
    folders = re.sub(r"(?<![A-Za-z])[a-z]{2}(?![A-Za-z0-9=])", " ", header.sheet.document.folder).split("/")
    found: list[str] = []
    for name in (*own_names(header), *reversed(folders)):
        here = products_named(name, reading.params)
        found = [code for code in found if code in here] or found or here
    # `Crude` may mean the user's own crude, if the flag names one.
    if found or reading.hints.product not in (None, *LOOSE_WORDS, *reading.params.product_of_symbol):
        return found
    # A folder called `oil and gas` says nothing of one file.
    own = (products_named(name, reading.params, loosely=True) for name in own_names(header))
    return next(filter(None, own), [])


def contract_of(header: Header, reading: Reading) -> str | None:
    """Return the contract code or the month that a table's names give, as text for `parse_contract`."""
    roots = {*known_roots(reading.params), *reading.params.product_of_symbol}

    def contracts(name: str) -> list[str]:
        name = OPTION.sub(lambda found: re.sub(r"^([a-z]+\d\d?)", r"\1 ", found[0]), DAY.sub(" ", name))
        parsed = {word.upper(): parse_contract(word, ANY_DAY) for word in words(name)}
        if codes := [word for word, found in parsed.items() if found and found[0] in roots]:
            return codes
        # A month may run into the words around it, as in `202012call`.
        apart = re.sub(r"(?<=\d{6})(?=[a-z])|(?<=[a-z])(?=\d{6})", " ", name)
        other_codes = [word for word in words(apart) if (found := parse_contract(word)) and found[0]]
        for word in other_codes:
            apart = apart.replace(word, " ")
        short = [word.upper() for word in words(name) if re.fullmatch(rf"[{MONTH_LETTERS.lower()}]\d", word)]
        # `v2` and `q1` are a version and a quarter.
        return months_in(apart) or [word for word in short if word[0] not in "VQH"]

    return first_named(_lower_names(header), contracts)


def nearby_of(header: Header, reading: Reading) -> int | None:
    """Return the place on the curve of the continuous series that a table's names say it is."""

    def places(name: str) -> list[int]:
        spaced = plain(name)
        found = [place for _, place in continuous_in(name, reading.params)]
        found = found or [int(place) for place in NUMBERED.findall(spaced)]
        return found or ([1] if FRONT.search(spaced) or ROLLED.search(name) else [])

    return first_named(_lower_names(header), places)


def type_of(header: Header) -> str | None:
    """Return the option type that a table's names give."""

    def types(name: str) -> list[str | None]:
        coded = [found["type"] or found["type_first"] for found in OPTION.finditer(name)]
        return [OPTION_TYPES.get(word) for word in (*coded, *re.findall("[a-z]{2,}", name))]

    return first_named(_lower_names(header)[:4], types)


def strike_of(header: Header) -> tuple[str, bool] | None:
    """Return the digits of the strike in a table's own names, and whether they are part of an option's code."""

    def strikes(name: str) -> Iterator[tuple[str, bool]]:
        for found in OPTION.finditer(DAY.sub(" ", name)):
            yield found["strike"] or found["strike_last"] or found["worded"], not found["worded"]

    return first_named(_lower_names(header)[:3], strikes)


def is_of_an_option(header: Header) -> bool:
    """Tell whether a table's own names say that it holds an option's prices and not a futures contract's."""
    own = " / ".join(_lower_names(header)[:3])
    said = set(re.findall("[a-z]+", own))
    worded = said & {"call", "calls", "put", "puts", "option"} and not said & {"futures", "future", "underlying"}
    return bool(worded or strike_of(header))


def date_of(header: Header, reading: Reading) -> date | None:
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

    return first_named(_lower_names(header), days)


def with_names(rows: pd.DataFrame, header: Header, reading: Reading) -> pd.DataFrame:
    """Give rows of futures, options or vols the product, trade date and contract that they lack and the names hold."""
    if reading.predates(2) or rows.empty:
        return rows
    rows = rows.assign(named_product=",".join(products_of(header, reading)))
    contract = contract_of(header, reading)
    day = date_of(header, reading) if lacks(rows, "trade_date") else None
    if day and not _is_expiry(day, rows, contract, reading):
        reading.note(f"the trade date is taken to be {day}, from the file's name, title or folder")
        rows = rows.assign(trade_date=pd.Timestamp(day))
    if not contract or not lacks(rows, "contract_month") or "tenor_days" in rows:
        return rows
    days = rows["trade_date"] if "trade_date" in rows else pd.Series([pd.Timestamp(reading.hints.trade_date or "")])
    # A contract ends before its month begins. So if the prices run into that month, it is when the file was saved.
    # A history may end with a few stale rows all the same.
    if contract[0].isdigit() and (days.drop_duplicates() >= pd.Timestamp(first_day(contract))).mean() > 0.1:
        return rows
    # A name that says `continuous` outranks a bare month. A ticker like `CL=F` also outranks a contract's code.
    own = own_names(header)
    has_ticker = any(continuous_in(name, reading.params) or ROLLED.search(name.lower()) for name in own)
    may_be_continuous = not {"strike", "vol"} & set(rows) and (has_ticker or contract[0].isdigit())
    if may_be_continuous and nearby_of(header, reading):
        return rows
    if may_be_continuous and contract[0].isdigit():
        reading.note(
            f"its name makes it the {contract} contract; for a continuous series, put `continuous` in the name"
        )
    column = "contract_month" if lacks(rows, "option_expiry") else "named_month"
    return rows.assign(**{column: with_full_year(contract, days, reading)})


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


def with_named_option(rows: pd.DataFrame, header: Header, reading: Reading) -> pd.DataFrame:
    """Give option rows the type and the strike that they lack and the names hold."""
    if reading.predates(2) or rows.empty:
        return rows
    if lacks(rows, "type") and (kind := type_of(header)):
        rows = rows.assign(type=kind)
    if lacks(rows, "strike") and (found := strike_of(header)):
        digits, is_coded = found
        strike = float(digits)
        if is_coded and "." not in digits:
            strike = strike_from_code(strike, rows["named_product"].iloc[0], rows, reading)
        rows = rows.assign(strike=strike)
    return rows


def with_history_contract(rows: pd.DataFrame, header: Header, reading: Reading) -> pd.DataFrame:
    """Give a history of bare dates and prices its contract, or its place on the curve if it is continuous."""
    if not lacks(rows, "contract_month") or not lacks(rows, "option_expiry") or rows.empty:
        return rows
    place = nearby_of(header, reading)
    if reading.predates(2):
        if place:
            reading.refuse_since(2, "is a continuous series, but was read as one contract")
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
        reading.note(ROLLS)
        return rows.assign(contract_month=f"nearby {place}")
    if not reading.hints.month:
        offers = [
            Offer({}, "if they are one contract's", likely(rows, "month")),
            Offer({"nearby": 1}, "if they follow the front month"),
            Offer({}, "if they are one option's", likely(rows, "month", "type", "strike")),
        ]
        raise reading.refusal("does not say which contract its prices are of", None, offers)
    return rows
