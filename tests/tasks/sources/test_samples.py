import pandas as pd

import strikeband
from support import CAHILL, cli, contents


def test_the_samples_are_read_whole_and_all_but_cahills_say_that_they_are_simulated(tmp_path):
    listed = cli("sample", "--format", "json", workspace=tmp_path).rows
    folder = tmp_path / "sample-data"
    assert {row["path"] for row in listed} == {str(path) for path in folder.iterdir()}
    assert (folder / CAHILL.name).read_text() == CAHILL.read_text()
    for path in (path for path in folder.rglob("*.csv") if path.name != CAHILL.name and path.parent.name != "books"):
        assert path.name.startswith("simulated") and set(pd.read_csv(path)["source"]) == {"simulated"}
    first, both = strikeband.read(folder / "market"), strikeband.read(folder / "market", folder / "next-day")
    assert both.table("rejects").empty
    assert [each.table("options")["trade_date"].nunique() for each in (first, both)] == [7, 8]


def test_a_rerun_changes_nothing_and_an_edited_sample_is_never_overwritten(tmp_path):
    cli("sample", tmp_path)
    written = contents(tmp_path, ".")
    cli("sample", tmp_path)
    assert contents(tmp_path, ".") == written
    (edited := tmp_path / "market/simulated-rates.csv").write_text("my own rates")
    assert f"{edited} exists and differs" in cli("sample", tmp_path, code=1).err
    assert edited.read_text() == "my own rates"
    edited.unlink()
    cli("sample", tmp_path)
    assert contents(tmp_path, ".") == written
