"""Name flow runs, and log what they did, for Prefect's UI."""

from datetime import UTC, datetime

from prefect import get_run_logger
from prefect.runtime import flow_run

from ...core.messages import counted, printable
from ...tasks.ingest.request import RunResult


def named_for_workspace() -> str:
    """Name the current flow run for the workspace of its first argument and for today's date."""
    workspace = next(iter(flow_run.parameters.values())).workspace
    return f"{printable(workspace.root.name)} {datetime.now(UTC):%Y-%m-%d}"


def log_result(result: RunResult) -> None:
    """Write to the flow run's log what it took in, refused, fitted and committed."""
    logger = get_run_logger()
    for name in result.ingested:
        logger.info("Took in %s", printable(name))
    for refusal in result.refused:
        logger.warning("Refused %s", printable(str(refusal)))
    if dates := result.dates:
        logger.info("Fitted %s, from %s to %s", counted(len(dates), "date"), dates[0], dates[-1])
    if result.commit:
        logger.info("Pinned as commit %s", result.commit[:8])
