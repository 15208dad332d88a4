"""Give the callers of the Python API its errors and warnings in Python's terms.

A message names an argument through `argument` or `setting` in `models/errors.py`, which give both its flag
and its keyword.
"""

import warnings
from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from ..models.errors import KEYWORDS, StrikebandError
from .messages import COLLECTED, StrikebandWarning

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _with_keywords(keywords: dict[str, str], message: str) -> str:
    """Put the keyword in the place of each flag that a message names, taking a flag with its value first."""
    for flag in sorted(keywords, key=len, reverse=True):
        message = message.replace(flag, keywords[flag])
    return message


def python_call(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function raise only reworded errors for bad input, and give its warnings through `warnings`.

    They are given as it returns, so that they name the caller's line and cannot stop a run half way.
    """

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if COLLECTED.get() is not None:
            return function(*arguments, **keywords)
        collected: list[StrikebandWarning] = []
        named: dict[str, str] = {}
        in_python_terms = partial(_with_keywords, named)
        collecting, naming = COLLECTED.set(collected), KEYWORDS.set(named)
        try:
            return function(*arguments, **keywords)
        except StrikebandError as error:
            error.reword(in_python_terms)
            raise
        except OSError as error:
            raise StrikebandError(f"{error.filename or 'a file'}: {error.strerror or error}") from error
        finally:
            COLLECTED.reset(collecting)
            KEYWORDS.reset(naming)
            for warning in collected:
                warnings.warn(in_python_terms(str(warning)), type(warning), stacklevel=2)

    return call
