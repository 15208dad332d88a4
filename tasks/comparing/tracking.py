"""Log a comparison to MLflow: a run of its own with a child for each side, and its verdicts on the versions' runs.

MLflow's Compare page shows two runs' metrics by name, and can show no text that changes. So on a version's run a
metric's name says all that its number needs: both versions, the dates, the measure and the verdict. A comparison with
a third version then has rows of its own, and never stands beside this one's.
"""

import math
import re
from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from ...core.workspace import Workspace
from ...models.studies.head_to_head import COVERAGE, Result
from ..charts import svg
from ..charts.chart import GRID, INK, Chart
from ..storage.tables import SIMULATED
from ..studies.findings import lines, reference
from ..tracking.registry import PARENT
from ..tracking.tracker import Tracker
from . import wording
from .comparison import Comparison

HEAD = (
    '<!doctype html><html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1"><style>'
    f"body{{font:14px sans-serif;color:{INK};background:white;margin:16px}}h1{{font-size:18px}}"
    f"table{{border-collapse:collapse}}td,th{{padding:4px 8px;border-bottom:1px solid {GRID};text-align:left}}"
    "svg{max-width:100%;height:auto;margin-top:16px}div{overflow-x:auto}</style>"
)


def track_comparison(workspace: Workspace, comparison: Comparison, notes: Sequence[str]) -> tuple[str, bool]:
    """Log a comparison, and return its run's id and whether the two versions' own runs got its verdicts."""
    tracker, sides = Tracker(workspace, comparison.pins), (comparison.a, comparison.b)
    files = _files(comparison, notes)
    mark = f" ({SIMULATED})" if comparison.simulated else ""
    sample = {"product": comparison.product, "dates": comparison.span, "level": comparison.level}
    tags = {"strikeband.kind": "comparison", "data": wording.data_label(comparison)}
    parent = tracker.start(
        f"compare {sides[0].label} with {sides[1].label}{mark}",
        sample | {"a": sides[0].label, "b": sides[1].label},
        tags | {"mlflow.note.content": "\n\n".join([wording.conclusion(comparison), *notes])},
    )
    differences = {
        f"{row['measure']}/{name}": row[name]
        for row in wording.records(comparison)
        for name in ("a", "b", "difference", "low", "high")
        if row[name] is not None
    }
    tracker.log_metrics(parent, differences)
    labels = [re.sub(r"[^\w .-]", " ", side.label) for side in sides]
    for index, side in enumerate(sides):
        own = sample | side.settings(comparison.product)
        child = tracker.start(f"{side.label}{mark}", own, tags | {PARENT: parent})
        tracker.log_metrics(child, _verdicts(comparison, index, labels, ""))
        tracker.finish(child, {"comparison.html": files["comparison.html"]})
    tracker.finish(parent, files)
    # Numbers that other code or a bare model's parameters gave must not pass for a version's own.
    on_versions = all(side.version and not side.other_release for side in sides)
    on_versions = on_versions and sides[0].version.run_id != sides[1].version.run_id
    if on_versions:
        _log_on_versions(tracker, comparison, files)
    return parent, on_versions


def _log_on_versions(tracker: Tracker, comparison: Comparison, files: Mapping[str, str]) -> None:
    sides = comparison.a, comparison.b
    versions = [(side.version.name, int(side.version.version)) for side in sides]
    is_one_model = sides[0].version.name == sides[1].version.name
    names = [f"v{number}" if is_one_model else f"{model} v{number}" for model, number in versions]
    # The same pair gets the same names whichever was given first.
    pair = f"compare {' with '.join(names if versions[0] < versions[1] else reversed(names))}"
    heading = f"{pair} on {f'{SIMULATED} ' * comparison.simulated}{comparison.span} / "
    for index, side in enumerate(sides):
        run_id = str(side.version.run_id)
        # MLflow cannot delete a metric. The Compare page hides a row that is NaN on both sides.
        earlier = (name for name in tracker.client.get_run(run_id).data.metrics if name.startswith(f"{pair} on "))
        tracker.log_metrics(run_id, dict.fromkeys(earlier, math.nan) | _verdicts(comparison, index, names, heading))
        for name, text in files.items():
            tracker.client.log_text(run_id, text, f"{pair.replace(' ', '-')}/{name}")


def _verdicts(comparison: Comparison, index: int, names: Sequence[str], heading: str) -> dict[str, float]:
    """Return one side's mean of each measure, under a name that ends in the verdict."""
    named = {}
    for result in comparison.results:
        measure = result.measure.name + (f"_{100 * comparison.level:g}" if result.measure.at_level else "")
        measure += "_ticks" if result.measure.unit == "ticks" else "_pct"
        named[f"{heading}{measure} - {wording.verdict(comparison, result, names)}"] = result.difference[:2][index]
    return named


def _by_date(result: Result) -> pd.DataFrame:
    """Return both sides' means over each trade date's contract months, and the number of those."""
    groups = result.rows.groupby("trade_date")
    return groups.mean().assign(months=groups.size())


def _chart(comparison: Comparison, result: Result) -> Chart:
    """Chart one measure of both sides by trade date."""
    means, measure = _by_date(result), result.measure
    series = lines({comparison.a.label: means["a"], comparison.b.label: means["b"]})
    if measure.name == COVERAGE:
        series.append(reference("Promised", [series[0].x[0], series[0].x[-1]], [100 * comparison.level] * 2))
    heading = measure.title + (f", {100 * comparison.level:g}% band" if measure.at_level else "")
    said = wording.verdict(comparison, result)
    note = f"Verdict: {said}. Each point is a mean over the day's contract months."
    return Chart(f"{heading}{' (simulated)' * comparison.simulated}", "Trade date", measure.unit, series, note)


def _files(comparison: Comparison, notes: Sequence[str]) -> dict[str, str]:
    """Return the text of the page, of the summary and of the figures behind the charts, by file name."""
    rows = pd.DataFrame(wording.brief(comparison)).replace({None: math.nan}).infer_objects()
    rows = rows.assign(measure=rows["measure"].map(wording.in_words)).rename(columns=str.capitalize)
    table, title = rows.to_html(index=False, border=0, na_rep="", float_format="{:g}".format), wording.title(comparison)
    page = [
        f"{HEAD}<title>{escape(title)}</title><h1>{escape(title)}</h1>",
        f"<p><b>{escape(wording.in_words(wording.conclusion(comparison)))}</b></p><div>{table}</div>",
        f"<ul>{''.join(f'<li>{escape(wording.in_words(note))}</li>' for note in notes)}</ul>",
        *(svg.render(_chart(comparison, result)) for result in comparison.results),
    ]
    daily = pd.concat({result.measure.name: _by_date(result) for result in comparison.results}, names=["measure"])
    return {
        "comparison.html": "\n".join(page),
        "summary.csv": pd.DataFrame(wording.records(comparison)).to_csv(index=False),
        "by_date.csv": daily.assign(data=wording.data_label(comparison)).to_csv(),
    }
