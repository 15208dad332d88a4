"""The command and the files that it writes."""

import base64
import gzip
import io
import json
import math
import re
import shutil
import zipfile
from statistics import NormalDist

import numpy as np
import openpyxl
import pandas as pd
import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.report.build import write_report
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.store import Store, parquet_bytes, partition_file
from strikeband.tasks.storage.tables import TABLES
from support import CAHILL, cli, contents, defaults, git, query, real


def page_data(path):
    return json.loads(gzip.decompress(base64.b64decode(re.search(r'id="data"[^>]*>([^<]*)', path.read_text())[1])))


def calculated(sheet, cell):
    """Works a cell's formula out, as a spreadsheet would."""
    formula = sheet[cell].value
    if not isinstance(formula, str):
        return formula
    code = re.sub(r"\$([A-Z])\$?(\d+)", lambda found: repr(calculated(sheet, found[1] + found[2])), formula[1:])
    functions = {"EXP": math.exp, "SQRT": math.sqrt, "NORMSINV": NormalDist().inv_cdf}
    return eval(code, functions)


def test_csv_and_json_are_the_rows_of_the_bands_command_with_their_publication(reported):
    name = json.loads((reported.parent / "published.json").read_text())[0]["id"]
    head, *lines = cli("bands", "--model", "all", "--format", "csv", workspace=reported).out.splitlines()
    assert (reported / "reports/bands.csv").read_text().splitlines() == [
        f"{head},publication,withheld",
        *(f"{line},{name if ',eia,' in line else ''}," for line in lines),
    ]
    assert json.loads((reported / "reports/bands.json").read_text()) == [
        row | {"publication": name if row["model"] == "eia" else None, "withheld": None}
        for row in cli("bands", "--model", "all", "--format", "json", workspace=reported).rows
    ]
    assert name in openpyxl.load_workbook(reported / "reports/bands.xlsx")["CL"]["B3"].value
    for code in ("CL", "NG"):
        assert (reported / "reports" / f"fan-chart-{code}.png").read_bytes().startswith(b"\x89PNG")
        assert b"<svg" in (reported / "reports" / f"fan-chart-{code}.svg").read_bytes()


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_workbook_formulas_give_the_bands_at_any_level(reported, level):
    path = reported / "reports" / "bands.xlsx"
    sheet, stored = (openpyxl.load_workbook(path, data_only=values)["CL"] for values in (False, True))
    sheet["H25"] = level
    rows = {f"{sheet[f'B{row}'].value:%Y-%m}": row for row in range(29, 113)}
    bands = cli("bands", "--product", "CL", "--level", level, "--format", "json", workspace=reported).rows
    assert {row for row in rows.values() if stored[f"H{row}"].value != "#N/A"} == {
        rows[band["contract_month"]] for band in bands
    }
    for band in bands:
        cells = [f"{column}{rows[band['contract_month']]}" for column in "HI"]
        expected = pytest.approx([band["lower"], band["upper"]], rel=1e-9)
        assert [calculated(sheet, cell) for cell in cells] == expected
        assert level != 0.95 or [stored[cell].value for cell in cells] == expected
        checks = [sheet[f"{column}{rows[band['contract_month']]}"].value for column in "MNOPQ"]
        names = "usable", "lower_min", "lower_max", "upper_min", "upper_max"
        assert level != 0.95 or checks == [band[name] for name in names]

    sql = """SELECT avg(settle) AS mean FROM (SELECT arg_min(settle, contract_month) AS settle FROM futures
        WHERE product = 'CL' AND month(trade_date) = 5 GROUP BY trade_date)"""
    assert sheet[f"C{rows['2025-05']}"].value == pytest.approx(query(reported, sql)[0]["mean"])
    assert sheet[f"D{rows['2025-11']}"].value == 81


def test_workbook_opens_on_the_bands_and_says_that_they_are_simulated(reported):
    cells = list(openpyxl.load_workbook(reported / "reports" / "bands.xlsx").active.values)
    titles = [row[0] for row in cells if "likely prices" in str(row[0])]
    assert len(titles) == 2 and all(title.startswith("Simulated") for title in titles)
    assert all("Do not trust: " in row[5] and "simulated" in row[5] for row in cells if row[1] in (0.68, 0.95))


def test_workbook_is_laid_out_like_eias(reported):
    ours = openpyxl.load_workbook(reported / "reports" / "bands.xlsx")["NG"]
    theirs = openpyxl.load_workbook(real("published/steo-chart-gallery-2023-09.xlsx"), read_only=True)["22"]
    eia = {cell.coordinate: cell.value for row in theirs["B25:I112"] for cell in row if cell.value is not None}
    for cell in ("H25", "B28", "C27", "C28", "E27", "E28", "F27", "F28", "G27", "G28", "H28", "I28"):
        assert ours[cell].value == eia[cell]
    for row in range(29, 113):
        assert ours[f"B{row}"].value == eia[f"B{row}"].replace(year=eia[f"B{row}"].year + 2)
    for column in "EFG":
        ours[f"{column}98"] = eia[f"{column}98"]
    ours["M1"], ours["M2"] = eia["H98"], eia["I98"]
    assert [calculated(ours, "H98"), calculated(ours, "I98")] == [calculated(ours, "M1"), calculated(ours, "M2")]


