"""An upgrade redoes the work whose revision it raises, and no other."""

import json

import mlflow.pyfunc
import pandas as pd
import pytest

from release_copy import ReleaseCopy
from strikeband.core.workspace import Workspace
from strikeband.models.fits.eia import EiaDistribution
from strikeband.tasks.tracking.registry import Registry
from strikeband.tasks.versioning.lineage import logged_runs
from support import cli, contents, query


@pytest.fixture
def release(tmp_path):
    return ReleaseCopy(tmp_path)


def test_a_release_redoes_only_the_model_that_it_corrects_and_says_so_until_then(release, workspace):
    def versions():
        return [row["version"] for row in cli("versions", "--format", "json", workspace=workspace).rows]

    before = query(workspace, "FROM computed")
    release.edit("models/fits/wisd.py", "import numpy", "# A comment.\nimport numpy")
    release.edit("models/fits/eia.py", "import numpy", "# A comment.\nimport numpy")
    assert "Nothing to do" in release.cli("run", workspace=workspace).stderr
    assert release.cli("bands", "--level", 0.9499, workspace=workspace).stderr == ""

    release.edit("models/fits/eia.py", "self.deviation**2 / 2", "0")
    for question in (["bands", "--level", 0.95], ["bands", "--level", 0.9499], ["prob", "--product=NG", "--above=3"]):
        assert "fits of `eia` were made by other code" in release.cli(*question, workspace=workspace).stderr
    assert release.cli("bands", "--model", "black", workspace=workspace).stderr == ""
    loading = f"import strikeband; strikeband.load({str(workspace)!r}).fit().bands()"
    assert "made by other code" in release.python("-c", loading).stderr
    assert "strikeband run" in release.cli("publish", "--allow", "all", workspace=workspace, code=1).stderr

    release.cli("run", workspace=workspace)
    assert [row["step"] for row in query(workspace, "FROM computed") if row not in before] == ["eia"]
    assert versions() == ["NG-black/1", "NG-eia/1", "NG-eia/2"]
    answers = [release.cli("bands", "--level", x, "--format=json", workspace=workspace) for x in (0.95, 0.9499)]
    assert [answer.stderr for answer in answers] == ["", ""]
    stored, computed = (json.loads(answer.stdout)[0]["lower"] for answer in answers)
    assert computed == pytest.approx(stored, abs=1e-3) and stored != pytest.approx(2.016, abs=0.01)


def test_an_upgrade_of_everything_around_the_models_recomputes_no_fit(release, workspace):
    def state():
        return contents(workspace, "tables/results"), cli("versions", workspace=workspace).out, logged_runs(folder)

    folder = Workspace.open(workspace)
    before = state()
    release.edit("core/resources.py", 'VERSION = "', 'VERSION = "9')
    release.edit("tasks/readers/raw_file.py", "cp1252", "cp1250")
    release.edit("tasks/storage/store.py", 'compression="zstd"', 'compression="snappy"')
    release.edit("tasks/calibrate/runner.py", '"partial"', '"aside"')
    release.edit("tasks/calibrate/batch.py", '" to {last', '" until {last')
    release.edit("tasks/calibrate/plan.py", "in sorted(months.items()) if", "in sorted(list(months.items())) if")
    release.edit("tasks/tracking/tracker.py", "METRICS_PER_BATCH = ", "METRICS_PER_BATCH = -1 + ")
    release.edit("core/params.py", "    max_steps:", "    colour: str\n    max_steps:")
    release.edit("params.yaml", "  max_steps:", "  colour: blue\n  max_steps:")
    assert "Rebuilding the input tables" in release.cli("run", workspace=workspace).stderr
    assert state() == before
    assert release.cli("bands", workspace=workspace).stderr == ""


def test_a_model_version_warns_when_this_release_would_draw_its_bands_differently(workspace, monkeypatch, recwarn):
    version = mlflow.pyfunc.load_model(Registry(Workspace.open(workspace)).find("NG-eia").source)
    version.predict(pd.DataFrame({"level": [0.9499]}))
    assert not any("differs" in str(warning.message) for warning in recwarn)
    quantile = EiaDistribution.quantile
    monkeypatch.setattr(EiaDistribution, "quantile", lambda self, chance: quantile(self, chance) + 0.01)
    with pytest.warns(Warning, match="`eia` differs from the one that made this version"):
        version.predict(pd.DataFrame({"level": [0.9499]}))
