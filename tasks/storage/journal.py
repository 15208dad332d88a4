"""Swap staged files into the workspace as one step.

Once the journal is written the swap counts as done: if the writer dies, the next reader or writer finishes it.
"""

import errno
import json
import shutil
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...core.workspace import STAMPS, Busy, Workspace, write_atomically
from ...models.errors import StrikebandError

Result = TypeVar("Result")
READER_WAIT_SECONDS = 20
# In the scratch folder. The journal takes the second name once its swap is done, if it has a note.
JOURNAL, UNFINISHED = "journal.json", "unfinished.json"


def staging(workspace: Workspace) -> Path:
    """Return the folder where a transaction's files wait until they are swapped in."""
    return workspace.scratch / "staging"


def swap_in(workspace: Workspace, removed: Iterable[str], note: Mapping[str, Any] | None) -> None:
    """Journal the swap, then delete the `removed` files and move the staged ones into the workspace.

    `note` says what is still to be tracked and pinned, and is kept until `mark_finished`.
    """
    write_atomically(workspace.scratch / JOURNAL, json.dumps({"removed": sorted(removed), "note": note}).encode())
    recover(workspace)


def recover(workspace: Workspace) -> None:
    """Finish a journalled swap and discard any other staged work.

    The caller must hold the writer's lock.
    """
    journal, staged = workspace.scratch / JOURNAL, staging(workspace)
    if journal.exists():
        entry = json.loads(journal.read_bytes())
        for name in entry["removed"]:
            (workspace / name).unlink(missing_ok=True)
        for path in sorted(path for path in staged.rglob("*") if path.is_file() and path.suffix != ".partial"):
            target = workspace.root / path.relative_to(staged)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        if entry["note"] is None:
            journal.unlink()
        else:
            journal.replace(workspace.scratch / UNFINISHED)
    shutil.rmtree(staged, ignore_errors=True)


def unfinished_note(workspace: Workspace) -> dict[str, Any] | None:
    """Return the note of a swap that is still to be tracked and pinned, or None if there is none."""
    path = workspace.scratch / UNFINISHED
    return json.loads(path.read_bytes())["note"] if path.exists() else None


def mark_finished(workspace: Workspace) -> None:
    """Delete the last swap's note, once its changes have been tracked and pinned."""
    (workspace.scratch / UNFINISHED).unlink(missing_ok=True)


def read_consistently(workspace: Workspace, read: Callable[[], Result]) -> Result:
    """Call `read`, repeating it until no swap overlaps the call, so that a reader never blocks the writer.

    A swap that a dead writer left half done is finished first.
    """

    def generation() -> list[bytes] | None:
        stamps = [path.read_bytes() for path in sorted((workspace / STAMPS).glob("*.json"))]
        return None if (workspace.scratch / JOURNAL).exists() else stamps

    give_up = time.monotonic() + READER_WAIT_SECONDS
    while True:
        before = generation()
        if before is None:
            try:
                with workspace.writing():
                    recover(workspace)
            except Busy:
                time.sleep(0.05)
            except OSError as error:
                # Someone who can only read the workspace cannot finish a swap, but can wait for its writer to.
                if error.errno not in (errno.EACCES, errno.EROFS):
                    raise
                if time.monotonic() > give_up:
                    raise StrikebandError(
                        f"a run in {workspace.root} was cut short while it replaced the tables: "
                        "ask someone who can write there to run `strikeband run`"
                    ) from None
                time.sleep(0.05)
            continue
        try:
            result = read()
        except Exception:
            if generation() == before:
                raise
        else:
            if generation() == before:
                return result
