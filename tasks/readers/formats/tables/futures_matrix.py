"""Read futures settlements with a row per date and a column per contract (`CLZ20`) or nearby (`CL01`)."""

import pandas as pd

from .....models.market.builtin_products import how_to_switch_on
from ...cells.columns import map_distinct
from ...cells.spellings import ANY_DAY, is_date, parse_contract, parse_nearby
from ...cells.tickers import known_roots, parse_continuous, with_full_year
from ...files.document import Document
from ...files.sheet import Header
from ...inference.file_names import with_names
from ...inference.futures import futures_batches
from ...inference.headings import most
from ...reading import Batches, Reading
from ..wide import date_column, melted

# The column of dates, and the product that each contract's column names, if any.
Layout = tuple[int, dict[int, str | None]]


def layout(header: Header, reading: Reading) -> Layout | None:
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


def read(matches: dict[Header, Layout], document: Document, reading: Reading) -> Batches:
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
                rows = with_names(_one_month_a_column(rows, reading), header, reading)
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
