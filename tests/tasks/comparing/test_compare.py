import json
import math
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.stats import norm

from strikeband.core.workspace import Workspace
from strikeband.models.studies.head_to_head import MEASURES
from strikeband.tasks.tracking.registry import Registry
from support import CHROMIUM, COMMAND, cahill_on, cli, contents, git, query, real

SPAN = "--from", "2020-01-21", "--to", "2020-03-31"
WITHIN = "trade_date BETWEEN '2020-01-21' AND '2020-03-31'"


def compared(workspace, *arguments):
    return {row["measure"]: row for row in cli("compare", *arguments, "--format", "json", workspace=workspace).rows}


def logged(workspace, version):
    registry = Registry(Workspace.at(workspace))
    metrics = registry.client.get_run(registry.find(version).run_id).data.metrics
    return {name: value for name, value in metrics.items() if name.startswith("compare") and not math.isnan(value)}


@pytest.fixture(scope="module")
def wti(tmp_path_factory, prefect_server):
    """Two months of WTI options through the crash of March 2020, with their outcomes."""
    folder, workspace = tmp_path_factory.mktemp("wti"), tmp_path_factory.mktemp("workspace")
    for name in (f"{side}/{month}.csv" for side in ("calls", "puts") for month in (202006, 202009)):
        header, *rows = real(f"wti-2020/{name}").read_text().splitlines(keepends=True)
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("".join([header, *(row for row in rows if "20200110" <= row[:8] <= "20200331")]))
    futures = pd.read_csv(real("futures/cl-by-contract.csv"), index_col=0)
    futures.loc["2020-01-01":"2020-08-31", ["CL_2020M", "CL_2020U"]].dropna(how="all").to_csv(folder / "futures.csv")
    settings = "--product", "CL", "--set", "rates.fallback=0.015", "--models", "eia,black", "--workers", "1"
    cli("run", folder, *settings, *SPAN, workspace=workspace)
    return workspace


@pytest.fixture(scope="module")
def eia_and_black(wti):
    before = contents(wti), git(wti, "rev-parse", "HEAD")
    found = compared(wti, "eia", "black", *SPAN)
    assert (contents(wti), git(wti, "rev-parse", "HEAD")) == before and git(wti, "status", "--porcelain") == ""
    return found


