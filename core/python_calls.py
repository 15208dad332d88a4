"""Give the callers of the Python API its errors and warnings in Python's terms.

Messages are written once, for the command line. Here their flags become keywords, so that `pass --quoted-in percent`
reads `pass quoted_in="percent"`.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from ..models.errors import StrikebandError
from .messages import COLLECTED
from .warning_classes import StrikebandWarning

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# Some commands call the API, and their messages must keep their flags.
_IS_COMMAND = ContextVar("is_command", default=False)

NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
# What can follow a flag as its value. Any other word there belongs to the sentence.
CHOICE = r"(?:percent|decimal|cents|call|put|mdy|dmy|api|aga|eia|legacy\w*)\b"
VALUE = rf"'[^']*'|[A-Z0-9][\w-]*(?:\.\d+)?|[.,](?=\s|$)|{CHOICE}"
ALTERNATIVE = re.compile(rf'(="\w+" or )({CHOICE})')
COMMAND = r"`(?:strikeband|git|dvc|pip) [^`]*`"
SETTING = r"--set (?P<key>[\w.]+)(?:=(?P<setting>[\w-]+(?:\.\w+)*))?"
FLAG = rf"(?<![\w-])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?: (?P<value>{VALUE}))?"
ADVICE = re.compile(f"{COMMAND}|{SETTING}|{FLAG}")
# Flags that have no keyword, so that the command line is the only way to give them.
COMMANDS_ONLY = ("wait", "dask", "withdraw", "models", "preset")
PLACEHOLDERS = ("X", "Y", "N", "NAME", "HEADING", "DIR")


def _literal(text: str) -> str:
    if text in PLACEHOLDERS or re.fullmatch(NUMBER, text):
        return text
    return {"true": "True", "false": "False"}.get(text) or '"{}"'.format(text.strip("'"))


def _as_keyword(found: re.Match[str]) -> str:
    if key := found["key"]:
        return f'params={{"{key}": {_literal(found["setting"]) if found["setting"] else "..."}}}'
    if not found["flag"] or found["flag"] in COMMANDS_ONLY:
        return found[0]
    name = {"set": "params"}.get(found["flag"], found["flag"].replace("-", "_"))
    return f"{name}={_literal(found['value'])}" if found["value"] else f"`{name}`"


def in_python_terms(message: str) -> str:
    """Respell a message's flags as keywords. A whole command in backticks stays as it is."""
    reworded = ALTERNATIVE.sub(r'\1"\2"', ADVICE.sub(_as_keyword, message))
    return reworded.replace("A flag only fills", "A hint only fills")


@contextmanager
def on_command_line() -> Iterator[None]:
    """Leave the API's errors and warnings in the command line's terms within the block."""
    token = _IS_COMMAND.set(True)
    try:
        yield
    finally:
        _IS_COMMAND.reset(token)


def python_call(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function raise only reworded errors for bad input, and give its warnings through `warnings`.

    They are given as it returns, so that they name the caller's line and cannot stop a run half way.
    """

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if _IS_COMMAND.get() or COLLECTED.get() is not None:
            return function(*arguments, **keywords)
        collected: list[StrikebandWarning] = []
        token = COLLECTED.set(collected)
        try:
            return function(*arguments, **keywords)
        except StrikebandError as error:
            error.reword(in_python_terms)
            raise
        except OSError as error:
            raise StrikebandError(f"{error.filename or 'a file'}: {error.strerror or error}") from error
        finally:
            COLLECTED.reset(token)
            for warning in collected:
                warnings.warn(in_python_terms(str(warning)), type(warning), stacklevel=2)

    return call
