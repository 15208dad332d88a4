"""Remove the tables and charts of old MLflow runs. They can be rebuilt from the pinned tables.

A run keeps its parameters, metrics, tags and `metrics.csv`. One that holds a model version, or that a publication
names, keeps everything.
"""

from datetime import UTC, datetime
from typing import Any

from mlflow.entities import RunInfo

from ...core.workspace import Workspace
from ..model_flavor import FOLDER
from ..versioning.lineage import logged_runs
from ..versioning.publication import manifests
from .registry import PARENT, Registry

# The tag of a pruned run, which says when. A parent run gets it once all its children are done.
PRUNED = "strikeband.pruned"
PAGE = 500
# Only these names are removed, so a file that a user has logged stays.
TABLES_AND_CHARTS = (
    *("bands.csv", "diagnostics.csv", "parameters.csv", "surface.csv", "residuals.csv"),
    *("bands.html", "surface.html", "residuals.html"),
)


def prune(workspace: Workspace, keep_runs: int, *, remove: bool) -> list[dict[str, Any]]:
    """List the runs before the latest `keep_runs` that have artifacts to remove, and with `remove`, delete those.

    To remove, the caller must hold the writer's lock. If it is cut short, the next pruning finds what is left.
    """
    registry, records, today = Registry(workspace), [], f"{datetime.now(UTC):%Y-%m-%d}"
    published = {part.mlflow_run for each in manifests(workspace).values() for part in each.products.values()}
    for parent in _old_runs(registry, keep_runs):
        children = {run.info.run_id for run in registry.runs(f"tags.`{PARENT}` = '{parent.run_id}'", PAGE)}
        sizes = {run_id: files for run_id in sorted(children - published) if (files := _removable(registry, run_id))}
        if remove:
            for run_id, files in sizes.items():
                # The tag comes first, so that no run lacks a file without saying why.
                registry.client.set_tag(run_id, PRUNED, today)
                artifacts = registry.artifacts(run_id)
                for name in files:
                    artifacts.delete_artifacts(name)
            registry.client.set_tag(parent.run_id, PRUNED, today)
        if sizes:
            logged = f"{datetime.fromtimestamp(parent.start_time / 1000, UTC):%Y-%m-%d}"
            every = [size for files in sizes.values() for size in files.values()]
            counts = {"models": len(sizes), "files": len(every), "bytes": sum(every)}
            records.append({"run": parent.run_name, "id": parent.run_id, "logged": logged} | counts)
    return records


def _old_runs(registry: Registry, keep_runs: int) -> list[RunInfo]:
    """List the parent runs before the latest `keep_runs` that are not yet pruned, oldest first."""
    unpruned = registry.runs(f"tags.`strikeband.kind` = 'run' AND tags.`{PRUNED}` IS NULL", PAGE)
    parents = {run.info.run_id: run.info for run in unpruned}
    # Only this workspace's own commits are read, so no one else's runs on a shared server are touched.
    old = logged_runs(registry.workspace)[keep_runs:]
    return [parents[run_id] for run_id in reversed(old) if run_id in parents]


def _removable(registry: Registry, run_id: str) -> dict[str, int]:
    """Return the size of each artifact that may go, by name. A run that holds a version keeps all of its own."""
    sizes = {file.path: file.file_size or 0 for file in registry.artifacts(run_id).list_artifacts()}
    return {} if FOLDER in sizes else {name: size for name, size in sizes.items() if name in TABLES_AND_CHARTS}
