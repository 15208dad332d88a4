"""The functions that a Python user starts from: `read`, `load`, `run` and `query`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..core import params_file
from ..core.environment import quiet_mlflow
from ..core.python_calls import python_call
from ..core.workspace import Workspace
from ..models.errors import StrikebandError
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.ingest.request import RunRequest, RunResult
from ..tasks.query.dataset import FileDataset, StoredDataset
from ..tasks.storage.database import run_read_only_query
from ..tasks.storage.journal import read_consistently
from ..tasks.storage.stamps import require_every_file
from . import arguments
from .arguments import Source, as_files, shows_hints
from .market import Market


@shows_hints
@python_call
def read(
    *paths: Source | Iterable[Source],
    params: Mapping[str, Any] | None = None,
    params_path: str | Path | None = None,
    **hints: Any,
) -> Market:
    """Read and validate quotes in memory, with no workspace.

    Parameters
    ----------
    *paths : path, pattern, DataFrame, or list of them
        Files or folders in any format that Strikeband reads, or patterns like ``quotes/*.csv``. A DataFrame is read as
        its CSV file would be, and messages count its first row as line 2.
    params : dict, optional
        Parameters by dotted key, such as {"rates.fallback": 0.015}.
    params_path : path, optional
        A params.yaml to start from, in place of the defaults.
    **hints
        What the data does not say. A hint fills a gap, and never overrules the data.

        - `product`, `symbol`: such as "CL", and "LO" where a product has several kinds of option. Naming "HO", "RB" or
          "BZ" switches that product on.
        - `month`, `trade_date`, `expiry`: the contract month, the date of the prices, the options' last trading day.
        - `type`, `strike`, `futures`: "call" or "put", the strike, and the futures price.
        - `nearby`: the place on the curve of a continuous series, from 1 for the front month.
        - `quoted_in`: "percent" or "decimal" for vols and rates, or "cents" for prices.
        - `strike_scale`: what to divide strikes by, such as 100.
        - `tenor`: the constant maturity of vols, as "3M" or in days.
        - `date_order`, `decimal`: "mdy" or "dmy", and "." or ",".
        - `sheet`: the one sheet of a workbook to read.
        - `report`, `series`, `unit`: which CFTC report it is, and an inventory series' name and unit.
        - `source`: a label for the rows, which `sources.precedence` can rank.

    Returns
    -------
    Market
        The rows that passed validation.

    Raises
    ------
    StrikebandError
        If a file is refused. The message names the file, the line, the cause and the cure.

    Examples
    --------
    >>> import pandas as pd
    >>> chain = pd.read_csv(strikeband.SAMPLE).drop(columns="product")
    >>> len(strikeband.read(chain, product="NG").table("options"))
    25
    """
    own = None if params_path is None else arguments.path(params_path, "params_path")
    if own and not own.is_file():
        raise StrikebandError(f"{params_path}: no such file: check the path")
    checked = arguments.hints(hints)
    stated = params_file.load(own, params_file.switching_on(checked.product, own, arguments.overrides(params))).params
    with as_files(paths) as files:
        return Market(FileDataset(files, stated, checked))


@python_call
def load(workspace: str | Path = ".") -> Market:
    """Open a workspace's data and stored results.

    Parameters
    ----------
    workspace : path, optional
        The workspace's folder. By default the current one.

    Returns
    -------
    Market
        A market whose `fit` returns the stored fits, and computes nothing. If those are out of date, there is a
        `StaleResultsWarning`.

    Examples
    --------
    >>> result = strikeband.run(strikeband.SAMPLE, workspace="desk", params={"models": ["eia"]})
    >>> strikeband.load("desk").fit("eia").bands()["level"].tolist()
    [0.68, 0.95]
    """
    opened = Workspace.open(arguments.path(workspace, "workspace"))
    read_consistently(opened, lambda: require_every_file(opened))
    warn_if_behind(opened)
    return Market(StoredDataset.of(opened))


@shows_hints
@python_call
def run(
    *paths: Source | Iterable[Source],
    workspace: str | Path = ".",
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    **hints: Any,
) -> RunResult:
    """Ingest files, fit new or changed dates, pin them with DVC and log them to MLflow, like `strikeband run`.

    Parameters
    ----------
    *paths : path, pattern, DataFrame, or list of them
        As for `read`. A DataFrame is archived as a CSV file. With none, only what is out of date is fitted.
    workspace : path, optional
        The workspace's folder, which is created if need be. By default the current one.
    params : dict, optional
        Parameters by dotted key, which are saved in the workspace's params.yaml.
    workers : int, optional
        The number of dates to fit at once. By default one for each core.
    **hints
        As for `read`.

    Returns
    -------
    RunResult
        The files taken in, the dates fitted, the commit and the MLflow run.

    Raises
    ------
    StrikebandError
        If a file is refused, but only after the other files have been processed.

    Examples
    --------
    >>> strikeband.run(strikeband.SAMPLE, workspace="desk", params={"models": ["eia"]}).refused
    []
    """
    from ..flows import launch

    folder, checked = Workspace.at(arguments.path(workspace, "workspace")), arguments.hints(hints)
    overrides, workers = arguments.overrides(params), arguments.count(workers, "workers")
    with as_files(paths) as files, quiet_mlflow():
        result = launch.run(folder, RunRequest(files, checked, overrides=overrides, workers=workers))
    result.raise_refusals()
    return result


@python_call
def query(sql: str, workspace: str | Path = ".") -> pd.DataFrame:
    """Run one read-only query on a workspace's tables.

    Parameters
    ----------
    sql : str
        A query in DuckDB's SQL. "SHOW TABLES" lists the tables.
    workspace : path, optional
        The workspace's folder. By default the current one.

    Returns
    -------
    DataFrame
        The rows and columns that the query selects.

    Examples
    --------
    >>> result = strikeband.run(strikeband.SAMPLE, workspace="desk", params={"models": ["eia"]})
    >>> strikeband.query("SELECT count(*) AS quotes FROM options", "desk")
       quotes
    0      25
    """
    if not isinstance(sql, str):
        raise arguments.wrong(sql, "sql", "a query as text")
    return run_read_only_query(Workspace.open(arguments.path(workspace, "workspace")), sql, as_frame=True)
