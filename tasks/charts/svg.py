"""Draw a chart as a small, self-contained SVG."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from html import escape
from typing import Any

from .chart import GRID, INK, MUTED, Chart, Series

WIDTH, HEIGHT = 760, 440
LEFT, RIGHT, TOP, BOTTOM = 68, 736, 72, 372
NOTE_CHARACTERS, NOTE_LINE = 110, 14

Scale = Callable[[float], float]


def _number(value: Any) -> float:
    return float(value.toordinal() if isinstance(value, date) else value)


def _number_ticks(low: float, high: float) -> list[tuple[float, str]]:
    magnitude = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(size * magnitude for size in (1, 2, 5, 10) if (high - low) / (size * magnitude) <= 7)
    ticks = (index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(tick, f"{tick:.6g}") for tick in ticks]


def _date_ticks(low: float, high: float) -> list[tuple[float, str]]:
    first, last = date.fromordinal(int(low)), date.fromordinal(int(high))
    if high - low < 90:
        days = range(int(low) + 1, int(high) + 1, max(int(high - low) // 6, 1))
        return [(day, date.fromordinal(day).isoformat()) for day in days]
    step = next(months for months in (1, 2, 3, 6, 12, 24, 60, 240) if (high - low) / 30.4 / months <= 8)
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    starts = [date(month // 12, month % 12 + 1, 1) for month in months if month % step == 0]
    return [(start.toordinal(), start.isoformat()[: 4 if step >= 12 else 7]) for start in starts]


def _extent(values: Sequence[float]) -> tuple[float, float]:
    """Return axis limits that hold every finite value with a margin, and never coincide."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    margin = 0.04 * (high - low) if high - low > 1e-9 * abs(high) else min(abs(high) * 0.1, 2) or 1
    return low - margin, high + margin


def _scale(low: float, high: float, start: int, end: int) -> Scale:
    return lambda value: start + (value - low) / (high - low) * (end - start)


def _text(x: float, y: float, content: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(content)}</text>'


def _marks(series: Series, x_of: Scale, y_of: Scale) -> str:
    """Return the SVG element that draws one series, skipping points that are not finite."""

    def points(values: Sequence[float]) -> list[str]:
        pairs = zip(series.x, values, strict=True)
        return [f"{x_of(_number(x)):.0f},{y_of(y):.1f}" for x, y in pairs if math.isfinite(y)]

    paint = f'opacity="{series.opacity}" stroke-linecap="round"'
    if series.style == "area":
        outline = " ".join(points(series.y) + points(series.top)[::-1])
        return f'<polygon points="{outline}" fill="{series.colour}" {paint}/>'
    if series.style == "points" or len(series.x) == 1:
        dots = "".join(f"M{point}h0" for point in points(series.y))
        return f'<path d="{dots}" stroke="{series.colour}" stroke-width="5" {paint}/>'
    paint += ' stroke-dasharray="6 5"' if series.style == "dashed" else ""
    line = " ".join(points(series.y))
    return f'<polyline points="{line}" fill="none" stroke="{series.colour}" stroke-width="2" {paint}/>'


def _legend(chart: Chart) -> Iterator[str]:
    x = float(LEFT)
    for series in (series for series in chart.series if series.label):
        yield f'<rect x="{x:.0f}" y="43" width="14" height="10" fill="{series.colour}" opacity="{series.opacity}"/>'
        yield _text(x + 19, 52, series.label)
        x += 34 + 6.6 * len(series.label)


def render(chart: Chart) -> str:
    """Return the chart as the text of an SVG document, with axes scaled to its data."""
    xs = [x for series in chart.series for x in series.x]
    x_low, x_high = _extent([_number(x) for x in xs])
    y_low, y_high = _extent([y for series in chart.series for y in (*series.y, *series.top)])
    x_of, y_of = _scale(x_low, x_high, LEFT, RIGHT), _scale(y_low, y_high, BOTTOM, TOP)
    centred = 'text-anchor="middle"'
    notes = textwrap.wrap(chart.note, NOTE_CHARACTERS) or [""]
    height = HEIGHT + NOTE_LINE * (len(notes) - 1)
    parts = [f'<rect width="{WIDTH}" height="{height}" fill="white"/>']
    for value, label in _number_ticks(y_low, y_high):
        parts.append(f'<path d="M{LEFT},{y_of(value):.0f}H{RIGHT}" stroke="{GRID}"/>')
        parts.append(_text(LEFT - 8, y_of(value) + 4, label, 'text-anchor="end"'))
    ticks = _date_ticks if xs and isinstance(xs[0], date) else _number_ticks
    parts += [_text(x_of(value), BOTTOM + 18, label, centred) for value, label in ticks(x_low, x_high)]
    parts += [_marks(series, x_of, y_of) for series in chart.series]
    parts += [
        *_legend(chart),
        _text(LEFT, 26, chart.title, f'font-size="16" font-weight="bold" fill="{INK}"'),
        _text((LEFT + RIGHT) / 2, BOTTOM + 38, chart.x_label, centred),
        _text(-(TOP + BOTTOM) / 2, 16, chart.y_label, f'{centred} transform="rotate(-90)"'),
        *(_text(LEFT, HEIGHT - 8 + NOTE_LINE * row, line, 'font-size="11"') for row, line in enumerate(notes)),
    ]
    size = f'width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}"'
    font = f'font-family="sans-serif" font-size="12" fill="{MUTED}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>{"".join(parts)}</svg>'
