"""Name the parts of an answer, and check the models and files that a question names."""

import glob
import os
from collections.abc import Collection, Iterable
from datetime import date
from pathlib import Path
from typing import Any

from ...models.bands.flags import LEVEL_FLAGS
from ...models.errors import Refused, UsageError, argument
from ...models.fits.registry import MODELS

Row = dict[str, Any]
# A trade date, a product and a model.
FitKey = tuple[date, str, str]
# The flags that a distribution raises by itself, for a price outside the range that its quotes shape.
SHAPE_FLAGS = LEVEL_FLAGS - {"off_market", "out_of_line", "rate_sensitive"}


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
