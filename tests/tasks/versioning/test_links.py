"""DVC's cache shares the workspace's files, and damage to such a file has a cure."""

import os
import shutil
import stat

import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.versioning.pin import PinnedStore, cache_file, current_pins, pin, repository
from support import CAHILL, cahill_on, cli, copy_with_links, dvc, dvc_status, publish, query


def copies(folder):
    """Each pinned file's name, with its copy in the cache."""
    workspace = Workspace.at(folder)
    digests = PinnedStore(workspace, current_pins(workspace)).digests
    return {name: cache_file(workspace, digest) for name, digest in digests.items()}


@pytest.fixture(scope="module")
def linked(tmp_path_factory, cahill_workspace):
    """A second day, published. The workspace is a copy, so its files are linked only by this run."""
    folder = tmp_path_factory.mktemp("links")
    workspace = shutil.copytree(cahill_workspace, folder / "workspace")
    cli("run", cahill_on(folder, "1997-09-02"), workspace=workspace)
    return workspace, publish(workspace)


@pytest.fixture
def desk(linked, tmp_path):
    return copy_with_links(linked[0], tmp_path / "workspace"), linked[1]


def overwrite(path, change):
    path.chmod(0o644)
    path.write_bytes(change(path.read_bytes()))


def test_each_pinned_file_is_stored_once_and_read_only(linked):
    workspace, _ = linked
    own = {(workspace / name).stat().st_ino for name in copies(workspace)}
    assert len(own) > 10 and all(cached.stat().st_ino in own for cached in copies(workspace).values())
    assert {stat.S_IMODE(cached.stat().st_mode) for cached in copies(workspace).values()} == {0o444}
    assert dvc_status(workspace) == {}


@pytest.mark.parametrize(("settings", "is_linked"), [({}, True), ({"type": "copy"}, False)])
def test_a_cache_type_of_the_users_own_keeps_the_copies(workspace, settings, is_linked):
    with repository(Workspace.at(workspace)) as repo, repo.config.edit() as config:
        config["cache"].update(settings)
    pin(Workspace.at(workspace), ["ingest", "calibrate"])
    assert {cached.stat().st_nlink > 1 for cached in copies(workspace).values()} == {is_linked}


def test_a_file_system_without_links_keeps_the_copies(workspace, tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    cli("run", cahill_on(tmp_path, "1997-09-02"), workspace=workspace)
    assert all(cached.stat().st_nlink == 1 for cached in copies(workspace).values())
    assert "is verified" in cli("audit", publish(workspace), "--verify", workspace=workspace).err


def test_archived_files_that_were_written_to_are_mended_by_their_originals(desk, tmp_path):
    """One keeps its size, so that only an audit notices. The other grows, which stops a run too."""
    workspace, published = desk
    first, second = (workspace / "archive" / row["sha256"] for row in query(workspace, "FROM files ORDER BY arrival"))
    overwrite(first, lambda data: data.replace(b"0.148", b"0.149"))
    overwrite(second, lambda data: data + b"\n")
    assert cli("audit", published, "--verify", workspace=workspace, code=1).err.count("name the original file") == 2
    assert "name the original file" in cli("run", workspace=workspace, code=1).err
    assert cli("ingest", CAHILL, cahill_on(tmp_path, "1997-09-02"), workspace=workspace).err.count("is mended") == 2
    assert "is verified" in cli("audit", published, "--verify", workspace=workspace).err


def test_a_deleted_file_comes_back_from_the_cache(desk):
    workspace, _ = desk
    next((workspace / "archive").iterdir()).unlink()
    assert "dvc checkout --force archive.dvc" in cli("run", workspace=workspace, code=1).err
    dvc(workspace, "checkout", "--force", "archive.dvc")
    assert "Nothing to do" in cli("run", workspace=workspace).err


@pytest.mark.parametrize("table", ["inputs/options", "results/bands"])
def test_a_table_that_was_written_to_is_rebuilt_with_its_pinned_copy(desk, table):
    workspace, published = desk
    overwrite(workspace / "tables" / table / "1997-09-02.parquet", lambda data: data[:-20])
    assert "`strikeband run` rebuilds it" in cli("audit", published, "--verify", workspace=workspace, code=1).err
    cli("run", workspace=workspace)
    assert "is verified" in cli("audit", published, "--verify", workspace=workspace).err
