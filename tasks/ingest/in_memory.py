"""Read files into input tables in memory, by the same rules as a workspace uses."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from ...core.errors import Refused
from ...core.params import Params
from ..readers.arguments import with_product_code
from ..readers.files.document import Document
from ..readers.hints import Hints
from ..readers.reading import Reading
from ..readers.references import References
from ..readers.registry import in_reading_order
from ..storage.tables import INPUTS, TABLES
from . import archive
from .clashes import FileRows, check_flags_fit_every_file
from .intake import announce, announce_disagreements, is_passed_over, reject_records, warn_of_unused_hints
from .merge import disagreements, resolve
from .suites import check_with_pandas
from .validate import Validation


def tables_in_memory(paths: Sequence[Path], params: Params, hints: Hints) -> dict[str, pa.Table]:
    """Read files or folders into the input tables and `rejects`. A refused file raises."""
    hints, references = with_product_code(hints, params), References()
    files: list[FileRows] = []
    validations, rejects, passed_over = [], [], []
    for number, path in enumerate(in_reading_order(archive.input_files(paths)), 1):
        archive.check_size(path, params.validation.max_file_mb)
        document = Document(*archive.names_of(path), path)
        validation = Validation(Reading(document.name, params, hints, references), check_with_pandas)
        parts: defaultdict[str, list[pa.Table]] = defaultdict(list)
        try:
            for table, rows in validation.good_rows(document, number):
                parts[table.name].append(rows)
        except Refused as refusal:
            if not is_passed_over(refusal, was_named=path in paths):
                raise
            passed_over.append(refusal)
            continue
        validation.refuse_if_too_bad(params.validation.max_bad_share)
        announce(validation)
        rejects += reject_records(validation, number)
        validations.append(validation)
        files.append(FileRows(validation.reading, parts.__getitem__))
    if passed_over and not files:
        raise passed_over[0]
    check_flags_fit_every_file(files)
    # Callers choose among the fits by product and month, and say so if there is no such fit.
    warn_of_unused_hints(hints, validations, except_for=("product", "month"))

    tables = {}
    for name, table in INPUTS.items():
        every = [table.schema.empty_table(), *(rows for each in files for rows in each.rows_of(name))]
        resolved = resolve(table, pa.concat_tables(every), params.sources.precedence)
        announce_disagreements(disagreements(table, resolved))
        tables[name] = resolved.current
    return tables | {"rejects": pa.Table.from_pylist(rejects, TABLES["rejects"].schema)}
