"""Prices on many days: speed against QuantLib, the error of a 95% bound, and the memory of a large file of paths."""

import os
import sys
import tempfile
import warnings
from pathlib import Path

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from lognormal_curves import ONE_FACTOR, flat_curve, quantlib_average_call
from peer_side import timed
from pyarrow.parquet import read_metadata
from timing import DATA, STRIKEBAND, measure, verdict

import strikeband
from strikeband.models.market.periods import Period
from strikeband.models.paths.prices import PATHS, average_price, daily_prices
from strikeband.models.paths.schedule import Schedule
from strikeband.models.paths.settings import AverageSettings

REPORT, RATE = DATA / "cme/stlnymex-2020-02-10.txt", {"rates.fallback": 0.015}
CRASH = DATA / "wti-2020", DATA / "futures/cl-by-contract.csv"
CASES = (
    ([REPORT], "CL", None, ("2020-06", "2020-Q4", "2021")),
    ([REPORT], "NG", None, ("2020-Q4", "2021-03", "2020-11:2021-03", "2021", "2022")),
    ([DATA / "cme/stlnymex-2015-10-29.txt"], "NG", None, ("2016-Q1", "2016", "2017")),
    (CRASH, "CL", "2020-04-21", ("2020-04", "2020-05", "2020-06", "2020-Q3", "2020-05:2020-11")),
)


def against_quantlib() -> None:
    """Time a call on a year's daily average, at the money under one vol, from the fits to its value."""
    import QuantLib as ql

    def ours(seed: int = 0) -> float:
        schedule = Schedule.of(flat_curve(60, 0.3), Period.parse("2021-04:2022-03"))
        return np.maximum(average_price(schedule, ONE_FACTOR, seed=seed).values - 60, 0).mean()

    # Our error is taken about the value from every single day, so that it counts the bias of joining days in blocks.
    schedule, samples = Schedule.of(flat_curve(60, 0.3), Period.parse("2021-04:2022-03")), 20_000
    batches = daily_prices([schedule], ONE_FACTOR, {}, 4 * PATHS, 99)
    exact = np.mean([np.maximum(prices.mean(axis=0) - 60, 0).mean() for (prices,) in batches])
    error = np.sqrt(np.mean([(ours(seed) - exact) ** 2 for seed in range(8)]))
    seconds, value = timed(ours)
    print(f"A year's average option: {value:.4f} ± {error:.5f} in {seconds:.3f} s of CPU")
    days = [each.days_ahead for each in schedule.coming]
    for name, switches in (("plain", {}), ("with its control variate", {"controlVariate": True})):

        def theirs(switches: dict[str, bool] = switches) -> tuple[float, float]:
            option = quantlib_average_call(
                60, 0.3, days, 60, lambda process: ql.MCDiscreteArithmeticAPEngine(
                    process, "pseudorandom", requiredSamples=samples, seed=1, **switches
                ),
            )  # fmt: skip
            return option.NPV(), option.errorEstimate()

        its_seconds, (its_value, its_error) = timed(theirs)
        # Its time grows with its number of paths, and its error falls with their root.
        ratio = its_seconds * (its_error / error) ** 2 / seconds
        print(f"  QuantLib, {name}: {its_value:.4f} ± {its_error:.5f} in {its_seconds:.2f} s")
        print(f"  {ratio:,.0f}x as fast to the same error; at least 20x: {verdict(ratio >= 20)}", flush=True)


def bounds() -> None:
    """Compare each 95% bound with that of 16 times as many paths, from another seed."""
    worst = 0.0
    for files, product, day, periods in CASES:
        curve = strikeband.read(*files, params=RATE).fit("spline", product, day).snapshots[0].curve
        for schedule in (Schedule.of(curve, Period.parse(period)) for period in periods):
            band, limit = (average_price(schedule, AverageSettings(), *how).band(0.95) for how in ((), (16 * PATHS, 1)))
            worst = max(worst, error := np.abs(np.subtract(band, limit)).max() / abs(schedule.forward))
            print(f"  {product} {schedule.period} on {curve.trade_date}: {error:.3%} of the forward", flush=True)
    print(f"The worst 95% bound is {worst:.3%} from its limit; at most 0.3%: {verdict(worst <= 0.003)}")


def memory() -> None:
    """Write 100,000 daily paths of five products over two years. The report has no Brent, so crude's stand in."""
    with tempfile.TemporaryDirectory() as scratch:
        market = strikeband.read(REPORT, params=RATE)
        for table, columns in (("futures", []), ("options", ["type", "strike"])):
            crude = market.table(table).query("product == 'CL' and contract_month > '2020-03'")
            crude[["trade_date", "contract_month", *columns, "settle"]].assign(product="BZ").to_csv(
                Path(scratch, f"brent-{table}.csv"), index=False
            )
        products = [f"--set=products.{code}=builtin" for code in ("BZ", "HO", "RB")]
        files = [REPORT, "brent-futures.csv", "brent-options.csv", "--set=rates.fallback=0.015", "--model=spline"]
        asked = ["--period=2020-03:2022-02", "--daily", "--count=100000", "--output=paths.parquet"]
        cost = measure([*STRIKEBAND, "paths", *files, *products, *asked], Path(scratch))
        assert read_metadata(Path(scratch, "paths.parquet")).num_rows == 500_000
    print(f"100,000 daily paths of five products over two years: {cost.cpu:.0f} s of CPU, {cost.megabytes:,.0f} MB")
    print(f"  under 2 GB: {verdict(cost.megabytes < 2000)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", strikeband.StrikebandWarning)
    for part in (against_quantlib, bounds, memory):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
