"""A workspace whose stored fits have parted from its publications, and the checks that the page and `audit` show."""

import csv
import json
import re
import shutil
from datetime import date

import numpy as np
import openpyxl
import pytest

from strikeband.core.workspace import Workspace
from strikeband.models.pricing import black
from strikeband.tasks.report.build import write_report
from support import ROOT, cli, defaults, published_bands, query

DAYS = (date(2021, 3, 1), date(2021, 3, 2))
MONTHS = {"2021-05": "May 2021", "2021-06": "Jun 2021", "2021-07": "Jul 2021"}
ALLOWED = ("--withhold", "--allow", "fallback_rate", "--format", "json")


def quotes():
    """A market with a long left tail. July's futures price is 3 too high, which blocks that month."""
    yield "trade_date,product,contract_month,type,strike,settle,futures"
    strikes = np.arange(25.0, 90)
    for number, day in enumerate(DAYS):
        for month in MONTHS:
            years = (defaults().markets["CL"].option_expiry(month) - day).days / 365
            for kind in ("call", "put"):
                parts = ((0.85, 61.5, 0.25), (0.15, 51.5, 0.6 + 0.1 * number))
                prices = sum(w * black.price(f, strikes, years, 0.002, vol, kind == "call") for w, f, vol in parts)
                futures = 63 if month == "2021-07" else 60
                for strike, price in zip(strikes, prices, strict=True):
                    yield f"{day},CL,{month},{kind},{strike},{max(price, 0.01):.2f},{futures}"


@pytest.fixture(scope="module")
def parted(tmp_path_factory, prefect_server):
    """`black` is published and then refitted at another rate; `spline` is published with a production version's."""
    folder = tmp_path_factory.mktemp("parted")
    workspace = folder / "workspace"
    (folder / "quotes.csv").write_text("\n".join([*quotes(), ""]))
    assumed = "--set", "rates.fallback=0.002", "--set", "bands.block=[fallback_rate]"
    cli("run", folder / "quotes.csv", *assumed, "--models", "black,spline", workspace=workspace)
    cli("promote", "CL-spline", workspace=workspace)
    names = {"black": cli("publish", "--model", "black", *ALLOWED, workspace=workspace).rows[0]["id"]}
    then = {
        model: {
            "wide": cli("bands", "--model", model, "--level", 0.99, "--format", "json", workspace=workspace).rows,
            "chance": cli("prob", "--model", model, "--product=CL", "--below=55", "--format=json", workspace=workspace),
        }
        for model in ("black", "spline")
    }
    cli("run", "--set", "rates.fallback=0.1", "--set", "schedule.model=spline", workspace=workspace)
    names["spline"] = cli("publish", "--model", "spline", "--production", *ALLOWED, workspace=workspace).rows[0]["id"]
    write_report(Workspace.open(workspace))
    return workspace, names, then


@pytest.fixture
def page(visit, parted):
    return visit(parted[0] / "reports/report.html")


def exported(folder):
    return json.loads((folder / "bands.json").read_text())


def test_exports_hold_the_published_bands_and_not_the_stored_ones(parted):
    workspace, names, _ = parted
    rows = exported(workspace / "reports")
    for model, name in names.items():
        published = published_bands(workspace, name)
        marked = [row | {"publication": name, "withheld": "2021-07"} for row in published]
        assert [row for row in rows if row["model"] == model] == marked
        stored = cli("bands", "--model", model, "--format", "json", workspace=workspace).rows
        assert abs(stored[3]["lower"] - published[3]["lower"]) > 0.02
    with (workspace / "reports/bands.csv").open() as file:
        assert [float(row["lower"]) for row in csv.DictReader(file)] == [row["lower"] for row in rows]
    chart = (workspace / "reports/fan-chart-CL.svg").read_text()
    assert f"Model: spline. Published as {names['spline']} at 68% and 95%. Withheld: Jul 2021." in chart


