"""Define the built-in products, and find a product by any name that it goes by.

What a user may edit, such as expiry rules and option symbols, is the product's entry in params.yaml. What publishers
call the product is the same in every workspace, so it is kept here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import setting
from .products import ProductSettings


@dataclass(frozen=True)
class SpotNames:
    """Patterns for the names of a product's spot price, in lower case.

    `fred` is FRED's id without its first letter, which gives the frequency. `fred_monthly` has no such letter.
    """

    words: str
    eia: str
    fred: str
    fred_monthly: str | None = None

    @property
    def ids(self) -> str:
        """The pattern of all its series ids, at any frequency."""
        return "|".join(filter(None, (self.eia, f"[dwma]{self.fred}", self.fred_monthly)))


@dataclass(frozen=True)
class BuiltinProduct:
    """What the readers know of a built-in product. The names are regular expressions."""

    # The middle of its range since 2000, in dollars. It serves only to tell powers of ten apart.
    usual_price: float
    # Its name anywhere in a title or a file's name, in lower case.
    in_title: str
    # Its name as a whole cell, in upper case. A part is not enough, since the column may also list spreads and swaps.
    in_cell: str
    # A word that means it only where nothing else names a product, so that `Brent crude` is Brent.
    loose_word: str | None = None
    # EIA's id for its futures, up to the nearby number, and the words of their description.
    eia_futures: tuple[str, str] | None = None
    spot: SpotNames | None = None
    # The name of the volatility index from which a proxy can be made, in lower case.
    vol_index: str | None = None
    # What is written into params.yaml when it is switched on. A product that starts on has its entry there already.
    entry: dict[str, Any] | None = None


MONTH_END = {"months_before": 1, "day": "last", "business_days_before": 0}
BUILTIN_PRODUCTS = {
    "CL": BuiltinProduct(
        usual_price=63.0,
        in_title="wti|west texas|light sweet",
        in_cell="(?:NYMEX )?(?:WTI|(?:WTI |LIGHT SWEET )?CRUDE(?: OIL)?(?: WTI)?)",
        loose_word="crude",
        eia_futures=("RCLC", r"cushing|\bwti\b"),
        spot=SpotNames("wti|cl|west texas", eia="rwtc[dwma]?", fred="coilwtico", fred_monthly="wtisplc"),
        vol_index="ovx(?:cls)?|crude oil (?:etf )?volatility",
    ),
    "NG": BuiltinProduct(
        usual_price=3.5,
        in_title=r"^(?!.*\b(?:ttf|nbp|dutch|uk)\b).*\bnat(?:ural)? ?gas|henry ?hub",
        in_cell="(?:NYMEX )?(?:HENRY HUB|(?:HENRY HUB )?NAT(?:URAL)? ?GAS)",
        loose_word="gas",
        eia_futures=("RNGC", "natural gas"),
        spot=SpotNames("henry hub|ng", eia="rngwhhd", fred="hhngsp"),
    ),
    "HO": BuiltinProduct(
        usual_price=2.0,
        in_title="heating ?oil|ulsd",
        in_cell="HEATING OIL|ULSD",
        eia_futures=("EER_EPD2F_PE", "heating oil"),
        entry={
            "name": "NY Harbor ULSD heating oil",
            "unit": "$/gal",
            "roots": ["ULSD", "HOE"],
            "max_years_listed": 5,
            "cftc_code": "022651",
            "futures_expiry": MONTH_END,
            "option_days_before": 3,
            "options": {"OH": {"exercise": "american", "tick": 0.0001, "strike_scale": 10000}},
        },
    ),
    "RB": BuiltinProduct(
        usual_price=2.0,
        in_title="rbob|gasoline",
        in_cell="RBOB(?: GASOLINE)?",
        eia_futures=("EER_EPMRR_PE", "rbob"),
        entry={
            "name": "RBOB gasoline",
            "unit": "$/gal",
            "roots": ["RBOB", "XB", "RBE"],
            "max_years_listed": 5,
            "cftc_code": "111659",
            "futures_expiry": MONTH_END,
            "option_days_before": 3,
            "options": {"OB": {"exercise": "american", "tick": 0.0001, "strike_scale": 10000}},
        },
    ),
    "BZ": BuiltinProduct(
        usual_price=63.0,
        in_title="brent",
        in_cell="BRENT(?: CRUDE)?(?: OIL)?",
        spot=SpotNames("brent", eia="rbrte[dwma]?", fred="coilbrenteu"),
        entry={
            "name": "Brent crude oil",
            "unit": "$/bbl",
            "roots": ["BRENT", "CO", "CB", "LCO", "BRN"],
            "max_years_listed": 14,
            "cftc_code": "06765T",
            "outlook_series": "BREPUUS",
            "calendar": "england",
            "futures_expiry": {"months_before": 2, "day": "last", "business_days_before": 0, "avoid_year_end": True},
            "futures_expiry_until": {
                "2016-02": {"months_before": 0, "day": 1, "calendar_days_before": 15, "business_days_before": 1}
            },
            "option_days_before": 3,
            "options": {"BZO": {"exercise": "american", "tick": 0.01, "strike_scale": 100, "margin": "futures"}},
        },
    ),
}
# The entries of the products that start switched off, as written and as validated.
DEFINITIONS: dict[str, dict[str, Any]] = {
    code: product.entry | {"futures_exceptions": {}, "option_exceptions": {}}
    for code, product in BUILTIN_PRODUCTS.items()
    if product.entry
}
BUILTIN = {code: ProductSettings.model_validate(definition) for code, definition in DEFINITIONS.items()}


def find_product(text: str, products: Mapping[str, ProductSettings]) -> str | None:
    """Return the code of the one product that `text` names, in any case, or None if it names none or several.

    A code comes before a root or an option symbol, and those before a name. Whole words of a name will do.
    """
    typed, words = text.strip().upper(), _words(text)
    for found in (
        [code for code in products if code == typed],
        [code for code, entry in products.items() if typed in map(str.upper, (*entry.roots, *entry.options))],
        [code for code, entry in products.items() if words == _words(entry.name)],
        [code for code, entry in products.items() if words <= _words(entry.name)],
    ):
        if words and found:
            return found[0] if len(found) == 1 else None
    return None


def how_to_switch_on(code: str) -> str:
    """Say that a built-in product is off, and how to switch it on."""
    return f"{BUILTIN[code].name} ({code}) is switched off: pass {setting(f'products.{code}', 'builtin')}"


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.upper()))
