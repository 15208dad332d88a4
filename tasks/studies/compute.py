"""Carries out a study on every product, and turns its findings into files."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module

import pandas as pd

from ...models.studies.samples import InsufficientData
from ..charts import svg
from ..charts.chart import Chart
from ..storage.spreadsheet import csv_text
from ..storage.tables import SIMULATED
from .data import StudyData
from .findings import Findings, legible, stacked

# Fewer digits than a float holds, so that a rerun on another machine writes the same files.
DIGITS = 7


@dataclass(frozen=True)
class StudyOutput:
    """A study's findings for all products, with its answers, its notes and the text of its files by name.

    `simulated` lists the products whose data is simulated.
    """

    by_product: Mapping[str, Findings]
    simulated: list[str]
    answers: list[str]
    notes: list[str]
    files: dict[str, str]


def _csv(table: pd.DataFrame) -> str:
    def cells(column: pd.Series) -> list[object]:
        if pd.api.types.is_datetime64_any_dtype(column):
            column = column.dt.date
        values = column.astype(object).where(column.notna(), None).tolist()
        return [float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value for value in values]

    return csv_text(list(table.columns), zip(*(cells(column) for _, column in table.items()), strict=True))


def _chart_table(chart: Chart) -> pd.DataFrame:
    points = [(series.label, x, y) for series in chart.series for x, y in zip(series.x, series.y, strict=True)]
    return pd.DataFrame(points, columns=["series", chart.x_label, chart.y_label])


def compute_study(data: StudyData, name: str) -> StudyOutput:
    """Run the named study on each product, and render its tables as CSV and its charts as SVG and CSV.

    A product with too little data is left out with a note. If every one is, InsufficientData is raised.
    """
    study = import_module(f"{__package__}.{name}").study
    by_product: dict[str, Findings] = {}
    needs: dict[str, list[str]] = {}
    for product in data.products():
        try:
            by_product[product] = study(data, product)
        except InsufficientData as need:
            needs.setdefault(str(need), []).append(product)
    if not by_product:
        raise InsufficientData("; and, ".join(f"for {' and '.join(codes)}, {need}" for need, codes in needs.items()))

    simulated = [product for product in by_product if len(data.frame("has_flag", product, SIMULATED))]
    notes = [f"{product}: the data is simulated" for product in simulated]
    notes += [f"{product}: {note}" for product, found in by_product.items() for note in found.notes]
    notes += [f"{' and '.join(codes)}: left out, since it needs {need}" for need, codes in needs.items()]

    def labelled(table: pd.DataFrame, product: str) -> pd.DataFrame:
        return table.assign(data=SIMULATED if product in simulated else "market") if simulated else table

    files, answers, tables = {}, [], defaultdict[str, dict[str, pd.DataFrame]](dict)
    for product, found in by_product.items():
        subject = f"{'Simulated ' if product in simulated else ''}{data.params.products[product].name}"
        answers.append(f"{subject}: {found.answer}.")
        for stem, table in found.tables.items():
            tables[stem][product] = labelled(table, product)
        for stem, chart in found.charts.items():
            files[f"{stem}-{product}.svg"] = svg.render(replace(legible(chart), title=f"{subject}: {chart.title}"))
            files[f"{stem}-{product}.csv"] = _csv(labelled(_chart_table(chart), product))
    csvs = {f"{stem}.csv": _csv(rows) for stem, parts in tables.items() if len(rows := stacked(parts, "product"))}
    return StudyOutput(by_product, simulated, answers, notes, csvs | files)
