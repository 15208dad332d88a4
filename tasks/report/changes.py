"""Gather a product's moves since the day, the week and the month before, for the page and the schedule's alert."""

from collections.abc import Collection, Iterable
from datetime import date

import pandas as pd

from ..query.changes import SPANS, Changes
from ..query.choice import FitKey
from ..query.dataset import Dataset
from ..query.queries import Row
from .packing import Json, packed
from .published import Published
from .shown import Shown
from .tabulation import tabulate


def recent_moves(
    dataset: Dataset, key: FitKey, published: Iterable[Published], level: float | None = None, month: str | None = None
) -> list[Row]:
    """Return the rows of `changes` for one month or all, each with its `span`. Published bands come before stored."""
    day, code, model = key
    bands = [band for each in published if each.differs and each.key[1:] == key[1:] for band in each.bands]
    found = Changes(dataset, code, model, (date.min, day), level, bands)
    return [
        {"span": name} | row
        for span, name in SPANS.items()
        if (start := found.start(day, span))
        for each in found.months(day)
        if month in (None, each)
        for row in found.moves(start, day, each)
    ]


def for_page(shown: Shown, key: FitKey, detailed: Collection[date]) -> Json:
    """Pack the moves, and the distributions of any earlier date that the page does not hold in detail."""
    rows, (_, code, model) = recent_moves(shown.dataset, key, shown.published.values()), key
    starts = {row["since"] for row in rows}.difference(detailed)
    fitted = {str(day): shown.snapshot((day, code), model).fitted for day in sorted(starts)}
    cdfs = {day: {name: tabulate(d, d.band(0.9)) for name, (_, d) in fits.items()} for day, fits in fitted.items()}
    return {"moves": packed(pd.DataFrame(rows)), "cdfs": cdfs}
