"""Identify what stands behind a result: the workspace, its MLflow runs, the publisher, and the code to install."""

import getpass
import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import version

from ...core.hashing import fingerprint
from ...core.resources import PACKAGE, VERSION
from ...core.workspace import FORMAT, MARKER, Workspace, marker_bytes, write_atomically
from ...models.fits.registry import MODELS
from .code import ingest_code, step_code
from .git import Git
from .publication import CodeVersion, Manifest

RUN_TRAILER = "MLflow-Run"
LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "duckdb", "prefect", "great-expectations", "mlflow", "dvc")
MODIFIED = "+modified"
# Release 0.1.0 recorded no commit in its manifests.
RELEASE_COMMITS = {"0.1.0": "680d9ab2d70c69edce185453f6d81af4954f8dbf"}
# The libraries whose versions can move a number. The others only store and move data.
NUMERICAL = ("numpy", "scipy", "numba", "pandas", "pyarrow", "duckdb")
COMMIT, NUMBER = re.compile(rf"[0-9a-f]{{40}}(?:{re.escape(MODIFIED)})?"), re.compile(r"[0-9][0-9A-Za-z.+!]*")


def logged_runs(workspace: Workspace) -> list[str]:
    """List the parent MLflow runs that the workspace's commits name, newest first."""
    git = Git(workspace.root)
    return git("log", f"--format=%(trailers:key={RUN_TRAILER},valueonly)").split() if git.head() else []


def identity_of(workspace: Workspace) -> str:
    """Return the name that tells a workspace from others on an MLflow server, and that its copies share.

    One that states none takes it from its first MLflow run, whose id is random, so that every copy finds the same.
    """
    return workspace.stated_identity or f"w{fingerprint(logged_runs(workspace)[-1:] or str(workspace.root))[:8]}"


def give_new_identity(workspace: Workspace) -> None:
    """Mark a folder as a workspace of this release's format, with a random identity."""
    write_atomically(workspace / MARKER, marker_bytes(FORMAT))


def present_code(model: str | None = None) -> CodeVersion:
    """Describe this release: its version, its libraries, and the revisions of its readers and of one model, or all."""
    models = step_code(model) if model else fingerprint(*map(step_code, MODELS))
    return CodeVersion(release=VERSION, readers=ingest_code(), models=models, libraries=_libraries())


@cache
def _libraries() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def publisher(workspace: Workspace) -> str:
    """Name the account that runs this process, after the name and address that git has for it, if any."""
    git, account = Git(workspace.root), "unknown"
    name, address = (git.run("config", key).stdout.decode().strip() for key in ("user.name", "user.email"))
    # A container may run as a user id that has no name.
    with suppress(KeyError, OSError):
        account = getpass.getuser()
    author = " ".join(filter(None, [name, address and f"<{address}>"]))
    return f"{author} (account {account})" if author else account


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
    known = {name: number for name, number in code.libraries.items() if NUMBER.fullmatch(number)}
    pins = "".join(f" {name}=={known[name]}" for name in NUMERICAL if name in known)
    if commit is None:
        get = f"unpack the source of release {code.release} whose models' code is {code.models}, and there"
    else:
        edits = " (it ran with uncommitted edits, which only its publisher has)" * commit.endswith(MODIFIED)
        get = f"in a clone of Strikeband, `git checkout {commit.removesuffix(MODIFIED)}`{edits} and"
    return f"in a new environment of Python {known.get('python', '3')}, {get} `pip install .{pins}`"
