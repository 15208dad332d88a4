"""A service account with a read-only install and no home, an analyst who can only read, and a file that has gone."""

import os
import shutil
import signal
import subprocess
import sys

import httpx
import pytest

import strikeband
from release_copy import ReleaseCopy
from strikeband.core.workspace import Workspace
from strikeband.tasks.storage import journal
from support import CAHILL, COMMAND, ROOT, alone_environment, cli, contents, publish, query, survivors, wait_until

NOBODY = 65534


def read_only(*folders):
    """Starts a command line under which these folders cannot be written to, even by root."""
    script = "".join(f'mount --bind -o ro "${place}" "${place}" && ' for place in range(1, len(folders) + 1))
    command = ["unshare", "--mount", "sh", "-c", f'{script}shift {len(folders)} && exec "$@"', "sh", *map(str, folders)]
    if not shutil.which("unshare") or subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("making a folder read-only needs the right to mount it")
    return command


def homeless(tmp_path):
    """An environment with a home that cannot exist, and an empty temporary folder."""
    (temporary := tmp_path / "tmp").mkdir(exist_ok=True)
    # Under `make coverage`, a child would save its counts inside the read-only install and fail.
    dropped = ("XDG_", "COVERAGE_")
    environment = {name: value for name, value in alone_environment(tmp_path).items() if not name.startswith(dropped)}
    return environment | {"HOME": os.devnull + "/home", "TMPDIR": str(temporary)}


def succeeds(command, environment, folder):
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr and "Warning" not in done.stderr, done.stderr
    return done


@pytest.mark.needs_system
def test_bands_needs_no_writable_install_or_home(tmp_path):
    release = ReleaseCopy(tmp_path)
    environment = homeless(tmp_path) | {"PYTHONPATH": str(release.root.parent)}
    done = succeeds([*read_only(release.root), *COMMAND, "bands", CAHILL, "--model=eia"], environment, tmp_path)
    assert "2.016" in done.stdout
    assert list((tmp_path / "tmp").rglob("*.nbi")), "the next command need not compile again"


@pytest.mark.needs_system
def test_kernels_compile_with_nowhere_at_all_to_cache_them(tmp_path):
    release = ReleaseCopy(tmp_path)
    environment = homeless(tmp_path) | {"PYTHONPATH": str(release.root.parent), "NUMBA_CACHE_DIR": os.devnull + "/x"}
    program = "from strikeband.models.pricing import gaussian; print(round(gaussian.pdf(0.0), 4))"
    command = [*read_only(release.root), sys.executable, "-P", "-c", program]
    assert succeeds(command, environment, tmp_path).stdout == "0.3989\n"


@pytest.mark.needs_system
def test_serve_shows_prefects_ui_from_a_read_only_install(workspace, tmp_path):
    (workspace / ".strikeband/schedule.json").write_text('{"started_at": "", "due": "9999", "finished": true}')
    command = [*read_only(ROOT, sys.prefix), *COMMAND, "serve", "--port", "0"]
    options = {"cwd": workspace, "env": homeless(tmp_path), "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **options) as serving:
        try:
            link = serving.stdout.readline().strip()
            with httpx.Client(base_url=link.partition("?")[0], follow_redirects=True, timeout=60) as owner:
                page = owner.get(link)
                wait_until(lambda: owner.post("/api/deployments/filter").raise_for_status().json())
        finally:
            serving.send_signal(signal.SIGTERM)
        errors = serving.communicate()[1]
    assert page.status_code == 200 and "<script" in page.text
    assert "Traceback" not in errors and "Warning" not in errors and survivors(tmp_path) == []


@pytest.mark.needs_system
def test_an_analyst_who_can_only_read_another_accounts_workspace(workspace, tmp_path):
    name = publish(workspace)
    command, environment = [*read_only(workspace), *COMMAND], homeless(tmp_path)
    subprocess.run(["chown", "-R", str(NOBODY), workspace], check=True)
    before = contents(workspace, ".")
    assert name in succeeds([*command, "status"], environment, workspace).stdout
    assert "is verified" in succeeds([*command, "audit", name, "--verify"], environment, workspace).stderr
    assert CAHILL.name in succeeds([*command, "audit", name], environment, workspace).stdout
    succeeds([*command, "report", "--output", tmp_path / "mine"], environment, workspace)
    assert (tmp_path / "mine/report.html").exists() and contents(workspace, ".") == before


def test_a_reader_who_cannot_finish_a_swap_is_told_who_can(workspace, monkeypatch):
    def refuse(self):
        raise PermissionError(13, "Permission denied")

    (workspace / ".strikeband/journal.json").write_text('{"removed": [], "note": null}')
    monkeypatch.setattr(Workspace, "writing", refuse)
    monkeypatch.setattr(journal, "READER_WAIT_SECONDS", 0)
    assert "ask someone who can write there" in cli("bands", workspace=workspace, code=1).err


@pytest.mark.parametrize("table", ["results/bands", "inputs/options"])
def test_a_missing_file_fails_every_query_by_name_until_a_run_rebuilds_it(workspace, table):
    before, name = query(workspace, "FROM bands"), f"tables/{table}/1997-08.parquet"
    (workspace / name).unlink()
    for command in (["bands"], ["sql", "FROM options"], ["prob", "--product=NG", "--above=3"], ["report"]):
        assert f"{name} is missing" in cli(*command, workspace=workspace, code=1).err
    with pytest.raises(strikeband.StrikebandError, match=name):
        strikeband.load(workspace)
    assert name in cli("status", workspace=workspace).out
    cli("run", workspace=workspace)
    assert query(workspace, "FROM bands") == before
