"""Identify the instrument in each row, from the row itself, the file's names, the user's hints and params.yaml."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ....core.messages import counted
from ....models.errors import argument
from ....models.market.builtin_products import how_to_switch_on
from ....models.market.calendar import add_months, first_day, month_of
from ..cells.columns import map_distinct
from ..cells.spellings import ANY_DAY, OPTION_TYPES, full_year, parse_contract, parse_nearby, parse_option_code
from ..cells.tickers import CASH, WHOLE_NAMES, is_foreign_series, parse_continuous
from ..reading import Batches, Reading
from .chains import EXPIRY_SLACK_DAYS, check_direction, with_expiries, with_symbols
from .gaps import HINT_FOR_COLUMN, by_first_rules, note_overruled, require, with_hints, with_product
from .groups import agreeing, distinct_groups, per_group
from .periods import check_daily
from .price_units import futures_in_dollars, note_unheard_of_strikes
from .prices import is_quote, without_float_noise, without_zeros
from .scales import in_price_units

__all__ = ["ANY_DAY", "HINT_FOR_COLUMN", "distinct_groups", "parse_nearby", "per_group", "require", "with_hints"]

# A vendor's file of every product would flood `rejects`.
MAX_FOREIGN_REJECTS = 10_000
CONTRACT_DAY = ["trade_date", "product", "contract_month"]


def month_and_year(month: str | None, year: float | None) -> str | None:
    """Join separate month and year cells into text for `parse_contract`, unless the month already has a year."""
    if month is None or year is None or parse_contract(month):
        return month
    return f"{month}{'/' if month.isdigit() else ' '}{full_year(f'{year:02.0f}')}"


def resolve_contracts(rows: pd.DataFrame, reading: Reading, *also_required: str) -> pd.DataFrame:
    """Return the rows of defined products, with `product` as its code and `contract_month` as YYYY-MM.

    Rows of other products are rejected, or only skipped once there are more than `MAX_FOREIGN_REJECTS`.
    """
    params = reading.params
    rows = with_hints(rows, reading, "trade_date")
    if not _is_known_by_expiry(rows, reading):
        rows = with_hints(rows, reading, "contract_month")
    if "contract_month" in rows and "trade_date" in rows:
        rows = _with_months(rows, reading)
    if "product" not in rows:
        for column in ("symbol", "root"):
            if column in rows and rows[column].notna().any():
                rows = rows.assign(product=rows[column])
                break
    rows = with_product(rows, reading)
    by_expiry = "contract_month" not in rows and "option_expiry" in rows
    require(
        rows, reading, "trade_date", "product", *(c for c in also_required if c != "contract_month" or not by_expiry)
    )

    stated = map_distinct(rows["product"], lambda text: text.upper() if isinstance(text, str) else None, "str")
    if "symbol" not in rows and (is_symbol := stated.isin(list(params.product_of_symbol))).any():
        rows = rows.assign(symbol=stated.where(is_symbol))
    codes = {entry.name.upper(): code for code, entry in params.products.items()}
    codes |= params.product_of_root | params.product_of_symbol
    rows = rows.assign(product=map_distinct(stated, lambda code: codes.get(code) or _spelled(code, reading), "str"))
    rows = reading.reject_rows(rows, rows["product"].isna(), "product is missing")
    foreign = ~rows["product"].isin(list(params.products))
    if reading.foreign + foreign.sum() > MAX_FOREIGN_REJECTS:
        reading.note("skipped the many rows of products that params.yaml does not define")
        reading.skipped += int(foreign.sum())
        rows, foreign = rows[~foreign], foreign[~foreign]
    reading.foreign += int(foreign.sum())
    for name in rows["product"][foreign].unique()[:20]:
        if code := params.switched_off_named(name):
            off = rows["product"] == name
            rows = reading.reject_rows(rows, off, f"the product {{product!r}} is not defined: {how_to_switch_on(code)}")
            foreign = foreign[~off]
    rows = reading.reject_rows(rows, foreign, "the product {product!r} is not defined in params.yaml")
    if by_expiry:
        rows = _with_months_of_expiries(rows, reading)
    elif "nearby_place" in rows:
        rows = _with_months_of_nearbys(rows, reading)
    note_overruled(rows, reading, "trade_date", "product", "contract_month")
    return rows


def _spelled(text: str, reading: Reading) -> str:
    """Return the code of the product that a cell like `Crude Oil` or `WTI` names in full, or else the cell."""
    if by_first_rules(reading) or not isinstance(text, str):
        return text
    return next((code for code, pattern in WHOLE_NAMES.items() if re.fullmatch(pattern, text)), text)


def _is_known_by_expiry(rows: pd.DataFrame, reading: Reading) -> bool:
    """Tell whether the rows' own expiries give their months, which leaves --month no gap to fill."""
    if "contract_month" in rows or "option_expiry" not in rows or by_first_rules(reading):
        return False
    return bool(rows["option_expiry"].notna().any())


