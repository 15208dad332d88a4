"""The journal: a reader sees the workspace before a swap or after it, wherever the writer dies."""

from pathlib import Path

import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.storage import journal
from strikeband.tasks.storage.store import Transaction
from support import contents

BEFORE = {"tables/kept": b"same", "tables/changed": b"old", "tables/gone": b"old", "stamps/ingest.json": b"1"}
AFTER = {"tables/kept": b"same", "tables/changed": b"new", "tables/deep/added": b"new", "stamps/ingest.json": b"2"}


class Killed(BaseException):
    pass


def staged(workspace, files):
    transaction = Transaction(workspace)
    for name in contents(workspace.root, ".").keys() - files.keys():
        transaction.remove(name)
    for name, data in files.items():
        transaction.write_bytes(name, data)
    return transaction


def seen(workspace):
    return journal.read_consistently(workspace, lambda: contents(workspace.root, "."))


@pytest.fixture
def folder(tmp_path):
    workspace = Workspace.at(tmp_path)
    staged(workspace, BEFORE).commit(None)
    return workspace


def test_staged_work_shows_only_once_it_is_committed(folder):
    transaction = staged(folder, AFTER)
    assert seen(folder) == BEFORE
    transaction.commit(None)
    assert seen(folder) == AFTER and journal.unfinished_note(folder) is None


def test_the_next_writer_discards_work_that_was_never_committed(folder):
    staged(folder, AFTER)
    Transaction(folder).commit(None)
    assert seen(folder) == BEFORE


# The renames are the journal's own, one for each of the three files, and the note's.
@pytest.mark.parametrize(("renames", "state"), [(0, BEFORE), (1, AFTER), (2, AFTER), (3, AFTER), (4, AFTER)])
def test_a_writer_may_die_at_any_rename(folder, monkeypatch, renames, state):
    transaction, lives, rename = staged(folder, AFTER), iter(range(renames)), Path.replace

    def mortal(path, target):
        if next(lives, None) is None:
            raise Killed
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", mortal)
        transaction.commit({"dates": 2})
    assert seen(folder) == state
    assert journal.unfinished_note(folder) == ({"dates": 2} if state is AFTER else None)


def test_a_note_outlives_later_writers_until_it_is_marked_finished(folder):
    staged(folder, AFTER).commit({"dates": 2})
    staged(folder, BEFORE).commit(None)
    assert journal.unfinished_note(folder) == {"dates": 2}
    journal.mark_finished(folder)
    assert journal.unfinished_note(folder) is None


@pytest.mark.parametrize("second", ["tables/changed", "tables/gone"])
def test_a_read_that_a_swap_overlaps_is_repeated_even_if_it_failed(folder, second):
    swaps = [staged(folder, AFTER)]

    def read():
        names = ["tables/changed", *([second] if (folder / second).exists() else [])]
        first = (folder / names[0]).read_bytes()
        if swaps:
            swaps.pop().commit(None)
        return {first, *((folder / name).read_bytes() for name in names)}

    assert journal.read_consistently(folder, read) == {b"new"}


def test_a_read_that_fails_by_itself_raises(folder):
    with pytest.raises(FileNotFoundError):
        journal.read_consistently(folder, (folder / "tables/never").read_bytes)
