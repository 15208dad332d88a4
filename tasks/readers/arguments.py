"""Checks the dates, months and hints that a user types, on the command line or in Python."""

import math
import re
from dataclasses import fields
from datetime import date, datetime
from typing import Any

from ...core.errors import UsageError
from .hints import Hints

CHOICES = {
    "type": ("call", "put"),
    "date_order": ("mdy", "dmy"),
    "decimal": (".", ","),
    "quoted_in": ("percent", "decimal"),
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


def parse_month(value: str, name: str) -> str:
    """Return a month or contract code as YYYY-MM, or raise a `UsageError` about the argument `name`."""
    if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", value):
        return value
    from .spellings import parse_contract

    if contract := parse_contract(value):
        return contract[1]
    raise UsageError(f"{name} is {value!r}: write a month like 2020-04")


def _tenor_days(value: str, name: str) -> int:
    from .spellings import parse_tenor

    if days := parse_tenor(value):
        return days
    raise UsageError(f"{name} is {value!r}: write a tenor like 3M or 90D")


def checked_hints(**given: Any) -> Hints:
    """Validate and normalise the user's hints, ignoring those that are None."""
    known = [field.name for field in fields(Hints)]
    hints = {}
    for name, value in given.items():
        flag = f"--{name.replace('_', '-')}"
        if name not in known:
            raise UsageError(f"there is no hint {name!r}: choose from {', '.join(known)}")
        if value is None:
            continue
        if name in ("trade_date", "expiry"):
            value = parse_day(value, flag).isoformat()
        elif name == "month":
            value = parse_month(value, flag)
        elif name == "tenor":
            value = _tenor_days(str(value), flag)
        elif name == "strike_scale" and not 0 < value < math.inf:
            raise UsageError(f"{flag} must be positive: 100 for strikes in cents")
        elif name in ("product", "symbol"):
            value = value.upper()
        elif name in CHOICES and (value := value.lower()) not in CHOICES[name]:
            raise UsageError(f"{flag} is {value!r}: choose {' or '.join(map(repr, CHOICES[name]))}")
        elif isinstance(value, float) and not math.isfinite(value):
            raise UsageError(f"{flag} must be a finite number")
        hints[name] = value
    return Hints(**hints)
