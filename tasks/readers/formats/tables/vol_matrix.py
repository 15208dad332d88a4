"""Read vols with a row per date and a column per moneyness level, strike, tenor or contract month.

With moneyness levels or strikes across the top, each sheet holds one tenor or month.
"""

import pandas as pd

from ...cells.spellings import parse_contract, parse_tenor, tenors_in
from ...files.document import Document
from ...files.sheet import Header
from ...inference import file_names
from ...inference.vols import vol_batches
from ...reading import Batches, Reading
from ..wide import Series, date_column, melted, numbered_columns

AT_THE_MONEY = {"atm", "atmf", "atm_vol", "atm_iv", "at_the_money"}


def series_of(header: Header, reading: Reading) -> Series:
    """Map each column to its tenor, month, strike or moneyness, if those, a name or `--tenor` show it to be vols."""
    said_so = file_names.speaks_of_vols(header) or bool(reading.hints.tenor)
    if numbered := numbered_columns(header):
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


def read(matches: dict[Header, Series], document: Document, reading: Reading) -> Batches:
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
