"""Remove the tables and charts of old MLflow runs. They can be rebuilt from the pinned tables.

A run keeps its parameters, metrics, tags and `metrics.csv`. One that holds a model version, or that a publication
names, keeps everything.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from mlflow.entities import Run

from ...core.workspace import Workspace
from ..model_flavor import FOLDER
from ..storage.mlflow_store import artifact_folder
from ..versioning.lineage import logged_runs
from ..versioning.publication import manifests
from .artifacts import ARTIFACTS
from .ownership import PARENT
from .registry import Registry

# The tag of a pruned run, which says when. A parent run gets it once all its children are done.
PRUNED = "strikeband.pruned"
PAGE = 500


@dataclass(frozen=True)
class OldRun:
    """A parent run that is old enough to prune. Each child run comes with the sizes of its removable artifacts."""

    run: Run
    children: list[tuple[Run, dict[str, int]]]

    def record(self) -> dict[str, Any]:
        """Return the run's row in `strikeband prune`."""
        sizes = [size for _, files in self.children for size in files.values()]
        return {
            "run": self.run.info.run_name,
            "id": self.run.info.run_id,
            "logged": f"{datetime.fromtimestamp(self.run.info.start_time / 1000, UTC):%Y-%m-%d}",
            "models": len(self.children),
            "files": len(sizes),
            "bytes": sum(sizes),
        }


class Pruner:
    """Finds and removes one workspace's old artifacts, in its own MLflow store or on a server."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.registry = workspace, Registry(workspace)
        self.client = self.registry.client

    def _artifacts(self, run: Run) -> Any:
        return artifact_folder(self.workspace, run.info.artifact_uri)

    def _removable(self, run: Run) -> dict[str, int]:
        sizes = {file.path: file.file_size or 0 for file in self._artifacts(run).list_artifacts()}
        return {} if FOLDER in sizes else {name: size for name, size in sizes.items() if name in ARTIFACTS}

    def old_runs(self, keep_runs: int) -> Iterator[OldRun]:
        """Yield the runs before the latest `keep_runs` that are not yet pruned, oldest first. This changes nothing."""
        # Only this workspace's own commits are read, so no one else's runs on a shared server are touched.
        if not (old := logged_runs(self.workspace)[keep_runs:]):
            return
        unpruned = self.registry.runs(f"tags.`strikeband.kind` = 'run' AND tags.`{PRUNED}` IS NULL", PAGE)
        parents = {run.info.run_id: run for run in unpruned}
        published = {part.mlflow_run for each in manifests(self.workspace).values() for part in each.products.values()}
        for parent in filter(None, map(parents.get, reversed(old))):
            children = self.registry.runs(f"tags.`{PARENT}` = '{parent.info.run_id}'", PAGE)
            found = [(run, self._removable(run)) for run in children if run.info.run_id not in published]
            yield OldRun(parent, [(run, files) for run, files in found if files])

    def remove(self, old: OldRun) -> None:
        """Delete an old run's artifacts. If this is cut short, the next pruning finds what is left."""
        today = f"{datetime.now(UTC):%Y-%m-%d}"
        for run, files in old.children:
            # The tag comes first, so that no run lacks a file without saying why.
            self.client.set_tag(run.info.run_id, PRUNED, today)
            for name in files:
                self._artifacts(run).delete_artifacts(name)
        self.client.set_tag(old.run.info.run_id, PRUNED, today)


def prune(workspace: Workspace, keep_runs: int, *, remove: bool) -> list[dict[str, Any]]:
    """List the runs before the latest `keep_runs` that have artifacts to remove, and with `remove`, delete those.

    To remove, the caller must hold the writer's lock.
    """
    pruner, records = Pruner(workspace), []
    for old in pruner.old_runs(keep_runs):
        if remove:
            pruner.remove(old)
        if old.children:
            records.append(old.record())
    return records
