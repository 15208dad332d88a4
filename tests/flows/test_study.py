"""The studies on a simulated market, through the command, Prefect, MLflow and DVC."""

import shutil
from datetime import date
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from model_support import fitted

import strikeband
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.flows.launch import run_studies
from strikeband.tasks.charts.chart import Chart
from strikeband.tasks.storage.mlflow_store import tracking_uri
from strikeband.tasks.studies.compute import _chart_table
from strikeband.tasks.studies.data import StudyData
from strikeband.tasks.studies.factors import read_factors
from strikeband.tasks.studies.findings import legible, lines, reference
from strikeband.tasks.studies.folder import read_manifest
from strikeband.tasks.studies.registry import STUDIES
from strikeband.tasks.tracking.registry import Registry
from support import cli, contents, dvc, dvc_status, git, query

EVENT, CUT = "2025-03-03", "2025-04-15"
# The last rows that had been published by the cut.
KNOWN = {"trade_date": CUT, "date": CUT, "issued": CUT, "as_of": "2025-04-08", "week_ending": "2025-04-04"}
SHORT = {"calibrated.min_contracts": 1, "studies.factors.min_days": 50, "studies.event.dates": [EVENT]}
SHORT |= {"studies.min_common_share": 0}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    cli("simulate", folder, "--days", 128, "--months", 4, "--strikes", 9)
    for gas in folder.glob("*-NG-*"):
        gas.unlink()
    return folder


@pytest.fixture(scope="module")
def studied(files, tmp_path_factory, prefect_server):
    """Every study has run here. Tests only read it."""
    folder = tmp_path_factory.mktemp("studied") / "workspace"
    models = ["eia", "black", "calibrated", "quadratic", "cubic", "dvf-atm"]
    strikeband.run(files, workspace=folder, params=SHORT | {"models": models})
    outcome = run_studies(Workspace.at(folder), ["all"])
    assert (outcome.done, outcome.needs) == (list(STUDIES), {})
    return folder


def table(workspace, name, stem="summary"):
    return pd.read_csv(workspace / "studies" / name / f"{stem}.csv")


def test_coverage_counts_what_the_bands_table_holds_on_the_common_forecasts(studied):
    sql = """
        SELECT model, count(*) AS forecasts, avg((settle < lower)::INT) AS below, avg((settle > upper)::INT) AS above,
            avg((upper - lower + greatest(lower - settle, settle - upper, 0) / 0.16) / day.futures) AS interval_score
        FROM (FROM bands WHERE level = 0.68 QUALIFY count(*) OVER (PARTITION BY trade_date, contract_month) = 6) AS b
        JOIN at_the_money AS day USING (trade_date, contract_month)
        JOIN futures AS f ON (f.trade_date, f.contract_month) = (b.option_expiry, b.contract_month) GROUP BY 1
    """
    expected = pd.DataFrame(query(studied, sql)).set_index("model")
    found = table(studied, "coverage").query("level == 0.68 and horizon == 'all'").set_index("model")
    assert len(found) == 6
    pd.testing.assert_frame_equal(found.loc[expected.index, expected.columns], expected, rtol=1e-6, check_dtype=False)


def test_a_smile_prices_a_skewed_market_better_than_a_flat_vol(studied):
    rmse = table(studied, "pricing").query("options == 'all'").set_index(["sample", "model"])["rmse"]
    assert rmse["in sample", "cubic"] < rmse["next day", "cubic"] < rmse["next day", "black"]
    assert len(table(studied, "pricing", "scenarios")) == 16


def test_a_strip_adds_up_its_months_as_the_input_tables_price_them(studied):
    sql = f"""
        WITH legs AS (
            SELECT hedger, leg.trade_date, leg.contracts, leg.discount, o.settle AS premium,
                if(leg.is_call, 1, -1) AS side, ending.settle - opening.settle AS move,
                greatest(side * (ending.settle - leg.strike), 0) AS payoff, leg.contract_month
            FROM '{studied}/studies/hedging/strip_legs.csv' AS leg
            JOIN options AS o ON (o.trade_date, o.contract_month, o.strike, lower(left(o.type, 1)) = 'c')
                = (leg.trade_date, leg.contract_month, leg.strike, leg.is_call)
            JOIN futures AS opening
                ON (opening.trade_date, opening.contract_month) = (leg.trade_date, leg.contract_month)
            JOIN futures AS ending
                ON (ending.trade_date, ending.contract_month) = (leg.option_expiry, leg.contract_month)
            WHERE model = 'black'
        ), strips AS (
            SELECT hedger, count(DISTINCT contract_month) AS months, sum(-side * 10000 * move
                + contracts * (1000 * (payoff - premium / discount) - 3.5 - if(payoff > 0, 100, 0))) AS dollars
            FROM legs GROUP BY hedger, trade_date
        )
        SELECT hedger, count(*) AS hedges, min(months) AS months, avg(dollars) AS mean, stddev(dollars) AS deviation
        FROM strips GROUP BY 1 ORDER BY 1
    """
    expected, found = pd.DataFrame(query(studied, sql)), table(studied, "hedging", "strips")
    own = found.query("hedge == 'black'")[expected.columns].reset_index(drop=True)
    assert len(own) == 2 and set(own["months"]) == {3} and set(found.query("hedge == 'futures'")["mean"]) == {-3000}
    pd.testing.assert_frame_equal(own, expected, rtol=1e-4, check_dtype=False)