def _with_months_of_expiries(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Derive each row's contract month from its expiry date.

    A row whose expiry matches no monthly contract is a weekly option or another instrument, and is skipped. If
    the rows have only that one expiry, the file's name or --month may give its month.
    """
    of_futures = "strike" not in rows and "vol" not in rows

    def month(product: str, expiry: pd.Timestamp | None) -> str | None:
        market = reading.params.markets[product]
        last_day = market.futures_expiry if of_futures else market.option_expiry
        ahead = range(market.settings.futures_expiry.months_before + 2)
        months = (add_months(month_of(expiry), count) for count in ahead) if expiry else ()
        return next((month for month in months if expiry and last_day(month) == expiry.date()), None)

    rows = reading.reject_rows(rows, rows["option_expiry"].isna(), "the expiry is missing")
    months = per_group(rows, ["product", "option_expiry"], month, "str")
    if months.isna().all() and rows["option_expiry"].nunique() == 1:
        given = rows.rename(columns={"named_month": "contract_month"})
        if "contract_month" in (given := with_hints(given, reading, "contract_month")):
            return _with_months(given, reading)
    if months.isna().any():
        reading.skipped += int(months.isna().sum())
        example = rows["option_expiry"][months.isna()].iloc[0].date()
        reading.note(
            f"skipped expiries that are no monthly contract's, such as {example}; a month column would keep them"
        )
    return rows.assign(contract_month=months)[months.notna()]


def _with_months_of_nearbys(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Convert nearby numbers to contract months.

    The first nearby is the front contract up to and including its last trading day.
    """

    def front(product: str, day: pd.Timestamp) -> np.datetime64:
        return np.datetime64(reading.params.markets[product].front_month(day.date()))

    fronts = per_group(rows, ["product", "trade_date"], front, "datetime64[s]").to_numpy().astype("datetime64[M]")
    numbers = pd.Series(fronts.astype(int) + rows["nearby_place"].fillna(1).to_numpy(int) - 1, rows.index)
    months = map_distinct(numbers, lambda number: str(np.datetime64(number, "M")), "str")
    return rows.assign(contract_month=months.where(rows["nearby_place"].notna(), rows["contract_month"]))


def _with_months(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Parse `contract_month` into a root symbol and a month or nearby number, rejecting unreadable rows."""
    rows = reading.reject_rows(rows, rows["trade_date"].isna(), "trade_date is missing")
    # Only a one-digit year needs the trade date, and then only its month.
    rows = rows.assign(traded=rows["trade_date"].to_numpy().astype("datetime64[M]").astype("datetime64[s]"))

    def contract(text: str | None, traded: pd.Timestamp) -> tuple[str | None, str | None, int | None]:
        if nearby := parse_continuous(text or "", reading.params):
            return nearby[0], None, nearby[1]
        root, month = parse_contract(text or "", traded.date()) or (None, None)
        return root, month, None

    codes, found = distinct_groups(rows, ["contract_month", "traded"])
    parts = pd.DataFrame([contract(*group) for group in found], columns=["root", "month", "place"])
    parts = parts.astype({"root": "str", "month": "str", "place": float}).take(codes).set_axis(rows.index)
    unreadable = parts["month"].isna() & parts["place"].isna() & rows["contract_month"].notna()
    rows = reading.reject_rows(rows, unreadable, "contract_month is {contract_month!r}, which is not a month")
    parts = parts[~unreadable] if unreadable.any() else parts
    places = {"nearby_place": parts["place"]} if parts["place"].notna().any() else {}
    return rows.assign(root=parts["root"], contract_month=parts["month"], **places).drop(columns="traded")


def futures_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as a `futures` batch, without cash prices, zeros and prices dated well after their expiry."""
    if "contract_month" in rows:
        is_cash = map_distinct(rows["contract_month"], lambda text: bool(CASH.fullmatch(str(text))), "bool")
        if is_cash.any():
            reading.skipped += int(is_cash.sum())
            reading.note("skipped the cash price, which is no futures contract")
            rows = rows[~is_cash]
        is_other = map_distinct(rows["contract_month"], lambda text: is_foreign_series(str(text), reading), "bool")
        if is_other.any() and not is_other.all() and not by_first_rules(reading):
            reading.skipped += int(is_other.sum())
            reading.note(f"skipped the series of other products, such as {rows['contract_month'][is_other].iloc[0]}")
            rows = rows[~is_other]
    rows = without_zeros(resolve_contracts(rows, reading, "contract_month"), reading)
    if "nearby_place" in rows and not by_first_rules(reading):
        rows = without_float_noise(rows)
    rows = futures_in_dollars(rows, "settle", reading)
    check_daily(rows["trade_date"], reading)
    _note_closed_days(rows, reading)
    yield "futures", _while_listed(rows, reading)


def _note_closed_days(rows: pd.DataFrame, reading: Reading) -> None:
    days = distinct_groups(rows, ["product", "trade_date"])[1]
    closed = sorted(
        {day.date() for code, day in days if day and not reading.params.calendar_of(code).trades_on(day.date())}
    )
    if closed:
        reading.note(f"has prices on {counted(len(closed), 'day')} when the exchange was closed, such as {closed[0]}")


def _while_listed(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Refuse a history that starts before its contract could have been listed, and reject prices after its end."""

    def first(product: str, month: str | None) -> date | None:
        years = reading.params.products[product].max_years_listed
        return first_day(add_months(month, -12 * years)) if month else None

    def last(product: str, month: str | None) -> date | None:
        if not month:
            return None
        delivered = first_day(month) + timedelta(30)
        ended = reading.params.markets[product].futures_expiry(month) + timedelta(EXPIRY_SLACK_DAYS)
        return delivered if by_first_rules(reading) else min(delivered, ended)

    early = rows[rows["trade_date"] < per_group(rows, CONTRACT_DAY[1:], first, "datetime64[s]")]
    if len(early):
        row = early.sort_values("trade_date").iloc[0]
        reading.refuse_if_new(
            f"has a price on {row['trade_date'].date()}, before {row['product']} {row['contract_month']} could have "
            "been listed: correct the date or the month or, for a continuous series, leave the month out of the "
            f"file's name and pass {argument('nearby', 1)} in place of {argument('month')}",
            int(row["line"]),
        )
    expired = rows["trade_date"] > per_group(rows, CONTRACT_DAY[1:], last, "datetime64[s]")
    return reading.reject_rows(rows, expired, "the {contract_month} contract had expired by the trade date")


def option_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as an `options` batch, then `futures` if the rows or the hints give a futures price.

    Symbols, types and expiries are filled in, zeros are left out, and strikes are converted to price units.
    """
    rows = with_hints(_with_codes_spelled_out(rows), reading, "strike")
    if "strike" not in rows:
        cure = (
            "add the column, name it under `columns` in params.yaml, "
            f"or pass {argument('strike')} for one option's history"
        )
        raise reading.refusal(f"has options but no strikes: {cure}")
    rows = resolve_contracts(with_hints(rows, reading, "type"), reading, "contract_month", "type")
    rows = with_symbols(with_hints(rows, reading, "symbol", "option_expiry"), reading)
    rows = rows.assign(type=map_distinct(rows["type"], lambda t: OPTION_TYPES.get(str(t).lower(), t), "str"))
    rows = without_zeros(with_expiries(rows, reading), reading)
    check_direction(rows[is_quote(rows)], reading)
    rows = in_price_units(with_hints(rows, reading, "futures"), reading)
    note_unheard_of_strikes(rows, reading)
    note_overruled(rows, reading, "type", "symbol", "option_expiry", "strike", "futures")
    yield "options", rows
    yield from underlying_batches(rows, reading)


def underlying_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield a `futures` batch of the underlying prices quoted beside options or vols, if there are any."""
    if "futures" in rows:
        kept = [column for column in (*CONTRACT_DAY, "futures", "source", "line") if column in rows]
        prices = without_zeros(rows[kept], reading).dropna(subset=[*CONTRACT_DAY, "futures"])
        prices = futures_in_dollars(prices, "futures", reading)
        agreed = agreeing(prices, reading, CONTRACT_DAY, "futures").drop_duplicates([*CONTRACT_DAY, "futures"])
        yield "futures", agreed.rename(columns={"futures": "settle"})


def _with_codes_spelled_out(rows: pd.DataFrame) -> pd.DataFrame:
    """Split codes like `LOZ0 C5000` into contract, type and strike.

    The file's own type and strike columns take precedence.
    """
    if "contract_month" not in rows or not any(map(parse_option_code, rows["contract_month"].head(50).dropna())):
        return rows
    codes, found = distinct_groups(rows, ["contract_month"])
    parts = [parse_option_code(text or "") or (text, None, None) for (text,) in found]
    spelled = pd.DataFrame(parts, columns=["contract_month", "type", "strike"]).take(codes).set_axis(rows.index)
    return rows.assign(**{name: spelled[name] for name in spelled if name == "contract_month" or name not in rows})
