"""Raise an alert on quotes that are dated after the day that is due, since their date is probably wrong."""

from datetime import date

from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import Workspace
from ...sql import read_sql
from ..audit.ledger import Entry, Kind, day_name
from ..storage.database import Database
from .alerts import editing
from .schedule import LISTED


def note_early_quotes(workspace: Workspace, params: Params, last: date) -> None:
    """Keep one alert open for each product that has quotes dated after `last`, and close the others."""
    alerts = []
    for product, first, final, arrivals, files in Database(workspace).query(read_sql("status/early.sql"), last).rows:
        entry = Entry(name=day_name(product, final), kind=Kind.EARLY, product=product, trade_date=first)
        dates = str(first) if first == final else f"{first} to {final}"
        command = " ".join(["strikeband ingest", *(f"--withdraw {number}" for number in arrivals[:LISTED])])
        entry.arrivals, entry.text = (
            arrivals,
            (
                f"early input: {product} has prices dated {dates}, after the day that is due, in "
                f"{counted(len(files), 'file')} such as {files[0]}. If the dates are wrong: `{command}`"
            ),
        )
        alerts.append(entry)
    with editing(workspace, params.schedule.wait_seconds, "Record quotes that are not due yet") as ledger:
        names = {entry.name for entry in alerts}
        ledger.entries = {key: e for key, e in ledger.entries.items() if e.kind is not Kind.EARLY or e.name in names}
        for entry in alerts:
            ledger.raise_alert(entry)
