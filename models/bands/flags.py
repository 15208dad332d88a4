"""Every flag that a fit or a band can carry, with its grade, meaning and cure.

A flag either blocks, because the number is not to be trusted, or is a note. The report and `strikeband flags`
are made from this table.
"""

from collections.abc import Collection, Iterable
from enum import StrEnum
from typing import NamedTuple

from ..fits.registry import MODELS, model_type


class Grade(StrEnum):
    """What a flag does to a band."""

    BLOCKS = "blocks"
    NOTE = "note"
    BLOCKS_SMILE_MODELS = "blocks smile models"


class Flag(NamedTuple):
    """One flag's grade, what it means, and what a user can do about it."""

    grade: Grade
    meaning: str
    cure: str = ""


# The flags that depend on a band's level. Every other flag belongs to the fit, and applies at all levels.
LEVEL_FLAGS = frozenset(
    {
        "beyond_strikes",
        "lognormal_tails",
        "off_market",
        "out_of_line",
        "rate_sensitive",
        "stray_component",
        "vol_held_flat",
    }
)

_BLOCKS, _NOTE = Grade.BLOCKS, Grade.NOTE
_OTHER_MODEL = "use another model, such as `spline`"

FLAGS = {
    "exchange_closed": Flag(_BLOCKS, "the exchange was closed on this date", "check the trade date"),
    "expiries_disagree": Flag(
        _BLOCKS, "the files give different expiry dates, and the later file's is used", "withdraw the wrong file"
    ),
    "failed_screen": Flag(
        _BLOCKS,
        "the month's option prices cannot be right, and none is used",
        "see `reason` in `fits`, and mend the file",
    ),
    "high_ovx": Flag(
        _BLOCKS,
        "OVX is above `proxy.high_ovx`, by default 80, where the proxy's bounds are often 20% off the market's",
        "load options",
    ),
    "implausible_vol": Flag(
        _BLOCKS,
        "the fit's vol or its band's width is outside the plausible range, and the market does not bear it out",
        "check the prices and their units, or use another model",
    ),
    "intraday": Flag(_BLOCKS, "prices are last trades, not settlements", "ingest settlements"),
    "mean_gap": Flag(_BLOCKS, "the fitted mean is far from the futures price", "check the futures price"),
    "mid_prices": Flag(_BLOCKS, "prices are the middle of bids and asks, not settlements", "ingest settlements"),
    "mostly_unquoted": Flag(
        _BLOCKS,
        "more than `average.max_unquoted_share` of the period's days, by default a quarter, lie past the quoted months",
        "ask for a nearer period, or load more months",
    ),
    "no_curve": Flag(
        _BLOCKS,
        "the proxy has no futures curve, and the month is too far ahead for the spot price to stand in",
        "`strikeband pull outlook`, or ingest futures",
    ),
    "not_converged": Flag(_BLOCKS, "the search ran out of steps", _OTHER_MODEL),
    "other_season": Flag(
        _BLOCKS,
        "the product's vol is seasonal, and recent returns say little of a month over 61 days ahead",
        "use a model of option prices, such as `spline`",
    ),
    "out_of_line": Flag(
        _BLOCKS,
        "a bound lies beyond the quoted strikes and far from those of the neighbouring months",
        "check the month's quotes, or " + _OTHER_MODEL,
    ),
    "parity_mismatch": Flag(
        _BLOCKS, "option prices disagree with the futures price", "check the month, date and strike scale"
    ),
    "poor_fit": Flag(
        _BLOCKS, "the fit's vol or its band's width is far from the month's at-the-money vol", _OTHER_MODEL
    ),
    "repeated_day": Flag(
        _BLOCKS,
        "the day's options, futures or vols repeat those of the day before, or it averages such a day",
        "ingest the day's own prices, or withdraw the misdated file",
    ),
    "rate_sensitive": Flag(
        _BLOCKS,
        "the interest rate is assumed, and three points of it would move a bound by over 1% of the futures price",
        "ingest or pull rates",
    ),
    "rough_quotes": Flag(
        _BLOCKS,
        "the quotes next to the futures price disagree, and nothing shows which is wrong",
        "check them and the futures price, or load more strikes",
    ),
    "short_window": Flag(_BLOCKS, "the average covers fewer past days than usual", "ingest the days before"),
    "simulated": Flag(_BLOCKS, "simulated data, not market prices", "ingest market data"),
    "stale_curve": Flag(
        _BLOCKS,
        "the futures curve behind the proxy is older than `proxy.max_curve_age_days`, by default two months",
        "`strikeband pull outlook`, or ingest futures",
    ),
    "stale_ovx": Flag(
        _BLOCKS,
        "the OVX behind the proxy is older than `proxy.max_ovx_age_days`, by default a week",
        "pull or ingest FRED's OVXCLS",
    ),
    "stale_spot": Flag(
        _BLOCKS,
        "the spot price behind the proxy is older than `proxy.max_spot_age_days`, by default two weeks",
        "pull or ingest FRED's DCOILWTICO, or ingest futures",
    ),
    "stale_returns": Flag(
        _BLOCKS,
        "the futures have no return for the trade date, so the filter stops at an earlier day",
        "ingest that day's futures",
    ),
    "stray_component": Flag(
        _BLOCKS,
        "a bound lies beyond the strikes, and is set by one component of the mixture far from the money",
        "ask for a lower level, load more strikes, or use `spline`",
    ),
    "tree_mismatch": Flag(
        _BLOCKS,
        "the implied tree's option prices are far from its own smile's",
        "raise `tree_steps`, or take prices from `spline`",
    ),
    "wrong_settle": Flag(
        _BLOCKS, "a futures settle is far out of line with the months beside it", "check the settle, and mend the file"
    ),
    "off_market": Flag(
        Grade.BLOCKS_SMILE_MODELS,
        "a bound lies well outside the range that the quoted put spreads allow",
        "use `spline` for the market's own band",
    ),
    "already_fixed": Flag(_NOTE, "every day of the period has settled, so its average is known"),
    "atm_outlier": Flag(
        _NOTE,
        "a quote next to the futures price was out of line, and was left out",
        "check the quote whose `reason` in `implied_vols` is `outlier` or `out_of_order`",
    ),
    "beyond_learnt_horizon": Flag(_NOTE, "it lies further ahead than the bands that the correction was learnt from"),
    "beyond_maturities": Flag(_NOTE, "the month expires outside the maturities that the day's fit was made on"),
    "beyond_strikes": Flag(_NOTE, "the band or price lies past the quoted strikes, where the shape is assumption"),
    "borrowed_vol": Flag(
        _NOTE,
        "the contract has too few past prices, so a nearer one's relative vol stands in",
        "ingest a longer history of futures",
    ),
    "calendar_spread": Flag(
        _NOTE, "the cash rests mostly on the spread between months, whose width is good only to a factor of two"
    ),
    "ceiling_binds": Flag(
        _NOTE, "a component of the mixture is held back by the ceiling on its upper tail", "raise `mixture.ceiling`"
    ),
    "estimated_futures": Flag(
        _NOTE, "the futures price is the proxy's estimate from the spot price, not a settle", "ingest futures"
    ),
    "extreme_tail": Flag(_NOTE, "the kurtosis is so large that prices far beyond the band decide it, and the skew"),
    "extreme_vol": Flag(
        _NOTE, "the market's vol, the fit's or its band's width is outside the usual range", "compare `spline`"
    ),
    "fallback_rate": Flag(_NOTE, "an assumed interest rate stands in for the market's", "ingest or pull rates"),
    "few_strikes": Flag(_NOTE, "there are too few strikes for the full model, or barely enough"),
    "filled_month": Flag(_NOTE, "the month has no usable quotes, so its band is drawn between its neighbours'"),
    "flat_curve": Flag(
        _NOTE,
        "no futures curve is loaded, or no spot price of its days, so the proxy takes spot for every month",
        "`strikeband pull outlook`, or ingest futures",
    ),
    "flat_term_structure": Flag(
        _NOTE, "quotes on one month say nothing of the term structure, so it is held flat", "ingest more months"
    ),
    "implied_rate": Flag(_NOTE, "no interest rates are loaded, so the day's European options give them"),
    "interpolated_futures": Flag(
        _NOTE, "a month has no futures price, so it takes one between its neighbours'", "ingest futures"
    ),
    "interpolated_vols": Flag(_NOTE, "vols are interpolated between fixed maturities, or between other months"),
    "lognormal_tails": Flag(
        _NOTE, "the band reaches past the usable part of the smile, into the lognormal tails joined to it"
    ),
    "negative_density": Flag(_NOTE, "the smile implies a negative density somewhere, so it is cut short there"),
    "not_lognormal": Flag(
        _NOTE,
        "strikes at or below zero are listed, which a lognormal price cannot reach",
        "compare `spline` or `normal`",
    ),
    "one_sided": Flag(_NOTE, "the quotes used all lie on one side of the futures price"),
    "parity_futures": Flag(_NOTE, "the futures price is inferred from option prices", "ingest futures"),
    "past_quoted_months": Flag(
        _NOTE,
        "the period runs past the quoted months, where the nearest futures price or vol is held flat",
        "load more months",
    ),
    "price_moved": Flag(
        _NOTE,
        "the day's futures price has moved far from the average that the band is drawn around",
        "compare `black`, which uses the day's own price",
    ),
    "proxy": Flag(
        _NOTE, "a proxy from free data (OVX, spot and EIA's outlook), not from option prices", "load options"
    ),
    "rate_extrapolated": Flag(_NOTE, "it lies beyond the longest interest rate loaded", "ingest the yield curve"),
    "shipped_stretches": Flag(
        _NOTE, "the tails are stretched as the long history of WTI taught, where your own teaches less"
    ),
    "strike_arbitrage": Flag(_NOTE, "somewhere the fitted call prices rise with the strike, or are not convex in it"),
    "thin_trading": Flag(_NOTE, "few options traded near the money, so EIA would withhold this month"),
    "unknown_liquidity": Flag(
        _NOTE, "the source has no volume or open interest, so the liquidity filter passed its quotes"
    ),
    "vendor_vols": Flag(_NOTE, "from a vendor's vols, not option prices"),
    "vol_extrapolated": Flag(_NOTE, "it lies beyond the longest maturity of the vols"),
    "vol_held_flat": Flag(
        _NOTE, "the month or its band lies beyond the fitted maturities or strikes, where the vol is held flat"
    ),
}


