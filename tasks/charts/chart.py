"""Describe a chart as data, for either of two renderers.

`svg` draws it in a millisecond for MLflow; `figure` draws it for print and notebooks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)
RED = "#b3261e"
INK, MUTED, GRID = "#1f2933", "#52606d", "#e4e7eb"


@dataclass(frozen=True)
class Series:
    """One line, set of points or shaded area on a chart.

    An area fills from `y` to `top`. A series with no label stays out of the legend.
    """

    label: str
    x: Sequence[Any]
    y: Sequence[float]
    colour: str = BLUE
    style: Literal["line", "dashed", "points", "area"] = "line"
    top: Sequence[float] = ()
    opacity: float = 1.0


@dataclass(frozen=True)
class Chart:
    """A title, axis labels, a footnote and the series to draw.

    The `x` values of its series are all dates or all numbers.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    note: str = ""
