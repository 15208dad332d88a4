"""The page in headless Chromium. `visit` also fails a test on any console message or network request."""

import csv
import io
import json
import math
import re
from datetime import datetime
from functools import cache

import matplotlib.image
import pytest

import strikeband
from strikeband.models.bands.flags import FLAGS
from support import cli, git, query

LAST = "2025-06-30"
VIEWS = ("outlook", "calculator", "densities", "volatility", "parameters", "record", "studies", "data", "lineage")
VIEWS += ("downloads", "desk")
SIDES = ("below", "inside", "above")


def rows_of(workspace, *arguments):
    return cli(*arguments, "--format", "json", workspace=workspace).rows


@cache
def bands(workspace, product="CL", model="eia", level=0.95, date=LAST):
    rows = rows_of(workspace, "bands", "--product", product, "--model", model, "--level", level, "--date", date)
    return {row["contract_month"]: row for row in rows}


def by_month(rows):
    return {datetime.strptime(row["Month"], "%b %Y").strftime("%Y-%m"): row for row in rows}


def printed_as(text, value, slack=1e-6):
    """Whether `text` is `value`, rounded to the decimals shown."""
    return abs(float(text) - value) <= 0.5 * 10 ** -len(text.partition(".")[2]) + slack


def test_first_screen_says_where_each_product_is_and_how_surely(reader, reported):
    for product, places, words in (("CL", 2, "a barrel"), ("NG", 3, "per MMBtu")):
        band = bands(reported, product)["2025-12"]
        average, lower, upper = (f"${band[name]:.{places}f}" for name in ("futures", "lower", "upper"))
        settle = bands(reported, product, "black")["2025-12"]["futures"]
        said = reader.text(f"#headline-{product}")
        assert f"December 2025 delivery settled at ${settle:.{places}f} {words}" in said
        assert f"five-day average of {average}" in said
        assert f"95% chance that the price will lie between {lower} and {upper}" in said
        assert "Simulated" in said
        assert reader.page.locator(f"#fan-{product}-plot").bounding_box()["y"] < 500
    legend = reader.text("#fan-CL-plot")
    for name in ("95% band", "68% band", "Past price (simulated)", "Forward curve", "Your forecast of Jun 2025"):
        assert name in legend


@pytest.mark.parametrize(
    ("model", "level", "date"), [("eia", 0.95, LAST), ("mixture", 0.99, LAST), ("normal", 0.68, "2025-06-04")]
)
def test_fan_tables_equal_the_bands_command(reader, reported, model, level, date):
    reader.choose(date=date, model=model, level=level)
    for product, unit in (("CL", "$/bbl"), ("NG", "$/MMBtu")):
        shown, stored = by_month(reader.table(f"fan-{product}")), bands(reported, product, model, level, date)
        assert {month for month, row in shown.items() if not row["Flags"].startswith("No band")} == set(stored)
        for month, band in stored.items():
            assert reader.flags(shown[month]["Flags"]) - {"thin"} == {*band["flags"].split(",")}
            assert shown[month]["Usable"].startswith("No: ") and "simulated" in shown[month]["Usable"]
            for heading, name in (
                ("Five-day average" if model == "eia" else "Futures", "futures"),
                (f"{level:.0%} low", "lower"),
                (f"{level:.0%} high", "upper"),
            ):
                assert printed_as(shown[month][f"{heading} ({unit})"], band[name])


def test_the_band_is_drawn_where_the_axis_says(reader, reported):
    prices = reader.page.evaluate("""() => {
        const plot = document.querySelector('#fan-CL-plot svg');
        const ticks = [...plot.querySelectorAll('text[text-anchor=end]')];
        const [a, b] = [ticks[0], ticks.at(-1)].map(tick => [tick.getAttribute('y') - 4, Number(tick.textContent)]);
        const box = plot.querySelector('g path').getBBox();
        return [box.y + box.height, box.y].map(y => a[1] + (y - a[0]) * (b[1] - a[1]) / (b[0] - a[0]));
    }""")
    stored = bands(reported).values()
    assert prices == pytest.approx([min(b["lower"] for b in stored), max(b["upper"] for b in stored)], abs=0.1)


