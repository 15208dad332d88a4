"""Names the instrument in each row, from the row itself, the user's hints and params.yaml."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from strikeband.models.market.calendar import first_day
from strikeband.tasks.readers.columns import mapped
from strikeband.tasks.readers.reading import Batches, Reading
from strikeband.tasks.readers.spellings import OPTION_TYPES, parse_contract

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


def per_group(rows: pd.DataFrame, columns: Sequence[str], compute: Callable[..., Any], dtype: str) -> pd.Series:
    """Calls `compute` once for each distinct combination of the columns, with None for null."""
    codes = rows.groupby(list(columns), dropna=False, sort=False).ngroup().to_numpy()
    distinct = rows[list(columns)].iloc[np.unique(codes, return_index=True)[1]].itertuples(index=False)
    values = [compute(*(None if pd.isna(value) else value for value in row)) for row in distinct]
    return pd.Series(values, dtype=dtype).take(codes).set_axis(rows.index)


def with_hints(rows: pd.DataFrame, reading: Reading, *columns: str) -> pd.DataFrame:
    """Hints supply what a file lacks. They never override what it says."""
    for column in columns:
        hint = getattr(reading.hints, HINT_FOR_COLUMN[column])
        if hint is not None and (column not in rows or rows[column].isna().all()):
            rows = rows.assign(**{column: pd.Timestamp(hint) if column in ("trade_date", "option_expiry") else hint})
    return rows


def require(rows: pd.DataFrame, reading: Reading, *columns: str) -> None:
    if lacking := [column for column in columns if column not in rows]:
        flags = " ".join(f"--{HINT_FOR_COLUMN[column].replace('_', '-')}" for column in lacking)
        raise reading.refusal(f"does not give its {', '.join(lacking)}: add the column, or pass {flags}")


def identified(rows: pd.DataFrame, reading: Reading, *also_required: str) -> pd.DataFrame:
    """Rows of defined products, with `product` and `contract_month` spelled as the tables spell them."""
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
    require(rows, reading, "trade_date", "product", *also_required)

    stated = mapped(rows["product"], lambda text: text.upper() if isinstance(text, str) else None, "str")
    if "symbol" not in rows and (is_symbol := stated.isin(list(params.product_of_symbol))).any():
        rows = rows.assign(symbol=stated.where(is_symbol))
    rows = rows.assign(product=mapped(stated, lambda code: params.product_of_symbol.get(code, code), "str"))
    rows = reading.without(rows, rows["product"].isna(), "product is missing")
    foreign = ~rows["product"].isin(list(params.products))
    reading.foreign += int(foreign.sum())
    return reading.without(rows, foreign, "the product {product!r} is not defined in params.yaml")


def _with_months(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    rows = reading.without(rows, rows["trade_date"].isna(), "trade_date is missing")
    # Only a one-digit year needs the trade date, and then only its month.
    rows = rows.assign(traded=rows["trade_date"].to_numpy().astype("datetime64[M]").astype("datetime64[s]"))

    def contract(text: str | None, traded: pd.Timestamp) -> tuple[str | None, str] | None:
        return parse_contract(text, traded.date()) if text else None

    parsed = per_group(rows, ["contract_month", "traded"], contract, "object")
    unreadable = parsed.isna() & rows["contract_month"].notna()
    rows = reading.without(rows, unreadable, "contract_month is {contract_month!r}, which is not a month")
    codes, distinct = pd.factorize(parsed[~unreadable], use_na_sentinel=False)
    parts = pd.DataFrame([part if isinstance(part, tuple) else (None, None) for part in distinct], columns=[0, 1])
    parts = parts.astype("str").take(codes).set_axis(rows.index)
    return rows.assign(root=parts[0], contract_month=parts[1]).drop(columns="traded")


def futures_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    rows = identified(rows, reading, "contract_month")
    starts = mapped(rows["contract_month"], lambda m: first_day(m) if isinstance(m, str) else None, "datetime64[s]")
    delivered = rows["trade_date"] > starts + pd.Timedelta(days=30)
    yield (
        "futures",
        reading.without(rows, delivered, "the {contract_month} contract had expired by the trade date"),
    )


def option_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yields `options`, and `futures` where the rows or the hints give a futures price."""
    rows = identified(with_hints(rows, reading, "type"), reading, "contract_month", "type")
    rows = _with_symbols(with_hints(rows, reading, "symbol", "option_expiry"), reading)
    rows = rows.assign(type=mapped(rows["type"], lambda t: OPTION_TYPES.get(str(t).lower(), t), "str"))
    rows = _with_expiries(rows, reading)
    day_and_month = ["trade_date", "product", "contract_month"]
    if reading.hints.futures is not None and "futures" not in rows and len(rows.drop_duplicates(day_and_month)) > 1:
        raise reading.refusal("holds several dates or months, so one --futures cannot serve: ingest futures instead")
    rows = with_hints(rows, reading, "futures")
    yield "options", rows
    if "futures" in rows:
        kept = [column for column in (*day_and_month, "futures", "source", "line") if column in rows]
        prices = rows[kept].dropna(subset=[*day_and_month, "futures"])
        agreed = _agreeing(prices, reading, day_and_month, "futures").drop_duplicates([*day_and_month, "futures"])
        yield "futures", agreed.rename(columns={"futures": "settle"})


def _with_symbols(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    params = reading.params
    rows = rows.assign(**{column: None for column in ("symbol", "root") if column not in rows})

    def symbol(product: str, stated: str | None, root: str | None) -> str | None:
        known = params.markets[product].symbols
        name = (stated or root or product).upper()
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
    def expiry(product: str, month: str | None) -> date | None:
        return reading.params.markets[product].option_expiry(month) if month else None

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
    """Rejects values that most rows of their group do not share."""
    if not (rows.groupby(key)[column].nunique() > 1).any():
        return rows
    share = rows.groupby([*key, column])[column].transform("count") / rows.groupby(key)[column].transform("count")
    return reading.without(rows, share <= 0.5, f"{column} differs from the other rows of its month and date")