def test_the_workbook_opens_on_the_published_bands(parted):
    workspace, names, _ = parted
    cells = list(openpyxl.load_workbook(workspace / "reports/bands.xlsx").active.values)
    shown = sorted(row[3] for row in cells if row[1] in (0.68, 0.95))
    assert shown == pytest.approx(
        sorted(row["lower"] for id in names.values() for row in published_bands(workspace, id))
    )
    assert all(f"Published as {name}" in str(cells) for name in names.values())


def test_only_published_bands_are_called_published(page, parted):
    published = f"Published as {parted[1]['spline']}"
    for level in (0.95, 0.5):
        page.choose(level=level)
        places = page.text("#headline-CL"), page.saved_words("fan-CL"), page.saved_rows("fan-CL")[0]["Publication"]
        assert [published in place for place in places] == [level == 0.95] * 3
    page.choose(level=0.99)
    assert "68% band of spline. Not published: the 99% band" in page.saved_words("fan-CL")
    assert published not in page.text("#monthly-CL") + page.text("#averages-CL")
    page.open("calculator")
    assert published not in page.text() + page.saved_words("chance")


def test_the_calculator_keeps_its_model_in_a_month_that_lacks_it(page):
    page.page.evaluate("delete report.products[0].detail[report.date]['2021-05'].distributions.spline")
    page.open("calculator")
    page.choose(month="2021-05")
    assert page.page.input_value("#model") == "spline"
    assert "%" not in page.text("#answer") and "black" in page.text("#answer")


@pytest.mark.parametrize("model", ["spline", "black"])
def test_the_page_derives_every_number_from_the_publication(page, parted, model):
    workspace, names, then = parted
    assert page.page.input_value("#model") == "spline"
    page.choose(model=model)
    assert f"Published as {names[model]}" in page.text("#headline-CL")
    assert "Withheld: Jul 2021" in page.text("#fan-CL") and "present fit differs" in page.text("#fan-CL")
    for band in [*published_bands(workspace, names[model]), *then[model]["wide"][:2]]:
        page.choose(level=band["level"])
        rows = {row["Month"]: row for row in page.table("fan-CL")}
        row = rows[MONTHS[band["contract_month"]]]
        assert row[f"{band['level']:.0%} low ($/bbl)"] == f"{band['lower']:.2f}"
        assert (page.flags(row["Flags"]), row["Usable"]) == ({*band["flags"].split(",")}, "No: interest rate assumed")
        ends = [f"{band[name]:.2f}" for name in ("lower_min", "lower_max") if band[name] is not None]
        assert re.findall(r"[\d.]+", row[f"Market’s range for the {band['level']:.0%} low ($/bbl)"]) == ends
        assert rows["Jul 2021"]["Flags"].startswith(f"No band: withheld from {names[model]} (")
    assert page.text("#headline-CL .blocked").startswith("Do not trust this band: an assumed interest rate")
    page.choose(month="2021-07")
    assert f"no band for July 2021: withheld from {names[model]}" in page.text("#headline-CL")
    page.choose(month="2021-06")

    page.open("calculator")
    page.choose(question="below")
    page.page.fill("#price-below", "55")
    shown = page.page.evaluate(
        "model => Object.values(report.products[0].detail[report.date])"
        ".map(month => chanceOf(month.distributions[model], null, 55))",
        model,
    )
    assert shown == pytest.approx([row["probability"] for row in then[model]["chance"].rows[:2]], abs=5e-5)
    assert names[model] in page.text("#answer") and "strikeband prob" not in page.text("#answer")


def test_a_publication_whose_fit_is_lost_keeps_its_bands_and_says_so(parted, tmp_path, visit):
    workspace, names, _ = parted
    copy = shutil.copytree(workspace, tmp_path / "copy", ignore=shutil.ignore_patterns("cache", "mlflow"))
    assert "but not the fit behind them" in cli("report", workspace=copy).err
    assert exported(copy / "reports") == exported(workspace / "reports")
    page = visit(copy / "reports/report.html")
    assert page.page.locator("#level option").all_inner_texts() == ["68%", "95%"]
    for view in ("calculator", "densities", "volatility"):
        page.open(view)
        assert "leaves black out" in page.text()

    (copy / "publications" / names["black"] / "bands.json").write_text("[]")
    assert f"git checkout publication/{names['black']}" in cli("report", workspace=copy, code=1).err