def test_workbook_has_charts_and_keeps_names_as_text(reported, texts):
    data = (reported / "reports" / "bands.xlsx").read_bytes()
    sheet = openpyxl.load_workbook(io.BytesIO(data))["NG"]
    written = [cell for row in sheet.iter_rows() for cell in row if "leak" in str(cell.value)]
    assert [cell.data_type for cell in written] == ["s"] * 3
    assert texts.product in written[0].value
    assert written[1].value.strip() == texts.note
    chart = zipfile.ZipFile(io.BytesIO(data)).read("xl/charts/chart2.xml").decode()
    assert all(f"'NG'!${column}$29:${column}$112" in chart for column in "CDEHI")


def test_the_same_workspace_gives_the_same_bytes_and_stays_clean(reported, texts, tmp_path):
    cli("report", "--note", texts.note, "--output", tmp_path, workspace=reported)
    again = contents(tmp_path, ".")
    assert len(again) == 9
    assert [name for name, data in again.items() if (reported / "reports" / name).read_bytes() != data] == []
    assert git(reported, "status", "--porcelain") == ""


def test_an_earlier_date_gets_its_own_folder_and_nothing_later(reported):
    few = ["--set", "report.max_detailed_fits=0"]
    cli("report", "--date", "2025-06-04", "--model", "black", *few, workspace=reported)
    data = page_data(reported / "reports" / "2025-06-04" / "report.html")
    assert (data["date"], data["model"]) == ("2025-06-04", "black")
    for product in data["products"]:
        assert list(product["detail"]) == ["2025-06-04"]
        assert {max(product[table]["columns"][0]["labels"]) for table in ("months", "prices")} == {"2025-06-04"}


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--date", "1997-08-28"], 1, "holds NG from 1997-08-29"),
        (["--date", "yesterday"], 2, "--date"),
        (["--model", "blak"], 2, "no model 'blak'"),
        (["--model", "mixture"], 1, "strikeband run --models"),
        (["--set", "rates.fallback=0.01"], 2, "strikeband run --set"),
        (["--set", "report.levels=[95]"], 1, "report.levels"),
    ],
)
def test_wrong_requests_are_refused_with_a_cure(cahill_workspace, tmp_path, arguments, code, words):
    assert words in cli("report", *arguments, "--output", tmp_path, workspace=cahill_workspace, code=code).err
    assert list(tmp_path.iterdir()) == []


def test_stale_results_and_a_damaged_study_are_named(workspace, visit):
    (workspace / "params.yaml").write_text((workspace / "params.yaml").read_text().replace("0.0524", "0.03"))
    (workspace / "studies" / "pricing").mkdir(parents=True)
    (workspace / "studies" / "pricing" / "errors.csv").write_bytes(b"\xff\xfe\x00")
    said = cli("report", workspace=workspace).err
    assert "out of date" in said
    assert "strikeband study pricing" in said
    reader = visit(workspace / "reports" / "report.html")
    assert "out of date" in reader.text(".notice")
    assert "out of date" in reader.saved_words("fan-NG") and "out of date" in reader.saved_rows("fan-NG")[0]["Doubts"]
    assert "out of date" in openpyxl.load_workbook(workspace / "reports" / "bands.xlsx")["NG"]["B3"].value


def test_bands_whose_quotes_were_withdrawn_ask_for_a_run(workspace):
    cli("ingest", "--withdraw", CAHILL.name, workspace=workspace)
    assert "`strikeband run` first" in cli("report", workspace=workspace, code=1).err


def test_twenty_years_stay_under_ten_megabytes(reported, tmp_path):
    """The last day's results, repeated for each earlier day with noise, which compresses no better than a market."""
    workspace = Workspace.at(
        shutil.copytree(reported, tmp_path / "long", ignore=shutil.ignore_patterns("mlflow", "cache"))
    )
    days = defaults().exchange_calendar.open_days(pd.Timestamp("2005-04-01").date(), pd.Timestamp("2025-02-28").date())
    random = np.random.default_rng(1)
    for table in (TABLES[name] for name in ("futures", "fits", "bands", "parameters")):
        rows = Store(workspace).read(table, ["2025-06"]).to_pandas(date_as_object=False)
        last = rows[rows["trade_date"] == "2025-06-30"]
        if table.name == "parameters":
            # The page holds a day's own parameters, and those of its nearest month.
            months = last["contract_month"].fillna("9999")
            last = last[
                last["contract_month"].isna()
                | (months == months.groupby([last["product"], last["model"]]).transform("min"))
            ]
        past = last.take(np.tile(np.arange(len(last)), len(days))).assign(trade_date=np.repeat(days, len(last)))
        for name in past.select_dtypes("float64").columns.difference(["level"]):
            past[name] *= random.lognormal(0, 0.2, len(past))
        (workspace / partition_file(table, "2005-04")).write_bytes(parquet_bytes(conform(table, past)))
    page = write_report(workspace)
    assert 2e6 < page.stat().st_size < 10e6
    held = page_data(page)["products"][0]["dates"]["columns"][0]["labels"]
    assert (held[0][:7], held[-1]) == ("2005-04", "2025-06-30")
