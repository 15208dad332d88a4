"""Helpers that the tests share."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest

import strikeband
from strikeband.cli import main
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.models.market.assembly import Session, Settlements
from strikeband.models.market.rates import Curve
from strikeband.models.pricing import black
from strikeband.tasks.versioning import pin

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("STRIKEBAND_TEST_DATA") or ROOT.parent / "shared").resolve() / "data"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
CME_2020, CME_2015 = "cme/stlnymex-2020-02-10.txt", "cme/stlnymex-2015-10-29.txt"
CAHILL = strikeband.SAMPLE
COMMAND = [sys.executable, "-P", "-m", "strikeband"]


def real(name):
    if not DATA.is_dir():
        pytest.skip("the real files are absent: put them in ../shared, or name their folder in STRIKEBAND_TEST_DATA")
    return DATA / name


def case(name):
    """One of the inputs that go wrong, such as `mistakes/typo.csv`."""
    return real("../cases").resolve() / name


@cache
def defaults():
    return params_file.load().params


@cache
def real_market(name, rate):
    return strikeband.read(real(name), params={"rates.fallback": rate})


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return json.loads(self.out)


def cli(*arguments, workspace=None, code=0):
    """Runs the command line in this process, which spares each call the libraries' loading time."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    where = ["--workspace", str(workspace)] if workspace else []
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([*map(str, arguments), *where])
        except SystemExit as end:
            status = end.code or 0
    assert status == code, err.getvalue()
    return Result(status, out.getvalue(), err.getvalue())


def query(workspace, sql):
    return cli("sql", sql, "--format", "json", workspace=workspace).rows


def git(workspace, *arguments):
    return subprocess.run(["git", *arguments], cwd=workspace, check=True, capture_output=True, text=True).stdout.strip()


def dvc(workspace, *arguments):
    done = subprocess.run([sys.executable, "-m", "dvc", *arguments], cwd=workspace, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def dvc_status(workspace):
    """What `dvc status --json` prints, without a process to start."""
    with pin.repository(Workspace.at(workspace)) as repo:
        return repo.status()


def copy_with_links(source, target):
    """Copies a folder. Its files that are hard links to each other stay so, as `copytree`'s do not."""
    copies = {}

    def copy(file, new):
        first = copies.setdefault(Path(file).stat().st_ino, new)
        return shutil.copy2(file, new) if first == new else os.link(first, new)

    return shutil.copytree(source, target, copy_function=copy, dirs_exist_ok=True)


def contents(workspace, folder="tables"):
    """The bytes of every file under a folder, leaving out the scratch space."""
    files = (path for path in sorted((workspace / folder).rglob("*")) if path.is_file())
    return {str(path.relative_to(workspace)): path.read_bytes() for path in files if ".strikeband" not in path.parts}


def cahill_on(folder, day, name=None, edit=lambda text: text):
    """Cahill's chain, moved to another trade date."""
    path = folder / (name or f"chain-{day}.csv")
    path.write_text(edit(CAHILL.read_text().replace("1997-08-29", day)))
    return path


def made_day(futures, price=None, *, strikes=None, code="CL", symbol=None, rate=0.02, trade_date=date(2021, 3, 1)):
    """A day with a call and a put at each strike of each month in `futures`, priced by `price(terms, K, is_call)`."""
    product = defaults().markets[code]
    symbol = symbol or product.symbols[0]
    price = price or (lambda terms, k, is_call: black.price(terms.futures, k, terms.years, terms.rate, 0.3, is_call))
    session = Session(product, trade_date, futures, Curve(np.array([1e5]), np.array([rate])), defaults().quotes)
    chains = []
    for month, level in futures.items():
        grid = np.linspace(0.6, 1.5, 37) * abs(level) if strikes is None else np.array(strikes, float)
        strike, is_call = np.tile(grid, 2), np.repeat([True, False], len(grid))
        terms = session.terms(month, product.option_expiry(month), symbol, product.is_american(symbol))
        counts = np.full(len(strike), 100.0)
        settle = price(terms, strike, is_call)
        chains.append(Settlements(symbol, month, terms.option_expiry, is_call, strike, settle, counts, counts))
    return session.day(chains)


def publish(workspace, *arguments):
    return cli("publish", "--allow", "all", "--format", "json", *arguments, workspace=workspace).rows[0]["id"]


def published_bands(workspace, name):
    return json.loads((workspace / "publications" / name / "bands.json").read_text())


def alone_environment(mark):
    """For a command that must start its own Prefect server. `mark` shows in every process that it starts."""
    return {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"} | {"TRIAL": str(mark)}


def survivors(mark):
    def is_marked(process):
        with contextlib.suppress(psutil.Error):
            return process.environ().get("TRIAL") == str(mark)

    return psutil.wait_procs([process for process in psutil.process_iter() if is_marked(process)], timeout=30)[1]


def wait_until(condition, seconds=180, pause=0.1):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(pause)
    return found
