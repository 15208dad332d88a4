"""Turn parsed rows into rows of `options`, with their symbols and expiries, and check their types by their prices."""

import numpy as np
import pandas as pd

from ....models.errors import argument
from ....models.market.products import Product
from ..cells.columns import distinct_groups, map_distinct, per_group
from ..cells.spellings import ANY_DAY, OPTION_TYPES, parse_contract, parse_option_code
from ..hints import Offer
from ..reading import Batches, Reading
from .contracts import (
    EXPIRY_SLACK_DAYS,
    agreeing,
    contract_dates,
    likely,
    note_overruled,
    resolve_contracts,
    with_hints,
)
from .futures import underlying_batches
from .prices import is_quote, without_zeros
from .units import in_price_units, note_unheard_of_strikes

# Stale and rounded prices put a few neighbours in the wrong order.
CLEAR_SHARE = 0.9
FEWEST_STEPS = 4
CHAIN = ["trade_date", "symbol", "contract_month"]


def _with_symbols(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Resolve each row's option symbol, by default the product's first, and skip rows of unlisted symbols."""
    params = reading.params
    rows = rows.assign(**{column: None for column in ("symbol", "root") if column not in rows})

    def symbol(product: str, stated: str | None, root: str | None) -> str | None:
        known = params.markets[product].symbols
        coded = parse_option_code(stated or "")
        is_code = stated and stated.upper() not in known
        contract = parse_contract(coded[0] if coded else stated or "", ANY_DAY) if is_code else None
        name = ((contract[0] if contract else stated) or root or product).upper()
        # Brokers give the futures' code as the symbol, and the option's own root in its contract.
        name = root if name == product and root and not reading.predates(3) else name
        if name != product:
            if name not in known:
                reading.note(f"skipped {name[:20]!r}, which params.yaml does not list among {product}'s options")
            return name if name in known else None
        if len({params.markets[product].is_american(name) for name in known}) > 1:
            reading.note(
                f"no option symbol is given, so {product} is read as {known[0]}; {argument('symbol')} names another"
            )
        return known[0]

    symbols = per_group(rows, ["product", "symbol", "root"], symbol, "str")
    return reading.skip_rows(rows.assign(symbol=symbols), symbols.isna())


def _with_expiries(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Give each row the expiry that its chain states, or else one from an expiry list or the calendar."""
    listed = reading.references.rows("expiries").set_index(["product", "contract_month"])["option_expiry"].to_dict()
    by_calendar = contract_dates(
        rows, reading, lambda own, month: listed.get((own.code, month)) or own.option_expiry(month)
    )
    if "option_expiry" not in rows:
        return rows.assign(option_expiry=by_calendar)
    if rows["option_expiry"].equals(by_calendar):
        return rows
    rows = _without_impossible_expiries(rows, by_calendar, reading)
    stated = rows["option_expiry"]
    if (far := (stated - by_calendar).abs() > pd.Timedelta(days=EXPIRY_SLACK_DAYS)).any():
        reading.note(f"line {rows['line'][far].iloc[0]} states an expiry far from the calendar's: check its month")
    rows = agreeing(rows, reading, CHAIN, "option_expiry")
    shared = rows.groupby(CHAIN)["option_expiry"].transform("first")
    return rows.assign(option_expiry=shared.fillna(by_calendar))


def _without_impossible_expiries(rows: pd.DataFrame, by_calendar: pd.Series, reading: Reading) -> pd.DataFrame:
    """Put the calendar's expiry in place of any that falls after the last trading day of the option's futures."""
    ends = contract_dates(rows, reading, Product.futures_expiry)
    late = (rows["option_expiry"] > ends) & (rows["option_expiry"] != by_calendar)
    if not late.any():
        return rows
    first = rows[late].iloc[0]
    cause = (
        f"the expiry {first['option_expiry'].date()} on line {first['line']} is impossible, since the "
        f"{first['contract_month']} futures end on {ends[late].iloc[0].date()}"
    )
    if reading.keeps_fault(2, cause):
        return rows
    reading.note(f"{cause}: the calendar's {by_calendar[late].iloc[0].date()} is used, so check the month")
    return rows.assign(option_expiry=rows["option_expiry"].mask(late, by_calendar))


def _check_direction(rows: pd.DataFrame, reading: Reading) -> None:
    """Refuse calls whose prices plainly rise with the strike, and puts whose prices plainly fall."""
    chains = rows[["strike", "settle", "line"]].assign(chain=rows.groupby(CHAIN, sort=False).ngroup())
    for kind, sign, way in (("call", 1, "rise"), ("put", -1, "fall")):
        side = chains[(rows["type"] == kind) & is_quote(rows)].sort_values("strike")
        steps = side.groupby("chain", sort=False)[["strike", "settle"]].diff()
        moves = np.sign(steps["settle"][(steps["strike"] > 0) & (steps["settle"].abs() > 0)])
        if len(moves) >= FEWEST_STEPS and (moves == sign).mean() >= CLEAR_SHARE:
            other = "put" if kind == "call" else "call"
            cure = f"label them {other}s, in the column, name or {argument('type')} that gives the type"
            cause = f"the {kind}s' prices {way} with the strike, as {other}s' do"
            reading.refuse_since(2, f"{cause}: {cure}, or check the price column", int(side["line"].min()))


def option_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as an `options` batch, then `futures` if the rows or the hints give a futures price."""
    rows = with_hints(_with_codes_spelled_out(rows), reading, "strike")
    if "strike" not in rows:
        cause = "has options but no strikes: add the column, name it under `columns` in params.yaml"
        raise reading.refusal(cause, None, [Offer({}, "for one option's history", likely(rows, "strike"))])
    rows = resolve_contracts(with_hints(rows, reading, "type"), reading, "contract_month", "type")
    rows = _with_symbols(with_hints(rows, reading, "symbol", "option_expiry"), reading)
    rows = rows.assign(type=map_distinct(rows["type"], lambda t: OPTION_TYPES.get(str(t).lower(), t), "str"))
    rows = without_zeros(_with_expiries(rows, reading), reading)
    _check_direction(rows, reading)
    rows = in_price_units(with_hints(rows, reading, "futures"), reading)
    note_unheard_of_strikes(rows, reading)
    note_overruled(rows, reading, "type", "symbol", "option_expiry", "strike", "futures")
    yield "options", rows
    yield from underlying_batches(rows, reading)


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
