"""Draw a book's cash with and without its hedges, and write that chart or a workbook to a file that the user names."""

from pathlib import Path

import numpy as np

from ...core.workspace import write_atomically
from ...models.bands.flags import blocking, split_flags
from ..charts.chart import BLUE, ORANGE, Chart, Series
from ..storage.database import Rows
from ..storage.spreadsheet import workbook_of
from .answer import Risk

SUFFIXES = (".xlsx", ".png", ".svg", ".pdf")
CHANCES = np.linspace(0.002, 0.998, 499)
AMOUNTS = (
    *("mean", "lower", "upper", "shortfall", "below", "volume", "value", "settled"),
    *("lower_at_lowest", "upper_at_lowest", "lower_at_highest", "upper_at_highest"),
)


def risk_chart(risk: Risk, level: float | None = None) -> Chart:
    """Chart the chance that the whole cash falls short of each amount, unhedged and hedged, with each band's ends."""
    level = level or max(risk.params.bands.levels)
    bands, series = {row["book"]: row for row in risk.bands(level)}, []
    for name, colour in (("unhedged", ORANGE), ("hedged", BLUE)):
        ends = [bands[name]["lower"] / 1e6, bands[name]["upper"] / 1e6]
        label = f"{name.title()}: {100 * level:g}% band {ends[0]:,.2f} to {ends[1]:,.2f}"
        millions = risk.total(name).quantile(CHANCES) / 1e6
        series.append(Series(label, millions.tolist(), (100 * CHANCES).tolist(), colour))
        series += [
            Series("", [x], [y], colour, "points")
            for x, y in zip(ends, 50 * (1 + level * np.array([-1, 1])), strict=True)
        ]
    hedged, fits = bands["hedged"], risk.fits.values()
    notes = [f"Model: {hedged['model']}.", *(note.replace("`", "") for note in risk.notes())]
    if not hedged["usable"]:
        causes = blocking(split_flags(hedged["flags"]), hedged["model"], risk.params.bands.block) or [hedged["flags"]]
        notes.append(f"Not usable: {', '.join(causes)}.")
    title = f"Cash for {hedged['period'].replace(':', ' to ')}, as of {risk.trade_date}"
    title += " (simulated)" * any(fit.is_simulated for fit in fits)
    title += " (proxy)" * any(fit.is_from_free_data for fit in fits)
    return Chart(title, "Cash received ($ million)", "Chance of receiving less (%)", series, " ".join(notes))


def save(risk: Risk, path: Path, level: float | None, below: float | None) -> None:
    """Write the workbook or the chart, as the path's ending says. `below` applies to the total."""
    if (suffix := path.suffix.lower()) != ".xlsx":
        from ..charts import figure

        write_atomically(path, figure.image(figure.draw([risk_chart(risk, level)]), suffix[1:]))
        return
    said = f"Amounts are dollars received, as of {risk.trade_date}. Only values are discounted. Deltas are in lots."
    sheets = {
        "Total": risk.bands(level, below=below),
        "Quarters": risk.bands(level, "quarter"),
        "Months": risk.bands(level, "month"),
        "Positions": risk.positions(),
        "Deltas": risk.deltas(),
        "Net deltas": risk.net_deltas(),
        "Correlations": [pair._asdict() for pair in risk.pairs],
        "Notes": [{"note": note} for note in (said, *risk.notes())],
    }
    tables = {name: Rows.from_dicts(rows) for name, rows in sheets.items() if rows}
    write_atomically(path, workbook_of(tables, dict.fromkeys(AMOUNTS, "#,##0")))
