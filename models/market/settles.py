"""Screen a day's futures settles for one that cannot be right.

Months move together, so a wrong settle shows as a change that lies well beyond those of both its neighbours. The front
month moves on its own, and only a gross error shows there. Distances are in log prices.
"""

import math
from datetime import date

import numpy as np

from ..arrays import Floats, floats
from .calendar import Calendar
from .history import FuturesHistory

# A day's prices are compared with those of this many business days before, since one of them may be wrong or missing.
DAYS_BEFORE = 3
# How far a month's change may lie beyond its neighbours'.
MAX_CHANGE = 0.055
# How far any month's price may lie beyond its neighbours', and the front month's.
GROSS, GROSS_FRONT = math.log(1.5), math.log(3)
# A curve of at least a year has no seasons if its months lie within `SMOOTH` of their neighbours, all but one and those
# beside it. That one may then lie `MAX_CHANGE` beyond them.
SMOOTH, YEAR = 0.005, 12
# The log price that stands for a settle at or below zero.
NOT_POSITIVE = -50.0


def _beyond_neighbours(months: Floats, values: Floats) -> Floats:
    """Measure how far each of three or more values lies outside the range of its two neighbours.

    At either end, the range is that of the two nearest values and the line through them.
    """
    ends, near, far = [0, -1], [1, -2], [2, -3]
    line = values[near] + (values[near] - values[far]) * (months[ends] - months[near]) / (months[near] - months[far])
    others = np.array([np.roll(values, 1), np.roll(values, -1), np.roll(values, 1)])
    others[:, ends] = values[near], values[far], line
    return floats(np.maximum(values - others.max(axis=0), others.min(axis=0) - values).clip(min=0))


def _log_prices(settles: FuturesHistory) -> tuple[Floats, Floats]:
    logs = np.log(settles.settle, out=np.full(len(settles), NOT_POSITIVE), where=settles.settle > 0)
    return settles.contract_month.astype(float), logs


def wrong_settles(history: FuturesHistory, day: date, calendar: Calendar) -> list[str]:
    """List the contract months whose settle on `day` is out of line with the months beside it."""
    today = history.between(day, day)
    if len(today) < 3:
        return []
    months, logs = _log_prices(today)
    apart = _beyond_neighbours(months, logs)
    earlier = (calendar.shift(day, -back) for back in range(1, DAYS_BEFORE + 1))
    curves = [_log_prices(rows) for each in earlier if len(rows := history.between(each, each))]
    (votes, voters), was_further = np.zeros((2, len(today))), np.zeros(len(today), dtype=bool)
    for old_months, old_logs in curves:
        shared, now, then = np.intersect1d(months, old_months, assume_unique=True, return_indices=True)
        if len(shared) >= 3:
            votes[now] += _beyond_neighbours(shared, logs[now] - old_logs[then]) > MAX_CHANGE
            was_further[now] |= _beyond_neighbours(shared, old_logs[then]) - apart[now] > MAX_CHANGE
            voters[now] += 1
            if old_logs[0] == NOT_POSITIVE:
                # A front month that has been below zero is no guide to the second.
                voters[1] = math.inf

    # Of just two days that disagree, the wrong one has the month further out of line.
    votes[(voters == 1) & was_further] = 0
    elsewhere = np.abs(np.arange(len(today)) - apart.argmax()) > 1
    has_no_seasons = len(today) > YEAR and apart[1:][elsewhere[1:]].max() < SMOOTH
    wrong = (2 * votes > voters) | (apart > np.where((voters == 0) & has_no_seasons, MAX_CHANGE, GROSS))
    wrong[0] = apart[0] > GROSS_FRONT and logs[0] > NOT_POSITIVE
    return list(map(str, today.contract_month[wrong]))
