"""Read the CFTC's Commitments of Traders, legacy or disaggregated, from its files or its API's replies."""

import re

import pandas as pd

from ....models.market.calendar import MONDAY
from ....models.market.releases import TUESDAY
from ..cells.columns import ColumnParser, Kind, parse_count
from ..cells.spellings import bare, is_date
from ..files.document import Document
from ..files.sheet import Header
from ..hints import choices
from ..inference.weekly import position_batches
from ..reading import Batches, Reading

CODE = "cftc_contract_market_code"
DATES = ("as_of_date_in_form_yyyy_mm_dd", "report_date_as_yyyy_mm_dd", "report_date_as_mm_dd_yyyy")
TOTALS = ["tot_rept_long", "tot_rept_short", "nonrept_long", "nonrept_short"]
# In the column order of headerless files, where they follow seven columns for the market and the date.
COUNTS = {
    "legacy": ["open_interest", "noncomm_long", "noncomm_short", "noncomm_spread", "comm_long", "comm_short"],
    "disaggregated": [
        *("open_interest", "prod_merc_long", "prod_merc_short", "swap_long", "swap_short", "swap_spread"),
        *("m_money_long", "m_money_short", "m_money_spread", "other_rept_long", "other_rept_short"),
        "other_rept_spread",
    ],
}
WIDTHS = {"legacy": range(125, 132), "disaggregated": range(185, 194)}
SUMS = {
    "legacy": {
        "hedger_long": ["comm_long"],
        "hedger_short": ["comm_short"],
        "spread": ["noncomm_spread"],
        "speculator_long": ["noncomm_long"],
        "speculator_short": ["noncomm_short"],
    },
    "disaggregated": {
        "hedger_long": ["prod_merc_long", "swap_long", "swap_spread"],
        "hedger_short": ["prod_merc_short", "swap_short", "swap_spread"],
        "spread": ["m_money_spread", "other_rept_spread"],
        "speculator_long": ["m_money_long"],
        "speculator_short": ["m_money_short"],
    },
}
SHORTER = {
    **{"_positions": "", "_postions": "", "commercial": "comm", "spreading": "spread"},
    **{"total_": "tot_", "reportable": "rept", "fut_only": "futonly"},
}
COMBINED_NAME = re.compile(r"deahistfo|deacom(?!m)|annualof|com_disagg|c_disagg|c_year|combined", re.IGNORECASE)
FUTURES_NAME = re.compile(r"deacot|deafut|fut_disagg|f_disagg|f_year|futures_only|^annual\.", re.IGNORECASE)
ROWS_FOR_EVIDENCE = 12


def _places(header: Header) -> dict[str, int]:
    """Map each column's normalised name to its index.

    The API uses names without a suffix both for all crop years and for the old crop, so an `_all` column wins.
    """
    short = [re.sub("|".join(SHORTER), lambda found: SHORTER[found[0]], label) for label in header.labels]
    places = {name: index for index, name in reversed(list(enumerate(short)))}
    return places | {name.removesuffix("_all"): index for name, index in places.items() if name.endswith("_all")}


def header_of(row: Header, reading: Reading) -> Header | None:
    """Return a row that is the CFTC's header, or the standard column names if it starts a file that has none."""
    cells = row.cells
    layout = next((layout for layout, widths in WIDTHS.items() if len(cells) in widths), None)
    if not (layout and is_date(cells[2]) and re.fullmatch(r"[\dA-Z+]{3,6}", bare(cells[3]).upper())):
        return row if CODE in row.labels else None
    names = ["market", "", DATES[0], CODE, "", "", "", *COUNTS[layout], *TOTALS]
    names += [""] * (len(cells) - len(names) - 1) + ["futonly_or_combined" * (layout != "legacy")]
    return Header(row.sheet, row.line - 1, tuple(names))


