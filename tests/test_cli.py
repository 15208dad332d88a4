import csv
import io
import subprocess
import sys
from math import erfc, log, sqrt

import pytest

import strikeband
from support import CAHILL, COMMAND, cli, git, query


def test_bands_from_the_workspace_equal_bands_from_the_file(cahill_workspace):
    for level in ([], ["--level", "0.95"], ["--level", "0.9"]):
        stored = cli("bands", *level, "--format", "json", workspace=cahill_workspace).rows
        asked = "--model", "eia", "--set", "rates.fallback=0.0524", "--format", "json"
        assert stored == cli("bands", CAHILL, *level, *asked).rows
    assert [row["level"] for row in stored] == [0.9]


def test_stored_bands_load_neither_pandas_nor_arrow(cahill_workspace):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "bands"]
    done = subprocess.run(command, cwd=cahill_workspace, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "1997-10" in done.stdout and loaded & {"duckdb", "pandas", "pyarrow", "prefect"} == {"duckdb"}


def test_the_advice_for_a_second_init_holds_every_change(cahill_workspace):
    refused = cli("init", "--product", "ho", "--set", "eia.window_days=3", workspace=cahill_workspace, code=2)
    assert "`strikeband run --set products.HO=builtin --set eia.window_days=3`" in refused.err


def test_python_gives_the_stored_bands_and_a_plot(cahill_workspace):
    fit = strikeband.load(cahill_workspace).fit("eia")
    stored = strikeband.query("FROM bands WHERE model = 'eia'", cahill_workspace)
    assert list(fit.bands()["upper"]) == list(stored["upper"])
    assert fit.plot()._repr_png_().startswith(b"\x89PNG")


def test_prob_above_below_and_between(cahill_workspace):
    def chance(*bounds):
        month = ["--product", "NG", "--month", "1997-10", "--format", "json"]
        return cli("prob", *month, *bounds, workspace=cahill_workspace).rows[0]["probability"]

    band = query(cahill_workspace, "FROM bands WHERE model = 'eia'")[0]
    deviation = band["vol"] * sqrt(band["business_days"] / 252)
    assert chance("--above", 3) == pytest.approx(erfc(-(log(2.714 / 3) / deviation - deviation / 2) / sqrt(2)) / 2)
    assert chance("--below", 2) + chance("--above", 2, "--below", 3) + chance("--above", 3) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["bands", "--level", "95"], 2, "write 0.95"),
        (["bands", "--model", "nope"], 2, "choose from eia"),
        (["bands", "--date", "10/02/2020"], 2, "write a date like"),
        (["bands", "--date", "2001-01-02"], 1, "holds NG from 1997-08-29"),
        (["bands", "--product", "CL"], 1, "holds NG"),
        (["bands", "--product", "' OR 1=1 --"], 1, "holds NG"),
        (["prob", "--product", "NG"], 2, "--above"),
        (["prob", "--product", "NG", "--month", "1999-01", "--above", "3"], 1, "months are 1997-10"),
        (["run", "missing.csv"], 1, "missing.csv: no such file"),
        (["run", "--date", "2001-01-02"], 1, "no quotes fall"),
        (["sql", "FROM nowhere"], 1, "SHOW TABLES"),
        (["sql", "DROP VIEW bands"], 1, "read-only"),
        (["sql", "COPY bands TO 'out.csv'"], 1, "read-only"),
    ],
)
def test_mistakes_get_a_cause_and_a_cure(cahill_workspace, arguments, code, message):
    assert message in cli(*arguments, workspace=cahill_workspace, code=code).err


def test_a_folder_that_is_no_workspace_is_left_alone(tmp_path):
    assert "not a workspace" in cli("--workspace", tmp_path, "bands", code=1).err
    assert "rates.fallback" in cli("run", CAHILL, "--set", "rates.fallback=5", workspace=tmp_path, code=1).err
    assert "give a price" in cli("prob", workspace=tmp_path, code=2).err
    assert not list(tmp_path.iterdir())


def test_an_empty_date_is_no_date(cahill_workspace):
    assert cli("bands", "--date", "", workspace=cahill_workspace).out == cli("bands", workspace=cahill_workspace).out


def test_files_are_not_answered_with_the_defaults_in_a_workspace_that_lost_its_parameters(workspace):
    expected = cli("bands", CAHILL, "--model", "black", workspace=workspace).out
    (workspace / "params.yaml").unlink()
    assert "git checkout params.yaml" in cli("bands", CAHILL, workspace=workspace, code=1).err
    git(workspace, "checkout", "params.yaml")
    assert cli("bands", CAHILL, "--model", "black", workspace=workspace).out == expected


def test_text_stays_text_in_csv(cahill_workspace):
    printed = cli("sql", "SELECT '=1+1' AS a, -2 AS b", "--format", "csv", workspace=cahill_workspace).out
    assert list(csv.reader(io.StringIO(printed))) == [["a", "b"], ["'=1+1", "-2"]]
