"""Draw charts with Matplotlib, side by side, for notebooks and for print."""

import io
import math
import textwrap
from collections.abc import Sequence
from datetime import date
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from .chart import GRID, INK, MUTED, Chart

LEGEND_CHARACTERS = 100
MOST_COLUMNS = 3


class Plot(Figure):
    """A Matplotlib figure that displays itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return image(self, "png")


def draw(charts: Sequence[Chart]) -> Plot:
    """Draw the charts side by side in one figure, in as many rows as they need."""
    columns, rows = min(len(charts), MOST_COLUMNS), math.ceil(len(charts) / MOST_COLUMNS)
    # A dollar sign in a unit or a name is text, not the start of a formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Plot(figsize=(7.2 * columns, 4.8 * rows), dpi=130, layout="constrained")
        for place, chart in enumerate(charts, 1):
            _draw(figure.add_subplot(rows, columns, place), chart)
    return figure


def image(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """Encode a figure in the format `kind`, such as "png" or "svg".

    The same figure always gives the same bytes.
    """
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "strikeband"}):
        figure.savefig(buffer, format=kind, dpi=dpi or figure.dpi, metadata={"Date": None} if kind == "svg" else None)
    return buffer.getvalue()


def _draw(axes: Axes, chart: Chart) -> None:
    for series in chart.series:
        look = {"color": series.colour, "alpha": series.opacity, "label": series.label or None}
        if series.style == "area":
            axes.fill_between(series.x, series.y, series.top, linewidth=0, **look)  # type: ignore[arg-type]
        else:
            marks = {"line": "-", "dashed": "--", "points": "."}[series.style] if len(series.x) > 1 else "o"
            axes.plot(series.x, series.y, marks, linewidth=1.6, **look)  # type: ignore[arg-type]
    if any(isinstance(x, date) for series in chart.series for x in series.x[:1]):
        locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    labels = [series.label for series in chart.series if series.label]
    legend_rows = max(math.ceil(sum(len(label) + 6 for label in labels) / LEGEND_CHARACTERS), 1)
    axes.set_title(chart.title, loc="left", color=INK, fontweight="bold", fontsize=12, pad=13 + 13 * legend_rows)
    axes.set_xlabel(chart.x_label, color=MUTED)
    axes.set_ylabel(chart.y_label, color=MUTED)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    axes.tick_params(colors=MUTED, length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    if labels:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
        columns = math.ceil(len(labels) / legend_rows)
        axes.legend(ncols=columns, frameon=False, fontsize=8.5, columnspacing=1.1, handlelength=1.4, **place)
    note = textwrap.fill(chart.note, 105)
    axes.annotate(note, (0, 0), (0, -40), "axes fraction", "offset points", va="top", color=MUTED, fontsize=8)
