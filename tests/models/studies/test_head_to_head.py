from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from strikeband.models.market import implied
from strikeband.models.stats.bootstrap import Verdict
from strikeband.models.studies import head_to_head
from strikeband.models.studies.head_to_head import held_out, summarise, without_held_out
from support import defaults, made_day


def test_held_out_strikes_leave_the_fit_whole_and_take_turns():
    seen = []
    for day in (made_day({"2021-09": 60.4}, trade_date=date(2021, 3, 1) + timedelta(n)) for n in range(4)):
        (chain,), (thinned,) = day.chains, without_held_out(day, day).chains
        gone, quotes = chain.quotes.strike[held_out(chain)], thinned.quotes
        assert not np.isin(quotes.strike, gone).any() and len(quotes) + len(gone) == len(chain.quotes)
        # What the models are told is what the remaining quotes would have given.
        assert implied.at_the_money(quotes, quotes.black_vol, 60.4, 6) == chain.atm_vol
        seen += set(gone)
    assert len(seen) == len(set(seen)) == 37 - 4
    assert not held_out(replace(chain, priced=False)).any()


def scores(days, inside):
    """Forecasts of contracts that expire every 21 days, from each of the 262 days before."""
    rows = [
        (pd.Timestamp(2010, 1, 1) + pd.Timedelta(days=day), f"contract {end}", end - day, 100.0 * inside(end // 21))
        for day in range(days)
        for end in range(21 * (day // 21 + 1), day + 263, 21)
    ]
    table = pd.DataFrame(rows, columns=["trade_date", "contract_month", "business_days", "coverage"])
    empty = {measure.name: np.nan for measure in head_to_head.MEASURES if measure.name != "coverage"}
    return table.set_index(["trade_date", "contract_month"]).assign(**empty)


@pytest.mark.parametrize(("days", "horizon"), [(300, 63), (600, 126), (1100, 262)])
def test_outcomes_are_compared_at_the_longest_horizon_that_the_dates_can_bear(days, horizon):
    half, most = scores(days, lambda n: n % 2), scores(days, lambda n: n % 20 != 7)
    (result,) = summarise(half, most, 0.95, defaults().studies)
    assert (result.horizon, result.difference.verdict) == (horizon, Verdict.SECOND)
    assert result.difference.first == pytest.approx(half.query("11 <= business_days <= @horizon")["coverage"].mean())


def test_a_few_outcomes_give_no_verdict_however_many_forecasts_share_them():
    (result,) = summarise(scores(100, lambda n: 0), scores(100, lambda n: 1), 0.95, defaults().studies)
    assert result.difference.verdict is Verdict.TOO_FEW and "10 contracts" in result.shortfall
