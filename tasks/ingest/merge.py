"""Merge new rows into an input table, with the same result whether files come one by one or together."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.messages import InputWarning, counted, say, warn
from ...models.arrays import Bools
from ..readers.formats.databento.finals import COUNT_TYPES, IN_WINDOW, LATE, PARTS, PRELIMINARY, ROUNDED
from ..readers.formats.databento.quotes import FACTOR
from ..readers.formats.databento.records import SOURCE
from ..readers.inference.prices import COUNTS
from ..storage.rows import conform, in_order, same_as_previous, to_frame
from ..storage.tables import SIMULATED, Table

OTHER_SOURCES = "*"
# Counts of volume and open interest are left out: sources date them differently.
COMPARED = ("settle", "vol", "rate", "value", "price", "hedger_long", "hedger_short", "spread")
SAME_WITHIN = 1e-9
# The `price_kind` of a complete row that is kept as a part, because a copy with other files' counts has replaced it.
CONFIRMED = "confirmed"
FINALS = (CONFIRMED, IN_WINDOW, ROUNDED, LATE)
RANKS = {IN_WINDOW: 1, ROUNDED: 2, LATE: 3}

# How many values differ, by table, the file and source that are current, and the file and source that they supersede.
Disagreements = Counter[tuple[str, ...]]


@dataclass(frozen=True)
class Resolved:
    """A table's rows, split into the current row of each key and the rows that those supersede."""

    current: pa.Table
    superseded: pa.Table
    differing: Disagreements


def compared_columns(table: Table) -> list[str]:
    """List the columns in which two rows with one key can disagree."""
    return [name for name in table.values if name in COMPARED]


def resolve(table: Table, rows: pa.Table, precedence: Sequence[str], new: Collection[int] | None = None) -> Resolved:
    """Keep the newest row of the highest-ranked source for each key, and set the others aside as superseded.

    A row that repeats its source's previous values is dropped. Sources not in `precedence` rank at its `*`, or else
    after those listed. Simulated data ranks last unless it is listed. A row sent in parts is first put together.
    If `new` is given, only the disagreements that involve one of those arrivals are counted.
    """
    if "delta" in table.values and (is_by_delta := rows["delta"].is_valid().to_numpy()).any():
        # A vol that is revised at its delta moves to another strike, so the delta is its key.
        key = (*(name for name in table.key if name not in ("strike", "moneyness")), "delta")
        by_delta = resolve(replace(table, key=key), rows.filter(is_by_delta), precedence, new)
        plain = resolve(table, rows.filter(~is_by_delta), precedence, new)
        return Resolved(
            in_order(table, pa.concat_tables([plain.current, by_delta.current])),
            in_order(table.superseded, pa.concat_tables([plain.superseded, by_delta.superseded])),
            plain.differing + by_delta.differing,
        )
    parts = rows[:0]
    if (in_parts := _is_in_parts(table, rows)).any():
        whole, parts = _assemble(table, _by_arrival(table, rows.filter(in_parts)))
        rows = pa.concat_tables([rows.filter(~in_parts), whole])
    current, displaced = _by_precedence(table, rows, precedence)
    superseded = in_order(table.superseded, pa.concat_tables([displaced, parts]))
    return Resolved(current, superseded, _disagreements(table, current, superseded, new))


def _by_arrival(table: Table, rows: pa.Table) -> pa.Table:
    return rows.sort_by([(column, "ascending") for column in (*table.key, "source", "arrival", "line")])


def _by_precedence(table: Table, rows: pa.Table, precedence: Sequence[str]) -> tuple[pa.Table, pa.Table]:
    key = [(column, "ascending") for column in table.key]
    rows = _by_arrival(table, rows)
    if not same_as_previous(rows, table.key).any():
        return rows, rows[:0]
    rows = rows.filter(~same_as_previous(rows, [*table.key, "source", *table.values]))
    others = precedence.index(OTHER_SOURCES) if OTHER_SOURCES in precedence else len(precedence)
    unlisted = pc.if_else(pc.equal(rows["source"], SIMULATED), len(precedence) + 1, others)
    listed = pc.index_in(rows["source"], pa.array([name.lower() for name in precedence], pa.string()))
    ranked = rows.append_column("rank", pc.coalesce(listed.cast(pa.int64()), unlisted))
    ranked = ranked.append_column("outdated", pa.array(_from_an_older_vintage(table, rows)))
    preference = [("rank", "ascending"), ("outdated", "ascending"), ("arrival", "descending"), ("line", "descending")]
    rows = ranked.sort_by([*key, *preference]).drop_columns(["rank", "outdated"])
    displaced = same_as_previous(rows, table.key)
    return rows.filter(~displaced), rows.filter(displaced)


def _from_an_older_vintage(table: Table, rows: pa.Table) -> Bools:
    """Mark the rows that arrived after a later vintage of the same key and source, and so revise nothing."""
    if "vintage" not in rows.column_names:
        return np.zeros(len(rows), dtype=bool)
    vintage = to_frame(rows.select(["vintage"]))["vintage"]
    newest = vintage.groupby(np.cumsum(~same_as_previous(rows, [*table.key, "source"]))).cummax()
    return np.asarray(vintage < newest)


