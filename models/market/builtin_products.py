"""Define the products that ship switched off, and find a product by any name that it goes by."""

import re
from collections.abc import Mapping
from typing import Any

from ..errors import setting
from .products import ProductSettings

MONTH_END = {"months_before": 1, "day": "last", "business_days_before": 0}

# As each is written into params.yaml when it is switched on.
DEFINITIONS: dict[str, dict[str, Any]] = {
    "HO": {
        "name": "NY Harbor ULSD heating oil",
        "unit": "$/gal",
        "roots": ["ULSD", "HOE"],
        "max_years_listed": 5,
        "cftc_code": "022651",
        "futures_expiry": MONTH_END,
        "option_days_before": 3,
        "options": {"OH": {"exercise": "american", "tick": 0.0001, "strike_scale": 10000}},
        "futures_exceptions": {},
        "option_exceptions": {},
    },
    "RB": {
        "name": "RBOB gasoline",
        "unit": "$/gal",
        "roots": ["RBOB", "XB", "RBE"],
        "max_years_listed": 5,
        "cftc_code": "111659",
        "futures_expiry": MONTH_END,
        "option_days_before": 3,
        "options": {"OB": {"exercise": "american", "tick": 0.0001, "strike_scale": 10000}},
        "futures_exceptions": {},
        "option_exceptions": {},
    },
    "BZ": {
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
        "options": {"BZO": {"exercise": "american", "tick": 0.01, "strike_scale": 100}},
        "futures_exceptions": {},
        "option_exceptions": {},
    },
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
