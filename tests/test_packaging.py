"""The repository is the package, whatever its clone's folder is called."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from support import ROOT, git

LOCAL = shutil.ignore_patterns(
    ".*", "__pycache__", "*.egg-info", "build", "demo", "dist", "node_modules", "sample-data"
)
NOT_SHIPPED = {
    "benchmarks",
    "docs",
    "tests",
    "CHANGELOG.md",
    "Makefile",
    "README.md",
    "constraints.txt",
    "pyproject.toml",
}


@pytest.fixture
def clone(tmp_path):
    """GitHub names an unpacked zip like this, and the name is no Python identifier."""
    return shutil.copytree(ROOT, tmp_path / "strikeband-main", ignore=LOCAL)


def run(*command, folder, **environment):
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_wheel_built_from_the_sdist_holds_every_file_of_the_package_and_runs(clone, tmp_path):
    files = [path.relative_to(clone) for path in clone.rglob("*") if path.is_file()]
    wanted = {f"strikeband/{path.as_posix()}" for path in files if path.parts[0] not in NOT_SHIPPED}
    git(clone, "init", "--quiet")
    git(clone, "-c", "user.name=Test", "-c", "user.email=test@localhost", "commit", "--allow-empty", "-m", "Start")
    run(sys.executable, "-P", "-m", "build", "--no-isolation", "--outdir", tmp_path, clone, folder=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
        wheel.extractall(site := tmp_path / "site")
    program = "import strikeband.core.params_file as p; p.load(); print(p.__file__)"
    assert run(sys.executable, "-c", program, folder=tmp_path, PYTHONPATH=str(site)).startswith(str(site))
    program = "from strikeband.tasks.versioning.lineage import source_commit; print(source_commit())"
    named = run(sys.executable, "-c", program, folder=tmp_path, PYTHONPATH=str(site))
    assert named.strip() == git(clone, "rev-parse", "HEAD")
    assert (clone / "core/source_commit.txt").read_bytes() == (ROOT / "core/source_commit.txt").read_bytes()


def test_the_tests_run_in_a_clone_of_any_name(clone):
    options = "-q", "--basetemp", clone.with_name("trial")
    assert " passed" in run(sys.executable, "-m", "pytest", *options, "tests/models/market/test_rates.py", folder=clone)


def test_a_query_loads_no_heavy_library(cahill_workspace):
    program = f"""
import shlex, sys
from strikeband.cli import main
for command in ("bands", "bands --level=0.9", "prob --product=NG --above=3", "sql 'FROM bands'", "status"):
    try:
        main([*shlex.split(command), "--workspace", {str(cahill_workspace)!r}])
    except SystemExit as end:
        assert not end.code
print({{"dvc", "great_expectations", "mlflow", "prefect"}} & set(sys.modules))
"""
    assert run(sys.executable, "-P", "-c", program, folder=cahill_workspace).endswith("set()\n")
