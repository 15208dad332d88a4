"""Turn Databento's records, from DBN or a text export, into instruments, futures and options.

Some strikes come at a tenth of their value, and are mended here.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ...cells.columns import per_group
from ...cells.spellings import parse_contract
from ...inference.futures import futures_batches
from ...inference.options import CHAIN, option_batches
from ...inference.prices import COUNTS
from ...reading import Batches, Reading
from . import finals
from .finals import CLEARED_VOLUME, KEY, OPEN_INTEREST, PRELIMINARY, SETTLEMENT

FACTOR = 10
# A put less its call rises by at most a dollar for each dollar of strike, and so by nearly ten at a tenth.
TENTH_SLOPES, TRUE_SLOPES = (5, 15), (0.5, 1.5)
CLASSES = {"F": "futures", "C": "call", "P": "put"}
# A new strike can settle on the business day before it first trades.
LISTING_SLACK_DAYS = 4


def instrument_batches(chunks: Iterable[pd.DataFrame], reading: Reading) -> Batches:
    """Yield `instruments` from definition records, whatever their encoding was."""
    if found := [_definitions(records, reading) for records in chunks if len(records)]:
        rows = pd.concat(found, ignore_index=True)
        yield "instruments", rows.drop_duplicates(["expiry", "instrument_id"], keep="last")


def quote_batches(chunks: Iterable[pd.DataFrame], reading: Reading) -> Batches:
    """Yield futures and options from statistics records, whatever their encoding was."""
    statistics = statistics_in(chunks, reading)
    if statistics.empty:
        return
    if finals.lacks_its_finals(statistics):
        reading.skipped += len(statistics.drop_duplicates(KEY))
        reading.note("has no final settlements, and is skipped: order it again up to the next business day")
        return
    parts, remarks = finals.parts_of(statistics, reading.params.exchange_calendar)
    for remark in remarks:
        reading.note(remark)
    # Records are numbered through a whole zip, since the merge orders one arrival's rows by line.
    parts["line"] += reading.records_before
    reading.records_before += int(statistics["line"].max())
    yield from _quotes(parts, reading)


def _definitions(records: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Turn definition records into rows for the futures and options of the defined products."""
    params = reading.params
    rows = records.rename(columns={"activation": "listed", "expiration": "expiry", "strike_price": "strike"})
    rows = rows.drop_duplicates(["expiry", "instrument_id"], keep="last")
    rows = rows.assign(type=rows["instrument_class"].map(CLASSES))
    symbol, is_futures = rows["asset"], rows["type"] == "futures"
    product = symbol.map(params.product_of_symbol).mask(is_futures, symbol)
    wanted = rows["type"].notna() & product.isin(list(params.products))
    reading.note_switched_off(symbol.unique())
    code = rows["raw_symbol"].str.split().str[0]
    rows = rows.assign(product=product, symbol=symbol, code=code, strike=rows["strike"].mask(is_futures))
    rows = reading.skip_rows(rows, ~wanted)

    def month(code: str | None, expiry: pd.Timestamp | None) -> str | None:
        contract = parse_contract(code, expiry.date()) if code and expiry else None
        return contract[1] if contract else None

    return rows.assign(contract_month=per_group(rows, ["code", "expiry"], month, "str"))


def statistics_in(chunks: Iterable[pd.DataFrame], reading: Reading) -> pd.DataFrame:
    """Gather the settlement, cleared volume and open interest records, each with its trade date."""
    found = [records[records["stat_type"].isin((SETTLEMENT, CLEARED_VOLUME, OPEN_INTEREST))] for records in chunks]
    rows = pd.concat(found, ignore_index=True) if found else pd.DataFrame()
    rows = rows.rename(columns={"ts_ref": "trade_date", "price": "settle"})
    if rows.empty or reading.predates(3):
        return rows
    if len(sent := rows["ts_recv"][rows["trade_date"].isna() & (rows["stat_type"] != SETTLEMENT)]):
        reading.note("open interest or volume that names no trade date is put on the last day to close before it came")
        rows = rows.fillna({"trade_date": finals.last_closed(sent, reading.params.exchange_calendar)})
    return reading.skip_rows(rows, rows["trade_date"].isna(), "skipped records that name no trade date")


