"""Identify the commit of Strikeband that is running, and say how to install the one behind a publication."""

import re
from functools import cache

from ...core.resources import PACKAGE
from .git import Git
from .publication import Manifest

MODIFIED = "+modified"
# Release 0.1.0 recorded no commit in its manifests.
RELEASE_COMMITS = {"0.1.0": "680d9ab2d70c69edce185453f6d81af4954f8dbf"}
# The libraries whose versions can move a number. The others only store and move data.
NUMERICAL = ("numpy", "scipy", "numba", "pandas", "pyarrow", "duckdb")
COMMIT, VERSION = re.compile(rf"[0-9a-f]{{40}}(?:{re.escape(MODIFIED)})?"), re.compile(r"[0-9][0-9A-Za-z.+!]*")


@cache
def source_commit() -> str | None:
    """Return the commit that this code comes from, followed by `+modified` if it was edited, or None if unknown."""
    git = Git(PACKAGE)
    if commit := git.head():
        return commit + MODIFIED * (git.run("diff", "--quiet", "HEAD").returncode == 1)
    # A build or `git archive` fills this file in.
    stamped = (PACKAGE / "core" / "source_commit.txt").read_text("utf-8").strip()
    return stamped if COMMIT.fullmatch(stamped) else None


def commit_behind(manifest: Manifest) -> str | None:
    """Return the commit of Strikeband that made a publication, if that is known."""
    commit = manifest.source_commit or (RELEASE_COMMITS.get(manifest.code.release) if manifest.format == 1 else None)
    return commit if commit and COMMIT.fullmatch(commit) else None


def how_to_install(manifest: Manifest) -> str:
    """Say what to install, in a new environment, to get the code and libraries that made a publication."""
    code, commit = manifest.code, commit_behind(manifest)
    # A bundle may come from anyone, and its text must not become a command.
    known = {name: number for name, number in code.libraries.items() if VERSION.fullmatch(number)}
    pins = "".join(f" {name}=={known[name]}" for name in NUMERICAL if name in known)
    if commit is None:
        get = f"unpack the source of release {code.release} whose models' code is {code.models}, and there"
    else:
        edits = " (it ran with uncommitted edits, which only its publisher has)" * commit.endswith(MODIFIED)
        get = f"in a clone of Strikeband, `git checkout {commit.removesuffix(MODIFIED)}`{edits} and"
    return f"in a new environment of Python {known.get('python', '3')}, {get} `pip install .{pins}`"
