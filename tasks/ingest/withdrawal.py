"""Work out what withdrawing some files changes, so that the rest of the archive need not be read again."""

import json
from collections.abc import Collection
from dataclasses import dataclass

from ..storage.store import Store
from ..storage.tables import INPUTS, REFERENCE_TABLES, TABLES


@dataclass(frozen=True)
class Withdrawal:
    """The arrivals whose rows must leave the input tables, and the `partitions` that can hold those, by table.

    A row that repeats its source's last values is not stored, so later files that share a table and dates with a
    withdrawn one must be read again. Those are `overlapping`. Reference rows can shape how any later file reads.
    """

    arrivals: frozenset[int] = frozenset()
    partitions: frozenset[tuple[str, str]] = frozenset()
    overlapping: frozenset[int] = frozenset()
    has_references: bool = False

    @classmethod
    def of(cls, store: Store, active: Collection[int]) -> "Withdrawal":
        """Describe the withdrawal of each file that the tables hold, and whose arrival is no longer active."""
        held = store.read(TABLES["files"], columns=["arrival", "dates"]).to_pylist()
        spans = [(row["arrival"], name, *ends) for row in held for name, ends in json.loads(row["dates"]).items()]
        leaving = [span for span in spans if span[0] not in active]
        partitions = {
            (name, partition)
            for _, name, first, last in leaving
            for partition in store.partitions(INPUTS[name]) + store.partitions(INPUTS[name].superseded)
            if first[: len(partition)] <= partition <= last
        }
        overlapping = {
            later
            for later, table, start, end in spans
            for arrival, name, first, last in leaving
            if later in active and later > arrival and table == name and start <= last and first <= end
        }
        has_references = any(name in REFERENCE_TABLES for _, name, _, _ in leaving)
        arrivals = frozenset(arrival for arrival, *_ in leaving)
        return cls(arrivals, frozenset(partitions), frozenset(overlapping), has_references)


NO_WITHDRAWAL = Withdrawal()
