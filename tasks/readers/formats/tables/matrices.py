"""Read tables with a row per date and a column per contract, strike, moneyness level or tenor.

Futures have a column per contract (`CLZ20`) or nearby (`CL01`), and one contract's calls or puts a column per strike.
Where vols have moneyness levels or strikes across the top, each sheet holds one tenor or month.
"""

import re

import pandas as pd

from .....models.market.builtin_products import how_to_switch_on
from ...cells.columns import map_distinct, parse_number
from ...cells.spellings import ANY_DAY, OPTION_TYPES, is_date, parse_contract, parse_nearby, parse_tenor, tenors_in
from ...cells.tickers import known_roots, parse_continuous, with_full_year
from ...files.document import Document
from ...files.sheet import Header
from ...hints import choices
from ...inference import file_names
from ...inference.futures import futures_batches
from ...inference.headings import most
from ...inference.options import CLEAR_SHARE, option_batches
from ...inference.vols import vol_batches
from ...reading import Batches, Reading
from ..wide import Series, date_column, melted

# The column of dates, and the product that each contract's column names, if any.
Contracts = tuple[int, dict[int, str | None]]
AT_THE_MONEY = {"atm", "atmf", "atm_vol", "atm_iv", "at_the_money"}


def futures_layout(header: Header, reading: Reading) -> Contracts | None:
    """Return the columns of dates and contracts, if the row has a known ticker or else mostly contracts and nearbys."""
    roots, params, is_old = {}, reading.params, reading.predates(2)
    for index, cell in enumerate(header.cells):
        nearby = parse_nearby(cell, params.product_of_root) if is_old else parse_continuous(cell, params)
        if found := nearby or parse_contract(cell, ANY_DAY):
            roots[index] = found[0]
    # One ticker of a known product marks the header, however many foreign columns stand beside it.
    is_known = not is_old and not known_roots(params).keys().isdisjoint(roots.values()) and not _is_row(header, roots)
    is_header = roots and (is_known or 2 * len(roots) >= header.filled)
    if is_header and not reading.predates(3):
        # A row of values has more contracts below it, where a header has prices.
        is_header = not all(most(header, index, lambda cell: cell[0].isalpha()) for index in roots)
    dates = date_column(header, roots) if is_header else None
    return None if dates is None or is_date(header.cells[dates]) else (dates, roots)


def _is_row(header: Header, roots: dict[int, str | None]) -> bool:
    """Tell whether a row that holds a ticker is a title or a row of values, and so has no prices under the ticker."""
    below = [cell for index in roots for cell in header.sample(index)[:1]]
    return any(cell[:1].isalpha() or is_date(cell) for cell in below) or any(map(is_date, header.cells))


def read_futures(matches: dict[Header, Contracts], document: Document, reading: Reading) -> Batches:
    """Yield a `futures` row for each filled cell, skipping the columns of undefined products."""
    _mention_switched_off({root for _, roots in matches.values() for root in roots.values()}, reading)
    for header, (dates, roots) in matches.items():
        series = {
            index: {"contract_month": header.cells[index]}
            for index, root in roots.items()
            if root is None or root in reading.params.product_of_root
        }
        for rows in melted(header, dates, series, reading) if series else ():
            rows = rows.rename(columns={"date": "trade_date", "value": "settle"})
            if not reading.predates(2):
                rows = file_names.with_names(_one_month_a_column(rows, reading), header, reading)
            yield from futures_batches(rows, reading)


def _mention_switched_off(roots: set[str | None], reading: Reading) -> None:
    """Say how to switch on a built-in product that heads columns, refusing a file that holds nothing else."""
    params = reading.params
    if codes := sorted({code for root in roots if root and (code := params.switched_off_named(root))}):
        if not reading.member and roots.isdisjoint({None, *params.product_of_root}):
            raise reading.refusal(f"holds no futures of a defined product. {how_to_switch_on(codes[0])}")
        reading.note(how_to_switch_on(codes[0]))


