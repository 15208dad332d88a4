"""A book of 500 rows over three years, against one row over the same period."""

import random
import tempfile
from pathlib import Path

from timing import DATA, STRIKEBAND, measure, median, report

DAY = [DATA / "cme" / "stlnymex-2020-02-10.txt", "--set", "rates.fallback=0.015", "--product", "CL"]
PERIOD, HEADER = "2020-03:2023-02", "name,product,period,kind,side,volume,strike"
ROUNDS = 3


def books(folder: Path) -> dict[int, Path]:
    """The larger has 100 each of physical volumes, swaps, calls and costless collars, all at strikes of their own."""
    draw, rows = random.Random(0).uniform, []
    for number in range(100):
        rows += [
            f"well {number},CL,{PERIOD},physical,sell,{draw(3e3, 9e3):.0f},",
            f"swap {number},CL,{PERIOD},swap,sell,1000,{draw(45, 60):.2f}",
            f"cap {number},CL,{PERIOD},call,buy,1000,{draw(55, 80):.2f}",
            f"collar {number},CL,{PERIOD},put,buy,1000,{draw(35, 48):.2f}",
            f"collar {number},CL,{PERIOD},call,sell,1000,costless",
        ]
    for count in (1, 500):
        (folder / f"{count}.csv").write_text("\n".join([HEADER, *rows[:count], ""]))
    return {count: folder / f"{count}.csv" for count in (1, 500)}


def main(folder: Path) -> None:
    paths = books(folder)
    for flags in ([], ["--by", "month"], ["--positions"]):
        commands = [[*STRIKEBAND, "risk", path, *DAY, *flags] for path in paths.values()]
        one, many = zip(*([measure(command, folder) for command in commands] for _ in range(ROUNDS)), strict=True)
        name = " ".join(["risk", *flags])
        report(f"{name}, 1 row", median(one))
        report(f"{name}, 500 rows", median(many), median(one), 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