def read(matches: dict[Header, Header], document: Document, reading: Reading) -> Batches:
    """Yield `positions` rows for the defined products, summing trader categories into hedgers and speculators."""
    defined = reading.params.products.items()
    products = {entry.cftc_code.upper().lstrip("0"): code for code, entry in defined if entry.cftc_code}
    codes: dict[str, None] = {}
    for header in matches.values():
        places = _places(header)
        layout = max(COUNTS, key=lambda name: len(set(COUNTS[name]) & set(places)))
        needed = ["open_interest", *dict.fromkeys(name for parts in SUMS[layout].values() for name in parts)]
        dated = next((name for name in DATES if name in places), DATES[1])
        if lacking := [name for name in (dated, *needed) if name not in places]:
            cure = "use the legacy or the disaggregated report, with the CFTC's own column names"
            raise reading.refusal(f"has no column for {lacking[0]}: {cure}", header.line)
        report = layout + "_combined" * _is_combined(header, places, layout, document, reading)
        columns: dict[str, tuple[int, Kind]] = {name: (places[name], "count") for name in needed}
        columns |= {"as_of": (places[dated], "date"), "code": (places[CODE], "text")}
        parser = ColumnParser(reading, "mdy", (MONDAY, TUESDAY))
        for cells in header.body(reading):
            codes |= dict.fromkeys(map(bare, cells[places[CODE]].unique()))
            ours = cells[places[CODE]].map(lambda code: bare(code).upper().lstrip("0") in products).astype(bool)
            if len(cells := reading.skip_rows(cells, ~ours)):
                rows = parser.parse_rows(cells, columns)
                sums = {name: rows[parts].sum(axis=1, skipna=False) for name, parts in SUMS[layout].items()}
                product = rows["code"].str.upper().str.lstrip("0").map(products)
                yield from position_batches(rows.assign(**sums, product=product, report=report), reading)
    held = [code.zfill(6) for code in codes if code]
    if held and not any(code.upper().lstrip("0") in products for code in held):
        _report_other_markets(held, reading)


def _report_other_markets(held: list[str], reading: Reading) -> None:
    """Refuse a file that holds only other markets, or note it in a zip, naming its codes and the products'."""
    wanted = (f"{code}'s is {entry.cftc_code}" for code, entry in reading.params.products.items() if entry.cftc_code)
    codes = f"code{'s' * (len(held) > 1)} {', '.join(held[:3])}{', ...' * (len(held) > 3)}"
    cure = "download those markets, or set a product's `cftc_code` in params.yaml to use another's positions"
    cause = f"holds only the contract {codes}, while {' and '.join(wanted) or 'no product has one'}: {cure}"
    if not reading.member:
        raise reading.refusal(cause)
    reading.note(f"{reading.member} {cause}")


def _is_combined(header: Header, places: dict[str, int], layout: str, document: Document, reading: Reading) -> bool:
    """Tell whether the report counts options as well as futures."""
    stated = {text.lower() for text in header.sample(places.get("futonly_or_combined", len(header.cells)))}
    if not header.sample(places[CODE]):
        return False
    if len(stated := stated & {"combined", "futonly"}) == 1:
        return "combined" in stated
    if given := reading.use_hint("report"):
        return bool(given.endswith("combined"))
    for name in (reading.file, document.name):
        if COMBINED_NAME.search(name) or FUTURES_NAME.search(name):
            return bool(COMBINED_NAME.search(name))
    gaps = _rounding_gaps(header, places)
    if not gaps.any() and len(gaps) < ROWS_FOR_EVIDENCE:
        offers = choices("report", (layout, f"{layout}_combined"))
        raise reading.refusal("does not say whether it counts options too", None, offers)
    why = "are rounded, as options' deltas make them" if gaps.any() else "add up exactly"
    reading.note(f"is read as {'futures and options' if gaps.any() else 'futures only'}, since its totals {why}")
    return bool(gaps.any())


def _rounding_gaps(header: Header, places: dict[str, int]) -> pd.Series:
    """Mark the first rows whose totals differ from open interest by one or two contracts, a sign of rounding."""
    names = ["open_interest", *TOTALS]
    if not set(names) <= set(places):
        return pd.Series([], dtype=bool)
    rows = [cells for line, cells in header.sheet.head if line > header.line and len(cells) >= len(header.cells)]
    counts = pd.DataFrame([[parse_count(row[places[name]]) for name in names] for row in rows], columns=names).dropna()
    sides = (counts[f"tot_rept_{side}"] + counts[f"nonrept_{side}"] for side in ("long", "short"))
    long, short = ((total - counts["open_interest"]).abs().between(1, 2) for total in sides)
    return long | short
