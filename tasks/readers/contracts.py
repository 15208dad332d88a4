"""Identifies the instrument in each row, from the row itself, the user's hints and params.yaml."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.messages import counted
from ...models.market.calendar import add_months, first_day, month_of
from .columns import map_distinct
from .reading import Batches, Reading
from .scales import in_price_units
from .spellings import ANY_DAY, OPTION_TYPES, full_year, parse_contract, parse_nearby, parse_option_code

HINT_FOR_COLUMN = {
    "trade_date": "trade_date",
    "product": "product",
    "symbol": "symbol",
    "contract_month": "month",
    "type": "type",
    "option_expiry": "expiry",
    "futures": "futures",
}
# Exceptions to the expiry rules move a date by days; a larger gap hints at a wrong month.
EXPIRY_SLACK_DAYS = 10
# A vendor's file of every product would flood `rejects`.
MAX_FOREIGN_REJECTS = 10_000
CONTRACT_DAY = ["trade_date", "product", "contract_month"]


def distinct_groups(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[NDArray[np.intp], list[tuple[Any, ...]]]:
    """Group rows by `columns`, returning each row's group number and each group's values, with None for null."""
    combined = np.zeros(len(rows), dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(rows[column], use_na_sentinel=False)
        combined = combined * len(values) + codes
    codes, groups = pd.factorize(combined)
    examples = np.empty(len(groups), dtype=np.intp)
    examples[codes] = np.arange(len(rows))
    distinct = rows[list(columns)].iloc[examples].astype(object)
    return codes, list(distinct.where(distinct.notna(), None).itertuples(index=False, name=None))


def per_group(rows: pd.DataFrame, columns: Sequence[str], compute: Callable[..., Any], dtype: str) -> pd.Series:
    """Compute a value for every row, calling `compute` only once for each distinct combination of `columns`."""
    codes, groups = distinct_groups(rows, columns)
    return pd.Series([compute(*group) for group in groups], dtype=dtype).take(codes).set_axis(rows.index)


def with_hints(rows: pd.DataFrame, reading: Reading, *columns: str) -> pd.DataFrame:
    """Fill absent or wholly empty columns from the user's hints, which never override the file's own values."""
    for column in columns:
        hint = getattr(reading.hints, HINT_FOR_COLUMN[column])
        if hint is not None and (column not in rows or rows[column].isna().all()):
            if column == "futures" and len(rows.drop_duplicates(CONTRACT_DAY)) > 1:
                raise reading.refusal(
                    "holds several dates or months, so one --futures cannot serve: ingest futures instead"
                )
            rows = rows.assign(**{column: pd.Timestamp(hint) if column in ("trade_date", "option_expiry") else hint})
    return rows


def require(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
    """Refuse the file if it lacks any of `columns`, naming the flags that would supply them."""
    if lacking := [column for column in columns if column not in rows]:
        flags = " ".join(f"--{HINT_FOR_COLUMN[column].replace('_', '-')}" for column in lacking)
        raise reading.refusal(f"does not give its {', '.join(lacking)}: add the column, or pass {flags}")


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
    rows = with_hints(rows, reading, "trade_date", "contract_month")
    if "contract_month" in rows and "trade_date" in rows:
        rows = _with_months(rows, reading)
    if "product" not in rows:
        for column in ("symbol", "root"):
            if column in rows and rows[column].notna().any():
                rows = rows.assign(product=rows[column])
                break
    rows = with_hints(rows, reading, "product")
    if "product" not in rows and (named := params.product_of_symbol.get(reading.hints.symbol or "")):
        rows = rows.assign(product=named)
    if "product" not in rows and reading.named_product:
        reading.note(
            f"the product is taken to be {reading.named_product}, from the file's path; --product names another"
        )
        rows = rows.assign(product=reading.named_product)
    by_expiry = "contract_month" not in rows and "option_expiry" in rows
    require(
        rows, reading, "trade_date", "product", *(c for c in also_required if c != "contract_month" or not by_expiry)
    )

    stated = map_distinct(rows["product"], lambda text: text.upper() if isinstance(text, str) else None, "str")
    if "symbol" not in rows and (is_symbol := stated.isin(list(params.product_of_symbol))).any():
        rows = rows.assign(symbol=stated.where(is_symbol))
    codes = {entry.name.upper(): code for code, entry in params.products.items()} | params.product_of_symbol
    rows = rows.assign(product=map_distinct(stated, lambda code: codes.get(code, code), "str"))
    rows = reading.reject_rows(rows, rows["product"].isna(), "product is missing")
    foreign = ~rows["product"].isin(list(params.products))
    if reading.foreign + foreign.sum() > MAX_FOREIGN_REJECTS:
        reading.note("skipped the many rows of products that params.yaml does not define")
        reading.skipped += int(foreign.sum())
        rows, foreign = rows[~foreign], foreign[~foreign]
    reading.foreign += int(foreign.sum())
    rows = reading.reject_rows(rows, foreign, "the product {product!r} is not defined in params.yaml")
    if by_expiry:
        return _with_months_of_expiries(rows, reading)
    return _with_months_of_nearbys(rows, reading) if "nearby_place" in rows else rows


def _with_months_of_expiries(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Derive each row's contract month from its expiry date.

    A row whose expiry matches no monthly contract is a weekly option or another instrument, and is skipped.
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
        if nearby := parse_nearby(text or "", reading.params.products):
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
    """Yield the rows as a `futures` batch, rejecting prices dated over 30 days after the delivery month began."""
    rows = resolve_contracts(rows, reading, "contract_month")
    starts = map_distinct(
        rows["contract_month"], lambda m: first_day(m) if isinstance(m, str) else None, "datetime64[s]"
    )
    closed = [
        day for day in rows["trade_date"].dropna().unique() if not reading.params.exchange_calendar.is_open(day.date())
    ]
    if closed:
        reading.note(
            f"has prices on {counted(len(closed), 'day')} when the exchange was closed, such as {closed[0].date()}"
        )
    delivered = rows["trade_date"] > starts + pd.Timedelta(days=30)
    yield (
        "futures",
        reading.reject_rows(rows, delivered, "the {contract_month} contract had expired by the trade date"),
    )


def option_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as an `options` batch, then `futures` if the rows or the hints give a futures price.

    Symbols, types and expiries are filled in, and strikes are converted to price units.
    """
    rows = _with_codes_spelled_out(rows)
    if "strike" not in rows:
        raise reading.refusal("has options but no strikes: add the column, or name it under `columns` in params.yaml")
    rows = resolve_contracts(with_hints(rows, reading, "type"), reading, "contract_month", "type")
    rows = _with_symbols(with_hints(rows, reading, "symbol", "option_expiry"), reading)
    rows = rows.assign(type=map_distinct(rows["type"], lambda t: OPTION_TYPES.get(str(t).lower(), t), "str"))
    rows = _with_expiries(rows, reading)
    rows = in_price_units(with_hints(rows, reading, "futures"), reading)
    yield "options", rows
    yield from underlying_batches(rows, reading)


