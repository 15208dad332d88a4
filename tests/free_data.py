"""Made-up free data in the layouts that FRED and EIA use: OVX, spot prices and the outlook's workbook."""

import io
import math
from datetime import date

import openpyxl

from strikeband.models.market.calendar import add_months, first_day
from support import defaults


def business_days(last, count):
    calendar = defaults().exchange_calendar
    return calendar.open_days(calendar.shift(last, 1 - count), last).tolist()


def wave(last, count, centre):
    """A value for each business day, which depends on the date alone."""
    return {day: round(centre * (1 + 0.05 * math.sin(day.toordinal() / 9)), 2) for day in business_days(last, count)}


def fred_file(folder, series, values, name=None):
    path = folder / (name or f"{series}.csv")
    path.write_text(f"observation_date,{series}\n" + "".join(f"{day},{value}\n" for day, value in values.items()))
    return path


def outlook_workbook(issue, as_of, level=70.0, months=18):
    """The outlook's first figure. The curve falls by 0.25 a month from `level`, and the forecast is 5 below it."""
    book = openpyxl.Workbook()
    source = f"U.S. Energy Information Administration, Short-Term Energy Outlook, {first_day(issue):%B %Y}"
    rows = [[source], ["WTI spot price"], ["Month", "Price", "Forecast", "Price"]]
    for ahead in range(months + 1):
        price = level - 0.25 * ahead
        rows.append([first_day(add_months(issue, ahead)), None, price - 5, price if ahead else None])
    ending = f"{as_of:%B} {as_of.day}, {as_of.year}"
    for row in [
        *rows,
        [],
        [f"Note: Futures curve is the average settlement price for five trading days ending {ending}."],
    ]:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def free_files(folder, last=date(2024, 3, 15), *, spot_until=None, ovx=40.0, days=260):
    """OVX for a year, spot for six weeks and the outlook of March 2024, whose curve is of 7 March."""
    folder.mkdir(exist_ok=True)
    (folder / "Fig1.xlsx").write_bytes(outlook_workbook("2024-03", date(2024, 3, 7)))
    spot = fred_file(folder, "DCOILWTICO", wave(spot_until or last, 30, 75))
    return [fred_file(folder, "OVXCLS", wave(last, days, ovx)), spot, folder / "Fig1.xlsx"]
