"""Merge new rows into an input table, with the same result whether files come one by one or together."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.messages import counted, say, warn
from ...core.warning_classes import InputWarning
from ...models.arrays import Bools
from ..readers.formats.databento.finals import PARTS
from ..storage.rows import conform, in_order, same_as_previous, to_frame
from ..storage.store import Transaction
from ..storage.tables import MARKET_TABLES, SIMULATED, TABLES, Table
from .parts import assemble, split_parts

OTHER_SOURCES = "*"
# Counts of volume and open interest are left out: sources date them differently.
COMPARED = ("settle", "vol", "rate", "value", "price", "hedger_long", "hedger_short", "spread")
SAME_WITHIN = 1e-9


class Disagreement(NamedTuple):
    """Two files that give different values for one key: `file` holds the current value, `other_file` the superseded."""

    table: str
    file: str
    source: str
    other_file: str
    other_source: str


@dataclass(frozen=True)
class Resolved:
    """A table's rows, split into the current row of each key and the rows that those supersede."""

    current: pa.Table
    superseded: pa.Table


def compared_columns(table: Table) -> list[str]:
    """List the columns in which two rows with one key can disagree."""
    return [name for name in table.values if name in COMPARED]


def resolve(table: Table, rows: pa.Table, precedence: Sequence[str]) -> Resolved:
    """Keep the newest row of the highest-ranked source for each key, and set the others aside as superseded.

    A row that repeats its source's previous values is dropped. Sources not in `precedence` rank at its `*`, or else
    after those listed. Simulated data ranks last unless it is listed. A row sent in parts is first put together.
    """
    if "delta" in table.values and (is_by_delta := rows["delta"].is_valid().to_numpy()).any():
        # A vol that is revised at its delta moves to another strike, so the delta is its key.
        by_delta = _by_precedence(replace(table, key=_delta_key(table)), rows.filter(is_by_delta), precedence)
        plain = _by_precedence(table, rows.filter(~is_by_delta), precedence)
        return Resolved(
            in_order(table, pa.concat_tables([plain.current, by_delta.current])),
            in_order(table.superseded, pa.concat_tables([plain.superseded, by_delta.superseded])),
        )
    in_parts, others = split_parts(table, rows)
    if not len(in_parts):
        return _by_precedence(table, rows, precedence)
    whole, parts = assemble(table, _by_arrival(table, in_parts))
    resolved = _by_precedence(table, pa.concat_tables([others, whole]), precedence)
    return Resolved(resolved.current, in_order(table.superseded, pa.concat_tables([resolved.superseded, parts])))


def _delta_key(table: Table) -> tuple[str, ...]:
    return (*(name for name in table.key if name not in ("strike", "moneyness")), "delta")


def _by_arrival(table: Table, rows: pa.Table) -> pa.Table:
    return rows.sort_by([(column, "ascending") for column in (*table.key, "source", "arrival", "line")])


def _by_precedence(table: Table, rows: pa.Table, precedence: Sequence[str]) -> Resolved:
    key = [(column, "ascending") for column in table.key]
    rows = _by_arrival(table, rows)
    if not same_as_previous(rows, table.key).any():
        return Resolved(rows, rows[:0])
    rows = rows.filter(~same_as_previous(rows, [*table.key, "source", *table.values]))
    others = precedence.index(OTHER_SOURCES) if OTHER_SOURCES in precedence else len(precedence)
    unlisted = pc.if_else(pc.equal(rows["source"], SIMULATED), len(precedence) + 1, others)
    listed = pc.index_in(rows["source"], pa.array([name.lower() for name in precedence], pa.string()))
    ranked = rows.append_column("rank", pc.coalesce(listed.cast(pa.int64()), unlisted))
    ranked = ranked.append_column("outdated", pa.array(_from_an_older_vintage(table, rows)))
    preference = [("rank", "ascending"), ("outdated", "ascending"), ("arrival", "descending"), ("line", "descending")]
    rows = ranked.sort_by([*key, *preference]).drop_columns(["rank", "outdated"])
    displaced = same_as_previous(rows, table.key)
    return Resolved(rows.filter(~displaced), in_order(table.superseded, rows.filter(displaced)))


def _from_an_older_vintage(table: Table, rows: pa.Table) -> Bools:
    """Mark the rows that arrived after a later vintage of the same key and source, and so revise nothing."""
    if "vintage" not in rows.column_names:
        return np.zeros(len(rows), dtype=bool)
    vintage = to_frame(rows.select(["vintage"]))["vintage"]
    newest = vintage.groupby(np.cumsum(~same_as_previous(rows, [*table.key, "source"]))).cummax()
    return np.asarray(vintage < newest)


