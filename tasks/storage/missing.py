"""Find missing table files, so that a query names them instead of giving an incomplete answer."""

import json
import os
from collections.abc import Iterable

from ...core.messages import few
from ...core.workspace import STAMPS, Workspace
from ...models.errors import StrikebandError
from .tables import STAGE_FOLDERS


def listing(folder: str, names: Iterable[str]) -> dict[str, str]:
    """List a stage's Parquet files briefly, for its stamp: each table with the names of its partitions."""
    tables: dict[str, list[str]] = {}
    for name in sorted(names):
        table, _, file = name.removeprefix(f"{folder}/").partition("/")
        if file.endswith(".parquet"):
            tables.setdefault(table, []).append(file.removesuffix(".parquet"))
    return {table: " ".join(stems) for table, stems in tables.items()}


def missing_files(workspace: Workspace) -> list[str]:
    """List the files that the stamps name and the workspace lacks."""
    missing = []
    for stage, folder in STAGE_FOLDERS.items():
        try:
            tables = json.loads((workspace / STAMPS / f"{stage}.json").read_bytes())["files"]
        except (OSError, ValueError, KeyError, TypeError):
            continue
        for table, stems in tables.items():
            path = workspace / folder / table
            present = set(os.listdir(path)) if path.is_dir() else set()  # noqa: PTH208
            missing += [
                f"{folder}/{table}/{stem}.parquet" for stem in stems.split() if f"{stem}.parquet" not in present
            ]
    return missing


def require_every_file(workspace: Workspace) -> None:
    """Raise an error that names the tables' missing files, if there are any."""
    if missing := missing_files(workspace):
        raise StrikebandError(
            f"{few(missing, 3)} {'are' if missing[1:] else 'is'} missing, so an answer could be "
            "short: `strikeband run` rebuilds the tables from the archive"
        )