def test_desk_measures_are_charted_by_date_and_weights_are_not(page, parted):
    page.open("desk")
    assert "present fits of spline" in page.text(".notice")
    units = {"variance_index": "% a year", "risk_reversal_25": "vol points", "butterfly_25": "vol points"}
    for name, unit in (units | {"quantile_skew": "−1 to 1"}).items():
        factor = 100 if name in units else 1
        sql = f"FROM parameters WHERE name = '{name}' AND contract_month = '2021-05' ORDER BY trade_date DESC"
        shown = [float(row[f"Nearest month ({unit})"]) for row in page.table(f"desk-{name}")]
        assert shown == pytest.approx([factor * row["value"] for row in query(parted[0], sql)], abs=0.0051)
        assert len(shown) == len(DAYS)
    page.open("parameters")
    page.page.check("#also-diagnostics")
    assert "log weight" not in page.text() and "_" not in page.text() and "no unit" not in page.text()


@pytest.mark.parametrize(("model", "inside"), [("spline", True), ("black", False)])
def test_audit_shows_the_markets_range_and_the_spreads_that_set_it(parted, model, inside):
    workspace, names, _ = parted
    audit = cli("audit", names[model], "--month", "2021-06", "--format", "json", workspace=workspace).rows
    [band], (floor, _) = audit["band"], audit["market"]
    assert (floor["market_min"], floor["market_max"], floor["inside"]) == (band["lower_min"], band["lower_max"], inside)
    assert floor["gap"] == (0 if inside else band["lower"] - band["lower_max"])
    grades = {row["flag"]: row["grade"] for row in audit["flags"]}
    assert (grades["fallback_rate"], grades.get("off_market")) == ("blocks", None if inside else "note")

    lines = (workspace.parent / "quotes.csv").read_text().splitlines()
    assert [row["sets"] for row in audit["spreads"]] == ["lower_min", "lower_max", "upper_min", "upper_max"]
    for row in audit["spreads"]:
        legs = [lines[int(row[leg].split()[-1]) - 1].split(",") for leg in ("low_quote", "high_quote")]
        (low, cheap), (high, dear) = ((float(leg[4]), float(leg[5])) for leg in legs)
        chance = (dear - cheap) / (high - low) + (legs[0][3] == "call")
        assert chance == pytest.approx(row["chance_below"], abs=1e-4)
        if row["sets"].endswith("min"):
            assert low == band[row["sets"]] and row["chance_below"] + row["give_or_take"] < row["bound_chance"]
        else:
            assert high == band[row["sets"]] and row["chance_below"] - row["give_or_take"] > row["bound_chance"]


def test_a_workspace_of_the_first_release_reports_without_a_run(tmp_path, visit):
    shutil.unpack_archive(ROOT / "tests/fixtures/release-0.1.0.tar.xz", tmp_path)
    workspace = tmp_path / "workspace"
    cli("report", workspace=workspace)
    rows = exported(workspace / "reports")
    stored = cli("bands", "--model", "all", "--format", "json", workspace=workspace).rows
    assert [row["lower"] for row in rows] == [row["lower"] for row in stored]
    # That release made no checks, so a band that no flag blocks is not known to be usable.
    found = {(row["model"], row["lower_min"], row["usable"]) for row in rows}
    assert found == {("eia", None, False), ("mixture", None, None)}
    assert not visit(workspace / "reports/report.html").table("fan-NG")[0]["Usable"].startswith("Yes")
    name = next(row["publication"] for row in rows if row["publication"])
    assert cli("audit", name, "--format", "json", workspace=workspace).rows["spreads"]