def _is_in_parts(table: Table, rows: pa.Table) -> Bools:
    """Mark the rows of the sources that send a row in parts, as Databento spreads prices and counts over files."""
    if table.name not in ("futures", "options"):
        return np.zeros(len(rows), dtype=bool)
    labels = rows["source"].filter(pc.is_in(rows["price_kind"], pa.array([CONFIRMED, *PARTS]))).unique().to_pylist()
    return np.asarray(pc.is_in(rows["source"], pa.array([SOURCE, *labels])))


def _assemble(table: Table, rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Return each source's whole row for each key that has a final, and the parts that must be kept beside them.

    `rows` are sorted by key, source, arrival and line. Whole rows of an earlier call are made afresh from their parts,
    so the result does not depend on how the files were grouped into runs.
    """
    key = [*table.key, "source"]
    parts = to_frame(rows).assign(group=np.cumsum(~same_as_previous(rows, key)))
    parts = _as_sent(parts)
    parts = parts[~same_as_previous(conform(table, parts), [*key, *table.values])]

    kind = parts["price_kind"]
    early = parts["settle"].where(kind == PRELIMINARY).groupby(parts["group"]).transform("last")
    rank = kind.map(RANKS).fillna(0).mask((parts["settle"] == early) & (kind != ROUNDED), 0)
    finals = parts.assign(rank=rank)[~kind.isin([PRELIMINARY, COUNTS])]
    chosen = finals.sort_values("rank", ascending=False, kind="stable").drop_duplicates("group", keep="last")

    counts = _at_true_strikes(parts, chosen, key).groupby("group")[list(COUNT_TYPES)].last()
    whole = chosen.assign(**{name: chosen["group"].map(counts[name]) for name in COUNT_TYPES})
    changed = chosen["price_kind"].isin(FINALS)
    whole["price_kind"] = whole["price_kind"].mask(changed)
    for name in COUNT_TYPES:
        changed |= whole[name].notna() & (whole[name] != chosen[name])
    parts.loc[chosen.index[changed & chosen["price_kind"].isna()], "price_kind"] = CONFIRMED
    return conform(table, whole), conform(table, parts.drop(chosen.index[~changed]))


def _as_sent(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the whole rows that were made from parts, and the price that a row of counts had for validation."""
    kind = rows["price_kind"].astype("str")
    origin = [rows[name] for name in ("group", "arrival", "line", "settle")]
    made = kind.isna() & kind.isin(FINALS).groupby(origin, dropna=False).transform("any")
    return rows.assign(price_kind=kind.mask(kind == CONFIRMED), settle=rows["settle"].mask(kind == COUNTS))[~made]


def _at_true_strikes(parts: pd.DataFrame, chosen: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Move a chain's counts to ten times their strikes, where more of them then meet a settlement.

    A file of counts alone has no prices from which its reader could tell that the strikes are at a tenth.
    """
    counts = parts[parts["price_kind"] == COUNTS]
    if "strike" not in key or counts.empty:
        return parts
    groups = chosen.set_index(key)["group"]
    moved = counts.assign(strike=(counts["strike"] * FACTOR).round(9))[key].join(groups, on=key)["group"]
    gain = moved.notna().astype(int) - counts["group"].isin(groups).astype(int)
    chain = [counts[name] for name in ("trade_date", "symbol", "contract_month", "source", "arrival")]
    moved = moved[gain.groupby(chain).transform("sum") > 0].fillna(0).astype(int)
    return parts.assign(group=moved.reindex(parts.index).fillna(parts["group"]).astype(int))


def _disagreements(table: Table, current: pa.Table, old: pa.Table, new: Collection[int] | None) -> Disagreements:
    """Count the superseded values that differ from the current ones, for each pair of files."""
    if not len(old):
        return Counter()
    if "price_kind" in old.column_names:
        old = old.filter(~pc.field("price_kind").isin(PARTS))
    compared = compared_columns(table)
    columns = [*table.key, *compared, "file", "source", "arrival"]
    pairs = to_frame(current.select(columns)).merge(to_frame(old.select(columns)), on=table.key, suffixes=("", "_old"))
    differs = np.zeros(len(pairs), dtype=bool)
    for name in compared:
        differs |= (pairs[name] - pairs[f"{name}_old"]).abs().to_numpy() > SAME_WITHIN
    if new is not None:
        differs &= pairs[["arrival", "arrival_old"]].isin(list(new)).any(axis=1).to_numpy()
    counts = pairs[differs].value_counts(["file", "source", "file_old", "source_old"])
    return Counter({(table.name, *parties): count for parties, count in counts.items()})


def announce_disagreements(differing: Disagreements) -> None:
    """Report the values that a source revised, and warn of those on which two sources disagree."""
    for (table, file, source, other_file, other_source), count in sorted(differing.items()):
        values = f"{counted(count, 'value')} of {table} in {other_file}"
        if source == other_source:
            say(f"{file}: revises {values}")
        else:
            sources = f"{source} is preferred to {other_source} (sources.precedence)"
            warn(f"{file}: disagrees with {values}; {sources}", InputWarning)
