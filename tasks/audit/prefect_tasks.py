"""The Prefect task that publishes bands."""

from prefect import get_run_logger, task

from ...core.messages import counted, say
from ...core.workspace import Workspace
from .publishing import PublishRequest, publish


@task(name="publish", persist_result=False)
def publish_bands(workspace: Workspace, request: PublishRequest, wait_seconds: float) -> str:
    """Publish a date's bands, and return the publication's id."""
    publication = publish(workspace, request, wait_seconds)
    manifest, months = publication.manifest, {(row["product"], row["contract_month"]) for row in publication.bands}
    size = counted(len(months), "month") + f", {len(manifest.withheld)} withheld" * bool(manifest.withheld)
    message = f"Published {manifest.trade_date} as {publication.id}: {', '.join(manifest.products)}, {size}"
    message += f"; manifest SHA-256 {publication.seal}"
    say(message)
    get_run_logger().info("%s", message)
    return publication.id
