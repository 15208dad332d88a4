"""What a user gets with no options: which model answers, from files and from a workspace, and how it is printed."""

import shutil

import pandas as pd
import pytest

import strikeband
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.tasks.audit.latest import scheduled_models
from strikeband.tasks.report.content import ReportContent, ReportOptions
from strikeband.tasks.storage.database import Database
from strikeband.tasks.versioning.publication import manifests
from support import CAHILL, CME_2020, cli, query, real

pytestmark = pytest.mark.filterwarnings("ignore::strikeband.StrikebandWarning")
DAY, THIN_DAY = "1997-08-29", "1997-09-02"
EXPECTED = {(DAY, "NG", "spline"), (THIN_DAY, "NG", "eia"), (DAY, "CL", "eia")}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Gas has a chain and then a day of only an at-the-money vol. Crude has only that vol."""
    vols = tmp_path_factory.mktemp("vols") / "vols.csv"
    rows = f"{DAY},CL,1997-12,19.7,0.3", f"{THIN_DAY},NG,1997-10,2.7,0.55"
    vols.write_text("\n".join(["trade_date,product,contract_month,futures,vol", *rows]))
    return CAHILL, vols


@pytest.fixture(scope="module")
def mixed(files, tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("mixed") / "workspace"
    cli("run", *files, "--models", "eia,spline", workspace=folder)
    return folder


def answered(rows):
    return {(str(row["trade_date"])[:10], row["product"], row["model"]) for row in rows}


def test_files_a_workspace_and_python_choose_alike(files, mixed):
    asked = "--date", "all", "--format", "json"
    assert answered(cli("bands", *files, *asked).rows) == EXPECTED
    assert answered(cli("bands", *asked, workspace=mixed).rows) == EXPECTED
    assert answered(strikeband.load(mixed).fit(date="all").band_records()) == EXPECTED
    chances = cli("prob", "--product", "NG", "--above", 3, *asked, workspace=mixed).rows
    assert chances == cli("prob", *files, "--product", "NG", "--above", 3, *asked).rows
    assert answered(chances) < EXPECTED


@pytest.mark.parametrize(("params", "model"), [({"models": ["eia"]}, "eia"), ({"default_model": "black"}, "black")])
def test_the_parameters_can_choose_another(params, model):
    assert set(strikeband.read(CAHILL, params=params).fit().bands()["model"]) == {model}


def test_vols_by_strike_get_the_spline():
    vols = pd.DataFrame({"strike": [16, 18, 20, 22, 24], "vol": [0.34, 0.32, 0.3, 0.29, 0.29], "futures": 20})
    market = strikeband.read(vols, product="CL", month="1997-12", trade_date=DAY)
    assert set(market.fit().bands()["model"]) == {"spline"}


def test_the_report_shows_each_product_by_its_own_model(mixed):
    options = ReportOptions(pd.Timestamp(DAY).date())
    content = ReportContent(Database(Workspace.open(mixed)), params_file.load(mixed / "params.yaml").params, options)
    assert {code: content.model_for(code, content.model) for code in ("CL", "NG")} == {"CL": "eia", "NG": "spline"}


def test_a_thin_day_changes_the_model_of_no_series(mixed, tmp_path):
    workspace = Workspace.open(shutil.copytree(mixed, tmp_path / "workspace"))
    params = params_file.load(workspace / "params.yaml").params
    assert scheduled_models(Database(workspace), params, {}) == {"CL": "eia", "NG": "spline"}
    made = cli("publish", "--date", DAY, "--allow", "all", "--format", "json", workspace=workspace.root).rows
    assert {(row["products"], row["model"]) for row in made} == {("CL", "eia"), ("NG", "spline")}
    assert scheduled_models(Database(workspace), params, manifests(workspace)) == {"CL": "eia", "NG": "spline"}
    cli("publish", "--date", THIN_DAY, "--allow", "all", workspace=workspace.root, code=1)
    assert query(workspace.root, f"FROM bands WHERE trade_date = '{THIN_DAY}' AND model = 'eia'")


def test_the_chance_of_the_crash_is_the_days_own(tmp_path):
    """On 2020-03-09 June's puts at 24 and 26 put the chance of ending under $25 near 27%."""
    for side in ("calls", "puts"):
        (tmp_path / side).mkdir()
        fortnight = pd.read_csv(real(f"wti-2020/{side}/202006.csv"), index_col=0).loc[20200302:20200313]
        fortnight.to_csv(tmp_path / side / "202006.csv")
    puts = fortnight.rename(columns=float).loc[20200309]
    asked = "--product", "CL", "--month", "2020-06", "--date", "2020-03-09", "--below", 25, "--format", "json"
    (row,) = cli("prob", tmp_path, *asked).rows
    assert row["probability"] == pytest.approx((puts[26] - puts[24]) / 2, abs=0.015)


def test_a_chance_is_usable_when_the_band_that_holds_its_price_is():
    fit = strikeband.read(real(CME_2020), real("rates/DTB3.csv"), params={"bands.block": ["off_market"]}).fit(
        "black", "CL"
    )
    bands = pd.concat(map(fit.bands, (0.5, 0.8, 0.95, 0.99)))
    assert (bands.groupby("contract_month")["usable"].nunique() == 2).any()
    for band in bands[bands["contract_month"] < "2021"].itertuples():
        for price in ({"below": band.lower}, {"above": band.upper}):
            assert fit.probability(band.contract_month, **price)["usable"].item() == band.usable


def test_naming_a_product_switches_it_on_and_a_file_says_which_are_off():
    crude, heating = (cli("bands", real(CME_2020), "--product", code, "--format", "json") for code in ("CL", "ho"))
    assert "(HO, RB)" in crude.err and "--set products.HO=builtin" in crude.err
    assert {row["product"] for row in heating.rows} == {"HO"} and "(RB)" in heating.err
    with pytest.raises(strikeband.StrikebandError, match="switched off"):
        strikeband.read(CAHILL).fit(product="HO")


@pytest.mark.parametrize("question", [["bands"], ["prob", "--above", 3], ["average", "--period", "1997-10"]])
def test_a_table_fits_the_screen_and_says_why_a_row_is_blocked(question, files):
    shown = cli(*question, *files, "--product", "NG", "--model", "all", "--date", "all")
    assert max(map(len, shown.out.splitlines())) <= 110
    assert "why not" in shown.out and "short_window: " in shown.err and "five-day average" in shown.err
