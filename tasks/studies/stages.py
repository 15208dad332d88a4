"""Records studies as DVC stages.

They have a pipeline file of their own, and a study joins it when it first runs. So a bare `dvc repro` redoes only the
tables, and `dvc status` never waits for a study that the data cannot support.
"""

import io

from ruamel.yaml import YAML

from ...core.workspace import PIPELINE, STUDIES, Workspace, write_atomically
from ..storage.tables import STAGE_FOLDERS
from ..versioning import pin
from .folder import RECORD
from .registry import STUDIES as NAMES

STUDY_PIPELINE = f"{STUDIES}/{PIPELINE}"
HEADING = f"# Written by `strikeband study`. `dvc repro {STUDY_PIPELINE}` redoes the studies that new data outdated.\n"


def pin_study(workspace: Workspace, name: str) -> None:
    """Rewrite the studies' pipeline file with every study that has run, and commit this one's stage to DVC."""
    stages = {
        each: {
            "cmd": f"strikeband study {each} --stage",
            "wdir": "..",
            "deps": list(STAGE_FOLDERS.values()),
            "params": ["studies"],
            "outs": [{f"{STUDIES}/{each}": {"persist": True, "cache": False}}],
        }
        for each in NAMES
        if (workspace / STUDIES / each / RECORD).exists()
    }
    text = io.StringIO()
    YAML().dump({"stages": stages}, text)
    write_atomically(workspace / STUDY_PIPELINE, (HEADING + text.getvalue()).encode())
    with pin.repository(workspace) as repo:
        repo.commit(f"{STUDY_PIPELINE}:{name}", force=True, relink=False)
