"""Pick out the bands that a message or a dashboard shows first."""

from ...core.workspace import Workspace
from ..audit.latest import latest_publications
from ..audit.ledger import Ledger
from ..query.queries import Row
from ..versioning.publication import read_publication

COLUMNS = ("product", "trade_date", "model", "contract_month", "futures", "vol", "level", "lower", "upper", "flags")


def latest_bands(workspace: Workspace, model: str) -> list[Row]:
    """Return each product's published bands for its newest trade date, with the publication's id."""
    return [
        {column: row[column] for column in COLUMNS} | {"publication": name}
        for product, name in latest_publications(Ledger(workspace), model).items()
        for row in read_publication(workspace, name).require_intact().bands
        if row["product"] == product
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
