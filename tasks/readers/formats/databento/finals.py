"""Sort Databento's statistics into the parts from which a day's row is put together.

A day's preliminary, finals and counts can lie in different files, so only the merge can choose among them.
"""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from .....models.market.calendar import Calendar
from ...cells.columns import map_distinct
from ...inference.prices import COUNTS

SETTLEMENT, CLEARED_VOLUME, OPEN_INTEREST = 3, 6, 9
# The exchange's own settlement flags, which Databento passes on.
FINAL, TRADING_TICK, INTRADAY = 1, 4, 8
DELETE = 2
KEY = ["instrument_id", "trade_date"]
COUNT_TYPES = {"volume": CLEARED_VOLUME, "open_interest": OPEN_INTEREST}
# A part's `price_kind`. It has none if it is a final at the clearing tick that equals its own file's preliminary.
IN_WINDOW, ROUNDED, LATE, PRELIMINARY = "final", "rounded", "late", "preliminary"
PARTS = (IN_WINDOW, ROUNDED, LATE, PRELIMINARY, COUNTS)
CHICAGO = ZoneInfo("America/Chicago")
# Before the settlement of even a short day.
WINDOW_OPENS = time(11)
SESSION_ENDS = pd.Timedelta(hours=16)


def settlement_window(day: date, calendar: Calendar) -> tuple[datetime, datetime]:
    """Return the span in which a trade date's finals are sent, which ends as the next business day begins."""
    return datetime.combine(day, WINDOW_OPENS, CHICAGO), datetime.combine(calendar.shift(day, 1), time(), CHICAGO)


def last_closed(nanoseconds: pd.Series, calendar: Calendar) -> pd.Series:
    """Return the last business day whose session had ended at each moment."""
    local = pd.to_datetime(nanoseconds, utc=True, errors="coerce").dt.tz_convert(CHICAGO).dt.tz_localize(None)
    days = (local - SESSION_ENDS).dropna().dt.date
    return map_distinct(days, lambda day: calendar.shift(day, 0), "datetime64[s]")


def _in_window(rows: pd.DataFrame, calendar: Calendar) -> pd.Series:
    codes, days = pd.factorize(rows["trade_date"])
    spans = np.array([[edge.timestamp() for edge in settlement_window(day.date(), calendar)] for day in days])
    opens, closes = spans.reshape(-1, 2)[codes].T
    return (rows["ts_recv"] / 1e9).between(opens, closes)


def _standing(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop each deletion, and the earlier records of its instrument and day."""
    deleted = rows["update_action"] == DELETE
    if not deleted.any():
        return rows
    return rows[deleted[::-1].groupby([rows[name] for name in KEY]).cumsum()[::-1] == 0]


def _is_final(statistics: pd.DataFrame) -> pd.Series:
    return (statistics["stat_type"] == SETTLEMENT) & (statistics["stat_flags"] & (FINAL | INTRADAY) == FINAL)


def lacks_its_finals(statistics: pd.DataFrame) -> bool:
    """Tell whether there are no finals, though both the earlier preliminaries and the later counts are there."""
    is_price = statistics["stat_type"] == SETTLEMENT
    counted_days = set(statistics["trade_date"][~is_price].dropna().unique())
    priced_days = set(statistics["trade_date"][is_price].dropna().unique())
    return bool(counted_days) and counted_days <= priced_days and not _is_final(statistics).any()


def parts_of(statistics: pd.DataFrame, calendar: Calendar) -> tuple[pd.DataFrame, list[str]]:
    """Return what the records say of each instrument's day, with remarks for the user.

    An instrument's day has one row if a final equals the preliminary, and otherwise one for each price.
    """
    # A date from damaged bytes can lie beyond the calendar.
    statistics = statistics[statistics["trade_date"].between(pd.Timestamp(1970, 1, 1), pd.Timestamp(2200, 1, 1))]
    statistics = statistics.sort_values("ts_recv", kind="stable")
    prices = statistics[(statistics["stat_type"] == SETTLEMENT) & (statistics["stat_flags"] & INTRADAY == 0)]
    prices = prices.assign(rounded=prices["stat_flags"] & TRADING_TICK > 0)
    finals, early = (_standing(prices[_is_final(prices) == wanted]).dropna(subset="settle") for wanted in (True, False))
    zeros = int((finals["settle"] == 0).sum())
    finals, early = finals[finals["settle"] != 0], early[early["settle"] != 0]
    early = early.sort_values("rounded", ascending=False, kind="stable").drop_duplicates(KEY, keep="last")

    kinds = np.select([~_in_window(finals, calendar), finals["rounded"]], [LATE, ROUNDED], IN_WINDOW)
    finals = finals.assign(price_kind=pd.Series(kinds, finals.index, "str"))
    finals = finals.merge(early[[*KEY, "settle"]].rename(columns={"settle": "early"}), on=KEY, how="left")
    disputed = len(finals[~finals["rounded"]].drop_duplicates([*KEY, "settle"]).loc[lambda rows: rows.duplicated(KEY)])
    confirmed = finals[(finals["settle"] == finals["early"]) & ~finals["rounded"]].drop_duplicates(KEY, keep="last")
    finals = finals.drop_duplicates([*KEY, "settle", "price_kind"], keep="last")
    others = _without(pd.concat([finals, early.assign(price_kind=PRELIMINARY)], ignore_index=True), confirmed)
    rows = pd.concat([confirmed.assign(price_kind=None), others], ignore_index=True)
    rows = rows[["line", *KEY, "settle", "price_kind"]]

    for name, stat_type in COUNT_TYPES.items():
        counts = _standing(statistics[statistics["stat_type"] == stat_type]).dropna(subset="quantity")
        counts = counts.drop_duplicates(KEY, keep="last")
        # Every quote must have a price to pass validation. The merge removes this one.
        alone = _without(counts, rows)[["line", *KEY]].assign(settle=0.0, price_kind=COUNTS)
        rows = pd.concat([rows, alone], ignore_index=True)
        rows = rows.merge(counts[[*KEY, "quantity"]].rename(columns={"quantity": name}), on=KEY, how="left")

    late = (others["price_kind"] == LATE).sum()
    remarks = {
        "finals of 0 are passed over": zeros,
        "finals disagree with another: the one that equals the preliminary is kept, else the last on time": disputed,
        "finals came outside the settlement window, and count only if there is no better": late,
        "prices have no final settlement in it, and give no row until one arrives": len(_without(early, finals)),
    }
    return rows.astype({"price_kind": "str"}), [f"{count:,} {text}" for text, count in remarks.items() if count]


def _without(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows whose instrument and day are among `others`."""
    return rows[~pd.MultiIndex.from_frame(rows[KEY]).isin(pd.MultiIndex.from_frame(others[KEY]))]
