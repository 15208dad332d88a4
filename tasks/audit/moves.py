"""Measure how far one set of bands lies from another."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.messages import counted
from ..query.queries import Row
from ..versioning.publication import TOLERANCE

BandKey = tuple[str, str, float]


@dataclass(frozen=True)
class Move:
    """How one set of bands differs from another: the largest move of a bound, and whether any counts."""

    size: float
    matters: bool
    text: str


def by_band(rows: Sequence[Row]) -> dict[BandKey, Row]:
    """Index band rows by product, contract month and level."""
    return {(row["product"], row["contract_month"], row["level"]): row for row in rows}


def move_between(before: Sequence[Row], after: Sequence[Row], ticks: dict[str, float], other_tick: float) -> Move:
    """Describe how the bounds in `before` have moved or been lost. `ticks` gives option ticks by contract month."""
    old, new = by_band(before), by_band(after)
    moves = [
        (abs(new[key][bound] - row[bound]), key, bound)
        for key, row in old.items()
        if key in new
        for bound in ("lower", "upper")
    ]
    large = sum(size >= ticks.get(key[1], other_tick) / 2 for size, key, _ in moves)
    lost = {key[1] for key in old if key not in new}
    parts = [f"{len(lost)} of its {counted(len({key[1] for key in old}), 'month')} lost their bands"] if lost else []
    largest = max((size for size, _, _ in moves), default=0.0)
    if large:
        _, key, bound = max(moves)
        parts.append(
            f"{large} of its {counted(2 * len(old), 'bound')} moved by up to {largest:.4f} (the {100 * key[2]:g}% "
            f"{bound} bound of {key[1]}, from {old[key][bound]:.4f} to {new[key][bound]:.4f})"
        )
    return Move(largest, bool(parts), " and ".join(parts) or f"no bound moved by more than {largest:.2g}")


def move_beyond_rounding(before: Sequence[Row], after: Sequence[Row]) -> Move:
    """Describe the bounds that have moved by more than another processor's rounding could move them."""
    scale = max((abs(row["upper"]) for row in before), default=1.0)
    return move_between(before, after, {}, 2 * TOLERANCE * max(scale, 1.0))
