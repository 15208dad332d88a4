import pyarrow as pa
import pytest

from strikeband import StrikebandError
from strikeband.tasks import gate
from strikeband.tasks.store import Store
from strikeband.tasks.tables import RESULTS
from strikeband.workspace import Workspace


@pytest.fixture
def bands(cahill_workspace):
    return Store(Workspace.at(cahill_workspace)).read(RESULTS["bands"])


def upside_down(bands):
    names = {"lower": "upper", "upper": "lower"}
    return pa.table({name: bands[names.get(name, name)] for name in bands.column_names})


def test_the_last_rows_are_checked_on_closing(bands):
    checks = gate.Gate()
    checks.add({"bands": bands})
    checks.add({"bands": upside_down(bands[:1])})
    with pytest.raises(StrikebandError, match=r"nothing was stored: in bands \(1997-08-29.* NG, black"):
        checks.close()


def test_a_full_batch_is_checked_at_once(bands, monkeypatch):
    monkeypatch.setattr(gate, "BATCH_ROWS", len(bands))
    checks = gate.Gate()
    checks.add({"bands": bands})
    with pytest.raises(StrikebandError, match="nothing was stored"):
        checks.add({"bands": upside_down(bands)})
