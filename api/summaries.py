"""Summarise a `Market` or a `Fit`, as text for a terminal and as HTML for a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape

import pandas as pd
import pyarrow.compute as pc

from ..core.messages import counted, printable
from ..models.bands.flags import blocking, split_flags
from ..models.fits.registry import model_label
from ..tasks.query.dataset import Dataset
from ..tasks.query.snapshot import Snapshot
from ..tasks.storage.tables import INPUTS, SIMULATED

MOST_ROWS = 12
SPAN = ("count", "min", "max")
BAND_COLUMNS = ["contract_month", "option_expiry", "futures", "vol", "lower", "upper", "usable"]
# A heading, a table and some notes.
Summary = tuple[str, pd.DataFrame, list[str]]


class Summarised(ABC):
    """An object that prints as its summary: in lines, or in a notebook as HTML with all its text escaped."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __repr__(self) -> str:
        heading, table, notes = self._summary()
        return printable("\n".join([heading, *([table.to_string(index=False)] if len(table) else []), *notes]))

    def _repr_html_(self) -> str:
        heading, table, notes = self._summary()
        shown = table.to_html(index=False) if len(table) else ""
        return f"<p><b>{escape(heading)}</b></p>{shown}" + "".join(f"<p>{escape(note)}</p>" for note in notes)


def of_market(dataset: Dataset) -> Summary:
    """Count each input table's rows by product, with their first and last dates."""
    rows, is_simulated = [], False
    for name, table in INPUTS.items():
        held, dated = dataset.table(name), table.key[0]
        if not len(held):
            continue
        is_simulated |= pc.any(pc.equal(held["source"], SIMULATED)).as_py() is True
        by = ["product"] if "product" in held.column_names else []
        spans = held.group_by(by).aggregate([(dated, part) for part in SPAN]).to_pylist()
        rows += sorted((name, span.get("product", ""), *(span[f"{dated}_{part}"] for part in SPAN)) for span in spans)
    notes = ["Some of this data is simulated."] if is_simulated else []
    if rejected := len(dataset.table("rejects")):
        notes.append(f'{counted(rejected, "row")} rejected: see table("rejects").')
    heading = f"Market with {counted(len({day for day, _ in dataset.keys}), 'trade date')} to fit"
    return heading, pd.DataFrame(rows, columns=["table", "product", "rows", "first", "last"]), notes


def of_fit(snapshots: Sequence[Snapshot], level: float) -> Summary:
    """Show the nearest months' bands of one fit, or the nearest month's of each of the latest of several."""
    is_single, shown = len(snapshots) == 1, [each for each in snapshots if each.fitted][-2 * MOST_ROWS :]
    bands = [row for each in shown for row in each.bands([level])[: MOST_ROWS if is_single else 1]]
    months, title = sum(len(each.fitted) for each in snapshots), f"{100 * level:g}% bands"
    if is_single:
        only, columns, notes = shown[0], BAND_COLUMNS, []
        heading = f"Fit of {model_label(only.model)} to {only.title}: {title} in {only.day.product.settings.unit}"
    else:
        columns = ["trade_date", "product", "model", *BAND_COLUMNS]
        heading = f"{counted(len(snapshots), 'fit')}: the nearest month's {title}"
        notes = ["Simulated data."] if any(each.is_simulated for each in shown) else []
    notes += [each.caveat for each in shown if each.caveat][-1:]
    also = snapshots[0].band_settings.block
    causes = {flag for row in bands for flag in blocking(split_flags(row["flags"]), row["model"], also)}
    notes += [f"Blocked by {', '.join(sorted(causes))}."] if causes else []
    notes += [f"{len(bands)} of {counted(months, 'month')} shown: bands() has them all."] if months > len(bands) else []
    if failed := sum(len(each.fits) for each in snapshots) - months:
        notes.append(f"{counted(failed, 'month')} with no fit: summary() says why.")
    return heading, pd.DataFrame(bands, columns=columns).round(3), notes
