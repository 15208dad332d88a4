"""Put a day's row together from the prices and counts that Databento spreads over several files."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..readers.formats.databento.dbn import SOURCE
from ..readers.formats.databento.finals import COUNT_TYPES, IN_WINDOW, LATE, PARTS, PRELIMINARY, ROUNDED
from ..readers.formats.databento.quotes import FACTOR
from ..readers.inference.prices import COUNTS
from ..storage.rows import conform, same_as_previous, to_frame
from ..storage.tables import Table

# The `price_kind` of a complete row that is kept as a part, because a copy with other files' counts has replaced it.
CONFIRMED = "confirmed"
FINALS = (CONFIRMED, IN_WINDOW, ROUNDED, LATE)
RANKS = {IN_WINDOW: 1, ROUNDED: 2, LATE: 3}


def split_parts(table: Table, rows: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Split rows into those of the sources that send a row in parts, and the others."""
    if table.name not in ("futures", "options"):
        return rows[:0], rows
    labels = rows["source"].filter(pc.is_in(rows["price_kind"], pa.array([CONFIRMED, *PARTS]))).unique().to_pylist()
    in_parts = pc.is_in(rows["source"], pa.array([SOURCE, *labels]))
    return rows.filter(in_parts), rows.filter(pc.invert(in_parts))


def assemble(table: Table, rows: pa.Table) -> tuple[pa.Table, pa.Table]:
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
