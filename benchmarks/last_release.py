"""Installs the last release beside the present code, with the same libraries, so that one run can measure both."""

import compileall
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from timing import Cost, measure

ROOT = Path(__file__).resolve().parents[1]
COMMIT = "c2e3e06"
SITE = ROOT / f".venv-release-{COMMIT}"
PACKAGES = ("api", "cli", "core", "flows", "models", "sql", "tasks")


@dataclass(frozen=True)
class Release:
    name: str
    environment: dict[str, str]
    kernels: Path

    def compiling_into(self, folder: Path) -> "Release":
        return replace(self, kernels=folder)

    def python(self, *arguments: object, folder: Path) -> Cost:
        folder.mkdir(exist_ok=True)
        return measure(
            [sys.executable, "-P", *arguments], folder, NUMBA_CACHE_DIR=str(self.kernels), **self.environment
        )

    def __call__(self, *arguments: object, folder: Path) -> Cost:
        return self.python("-m", "strikeband", *arguments, folder=folder)


def both() -> tuple[Release, Release]:
    """Returns the last release and the present one, each compiled to bytecode as an install would be."""
    if not (SITE / "strikeband").exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
            subprocess.run(["tar", "x"], cwd=source, input=archive, check=True)
            options = "--quiet", "--no-deps", "--python", sys.executable, "--target", SITE
            subprocess.run([Path(sys.executable).with_name("uv"), "pip", "install", *options, source], check=True)
    for folder in (SITE / "strikeband", *(ROOT / name for name in PACKAGES)):
        compileall.compile_dir(folder, quiet=1)
    return Release(COMMIT, {"PYTHONPATH": str(SITE)}, SITE / "kernels"), Release(
        "present", {}, SITE / "present-kernels"
    )
