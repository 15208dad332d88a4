"""Write a comparison as files: one web page with its verdicts and charts, and its tables as CSV."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from ...models.studies.head_to_head import COVERAGE, Result
from ..charts import svg
from ..charts.chart import GRID, INK, Chart
from ..studies.findings import lines, reference
from . import wording
from .comparison import Comparison

STYLE = (
    f"body{{font:14px sans-serif;color:{INK};background:white;margin:16px}}h1{{font-size:18px}}"
    f"table{{border-collapse:collapse}}td,th{{padding:4px 8px;border-bottom:1px solid {GRID};text-align:left}}"
    "svg{max-width:100%;height:auto;margin-top:16px}"
)


def by_date(result: Result) -> pd.DataFrame:
    """Return both sides' means over each trade date's contract months, and the number of those."""
    groups = result.rows.groupby("trade_date")
    return groups.mean().assign(months=groups.size())


def chart(comparison: Comparison, result: Result) -> Chart:
    """Chart one measure of both sides by trade date."""
    means, measure = by_date(result), result.measure
    series = lines({comparison.a.label: means["a"], comparison.b.label: means["b"]})
    if measure.name == COVERAGE:
        series.append(reference("Promised", [series[0].x[0], series[0].x[-1]], [100 * comparison.level] * 2))
    heading = measure.title + (f", {100 * comparison.level:g}% band" if measure.at_level else "")
    said = wording.verdict(result, comparison.a.label, comparison.b.label)
    note = f"{measure.name}: {said}. Each point is a mean over the day's contract months."
    return Chart(f"{heading}{' (simulated)' * comparison.simulated}", "Trade date", measure.unit, series, note)


def files(comparison: Comparison, notes: Sequence[str]) -> dict[str, str]:
    """Return the text of the page, of the summary and of the figures behind the charts, by file name."""
    table = pd.DataFrame(wording.brief(comparison)).to_html(
        index=False, border=0, na_rep="", float_format="{:g}".format
    )
    page = [
        f'<!doctype html><meta charset="utf-8"><style>{STYLE}</style><h1>{escape(wording.title(comparison))}</h1>',
        f"<p><b>{escape(wording.conclusion(comparison))}</b></p>",
        table.replace("<td>None</td>", "<td></td>"),
        f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>",
        *(svg.render(chart(comparison, result)) for result in comparison.results),
    ]
    daily = pd.concat({result.measure.name: by_date(result) for result in comparison.results}, names=["measure"])
    return {
        "comparison.html": "\n".join(page),
        "summary.csv": pd.DataFrame(wording.records(comparison)).to_csv(index=False),
        "by_date.csv": daily.assign(data=wording.data_label(comparison)).to_csv(),
    }
