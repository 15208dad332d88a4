"""Each study over 18 years of real crude vols, against the run that fed it."""

import tempfile
from pathlib import Path

from timing import DATA, STRIKEBAND, measure, report

HISTORY = [
    DATA / "futures" / "cl-ng-nearbys.csv",
    DATA / "vols" / "cl-constant-maturity.xlsx",
    DATA / "vols" / "ng-second-month-smiles.csv",
    DATA / "rates" / "DTB3.csv",
    *sorted((DATA / "cftc").glob("fut_disagg_txt_*.zip")),
    *(DATA / "eia" / name for name in ("WCESTUS1w.xls", "crude-imports-exports.xls", "ngshistory-2026.xls")),
]
MODELS = "eia,black,calibrated,historical,garch,egarch,regime,dvf-atm,dvf-sigma0"
STUDIES = {"coverage": [], "forecast": [], "factors": [], "hedging": [], "event": ["--date", "2020-03-09"]}
# The long histories hold no option prices, so these two run on a simulated market of the same length.
SIMULATION = ["--days", 18 * 252, "--months", 3, "--strikes", 11]
PRICE_MODELS = "black,quadratic,cubic,dvf-atm"
PRICE_STUDIES: dict[str, list[str]] = {"pricing": [], "richness": []}


def compare(workspace: Path, label: str, arguments: list[object], studies: dict[str, list[str]]) -> None:
    run = measure([*STRIKEBAND, "run", *arguments], workspace)
    report(f"run, {label}", run)
    for name, options in studies.items():
        report(f"study {name}", measure([*STRIKEBAND, "study", name, *options], workspace), run, 1)


def main(real: Path, simulated: Path) -> None:
    compare(real, "real vols", [*HISTORY, "--models", MODELS, "--set", "eia.window_days=1"], STUDIES)
    measure([*STRIKEBAND, "simulate", "files", *SIMULATION], simulated)
    compare(simulated, "simulated prices", ["files", "--models", PRICE_MODELS], PRICE_STUDIES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        main(Path(first), Path(second))
