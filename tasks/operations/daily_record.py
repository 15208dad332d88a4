"""Keep the record of a scheduled run, and raise the alert if it had problems."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from ...core.errors import StrikebandError
from ...core.workspace import Workspace
from . import webhook
from .schedule import DailyRun


@contextmanager
def recorded_run(workspace: Workspace) -> Iterator[DailyRun]:
    """Yield the record of a scheduled run, and save it when the block ends.

    Any problems are then sent to the webhook and raised as one error.
    """
    record = DailyRun(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", "")
    try:
        with record.noting_problems():
            yield record
    except Exception as error:
        record.problems.append(f"the flow broke down ({type(error).__name__}): see its log in Prefect")
        raise
    finally:
        if record.problems and (webhook_failure := webhook.notify(workspace, record)):
            record.problems.append(webhook_failure)
        record.finished = True
        with suppress(OSError):
            record.save(workspace)
    if record.problems:
        raise StrikebandError("\n".join(record.problems))
