"""A later edition of the reading rules leaves the files already in the archive as they were."""

from dataclasses import replace

import pandas as pd
import pytest
from reading import refused, saved

from strikeband.core.workspace import Workspace
from strikeband.tasks.ingest import archive
from strikeband.tasks.ingest.intake import Intake
from strikeband.tasks.ingest.suites import check_with_pandas
from strikeband.tasks.readers import registry
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.reading import EDITION
from strikeband.tasks.storage.store import Transaction
from support import defaults

NEXT = EDITION + 1
OVX = {"DATE": ["2020-02-10", "2020-02-11"], "OVXCLS": [41.5, 39.25]}
FUTURES = {"date": ["2020-02-10"], "contract": ["CLM20"], "settle": [50.25]}


@pytest.fixture
def intake(tmp_path):
    return Intake(Transaction(Workspace.at(tmp_path / "workspace")), defaults(), check_with_pandas)


def receive(path):
    return archive.receive(path, path.with_name("copy"), 1, Hints())


def upgrade(monkeypatch, name):
    """Become a release whose new edition refuses all that one format takes."""
    [old] = [each for each in registry.FORMATS if each.name == name]

    def stricter(found, document, reading):
        reading.refuse_since(NEXT, "breaks the new rule")
        return old.read(found, document, reading)

    formats = [replace(each, read=stricter) if each is old else each for each in registry.FORMATS]
    monkeypatch.setattr(registry, "FORMATS", formats)
    monkeypatch.setattr(archive, "EDITION", NEXT)


def test_a_new_rule_refuses_a_new_file_and_only_objects_to_an_archived_one(intake, tmp_path, monkeypatch):
    path = saved(tmp_path, pd.DataFrame(OVX).to_csv(index=False), "OVXCLS.csv")
    earlier = receive(path)
    upgrade(monkeypatch, "spot prices or OVX")
    again = intake.reread(earlier, path)
    assert again.accepted == {"vol_indexes": 2}
    assert again.reading.objections == ["breaks the new rule"]
    with refused("breaks the new rule"):
        intake.open(receive(path), path).read()


def test_each_edition_of_a_workbook_keeps_the_sheets_that_it_first_gave(intake, tmp_path, monkeypatch):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        pd.DataFrame(OVX).to_excel(book, sheet_name="OVX", index=False)
        pd.DataFrame(FUTURES).to_excel(book, sheet_name="Futures", index=False)
    earlier = receive(path)
    upgrade(monkeypatch, "table of quotes")
    assert intake.reread(earlier, path).accepted == {"vol_indexes": 2, "futures": 1}
    assert intake.reread(receive(path), path).accepted == {"vol_indexes": 2}
