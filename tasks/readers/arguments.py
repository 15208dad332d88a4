"""Check the dates, months and hints that a user types, on the command line or in Python."""

import math
import re
from dataclasses import fields, replace
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

from ...models.errors import UsageError, argument
from .hints import Hints

if TYPE_CHECKING:
    from ...core.params import Params

MONTH = r"\d{4}-(0[1-9]|1[0-2])"
MOST_NEARBYS = 160
CHOICES = {
    "type": ("call", "put"),
    "date_order": ("mdy", "dmy"),
    "decimal": (".", ","),
    "quoted_in": ("percent", "decimal", "cents"),
    "report": ("legacy", "legacy_combined", "disaggregated", "disaggregated_combined"),
}


def parse_day(value: str | date, name: str) -> date:
    """Return an ISO string, date or datetime as a date, or raise a `UsageError` about the argument `name`."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise UsageError(f"{name} is {value!r}: write a date like 2020-02-10") from None


def parse_contract_argument(value: str, name: str) -> tuple[str | None, str]:
    """Split a month or contract code into its product's root, if it has one, and the month as YYYY-MM.

    A code with a one-digit year comes back like `M0`, for `month_on` to settle once the trade date is known.
    """
    if re.fullmatch(MONTH, value):
        return None, value
    from .cells.spellings import ANY_DAY, MONTH_LETTERS, parse_contract

    if contract := parse_contract(value):
        return contract
    if contract := parse_contract(value, ANY_DAY):
        return contract[0], MONTH_LETTERS[int(contract[1][5:]) - 1] + contract[1][3]
    raise UsageError(f"{name} is {value!r}: write a month like 2020-04")


def month_on(month: str, trade_date: date) -> str:
    """Turn a parsed month into YYYY-MM. A code like `M0` is the next such month from the trade date."""
    if re.fullmatch(MONTH, month):
        return month
    from .cells.spellings import parse_contract

    contract = parse_contract(month, trade_date)
    return contract[1] if contract else month


def product_and_month(product: str | None, month: str | None, name: str = "") -> tuple[str | None, str | None]:
    """Parse a product and a month that were typed together. A code like NGM20 gives both, and they must agree."""
    product, name = product and product.upper(), name or argument("month")
    if month is None:
        return product, None
    root, parsed = parse_contract_argument(month, name)
    if product and root and root != product:
        from ...core import params_file

        params = params_file.load().params
        if product_code(root, params) != product_code(product, params):
            raise UsageError(
                f"{name} {month} is a contract of {root}, not of {product}: leave out the product or the code"
            )
    return product or root, parsed


def product_code(text: str, params: "Params") -> str:
    """Return the code of the product that a code, root, symbol or name stands for, or else the text in capitals."""
    return params.product_named(text) or text.upper()


def with_product_code(hints: Hints, params: "Params") -> Hints:
    """Replace a product hint like WTI by the product's code. An option symbol stays, since it says more."""
    if not hints.product or hints.product in params.product_of_symbol:
        return hints
    return replace(hints, product=product_code(hints.product, params))


def parse_level(value: str | float) -> float:
    """Return a confidence level written like 0.95 or 95% as a decimal."""
    text = str(value).strip()
    try:
        return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    except (InvalidOperation, ValueError):
        raise UsageError(f"the level is {value!r}: write it like 0.95 or 95%") from None


def parse_price(value: str | float) -> float:
    """Return a price written like 60, $60 or -$5.50 as a number."""
    try:
        return float(re.sub(r"^([-+]?)(?:US)?\$\s*", r"\1", str(value).strip()))
    except ValueError:
        raise UsageError(f"the price is {value!r}: write it like 60.5, or like '$60.50' in single quotes") from None


def parse_cash(value: str | float) -> float:
    """Return an amount written like 45000000, $45,000,000, 45m or -1.5m as a number."""
    from .cells.columns import parse_amount

    if (amount := parse_amount(str(value))) is None:
        raise UsageError(f"the amount is {value!r}: write it like 45000000 or 45m, and a cost like -45m")
    return amount


def _tenor_days(value: str, name: str) -> int:
    from .cells.spellings import parse_tenor

    if days := parse_tenor(value):
        return days
    raise UsageError(f"{name} is {value!r}: write a tenor like 3M or 90D")


def checked_hints(**given: Any) -> Hints:
    """Validate and normalise the user's hints, ignoring those that are None."""
    known = [field.name for field in fields(Hints)]
    hints = {}
    given["product"], given["month"] = product_and_month(given.get("product"), given.get("month"))
    for name, value in given.items():
        flag = argument(name)
        if name not in known:
            raise UsageError(f"there is no hint {name!r}: choose from {', '.join(known)}")
        if value is None:
            continue
        if name in ("trade_date", "expiry"):
            value = parse_day(value, flag).isoformat()
        elif name == "nearby" and value not in range(1, MOST_NEARBYS + 1):
            raise UsageError(f"{flag} is {value!r}: write 1 for the front month, 2 for the next, and so on")
        elif name == "tenor":
            value = value if isinstance(value, int) and value > 0 else _tenor_days(str(value), flag)
        elif name == "strike_scale" and not 0 < value < math.inf:
            raise UsageError(f"{flag} must be positive: 100 for strikes in cents")
        elif name == "symbol":
            value = value.upper()
        elif name in CHOICES and (value := value.lower()) not in CHOICES[name]:
            raise UsageError(f"{flag} is {value!r}: choose {' or '.join(map(repr, CHOICES[name]))}")
        elif isinstance(value, float) and not math.isfinite(value):
            raise UsageError(f"{flag} must be a finite number")
        hints[name] = value
    if "nearby" in hints and "month" in hints:
        raise UsageError(
            f"{argument('nearby')} is for a series that rolls, and {argument('month')} for one contract: "
            "give one of them"
        )
    return Hints(**hints)
