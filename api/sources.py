"""Turn what a Python caller gives as data into files: paths, patterns, DataFrames and lists of those."""

import glob
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ..core.errors import Refused
from .arguments import wrong

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series


@contextmanager
def as_files(sources: Iterable[object]) -> Iterator[list[Path]]:
    """Yield the paths of the sources. A DataFrame is saved as a temporary CSV file."""
    with tempfile.TemporaryDirectory(prefix="strikeband-") as scratch:
        # Readers take a product from a file's two nearest folders, so neither may have a random name.
        folder = Path(scratch, "python", "frames")
        folder.mkdir(parents=True)
        yield list(_paths(sources, (folder / f"dataframe-{number}.csv" for number in count(1))))


def _paths(sources: Iterable[object], frame_paths: Iterator[Path]) -> Iterator[Path]:
    for source in sources:
        if isinstance(source, pd.DataFrame | pd.Series):
            yield _saved(pd.DataFrame(source), next(frame_paths))
        elif isinstance(source, str | os.PathLike):
            yield from _matching(Path(source).expanduser())
        elif isinstance(source, Iterable) and not isinstance(source, Mapping | bytes) and not hasattr(source, "read"):
            yield from _paths(source, frame_paths)
        else:
            raise wrong(source, "paths", "a path, a pattern, a DataFrame or a list of those")


def _matching(path: Path) -> list[Path]:
    """Expand a pattern like `quotes/*.csv`, unless a file has that very name."""
    if os.path.lexists(path) or not glob.has_magic(str(path)):
        return [path]
    if not (found := sorted(glob.glob(str(path), recursive=True))):  # noqa: PTH207
        raise Refused(str(path), "no file matches this pattern: check it")
    return [Path(name) for name in found]


def _saved(frame: pd.DataFrame, path: Path) -> Path:
    """Write a frame as CSV, with its index unless that only numbers the rows or repeats a column."""
    names = frame.index.names
    is_row_number = names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame.to_csv(path, index=not is_row_number and not all(name in frame.columns for name in names))
    return path