def test_comparisons_show_the_bands_of_a_week_and_a_month_earlier(reader, reported):
    reader.page.check("#compare-week")
    reader.page.check("#compare-month")
    shown = by_month(reader.table("fan-CL"))["2025-11"]
    for date, words in (("2025-06-23", "23 Jun 2025"), ("2025-05-30", "30 May 2025")):
        assert printed_as(shown[f"95% low on {words} ($/bbl)"], bands(reported, date=date)["2025-11"]["lower"])
        assert words in reader.text("#fan-CL-plot")
    reader.choose(date=str(query(reported, "SELECT min(trade_date) AS first FROM fits")[0]["first"]))
    assert reader.page.is_disabled("#compare-week")


def test_a_date_shows_the_forecast_that_stood_then(reader):
    assert by_month(reader.table("fan-CL"))["2025-11"]["Your forecast of Jun 2025 ($/bbl)"] == "81.00"
    reader.choose(date="2025-06-09")
    assert by_month(reader.table("fan-CL"))["2025-11"]["Your forecast of May 2025 ($/bbl)"] == "71.00"
    reader.choose(date="2025-05-27")
    assert "forecast" not in reader.text("#fan-CL")


def test_any_month_can_be_picked_and_eias_band_laid_over_it(reader, reported):
    reader.choose(model="mixture")
    reader.page.check("#compare-eia")
    own, eia = bands(reported, model="mixture"), bands(reported)
    for month in own.keys() & eia.keys():
        reader.choose(month=month)
        said = reader.text("#headline-CL")
        assert "between ${lower:.2f} and ${upper:.2f}".format(**own[month]) in said
        assert "EIA’s band is ${lower:.2f} to ${upper:.2f}".format(**eia[month]) in said
        assert printed_as(by_month(reader.table("fan-CL"))[month]["95% low of eia ($/bbl)"], eia[month]["lower"])
    assert "EIA’s band (95%)" in reader.text("#fan-CL-plot")


def test_the_headline_says_which_edge_lies_past_the_quotes(reader, reported):
    reader.choose(model="black", month="2025-10")
    [fit] = query(
        reported, f"FROM fits WHERE (trade_date, product, model, contract_month) = {LAST, 'CL', 'black', '2025-10'}"
    )
    found = set()
    for level in (0.5, 0.99):
        reader.choose(level=level)
        band, said = bands(reported, model="black", level=level)["2025-10"], reader.text("#headline-CL .verdict")
        past = band["lower"] < fit["lowest_strike"], band["upper"] > fit["highest_strike"]
        assert ("floor lies below any quoted" in said, "ceiling lies above any quoted" in said) == past
        found.add(past)
    assert len(found) == 2


def test_eias_futures_column_holds_settles_alone(reader, reported):
    settles = query(reported, f"FROM futures WHERE trade_date = '{LAST}' AND product = 'CL'")
    settles = {row["contract_month"]: f"{row['settle']:.2f}" for row in settles}
    for view, card in (("outlook", "fan-CL"), ("calculator", "chance-by-month")):
        reader.open(view)
        shown = {month: row["Futures ($/bbl)"] for month, row in by_month(reader.table(card)).items()}
        assert len(shown) > 4 and shown.items() <= settles.items()


def test_every_flag_has_its_own_short_words(reader):
    titles = reader.page.evaluate("FLAG_TITLES")
    assert set(titles) == {*FLAGS, "thin"} and len(set(titles.values())) == len(titles)


def test_a_reload_keeps_every_choice(reader):
    reader.choose(model="mixture", level=0.8, date="2025-06-23", month="2025-09")
    reader.page.check("#compare-eia")
    reader.table("fan-CL")
    outlook = reader.text()
    reader.open("calculator")
    reader.choose(product="NG", question="below")
    reader.page.fill("#price-below", "3.25")
    calculator = reader.text()
    reader.page.reload()
    reader.page.wait_for_selector("main[data-view=calculator]")
    assert reader.text() == calculator and "below $3.25" in calculator
    reader.open("outlook")
    assert reader.text() == outlook


def test_a_phone_shows_the_verdict_at_once_and_reads_out_under_the_chart(visit, reported):
    page = visit(reported / "reports" / "report.html", 360).page
    verdict = page.locator("#headline-CL .verdict").bounding_box()
    assert verdict["y"] + verdict["height"] < 640
    page.click("#fan-CL-plot")
    chart, readout = (page.locator(f"#fan-CL-plot > {part}").bounding_box() for part in ("svg", ".readout"))
    assert readout["height"] > 20 and readout["y"] >= chart["y"] + chart["height"]


