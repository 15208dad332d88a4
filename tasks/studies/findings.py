"""Holds a study's findings for one product, with helpers that build its tables and charts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any

import pandas as pd

from ...models.arrays import Bools
from ...models.studies.samples import CommonSample, common_sample
from ...models.studies.settings import StudySettings
from ..charts.chart import INK, PALETTE, Chart, Series


@dataclass
class Findings:
    """The tables, charts, notes and figures that a study produced for one product.

    `answer` is what it found, in a sentence without its full stop. `metrics` are logged to the study's MLflow run, and
    `scores` to the run of each model's current version.
    """

    answer: str = ""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    charts: dict[str, Chart] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    metrics: dict[str, float] = field(default_factory=dict)
    scores: dict[str, dict[str, float]] = field(default_factory=dict)

    def common_sample(self, has: Mapping[str, Bools], settings: StudySettings, *keep: str) -> CommonSample:
        """Return the models' `common_sample`, and note any that it leaves out."""
        common = common_sample(has, settings, keep)
        if left_out := ", ".join(common.left_out):
            self.notes.append(f"{left_out}: left out, for too few dates in common, unless --models names it")
        return common

    def measure(self, table: pd.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> None:
        """Record a table's `columns` as metrics, skipping missing values.

        A metric's name is the row's `keys` and the column's name, joined by slashes.
        """
        for row in table.to_dict("records"):
            prefix = "/".join(str(row[key]) for key in keys)
            self.metrics |= {f"{prefix}/{name}": float(row[name]) for name in columns if pd.notna(row.get(name))}


def spread(values: pd.Series, form: str) -> str:
    """Word the range of some models' figures, as in "88% (`black`) to 96% (`spline`)", in the format `form`."""
    known = values.dropna().sort_values()
    ends = {f"{known[name]:{form}}": name for name in (*known.index[:1], *known.index[-1:])}
    if len(ends) == 1 < len(known):
        return f"{next(iter(ends))} (every model)"
    return " to ".join(f"{figure} (`{name}`)" for figure, name in ends.items()) or "unknown"


def stacked(tables: Mapping[Any, pd.DataFrame], *names: str) -> pd.DataFrame:
    """Concatenate the non-empty tables into one, with their keys as leading columns called `names`."""
    filled = {key: table.reset_index(drop=True) for key, table in tables.items() if len(table)}
    if not filled:
        return pd.DataFrame()
    return pd.concat(filled, names=[*names, None]).reset_index(list(names)).reset_index(drop=True)


def lines(curves: Mapping[str, pd.Series]) -> list[Series]:
    """Turn named curves into chart series, which take the palette's colours in turn."""
    series = []
    for (name, y), colour in zip(curves.items(), cycle(PALETTE)):
        x = y.index.date if isinstance(y.index, pd.DatetimeIndex) else y.index
        series.append(Series(str(name), x.tolist(), y.tolist(), colour))
    return series


def legible(chart: Chart) -> Chart:
    """Return the chart with only as many curves as the palette has colours, and a note if any are left off."""
    curves = [series for series in chart.series if series.colour in PALETTE]
    if len(curves) <= len(PALETTE):
        return chart
    drawn = [*curves[: len(PALETTE)], *(series for series in chart.series if series.colour not in PALETTE)]
    note = f"Only the first {len(PALETTE)} of {len(curves)} curves are drawn; the chart's CSV file has them all."
    return replace(chart, series=drawn, note=f"{chart.note} {note}".strip())


def reference(label: str, x: Iterable[Any], y: Iterable[float]) -> Series:
    """Return a dark dashed line that marks a target value on a chart."""
    return Series(label, list(x), list(y), INK, "dashed")
