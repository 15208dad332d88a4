"""Setuptools' commands, extended to record the git commit that a wheel or an sdist is built from.

Setuptools loads this file alone, so it imports nothing from the package.
"""

import subprocess
from pathlib import Path

from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

STAMP = "core/source_commit.txt"


def _stamp(package: Path) -> None:
    """Write the clone's commit into a built copy of the package. Built from anything else, the copy stays as it is."""
    if not Path(".git").exists() or not (package / STAMP).exists():
        return
    describe = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty=+modified"]
    try:
        commit = subprocess.run(describe, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        commit = b""
    # The copy may be a hard link to the clone's file.
    (package / STAMP).unlink()
    (package / STAMP).write_bytes(commit)


class BuildPy(build_py):  # type: ignore[misc]
    """The command that copies the package for a wheel."""

    def run(self) -> None:
        """Copy the package, and record its commit."""
        super().run()
        _stamp(Path(self.build_lib, "strikeband"))


class Sdist(sdist):  # type: ignore[misc]
    """The command that packs the source."""

    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        """Copy the source, and record its commit."""
        super().make_release_tree(base_dir, files)
        _stamp(Path(base_dir))