def test_a_thin_month_is_marked(reader):
    assert [
        month for month, row in by_month(reader.table("fan-CL")).items() if "few option prices" in row["Flags"]
    ] == ["2025-10"]
    assert reader.page.locator("#fan-CL-plot g polygon").count() == 1


@pytest.mark.parametrize("model", ["eia", "normal", "mixture", "dvf-atm"])
def test_calculator_agrees_with_prob(reader, reported, model):
    reader.open("calculator")
    reader.choose(model=model, month="2025-11")
    futures = round(bands(reported)["2025-11"]["futures"])
    low, high = futures - 6.37, futures + 9.5
    for question, typed, flags in (
        ("above", {"above": f"${high}"}, ["--above", high]),
        ("below", {"below": f" {low} "}, ["--below", low]),
        ("between", {"from": low, "to": high}, ["--above", low, "--below", high]),
    ):
        reader.choose(question=question)
        for name, text in typed.items():
            reader.page.fill(f"#price-{name}", str(text))
        chances = rows_of(reported, "prob", "--product", "CL", "--model", model, *flags)
        expected = {row["contract_month"]: 100 * row["probability"] for row in chances}
        shown = by_month(reader.table("chance-by-month"))
        assert set(shown) == set(expected)
        assert all(printed_as(shown[month]["Chance (%)"], expected[month], slack=0.01) for month in expected)
        assert printed_as(reader.text("#answer .sentence b").rstrip("%"), expected["2025-11"], slack=0.01)
    offered = reader.text("#answer code").split()[1:]
    assert 100 * rows_of(reported, *offered)[0]["probability"] == pytest.approx(expected["2025-11"])


@pytest.mark.parametrize("model", ["eia", "mixture", "dvf-atm"])
def test_calculator_flags_prices_as_prob_does(reader, reported, model):
    reader.open("calculator")
    reader.choose(model=model, month="2025-11")
    [fit] = query(
        reported, f"FROM fits WHERE (trade_date, product, model, contract_month) = {LAST, 'CL', model, '2025-11'}"
    )
    low, high = fit["lowest_strike"], fit["highest_strike"]
    for price in (5, low - 0.01, low, round(fit["futures"]), high, high + 0.01, 300):
        reader.page.fill("#price-above", str(price))
        shown = by_month(reader.table("chance-by-month"))
        for row in rows_of(reported, "prob", "--product", "CL", "--model", model, "--above", price):
            assert reader.flags(shown[row["contract_month"]]["Flags"]) - {"thin"} == {*row["flags"].split(",")}
        assert low <= price <= high or "beyond the usable option quotes" in reader.text("#answer")


def test_calculator_refuses_what_is_no_price(reader):
    reader.open("calculator")
    for typed in ("", "72,5", "1e", "9" * 400):
        reader.page.fill("#price-above", typed)
        assert reader.text("#answer").startswith("Type a price")
        assert reader.page.locator("figure").count() == 0
    reader.page.fill("#price-above", "-5")
    assert "over 99.9%" in reader.text("#answer")
    reader.choose(question="between")
    reader.page.fill("#price-from", "500")
    assert reader.text("#answer") == "The first price must be lower than the second."


def test_calculator_says_when_it_lacks_the_chosen_date(reader):
    reader.choose(date="2025-06-04")
    reader.open("calculator")
    assert "strikeband report --date 2025-06-04" in reader.text(".notice")


def test_densities_smiles_and_trees_are_the_models_own(reader, reported):
    market = strikeband.load(reported)
    mixture = market.fit("mixture", "CL").distribution("2025-12")
    reader.open("densities")
    for row in reader.table("overlay"):
        density = 100 * float(mixture.pdf(float(row["Price ($/bbl)"])))
        assert float(row["mixture (% per 1 $/bbl)"]) == pytest.approx(density, abs=0.03)
    assert len(reader.table("ridges")) == 5

    reader.open("volatility")
    quotes = market.fit("black", "CL").residuals().query("contract_month == '2025-12'").sort_values("strike")
    assert [float(row["Market vol (%)"]) for row in reader.table("smile")] == pytest.approx(
        list(100 * quotes["market_vol"]), abs=0.006
    )
    for month, band in bands(reported, model="black").items():
        assert printed_as(by_month(reader.table("term-structure"))[month]["black (%)"], 100 * band["vol"], 1e-4)
    dvf = market.fit("dvf-atm", "CL")
    assert [float(row["Implied vol (% a year)"]) for row in reader.table("vol-surface")] == pytest.approx(
        list(100 * dvf.surface()["vol"].dropna()), abs=0.006
    )
    root = dvf.local_vols().query("contract_month == '2025-12'").iloc[0]
    assert printed_as(reader.table("tree")[0]["Local vol (% a year)"], 100 * root["local_vol"], 0.01)


