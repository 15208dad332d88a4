"""Check a command's flags against all of its files: that they relabel none of them, and that each was needed."""

from collections.abc import Container, Sequence

import pandas as pd
import pyarrow as pa

from ...core.messages import InputWarning, warn
from ...models.errors import Refused, argument
from ..readers.hints import Hints
from ..storage.rows import same_as_previous
from ..storage.tables import INPUTS, Table
from .clashes import KEY_HINTS, MOST_REVISED_SHARE, describe_key
from .merge import compared_columns
from .validate import InputFile

# Each of these is true of one contract only, with the table whose rows it went to and the columns that name a contract.
CONTRACT_HINTS = {
    "futures": ("futures", ["trade_date", "product", "contract_month"]),
    "expiry": ("options", ["product", "contract_month"]),
}
# The hints that supply a missing value. The others say how to read what is there.
GAP_HINTS = (*KEY_HINTS, *CONTRACT_HINTS)


def check_flags(hints: Hints, files: Sequence[InputFile], *, may_be_unused: Container[str] = ()) -> None:
    """Refuse a flag that makes different files describe the same contract on the same date. Warn of an unused one."""
    for hint, (name, columns) in CONTRACT_HINTS.items():
        users = [each for each in files if hint in each.reading.used_hints]
        parts = (rows.select(columns).group_by(columns).aggregate([]) for each in users for rows in each.rows_of(name))
        if len(users) > 1 and len({tuple(row.values()) for rows in parts for row in rows.to_pylist()}) > 1:
            cause = f"and {users[0].reading.file} hold different months or dates, so one {argument(hint)} cannot serve"
            raise Refused(users[-1].reading.file, f"{cause}: take one file at a time, each with its own")
    if len(files) > 1 and any(each.reading.used_hints.intersection(KEY_HINTS) for each in files):
        for table in filter(compared_columns, INPUTS.values()):
            _check_table(table, files)
    _warn_of_unused_hints(hints, files, may_be_unused)


def _check_table(table: Table, files: Sequence[InputFile]) -> None:
    key, compared = [*table.key, "source"], compared_columns(table)
    parts = [rows.select([*key, *compared, "arrival"]) for each in files for rows in each.rows_of(table.name)]
    if len(parts) < 2:
        return
    rows = pa.concat_tables(parts).sort_by([(name, "ascending") for name in (*key, "arrival")])
    numbers, readings = rows["arrival"].to_pandas(), {each.number: each.reading for each in files}
    is_shared = same_as_previous(rows, key) & (numbers != numbers.shift())
    changed = pd.Series(~same_as_previous(rows, compared))[is_shared]
    for pair, differs in changed.groupby([numbers.shift(), numbers], sort=False):
        first, second = (readings[number] for number in pair)
        flags = [argument(hint) for hint in KEY_HINTS if hint in first.used_hints | second.used_hints]
        if flags and differs.mean() > MOST_REVISED_SHARE:
            example = describe_key(table, rows.slice(differs.idxmax(), 1).to_pylist()[0])
            raise Refused(
                second.file,
                f"and {first.file} give different values for {example}, where {' and '.join(flags)} put both. "
                "Nothing was taken: give one file at a time, each with its own flags",
            )


def _warn_of_unused_hints(hints: Hints, files: Sequence[InputFile], except_for: Container[str]) -> None:
    """Warn of each flag that no file needed, unless it only repeats the product or month that they state."""
    used = {hint for each in files for hint in each.reading.used_hints}
    used |= {"product"} if any(hints.product in each.products for each in files) else set()
    used |= {"month"} if any(hints.month in each.months for each in files) else set()
    for hint, value in hints.given().items() if files else ():
        is_told = any(note.startswith(f"{argument(hint)} ") for each in files for note in each.reading.notes)
        if hint in GAP_HINTS and hint not in used and hint not in except_for and not is_told:
            name = files[0].reading.file
            which = f"{name} gives its own, or needs" if len(files) == 1 else "the files give their own, or need"
            warn(f"{argument(hint, value)} is not used, since {which} none. It would only fill a gap", InputWarning)
