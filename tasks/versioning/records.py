"""Keep the decisions that people make in a workspace: promotions and retractions, a line each, in its git history."""

from datetime import UTC, datetime
from typing import TypeVar

from pydantic import BaseModel, Field, ValidationError

from ...core.workspace import Workspace, write_atomically
from ...models.errors import Refused
from .git import Git


class Decision(BaseModel):
    """Who made a decision, and when."""

    by: str
    at: str = Field(default_factory=lambda: f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}")


Recorded = TypeVar("Recorded", bound=Decision)


def read_record(workspace: Workspace, name: str, kind: type[Recorded]) -> list[Recorded]:
    """Read a record's decisions, oldest first. An edit that is not committed decides nothing."""
    try:
        return list(map(kind.model_validate_json, (Git(workspace.root).read(f"HEAD:{name}") or b"").splitlines()))
    except ValidationError:
        raise Refused(name, f"is damaged: `git log {name}` shows the commit to revert") from None


def add_to_record(workspace: Workspace, name: str, message: str, *decisions: Decision) -> None:
    """Add decisions to a record and commit it. Call this only under the writer's lock."""
    git, lines = Git(workspace.root), "".join(f"{each.model_dump_json()}\n" for each in decisions)
    write_atomically(workspace / name, (git.read(f"HEAD:{name}") or b"") + lines.encode())
    git.commit(message, name)