def test_parameter_history_and_track_record_equal_their_tables(reader, reported):
    reader.open("parameters")
    reader.choose(model="black")
    sql = """SELECT arg_min(value, contract_month) AS vol FROM parameters WHERE product = 'CL' AND model = 'black'
        AND name = 'vol' GROUP BY trade_date ORDER BY trade_date DESC"""
    shown = [float(list(row.values())[1]) for row in reader.table("parameter-vol")]
    assert shown == pytest.approx([row["vol"] for row in query(reported, sql)], rel=1e-4)

    reader.open("record")
    reader.choose(level=0.68)
    with (reported / "studies" / "coverage" / "all_forecasts.csv").open() as file:
        summary = [row for row in csv.DictReader(file) if (row["product"], row["level"]) == ("CL", "0.68")]
    overall = {row["model"]: row for row in summary if row["horizon"] == "all"}
    shown = {row["Model"]: row for row in reader.table("record-by-model")}
    assert set(shown) == set(overall) != set()
    for model, row in overall.items():
        assert all(printed_as(shown[model][f"{side.title()} (%)"], 100 * float(row[side])) for side in SIDES)
        assert printed_as(shown[model]["Interval score"], float(row["interval_score"]))


def test_a_vol_in_price_units_is_not_shown_as_a_percentage(reader, reported):
    reader.choose(model="normal")
    shown = by_month(reader.table("fan-CL"))["2025-12"]["Vol ($/bbl a year)"]
    assert printed_as(shown, bands(reported, model="normal")["2025-12"]["vol"])
    reader.open("volatility")
    row = by_month(reader.table("term-structure"))["2025-12"]
    assert float(row["normal (%)"]) == pytest.approx(float(row["black (%)"]), abs=0.5)


def test_a_studys_chart_is_drawn_from_its_table(reader, reported):
    reader.open("studies")
    assert reader.text("#study-pit-CL h3") == "Simulated WTI crude oil: where outcomes fell"
    with (reported / "studies" / "coverage" / "pit-CL.csv").open() as file:
        stored = [float(row["Share of outcomes (%)"]) for row in csv.DictReader(file)]
    shown = [row["Share of outcomes (%)"] for row in reader.table("study-pit-CL")]
    assert all(printed_as(text, value) for text, value in zip(shown, stored, strict=True))


def test_lineage_names_the_commit_and_every_input(reader, reported):
    reader.open("lineage")
    said = reader.text()
    assert git(reported, "rev-parse", "HEAD") in said
    assert re.search(r"MLflow run\s+[0-9a-f]{32}", said)
    assert f"{json.loads((reported.parent / 'published.json').read_text())[0]['id']} (eia)" in said
    assert all(row["sha256"] in said for row in query(reported, "FROM files"))


def test_names_and_notes_stay_text(reader, texts):
    assert texts.product in reader.text("#headline-NG")
    assert reader.text(".remark") == texts.note
    assert texts.product in reader.saved_words("fan-NG")
    assert reader.page.locator("#leak").count() == 0
    reader.open("data")
    rejected = reader.text("section:has(h3:text-is('Rejected rows'))")
    assert texts.file in rejected
    assert reader.page.locator("#leak").count() == 0
    assert f"\n'{texts.file},2," in reader.save("[aria-label='CSV: Rejected rows']").decode()


SURVEY = """() => ({
    width: document.documentElement.scrollWidth,
    text: document.querySelector('main').innerText,
    shapes: [...document.querySelectorAll('main svg')].map(each => each.innerHTML).join(),
    charts: [...document.querySelectorAll('figure:has(.plot)')].map(each => ({
        axes: ['.x-label', '.y-label'].map(name => [...each.querySelectorAll(name)].map(t => t.textContent).join(' ')),
        marks: each.querySelector('svg g').childElementCount,
        table: each.querySelector('[aria-expanded]') !== null,
    })),
    unnamed: [...document.querySelectorAll('input, select')].filter(each => !each.labels.length).length,
})"""


