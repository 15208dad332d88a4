"""Build what people see of a scheduled run: its name and tables in Prefect's UI, and its headline bands."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from operator import itemgetter

from ...core import params_file
from ...core.hashing import fingerprint
from ...core.messages import printable
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace
from ...models.errors import StrikebandError
from ..audit.latest import latest_publications
from ..audit.ledger import Ledger
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..report.changes import recent_moves
from ..report.published import find_published
from ..storage.database import Database
from ..versioning.publication import read_publication
from .alerts import described
from .schedule import DailyRun, date_due

# Prefect's UI reads a table's cells as Markdown, in which a character reference is never markup.
MARKUP = re.compile(r"[^\w ,%-]|_")
DECIMALS = 4
# Every move starts within this many days.
RECENT_DAYS = 35
COLUMNS = ("product", "trade_date", "model", "contract_month", "futures", "vol", "level", "lower", "upper", "flags")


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


def latest_bands(workspace: Workspace, params: Params) -> list[Row]:
    """Return each product's published bands for its newest trade date, with the publication's id."""
    return [
        {column: row[column] for column in COLUMNS} | {"publication": name}
        for product, name in latest_publications(Ledger(workspace), params.scheduled_model).items()
        for row in read_publication(workspace, name).require_intact().bands_of(product)
    ]


def headlines(bands: list[Row]) -> list[Row]:
    """Keep each product's widest band for its nearest month."""
    ordered = sorted(bands, key=lambda row: (row["product"], row["contract_month"], -row["level"]))
    return [next(row for row in ordered if row["product"] == code) for code in sorted({r["product"] for r in bands})]


def as_sentence(band: Row) -> str:
    """Put a band in one line, with its flags and its publication."""
    decimals = 3 if abs(band["futures"]) < 10 else 2
    bounds = " to ".join(f"{band[bound]:.{decimals}f}" for bound in ("lower", "upper"))
    source = ", ".join(filter(None, (band["model"], band["publication"], band["flags"])))
    subject = f"{band['product']} {band['contract_month']} on {band['trade_date']}"
    return f"{subject}: {100 * band['level']:g}% band {bounds} ({source})"


def headline_moves(workspace: Workspace, band: Row) -> list[Row]:
    """Return the moves of a published band's month since the day, the week and the month before, ready for JSON."""
    day, code = date.fromisoformat(band["trade_date"]), band["product"]
    published = find_published(Database(workspace), {(day - timedelta(back), code) for back in range(RECENT_DAYS)})
    key, month = (day, code, band["model"]), band["contract_month"]
    rows = recent_moves(StoredDataset.of(workspace), key, published.values(), band["level"], month)
    return [row | {"trade_date": str(day), "since": str(row["since"])} for row in rows]


def move_sentences(band: Row, moves: list[Row]) -> Iterator[str]:
    """Put a band's moves over each span in one line, with their ranks."""

    def worded(move: Row) -> str:
        decimals = 1 if move["measure"] in ("vol", "skew") else 3 if abs(band["futures"]) < 10 else 2
        remarks = [move["rank"] and f"#{move['rank']} of {move['moves']}", move["blocked"] and "BLOCKED"]
        said = f"{move['measure'].replace('_', ' ')} {move['change']:+z.{decimals}f} to {move['now']:z.{decimals}f}"
        return said + f" ({', '.join(filter(None, remarks))})" * any(remarks)

    own = (move for move in moves if move["product"] == band["product"] and move["change"] is not None)
    for (span, since), group in groupby(own, itemgetter("span", "since")):
        yield f"  On the {span}, since {since}: {', '.join(map(worded, group))}"