def merge_partition(
    transaction: Transaction,
    table: Table,
    partition: str,
    new: Sequence[pa.Table],
    precedence: Sequence[str],
    dropped: Collection[int] = (),
) -> Resolved:
    """Merge new rows into one partition of a table and its superseded rows, updating a market table's digests.

    The rows that it holds from the `dropped` arrivals go.
    """
    known = [without_arrivals(transaction.read(part, [partition]), dropped) for part in (table, table.superseded)]
    resolved = resolve(table, pa.concat_tables([*known, *new]).combine_chunks(), precedence)
    transaction.write(table, partition, resolved.current)
    transaction.write(table.superseded, partition, resolved.superseded)
    if table.name in MARKET_TABLES:
        digests = TABLES["digests"]
        others = transaction.read(digests, [partition]).filter(pc.field("input") != table.name)
        updated = pa.concat_tables([others, _day_digests(table, resolved.current)])
        transaction.write(digests, partition, in_order(digests, updated))
    return resolved


def without_arrivals(rows: pa.Table, arrivals: Collection[int]) -> pa.Table:
    """Return the rows that came with none of these arrivals."""
    return rows.filter(~pc.field("arrival").isin(list(arrivals))) if arrivals else rows


def disagreements(table: Table, resolved: Resolved, arrivals: Collection[int] | None = None) -> Counter[Disagreement]:
    """Count the superseded values that differ from the current ones, for each pair of files.

    If `arrivals` is given, only pairs that include one of those files count.
    """
    if not len(resolved.superseded):
        return Counter()
    compared = compared_columns(table)
    key = [*table.key, *(["delta"] if "delta" in table.values else [])]
    columns = [*key, *compared, "file", "source", "arrival"]
    superseded = resolved.superseded
    if "price_kind" in superseded.column_names:
        superseded = superseded.filter(~pc.field("price_kind").isin(PARTS))
    current, old = (to_frame(rows.select(columns)) for rows in (resolved.current, superseded))
    for rows in (current, old) if "delta" in key else ():
        rows.loc[rows["delta"].notna(), ["strike", "moneyness"]] = np.nan
    pairs = current.merge(old, on=key, suffixes=("", "_old"))
    differs = np.zeros(len(pairs), dtype=bool)
    for name in compared:
        differs |= (pairs[name] - pairs[f"{name}_old"]).abs().to_numpy() > SAME_WITHIN
    if arrivals is not None:
        differs &= pairs[["arrival", "arrival_old"]].isin(list(arrivals)).any(axis=1).to_numpy()
    counts = pairs[differs].value_counts(["file", "source", "file_old", "source_old"])
    return Counter({Disagreement(table.name, *parties): count for parties, count in counts.items()})


def announce_disagreements(differing: Counter[Disagreement]) -> None:
    """Report the values that a source revised, and warn of those on which two sources disagree."""
    for found, count in sorted(differing.items()):
        values = f"{counted(count, 'value')} of {found.table} in {found.other_file}"
        if found.source == found.other_source:
            say(f"{found.file}: revises {values}")
        else:
            sources = f"{found.source} is preferred to {found.other_source} (sources.precedence)"
            warn(f"{found.file}: disagrees with {values}; {sources}", InputWarning)


def row_hashes(rows: pa.Table) -> np.ndarray:
    """Hash each row's values."""
    # pandas turns an integer column into floats if it has a null. Always cast, so that no row's hash depends on others.
    as_floats = [field.with_type(pa.float64()) if field.type == pa.int64() else field for field in rows.schema]
    return np.asarray(pd.util.hash_pandas_object(to_frame(rows.cast(pa.schema(as_floats))), index=False))


def _day_digests(table: Table, rows: pa.Table) -> pa.Table:
    """Hash a table's rows for each trade date and product, as rows of `digests`."""
    content = rows.select([*table.key, *table.values])
    hashes = row_hashes(content.append_column("simulated", pc.equal(rows["source"], SIMULATED)))
    starts = np.flatnonzero(~same_as_previous(rows, ["trade_date", "product"]))
    days = to_frame(rows.select(["trade_date", "product"]).take(starts))
    return conform(TABLES["digests"], days.assign(input=table.name, digest=np.add.reduceat(hashes, starts)))
