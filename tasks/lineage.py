"""What stands behind a workspace's present tables: the commit, the pins, the MLflow run and the code."""

import platform
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from strikeband.resources import code_digest, release
from strikeband.tasks import pin
from strikeband.tasks.audit.publication import Code, publication_records
from strikeband.tasks.git import Git
from strikeband.tasks.intake import INGEST_CODE
from strikeband.tasks.plan import MODEL_CODE
from strikeband.workspace import Workspace

RUN_TRAILER = "MLflow-Run"
LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "duckdb", "prefect", "great-expectations", "mlflow", "dvc")


@dataclass(frozen=True)
class Lineage:
    """`digests` are DVC's, by folder. `publications` are the rows of `strikeband publications`, oldest first."""

    commit: str | None
    mlflow_run: str | None
    digests: dict[str, str]
    publications: list[dict[str, Any]]


def lineage(workspace: Workspace) -> Lineage:
    git = Git(workspace.root)
    run = git("log", "-1", f"--grep=^{RUN_TRAILER}: ", f"--format=%(trailers:key={RUN_TRAILER},valueonly)")
    return Lineage(git.head(), run or None, pin.current_pins(workspace), publication_records(workspace))


def present_code() -> Code:
    libraries = {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}
    return Code(
        release=release(), readers=code_digest(*INGEST_CODE), models=code_digest(*MODEL_CODE), libraries=libraries
    )
