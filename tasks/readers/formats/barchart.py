"""Read Barchart's exports: an option chain, stacked or side by side, or a list of futures.

Their prices are last trades, and only the file's name and footer give the contract and the date.
"""

import re

import pandas as pd

from ..cells.columns import ColumnParser, Kind
from ..cells.spellings import bare, is_date, parse_contract, parse_date
from ..files.sheet import Header
from ..inference.file_names import with_names
from ..inference.futures import futures_batches
from ..inference.options import option_batches
from ..inference.prices import LAST
from ..reading import Batches, Reading

FOOTER = re.compile(r"downloaded from barchart\.com as of (\S+)", re.IGNORECASE)
NAMED_DATE = re.compile(r"(?<!\d)(\d\d-\d\d-\d{4})(?!\d)")
NAMED_EXPIRY = re.compile(r"exp-(\d\d)_(\d\d)_(\d\d)", re.IGNORECASE)
OTHER_INSTRUMENT = re.compile(r"weekly|week-\d|spread|average", re.IGNORECASE)
PRICES = ("last", "latest")


def layout(header: Header, reading: Reading) -> str | None:
    """Return `chain` or `futures` if a row heads one of Barchart's option chains or lists of futures."""
    has = set(header.labels)
    if not has & set(PRICES) or "open_int" not in has or has & {"date", "trade_date", "settle"}:
        return None
    is_chain = "strike" in has and (has & {"premium", "daily_premium"} or header.labels.count("open_int") == 2)
    is_list = {"previous", "time"} <= has and has & {"contract", "symbol"}
    return ("chain" if "strike" in has else "futures") if is_chain or is_list else None


def read_table(header: Header, kind: str, reading: Reading) -> Batches:
    """Yield option or futures rows, taking the last trade as the price and skipping rows that have none."""
    cells = header.whole_body(reading)
    footer = FOOTER.search(" ".join([header.title, *cells.tail(10).to_numpy().ravel()]))
    cells = cells[(cells != "").sum(axis=1) > 2]
    if cells.empty:
        return
    is_chain, name = kind == "chain", header.sheet.document.name
    rows = _chain(header, cells, name, reading) if is_chain else _futures(header, cells, reading)
    if not footer and is_chain and set(rows["type"].str.lower()) == {"call"} and not reading.hints.trade_date:
        raise reading.refusal("has no puts and no footer, so it is truncated: download it again")
    rows = rows.assign(**_trade_date(footer and footer[1], name, reading))
    if not reading.predates(2):
        # The name of a renamed export may give the contract, but its date is left to the footer or --trade-date.
        if "trade_date" not in rows and (day := reading.use_hint("trade_date")):
            rows = rows.assign(trade_date=pd.Timestamp(day))
        rows = with_names(rows.assign(price_kind=LAST), header, reading)
    rows = reading.skip_rows(rows, rows["settle"].isna() | (rows["settle"] == 0))
    # The Time column shows a time for a price of the current session, and a date for an older one.
    older = sum(map(is_date, cells[header.labels.index("time")])) if "time" in header.labels else 0
    stale = f", and {older} of {len(cells)} are from an earlier day" if older else ""
    reading.note(f"its prices are last trades, not settlements{stale}")
    if len(rows):
        yield from (option_batches if is_chain else futures_batches)(rows, reading)


def _trade_date(in_footer: str | None, name: str, reading: Reading) -> dict[str, pd.Timestamp]:
    """Return the `trade_date` column given by the footer or the file's name, or {} to leave it to the hints.

    A download may hold the prices of the session before it, so `--trade-date` may choose that day.
    """
    named = NAMED_DATE.findall(name)
    day = parse_date(in_footer or (named[-1] if named else ""))
    given = reading.hints.trade_date
    if not day or (given and reading.predates(2)):
        return {}
    product = str(_named(name, reading).get("product", ""))
    calendar = reading.params.calendar_of(reading.params.product_of_root.get(product, product))
    if given and str(calendar.shift(day, -1)) <= given <= str(day):
        return {}
    if not in_footer:
        reading.note("has no footer, so the date is from its name, and its end may be missing")
    traded = day if calendar.trades_on(day) else calendar.shift(day, 0)
    if traded != day:
        reading.note(f"was downloaded on {day}, when the exchange was closed, so its prices are dated {traded}")
    return {"trade_date": pd.Timestamp(traded)}