def _quotes(settlements: pd.DataFrame, reading: Reading) -> Batches:
    """Join settlements to their instruments' definitions, and yield them as futures and options."""
    if settlements.empty:
        return
    described = ["instrument_id", "listed", "expiry", "product", "symbol", "contract_month", "type", "strike"]
    instruments = reading.references.rows("instruments")[described].astype({"expiry": "datetime64[s]"})
    # The exchange reuses expired instruments' numbers, so match the first expiry on or after the trade date.
    rows = pd.merge_asof(
        settlements.sort_values("trade_date", kind="stable"),
        instruments.sort_values("expiry"),
        left_on="trade_date",
        right_on="expiry",
        by="instrument_id",
        direction="forward",
    )
    known = rows["product"].notna() & ~(rows["listed"] > rows["trade_date"] + pd.Timedelta(days=LISTING_SLACK_DAYS))
    if not known.any():
        cause = "names its instruments only by number: ingest their `definition` file with it"
        if not rows["price_kind"].isin([PRELIMINARY, COUNTS]).all():
            raise reading.refusal(cause)
        reading.refuse_since(2, cause)
    reading.skipped += len(rows[~known].drop_duplicates(KEY))
    futures, options = rows[known & (rows["type"] == "futures")], rows[known & (rows["type"] != "futures")]
    for batch in _one_price_at_a_time(futures):
        yield from futures_batches(batch.drop(columns="symbol"), reading)
    for batch in _one_price_at_a_time(_with_true_strikes(options, futures, reading)):
        yield from option_batches(batch.rename(columns={"expiry": "option_expiry"}), reading)


def _one_price_at_a_time(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Split rows so that no batch has two prices of an instrument's day, which validation would take for a clash."""
    return (batch for _, batch in rows.groupby(rows.groupby(KEY).cumcount()))


def _by_parity(priced: pd.DataFrame) -> pd.Series:
    """Give 1 for each chain whose parity shows strikes at a tenth, 0 if it shows true ones, and otherwise NaN."""
    calls, puts = (
        priced[priced["type"] == kind].groupby([*CHAIN, "strike"])["settle"].median() for kind in ("call", "put")
    )
    gaps = (puts - calls).dropna().sort_index().rename("gap").reset_index()
    steps = gaps.groupby(CHAIN)[["gap", "strike"]].diff()
    slopes = gaps.assign(slope=steps["gap"] / steps["strike"]).groupby(CHAIN)["slope"].median()
    is_tenth = slopes.between(*TENTH_SLOPES)
    return is_tenth.astype(float).where(is_tenth | slopes.between(*TRUE_SLOPES))


def _by_futures(priced: pd.DataFrame, futures: pd.DataFrame) -> pd.Series:
    """Give 1 for each chain with strikes far below the futures and prices unfit for them, 0 if not, or NaN."""
    month = ["trade_date", "product", "contract_month"]
    rows = priced.join(futures[futures["settle"] > 0].groupby(month)["settle"].median().rename("futures"), on=month)
    rows = rows.dropna(subset="futures")
    far = rows["strike"] < rows["futures"] / 3
    cheap_call, dear_put = rows["settle"] < (rows["futures"] - rows["strike"]) / 2, rows["settle"] > rows["strike"] / 10
    unfit = far & np.where(rows["type"] == "call", cheap_call, dear_put)
    shares = rows.assign(far=far, unfit=unfit).groupby(CHAIN)[["far", "unfit"]].mean()
    return (shares["far"] > 0.5).astype(float).where((shares["far"] <= 0.5) | (shares["unfit"] > 0))


def _with_true_strikes(options: pd.DataFrame, futures: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Multiply by ten the strikes of each chain whose prices show them to be at a tenth.

    Parity outranks the futures price. A chain that shows neither follows its symbol's other chains of the day.
    """
    priced = options[options["settle"] > 0]
    if priced.empty or reading.hints.strike_scale:
        return options
    verdict = pd.Series(np.nan, options.index)
    for evidence in (_by_parity(priced), _by_futures(priced, futures)):
        if len(evidence):
            verdict = verdict.fillna(options[CHAIN].join(evidence.rename("tenth"), on=CHAIN)["tenth"])
            verdict = verdict.fillna(verdict.groupby([options["trade_date"], options["symbol"]]).transform("median"))
    tenth = verdict > 0.5
    for symbol in options["symbol"][tenth].unique():
        reading.note(f"{symbol} strikes are multiplied by {FACTOR}, as parity or the futures price shows they must be")
    return options.assign(strike=options["strike"].mask(tenth, (options["strike"] * FACTOR).round(9)))
