"""The functions that a Python user starts from: `read`, `load`, `run` and `query`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..core import params_file
from ..core.errors import StrikebandError
from ..core.workspace import PARAMS, Workspace
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.ingest.request import RunRequest, RunResult
from ..tasks.query.dataset import FileDataset, StoredDataset
from ..tasks.readers.arguments import checked_hints
from ..tasks.storage.database import run_read_only_query
from ..tasks.storage.journal import read_consistently
from ..tasks.storage.missing import require_every_file
from ..tasks.storage.store import Store
from .market import Market


def read(
    *paths: str | Path,
    params: Mapping[str, Any] | None = None,
    params_path: str | Path | None = None,
    **hints: Any,
) -> Market:
    """Read and validate files or folders in memory, with no workspace.

    `params` overrides dotted keys of the defaults, or of the file at `params_path`. `hints` supply what a file
    lacks, and are named like the flags of `strikeband ingest`.
    """
    if params_path and not Path(params_path).is_file():
        raise StrikebandError(f"{params_path}: no such file: check the path")
    stated = params_file.load(Path(params_path) if params_path else None, params).params
    return Market(FileDataset([Path(path) for path in paths], stated, checked_hints(**hints)))


def load(workspace: str | Path = ".") -> Market:
    """Open a workspace's data as a `Market`, warning if its results are out of date.

    That market's `fit` returns the stored results and computes nothing.
    """
    opened = Workspace.open(workspace)
    read_consistently(opened, lambda: require_every_file(opened))
    warn_if_behind(opened)
    return Market(StoredDataset(Store(opened), params_file.load(opened / PARAMS).params))


def run(
    *paths: str | Path,
    workspace: str | Path = ".",
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **hints: Any,
) -> RunResult:
    """Ingest files, fit new or changed dates, pin them with DVC and log them to MLflow, like `strikeband run`.

    A refused file raises `StrikebandError`, but only after the other files have been processed.
    """
    from ..flows import launch

    request = RunRequest(
        [Path(path) for path in paths], checked_hints(**hints), overrides=params or {}, workers=workers
    )
    result = launch.run(Workspace.at(workspace), request)
    result.raise_refusals()
    return result


def query(sql: str, workspace: str | Path = ".") -> pd.DataFrame:
    """Run one read-only DuckDB query on a workspace's tables."""
    return run_read_only_query(Workspace.open(workspace), sql, as_frame=True)
