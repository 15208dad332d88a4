"""Write an Excel workbook that opens on the published bands, and has a sheet of EIA's formulas for each product.

That sheet matches the Henry Hub sheet of EIA's chart gallery cell for cell. As there, an absent number is #N/A, which
charts skip and which no formula can mistake for zero.
"""

import io
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import xlsxwriter

from ...models.bands.flags import blocking, flag_words, split_flags
from ...models.fits.eia import days_spanned
from ...models.fits.registry import EIA, model_label
from ...models.market.calendar import BUSINESS_DAYS_PER_YEAR, add_months, first_day, month_of
from ..charts.chart import BLUE, GREEN, GRID, INK, MUTED, RED
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.database import Rows
from ..storage.spreadsheet import safe_text, write_sheet
from .timeline import Timeline

LEVEL, LEVEL_CELL = 0.95, "$H$25"
FIRST_ROW, LAST_ROW, YEARS_BACK = 29, 112, 5
NOTE_CHARACTERS = 160
PRICES = ("futures", "lower", "upper")
HEADINGS = {
    "B": ("", "Month"),
    "C": ("Historical", "Price"),
    "D": ("Forecast", "Price"),
    "E": ("Settle", "Price"),
    "F": ("Implied", "Volatility"),
    "G": ("Days to", "Expiry"),
    "H": ("Interval", "Lower"),
    "I": ("Interval", "Upper"),
    "J": ("Fixed 95%", "Lower"),
    "K": ("Fixed 95%", "Upper"),
}
CHECKS = {
    "M": ("95% band", "Usable", "usable"),
    "N": ("Market's 95%", "Lower from", "lower_min"),
    "O": ("Market's 95%", "Lower to", "lower_max"),
    "P": ("Market's 95%", "Upper from", "upper_min"),
    "Q": ("Market's 95%", "Upper to", "upper_max"),
}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 13},
    "heading": {"bold": True, "align": "right"},
    "rule": {"bold": True, "align": "right", "bottom": 1},
    "label": {"bold": True, "bottom": 1},
    "input": {"num_format": "0.0%", "bold": True, "bg_color": "#FFF4CC", "border": 1},
    "month": {"num_format": "mmm yyyy"},
    "price": {"num_format": "0.00"},
    "vol": {"num_format": "0.0%"},
    "level": {"num_format": "0.0#%"},
    "count": {"num_format": "0"},
    "note": {"font_color": MUTED},
    "blocked": {"font_color": RED, "bold": True},
    "doubt": {"font_color": MUTED, "text_wrap": True, "indent": 1},
    "distrust": {"font_color": RED, "text_wrap": True, "indent": 1},
    "absent": {"font_color": GRID},
}


class Exhibit(NamedTuple):
    """One model's fit and bands for a product. `source` says which publication they are."""

    snapshot: Snapshot
    bands: Sequence[Row]
    source: str


def workbook_bytes(
    summaries: Sequence[Exhibit], outlooks: Sequence[tuple[Exhibit, Timeline]], bands: Rows, averages: Rows, note: str
) -> bytes:
    """Return an .xlsx file with a sheet of the summaries, then of each outlook, every model's bands and averages."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # A fixed date makes the same bands give the same bytes.
        newest = max(row["trade_date"] for row in bands.dicts())
        book.set_properties({"title": "Price bands", "created": datetime(newest.year, newest.month, newest.day)})
        styles = {name: book.add_format(style) for name, style in STYLES.items()}
        _write_summaries(book.add_worksheet("Price bands"), styles, summaries, note)
        for exhibit, timeline in outlooks:
            ProductSheet(book, styles, exhibit, timeline).write(note)
        write_sheet(book, "All models", bands)
        if averages.rows:
            write_sheet(book, "Averages", averages)
    return buffer.getvalue()


def _verdict(band: Row, snapshot: Snapshot) -> tuple[str, str]:
    """Say why a band is not to be trusted, or else what its notes are, with the style to say it in."""
    flags = split_flags(band["flags"])
    if band["usable"] is False:
        causes = blocking(flags, snapshot.model, snapshot.band_settings.block) or flags
        return f"Do not trust: {flag_words(causes)}", "distrust"
    return flag_words(flags), "doubt"


def _write_summaries(sheet: Any, styles: Mapping[str, Any], summaries: Sequence[Exhibit], note: str) -> None:
    """List each summary's bands under its title and source, the widest level first."""
    lines: list[Sequence[tuple[Any, str]]] = [[(line, "note")] for line in textwrap.wrap(note, NOTE_CHARACTERS)]
    for snapshot, bands, source in summaries:
        lines.append([(f"{snapshot.title}: likely prices in {snapshot.day.product.settings.unit}", "title")])
        about = f"Model: {model_label(snapshot.model)}. {source}"
        lines += [[(line, "note")] for line in textwrap.wrap(about, NOTE_CHARACTERS)]
        centre = "Average futures" if snapshot.model == EIA else "Futures"
        lines.append([*((name, "rule") for name in ("Month", "Band", centre, "Low", "High")), ("  Doubts", "label")])
        for band in sorted(bands, key=lambda band: -band["level"]):
            month, prices = first_day(band["contract_month"]), [(band[name], "price") for name in PRICES]
            lines.append([(month, "month"), (band["level"], "level"), *prices, _verdict(band, snapshot)])
        lines.append([])
    sheet.set_column("A:E", 15)
    sheet.set_column("F:F", 100)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for row, cells in enumerate(lines):
        for column, (value, style) in enumerate(cells):
            if isinstance(value, str):
                sheet.write_string(row, column, safe_text(value), styles[style])
            else:
                sheet.write(row, column, value, styles[style])


