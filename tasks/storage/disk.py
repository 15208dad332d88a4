"""Tell when the workspace's disk is full, which Prefect's server reports only as an error of its own."""

import shutil

from ...core.workspace import Workspace

# Prefect's database and its write-ahead log take about this much.
LEAST_MEGABYTES = 8


def full_disk(workspace: Workspace) -> str | None:
    """Return the message that the workspace's disk is full, or None if it has room."""
    if workspace.root.exists() and shutil.disk_usage(workspace.root).free < LEAST_MEGABYTES * 2**20:
        return f"the disk of {workspace.root} is full (under {LEAST_MEGABYTES} MB left): free some space and run again"
    return None
