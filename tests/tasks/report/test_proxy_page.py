"""The report of a workspace in which crude has only free data, and gas has older options."""

import math
from datetime import date

import openpyxl
import pytest
from free_data import fred_file, free_files, wave

from support import cli


@pytest.fixture
def report(workspace, tmp_path):
    files = free_files(tmp_path / "free", ovx=90)
    fred_file(tmp_path / "free", "DCOILWTICO", wave(date(2024, 3, 15), 10, 75))
    cli("run", *files, "--models", "eia,proxy", workspace=workspace)
    cli("report", workspace=workspace)
    return workspace / "reports"


def test_the_proxy_stands_in_for_crude_and_is_labelled_in_every_view_and_export(report, visit):
    reader = visit(report / "report.html")
    crude = reader.text("#headline-CL")
    assert all(words in crude for words in ("Proxy", "No option data", "of 2024-03-11 (4 days old)", "Do not trust"))
    assert "EIA’s method" in reader.text("#headline-NG") and "roxy" not in reader.text("#headline-NG")
    assert "(proxy)" in reader.text("#fan-CL") and reader.table("averages-CL")[0]["Period"] == "Q2 2024"
    reader.choose(model="proxy")
    assert "only WTI has a proxy" in reader.text("#headline-NG")
    for view, words in (("calculator", "A proxy from free"), ("densities", "(proxy)"), ("volatility", "has no smile")):
        reader.open(view)
        assert words in reader.text()
    book = openpyxl.load_workbook(report / "bands.xlsx")
    assert "(proxy)" in book["CL"]["A2"].value and "(4 days old)" in book["CL"]["B3"].value
    futures, vol, days = next(row for row in book["CL"].iter_rows(29, 112, 5, 7, True) if row[0] != "=NA()")
    stored = openpyxl.load_workbook(report / "bands.xlsx", data_only=True)["CL"]
    upper = next(value for (value,) in stored.iter_rows(29, 112, 9, 9, True) if value != "#N/A")
    assert upper == pytest.approx(futures * math.exp(1.959964 * vol * math.sqrt(days / 252)))
    assert book["NG"]["B3"].value.startswith("Model: eia (a five-day average).")
    assert {"fan-chart-CL.png", "fan-chart-NG.png"} <= {path.name for path in report.iterdir()}
