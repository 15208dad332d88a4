"""A service account with a read-only install and no home, an analyst who can only read, and a file that has gone."""

import json
import os
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import httpx
import pytest

import strikeband
from release_copy import ReleaseCopy
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.tasks.storage import journal
from support import CAHILL, COMMAND, ROOT, alone_environment, cli, contents, publish, query, survivors, wait_until

NOBODY = 65534
# Runs several commands in one process, which loads the libraries once. A form feed ends the output of each.
IN_TURN = """
import json, sys
from strikeband.cli import main

for command in json.loads(sys.argv[1]):
    try:
        main(command)
    except SystemExit as end:
        assert not end.code, command
    print(end="\\f")
"""


def read_only_if_possible(*folders):
    """Starts a command line under which these folders cannot be written to, even by root. Empty if it cannot."""
    script = "".join(f'mount --bind -o ro "${place}" "${place}" && ' for place in range(1, len(folders) + 1))
    command = ["unshare", "--mount", "sh", "-c", f'{script}shift {len(folders)} && exec "$@"', "sh", *map(str, folders)]
    can_mount = shutil.which("unshare") and not subprocess.run([*command, "true"], capture_output=True).returncode
    return command if can_mount else []


def read_only(*folders):
    return read_only_if_possible(*folders) or pytest.skip("making a folder read-only needs the right to mount it")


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


@pytest.fixture(scope="module")
def served(tmp_path_factory, cahill_workspace):
    """What is seen of `serve`, from a read-only install where that can be had, until its first scheduled run fails."""
    folder = tmp_path_factory.mktemp("served")
    workspace = shutil.copytree(cahill_workspace, folder / "workspace")
    changes = {"schedule.cron": "* * * * * */10", "schedule.allow": ["all"]}
    (workspace / "params.yaml").write_text(params_file.load(workspace / "params.yaml", changes).text)
    # With today's run on record there is nothing to catch up, so only the schedule can start one.
    (workspace / ".strikeband/schedule.json").write_text('{"started_at": "", "due": "9999", "finished": true}')
    command = [*read_only_if_possible(ROOT, sys.prefix), *COMMAND, "serve", "--port", "0"]
    options = {"cwd": workspace, "env": homeless(folder), "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    seen = SimpleNamespace(workspace=workspace, errors="")
    with subprocess.Popen(command, text=True, **options) as serving:
        try:
            seen.link = serving.stdout.readline().strip()
            seen.second = cli("serve", "--port", "0", workspace=workspace, code=1)
            failed = {"flow_runs": {"state": {"type": {"any_": ["FAILED"]}}}}
            with httpx.Client(base_url=seen.link.partition("?")[0], follow_redirects=True, timeout=60) as browser:
                seen.before_signing_in = browser.post("/api/flow_runs/filter", json=failed)
                seen.page = browser.get(seen.link)
                seen.runs = wait_until(lambda: browser.post("/api/flow_runs/filter", json=failed).json(), pause=1)
            while "error: the run " not in seen.errors and (line := serving.stderr.readline()):
                seen.errors += line
        finally:
            serving.send_signal(signal.SIGTERM)
        seen.last_words = serving.communicate()[1]
    seen.code, seen.survivors = serving.returncode, survivors(folder)
    return seen


def test_a_schedule_really_fires_and_its_server_ends_with_it(served):
    assert served.link.startswith("http://127.0.0.1:") and served.before_signing_in.status_code == 401
    assert "already running" in served.second.err
    assert served.runs[0]["auto_scheduled"] and "stale input" in served.runs[0]["state"]["message"]
    assert "stale input" in served.errors.splitlines()[-1]
    published = cli("publications", "--format", "json", workspace=served.workspace).rows
    assert [row["trade_date"] for row in published] == ["1997-08-29"]
    assert served.code == 0 and served.survivors == []


@pytest.mark.needs_system
def test_serve_shows_prefects_ui_from_a_read_only_install(served):
    read_only(ROOT, sys.prefix)
    assert served.page.status_code == 200 and "<script" in served.page.text
    said = served.errors + served.last_words
    assert "Traceback" not in said and "Warning" not in said, said


@pytest.mark.needs_system
def test_an_analyst_who_can_only_read_another_accounts_workspace(workspace, tmp_path):
    name = publish(workspace)
    commands = ["status"], ["audit", name, "--verify"], ["audit", name], ["report", "--output", str(tmp_path / "mine")]
    program = [*read_only(workspace), sys.executable, "-P", "-c", IN_TURN, json.dumps(commands)]
    subprocess.run(["chown", "-R", str(NOBODY), workspace], check=True)
    before, done = contents(workspace, "."), succeeds(program, homeless(tmp_path), workspace)
    status, _, audit, _, _ = done.stdout.split("\f")
    assert name in status and "is verified" in done.stderr and CAHILL.name in audit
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
