"""`changes` on a small market whose moves are known, and on the real days around 20 April 2020."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from strikeband.models.pricing import black
from support import cli, defaults, real

# April's options expire on 17 March, and the 11th and 12th are missing.
DAYS = [date(2021, 3, day) for day in (1, 2, 3, 4, 5, 8, 9, 10, 15, 16, 18)]
MAY = dict(zip(DAYS, (60, 61, 58, 58.5, 62.5, 62, 60, 60.25, 66, 65, 62.5), strict=True))
VOLS = dict(zip(DAYS, (0.3, 0.31, 0.35, 0.33, 0.3, 0.36, 0.355, 0.34, 0.4, 0.43, 0.42), strict=True))


def market(path, days=DAYS, edit=lambda day, month, futures: futures):
    """Each month lies 2 above the one before, and has the day's one vol."""
    options, futures = [], []
    for day in days:
        for month, gap in (("2021-04", -2), ("2021-05", 0), ("2021-06", 2)):
            years, price = (defaults().markets["CL"].option_expiry(month) - day).days / 365, MAY[day] + gap
            futures.append((day, "CL", month, edit(day, month, price)))
            for strike in np.arange(54.0, 72) if years > 0 else ():
                for kind in ("call", "put"):
                    settle = float(black.price(price, strike, years, 0, VOLS[day], kind))
                    options.append((day, "CL", month, kind, strike, round(settle, 6)))
    keys = ["trade_date", "product", "contract_month"]
    pd.DataFrame(options, columns=[*keys, "type", "strike", "settle"]).to_csv(path / "options.csv", index=False)
    pd.DataFrame(futures, columns=[*keys, "settle"]).to_csv(path / "futures.csv", index=False)
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return market(tmp_path_factory.mktemp("market"))


def changes(files, *arguments, code=0):
    return cli("changes", files, "--model", "black", "--set", "rates.fallback=0", *arguments, code=code)


def by_measure(result):
    return {row["measure"]: row for row in result.rows}


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_the_moves_and_their_ranks_are_those_put_into_the_market(files, level):
    found = by_measure(changes(files, "--date", DAYS[6], "--month", "CLK1", "--level", level, "--format", "json"))
    assert list(found) == ["futures", "vol", "lower", "upper"] and found["vol"]["since"] == str(DAYS[5])
    # The sizes up to this date are 1, 3, 0.5, 4, 0.5 and 2 dollars, and 1, 4, 2, 3, 6 and 0.5 points.
    assert [found["futures"][name] for name in ("change", "rank", "moves")] == [-2, 3, 6]
    assert [found["vol"][name] for name in ("change", "rank", "moves")] == pytest.approx([-0.5, 6, 6], abs=1e-3)
    for end, day in (("before", DAYS[5]), ("now", DAYS[6])):
        deviation = VOLS[day] * math.sqrt((date(2021, 4, 15) - day).days / 365)
        floor = MAY[day] * math.exp(deviation * ndtri((1 - level) / 2) - deviation**2 / 2)
        assert found["lower"][end] == pytest.approx(floor, abs=1e-3)


def test_a_roll_is_no_move_and_a_gap_is_ranked_among_moves_as_long(files):
    result = changes(files, "--format", "json")
    nearest = result.rows[0]
    assert (nearest["contract_month"], nearest["since"], nearest["change"]) == ("2021-05", str(DAYS[-2]), -2.5)
    # Over two business days: 2, 2.5, 4.5, 3.5, 2.5 and 1.75, and then this one.
    assert (nearest["rank"], nearest["moves"]) == (3, 7) and "over 2 business days" in result.err


def test_a_week_a_date_and_a_month_that_is_not_loaded(files):
    spans = "--since", "1w", "--since", "2021-03-07", "--since", "1m"
    result = changes(files, *spans, "--date", DAYS[8], "--month", "2021-06", "--format", "json")
    moves = {row["since"]: row["change"] for row in result.rows if row["measure"] == "futures"}
    assert moves == {str(DAYS[5]): 4, str(DAYS[4]): 3.5} and "--since 1m" in result.err
    assert "Load earlier days" in changes(files, "--date", DAYS[0], code=1).err
    assert "give an earlier date" in changes(files, "--since", DAYS[-1], code=1).err
    assert "1w" in changes(files, "--since", "yesterday", code=2).err


def test_a_move_from_a_blocked_number_says_so_and_is_no_peer_of_later_ones(tmp_path):
    files = market(tmp_path, DAYS[:7], lambda day, month, futures: futures + 3 * (day == DAYS[2]))
    rows = changes(files, "--date", "all", "--month", "2021-05", "--format", "json").rows
    futures = {row["trade_date"]: row for row in rows if row["measure"] == "futures"}
    assert [row["blocked"] for row in futures.values()] == [None, "now", "before", None, None, None]
    assert not futures[str(DAYS[3])]["usable"] and futures[str(DAYS[6])]["moves"] == 4
    screen = changes(files, "--date", DAYS[3], "--since", "1d", "--since", DAYS[0])
    assert max(map(len, screen.out.splitlines())) <= 110 and f"blocked number of {DAYS[2]}" in " ".join(
        screen.err.split()
    )


def quoted_vols(day, futures, years, is_normal):
    """June's vols at 25 delta and at the money, by QuantLib from the settles on either side of each."""
    quotes = {}
    for kind, side in (("puts", ql.Option.Put), ("calls", ql.Option.Call)):
        settles = pd.read_csv(real(f"wti-2020/{kind}/202006.csv"), index_col=0).rename(columns=float).loc[day]
        for strike, settle in settles[settles > 0.1].items():
            if side * (strike - futures) > 0 and is_normal:
                quotes[strike] = ql.bachelierBlackFormulaImpliedVol(side, strike, futures, 1, settle)
            elif side * (strike - futures) > 0:
                quotes[strike] = ql.blackFormulaImpliedStdDev(side, strike, futures, settle)
    strikes, deviations = np.array(sorted(quotes.items())).T

    def miss(strike, delta):
        own = np.interp(strike, strikes, deviations)
        return ndtr((futures - strike) / own if is_normal else math.log(futures / strike) / own + own / 2) - delta

    call, put = (brentq(miss, futures * 0.05, futures * 2, args=(delta,)) for delta in (0.25, 0.75))
    call, put, centre = np.interp([call, put, futures], strikes, deviations) / math.sqrt(years)
    return np.array([centre, call - put]) * (1 if is_normal else 100)


@pytest.mark.parametrize(
    ("settles", "kind"), [({20200306: 41.77, 20200309: 31.94}, ""), ({20200417: 25.03, 20200420: 20.43}, "normal_")]
)
def test_real_moves_in_vol_and_skew_are_those_of_the_quotes_and_normal_near_zero(tmp_path, settles, kind):
    for side in ("calls", "puts"):
        (tmp_path / side).mkdir()
        table = pd.read_csv(real(f"wti-2020/{side}/202006.csv"), index_col=0)
        table.loc[list(settles)].to_csv(tmp_path / side / "202006.csv")
    found = by_measure(cli("changes", tmp_path, "--product", "CL", "--set", "rates.fallback=0", "--format", "json"))
    assert found["futures"]["model"] == "spline" and found["futures"]["rank"] is None
    for end, (day, futures) in zip(("before", "now"), settles.items(), strict=True):
        years = (date(2020, 5, 14) - date.fromisoformat(str(day))).days / 365
        given = [found[f"{kind}{name}"][end] for name in ("vol", "skew")]
        assert given == pytest.approx(quoted_vols(day, futures, years, bool(kind)), abs=0.5)
