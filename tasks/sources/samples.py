"""Write the sample inputs that the manual's examples use: one real chain, and a small simulated market."""

from datetime import date
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ...core.resources import SAMPLE
from ...models.errors import StrikebandError
from ..storage.tables import SIMULATED
from .simulate import Simulation, write_simulation

# No option expires in these days, so every month has a whole history.
MARKET = Simulation(end=date(2025, 7, 11), days=8, months=7, strikes=17, seed=7, free_data=True)
BARE_CHAIN = f"{SIMULATED}-bare-chain.csv"
BOOKS = {
    "books/producer.csv": """\
name,product,period,kind,side,volume,strike
wells,CL,2025-08:2025-12,physical,sell,100000,
swap,CL,2025-08:2025-12,swap,sell,25000,
collar,CL,2025-08:2025-12,put,buy,50000,68
collar,CL,2025-08:2025-12,call,sell,50000,costless
""",
    "books/airline.csv": """\
name,product,period,kind,side,volume,strike,premium,basis
jet fuel,CL,2025-07:2025-12,physical,buy,4200000 gal,,,0.50/gal
old cap,CL,2025-Q3,call,buy,60000,72,3.10,
three-way,CL,2025-Q4,call,buy,80000,78,,
three-way,CL,2025-Q4,call,sell,80000,95,,
three-way,CL,2025-Q4,put,sell,80000,costless,,
""",
}
# What each file or folder holds, in the order that the manual uses them.
CONTENTS = {
    "market": "simulated crude and gas: futures, options and rates from 2025-07-01 to 2025-07-10, and weekly reports",
    "next-day": "the same market on 2025-07-11",
    "free": "a simulated OVX and WTI spot price, for the proxy",
    "books": "an invented producer's and airline's volumes and hedges, for `risk`",
    BARE_CHAIN: "simulated crude options for 2025-12 on 2025-07-10, in a file that says none of that",
    SAMPLE.name: "real gas options, from Cahill's printed table",
}


def write_samples(folder: Path) -> None:
    """Write the sample inputs into a folder. Nothing is written if that would replace a file with other contents."""
    files = _sample_files()
    for name, text in files.items():
        if (path := folder / name).exists() and path.read_bytes() != text.encode():
            raise StrikebandError(f"{path} exists and differs from the sample: move it, or name another folder")
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def _sample_files() -> dict[str, str]:
    """Return the text of each sample by its path, with the market's last day set apart."""
    with TemporaryDirectory() as scratch:
        made = {path.name: path.read_text() for path in write_simulation(Path(scratch), MARKET)}
    files = {SAMPLE.name: SAMPLE.read_text()} | BOOKS
    for name, text in made.items():
        rows = pd.read_csv(StringIO(text), dtype=str)
        if "OVX" in rows:
            files[f"free/{name}"] = text
        elif dated := next((column for column in ("trade_date", "date") if column in rows), None):
            is_last = rows[dated] == str(MARKET.end)
            files[f"market/{name}"] = _csv(rows[~is_last])
            stem = name.removesuffix(".csv").removesuffix(f"-{MARKET.end.year}")
            files[f"next-day/{stem}-{MARKET.end}.csv"] = _csv(rows[is_last])
            if "CL-options" in name:
                files[BARE_CHAIN] = _csv(_bare_chain(rows[~is_last]))
        else:
            files[f"market/{name}"] = text
    return files


def _bare_chain(options: pd.DataFrame) -> pd.DataFrame:
    """Lay out December's last chain as a user might save it: strikes, calls and puts, with no product or date."""
    chain = options[(options["trade_date"] == options["trade_date"].max()) & (options["contract_month"] == "2025-12")]
    wide = chain.astype({"strike": float}).pivot(index="strike", columns="type", values="settle")
    return wide.reset_index().assign(source=SIMULATED)


def _csv(rows: pd.DataFrame) -> str:
    return str(rows.to_csv(index=False, lineterminator="\n"))
