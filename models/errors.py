"""Every error of Strikeband's: for a caller's mistake, a refused file, or a fit that cannot be made."""

import json
import shlex
from collections.abc import Callable
from contextvars import ContextVar
from enum import StrEnum

# During a call of the Python API, each flag that a message has named, with the keyword that Python takes for it.
KEYWORDS: ContextVar[dict[str, str] | None] = ContextVar("keywords", default=None)
PLACEHOLDERS = ("X", "Y", "NAME", "HEADING")


class StrikebandError(Exception):
    """An error that the user can fix, with a message that gives the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     strikeband.read("missing.csv")
    ... except strikeband.StrikebandError as error:
    ...     print(error)
    missing.csv: no such file or folder: check the path
    """

    def reword(self, change: Callable[[str], str]) -> None:
        """Replace the message by what `change` makes of it."""
        self.args = (change(str(self)),)


class Refused(StrikebandError):
    """An error that rejects a whole input file, giving the cause and, if known, the line."""

    def __init__(self, file: str, cause: str, line: int | None = None) -> None:
        super().__init__(file, cause, line)
        self.file, self.cause, self.line = file, cause, line

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.cause}"

    def reword(self, change: Callable[[str], str]) -> None:
        """Reword the cause, and leave the file's name as it is."""
        self.cause = change(self.cause)


class UsageError(StrikebandError):
    """An error in the arguments, which would be invalid whatever the data.

    Examples
    --------
    >>> try:
    ...     strikeband.read(strikeband.SAMPLE).fit().bands(95)
    ... except strikeband.UsageError as error:
    ...     print(error)
    the level 95 must lie between 0 and 1: for 95% write 0.95
    """


def argument(name: str, *values: str | float) -> str:
    """Name an argument in a message, with any values to choose from.

    The text is the flag, as in `--quoted-in percent`, so that stored messages do not depend on who made them. A Python
    caller is shown `quoted_in="percent"` in its place.
    """
    typed = " or ".join(_typed(value) for value in values)
    keyword = f"{name}={' or '.join(map(_literal, values))}" if values else f"`{name}`"
    return _named(f"--{name.replace('_', '-')} {typed}".rstrip(), keyword)


def setting(key: str, value: str | float | None = None) -> str:
    """Name a parameter in a message, as `--set key=value`. A Python caller is shown `params={"key": value}`."""
    if value is None:
        return _named(f"--set {key}", f'params={{"{key}": ...}}')
    return _named(f"--set {key}={value}", f'params={{"{key}": {_literal(value)}}}')


def _typed(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    return shlex.quote(value) if " " in value else value


def _literal(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    return value if value in PLACEHOLDERS else json.dumps(value)


def _named(flag: str, keyword: str) -> str:
    if (keywords := KEYWORDS.get()) is not None:
        keywords[flag] = keyword
    return flag


def check_level(level: float | None) -> None:
    """Raise `UsageError` unless the confidence level is None or strictly between 0 and 1."""
    if level is not None and not 0 < level < 1:
        raise UsageError(f"the level {level:g} must lie between 0 and 1: for 95% write 0.95")


class Status(StrEnum):
    """The outcome of a fit: `OK`, or the reason that there is no band."""

    OK = "ok"
    UNSUPPORTED = "unsupported"
    TOO_NEAR_EXPIRY = "too_near_expiry"
    NO_FUTURES = "no_futures"
    NOT_POSITIVE = "futures_not_positive"
    NO_ATM_VOL = "no_atm_vol"
    TOO_FEW_QUOTES = "too_few_quotes"
    FAILED = "failed"
    FAILED_SCREEN = "failed_screen"


class NoFit(Exception):
    """The error raised when a model cannot fit one month or the whole day, with a status and a reason."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason
