"""Tell that a table only looks like market data: it holds another market, or a confidential book of hedges."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain

from ....core.params import Params
from ....models.errors import Refused
from ....models.market.builtin_products import how_to_switch_on
from ..account import quoted
from ..cells.spellings import MONTH_LETTERS, MONTH_NUMBERS, OPTION_TYPES
from ..cells.tickers import known_roots, products_named
from ..files.sheet import Sheet

FUNDS = "uso|usl|uco|sco|bno|dbo|oilk|ung|unl|boil|kold|uga|xle|xop"
FUND = re.compile(rf"(?i)(?<![a-z])(?:{FUNDS}|(?:oil|gas)[ _]fund|et[fn](?!.vol))(?![a-z])")
OTHER_OPTION = re.compile(r"(?i)(?<![a-z])(?:(?:average.price|asian|spread|weekly).options?|apo|cso)(?![a-z])")
# `Book1` and `run2020` are spelt like contracts, so a code needs an option's type, capitals, or a vendor's usual form.
OPTION_CODE = re.compile(
    rf"(?i)(?<![a-z\d])(?!book|week|run)([a-z][a-z\d]{{0,3}})[{MONTH_LETTERS}]\d\d?[ _|-]?"
    r"(?:[\d.]+[cp]|[cp][ _]?\d+|calls?|puts?)(?![a-z\d])"
)
CONTRACT_CODES = (
    rf"([A-Z]{{2}}|[A-Z]{{3}}(?! )) ?[{MONTH_LETTERS}](?:\d\d|20\d\d)",
    rf"([A-Z]{{2}})(?:[{MONTH_LETTERS}]\d|=F|\d\d?!|\d\d? (?:Comdty|Index))",
    rf"([a-z]{{2}}|[a-z]{{3}}(?=\w+_(?:price-history|daily)))[{MONTH_LETTERS.lower()}]\d\d",
)
ADJUSTED = re.compile(
    r"(?i)(?<![a-z])(?<!non.)(?<!not.)(?<!no.)(?<!seasonally.)"
    r"(?:(?:back|ratio|roll).?adj[a-z]*|(?<!back.)adj(?:usted)?|panama|(?:roll|adjust\w*)[\W_]+(?:ratio|diff|prop)[a-z]*)"
    r"(?![a-z]|.close|.for.split|[\W_]+(?:no|none|false)\b)"
)
REALISED = re.compile(r"(?i)(?<![a-z])(?:reali[sz]ed|hist(?:orical)?.?vol(?:atility)?|hv|rv|garch|ewma)(?![a-z])")
IMPLIED = re.compile(r"(?i)(?<![a-z])(?:impl|imp.?v|iv|atm|black)")
# Words that tell apart the sheets of one market.
PARTS = {*MONTH_NUMBERS, *OPTION_TYPES, "sheet", "data", "futures", "options", "vols", "part", "cont", "continued"}
KINDS = {"physical": "physical", "swap": "swap", "put": "put", "call": "call"}
SIDES = {"buy": "buy", "bought": "buy", "sell": "sell", "sold": "sell"}
NEVER_STORED = "holds a book of hedges, which is never stored: keep it apart, and name it first in `strikeband risk`"


class NotMarketData(Refused):
    """The refusal of a sound file that holds nothing to store. In a folder or a zip, it is named and passed over."""


def other_instrument(name: str, params: Params) -> str | None:
    """Say why a name is that of a fund or of an option that is not listed, which no flag can make a product's."""
    if (fund := FUND.search(name)) and not params.product_named(fund[0]):
        return f"{fund[0].upper()} is a fund, not a future"
    if roots := _unknown(OPTION_CODE.finditer(name[:500]), params):
        return f"{roots[0]} is no option symbol of params.yaml, so it may be an average-price, weekly or spread option"
    return f"{quoted(kind[0])} is no monthly option on a future" if (kind := OTHER_OPTION.search(name)) else None


def unknown_roots(name: str, params: Params) -> list[str]:
    """Return the roots of the contract codes in a name that belong to no known product, such as ES of `ESU25`."""
    codes = (re.finditer(rf"(?<![A-Za-z\d]){code}(?![A-Za-z\d])", name[:500]) for code in CONTRACT_CODES)
    return _unknown(chain.from_iterable(codes), params)


def _unknown(codes: Iterable[re.Match[str]], params: Params) -> list[str]:
    # `JUN20` is a month, and not July's contract of JU.
    roots = {code[1].upper() for code in codes if code[0][:3].lower() not in MONTH_NUMBERS}
    off = (symbol for entry in params.switched_off.values() for symbol in entry.options)
    return sorted(roots - {*known_roots(params), *params.product_of_symbol, *off})


def says_realised(*names: str) -> bool:
    """Tell whether names speak of the volatility of past prices, and none of them of implied volatility."""
    return any(map(REALISED.search, names)) and not any(map(IMPLIED.search, names))


def unwanted_sheets(sheets: Sequence[Sheet], params: Params) -> dict[Sheet, str]:
    """Map the sheets that hold other markets, adjusted prices or realised vols to a reason for passing them over."""
    ours = [sheet for sheet in sheets if set(products_named(sheet.name, params, loosely=True)) & set(params.products)]

    def reason(sheet: Sheet) -> str | None:
        if ADJUSTED.search(sheet.name) or says_realised(sheet.name):
            return "adjusted prices or realised vols"
        if (other := other_instrument(sheet.name, params)) or sheet in ours:
            return other
        if named := products_named(sheet.name, params) or unknown_roots(sheet.name, params):
            return how_to_switch_on(named[0]) if named[0] in params.switched_off else "another market"
        twin = next((own for own in ours if _is_named_apart(sheet, own, params)), None)
        return f"laid out like {quoted(twin.name)}, but named for something else" if twin else None

    return {sheet: why for sheet in sheets if (why := reason(sheet))}


def _is_named_apart(sheet: Sheet, own: Sheet, params: Params) -> bool:
    """Tell whether a sheet has the header of a product's sheet, but a name of its own and no product in its rows."""
    words = set(re.findall("[a-z]{2,}", sheet.name.lower())) - PARTS - set(re.findall("[a-z]+", own.name.lower()))
    if not words or [row.cells for row in sheet.candidates[:1]] != [row.cells for row in own.candidates[:1]]:
        return False
    return not any(products_named(" ".join(cells), params) for _, cells in sheet.head[:5])


class ConfidentialBook(NotMarketData):
    """The refusal of a file that holds a book, when it is read as market data."""


def holds_book(sheet: Sheet) -> bool:
    """Tell whether a sheet has a row with a position's kind and side. Its headings may be misspelt, or absent."""
    rows = (set(map(str.lower, cells)) for _, cells in sheet.head)
    return any(words & KINDS.keys() and words & SIDES.keys() for words in rows)
