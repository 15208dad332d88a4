"""Measure how well each model's delta hedges an option from one settle to the next.

    python benchmarks/delta_hedging.py WORKSPACE

The options are crude's, out of the money. `market` is Black's delta at the option's own implied vol.
"""

import sys

import pandas as pd

import strikeband
from strikeband.core.workspace import Workspace
from strikeband.models.pricing import black
from strikeband.models.studies.quotes import Panel
from strikeband.tasks.studies.data import StudyData, lookup_in
from strikeband.tasks.studies.richness import delta_hedged_sale

MODELS = ("black", "spline", "mixture", "merton", "cubic", "dvf-atm")


def main(folder: str) -> None:
    """Print the root mean square of the hedged results, on the options that every model has a delta for."""
    data = StudyData(Workspace.open(folder), strikeband.load(folder).dataset.params)
    panel = Panel(data.dataset.days("CL", data.dates("CL", priced=True)))
    quotes, next_rows = panel.table, panel.next_rows()
    terms = quotes["futures"], quotes["strike"], quotes["years"], quotes["rate"]
    vols = black.implied_vol(quotes["settle"], *terms, quotes["is_call"])
    deltas = {"market": black.greeks(*terms, vols, quotes["is_call"]).delta}
    deltas |= {name: panel.deltas(lookup_in(data.fitted("CL", name))) for name in MODELS}
    results = pd.DataFrame({name: delta_hedged_sale(quotes, delta, next_rows) for name, delta in deltas.items()})
    results = results[quotes["is_call"] == (quotes["strike"] > quotes["futures"])].dropna()
    print(f"{len(results):,} hedges\n{((results**2).mean() ** 0.5).round(4).to_string()}")


if __name__ == "__main__":
    main(sys.argv[1])
