"""Put a comparison into rows and sentences."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from funcy import group_values

from ...core.messages import counted
from ...core.params import Params
from ...core.params_file import flattened
from ...models.stats.bootstrap import Verdict
from ...models.studies.head_to_head import CONFIDENCE, COVERAGE, MEASURES, Result
from ..storage.tables import SIMULATED
from .comparison import Comparison

# These settings also decide how files are read, and the input tables hold only the present reading.
READING = ("calendar", "products")


def verdict(comparison: Comparison, result: Result, names: Sequence[str] = ()) -> str:
    """Say which side a result favours, calling the sides by their labels unless they are given other `names`."""
    found, (first, second) = result.difference.verdict, names or (comparison.a.label, comparison.b.label)
    winner = {Verdict.FIRST: first, Verdict.SECOND: second}.get(found)
    return f"{winner} is better" if winner else str(found.value)


def data_label(comparison: Comparison) -> str:
    """Return "simulated" if any of the compared quotes is, and otherwise "market"."""
    return SIMULATED if comparison.simulated else "market"


def title(comparison: Comparison) -> str:
    """Name the two sides, the product and the dates."""
    sides = f"{comparison.a.label} (A) against {comparison.b.label} (B)"
    simulated = f"{SIMULATED} " if comparison.simulated else ""
    return f"{sides} on {simulated}{comparison.product}, {comparison.span}"


def records(comparison: Comparison) -> list[dict[str, Any]]:
    """Return a row for each measure. `difference` is B less A, and `low` and `high` are the ends of its interval."""
    rows = []
    for result in comparison.results:
        a, b, low, high, _ = result.difference
        dates = result.rows.index.get_level_values("trade_date")
        rows.append(
            {"product": comparison.product, "measure": result.measure.name, "unit": result.measure.unit}
            | {"a": a, "b": b, "difference": b - a}
            | {"low": None if math.isnan(low) else low, "high": None if math.isnan(high) else high}
            | {"verdict": verdict(comparison, result)}
            | {"dates": dates.nunique(), "months": len(result.rows), "first": dates.min().date()}
            | {"last": dates.max().date(), "level": comparison.level if result.measure.at_level else None}
            | {"horizon": result.horizon, "a_name": comparison.a.label, "b_name": comparison.b.label}
            | {"data": data_label(comparison)}
        )
    return rows


def brief(comparison: Comparison) -> list[dict[str, Any]]:
    """Return the rows for people to read, with fewer columns and three significant digits."""

    def short(value: Any) -> Any:
        return float(f"{value:.3g}") if isinstance(value, float) else value

    columns = ("measure", "unit", "a", "b", "difference", "low", "high", "dates", "verdict")
    return [{name: short(row[name]) for name in columns} for row in records(comparison)]


def conclusion(comparison: Comparison) -> str:
    """Sum up the verdicts in a sentence. The measures are not weighed against each other."""
    ranked = sorted(comparison.results, key=lambda result: list(Verdict).index(result.difference.verdict))
    by_verdict = group_values((verdict(comparison, result), result.measure.name) for result in ranked)
    return f"Verdict: {'; '.join(f'{said} on {_listed(names)}' for said, names in by_verdict.items())}."


def in_words(text: str) -> str:
    """Replace each measure's name in a text by its title, for a page that shows no names."""
    titles = {measure.name: measure.title.lower() for measure in MEASURES}
    worded = re.sub(rf"\b({'|'.join(titles)})\b", lambda found: titles[found[0]], text)
    return worded[0].upper() + worded[1:] if text.startswith(tuple(titles)) else worded


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def notes(comparison: Comparison, params: Params) -> Iterator[str]:
    """Yield what a reader must know to weigh the figures: what differs, the sample, and what could not be measured."""
    a, b, level = comparison.a, comparison.b, f"{100 * comparison.level:g}%"
    yield from _differences(comparison, params)
    yield (
        f"Of {counted(comparison.months, 'contract month')} on {counted(len(comparison.dates), 'date')}, {a.name} "
        f"gave a band for {comparison.banded[0]:,} and {b.name} for {comparison.banded[1]:,}. "
        "Each measure but failed_months uses only those that both have."
    )
    yield (
        f"Bands are at {level}. Lower is better, but coverage should be near {level}. The difference is B less A, "
        f"and low to high is its {CONFIDENCE:.0%} interval."
    )
    measured = {result.measure: result for result in comparison.results}
    lacks: dict[str, list[str]] = {}
    for measure in MEASURES:
        if measure not in measured:
            lacks.setdefault(f"Not measured, for want of {measure.needs}", []).append(measure.name)
        elif shortfall := measured[measure].shortfall:
            lacks.setdefault(f"No verdict without {shortfall}", []).append(measure.name)
    yield from (f"{lack}: {_listed(names)}." for lack, names in lacks.items())
    for result in (result for result in comparison.results if result.measure.name == COVERAGE):
        contracts = counted(result.rows.index.get_level_values("contract_month").nunique(), "contract")
        yield (
            f"coverage and interval_score rest on the outcomes of {contracts}, "
            f"forecast {params.studies.min_days} to {result.horizon} business days ahead."
        )


def _differences(comparison: Comparison, params: Params) -> Iterator[str]:
    a, b, product = comparison.a, comparison.b, comparison.product
    first, second = (dict(flattened(side.settings(product))) for side in (a, b))
    changed = [key for key in first if key in second and key != "model" and first[key] != second[key]]
    changed += sorted(first.keys() ^ second.keys()) if a.model == b.model else []
    for key in changed:
        yield f"{key} is {first.get(key, 'unset')} in {a.name} and {second.get(key, 'unset')} in {b.name}."
    if first == second:
        yield f"{a.name} and {b.name} were run with the same parameters and code, so their fits are the same."
    present = params.dependencies_of(product)
    for side in (a, b):
        if side.other_release:
            yield (
                f"These are not the numbers of {side.name} as it was: release {side.other_release} made it with "
                "other code, and only its parameters were run."
            )
        if any(side.settings(product)[name] != present[name] for name in READING):
            yield (
                f"{side.name} has another calendar or definition of {product} than params.yaml. It was fitted with "
                "its own, to the quotes and expiries as the workspace now holds them."
            )
