"""Damaged copies of every format give rows or a refusal, and never another exception."""

import gzip
import io
import random
import re
import zipfile

import dbn_files
import pandas as pd
import pytest
from reading import saved

from strikeband.tasks.ingest.inspection import inspect_files
from strikeband.tasks.readers.arguments import checked_hints
from support import CAHILL, case, defaults, real

MONTH = {"product": "CL", "month": "2020-12"}
CASES = {
    "layouts/202012call.csv": {"product": "CL"},
    "layouts/CL=F.csv": {},
    "layouts/CL_calendar.csv": {},
    "layouts/Crude Oil WTI Futures Historical Data.csv": {},
    "layouts/NG=F.csv": {},
    "layouts/Natural_Gas_Futures_Contract_1.csv": {},
    "layouts/SOFR.csv": {},
    "layouts/WTI.csv": {},
    "layouts/api_crude.csv": {},
    "layouts/api_crude.json": {},
    "layouts/clj25.csv": {"trade_date": "2025-01-31", "month": "2025-04"},
    "layouts/clx6_900c_price-history-09-23-2026.csv": {},
    "layouts/daily/ln_options_N0_2020-05-19.csv": {},
    "layouts/daily/ng_futures_2020-05-19.csv": {},
    "layouts/eia_storage.csv": {},
    "layouts/market.xlsx": {"series": "WCESTUS1", "sheet": "Inventories"},
    "layouts/table1.csv": {},
    "layouts/wngsr.csv": {},
    "layouts/wti-2009-04-21.csv": {"trade_date": "2009-04-21", "product": "CL"},
    "layouts/wti-brent-ovx.csv": {},
    "layouts/wti_forward_prices.csv": {"trade_date": "2026-02-11"},
    "mistakes/cl-vols-atm-column.xlsx": {},
    "mistakes/utc.csv": {},
}
REAL = {
    "barchart/crude-oil-wti-prices-intraday-01-31-2025 (4).csv": {},
    "barchart/clj25-options-monthly-options-exp-03_17_25-show-all-stacked-intraday-01-31-2025 (4).csv": {},
    "calendars/cl-option-expiries.xlsx": {},
    "cftc/deafut.txt": {},
    "cme/nymex_future.csv": {},
    "cme/nymex_option.csv": {},
    "cme/stlnymex-2020-02-10.txt": {},
    "eia/WCRFPUS2w.xls": {},
    "free/Fig1.xlsx": {},
    "futures/cl-ng-nearbys.csv": {},
    "published/probability_WTI.xlsx": {},
    "rates/DTB3.csv": {},
    "rates/FRB_H15.csv": {},
    "rates/bill-rates-2002-2021.csv": {},
    "rates/yield-curve-rates-1990-2021.csv": {},
    "vols/cl-second-month-smiles.csv": {},
    "wti-2020/option-expiries.txt": {"product": "CL"},
    "wti-2020/puts/202012.csv": MONTH,
}
MADE = {
    "chain.csv.gz": lambda: gzip.compress(CAHILL.read_bytes(), mtime=0),
    "chain.parquet": lambda: pd.read_csv(CAHILL, parse_dates=["trade_date"]).to_parquet(),
    "chain.json": lambda: pd.read_csv(CAHILL).to_json(orient="records", indent=1).encode(),
    "definitions.dbn": dbn_files.definitions,
}
ODD_CELLS = [
    "",
    "x",
    "#REF!",
    "n/a",
    "-1",
    "0",
    "1e999",
    "9" * 30,
    "1,5",
    '"',
    "2020-13-45",
    "9999-12-31",
    "CLZ9",
    "3M",
]
KEPT_LINES = 40


def shortened(content):
    """The start of a long text file, with the lines about crude oil where it lists many products."""
    lines = content.splitlines(keepends=True)
    if len(lines) < 200 or b"\0" in content or content.lstrip()[:1] in b"[{":
        return content
    crude = next((at for at, line in enumerate(lines) if re.match(rb"LO \w+ |.*,067651,", line)), 0)
    return b"".join(lines[:KEPT_LINES] + (lines[crude : crude + KEPT_LINES] if crude >= KEPT_LINES else []))


def sample(name):
    if name in MADE:
        return MADE[name](), {}
    path, hints = (case(name), CASES[name]) if name in CASES else (real(name), REAL[name])
    return shortened(path.read_bytes()), hints


def damaged(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:
        return with_damaged_part(content, rng)
    lines = content.splitlines(keepends=True)
    at = min(rng.randrange(len(lines)), rng.randrange(len(lines)))
    match rng.choice(["cut", "flip", "drop", "double", "shuffle", "cells", "cells", "column"]):
        case "cut":
            return content[: rng.randrange(len(content))]
        case "flip":
            flipped = bytearray(content)
            for _ in range(rng.choice([1, 3, 10])):
                flipped[rng.randrange(len(flipped))] ^= 1 << rng.randrange(8)
            return bytes(flipped)
        case "drop":
            del lines[at : at + rng.choice([1, 2, len(lines)])]
        case "double":
            lines.insert(rng.randrange(len(lines)), lines[at])
        case "shuffle":
            lines[at:] = rng.sample(lines[at:], len(lines) - at)
        case kind:
            odd, place = rng.choice(ODD_CELLS).encode(), rng.randrange(60)
            for line in range(at, len(lines)) if kind == "column" else [at]:
                if cells := list(re.finditer(rb'[^,<>"\r\n]+' if b"," in lines[line] else rb"[^\s<>]+", lines[line])):
                    cell = cells[place % len(cells)]
                    lines[line] = lines[line][: cell.start()] + odd + lines[line][cell.end() :]
    return b"".join(lines)


def with_damaged_part(content, rng):
    """A workbook that still unzips, so that the damage reaches its cells."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(buffer, "w") as target:
        chosen = rng.choice([name for name in source.namelist() if re.search(r"/(sheet\d+|sharedStrings).xml$", name)])
        for name in source.namelist():
            part = source.read(name)
            if name == chosen:
                part = damaged(re.sub(rb"(</(?:c|si)>)", rb"\1\n", part), rng)
            target.writestr(name, part)
    return buffer.getvalue()


def check(name, seed, folder):
    content, hints = sample(name)
    path = saved(folder, damaged(content, random.Random(f"{name} {seed}")), name)
    [inspection] = inspect_files([path], defaults(), checked_hints(**hints))
    if inspection.refusal:
        assert str(inspection.refusal).startswith(path.name)
    else:
        assert sum(table["rows"] for table in inspection.tables) > 0


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 25), marks=pytest.mark.slow)], ids=["few", "many"])
@pytest.mark.parametrize("name", [*CASES, *REAL, *MADE])
def test_a_damaged_copy_gives_rows_or_a_refusal(name, seeds, tmp_path):
    for seed in seeds:
        check(name, seed, tmp_path)
