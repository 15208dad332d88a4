"""DuckDB views over the Parquet tables.

Queries run in memory and never open `strikeband.duckdb`, which is there for notebooks and other tools.
"""

import re
import sqlite3
import tempfile
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from ...core.workspace import ARRIVALS, DATABASE, FORMAT, Workspace, write_atomically
from ...models.errors import StrikebandError
from ...sql import read_sql
from .journal import Result, read_consistently
from .mlflow_store import relocate_artifacts
from .stamps import damaged_files, require_every_file
from .tables import TABLES, Table

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
ARRIVAL_COLUMNS = {
    **{"arrival": "BIGINT", "file": "TEXT", "sha256": "TEXT", "bytes": "BIGINT"},
    **{"arrived_at": "TEXT", "hints": "JSON", "withdrawn": "BOOLEAN"},
}


@dataclass(frozen=True)
class Rows:
    """A query result as plain Python values: the column names, and each row's values in that order."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def dicts(self) -> list[dict[str, Any]]:
        """Return each row as a dictionary keyed by column name."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def without(self, columns: Container[str]) -> "Rows":
        """Return a copy without the given columns."""
        kept = [index for index, name in enumerate(self.columns) if name not in columns]
        return Rows([self.columns[i] for i in kept], [[row[i] for i in kept] for row in self.rows])

    @classmethod
    def from_dicts(cls, records: Sequence[Mapping[str, Any]]) -> "Rows":
        """Build rows from dictionaries, with every column that any of them has."""
        columns = list(dict.fromkeys(column for record in records for column in record))
        return cls(columns, [[record.get(column) for column in columns] for record in records])


def _literal(text: object) -> str:
    """Quote a value as an SQL string literal."""
    return "'" + str(text).replace("'", "''") + "'"


def _rows_of(table: Table, workspace: Workspace, root: str) -> str:
    """Write the query behind a table's view. A table newer than the workspace's last run has no rows."""
    if table.since > 1 and not (workspace / table.folder).exists():
        columns = (column.split() for column in table.column_definitions)
        return f"SELECT {', '.join(f'NULL::{kind} AS {name}' for name, kind in columns)} LIMIT 0"
    return f"FROM read_parquet({_literal(f'{root}/{table.folder}/*.parquet')}, hive_partitioning = false)"


def _views(workspace: Workspace) -> dict[str, str]:
    """Return the query behind each view over the workspace's files, by its name."""
    # Paths are absolute because DuckDB resolves relative ones against the reader's current folder.
    root = "".join(f"[{character}]" if character in "*?[" else character for character in str(workspace.root))
    views = {table.name: _rows_of(table, workspace, root) for table in TABLES.values()}
    log = _literal(f"{root}/{ARRIVALS}")
    views["arrivals"] = f"FROM read_ndjson({log}, columns = {ARRIVAL_COLUMNS}, hive_partitioning = false)"
    # A scratch folder, in which a publication is refitted, has no marker.
    views["workspace"] = f"SELECT {workspace.format or FORMAT} AS format"
    return views | {"disagreements": read_sql("disagreements.sql")}


def refresh_duckdb_file(workspace: Workspace) -> None:
    """Rebuild `strikeband.duckdb` if it is missing or its views have changed, as they do when the workspace moves.

    The new file is built elsewhere and swapped in, so a notebook holding the old one blocks nothing.
    MLflow's stored paths are updated at the same time.
    """
    definitions = ";\n".join(f"CREATE VIEW {name} AS {query}" for name, query in _views(workspace).items())
    record = workspace.scratch / "views.sql"
    if (workspace / DATABASE).exists() and record.exists() and record.read_text("utf-8") == definitions:
        return
    workspace.scratch.mkdir(exist_ok=True)
    relocate_artifacts(workspace)
    # It is not built in the workspace, since DuckDB cannot open a path that has a `?`.
    with tempfile.TemporaryDirectory() as folder:
        with duckdb.connect(aside := Path(folder, DATABASE), config=OFFLINE) as connection:
            # One transaction, since each would wait for the disk.
            connection.begin().execute(definitions).commit()
        write_atomically(workspace / DATABASE, aside.read_bytes())
    write_atomically(record, definitions.encode())


class Database:
    """A DuckDB connection on which each query sees one complete state of the workspace, even during a run.

    Making every view takes longer than most queries do, so each is made when a query first names it.
    """

    def __init__(self, workspace: Workspace, *, allow_missing: bool = False, every_view: bool = False) -> None:
        if not allow_missing:
            read_consistently(workspace, lambda: require_every_file(workspace))
        self.workspace, self._unmade, self._every_view = workspace, _views(workspace), every_view
        self._connection = duckdb.connect(config=OFFLINE | {"temp_directory": str(workspace.scratch / "spill")})
        # A read-only workspace must still answer queries.
        with suppress(OSError, UnicodeDecodeError, duckdb.Error, sqlite3.Error):
            read_consistently(workspace, lambda: refresh_duckdb_file(workspace))

    def query(self, sql: str, *arguments: Any) -> Rows:
        """Run a query with `arguments` bound to its placeholders, and return all of its rows."""
        return self._read(sql, arguments, lambda found: Rows([each[0] for each in found.description], found.fetchall()))

    def value(self, sql: str, *arguments: Any) -> Any:
        """Run a query and return the first value of its first row."""
        return self.query(sql, *arguments).rows[0][0]

    def frame(self, sql: str, *arguments: Any) -> Any:
        """Run a query and return the result as a pandas DataFrame."""
        return self._read(sql, arguments, lambda found: found.df())

    def _views_lacking(self, sql: str) -> list[str]:
        words = set(re.findall(r"\w+", sql))
        # The view `disagreements` comes last, and reads most of the others.
        return [name for name in self._unmade if self._every_view or words & {name, "disagreements"}]

    def _read(self, sql: str, arguments: Sequence[Any], fetch: Callable[[Any], Result]) -> Result:
        def read() -> Result:
            for name in self._views_lacking(sql):
                self._connection.execute(f"CREATE VIEW {name} AS {self._unmade[name]}")
                del self._unmade[name]
            return fetch(self._connection.execute(sql, arguments))

        try:
            return read_consistently(self.workspace, read)
        except (duckdb.Error, UnicodeDecodeError) as error:
            # DuckDB's own errors do not always name a damaged file.
            for damage in damaged_files(self.workspace).values():
                raise damage from None
            if not self._views_lacking(sql):
                raise
            cause = str(error).splitlines()[0]
            raise StrikebandError(f"the tables cannot be opened ({cause}): `strikeband run` rebuilds them") from None


def run_read_only_query(workspace: Workspace, sql: str, *, as_frame: bool = False) -> Any:
    """Run SQL written by the user and return `Rows` or a DataFrame, refusing all but one read-only statement."""
    try:
        statements = duckdb.extract_statements(sql)
        if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
            raise StrikebandError("queries are read-only: give one SELECT, DESCRIBE, SUMMARIZE or SHOW statement")
        database = Database(workspace, every_view=True)
        return database.frame(sql) if as_frame else database.query(sql)
    except duckdb.Error as error:
        raise StrikebandError(f"the query failed (`SHOW TABLES` lists the tables): {error}") from None