def _prices(
    header: Header, cells: pd.DataFrame, span: range, reading: Reading, **more: tuple[int, Kind]
) -> pd.DataFrame:
    """Parse the last price, volume and open interest from the columns in `span`, plus the columns in `more`."""
    places = {label: index for index, label in enumerate(header.labels) if index in span}
    price = next((places[label] for label in PRICES if label in places), None)
    if price is None:
        raise reading.refusal("has no Last column on one side of Strike: download it again", header.line)
    # A trailing `s` marks a price that is the settlement.
    cells = cells.copy()
    cells[price] = cells[price].str.rstrip("sS")
    columns: dict[str, tuple[int, Kind]] = {"settle": (price, "number"), **more}
    counts = {name: label for name, label in (("volume", "volume"), ("open_interest", "open_int")) if label in places}
    columns |= {name: (places[label], "count") for name, label in counts.items()}
    return ColumnParser(reading).parse_rows(cells, columns).fillna(dict.fromkeys(counts, 0))


def _futures(header: Header, cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Parse a list of futures, skipping the cash price."""
    code = header.labels.index("contract" if "contract" in header.labels else "symbol")
    rows = _prices(header, cells, range(len(header.cells)), reading, contract_month=(code, "text"))
    rows["contract_month"] = rows["contract_month"].str.replace(r"\s*\(.*", "", regex=True)
    return reading.skip_rows(rows, rows["contract_month"].str.upper().str.endswith("Y00"))


def _chain(header: Header, cells: pd.DataFrame, name: str, reading: Reading) -> pd.DataFrame:
    """Parse a stacked or side-by-side chain into one row per option."""
    if OTHER_INSTRUMENT.search(name):
        raise reading.refusal("holds weekly, spread or average-price options: download the monthly ones")
    labels, strike = header.labels, header.labels.index("strike")
    suffix = cells[strike].str.extract(r"(?i)([cp])$")[0]
    cells = cells.copy()
    cells[strike] = cells[strike].str.rstrip("CPcp")
    stacked = labels.count("open_int") == 1
    sides = {"": range(len(labels))} if stacked else {"call": range(strike), "put": range(strike, len(labels))}
    # Strikes get their own parser: a spreadsheet that changes the decimal mark leaves text like `50.00C` alone.
    strikes = ColumnParser(reading).parse_rows(cells, {"strike": (strike, "number")})
    parts = []
    for side, span in sides.items():
        rows = _prices(header, cells, span, reading).merge(strikes, on="line")
        stated = next((cells[index] for index in span if labels[index] == "type"), suffix if stacked else None)
        kinds = pd.Series(side, cells.index, "str") if stated is None else stated.mask(stated == "", side or suffix)
        parts.append(rows.assign(type=rows["line"].map(kinds.map(bare, na_action="ignore"))))
    return pd.concat(parts, ignore_index=True).assign(**_named(name, reading))


def _named(name: str, reading: Reading) -> dict[str, object]:
    """Return the product, month, expiry and option symbol, as far as the file's name gives them."""
    contract = parse_contract(re.split("[^A-Za-z0-9]", name)[0])
    if not contract or not contract[0]:
        return {}
    named: dict[str, object] = {"product": contract[0], "contract_month": contract[1]}
    if (expiry := NAMED_EXPIRY.search(name)) and (day := parse_date("/".join(expiry.groups()))):
        named["option_expiry"] = pd.Timestamp(day)
    product = reading.params.products.get(reading.params.product_of_root.get(contract[0], ""))
    options = product.options if product else {}
    styled = [symbol for symbol, series in options.items() if series.exercise in name.lower()]
    return named | ({"symbol": styled[0]} if styled else {})
