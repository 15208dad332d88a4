"""Tell the files that Strikeband wrote from a user's own, which must stay out of the history and off the remote."""

import json
from pathlib import Path, PurePosixPath

from ...core.workspace import IN_GIT, PIPELINE, PUBLICATIONS, STAMPS, STUDIES

FIXED_NAMES = {
    *IN_GIT,
    *(".dvc/config", ".dvc/.gitignore", f"{STUDIES}/{PIPELINE}", f"{STUDIES}/dvc.lock"),
    *(f"{STAMPS}/{name}.json" for name in ("ingest", "calibrate", "tracking", "mlflow")),
    f"{STAMPS}/alerts.jsonl",
}
# Only a decision commits these records, so that no run makes a stray edit or deletion of one count.
RECORDS = PROMOTIONS, RETRACTIONS = f"{STAMPS}/production.jsonl", f"{STAMPS}/retractions.jsonl"
# Each study and each publication has a folder, with a manifest that lists its files.
MANIFESTS = {STUDIES: "study.json", PUBLICATIONS: "manifest.json"}
# DVC pins whole folders, except for what .dvcignore names.
DVC_IGNORE_RULES = f"""# Your own files are neither pinned nor pushed.
/archive/*
!/archive/{"?" * 64}*
/tables/*/*.*
/tables/*/*/*
!/tables/*/*/_schema.parquet
!/tables/*/*/[0-9]*.parquet
"""


def is_own(root: Path, name: str) -> bool:
    """Tell whether Strikeband wrote a file, given its path in the workspace at `root`."""
    path = PurePosixPath(name)
    if not (manifest := MANIFESTS.get(str(path.parent.parent))):
        return name in FIXED_NAMES
    try:
        return path.name in (manifest, *json.loads((root / path.parent / manifest).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return False
