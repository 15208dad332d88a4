"""Recognise the names that vendors give to products and to continuous futures series."""

import re

import pandas as pd

from ....core.params import Params
from ....models.market.builtin_products import BUILTIN_PRODUCTS
from ....models.market.calendar import add_months
from ..reading import Reading
from .spellings import ANY_DAY, MONTH_LETTERS, bare, parse_contract, parse_nearby

CASH = re.compile(r"(?i)\w{1,4}Y00\b.*|(?:\w+ )?\(?(?:cash|spot)\)?")
# Yahoo, Stooq, Barchart, Databento, TradingView, Quandl, Refinitiv and Bloomberg. Saving a file turns marks into `_`.
CONTINUOUS = (
    r"(?P<root>[A-Z]+)(?:[=._]|%3D)F",
    r"(?P<root>[A-Z]+)\*(?P<place>\d\d?)",
    r"(?P<root>[A-Z]+)[._]C[._](?P<from_zero>\d\d?)",
    r"(?P<root>[A-Z]+)(?P<place>\d\d?)!",
    r"(?:CHRIS[/_ -])?(?:CME|ICE|NYMEX)[:_ -](?:DL[:_])?(?P<root>[A-Z]+)(?P<place>\d\d?)!?",
    r"(?P<root>[A-Z]+)C(?P<place>\d\d?)",
    r"(?P<root>[A-Z]+)(?P<place>\d\d?)[ _]+COM(?:B[ _]+COM)?DTY",
)
LOOSE_WORDS = {code: product.loose_word for code, product in BUILTIN_PRODUCTS.items() if product.loose_word}
OTHER_COMMODITIES = r"gas ?oil|ttf|nbp|jkm|dubai|murban|propane|ethanol|gold|silver|copper|corn|wheat|soybeans?"


def known_roots(params: Params) -> dict[str, str]:
    """Map each root of the defined and the switched-off products to its product's code."""
    off = {root: code for code, entry in params.switched_off.items() for root in (code, *entry.roots)}
    return off | params.product_of_root


def _series(found: re.Match[str] | None, roots: dict[str, str]) -> tuple[str, int] | None:
    if not found or found["root"] not in roots:
        return None
    parts = found.groupdict()
    # Barchart's `*0` is its lead month, which is the front one until shortly before expiry.
    place = int(parts["from_zero"]) + 1 if "from_zero" in parts else max(int(parts.get("place", 1)), 1)
    return roots[found["root"]], place


def parse_continuous(text: str, params: Params) -> tuple[str | None, int] | None:
    """Parse a series like `CL=F`, `CL*0`, `CHRIS/CME_CL1` or `CL01` into its product and its place on the curve.

    The product is None if the text names none, and may be one that is switched off.
    """
    text, roots = bare(text).upper(), known_roots(params)
    if nearby := parse_nearby(text, roots):
        return nearby
    found = (_series(re.fullmatch(pattern, text), roots) for pattern in CONTINUOUS)
    return next(filter(None, found), None)


def is_foreign_series(text: str, reading: Reading) -> bool:
    """Tell whether text is a vendor's ticker for a continuous series of an unknown product, such as `GC=F`."""
    text = bare(text).upper()
    is_series = any(re.fullmatch(pattern, text) for pattern in CONTINUOUS)
    return is_series and not parse_continuous(text, reading.params) and not parse_contract(text, ANY_DAY)


def continuous_in(text: str, params: Params) -> set[tuple[str, int]]:
    """Return the continuous series whose tickers a name or title holds."""
    roots = known_roots(params)
    # A bare `CL1` or `CL01` counts, but not `CL20`, which is as likely to be a year.
    patterns = (*CONTINUOUS, r"(?P<root>[A-Z]+)(?P<place>0?[1-9]|1[0-2])")
    found = (re.finditer(rf"(?<![A-Z0-9]){pattern}(?![A-Z0-9])", text[:500].upper()) for pattern in patterns)
    return {series for matches in found for match in matches if (series := _series(match, roots))}


def products_named(text: str, params: Params, loosely: bool = False) -> list[str]:
    """Return the products that a name or title mentions: a code if Strikeband has one, else the commodity's name."""
    words = re.findall(r"[a-z0-9]+", text[:500].lower())
    spaced = " ".join(re.findall(r"[a-z]+", text[:500].lower()))
    roots = known_roots(params) | params.product_of_symbol
    codes = {*params.products, *params.switched_off}
    found = {code for code in codes if {code.lower(), f"{code.lower()}a"} & set(words)}
    found |= {code for code, _ in continuous_in(text, params)}
    # Short words like `on` and `co` count only in a contract's code, or as in `ln_options`.
    stems = [contract[0] for word in words if (contract := parse_contract(word, ANY_DAY))]
    stems += [stem.upper() for stem in re.findall(r"^([a-z]+) opt", spaced)]
    found |= {roots[stem] for stem in stems if stem and stem in roots}
    for code, builtin in BUILTIN_PRODUCTS.items():
        if re.search(rf"\b(?:{builtin.in_title})\b", spaced):
            # The user may have defined this product under another code.
            own = [own for own, entry in params.products.items() if re.search(builtin.in_title, entry.name.lower())]
            found.add(own[0] if own and code not in roots else roots.get(code, code))
    for code, entry in params.products.items():
        if code not in BUILTIN_PRODUCTS and set(re.findall(r"[a-z0-9]+", entry.name.lower())[:1]) & set(words):
            found.add(code)
    found |= {params.product_named(other) or other for other in re.findall(rf"\b(?:{OTHER_COMMODITIES})\b", spaced)}
    loose = [code for code, word in LOOSE_WORDS.items() if code in codes and word in spaced.split()]
    return sorted(found or (loose if loosely else []))


def with_full_year(code: str, days: pd.Series, reading: Reading) -> str:
    """Give a code like `CLZ9` its full year, from the earliest of `days`, so that it means one month in a whole file.

    The result is YYYY-MM, or a code like `CLZ2019` if there is a root. Any other text is returned as it is.
    """
    is_complete = parse_contract(code) or parse_continuous(code, reading.params)
    if is_complete or days.isna().all() or not (found := parse_contract(code, days.min().date())):
        return code
    # The decade that the file's first rows gave holds for its later ones.
    year = int(reading.scales.setdefault(f"year of {code}", int(found[1][:4])))
    month = add_months(found[1], 12 * (year - int(found[1][:4])))
    return f"{found[0]}{MONTH_LETTERS[int(month[5:]) - 1]}{year}" if found[0] else month
