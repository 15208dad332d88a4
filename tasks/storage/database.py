"""DuckDB views over the Parquet tables.

Queries run in memory and never open `strikeband.duckdb`, which is there for notebooks and other tools.
"""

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


def _definitions(workspace: Workspace) -> str:
    """Return the SQL that creates every view over the workspace's files."""
    # Paths are absolute because DuckDB resolves relative ones against the reader's current folder.
    root = "".join(f"[{character}]" if character in "*?[" else character for character in str(workspace.root))
    views = [f"CREATE VIEW {table.name} AS {_rows_of(table, workspace, root)};" for table in TABLES.values()]
    arrivals = f"read_ndjson({_literal(f'{root}/{ARRIVALS}')}, columns = {ARRIVAL_COLUMNS}, hive_partitioning = false)"
    # A scratch folder, in which a publication is refitted, has no marker.
    version = workspace.format or FORMAT
    extra = f"CREATE VIEW arrivals AS FROM {arrivals}; CREATE VIEW workspace AS SELECT {version} AS format;"
    return "\n".join([*views, extra, read_sql("views.sql")])


def refresh_duckdb_file(workspace: Workspace) -> None:
    """Rebuild `strikeband.duckdb` if it is missing or its views have changed, as they do when the workspace moves.

    The new file is built elsewhere and swapped in, so a notebook holding the old one blocks nothing.
    MLflow's stored paths are updated at the same time.
    """
    definitions, record = _definitions(workspace), workspace.scratch / "views.sql"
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


def _blame_damage(workspace: Workspace) -> None:
    """Raise an error that names a damaged table file, if there is one. DuckDB's own errors do not always name it."""
    for error in damaged_files(workspace).values():
        raise error from None


def connect(workspace: Workspace) -> duckdb.DuckDBPyConnection:
    """Open an in-memory DuckDB connection with a view of each table, refreshing `strikeband.duckdb` if possible."""
    connection = duckdb.connect(config=OFFLINE | {"temp_directory": str(workspace.scratch / "spill")})
    try:
        connection.execute(_definitions(workspace))
    except (duckdb.Error, UnicodeDecodeError) as error:
        _blame_damage(workspace)
        raise StrikebandError(
            f"the tables cannot be opened ({str(error).splitlines()[0]}): `strikeband run` rebuilds them"
        ) from None
    # A read-only workspace must still answer queries.
    with suppress(OSError, duckdb.Error, sqlite3.Error):
        refresh_duckdb_file(workspace)
    return connection


class Database:
    """A DuckDB connection on which each query sees one complete state of the workspace, even during a run."""

    def __init__(self, workspace: Workspace, *, allow_missing: bool = False) -> None:
        self.workspace = workspace
        if not allow_missing:
            read_consistently(workspace, lambda: require_every_file(workspace))
        self._connection = read_consistently(workspace, lambda: connect(workspace))

    def query(self, sql: str, *arguments: Any) -> Rows:
        """Run a query with `arguments` bound to its placeholders, and return all of its rows."""

        def read() -> Rows:
            result = self._connection.execute(sql, arguments)
            return Rows([column[0] for column in result.description], result.fetchall())

        return self._read(read)

    def value(self, sql: str, *arguments: Any) -> Any:
        """Run a query and return the first value of its first row."""
        return self.query(sql, *arguments).rows[0][0]

    def frame(self, sql: str, *arguments: Any) -> Any:
        """Run a query and return the result as a pandas DataFrame."""
        return self._read(lambda: self._connection.execute(sql, arguments).df())

    def _read(self, read: Callable[[], Result]) -> Result:
        try:
            return read_consistently(self.workspace, read)
        except (duckdb.Error, UnicodeDecodeError):
            _blame_damage(self.workspace)
            raise


def run_read_only_query(workspace: Workspace, sql: str, *, as_frame: bool = False) -> Any:
    """Run SQL written by the user and return `Rows` or a DataFrame, refusing all but one read-only statement."""
    try:
        statements = duckdb.extract_statements(sql)
        if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
            raise StrikebandError("queries are read-only: give one SELECT, DESCRIBE, SUMMARIZE or SHOW statement")
        database = Database(workspace)
        return database.frame(sql) if as_frame else database.query(sql)
    except duckdb.Error as error:
        raise StrikebandError(f"the query failed (`SHOW TABLES` lists the tables): {error}") from None
