"""Identify what stands behind a workspace's results: its MLflow runs, its identity, the code and the publisher."""

import getpass
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import version

from ...core.hashing import fingerprint
from ...core.resources import release
from ...core.workspace import Workspace
from ...models.fits.registry import MODELS
from .code import ingest_code, step_code
from .git import Git
from .publication import CodeVersion

RUN_TRAILER = "MLflow-Run"
LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "duckdb", "prefect", "great-expectations", "mlflow", "dvc")


def logged_runs(workspace: Workspace) -> list[str]:
    """List the parent MLflow runs that the workspace's commits name, newest first."""
    git = Git(workspace.root)
    return git("log", f"--format=%(trailers:key={RUN_TRAILER},valueonly)").split() if git.head() else []


def identity_of(workspace: Workspace) -> str:
    """Return the name that tells a workspace from others on an MLflow server, and that its copies share.

    One that states none takes it from its first MLflow run, whose id is random, so that every copy finds the same.
    """
    return workspace.stated_identity or f"w{fingerprint(logged_runs(workspace)[-1:] or str(workspace.root))[:8]}"


def present_code(model: str | None = None) -> CodeVersion:
    """Describe this release: its version, its libraries, and the revisions of its readers and of one model, or all."""
    models = step_code(model) if model else fingerprint(*map(step_code, MODELS))
    return CodeVersion(release=release(), readers=ingest_code(), models=models, libraries=_libraries())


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
    return " ".join(
        filter(None, [name, address and f"<{address}>", f"(account {account})" if name or address else account])
    )
