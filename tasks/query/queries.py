"""Check what a question asks for, and rebuild distributions from the rows of stored fits."""

import glob
import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.errors import Refused
from ...models.bands.flags import LEVEL_FLAGS
from ...models.errors import UsageError, argument
from ...models.fits.registry import MODELS, model_type

if TYPE_CHECKING:
    from ...models.distributions.base import Distribution

Row = dict[str, Any]
# A trade date, a product and a model.
FitKey = tuple[date, str, str]
# The flags that a distribution raises by itself, for a price outside the range that its quotes shape.
SHAPE_FLAGS = LEVEL_FLAGS - {"off_market", "out_of_line", "rate_sensitive"}
FIT_KEY = ("trade_date", "product", "model", "contract_month")


def checked_model(name: str) -> str:
    """Return a model's name as the registry spells it, or "all". Any other name raises `UsageError`."""
    if (model := name.strip().lower()) not in (*MODELS, "all"):
        raise UsageError(f"there is no model {model!r}: choose from {', '.join(MODELS)}")
    return model


def matching_files(path: Path) -> list[Path]:
    """Expand a pattern like `quotes/*.csv`, unless a file has that very name."""
    if os.path.lexists(path := path.expanduser()) or not glob.has_magic(str(path)):
        return [path]
    if not (found := sorted(glob.glob(str(path), recursive=True))):  # noqa: PTH207
        raise Refused(str(path), "no file matches this pattern: check it")
    return [Path(name) for name in found]


def check_output(path: Path, suffixes: Collection[str], inputs: Iterable[Path]) -> None:
    """Raise `UsageError` for an output of an unknown kind, or one that would replace an input."""
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{argument('output')} is {path}: end its name in one of {', '.join(suffixes)}")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise UsageError(f"{argument('output')} would replace {path}, which is an input: name another file")


def distributions(fits: Iterable[Row], parameters: Iterable[Row]) -> "list[tuple[Row, Distribution]]":
    """Pair each successful fit with its distribution, rebuilt from rows of `fits` and `parameters`."""
    from ...models.market.chain import Terms

    values: defaultdict[tuple[Any, ...], dict[str, float]] = defaultdict(dict)
    for row in parameters:
        value = float("nan") if row["value"] is None else row["value"]
        values[row["trade_date"], row["product"], row["model"], row["contract_month"]][row["name"]] = value
    rebuilt = []
    for fit in fits:
        if fit["status"] == "ok":
            terms = Terms(**{field.name: fit[field.name] for field in fields(Terms)})
            own = values[tuple(fit[name] for name in FIT_KEY)]
            rebuilt.append((fit, model_type(fit["model"]).distribution(terms, own)))
    return rebuilt
