"""Tells a query, cheaply, whether the stored results still follow from the workspace's inputs."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

from strikeband.messages import warn
from strikeband.workspace import PARAMS, STAMPS, Workspace


def calibration_basis(path_of: Callable[[str], Path]) -> str:
    behind = (path_of(name) for name in (PARAMS, f"{STAMPS}/ingest.json"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in behind if path.exists())).hexdigest()[:16]


def is_current(workspace: Workspace) -> bool:
    try:
        recorded = json.loads((workspace / STAMPS / "calibrate.json").read_bytes())["basis"]
    except (OSError, ValueError, KeyError):
        return False
    return bool(recorded == calibration_basis(workspace.__truediv__))


def warn_if_behind(workspace: Workspace) -> None:
    if not is_current(workspace):
        warn("the inputs or params.yaml changed after the last run, so this may be out of date: `strikeband run`")