def underlying_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield a `futures` batch of the underlying prices quoted beside options or vols, if there are any."""
    if "futures" in rows:
        kept = [column for column in (*CONTRACT_DAY, "futures", "source", "line") if column in rows]
        prices = rows[kept].dropna(subset=[*CONTRACT_DAY, "futures"])
        agreed = _agreeing(prices, reading, CONTRACT_DAY, "futures").drop_duplicates([*CONTRACT_DAY, "futures"])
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


def _with_symbols(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Resolve each row's option symbol, by default the product's first, and skip rows of unlisted symbols."""
    params = reading.params
    rows = rows.assign(**{column: None for column in ("symbol", "root") if column not in rows})

    def symbol(product: str, stated: str | None, root: str | None) -> str | None:
        known = params.markets[product].symbols
        coded = parse_option_code(stated or "")
        contract = (
            parse_contract(coded[0] if coded else stated, ANY_DAY) if stated and stated.upper() not in known else None
        )
        name = ((contract[0] if contract else stated) or root or product).upper()
        if name != product:
            if name not in known:
                reading.note(f"skipped {name[:20]!r}, which params.yaml does not list among {product}'s options")
            return name if name in known else None
        if len({params.markets[product].is_american(name) for name in known}) > 1:
            reading.note(f"no option symbol is given, so {product} is read as {known[0]}; --symbol names another")
        return known[0]

    symbols = per_group(rows, ["product", "symbol", "root"], symbol, "str")
    reading.skipped += int(symbols.isna().sum())
    return rows.assign(symbol=symbols)[symbols.notna()]


def _with_expiries(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Give each row the expiry that its chain states, or else one from an expiry list or the calendar."""
    listed = reading.references.rows("expiries").set_index(["product", "contract_month"])["option_expiry"].to_dict()

    def expiry(product: str, month: str | None) -> date | None:
        return (listed.get((product, month)) or reading.params.markets[product].option_expiry(month)) if month else None

    by_calendar = per_group(rows, ["product", "contract_month"], expiry, "datetime64[s]")
    if "option_expiry" not in rows:
        return rows.assign(option_expiry=by_calendar)
    stated = rows["option_expiry"]
    if stated.equals(by_calendar):
        return rows
    if (far := (stated - by_calendar).abs() > pd.Timedelta(days=EXPIRY_SLACK_DAYS)).any():
        reading.note(f"line {rows['line'][far].iloc[0]} states an expiry far from the calendar's: check its month")
    chain = ["trade_date", "symbol", "contract_month"]
    rows = _agreeing(rows, reading, chain, "option_expiry")
    shared = rows.groupby(chain)["option_expiry"].transform("first")
    return rows.assign(option_expiry=shared.fillna(by_calendar))


def _agreeing(rows: pd.DataFrame, reading: Reading, key: list[str], column: str) -> pd.DataFrame:
    """Reject the rows whose value of `column` is not shared by a majority of their `key` group."""
    if not (rows.groupby(key)[column].nunique() > 1).any():
        return rows
    share = rows.groupby([*key, column])[column].transform("count") / rows.groupby(key)[column].transform("count")
    return reading.reject_rows(rows, share <= 0.5, f"{column} differs from the other rows of its month and date")
