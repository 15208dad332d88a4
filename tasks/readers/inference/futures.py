"""Turn parsed rows into rows of `futures`, and refuse prices whose dates cannot be right."""

from datetime import date, timedelta

import pandas as pd

from ....core.messages import counted
from ....models.errors import argument
from ....models.market.calendar import MONDAY, SATURDAY, SUNDAY, add_months, first_day
from ....models.market.products import Product
from ....models.market.releases import FRIDAY
from ..account import quoted
from ..cells.columns import distinct_groups, map_distinct
from ..cells.tickers import CASH, is_foreign_series
from ..hints import Offer
from ..reading import Batches, Reading
from .contracts import EXPIRY_SLACK_DAYS, agreeing, contract_dates, resolve_contracts
from .lookalikes import ADJUSTED
from .prices import without_float_noise, without_zeros
from .units import futures_in_dollars

FEWEST_DATES = 4
# A download may end with a bar for the day on which it was made.
CLEAR_SHARE = 0.8
CONTRACT_DAY = ["trade_date", "product", "contract_month"]


def _check_daily(dates: pd.Series, reading: Reading) -> None:
    """Refuse futures prices whose dates cannot be the days of their closes."""
    days = pd.DatetimeIndex(dates.dropna().unique()).sort_values()
    if len(days) < FEWEST_DATES:
        return
    weekday, steps = days.day_of_week, pd.Series(days).diff().dt.days
    is_weekly = steps.median() == 7 and max((weekday == day).mean() for day in (SUNDAY, MONDAY)) >= CLEAR_SHARE
    if is_weekly or (days.day == 1).mean() >= CLEAR_SHARE:
        period = "week" if is_weekly else "month"
        cause = f"has a price for each {period}, dated by the {period}'s first day"
        reading.refuse_since(2, f"{cause}, where vendors put its last close or its average: download the daily series")
    elif (weekday == SUNDAY).sum() > 1 and not (weekday == FRIDAY).any():
        cause = "has prices on Sundays and none on Fridays, so each is dated by the evening on which its session opened"
        reading.refuse_since(2, f"{cause}: move every date one day on")
    elif (weekday == SATURDAY).sum() > 1 and not (weekday == MONDAY).any():
        cause = "has prices on Saturdays and none on Mondays, as when a workbook's days from 1904 are counted from 1900"
        reading.refuse_since(3, f"{cause}: save its dates as dates, and not as numbers")


def _check_unadjusted(reading: Reading) -> None:
    """Refuse prices that the table's names, or the headings that were read, call adjusted."""
    for name in reading.account.current.descriptions():
        if ADJUSTED.search(name):
            cause = f"holds adjusted prices, as {quoted(name)} says, which are no contract's settlements"
            reading.refuse_since(3, f"{cause}: download the series unadjusted, or change the name if it misleads")


def futures_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as a `futures` batch, without cash prices, zeros and prices dated well after their expiry."""
    _check_unadjusted(reading)
    if "contract_month" in rows:
        is_cash = map_distinct(rows["contract_month"], lambda text: bool(CASH.fullmatch(str(text))), "bool")
        rows = reading.skip_rows(rows, is_cash, "skipped the cash price, which is no futures contract")
        is_other = map_distinct(rows["contract_month"], lambda text: is_foreign_series(str(text), reading), "bool")
        if is_other.any() and not is_other.all() and not reading.predates(2):
            reading.note(f"skipped the series of other products, such as {rows['contract_month'][is_other].iloc[0]}")
            rows = reading.skip_rows(rows, is_other)
    rows = without_zeros(resolve_contracts(rows, reading, "contract_month"), reading)
    if "nearby_place" in rows and not reading.predates(2):
        rows = without_float_noise(rows)
    rows = futures_in_dollars(rows, "settle", reading)
    _check_daily(rows["trade_date"], reading)
    _note_closed_days(rows, reading)
    yield "futures", _while_listed(rows, reading)


def _note_closed_days(rows: pd.DataFrame, reading: Reading) -> None:
    days = distinct_groups(rows, ["product", "trade_date"])[1]
    closed = {day.date() for code, day in days if day and not reading.params.calendar_of(code).trades_on(day.date())}
    if closed:
        reading.note(f"has prices on {counted(len(closed), 'day')} when the exchange was closed, such as {min(closed)}")


def _while_listed(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Refuse a history that starts before its contract could have been listed, and reject prices after its end."""

    def first(product: Product, month: str) -> date:
        return first_day(add_months(month, -12 * product.settings.max_years_listed))

    def last(product: Product, month: str) -> date:
        delivered = first_day(month) + timedelta(30)
        ended = product.futures_expiry(month) + timedelta(EXPIRY_SLACK_DAYS)
        return delivered if reading.predates(2) else min(delivered, ended)

    early = rows[rows["trade_date"] < contract_dates(rows, reading, first)]
    if len(early):
        row = early.sort_values("trade_date").iloc[0]
        cause = f"has a price on {row['trade_date'].date()}, before {row['product']} {row['contract_month']}"
        cure = "correct the date or the month, or put `continuous` in the name of a continuous series"
        offer = Offer({"nearby": 1, "month": None}, f"in place of {argument('month')}")
        reading.refuse_since(2, f"{cause} could have been listed: {cure}", int(row["line"]), [offer])
    expired = rows["trade_date"] > contract_dates(rows, reading, last)
    return reading.reject_rows(rows, expired, "the {contract_month} contract had expired by the trade date")


def underlying_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield a `futures` batch of the underlying prices quoted beside options or vols, if there are any."""
    if "futures" in rows:
        kept = [column for column in (*CONTRACT_DAY, "futures", "source", "line") if column in rows]
        prices = without_zeros(rows[kept], reading).dropna(subset=[*CONTRACT_DAY, "futures"])
        prices = futures_in_dollars(prices, "futures", reading)
        agreed = agreeing(prices, reading, CONTRACT_DAY, "futures").drop_duplicates([*CONTRACT_DAY, "futures"])
        yield "futures", agreed.rename(columns={"futures": "settle"})
