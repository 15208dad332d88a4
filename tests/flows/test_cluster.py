"""Dask workers on hosts of their own: network namespaces that share nothing but a link which the test makes."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from support import COMMAND, alone_environment, cli, contents, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.needs_system]
BIN = Path(sys.executable).parent
# Addresses set aside for documentation, on a link that has no route to anywhere else.
HEAD, WORKERS = "192.0.2.1", ("192.0.2.2", "192.0.2.3")
SCHEDULER, API = f"tcp://{HEAD}:8786", f"http://{HEAD}:4200/api"
ARGUMENTS = "run", "--models", "eia,black,spline"
ASK = "import httpx, sys; print(httpx.post(sys.argv[1], json={}, trust_env=False).text)"
COUNT_WORKERS = f"import distributed; distributed.Client({SCHEDULER!r}, timeout=90).wait_for_workers(2, 90)"


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


def make_hosts(cleanup):
    """Returns the namespace of each address. The head has a bridge, and each worker a cable to it."""
    hosts = {address: f"strikeband-{os.getpid()}-{address[-1]}" for address in (HEAD, *WORKERS)}
    for name in hosts.values():
        ip("netns", "add", name)
        cleanup.callback(ip, "netns", "delete", name)
        ip("-n", name, "link", "set", "lo", "up")
    ip("-n", hosts[HEAD], "link", "add", "eth0", "type", "bridge")
    for address in WORKERS:
        port = f"port{address[-1]}"
        ip("-n", hosts[HEAD], "link", "add", port, "type", "veth", "peer", "name", "eth0", "netns", hosts[address])
        ip("-n", hosts[HEAD], "link", "set", port, "master", "eth0", "up")
    for address, name in hosts.items():
        ip("-n", name, "address", "add", f"{address}/24", "dev", "eth0")
        ip("-n", name, "link", "set", "eth0", "up")
    return hosts


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, prefect_server):
    folder = tmp_path_factory.mktemp("cluster")
    environment = {name: value for name, value in alone_environment(folder).items() if "proxy" not in name.lower()}
    with ExitStack() as cleanup:
        try:
            hosts = make_hosts(cleanup)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("making hosts needs iproute2, and the right to add network namespaces")

        def on(address, *command, start=subprocess.run, variables=None, **options):
            (home := folder / address).mkdir(exist_ok=True)
            own = environment | {"PREFECT_HOME": str(home / "prefect")} | (variables or {})
            return start(["ip", "netns", "exec", hosts[address], *map(str, command)], cwd=home, env=own, **options)

        def serve(address, *command):
            process = on(address, *command, start=subprocess.Popen, start_new_session=True)
            cleanup.callback(process.wait)
            cleanup.callback(os.killpg, process.pid, signal.SIGKILL)

        serve(HEAD, BIN / "prefect", "server", "start", "--host", HEAD, "--no-ui")
        serve(HEAD, BIN / "dask", "scheduler", "--host", HEAD, "--no-dashboard")
        for address in WORKERS:
            serve(address, BIN / "dask", "worker", SCHEDULER, "--host", address, "--nthreads", 1, "--no-dashboard")

        def ask(path):
            return json.loads(
                on(HEAD, sys.executable, "-c", ASK, f"{API}/{path}", capture_output=True).stdout or "null"
            )

        cli("simulate", folder / "files", "--days", 45, "--months", 3, "--strikes", 9)
        cli("ingest", folder / "files", workspace=folder / "ingested")
        cli(*ARGUMENTS, workspace=shutil.copytree(folder / "ingested", folder / "local"))
        on(HEAD, sys.executable, "-c", COUNT_WORKERS, check=True)
        wait_until(lambda: ask("flows/count") == 0)
        yield SimpleNamespace(on=on, ask=ask, ingested=folder / "ingested", tables=contents(folder / "local"))


def run_on(cluster, workspace, **variables):
    command = *COMMAND, *ARGUMENTS, "--dask", SCHEDULER, "--workspace", shutil.copytree(cluster.ingested, workspace)
    done = cluster.on(HEAD, *command, variables=variables, capture_output=True, text=True, timeout=150)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_shared_prefect_server_records_every_task_and_the_tables_are_the_same(cluster, tmp_path):
    assert "warning" not in run_on(cluster, tmp_path / "workspace", PREFECT_API_URL=API)
    assert contents(tmp_path / "workspace") == cluster.tables
    months = len({name[-15:-8] for name in cluster.tables if "results/fits/2" in name and name.count("-") == 1})

    def states():
        return [task["state_type"] for task in cluster.ask("task_runs/filter") if task["name"].startswith("calibrate")]

    wait_until(lambda: len(states()) >= 2 * months > 0 and set(states()) == {"COMPLETED"}, 30)


def test_the_workers_need_not_reach_prefects_server(cluster, tmp_path):
    assert "warning" not in run_on(cluster, tmp_path / "workspace")
    assert contents(tmp_path / "workspace") == cluster.tables
