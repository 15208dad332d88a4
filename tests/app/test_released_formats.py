"""Each fixture is a workspace as a release wrote it: Cahill's chain through `eia`, published once."""

import tarfile

import pytest

from strikeband.workspace import FORMAT
from support import ROOT, cahill_on, cli, query


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_released_workspace_opens_verifies_and_takes_a_new_day(number, tmp_path, prefect_server):
    with tarfile.open(ROOT / f"tests/fixtures/workspace-format-{number}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    workspace = tmp_path / "workspace"
    band = cli("bands", "--level", 0.95, "--format", "json", workspace=workspace).rows[0]
    assert (round(band["lower"], 3), round(band["upper"], 3)) == (2.016, 3.654)
    (publication,) = cli("publications", "--format", "json", workspace=workspace).rows
    cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=workspace)
    assert len(query(workspace, "SELECT DISTINCT trade_date FROM bands")) == 2
    assert "is verified" in cli("audit", publication["id"], "--verify", workspace=workspace).err
    assert cli("diff", "NG-eia/1", publication["id"], "--format", "json", workspace=workspace).rows == []
