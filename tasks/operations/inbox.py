"""Find what is new in the schedule's watched folder, and set aside the files that are refused."""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from ...core.hashing import fingerprint
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..audit.ledger import Entry, Kind, Ledger, digest_of
from ..ingest import archive
from ..ingest.intake import ingest_basis
from ..readers.formats.databento.batch import is_batch_metadata
from ..readers.inference.lookalikes import ConfidentialBook
from ..storage.store import Store
from .alerts import editing

LONGEST_WAIT_FOR_QUIET = 600


def prepare_watched_folder(workspace: Workspace, params: Params) -> Path:
    """Return the folder `schedule.watch`, and create it if its path is relative to the workspace."""
    # An absolute path may be a share that is not mounted, and creating it would hide that.
    if not (path := Path(params.schedule.watch).expanduser()).is_absolute():
        (workspace.root / path).mkdir(parents=True, exist_ok=True)
    return workspace.root / path


def new_files(workspace: Workspace, params: Params) -> list[Path]:
    """List the files in the watched folder that have not been ingested, withdrawn or refused.

    It first waits, for about LONGEST_WAIT_FOR_QUIET seconds at most, for files that are still being written.
    """
    if not (folder := prepare_watched_folder(workspace, params)).is_dir():
        raise StrikebandError(f"the watched folder {folder} is not there: mount it, or change `schedule.watch`")
    files, basis = _quiet_files(folder, params.schedule.quiet_seconds), _reading_basis(params)
    holdings = archive.Holdings(workspace, archive.read_arrivals(Store(workspace)), files)
    refused = [entry for entry in Ledger(workspace).entries.values() if entry.kind is Kind.REFUSED]
    aside = {entry.sha256 for entry in refused if entry.basis == basis}

    def is_new(file: Path) -> bool:
        digest = digest_of(file)
        return not digest or (digest not in aside and holdings.is_new(file, digest) and not is_batch_metadata(file))

    return list(filter(is_new, files))


def _quiet_files(folder: Path, quiet_seconds: float) -> list[Path]:
    """List a folder's files once none has changed lately. One that never stops changing is left for the next run."""
    give_up = time.time() + LONGEST_WAIT_FOR_QUIET
    while True:
        try:
            ages = {file: abs(time.time() - file.stat().st_mtime) for file in archive.files_under(folder)}
        except FileNotFoundError:
            if not folder.is_dir() or time.time() > give_up:
                raise
            continue
        youngest = min(ages.values(), default=quiet_seconds)
        if youngest >= quiet_seconds or time.time() > give_up:
            break
        time.sleep(quiet_seconds - youngest)
    for file in (file for file, age in ages.items() if age < quiet_seconds):
        warn(f"{archive.names_of(file)[0]}: left for the next run, since it is still being written")
    return [file for file, age in ages.items() if age >= quiet_seconds]


def _reading_basis(params: Params) -> str:
    """Fingerprint the code and parameters that decide whether a file is refused."""
    return fingerprint(ingest_basis(params, []), params.validation.model_dump())


def set_aside(workspace: Workspace, params: Params, refused: Mapping[Path, StrikebandError]) -> None:
    """Raise one alert for each refused file. It stays where it is, unread until it or the way of reading changes."""
    if not refused:
        return
    basis = _reading_basis(params)
    with editing(workspace, params.schedule.wait_seconds, "Set refused files aside") as ledger:
        for path, refusal in refused.items():
            shown = path.relative_to(workspace.root) if path.is_relative_to(workspace.root) else path
            name = os.fsencode(shown.as_posix()).decode(errors="backslashreplace")
            cure = "replace or remove it, or ingest it by hand with any flags that it needs"
            if isinstance(refusal, ConfidentialBook):
                cure = "move it out of the watched folder"
            text = f"{' '.join(str(refusal).splitlines())}. It is set aside: {cure}"
            ledger.raise_alert(Entry(name=name, kind=Kind.REFUSED, text=text, basis=basis, sha256=digest_of(path)))
