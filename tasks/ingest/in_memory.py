"""Read files into input tables in memory, by the same rules as a workspace uses."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from ...core.params import Params
from ..readers.arguments import with_product_code
from ..readers.hints import Hints
from ..storage.tables import INPUTS, TABLES
from .archive import input_files
from .files import announce, announce_passed_over, is_passed_over, read_in_memory
from .flags import check_flags
from .merge import announce_disagreements, disagreements, resolve


def tables_in_memory(paths: Sequence[Path], params: Params, hints: Hints) -> dict[str, pa.Table]:
    """Read files or folders into the input tables and `rejects`. A refused file raises."""
    hints = with_product_code(hints, params)
    files, passed_over = [], []
    for path, file in read_in_memory(input_files(paths), params, hints):
        if not file.refusal:
            announce(file)
            files.append(file)
        elif is_passed_over(file.refusal, was_named=path in paths):
            announce_passed_over(file.refusal)
            passed_over.append(file.refusal)
        else:
            raise file.refusal
    if passed_over and not files:
        raise passed_over[0]
    # Callers choose among the fits by product and month, and say so if there is no such fit.
    check_flags(hints, files, may_be_unused=("product", "month"))

    tables = {}
    for name, table in INPUTS.items():
        every = [table.schema.empty_table(), *(rows for each in files for rows in each.rows_of(name))]
        resolved = resolve(table, pa.concat_tables(every), params.sources.precedence)
        announce_disagreements(disagreements(table, resolved))
        tables[name] = resolved.current
    rejects = [row for each in files for row in each.rejects()]
    return tables | {"rejects": pa.Table.from_pylist(rejects, TABLES["rejects"].schema)}
