import pyarrow as pa
import pytest

from strikeband import StrikebandError
from strikeband.core.workspace import Workspace
from strikeband.tasks.calibrate import checks
from strikeband.tasks.storage.store import Store
from strikeband.tasks.storage.tables import RESULTS


@pytest.fixture
def bands(cahill_workspace):
    return Store(Workspace.at(cahill_workspace)).read(RESULTS["bands"])


def upside_down(bands):
    names = {"lower": "upper", "upper": "lower"}
    return pa.table({name: bands[names.get(name, name)] for name in bands.column_names})


def test_the_last_rows_are_checked_on_closing(bands):
    checker = checks.ResultChecker()
    checker.add({"bands": bands})
    checker.add({"bands": upside_down(bands[:1])})
    with pytest.raises(StrikebandError, match=r"nothing was stored: in bands \(1997-08-29.* NG, black"):
        checker.close()


def test_a_full_batch_is_checked_at_once(bands, monkeypatch):
    monkeypatch.setattr(checks, "BATCH_ROWS", len(bands))
    checker = checks.ResultChecker()
    checker.add({"bands": bands})
    with pytest.raises(StrikebandError, match="nothing was stored"):
        checker.add({"bands": upside_down(bands)})
