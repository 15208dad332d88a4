"""Every table: its key, how it is split into files, and its columns as `sql/schema.sql` gives them."""

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Literal

from ...core.workspace import TABLES as TABLES_FOLDER
from ...sql import read_sql

if TYPE_CHECKING:
    import pyarrow as pa

Stage = Literal["ingest", "calibrate"]
STAGE_FOLDERS: dict[Stage, str] = {
    "ingest": f"{TABLES_FOLDER}/inputs",
    "calibrate": f"{TABLES_FOLDER}/results",
}
PROVENANCE = ("source", "file", "line", "arrival")
SIMULATED = "simulated"
# This source's prices are last trades, not settlements.
INTRADAY_SOURCE = "barchart"
# A file of no rows keeps the view over an empty table valid.
SCHEMA_PARTITION = "_schema"


@dataclass(frozen=True)
class Table:
    """The definition of a stored table: its name, the stage that writes it, its key and its partitioning.

    Rows are sorted by `key`, and split into files by its first column. `columns_of` names another table whose
    columns this one shares.
    """

    name: str
    stage: Stage
    key: tuple[str, ...]
    split: Literal["month", "year", "hundred"] = "month"
    columns_of: str | None = None
    # The first workspace format that has the table.
    since: int = 1

    @property
    def folder(self) -> str:
        """The folder of the table's Parquet files, relative to the workspace."""
        return f"{STAGE_FOLDERS[self.stage]}/{self.name}"

    @property
    def schema(self) -> "pa.Schema":
        """The table's Arrow schema, as `sql/schema.sql` defines it."""
        return _schemas()[self.columns_of or self.name]

    @property
    def column_definitions(self) -> list[str]:
        """Each column's name and SQL type. Unlike `schema`, this needs neither DuckDB nor Arrow."""
        return _column_definitions()[self.columns_of or self.name]

    @property
    def values(self) -> list[str]:
        """The names of the columns that are neither key nor provenance."""
        return [name for name in self.schema.names if name not in (*self.key, *PROVENANCE)]

    @property
    def superseded(self) -> "Table":
        """The companion table of rows that a revision or a preferred source displaced."""
        key = (*self.key, "arrival", "line")
        return replace(self, name=f"{self.name}_superseded", key=key, columns_of=self.name)


def _by_name(*tables: Table) -> dict[str, Table]:
    return {table.name: table for table in tables}


_DAY = ("trade_date", "product")
_QUOTE = (*_DAY, "symbol", "contract_month", "type", "strike")
_FIT = (*_DAY, "model", "contract_month")

INPUTS = _by_name(
    Table("futures", "ingest", (*_DAY, "contract_month")),
    Table("options", "ingest", _QUOTE),
    Table("rates", "ingest", ("date", "instrument", "maturity_days"), "year"),
    Table("vol_quotes", "ingest", (*_DAY, "contract_month", "tenor_days", "strike", "moneyness")),
    Table("positions", "ingest", ("as_of", "product", "report"), "year"),
    Table("inventories", "ingest", ("week_ending", "series"), "year"),
    Table("forecasts", "ingest", ("issued", "product", "month"), "year"),
    Table("averaged_curves", "ingest", ("as_of", "product", "contract_month"), "year", since=2),
    Table("spot_prices", "ingest", ("date", "product"), "year", since=2),
    Table("vol_indexes", "ingest", ("date", "product"), "year", since=2),
    Table("expiries", "ingest", ("delivery", "product"), "year"),
    Table("instruments", "ingest", ("expiry", "instrument_id"), "year"),
)
RESULTS = _by_name(
    Table("implied_vols", "calibrate", _QUOTE),
    Table("at_the_money", "calibrate", (*_DAY, "contract_month")),
    Table("fits", "calibrate", _FIT),
    Table("parameters", "calibrate", (*_FIT, "name")),
    Table("bands", "calibrate", (*_FIT, "level")),
    Table("computed", "calibrate", (*_DAY, "step")),
)
TABLES = _by_name(
    *INPUTS.values(),
    *(table.superseded for table in INPUTS.values()),
    Table("rejects", "ingest", ("arrival", "line", "reason"), "hundred"),
    Table("files", "ingest", ("arrival",), "hundred"),
    Table("digests", "ingest", (*_DAY, "input")),
    *RESULTS.values(),
)
AT_THE_MONEY, IMPLIED_VOLS = "at_the_money", "implied_vols"
MODEL_TABLES = ("fits", "parameters", "bands")
REFERENCE_TABLES = ("expiries", "instruments")
QUOTE_TABLES = ("options", "vol_quotes")
MARKET_TABLES = ("futures", *QUOTE_TABLES)
# Free data, which is read with the futures. Each row counts from its `released` date.
FREE_TABLES = ("vol_indexes", "spot_prices", "averaged_curves")


def can_be_fitted(inputs: Container[str]) -> bool:
    """Tell whether a day with rows in these input tables has chains to fit.

    Option prices imply a futures price, so they are enough alone; vols also need futures.
    """
    return "options" in inputs or ("vol_quotes" in inputs and "futures" in inputs)


@cache
def _schemas() -> "dict[str, pa.Schema]":
    import duckdb

    with duckdb.connect() as connection:
        connection.execute(read_sql("schema.sql"))
        names = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
        return {name: connection.table(name).to_arrow_table().schema for name in names}


@cache
def _column_definitions() -> dict[str, list[str]]:
    found = re.findall(r"CREATE TABLE (\w+) \(([^;]+)\);", re.sub("--.*", "", read_sql("schema.sql")))
    return {name: [" ".join(column.split()) for column in columns.split(",")] for name, columns in found}