def flag_text(flags: Iterable[str]) -> str:
    """Join flags into the sorted, comma-separated text that the tables store."""
    return ",".join(sorted(flags))


def flag_words(flags: Iterable[str]) -> str:
    """Say what some flags mean, as plain text for a reader. An unknown flag keeps its name."""
    return "; ".join(FLAGS[name].meaning.replace("`", "") if name in FLAGS else name for name in sorted(flags))


def split_flags(text: str | None) -> frozenset[str]:
    """Read the `flags` column of a table."""
    return frozenset(filter(None, (text or "").split(",")))


def blocks(flag: str, follows_smile: bool, also: Collection[str] = ()) -> bool:
    """Tell whether a flag blocks a band, given whether its model follows the smile and the notes that `also` block."""
    grade = FLAGS[flag].grade if flag in FLAGS else Grade.BLOCKS
    return flag in also or grade is Grade.BLOCKS or (grade is Grade.BLOCKS_SMILE_MODELS and follows_smile)


def blocking(flags: Iterable[str], model: str, also: Collection[str] = ()) -> list[str]:
    """List those of a band's flags that block it. `also` names notes that a team has chosen to block.

    An unknown flag blocks, and an unknown model is held to the smile, since nothing says that either is harmless.
    """
    follows_smile = model not in MODELS or model_type(model).follows_smile
    return sorted(name for name in flags if blocks(name, follows_smile, also))
