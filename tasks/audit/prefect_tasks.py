"""The Prefect task that publishes bands."""

from prefect import task

from ...core.messages import say
from ...core.workspace import Workspace
from .publishing import PublishRequest, publish


@task(name="publish", persist_result=False)
def publish_bands(workspace: Workspace, request: PublishRequest, wait_seconds: float) -> str:
    """Publish a date's bands, and return the publication's id."""
    publication = publish(workspace, request, wait_seconds)
    say(f"Published {publication.manifest.trade_date} as {publication.id}")
    return publication.id