@pytest.mark.parametrize("width", [1280, 360])
def test_every_view_fits_the_screen_with_units_and_tables(visit, reported, width):
    reader, charts = visit(reported / "reports" / "report.html", width), []
    for view in VIEWS:
        reader.open(view)
        found = reader.page.evaluate(SURVEY)
        assert (view, found["width"], found["unnamed"]) == (view, width, 0)
        assert not any(word in found["text"] + found["shapes"] for word in ("NaN", "undefined", "null", "Infinity"))
        assert [flag for flag in FLAGS if "_" in flag and re.search(rf"(?<![\w.]){flag}\b", found["text"])] == []
        charts += found["charts"]
    assert len(charts) >= 12
    assert all(chart["marks"] and chart["table"] for chart in charts)
    timelike = ("date", "day", "month", "year", "expiry", "model")
    assert all("(" in axis or any(word in axis.lower() for word in timelike) for c in charts for axis in c["axes"])


def test_the_keyboard_reaches_controls_values_and_tables(reader, reported):
    keys = reader.page.keyboard

    def tab_to(name):
        for _ in range(30):
            keys.press("Tab")
            if reader.page.evaluate("document.activeElement.id") == name:
                return
        pytest.fail(f"Tab never reaches {name}")

    tab_to("model")
    keys.press("ArrowDown")
    assert reader.page.evaluate("[document.activeElement.id, document.activeElement.value]") == ["model", "black"]
    tab_to("fan-CL-plot")
    keys.press("ArrowRight")
    keys.press("ArrowRight")
    assert f"{bands(reported, model='black')['2026-01']['upper']:.2f}" in reader.text("#fan-CL .readout")
    tab_to("fan-CL-toggle")
    keys.press("Enter")
    assert reader.page.locator("#fan-CL table").first.is_visible()


def test_charts_and_files_can_be_saved(reader, reported):
    picture = matplotlib.image.imread(io.BytesIO(reader.save("#fan-CL [aria-label^=PNG]")))
    assert picture.shape[1] > 2000
    assert 0.1 < (picture[..., 0] < 0.95).mean() < 0.6
    shown, saved = reader.table("fan-CL"), reader.saved_rows("fan-CL")
    assert [{name: row[name] for name in shown[0]} for row in saved if row["Month"]] == shown
    reader.open("downloads")
    for name in ("bands.xlsx", "bands.csv", "bands.json"):
        assert reader.save(f"text=Save {name}") == (reported / "reports" / name).read_bytes()
        assert reader.saved_name == f"simulated-{name}"


def test_a_preview_without_scripts_still_shows_the_fans(visit, reported):
    images = visit(reported / "reports" / "report.html", scripts=False).page.locator("main img").all()
    assert [image.bounding_box()["width"] for image in images] == [760, 760]


def test_views_without_data_say_what_would_fill_them(visit, cahill_workspace, tmp_path):
    cli("report", "--output", tmp_path, workspace=cahill_workspace)
    reader = visit(tmp_path / "report.html")
    assert math.isclose(float(reader.table("fan-NG")[0]["Futures ($/MMBtu)"]), 2.714)
    assert "Simulated" not in reader.text()
    cures = {"volatility": "dvf-atm", "parameters": "strikeband run", "record": "strikeband study coverage"}
    cures |= {"studies": "strikeband study hedging", "lineage": "strikeband publish", "desk": "--models spline"}
    for view in VIEWS:
        reader.open(view)
        assert cures.get(view, "") in reader.text()


def test_the_table_of_averages_has_the_commands_bands_and_the_forecasts_mean(reader, reported):
    reader.choose(model="black")
    assert "strikeband average --product CL --model black" in reader.text("#averages-CL")
    for model, level in (("eia", 0.95), ("eia", 0.8)):
        reader.choose(model=model, level=level)
        row = reader.table("averages-CL")[0]
        asked = "average", "--product", "CL", "--period", "2025-Q3", "--model", model, "--level", level
        (band,) = cli(*asked, "--format", "json", workspace=reported).rows
        assert list(row.values())[:5] == [
            "Q3 2025",
            *(f"{band[name]:.2f}" for name in ("forward", "lower", "upper")),
            "78.00",
        ]
        assert row["Usable"].startswith("No: ") and "simulated" in row["Usable"]
    month = reader.table("monthly-CL")[1]
    (band,) = cli(*asked[:4], "2025-08", *asked[5:], "--format", "json", workspace=reported).rows
    assert list(month.values())[:4] == ["Aug 2025", *(f"{band[name]:.2f}" for name in ("forward", "lower", "upper"))]
