"""The headline findings, on the real vol histories."""

import re

import pandas as pd
import pytest

from support import ROOT, cli, real

HISTORY = ("futures/cl-ng-nearbys.csv", "vols/cl-constant-maturity.xlsx", "vols/ng-second-month-smiles.csv")


def at_95(workspace, table):
    rows = pd.read_csv(workspace / "studies" / "coverage" / f"{table}.csv").query("level == 0.95 and horizon == 'all'")
    return rows.set_index(["product", "model"])


def headlines():
    """The README's section of headline figures, on one line."""
    return " ".join((ROOT / "README.md").read_text().partition("## How far to trust")[2].partition("\n## ")[0].split())


def test_each_headline_figure_of_the_readme_stands_in_the_findings():
    figures, findings = re.findall(r"\d+\.\d+%?", headlines()), (ROOT / "docs/findings.md").read_text()
    assert len(figures) > 8 and [each for each in figures if not re.search(rf"(?<![\d.]){each}(?!\d)", findings)] == []


@pytest.mark.slow
def test_the_readmes_headline_figures_are_what_the_real_history_gives(tmp_path, prefect_server):
    cli("run", *map(real, HISTORY), "--models", "eia,calibrated", "--set", "eia.window_days=1", workspace=tmp_path)
    cli("study", "coverage", workspace=tmp_path)
    own, shared = at_95(tmp_path, "all_forecasts"), at_95(tmp_path, "summary")
    crude, gas, calibrated = own.loc["CL", "eia"], own.loc["NG", "eia"], shared.loc["CL", "calibrated"]
    phrases = [
        f"held {crude['inside']:.1%} of outcomes from {crude['first'][:4]} to {crude['last'][:4]}",
        f"floor {crude['below']:.1%} of the time",
        f"For gas it held {gas['inside']:.1%}",
        f"held {calibrated['inside']:.1%} from {calibrated['first'][:4]}",
        f"{calibrated['interval_ratio']:.2f} of EIA's",
        f"{calibrated['interval_ratio_low']:.2f} to {calibrated['interval_ratio_high']:.2f}",
    ]
    assert [phrase for phrase in phrases if phrase not in headlines()] == []
    averages = pd.read_csv(tmp_path / "studies/coverage/averages.csv").query("product == 'CL' and level == 0.95")
    held = averages.pivot(index="periods", columns="model", values="inside")
    assert (held["calibrated"] > held["eia"]).all() and held["eia"].between(0.85, 0.96).all()
    assert max(calibrated["below"], calibrated["above"]) <= 0.04 and calibrated["pinball_ratio"] <= 1
    assert shared.loc[("NG", "calibrated"), "interval_ratio"] <= 1.035
