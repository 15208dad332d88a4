"""Check the values that a Python caller passes, and turn them into plain values and files."""

import inspect
import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast, get_args

import numpy as np
import pandas as pd

from ..core.python_calls import python_call
from ..models.errors import UsageError, check_level
from ..models.market.periods import Period
from ..models.market.products import Settle
from ..tasks.query.averages import parse_periods
from ..tasks.query.queries import matching_files
from ..tasks.readers.arguments import checked_hints, parse_day, parse_level, parse_price
from ..tasks.readers.hints import Hints

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
Day: TypeAlias = str | date | np.datetime64
Month: TypeAlias = str | date | np.datetime64 | pd.Period
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
HINT_NAMES = [field.name for field in fields(Hints)]


def shows_hints(function: Function) -> Function:
    """List each hint as a keyword in a function's signature, for `help` and for completion in a notebook."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    *own, rest = signature.parameters.values()
    hints = [inspect.Parameter(name, keyword, default=None) for name in HINT_NAMES]
    function.__signature__ = signature.replace(parameters=[*own, *hints, rest])  # type: ignore[attr-defined]
    return function


def python_calls(kind: Class) -> Class:
    """Make each public method of a class a `python_call`."""
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith("_"):
            setattr(kind, name, python_call(method))
    return kind


def plain(value: Any) -> Any:
    """Convert NumPy's and pandas' values to Python's, inside lists and mappings too."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item()
    if isinstance(value, np.floating | Decimal):
        # By way of text, so that a float32's 0.95 is 0.95.
        return float(str(value))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, datetime) and value is not pd.NaT:
        return value.date()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and not value.ndim:
        return plain(value[()])
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        return [plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def wrong(value: object, name: str, wanted: str) -> UsageError:
    """Make the error for an argument of the wrong kind."""
    shown = repr(value) if np.isscalar(value) or value is None or value is pd.NaT else f"a {type(value).__name__}"
    return UsageError(f"`{name}` is {shown}: give {wanted}")


def text(value: object, name: str, wanted: str = "text") -> str | None:
    """Return an argument that must be text or None."""
    if value is not None and not isinstance(value, str):
        raise wrong(value, name, wanted)
    return value and str(value)


def path(value: object, name: str) -> Path:
    """Return an argument that must be one path."""
    if not isinstance(value, str | os.PathLike):
        raise wrong(value, name, "a path")
    return Path(value).expanduser()


def number(value: object, name: str, parse: Callable[[str], float] = parse_price) -> float | None:
    """Return an argument that must be one number, text that `parse` reads as one, or None."""
    if value is None:
        return None
    if isinstance(found := plain(value), bool) or not isinstance(found, Real | str):
        raise wrong(value, name, "one number")
    return parse(found) if isinstance(found, str) else float(found)


def count(value: object, name: str) -> int | None:
    """Return an argument that must be a whole number from 1, or None."""
    found = number(value, name)
    if found is not None and not (found >= 1 and found.is_integer()):
        raise wrong(value, name, "a whole number from 1")
    return None if found is None else int(found)


def level(value: object) -> float | None:
    """Return a confidence level given like 0.95 or "95%", or None."""
    check_level(found := number(value, "level", parse_level))
    return found


def day(value: object, name: str) -> date | None:
    """Return an argument that must be a date, or None."""
    if value is None:
        return None
    if value is pd.NaT or not isinstance(found := plain(value), str | date):
        raise wrong(value, name, 'a date like "2020-02-10"')
    return parse_day(found, name)


def month(value: object, name: str = "month") -> str | None:
    """Return a contract month as text. A date stands for its month."""
    found = plain(value)
    if (isinstance(found, date) and found is not pd.NaT) or (isinstance(found, pd.Period) and found.freqstr == "M"):
        return f"{found.year}-{found.month:02}"
    return text(value, name, 'a month like "2020-06"')


def periods(value: object) -> list[Period]:
    """Read one period or several."""
    found = plain(value)
    each: Iterable[object] = found if isinstance(found, list) else [found]
    return parse_periods(str(part).replace("Q", "-Q") if isinstance(part, pd.Period) else str(part) for part in each)


def settle(value: object) -> Settle | None:
    """Return what a period settles on, or None for the product's own."""
    if text(value, "settle") not in (None, *get_args(Settle)):
        raise wrong(value, "settle", '"daily" or "last-day"')
    return cast(Settle | None, value)


def overrides(value: object) -> dict[str, Any]:
    """Return `params` as plain values by dotted key."""
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(key, str) for key in value)):
        raise wrong(value, "params", 'a dict by dotted key, like {"rates.fallback": 0.015}')
    return {key: _for_yaml(item, key) for key, item in plain(value or {}).items()}


def _for_yaml(value: Any, key: str) -> Any:
    if isinstance(value, dict):
        return {name: _for_yaml(item, key) for name, item in value.items()}
    if isinstance(value, list):
        return [_for_yaml(item, key) for item in value]
    if value is not None and not isinstance(value, str | int | float | date):
        raise wrong(value, key, "a number, text, a date, or a list or dict of those")
    return value


def hints(given: Mapping[str, object]) -> Hints:
    """Check the hints, each by its kind."""
    checks: dict[str, Callable[[object, str], object]] = {"month": month, "trade_date": day, "expiry": day}
    checks |= {"futures": number, "strike": number, "strike_scale": number, "nearby": count}
    checks["tenor"] = lambda value, name: text(value, name) if isinstance(value, str) else count(value, name)
    checked = {name: checks.get(name, text)(value, name) for name, value in given.items() if name in HINT_NAMES}
    return checked_hints(**{**given, **checked})


@contextmanager
def as_files(sources: Iterable[object]) -> Iterator[list[Path]]:
    """Yield the paths of the sources. A DataFrame is saved as a temporary CSV file."""
    with tempfile.TemporaryDirectory(prefix="strikeband-") as scratch:
        # Readers take a product from a file's two nearest folders, so neither may have a random name.
        folder = Path(scratch, "python", "frames")
        folder.mkdir(parents=True)
        yield list(_paths(sources, (folder / f"dataframe-{index}.csv" for index in itertools.count(1))))


def _paths(sources: Iterable[object], frame_paths: Iterator[Path]) -> Iterator[Path]:
    for source in sources:
        if isinstance(source, pd.DataFrame | pd.Series):
            yield _saved(pd.DataFrame(source), next(frame_paths))
        elif isinstance(source, str | os.PathLike):
            yield from matching_files(Path(source))
        elif isinstance(source, Iterable) and not isinstance(source, Mapping | bytes) and not hasattr(source, "read"):
            yield from _paths(source, frame_paths)
        else:
            raise wrong(source, "paths", "a path, a pattern, a DataFrame or a list of those")


def _saved(frame: pd.DataFrame, path: Path) -> Path:
    """Write a frame as CSV, with its index unless that only numbers the rows or repeats a column."""
    names = frame.index.names
    is_row_number = names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame.to_csv(path, index=not is_row_number and not all(name in frame.columns for name in names))
    return path
