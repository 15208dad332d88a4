"""Build the name and the tables that Prefect's UI shows for a scheduled run."""

import re
from datetime import UTC, date, datetime

from ...core import params_file
from ...core.hashing import fingerprint
from ...core.messages import printable
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace
from ...models.errors import StrikebandError
from ..audit.ledger import Ledger
from ..query.queries import Row
from ..versioning.publication import read_publication
from .alerts import described
from .schedule import DailyRun, date_due

# Prefect's UI reads a table's cells as Markdown, in which a character reference is never markup.
MARKUP = re.compile(r"[^\w ,%-]|_")
DECIMALS = 4


def run_name(workspace: Workspace, as_of: date | None) -> str:
    """Name a run for its workspace and its due date, or for today if params.yaml is too broken to tell."""
    try:
        day = date_due(workspace, params_file.load(workspace / PARAMS).params, as_of)
    except (StrikebandError, OSError):
        day = as_of or datetime.now(UTC).date()
    return f"{printable(workspace.root.name)} {day}"


def artifact_key(workspace: Workspace, title: str) -> str:
    """Return the key under which the UI keeps together one workspace's tables of a kind."""
    return "-".join([*re.findall("[a-z0-9]+", workspace.root.name.lower()), title, fingerprint(workspace.root)[:6]])


def as_cell(value: object) -> object:
    """Round a number, or write a text so that the UI shows it as it is."""
    if isinstance(value, str):
        return MARKUP.sub(lambda found: f"&#{ord(found[0])};", printable(value))
    return round(value, DECIMALS) if isinstance(value, float) else value


def check_rows(workspace: Workspace, params: Params, record: DailyRun) -> list[Row]:
    """Tabulate what a run took in, published and withheld, what failed, and the alerts that are open."""
    checks = [("file", "taken in", name) for name in record.ingested]
    for name in record.published:
        manifest = read_publication(workspace, name).manifest
        checks.append(("publication", "made", f"{name}: {', '.join(manifest.products)} {manifest.trade_date}"))
        checks += [("month", "withheld", f"{w.product} {w.contract_month}: {w.reason}") for w in manifest.withheld]
    checks += [("earlier publication", "changed", text) for text in record.revisions]
    checks += [("run", "FAILED", problem) for problem in record.problems]
    alerts = [("alert", "OPEN", text) for _, text in described(Ledger(workspace).open_alerts(), params.schedule.watch)]
    checks += alerts or [("alert", "none open", "")]
    return [dict(zip(("check", "result", "detail"), row, strict=True)) for row in checks]
