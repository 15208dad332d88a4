"""Reads and writes a study's folder: its tables and charts, and the manifest of what they were made from."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ...core.hashing import fingerprint
from ...core.params import Params
from ...core.workspace import STUDIES, Workspace
from ..storage.stamps import tables_digest
from ..storage.store import Store, Transaction
from ..storage.tables import STAGE_FOLDERS
from ..versioning.code import step_code, study_revision
from .registry import STUDIES as NAMES

if TYPE_CHECKING:
    import pandas as pd

RECORD = "study.json"


@dataclass(frozen=True)
class StudyManifest:
    """The contents of study.json, which records what a study was made from and what it wrote.

    `basis` is the fingerprint of its inputs. `overrides` are the command's own options, which `dvc repro` repeats.
    `files` holds each file's hash.
    """

    basis: str = ""
    overrides: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    answers: Sequence[str] = ()
    files: Mapping[str, str] = field(default_factory=dict)


def own_settings(params: Params, name: str) -> dict[str, Any]:
    """Return the settings that all studies share and this study's own section, as JSON values."""
    return params.studies.model_dump(mode="json", exclude=set(NAMES) - {name})


def basis(workspace: Workspace, params: Params, name: str) -> str:
    """Fingerprint all that a study's output depends on: tables, settings, band levels, product labels and code."""
    tables = [tables_digest(Store(workspace), stage) for stage in STAGE_FOLDERS]
    labels = [(product.name, product.unit) for product in params.products.values()]
    # A study also runs the code of the models that it studies.
    code = fingerprint(study_revision(name), [step_code(model) for model in params.models])
    return fingerprint(tables, own_settings(params, name), params.bands.levels, labels, code)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def read_manifest(workspace: Workspace, name: str) -> StudyManifest:
    """Read a study's manifest, or return an empty one if it is missing or unreadable."""
    try:
        return StudyManifest(**json.loads((workspace / STUDIES / name / RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return StudyManifest()


def is_current(workspace: Workspace, params: Params, name: str) -> bool:
    """Tell whether a study's inputs and files are all unchanged since it was written."""
    record, folder = read_manifest(workspace, name), workspace / STUDIES / name
    found = {file: _digest((folder / file).read_bytes()) for file in record.files if (folder / file).is_file()}
    return bool(record.answers) and record.basis == basis(workspace, params, name) and found == record.files


def write(workspace: Workspace, name: str, files: Mapping[str, str], record: StudyManifest) -> None:
    """Replace a study's files and manifest in one transaction.

    Only files that the study itself wrote before are removed.
    """
    transaction, earlier = Transaction(workspace), read_manifest(workspace, name).files
    try:
        for path in transaction.names(f"{STUDIES}/{name}"):
            if path.removeprefix(f"{STUDIES}/{name}/") in earlier.keys() - files.keys():
                transaction.remove(path)
        digests = {file: _digest(text.encode()) for file, text in files.items()}
        text = json.dumps(asdict(record) | {"files": digests}, indent=1, default=str) + "\n"
        for file, content in {**files, RECORD: text}.items():
            transaction.write_bytes(f"{STUDIES}/{name}/{file}", content.encode())
        transaction.commit(note=None)
    finally:
        transaction.discard()


def read_table(workspace: Workspace, name: str, table: str) -> "pd.DataFrame":
    """Read one of a study's tables, in which only an empty cell is missing."""
    import pandas as pd

    path = workspace / STUDIES / name / f"{table}.csv"
    return pd.read_csv(path, keep_default_na=False, na_values=[""], low_memory=False)
