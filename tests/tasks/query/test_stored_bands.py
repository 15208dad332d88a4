"""A level that is worked out for a query is checked like a stored one. Only flags that block stop `publish`."""

import pytest

import strikeband
from support import CME_2020, cli, real


@pytest.fixture(scope="module")
def crude(tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("stored") / "workspace"
    rates = folder.with_name("rates.csv")
    rates.write_text("date,tenor,rate (%)\n2020-02-10,3M,1.5\n2020-02-10,10Y,1.5\n")
    cli("run", real(CME_2020), rates, "--models", "black,cubic", workspace=folder)
    return folder


def bands(workspace, *arguments):
    return cli("bands", "--product", "CL", "--format", "json", *arguments, workspace=workspace).rows


@pytest.mark.parametrize("model", ["black", "cubic"])
def test_a_level_beside_a_stored_one_has_the_same_columns_range_and_flags(crude, model):
    stored, computed = (bands(crude, "--model", model, "--level", level) for level in (0.95, 0.95 - 1e-12))
    assert [list(row) for row in computed] == [list(row) for row in stored]
    assert computed == [pytest.approx(row) for row in stored]
    assert any(row["lower_min"] for row in stored) and any(row["flags"] for row in stored)
    loaded = strikeband.load(crude).fit(model, "CL").bands(0.95)
    assert loaded["flags"].tolist() == [row["flags"] for row in stored]


def test_notes_do_not_stop_a_publication_unless_the_team_says_so(crude):
    arguments = "publish", "--model", "black", "--product", "wti", "--months", 6
    assert "off_market" in cli(*arguments, "--format", "json", workspace=crude).rows[0]["flags"]
    cli("run", "--set", "bands.block=[off_market]", workspace=crude)
    assert not bands(crude, "--model", "black", "--month", "2020-06", "--level", 0.95)[0]["usable"]
    assert "--allow off_market" in cli(*arguments, workspace=crude, code=1).err
    cli(*arguments, "--allow", "off_market", workspace=crude)