class ProductSheet:
    """One product's bands of `eia` or `proxy` at LEVEL, as formulas that follow a level that the reader can change."""

    def __init__(self, book: Any, styles: Mapping[str, Any], exhibit: Exhibit, timeline: Timeline) -> None:
        self.book, self.styles, self.snapshot, self.source = book, styles, exhibit.snapshot, exhibit.source
        self.day, self.bands = self.snapshot.day, {row["contract_month"]: row for row in exhibit.bands}
        self.history, (self.forecast, self.forecast_label) = timeline.monthly_prices(), timeline.newest_forecast
        self.sheet = book.add_worksheet(self.day.product.code)

    def write(self, note: str) -> None:
        """Fill the sheet with its headings, a row for each month, the footnotes and the chart."""
        self._head()
        first = f"{self.day.trade_date.year - YEARS_BACK}-01"
        earliest = min([*self.history, *self.forecast, month_of(self.day.trade_date)])
        for row in range(FIRST_ROW, LAST_ROW + 1):
            month = add_months(first, row - FIRST_ROW)
            self._month(row, month)
            if month[:4] < earliest[:4]:
                self.sheet.set_row(row - 1, options={"hidden": True})
        absent = {"type": "errors", "format": self.styles["absent"]}
        self.sheet.conditional_format(f"C{FIRST_ROW}:K{LAST_ROW}", absent)
        self._foot(note)
        self.sheet.insert_chart("B4", self._chart())

    def _say(self, cell: str, text: str, style: str | None = None) -> None:
        """Write literal text to a cell, never as a formula."""
        self.sheet.write_string(cell, safe_text(text), self.styles[style] if style else None)

    def _head(self) -> None:
        sheet = self.sheet
        sheet.hide_gridlines(2)
        sheet.set_column("A:A", 2)
        sheet.set_column("B:K", 11)
        sheet.set_column("L:L", 70)
        sheet.set_column("M:Q", 12)
        sheet.fit_to_pages(1, 0)
        self._say("A2", f"{self.snapshot.title}: price and confidence interval", "title")
        self._say("B3", f"Model: {model_label(self.snapshot.model)}. {self.source}", "note")
        self._say("B24", "To change the confidence level, type a")
        self._say("B25", "percentage above 0% and below 100%")
        sheet.write_number(LEVEL_CELL, LEVEL, self.styles["input"])
        rule = {"validate": "decimal", "criteria": "between", "minimum": 0.0001, "maximum": 0.9999}
        sheet.data_validation("H25", rule | {"error_message": "Type a percentage above 0% and below 100%."})
        caution = "  The publication, flags and checks on this sheet are those of the 95% band."
        sheet.write_formula("I25", f'=IF({LEVEL_CELL}={LEVEL},"","{caution}")', self.styles["blocked"], "")
        self._say("L28", "  Flags", "label")
        for column, (upper, lower, *_) in (HEADINGS | CHECKS).items():
            self._say(f"{column}27", upper, "heading")
            self._say(f"{column}28", lower, "rule")

    def _month(self, row: int, month: str) -> None:
        """Write one month's row: its prices, vol, days to expiry, band formulas, flags and the market's range."""
        band = self.bands.get(month, {})
        self.sheet.write_datetime(f"B{row}", first_day(month), self.styles["month"])
        # The proxy's days start at the date of its spot price, so they can exceed the days to expiry.
        days = days_spanned(band["futures"], band["vol"], band["upper"], LEVEL) if band else None
        inputs = {
            "C": (self.history.get(month), "price"),
            "D": (self.forecast.get(month), "price"),
            "E": (band.get("futures"), "price"),
            "F": (band.get("vol"), "vol"),
            "G": (days, "count"),
        }
        for column, (value, style) in inputs.items():
            if value is None:
                self.sheet.write_formula(f"{column}{row}", "=NA()", self.styles[style], "#N/A")
            else:
                self.sheet.write_number(f"{column}{row}", value, self.styles[style])
        # Each formula's result is stored too, for viewers that do not calculate.
        results = (band["lower"], band["upper"]) if band else ("#N/A", "#N/A")
        for columns, level in (("HI", LEVEL_CELL), ("JK", LEVEL)):
            spread = f"NORMSINV((1-{level})/2)*$F{row}*SQRT($G{row}/{BUSINESS_DAYS_PER_YEAR})"
            for column, power, result in zip(columns, (spread, f"-{spread}"), results, strict=True):
                self.sheet.write_formula(f"{column}{row}", f"=$E{row}*EXP({power})", self.styles["price"], result)
        if band:
            self._say(f"L{row}", *_verdict(band, self.snapshot))
        for column, (*_, name) in CHECKS.items():
            if band.get(name) is not None:
                self.sheet.write(f"{column}{row}", band[name], None if name == "usable" else self.styles["price"])

    def _foot(self, note: str) -> None:
        source = "simulated data, not market prices" if self.snapshot.is_simulated else "the workspace's data"
        lines = [
            f"Data source: Strikeband, from {source}. Prices are in {self.day.product.settings.unit}.",
            "Note: A proxy. Volatilities, and any prices whose flags say so, are estimates from free data."
            if self.snapshot.is_from_free_data
            else f"Note: Settle prices and volatilities are averages over the trading days to {self.day.trade_date}.",
            "Days are business days to expiry, for a proxy from the date of its spot price. "
            "A month near expiry, or with no options near the money, has no band.",
            "Historical prices are monthly averages of the nearest futures contract, not spot prices.",
            "Years before the first price are hidden rows. The sheet All models holds every month and model.",
            note,
        ]
        for row, line in enumerate(lines, LAST_ROW + 1):
            self._say(f"B{row}", line, "note")
        self._say("B121", "Where:")
        self._say("B122", f"Lower, Upper = Settle × exp(∓ z × Volatility × √(Days / {BUSINESS_DAYS_PER_YEAR}))")
        self._say("B123", "z is the standard normal score that leaves (1 − level) / 2 in each tail.")
        # The chart takes its words from cells, where they cannot be read as formulas.
        self._say("B127", "Names in the chart", "label")
        names = self.snapshot.title, self.day.product.settings.unit, "Nearest futures, monthly average"
        for row, name in enumerate((*names, self.forecast_label or "Forecast", "Futures price"), 128):
            self._say(f"B{row}", name)
        for row, side in ((133, "upper"), (134, "lower")):
            words = f"% {side} bound"
            self.sheet.write_formula(f"B{row}", f'=(100*{LEVEL_CELL})&"{words}"', None, f"{100 * LEVEL:g}{words}")

    def _chart(self) -> Any:
        def cells(area: str) -> str:
            return f"='{self.day.product.code}'!{area}"

        chart = self.book.add_chart({"type": "line"})
        # In the order of their names, from row 130.
        colours = {"C": INK, "D": GREEN, "E": BLUE, "I": BLUE, "H": BLUE}
        for name, (column, colour) in enumerate(colours.items(), 130):
            dots = {"type": "circle", "size": 3, "border": {"color": colour}, "fill": {"color": colour}}
            chart.add_series(
                {
                    "name": cells(f"$B${name}"),
                    "categories": cells(f"$B${FIRST_ROW}:$B${LAST_ROW}"),
                    "values": cells(f"${column}${FIRST_ROW}:${column}${LAST_ROW}"),
                    "line": {"color": colour, "width": 1.75, "dash_type": "dash" if column in "HI" else "solid"},
                    # Markers keep a lone month visible, since one point draws no line.
                    "marker": dots if column in "EHI" else {"type": "none"},
                }
            )
        years = {"date_axis": True, "num_format": "yyyy", "major_unit": 1, "major_unit_type": "years"}
        grid = {"visible": True, "line": {"color": GRID}}
        chart.set_title({"name": cells("$B$128"), "name_font": {"size": 12}})
        chart.set_x_axis(years | {"name": "Delivery month", "label_position": "low"})
        chart.set_y_axis({"name": cells("$B$129"), "major_gridlines": grid, "line": {"none": True}})
        # Without this setting, LibreOffice draws #N/A as zero.
        chart.show_blanks_as("span")
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": 820, "height": 385})
        return chart