def test_a_chart_with_too_many_curves_says_so_and_its_table_keeps_them_all():
    curves = {f"model {n}": pd.Series([n, n + 1.0]) for n in range(8)}
    chart = Chart("title", "x", "y", [*lines(curves), reference("target", [0, 1], [1, 1])], "Weekly.")
    assert set(_chart_table(chart)["series"]) == {*curves, "target"}
    drawn = legible(chart)
    assert [series.label for series in drawn.series] == [*list(curves)[:6], "target"]
    assert drawn.note.startswith("Weekly. Only the first 6 of 8 curves") and legible(drawn) == drawn


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_prints_draws_and_says_that_it_is_simulated(studied, name):
    head = git(studied, "rev-parse", "HEAD")
    result = cli("study", name, workspace=studied)
    assert STUDIES[name][0].title in result.out and "simulated" in result.out and "Up to date" in result.err
    assert git(studied, "rev-parse", "HEAD") == head
    folder = studied / "studies" / name
    assert all(set(pd.read_csv(file)["data"]) == {"simulated"} for file in folder.glob("*.csv"))
    charts = [" ".join(ElementTree.parse(file).getroot().itertext()) for file in folder.glob("*.svg")]
    assert charts and all("Simulated WTI" in text for text in charts)


def test_mlflow_has_each_study_and_scores_beside_the_model_versions(studied):
    workspace = Workspace.at(studied)
    client, registry = MlflowClient(tracking_uri(workspace)), Registry(workspace)
    runs = {run.data.tags["study"]: run for run in client.search_runs([registry.experiment], "tags.study != ''")}
    assert set(runs) == set(STUDIES) and all(run.data.metrics for run in runs.values())
    assert "summary.csv" in [file.path for file in client.list_artifacts(runs["coverage"].info.run_id)]
    rows = cli("study", "coverage", "--format", "json", workspace=studied).rows
    row = next(row for row in rows if (row["model"], row["level"], row["horizon"]) == ("black", 0.95, "all"))
    beside = client.get_run(registry.current("CL-black").run_id).data.metrics
    assert (beside["inside_95"], beside["crps"]) == pytest.approx((row["inside"], row["crps"]), rel=1e-6)


def test_dvc_repeats_a_study_with_its_options_and_gets_the_same_bytes(studied, tmp_path):
    copy = shutil.copytree(studied, tmp_path / "copy")
    params = (copy / "params.yaml").read_text()
    cli("study", "event", "--date", "2025-02-08", "--models", "black", workspace=copy)
    assert table(copy, "event")["trade_date"].tolist() == ["2025-02-07", "2025-02-10", "2025-02-11"]
    assert not list(copy.glob(f"studies/event/*{EVENT}*"))
    assert (copy / "params.yaml").read_text() == params and git(copy, "status", "--porcelain") == ""
    assert dvc_status(copy) == {}

    before = contents(copy, "studies/event")
    (copy / "studies" / "event" / "summary.csv").write_text("edited")
    dvc(copy, "repro", "studies/dvc.yaml")
    assert contents(copy, "studies/event") == before


