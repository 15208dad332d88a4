"""The command `paths` and `Fit.paths`."""

import errno
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from strikeband import StrikebandError, UsageError
from strikeband.tasks.query import scenarios
from support import CAHILL, CME_2020, cli, real, real_market

pytestmark = pytest.mark.filterwarnings("ignore::strikeband.StrikebandWarning")
ASKED = "--set", "rates.fallback=0.05", "--model", "black", "--period", "1997-10", "--count", "50"
MONTHS = ["2020-10", "2020-11", "2020-12"]


@pytest.fixture(scope="module")
def fit():
    return real_market(CME_2020, 0.015).fit("black")


def test_paths_have_the_bands_of_average_and_say_what_made_them(fit):
    paths = fit.paths("2020-Q4", 5000, seed=7)
    assert paths["path"].tolist() == np.arange(1, 5001).repeat(2).tolist() and list(paths)[1:5] == ["product", *MONTHS]
    for band in fit.average("2020-11", 0.95).itertuples():
        own = paths[paths["product"] == band.product]
        found = own["2020-11"].mean(), *own["2020-11"].quantile([0.025, 0.975])
        assert found == pytest.approx((band.forward, band.lower, band.upper), abs=0.015 * band.forward)
        said = own[["settle", "model", "trade_date", "usable", "seed"]].drop_duplicates().to_numpy().tolist()
        assert (
            said == [[band.settle, "black", "2020-02-10", band.usable, 7]] and "fallback_rate" in own["flags"].iloc[-1]
        )
    assert paths.pivot(index="path", columns="product", values="2020-11").corr().iloc[0, 1] == pytest.approx(
        0.26, abs=0.03
    )
    assert paths["correlations"][0].startswith("CL with NG 0.270 (built-in") and paths["data"].nunique() == 2


def test_paths_that_rest_on_a_blocked_month_say_so(fit):
    far = fit.paths("2029", 1).set_index("product").loc["CL"]
    assert not far["usable"] and "mostly_unquoted" in far["flags"]


def test_daily_paths_follow_the_front_month_unless_told_otherwise(fit):
    assert fit.paths("2020-06", 3, daily=True).filter(regex=r"^\d").dropna().shape == (6, 22)
    last = fit.paths("2020-06", 1, daily=True, settle="last-day").set_index("product").filter(regex=r"^\d")
    assert last.notna().to_dict("split") == {
        "index": ["CL", "NG"], "columns": ["2020-05-19", "2020-05-27"], "data": [[True, False], [False, True]],
    }  # fmt: skip


def test_each_format_holds_the_same_table_and_the_same_inputs_give_the_same_bytes(tmp_path):
    source = shutil.copy(CAHILL, tmp_path / "=1+1.csv")
    for name in ("a.csv", "b.csv", "a.parquet", "b.parquet", "a.XLSX"):
        assert "NG: black on 1997-08-29" in cli("paths", source, *ASKED, "--output", tmp_path / name).err
    for ending in ("csv", "parquet"):
        assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / f"b.{ending}").read_bytes()
    tables = (
        pd.read_csv(tmp_path / "a.csv"),
        pd.read_parquet(tmp_path / "a.parquet"),
        pd.read_excel(tmp_path / "a.XLSX", engine="openpyxl"),
    )
    for table in tables:
        assert list(table) == list(tables[0]) and table["1997-10"].tolist() == pytest.approx(
            tables[0]["1997-10"].tolist()
        )
    assert [table["files"][49] for table in tables] == ["'=1+1.csv", "=1+1.csv", "=1+1.csv"]
    assert "f" not in {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "a.XLSX").active[2]}


def test_the_command_chooses_among_products(tmp_path):
    asked = real(CME_2020), *ASKED, "--output", tmp_path / "a.csv"
    asked = [part if part != "1997-10" else "2020-06" for part in asked]
    cli("paths", *asked, "--product", "wti", "--product", "HO")
    assert set(pd.read_csv(tmp_path / "a.csv")["product"]) == {"CL", "HO"}
    assert "no fit of BZ" in cli("paths", *asked, "--product", "CL,BZ", code=1).err


@pytest.mark.parametrize(
    ("output", "more", "said"),
    [
        ("a.json", [], ".parquet"),
        ("chain.csv", [], "is an input"),
        ("a.xlsx", ["--count", "2000000"], "or fewer"),
        ("a.csv", ["--count", str(10**12)], "or fewer"),
        ("a.csv", ["--period", "1997-11"], "one period"),
    ],
)
def test_a_wrong_or_oversized_request_writes_nothing(tmp_path, output, more, said):
    source = shutil.copy(CAHILL, tmp_path / "chain.csv")
    assert said in cli("paths", source, *ASKED, *more, "--output", tmp_path / output, code=2).err
    assert list(tmp_path.iterdir()) == [source] and source.read_bytes() == CAHILL.read_bytes()


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.xlsx"])
def test_a_failure_midway_leaves_the_earlier_file(tmp_path, monkeypatch, name):
    def failing(*arguments, whole=scenarios.monthly_batches):
        yield from whole(*arguments)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(scenarios, "monthly_batches", failing)
    (tmp_path / name).write_text("earlier")
    cli("paths", CAHILL, *ASKED, "--output", tmp_path / name, code=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_python_refuses_what_it_cannot_answer(fit):
    for arguments in ({"seed": -1}, {"count": 0}, {"count": 10**8}):
        with pytest.raises(UsageError):
            fit.paths("2021", **arguments)
    with pytest.raises(UsageError, match="one fit"):
        replace(fit, snapshots=fit.snapshots * 2).paths("2021")
    with pytest.raises(StrikebandError, match="already fixed"):
        fit.paths("2020")
