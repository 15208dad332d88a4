"""The command `inspect`."""

import json
import subprocess
import sys

from reading import saved

from support import COMMAND, cli

CHAIN = "date,contract,type,strike,mark,note\n2020-02-10,CLM20,C,50,3.64,a\n2020-02-11,CLM20,P,50,3.39,b\n"
MAPPED = ("--set", "columns.settle=mark")


def test_inspect_shows_how_a_file_would_be_read_and_stores_nothing(tmp_path):
    path = saved(tmp_path, CHAIN)
    found = json.loads(cli("inspect", path, *MAPPED, "--format", "json", workspace=tmp_path).out)
    [table] = found["tables"]
    facts = [table[name] for name in ("table", "rows", "products", "months", "units", "first_date", "last_date")]
    assert facts == ["options", 2, ["CL"], ["2020-06"], ["$/bbl"], "2020-02-10", "2020-02-11"]
    assert [(row["heading"], row["meaning"]) for row in found["columns"]][-2:] == [("mark", "settle"), ("note", None)]
    assert [row["settle"] for row in found["first_rows"]] == [3.64, 3.39]
    assert [row["name"] for row in found["passed_over"]] == ["note"]
    assert "tables,1,months,2020-06" in cli("inspect", path, *MAPPED, "--format", "csv").out
    assert list(tmp_path.iterdir()) == [path]


def test_a_workspaces_parameters_are_used(tmp_path):
    saved(tmp_path, "columns: {settle: mark}\n", "params.yaml")
    assert "2 good rows" in cli("inspect", saved(tmp_path, CHAIN), workspace=tmp_path).out


def test_a_refused_file_is_shown_and_the_others_go_on(tmp_path):
    saved(tmp_path, CHAIN, "b.csv")
    saved(tmp_path, "Ask Sam.\n", "README.md")
    assert "README.md: passed over" in cli("inspect", tmp_path, *MAPPED).out
    saved(tmp_path, CHAIN.replace("3.64", "#REF!"), "a.csv")
    result = cli("inspect", tmp_path, *MAPPED, code=1)
    assert all(text in result.out for text in ("a.csv: refused", "'#REF!'", "b.csv: read"))
    assert result.err.startswith("error: a.csv, line 2")


def test_a_flag_that_puts_two_files_on_one_key_is_refused_as_an_ingest_would(tmp_path):
    for name, settle in (("a.csv", 50), ("b.csv", 51)):
        saved(tmp_path, f"contract,settle\nCLM20,{settle}\n", name)
    assert "--trade-date" in cli("inspect", tmp_path, "--trade-date", "2020-02-10", code=1).err


def test_inspect_loads_neither_prefect_nor_great_expectations(tmp_path):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "inspect", saved(tmp_path, CHAIN), *MAPPED]
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pandas" in loaded and not {"prefect", "great_expectations", "mlflow"} & loaded