@pytest.mark.parametrize(("model", "side"), [("eia", "a"), ("black", "b")])
def test_the_measures_of_bands_agree_with_sql_on_the_stored_tables(wti, eia_and_black, model, side):
    (expected,) = query(
        wti,
        f"""WITH own AS (
            SELECT b.*, now.settle AS price, later.settle AS outcome FROM bands b
            JOIN futures now USING (trade_date, contract_month)
            JOIN futures later ON later.trade_date = option_expiry AND later.contract_month = b.contract_month
            WHERE model = '{model}' AND level = 0.95 AND b.{WITHIN}
        ), moved AS (
            SELECT *, abs(lower / futures - lag(lower / futures) OVER w)
                + abs(upper / futures - lag(upper / futures) OVER w) AS move
            FROM own WINDOW w AS (PARTITION BY contract_month ORDER BY trade_date)
        )
        SELECT 50 * avg(move) AS daily_move, 100 * avg((outcome BETWEEN lower AND upper)::INT) AS coverage,
            100 * avg((upper - lower + 40 * greatest(lower - outcome, outcome - upper, 0)) / price) AS interval_score,
            100 * avg(greatest(lower_min - lower, lower - lower_max, upper_min - upper, upper - upper_max, 0) / price)
                AS market_gap
        FROM moved""",
    )
    assert {name: eia_and_black[name][side] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_the_pricing_errors_agree_with_blacks_formula_written_out(wti, eia_and_black):
    quotes = pd.DataFrame(
        query(
            wti,
            f"""WITH atm AS (
                SELECT *, lag(vol) OVER (PARTITION BY contract_month ORDER BY trade_date) AS vol_before
                FROM at_the_money WHERE {WITHIN}
            )
            SELECT trade_date, contract_month, type, strike, settle, futures, vol, vol_before,
                (atm.option_expiry - trade_date) / 365 AS years
            FROM options JOIN implied_vols USING (trade_date, contract_month, type, strike)
            JOIN atm USING (trade_date, contract_month)
            WHERE black_vol IS NOT NULL AND (type = 'call') = (strike > futures)""",
        )
    )

    def rmse(vol):
        deviation, sign = vol * np.sqrt(quotes.years), np.where(quotes.type == "call", 1, -1)
        d1 = np.log(quotes.futures / quotes.strike) / deviation + deviation / 2
        price = sign * (quotes.futures * norm.cdf(sign * d1) - quotes.strike * norm.cdf(sign * (d1 - deviation)))
        squares = ((quotes.settle - price * np.exp(-0.015 * quotes.years)) / 0.01) ** 2
        return np.sqrt(squares.groupby([quotes.trade_date, quotes.contract_month]).mean()).mean()

    assert eia_and_black["rmse_in_sample"]["b"] == pytest.approx(rmse(quotes.vol), rel=1e-9)
    assert eia_and_black["rmse_next_day"]["b"] == pytest.approx(rmse(quotes.vol_before), rel=1e-9)


def test_verdicts_follow_the_intervals_and_two_outcomes_give_none(eia_and_black):
    for row in eia_and_black.values():
        if row["measure"] in ("coverage", "interval_score"):
            assert (row["low"], row["verdict"]) == (None, "too few dates to tell")
        else:
            better = "eia" if row["low"] > 0 else "black" if row["high"] < 0 else None
            assert row["verdict"] == (f"{better} is better" if better else "no clear difference")
            assert row["low"] <= row["b"] - row["a"] == row["difference"] <= row["high"]


def test_a_flexible_model_does_worse_on_strikes_that_it_has_not_seen(wti):
    found = compared(wti, "black", "spline", "--from", "2020-03-11", "--to", "2020-03-13", "--level", "0.8")
    assert found["rmse_in_sample"]["b"] < found["rmse_held_out"]["b"] < found["rmse_held_out"]["a"] / 10
    assert {row["verdict"] for row in found.values()} == {"too few dates to tell"}
    assert (found["market_gap"]["level"], found["market_gap"]["dates"], found["daily_move"]["dates"]) == (0.8, 3, 2)


@pytest.fixture(scope="module")
def two_versions(tmp_path_factory, cahill_workspace):
    """Version 1 of `eia` saw one date. Version 2 came with a second date and another window."""
    folder = tmp_path_factory.mktemp("versions")
    workspace = shutil.copytree(cahill_workspace, folder / "workspace")
    cli("run", cahill_on(folder, "1997-09-02"), "--set", "eia.window_days=1", workspace=workspace)
    return workspace


@pytest.fixture
def versions(two_versions, tmp_path):
    return shutil.copytree(two_versions, tmp_path / "workspace")


def test_versions_run_with_their_own_parameters_and_keep_each_comparison_apart(versions):
    stored = query(versions, "SELECT avg(rmse) AS rmse FROM fits WHERE model = 'eia'")[0]["rmse"]
    params = versions / "params.yaml"
    params.write_text(params.read_text().replace("fallback: 0.0524", "fallback: 0.15"))
    assert "fallback: 0.15" in params.read_text()
    cli("promote", "NG-eia/1", workspace=versions)
    found = compared(versions, "NG-eia/2", "NG-eia@production")
    row = found["rmse_in_sample"]
    assert (row["dates"], row["b_name"]) == (2, "NG-eia/1") and row["a"] != row["b"]
    assert row["a"] == pytest.approx(stored / 0.001, rel=1e-9)
    name = "compare v1 with v2 on 1997-08-29 to 1997-09-02 / rmse_in_sample_ticks - too few dates to tell"
    assert (logged(versions, "NG-eia/2")[name], logged(versions, "NG-eia/1")[name]) == (row["a"], row["b"])

    cli("compare", "NG-eia/1", "NG-black/1", "--to", "1997-08-29", workspace=versions)
    one, two, three = (logged(versions, version) for version in ("NG-eia/1", "NG-eia/2", "NG-black/1"))
    assert one.keys() == two.keys() | three.keys() and not two.keys() & three.keys() and one[name] == row["b"]

    told = cli("compare", "NG-eia/1", "NG-eia/2", "--from", "1997-09-02", workspace=versions).err
    assert "eia.window_days is 5 in NG-eia/1 and 1 in NG-eia/2" in told and "44 trade dates" in told
    assert {name.partition(" / ")[0] for name in logged(versions, "NG-eia/2")} == {"compare v1 with v2 on 1997-09-02"}


def test_a_version_of_other_code_is_never_passed_off_as_rerun(versions):
    registry = Registry(Workspace.at(versions))
    (path,) = (versions / "mlflow/artifacts" / registry.find("NG-eia/1").run_id).rglob("fit.json")
    fit = json.loads(path.read_text())
    path.write_text(json.dumps(fit | {"code": fit["code"] | {"models": "other", "release": "0.0.9"}}))
    refused = cli("compare", "NG-eia/1", "NG-eia/2", workspace=versions, code=1).err
    assert "NG-eia/1 cannot be rerun" in refused and "0.0.9" in refused and "--installed-code" in refused
    found = compared(versions, "NG-eia/1", "NG-eia/2", "--installed-code")
    assert found["rmse_in_sample"]["a_name"] == "NG-eia/1 under installed code"
    assert logged(versions, "NG-eia/1") == logged(versions, "NG-eia/2") == {}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("eia EIA", 2, "both sides"),
        ("eia splin", 2, "spline"),
        ("NG-eia/1 NG-eia/9", 1, "strikeband versions"),
        ("NG-eia/1 black --product CL", 2, "leave it out"),
        ("eia black --product CL", 1, "none of CL"),
        ("eia black --from 2020-01-01", 1, "NG from 1997-08-29"),
        ("eia black --level 0", 2, "level"),
        ("eia garch", 1, "garch gives no band"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_a_cure(cahill_workspace, arguments, code, words):
    assert words in cli("compare", *arguments.split(), workspace=cahill_workspace, code=code).err


def test_simulated_data_is_labelled_everywhere(workspace, cahill_workspace):
    cli("ingest", cahill_on(workspace.parent, "1997-09-02"), "--source", "simulated", workspace=workspace)
    assert "on simulated NG" in cli("compare", "NG-eia/1", "NG-black/1", workspace=workspace).out
    assert {" on simulated 1997" in name for name in logged(workspace, "NG-eia/1")} == {True}
    files = [path for path in (workspace / "mlflow").rglob("*.*") if path.stem in ("comparison", "summary", "by_date")]
    assert {"simulated" in path.read_text() for path in files} == {True}
    assert not list(cahill_workspace.rglob("comparison.html"))
    page = next(path for path in files if path.suffix == ".html").read_text()
    assert "<title>NG-eia/1 (A)" in page and "viewport" in page and "Pricing error in sample" in page
    assert not [measure.name for measure in MEASURES if measure.name in page]


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
def test_the_compare_page_gives_the_verdicts_of_the_latest_comparison_alone(wti, tmp_path):
    workspace = shutil.copytree(wti, tmp_path / "workspace")
    cli("run", "--set", "eia.window_days=1", *SPAN, workspace=workspace)
    compared(workspace, "CL-eia/1", "CL-eia/2", "--to", "2020-01-31")
    alone = compared(workspace, "CL-eia/1", "CL-eia/2", *SPAN, "--workers", "1")
    assert compared(workspace, "CL-eia/1", "CL-eia/2", *SPAN, "--workers", "2") == alone
    run = Registry(Workspace.at(workspace)).find("CL-eia/1").run_id
    command = [*COMMAND, "ui", "--port", "0"]
    with subprocess.Popen(command, cwd=workspace, stdout=subprocess.PIPE, text=True) as ui, sync_playwright() as driver:
        try:
            link = ui.stdout.readline().strip()
            server = link.partition("/?")[0]
            browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
            page = browser.new_page(viewport={"width": 1600, "height": 1200})
            page.set_default_timeout(90_000)
            page.route(lambda url: not url.startswith(server), lambda route: route.abort())
            page.goto(link)
            page.goto(f"{server}/#/models/CL-eia")
            for number in (1, 2):
                page.get_by_role("row").filter(has=page.get_by_role("link", name=f"Version {number}")).get_by_role(
                    "checkbox"
                ).check()
            page.get_by_test_id("compareButton").click()
            rows = page.get_by_role("row").filter(has_text="compare v1 with v2 on")
            expect(rows.first).to_contain_text("2020-01-21 to 2020-03-31", timeout=90_000)
            # The page opens with "Show diff only", which hides a measure on which the two are equal.
            differing = {measure: row["verdict"] for measure, row in alone.items() if row["a"] != row["b"]}
            assert "daily_move" in differing
            for measure, verdict in differing.items():
                expect(rows.filter(has_text=measure)).to_contain_text(verdict.replace("CL-eia/", "v"))
            expect(rows.filter(has_text="2020-01-31")).to_have_count(0)
            page.goto(f"{server}/#/experiments/1/runs/{run}/artifacts/compare-v1-with-v2/comparison.html")
            expect(page.frame_locator("iframe").locator("svg").first).to_contain_text("2020-02-", timeout=90_000)
        finally:
            ui.terminate()