def _one_month_a_column(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Settle the decade of each column like `CLZ9` by its first price."""
    firsts = rows.groupby("contract_month")["trade_date"].min()
    codes = {code: with_full_year(code, firsts[[code]], reading) for code in map(str, firsts.index)}
    return rows.assign(contract_month=map_distinct(rows["contract_month"], lambda code: codes.get(code, code), "str"))


def numbered_columns(header: Header, reading: Reading) -> tuple[int, dict[int, float]] | None:
    """Return a matrix's column of dates and the number that heads each other one, or None if it is no such header.

    It needs two or more numbers, all distinct, at most two other filled cells, and a date column.
    """
    filled = {index: cell for index, cell in enumerate(header.cells) if cell}
    marks = ".," if any("." in cell for cell in filled.values()) else ",."
    readings = {index: [parse_number(cell, mark) for mark in marks] for index, cell in filled.items()}
    parsed = {index: second if first is None else first for index, (first, second) in readings.items()}
    numbers = {index: number for index, number in parsed.items() if number is not None}
    if len(set(numbers.values())) < max(2, len(filled) - 2, len(numbers)):
        return None
    dates = date_column(header, numbers)
    # A row of values has digits where a header has a blank or a word.
    return None if dates is None or re.match(r"(?i)(?!.*\bdates?\b).*\d\d", header.cells[dates]) else (dates, numbers)


def read_strikes(header: Header, columns: tuple[int, dict[int, float]], reading: Reading) -> Batches:
    """Yield an `options` row for each filled cell, taking the month and type from the table's names or the hints."""
    dates, strikes = columns
    for rows in melted(header, dates, {index: {"strike": strike} for index, strike in strikes.items()}, reading):
        rows = rows.rename(columns={"date": "trade_date", "value": "settle"})
        if reading.predates(2):
            # Release 0.1.0 put --month ahead of the name.
            month = file_names.first_named(header.names[:4], file_names.months_in)
            if month and reading.hints.month not in (None, month):
                reading.refuse_since(2, f"was read as {reading.hints.month}, but its name says {month}")
            rows = rows.assign(contract_month=month) if month and not reading.hints.month else rows
            kind = reading.use_hint("type") or file_names.first_named(header.names[:4], _types_in)
        else:
            rows, kind = file_names.with_names(rows, header, reading), file_names.type_of(header)
        kind = _checked_type(rows, kind, reading)
        yield from option_batches(rows.assign(type=kind) if kind else rows, reading)


def _types_in(name: str) -> list[str | None]:
    return [OPTION_TYPES.get(word) for word in file_names.words(name) if len(word) > 1]


def _checked_type(rows: pd.DataFrame, stated: str | None, reading: Reading) -> str | None:
    """Return the option type, refusing a `stated` one that the prices contradict; None if nothing shows it.

    Call prices fall as the strike rises, and put prices rise. Where the name and the prices disagree, --type may side
    with the prices.
    """
    steps = rows.sort_values("strike").groupby("line")["settle"].diff()
    steps = steps[steps.notna() & (steps != 0)]
    rising = (steps > 0).mean()
    shown = "put" if rising >= CLEAR_SHARE else "call" if rising <= 1 - CLEAR_SHARE else None
    if stated and shown and stated != shown:
        if reading.hints.type == shown:
            return str(reading.use_hint("type"))
        cause = f"is said to hold {stated}s, but its prices run like {shown}s"
        raise reading.refusal(cause, None, choices("type", [shown]))
    if shown and not stated:
        reading.note(f"holds {shown}s, since its prices {'rise' if shown == 'put' else 'fall'} with the strike")
    return stated or shown


def vol_layout(header: Header, reading: Reading) -> Series:
    """Map each column to its tenor, month, strike or moneyness, if those, a name or `--tenor` show it to be vols."""
    said_so = file_names.speaks_of_vols(header) or bool(reading.hints.tenor)
    if numbered := numbered_columns(header, reading):
        return _smile(header, reading, numbered[1], said_so)
    if not said_so:
        return {}
    series: dict[int, dict[str, object]] = {}
    for index, cell in enumerate(header.cells):
        # A heading like `3M vol` has just one word besides those for volatility.
        is_vol = "atm" in cell.lower() or len(set(file_names.words(cell)) - file_names.VOL_WORDS) == 1
        if len(tenors := tenors_in(cell)) == 1 and (is_vol or parse_tenor(cell)):
            series[index] = {"tenor_days": tenors[0]}
        elif parse_contract(cell):
            series[index] = {"contract_month": cell}
    # A title or a row of values may name a month or a tenor too.
    dates = date_column(header, series) if 2 * len(series) >= header.filled else None
    return {} if dates is None or header.cells[dates][:1].isdigit() else series


def _smile(header: Header, reading: Reading, numbers: dict[int, float], said_so: bool) -> Series:
    """Interpret numbered columns as the moneyness levels or strikes of one tenor or month, or return {}."""
    own = file_names.own_names(header)
    named_tenor, named_month = file_names.first_named(own, tenors_in), file_names.first_named(own, file_names.months_in)
    tenor = named_tenor or reading.hints.tenor
    # Release 0.1.0 let the flag beat the name.
    month = (reading.hints.month or named_month) if reading.predates(2) else named_month or reading.hints.month
    marked = any(header.cells[index].endswith("%") for index in numbers)
    levels = {index: n / 100 if n > 20 and (marked or tenor) else n for index, n in numbers.items()}
    at_the_money = [index for index, name in enumerate(header.labels) if name in AT_THE_MONEY]
    if at_the_money and 1 not in levels.values():
        levels[at_the_money[0]] = 1.0
    is_moneyness = marked or (1 in levels.values() and min(levels.values()) < 1 < max(levels.values()) <= 2)
    if not (is_moneyness or said_so):
        return {}
    if not named_tenor:
        reading.use_hint("tenor")
    if not (tenor or named_month):
        reading.use_hint("month")
    contract = {"tenor_days": tenor} if tenor else {"contract_month": month} if month else {}
    axis, values = ("moneyness", levels) if is_moneyness else ("strike", numbers)
    return {index: {axis: value, **contract} for index, value in values.items()}


def read_vols(matches: dict[Header, Series], document: Document, reading: Reading) -> Batches:
    """Yield the vols of all sheets as one `vol_quotes` batch."""
    parts = []
    for header, series in matches.items():
        dates = date_column(header, series)
        assert dates is not None
        if not {"tenor_days", "contract_month"} & set(next(iter(series.values()))) and len(document.sheets) > 1:
            raise reading.refusal(f"the sheet {header.sheet.name!r} names no tenor or month: rename it, as in CL 3M")
        product = file_names.first_named([header.sheet.name], lambda name: file_names.products_in(name, reading.params))
        stated = {"product": product} if product else {}
        parts += [rows.assign(**stated) for rows in melted(header, dates, series, reading)]
    if parts:
        # Sheets go together, since a vol is judged beside its neighbouring tenors.
        rows = pd.concat(parts, ignore_index=True).rename(columns={"date": "trade_date", "value": "vol"})
        yield from vol_batches(rows, reading)
