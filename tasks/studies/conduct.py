"""Carries out a study on every product, and turns its findings into files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module

import pandas as pd

from strikeband.models.studies.samples import Needs
from strikeband.tasks.report import svg
from strikeband.tasks.report.chart import Chart
from strikeband.tasks.spreadsheet import csv_text
from strikeband.tasks.studies.findings import Findings, stacked
from strikeband.tasks.studies.source import Source
from strikeband.tasks.tables import SIMULATED

# Fewer digits than a float holds, so that a rerun on another machine writes the same files.
DIGITS = 7


@dataclass(frozen=True)
class Conducted:
    by_product: Mapping[str, Findings]
    simulated: list[str]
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


def conduct(source: Source, name: str) -> Conducted:
    """A product that is short of data becomes a note, unless every one is."""
    study = import_module(f"{__package__}.{name}").study
    by_product: dict[str, Findings] = {}
    needs: dict[str, list[str]] = {}
    for product in source.products():
        try:
            by_product[product] = study(source, product)
        except Needs as need:
            needs.setdefault(str(need), []).append(product)
    if not by_product:
        raise Needs("; and, ".join(f"for {' and '.join(codes)}, {need}" for need, codes in needs.items()))

    simulated = [product for product in by_product if source.is_simulated(product)]
    notes = [f"{product}: the data is simulated" for product in simulated]
    notes += [f"{product}: {note}" for product, found in by_product.items() for note in found.notes]
    notes += [f"{' and '.join(codes)}: left out, since it needs {need}" for need, codes in needs.items()]

    def labelled(table: pd.DataFrame, product: str) -> pd.DataFrame:
        return table.assign(data=SIMULATED if product in simulated else "market") if simulated else table

    files = {}
    for table in dict.fromkeys(table for found in by_product.values() for table in found.tables):
        parts = {
            code: labelled(found.tables[table], code) for code, found in by_product.items() if table in found.tables
        }
        if len(rows := stacked(parts, "product")):
            files[f"{table}.csv"] = _csv(rows)
    for product, found in by_product.items():
        subject = f"{'Simulated ' if product in simulated else ''}{source.params.products[product].name}"
        for stem, chart in found.charts.items():
            files[f"{stem}-{product}.svg"] = svg.render(replace(chart, title=f"{subject}: {chart.title}"))
            files[f"{stem}-{product}.csv"] = _csv(labelled(_chart_table(chart), product))
    return Conducted(by_product, simulated, notes, files)
