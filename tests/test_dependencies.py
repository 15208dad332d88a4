"""Installs the package afresh at both ends of what pyproject.toml allows, and runs tests that use every library."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [name for name in PROJECT["optional-dependencies"] if name not in ("dev", "docs")]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
TEST_TOOLS = ("hypothesis", "moto[s3]", "openpyxl", "playwright", "pytest", "QuantLib")
# A Python that these have no wheels for is not one that a user can install on.
WHEELS_ONLY = [f"--only-binary={name}" for name in ("duckdb", "llvmlite", "numba", "numpy", "pyarrow", "scipy")]
TRIALS = (
    "tests/flows/test_demo.py",
    "tests/flows/test_dispatch.py",
    "tests/flows/test_pull.py",
    "tests/tasks/comparing",
    "tests/tasks/operations/test_mlflow_ui.py",
    "tests/tasks/readers/test_containers.py",
    "tests/tasks/readers/test_databento.py",
    "tests/tasks/readers/test_eia_prices.py",
    "tests/tasks/report/test_build.py",
    "tests/tasks/versioning/test_copies.py",
    "tests/core",
    "tests/models/fits/test_comparators.py",
    "tests/models/fits/test_spline.py",
    "tests/models/pricing",
    "tests/models/stats",
    "tests/models/studies",
    "tests/tasks/studies",
)


def run(*command, folder=None, check=True):
    """Runs a command that sees nothing of this environment's packages, and downloads no Python behind our back."""
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    environment["UV_PYTHON_DOWNLOADS"] = "never"
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 or not check, done.stdout[-8000:] + done.stderr[-4000:]
    return done


def lower_bounds():
    lines = [*PROJECT["dependencies"], *(line for name in EXTRAS for line in PROJECT["optional-dependencies"][name])]
    return {
        canonicalize_name(each.name): next((Version(s.version) for s in each.specifier if s.operator == ">="), None)
        for each in map(Requirement, lines)
    }


def pins(text):
    return {name: Version(number) for name, number in re.findall(r"^([\w-]+)==([^\s;]+)", text, re.MULTILINE)}


@pytest.fixture
def uv():
    return shutil.which("uv") or pytest.skip("uv is not on PATH: `make install` puts it in .venv")


@pytest.fixture
def clone(tmp_path):
    (tmp_path / "shared").symlink_to(ROOT.parent / "shared")
    local = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "demo", "dist")
    return shutil.copytree(ROOT, tmp_path / "clone", ignore=local)


def resolve(uv, python, *options):
    extras = [f"--extra={name}" for name in EXTRAS]
    wanted = ROOT / "pyproject.toml", f"--python-version={python}", *extras, *WHEELS_ONLY, *options
    return run(uv, "pip", "compile", "--quiet", "--no-header", "--no-annotate", *wanted, check=False)


def install(uv, python, clone, versions):
    """Returns a new environment's Python, or None if a package says that it does not run on it."""
    venv, constraints = clone.with_name("venv"), clone.with_name("versions.txt")
    constraints.write_text(versions)
    run(uv, "venv", "--quiet", "--clear", "--python", python, venv)
    package = f"{clone}[{','.join(EXTRAS)}]"
    run(uv, "pip", "install", "--quiet", "--python", venv, "-c", constraints, package, *TEST_TOOLS)
    # uv installs in spite of a package's upper limit on Python, where pip would refuse.
    return venv / "bin" / "python" if run(uv, "pip", "check", "--python", venv, check=False).returncode == 0 else None


def run_trials(python, clone):
    options = "-q", "--tb=short", "--show-capture=no", "--disable-warnings", "--basetemp", clone.with_name("trials")
    print(run(python, "-V").stdout, run(python, "-P", "-m", "pytest", *options, *TRIALS, folder=clone).stdout[-1500:])


def find_python(version, folder):
    """Finds an interpreter on PATH, or has micromamba fetch it from conda-forge."""
    if version == "{}.{}".format(*sys.version_info):
        return Path(sys.executable)
    if (found := shutil.which(f"python{version}")) and run(found, "-V", check=False).returncode == 0:
        return Path(found)
    if micromamba := shutil.which("micromamba"):
        prefix, channel = folder / f"python{version}", ("--override-channels", "-c", "conda-forge")
        if run(micromamba, "create", "-y", "-p", prefix, *channel, f"python={version}", check=False).returncode == 0:
            return prefix / "bin" / "python"
    return None


def test_every_dependency_has_a_lower_bound_that_its_pin_meets():
    text = (ROOT / "constraints.txt").read_text()
    assert [name for name, bound in lower_bounds().items() if not bound or pins(text)[name] < bound] == []
    assert "://" not in text


@pytest.mark.slow
@pytest.mark.needs_system
def test_the_lowest_versions_work(uv, clone, tmp_path):
    python = find_python(OLDEST_PYTHON, tmp_path) or pytest.skip(f"no Python {OLDEST_PYTHON} can be found")
    lowest = resolve(uv, OLDEST_PYTHON, "--resolution=lowest-direct")
    assert lowest.returncode == 0, lowest.stderr
    assert {name: pins(lowest.stdout)[name] for name in lower_bounds()} == lower_bounds()
    installed = install(uv, python, clone, lowest.stdout)
    assert installed, "`uv pip check` finds the installed packages at odds"
    run_trials(installed, clone)


@pytest.mark.slow
@pytest.mark.needs_system
def test_the_newest_python_that_installs_works(uv, clone, tmp_path):
    oldest, resolved = Version(OLDEST_PYTHON).minor, {}
    while (newest := resolve(uv, version := f"3.{oldest + len(resolved) + 1}")).returncode == 0:
        resolved[version] = newest.stdout
    for version, versions in reversed(resolved.items()):
        if (python := find_python(version, tmp_path)) and (installed := install(uv, python, clone, versions)):
            return run_trials(installed, clone)
    pytest.skip(f"no Python after {OLDEST_PYTHON} that the libraries install on is on PATH or comes from micromamba")
