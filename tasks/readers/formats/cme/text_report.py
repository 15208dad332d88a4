"""Read CME's fixed-width settlement report, `stlnymex`."""

import re
from datetime import date
from typing import Any

import pandas as pd

from ...cells.columns import parse_count, parse_number
from ...cells.spellings import parse_contract, parse_date
from ...files.document import Document
from ...inference.futures import futures_batches
from ...inference.options import option_batches
from ...reading import Batches, Reading

TITLE = re.compile(r"^(.*)PRICES\sAS\sOF\s(\S+)", re.IGNORECASE | re.MULTILINE)
HEADER = re.compile(r"^\s*STRIKE +OPEN +HIGH .*SETT.*$", re.IGNORECASE | re.MULTILINE)
OPTION_HEADING = re.compile(r"(\S+) +([A-Z]{3}\d\d) .*\b(CALL|PUT)S?")
WORD = re.compile(r"\S+")
NO_PRICE = "----"
# A bid or ask mark, or a short column name, can make a value end this many characters from its heading's end.
COLUMN_SLACK = 3

# For each position at which a right-aligned value can end, the name of its column, or its number if it is not used.
Layout = dict[int, str | int]


def find(document: Document, reading: Reading) -> re.Match[str] | None:
    """Find the report's PRICES AS OF title in the first 2,000 characters, or return None."""
    return TITLE.search(document.head) if TITLE.search(document.head[:2000]) else None


def _layout(header: str) -> Layout:
    """Measure the columns from a report's header line, since reports of different years differ in width."""
    words = list(re.finditer(r"(?:ACTUAL )?\S+", header.upper().expandtabs()))[1:]
    headings = [word[0] for word in words]
    volume = next(index for index, heading in enumerate(headings) if heading.endswith("VOL"))
    used = {headings.index("SETT"): "settle", volume: "volume", headings.index("INT"): "open_interest"}
    slack = range(-COLUMN_SLACK, COLUMN_SLACK + 1)
    return {word.end() + offset: used.get(index, index) for index, word in enumerate(words) for offset in slack}


def read(title: re.Match[str], document: Document, reading: Reading) -> Batches:
    """Yield the futures and option settlements of the defined products from one complete, final report."""
    trade_date, layout = _preamble(title, document, reading)
    rows: dict[str, list[dict[str, Any]]] = {"futures": [], "options": []}
    section: dict[str, Any] | None = None
    ended, symbols = False, set()
    for number, raw in document.lines():
        line = raw.upper().replace("\u00a0", " ").expandtabs().rstrip()
        words = line.split()
        if TITLE.match(line) and ended:
            raise reading.refusal("a second report starts here: save each day as its own file", number)
        ended = ended or "END OF REPORT" in line
        if ended or not words:
            continue
        if words[0] == "TOTAL":
            section = None
        elif _is_heading(words):
            section = _section(line.strip(), words, trade_date, reading)
            symbols.add(words[0])
        elif section is None:
            reading.skipped += 1
        elif row := _row(line, number, section, layout, reading):
            rows["options" if "type" in section else "futures"].append(row)
    if not ended:
        raise reading.refusal("has no END OF REPORT line, so it is truncated: download it again", number)
    reading.note_switched_off(symbols)

    for name, batches in (("futures", futures_batches), ("options", option_batches)):
        if rows[name]:
            yield from batches(pd.DataFrame(rows[name]).assign(trade_date=pd.Timestamp(trade_date)), reading)


def _preamble(title: re.Match[str], document: Document, reading: Reading) -> tuple[date, Layout]:
    """Return the report's trade date and column layout, refusing a preliminary report."""
    line = document.head.count("\n", 0, title.start()) + 1
    if "PRELIMINARY" in title[1].upper():
        raise reading.refusal("is a preliminary report and has no settlements yet: use the day's final report", line)
    if not (trade_date := parse_date(title[2])):
        raise reading.refusal(f"its date {title[2]!r} is unreadable: CME writes it as 02/10/20", line)
    header = HEADER.search(document.head.replace("\u00a0", " "))
    try:
        return trade_date, _layout(header[0].lstrip("\n") if header else "")
    except (ValueError, StopIteration):
        raise reading.refusal("lacks the header with STRIKE, SETT, VOL and INT: download it again", line + 2) from None


def _is_heading(words: list[str]) -> bool:
    """Tell whether a line is a section heading, which has words and no run of prices."""
    if words.count(NO_PRICE) > 1 or not any(word.isalpha() for word in words[1:]):
        return False
    return sum(bool(re.fullmatch(r"----|[+-]?\d*\.\d+[AB]?", word)) for word in words[1:]) < 2


def _section(line: str, words: list[str], trade_date: date, reading: Reading) -> dict[str, Any] | None:
    """Return the fields that a heading gives the rows under it, or None for a section to skip."""
    params = reading.params
    if (option := OPTION_HEADING.fullmatch(line)) and (product := params.product_of_symbol.get(option[1])):
        return {"product": product, "symbol": option[1], "contract_month": option[2], "type": option[3]}
    if words[0] in params.products and not option and not parse_contract(words[1], trade_date):
        return {"product": words[0]}
    return None


def _row(line: str, number: int, section: dict[str, Any], layout: Layout, reading: Reading) -> dict[str, Any] | None:
    """Parse one line of prices, or return None after rejecting or skipping it."""
    first, *words = WORD.finditer(line)
    cells = {layout.get(word.end()): word[0] for word in words}
    if None in cells or len(cells) < len(words) or "settle" not in cells:
        reading.reject(number, "its values do not sit under the header's columns")
        return None
    if cells["settle"] == NO_PRICE:
        reading.skipped += 1
        return None
    # The report leaves a count of zero blank.
    texts = {name: cells.get(name, "0") for name in ("settle", "volume", "open_interest")}
    values = {name: (parse_number if name == "settle" else parse_count)(text) for name, text in texts.items()}
    row = {**section, "line": number}
    if "type" in section:
        series = reading.params.products[section["product"]].options[section["symbol"]]
        strike = parse_number(first[0])
        texts["strike"], values["strike"] = first[0], None if strike is None else strike / series.strike_scale
        # A cabinet trade closes a worthless option at the smallest price there is.
        values["settle"] = series.tick if texts["settle"] == "CAB" else values["settle"]
    else:
        row["contract_month"] = first[0]
    if unreadable := next((name for name, value in values.items() if value is None), None):
        reading.reject(number, f"{unreadable} is {texts[unreadable][:40]!r}, which is not a number")
        return None
    return row | values
