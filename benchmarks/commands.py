"""The everyday commands on one real day, each against an empty Prefect flow."""

import tempfile
from pathlib import Path

from timing import DATA, STRIKEBAND, empty_flow, measure, median_of, report

DAY = [DATA / "cme" / "stlnymex-2020-02-10.txt", "--set", "rates.fallback=0.015"]
QUERIES = {
    "bands": (["bands", "--product", "CL"], 1 / 5),
    "prob": (["prob", "--product", "CL", "--month", "2020-06", "--above", "60"], 1 / 5),
    "sql": (["sql", "SELECT count(*) FROM bands"], 1 / 5),
    "bands FILE": (["bands", *DAY], 1 / 3),
}


def main(folder: Path) -> None:
    # This first run also compiles the kernels, which happens once after installing.
    workspace = Path(tempfile.mkdtemp(dir=folder))
    measure([*STRIKEBAND, "run", *DAY], workspace)
    baseline = empty_flow(folder)
    report("empty Prefect flow", baseline)
    day = median_of(3, lambda: measure([*STRIKEBAND, "run", *DAY], Path(tempfile.mkdtemp(dir=folder))))
    report("run, in an empty folder", day, baseline, 2)
    for name, (arguments, target) in QUERIES.items():
        report(name, median_of(3, lambda a=arguments: measure([*STRIKEBAND, *a], workspace)), baseline, target)
    report("demo", measure([*STRIKEBAND, "demo"], folder), baseline, 8)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
