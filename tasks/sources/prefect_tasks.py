"""The Prefect task that fetches from an outside service."""

from pathlib import Path

from prefect import task

from ...models.errors import StrikebandError
from . import registry
from .request import FetchRequest


@task(name="fetch", persist_result=False)
def fetch_replies(request: FetchRequest) -> tuple[list[Path], StrikebandError | None]:
    """Save a service's replies as files. Return them, with the failure that cut them short if there was one."""
    return registry.fetch(request)