def test_cutting_every_input_at_a_date_changes_no_earlier_band_or_factor(studied, files, tmp_path):
    for file in files.iterdir():
        rows = pd.read_csv(file, dtype=str)
        known = next(rows[rows[column] <= last] for column, last in KNOWN.items() if column in rows)
        if len(known):
            (tmp_path / "files").mkdir(exist_ok=True)
            known.to_csv(tmp_path / "files" / file.name, index=False)
    cut = tmp_path / "workspace"
    strikeband.run(tmp_path / "files", workspace=cut, params=SHORT | {"models": ["eia", "calibrated", "dvf-atm"]})
    sql = f"FROM bands WHERE trade_date <= '{CUT}' AND model IN ('eia', 'calibrated', 'dvf-atm') ORDER BY ALL"
    bands = query(cut, sql)
    assert bands == query(studied, sql) and {row["model"] for row in bands} == {"eia", "calibrated", "dvf-atm"}
    part, whole = (
        read_factors(StudyData(Workspace.at(folder), params_file.load(folder / "params.yaml").params), "CL")
        for folder in (cut, studied)
    )
    assert len(part) > 10
    pd.testing.assert_frame_equal(part, whole[:CUT], check_exact=True)


def test_richness_refits_to_calls_alone_what_is_stored_with_puts(studied):
    latest = table(studied, "richness", "latest").query("model == 'cubic'")
    day, month = latest["trade_date"].iloc[0], latest["contract_month"].iloc[-1]
    calls = latest[latest["contract_month"] == month]
    dataset = strikeband.load(studied).dataset
    for puts in (False, True):
        fits = fitted("cubic", dataset.day((date.fromisoformat(day), "CL")), out_of_the_money_puts=puts)
        (fit,) = (fit for fit in fits if fit.terms.contract_month == month)
        prices = fit.distribution.price(calls["strike"].to_numpy(), True)
        assert np.allclose(prices, calls["model_price"], rtol=1e-5) != puts


def test_one_days_chain_is_priced_and_every_other_study_says_what_it_needs(workspace):
    cli("run", "--models", "black,mixture,lognormal", workspace=workspace)
    result = cli("study", "all", workspace=workspace)
    needs = {line.split("`")[1]: line for line in result.err.splitlines() if line.startswith("warning: the study")}
    cures = {"coverage": "expiry day", "forecast": "expiry day", "richness": "quadratic", "hedging": "6 months"}
    cures |= {"factors": "dvf-atm", "event": "--date"}
    assert set(needs) == set(cures) and all(cure in needs[name] for name, cure in cures.items())
    mixture, lognormal = table(workspace, "pricing", "mixture").itertuples()
    assert mixture.rmse <= lognormal.rmse and 1.25 < lognormal.price_beyond < 1.5
    assert sorted(path.name for path in (workspace / "studies").iterdir()) == ["dvc.lock", "dvc.yaml", "pricing"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("covrage", 2, "choose `all` or from coverage"),
        ("coverage --models eai", 2, "there is no model 'eai'"),
        ("coverage --date 2025-03-03", 2, "--from and --to"),
        ("coverage pricing --format csv", 2, "name one study"),
        ("coverage --table nothing", 2, "choose from summary"),
        ("coverage --set rates.fallback=0.01", 2, "only `studies.` keys"),
        ("coverage --set studies.bootstrap.level=90", 1, "write 0.9"),
        ("coverage --models garch", 1, "strikeband run --models"),
        ("coverage --product NG", 1, "the workspace has CL"),
        ("coverage --from 2030-01-01", 1, "dates asked for"),
        ("event --date 2020-03-09", 1, "to 2025-06-30"),
    ],
)
def test_a_wrong_request_gets_its_cure_and_changes_nothing(studied, arguments, code, message):
    before = contents(studied, "studies")
    assert message in cli("study", *arguments.split(), workspace=studied, code=code).err
    assert contents(studied, "studies") == before


def test_each_study_states_an_answer_made_from_its_tables(studied):
    held = table(studied, "coverage").query("level == 0.95 and horizon == 'all'")["inside"]
    missed = table(studied, "forecast").query("horizon == 'all'").set_index("forecast")["rmse"]
    errors = table(studied, "pricing").query("options == 'all'")["rmse"]
    hedged = table(studied, "hedging").query("hedge not in ['unhedged', 'futures']")["deviation_ratio"]
    figures = {
        "coverage": f"{held.min():.1%}",
        "forecast": f"{100 * missed['implied']:.1f} vol points against {100 * missed['past_prices']:.1f}",
        "pricing": f"{errors.min():.3g}",
        "richness": f"{table(studied, 'richness')['profit'].max():.2g}",
        "hedging": f"{hedged.max():.0%}",
        "factors": f"{(table(studied, 'factors')['shift_p'] < 0.05).sum()} of",
        "event": f"to {table(studied, 'event')['futures'][1]:.2f}",
    }
    for name, figure in figures.items():
        (answer,) = read_manifest(Workspace.at(studied), name).answers
        assert answer.startswith("Simulated") and figure in answer, name
