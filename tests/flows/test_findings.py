"""The headline findings, on the real vol histories."""

import pandas as pd
import pytest

from support import cli, real

HISTORY = ("futures/cl-ng-nearbys.csv", "vols/cl-constant-maturity.xlsx", "vols/ng-second-month-smiles.csv")


def at_95(workspace, table):
    rows = pd.read_csv(workspace / "studies" / "coverage" / f"{table}.csv").query("level == 0.95 and horizon == 'all'")
    return rows.set_index(["product", "model"])


def check_findings(workspace):
    eia = at_95(workspace, "all_forecasts").xs("eia", level="model")
    assert eia.loc["CL", ["below", "inside", "above"]].tolist() == pytest.approx([0.090, 0.891, 0.019], abs=0.01)
    assert eia.loc["NG", "inside"] == pytest.approx(0.957, abs=0.01)

    crude, gas = (at_95(workspace, "summary").loc[product, "calibrated"] for product in ("CL", "NG"))
    assert (crude["first"], gas["first"]) == ("2011-04-01", "2016-04-01")
    assert 0.94 <= crude["inside"] <= 0.96 and max(crude["below"], crude["above"]) <= 0.04
    assert crude["interval_ratio"] <= 0.91 and crude["pinball_ratio"] <= 1 and gas["interval_ratio"] <= 1.035


@pytest.mark.slow
def test_eias_band_misses_on_crude_and_the_calibrated_one_keeps_its_promise(tmp_path, prefect_server):
    cli("run", *map(real, HISTORY), "--models", "eia,calibrated", "--set", "eia.window_days=1", workspace=tmp_path)
    cli("study", "coverage", workspace=tmp_path)
    check_findings(tmp_path)
    averages = pd.read_csv(tmp_path / "studies/coverage/averages.csv").query("product == 'CL' and level == 0.95")
    assert averages["inside"].tolist() == pytest.approx([0.94, 0.89, 0.88], abs=0.01)
