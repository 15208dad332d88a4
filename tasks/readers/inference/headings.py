"""Match a file's columns to standard names through their common aliases.

Where a file has several aliases of one name, the one listed first here wins.
"""

import re
from collections import defaultdict
from functools import lru_cache

from ....core.input_settings import Column
from ..cells.columns import Kind
from ..files.sheet import Header, label
from ..reading import Reading
from .gaps import by_first_rules

USUAL: dict[Column, tuple[Kind, str]] = {
    "trade_date": (
        "date",
        "trading_date settle_date settlement_date quote_date business_date biz_dt date as_of_date as_of day",
    ),
    "product": ("text", "product_code product_symbol commodity root underlying_symbol"),
    "symbol": ("text", "option_symbol option_root sym ticker code instrument raw_symbol"),
    "contract_month": (
        "text",
        "delivery_month expiry_month expiration_month futures_month mmy month contract contract_code delivery",
    ),
    "contract_year": ("count", "delivery_year year"),
    "nearby": ("count", "nearby_number"),
    "option_expiry": (
        "date",
        "option_expiration expiry expiration expiry_date expiration_date exp_date last_trade_date maturity",
    ),
    "type": ("text", "option_type put_call call_put cp_flag cp pc right opt_type kind"),
    "strike": ("number", "strike_price strike_px strk_px exercise_price k"),
    "settle": (
        "number",
        "settlement settle_price settlement_price sett px_settle settle_px close closing_price price option_price "
        "last last_price px_last premium",
    ),
    "call": ("number", "call_settle call_settlement call_price calls"),
    "put": ("number", "put_settle put_settlement put_price puts"),
    "volume": ("count", "total_volume est_vol est_volume px_volume"),
    "open_interest": ("count", "open_int oi prior_int"),
    "futures": (
        "number",
        "futures_price future_price futures_settle underlying_price underlying_settle future forward",
    ),
    "vol": ("number", "implied_vol implied_volatility iv ivol imp_vol black_vol volatility sigma atm_vol atm_iv"),
    "tenor_days": ("count", ""),
    "tenor": ("text", "term"),
    "moneyness": ("number", "k_f"),
    "maturity_days": ("count", "days"),
    "rate": ("number", ""),
    "series": ("text", "series_id region item"),
    "week_ending": ("date", "week_ended week_end week_of week period"),
    "released": ("date", "release_date published"),
    "value": ("number", "stocks inventory storage level"),
    "unit": ("text", "units"),
    "issued": ("date", "issue_date forecast_date"),
    "source": ("text", ""),
}
# Names that release 0.1.0 did not know, and which must not change how the files that it accepted are read.
LATER: dict[str, tuple[Kind, str]] = {
    "trade_date": (
        "date",
        "opt_tradedate option_trade_date dates dt_trade price_date value_date pricing_date "
        "exchange_date trading_day data_date session_date cob_date",
    ),
    "symbol": ("text", "opt_sym opt_symbol"),
    "contract_month": (
        "text",
        "dt_contract contract_name futures_contract underlying_contract contract_period exp_month",
    ),
    "option_expiry": ("date", "dt_opt_expiry dt_expiry opt_expiry option_expiry_date expire_date maturity_date"),
    "type": ("text", "call_or_put put_or_call"),
    "settle": (
        "number",
        "close_last close_price mid mid_price px_mid latest last_trade last_trade_price "
        "last_traded_price official_close",
    ),
    "call": ("number", "call_close call_mid call_last"),
    "put": ("number", "put_close put_mid put_last"),
    "bid": ("number", "bid bid_price px_bid best_bid"),
    "ask": ("number", "ask ask_price px_ask best_ask offer offer_price best_offer"),
    **{f"{kind}_{side}": ("number", f"{kind}_{side}") for kind in ("call", "put") for side in ("bid", "ask")},
    "open_interest": ("count", "previous_day_open_interest prev_day_open_interest"),
    "futures": ("number", "fwd fwd_price forward_price fut_price fut_settle"),
    "rate": ("number", "rate_bp rate_bps yield"),
}
UNIT_SUFFIX = re.compile(r"\s*(?:[(\[].*[)\]]|%|[ _](?:pct|percent|usd))\s*$", re.IGNORECASE)
# The names that pandas gives the two `close` columns when options are merged with their futures.
JOINED = {"close_x": "option_close", "close_y": "futures"}

Found = dict[str, tuple[int, Kind]]


@lru_cache(maxsize=4096)
def _squeezed(cell: str) -> str:
    """Reduce a column name to lower-case letters and digits."""
    return label(cell).replace("_", "")


def find_columns(header: Header, reading: Reading) -> tuple[Found, list[str]]:
    """Return the index and kind of each recognised column, and the names that match more than one column.

    The `columns` mapping in params.yaml takes precedence over the usual aliases.
    """
    places = defaultdict(list)
    for index, cell in enumerate(header.cells):
        known_as = JOINED.get(label(cell), cell)[:200]
        for spelling in {_squeezed(known_as), _squeezed(UNIT_SUFFIX.sub("", known_as))}:
            places[spelling].append(index)
    found: Found = {}
    twice: list[str] = []
    usual = ((name, spelling) for name, (_, others) in USUAL.items() for spelling in (name, *others.split()))
    later = ((name, spelling) for name, (_, others) in LATER.items() for spelling in others.split())
    kinds = {name: kind for name, (kind, _) in (*USUAL.items(), *LATER.items())}
    for name, spelling in (*reading.params.columns.items(), *usual, *(() if by_first_rules(reading) else later)):
        if name not in found and _squeezed(spelling) in places:
            free = [index for index in places[_squeezed(spelling)] if index not in dict(found.values())]
            if free:
                found[name] = free[0], kinds[name]
                twice += [name] * (len(free) > 1)
    return found, twice
