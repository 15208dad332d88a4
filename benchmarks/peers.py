"""The kernels against their peers: in one run, on the same quotes, on one core, with accuracy beside speed.

The peers are installed in `.venv-peers`, which git ignores. Times are CPU times, the least of several calls.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
sys.path.append(str(ROOT / "tests"))

import model_twins  # noqa: E402
import numpy as np  # noqa: E402
from peer_side import Quotes, Work, timed  # noqa: E402
from timing import DATA, verdict  # noqa: E402

import strikeband  # noqa: E402
from models import history_of  # noqa: E402
from strikeband.models.calibration import calibrate  # noqa: E402
from strikeband.models.fits.dvf.tree import Tree  # noqa: E402
from strikeband.models.fits.selection import Pool, premium_quotes  # noqa: E402
from strikeband.models.pricing import american, black  # noqa: E402
from strikeband.models.pricing.payoff import intrinsic_value  # noqa: E402
from strikeband.tasks.query.dataset import Dataset  # noqa: E402

ENVIRONMENT = ROOT / ".venv-peers"
PYTHON = ENVIRONMENT / "bin" / "python"
VERSIONS = {
    "lbriv": "1.0.0",
    "pyvolr": "0.1.7",
    "pybaw": "1.0.0",
    "QuantLib": "1.44",
    "oipd": "2.0.4",
    "riskneutral": "0.1.2",
}
REPORT, MONTH = DATA / "cme" / "stlnymex-2020-02-10.txt", "2020-06"
DENSITY_MONTHS = ("2020-04", MONTH, "2020-09", "2020-12", "2021-06")


@dataclass(frozen=True)
class Result:
    name: str
    seconds: float
    answer: Any


def failure_of(*command: object) -> str:
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, check=False)
    return (done.stderr.strip() or "it gave no reason").splitlines()[-1] if done.returncode else ""


@cache
def install(package: str) -> str:
    """Why it could not be installed, or nothing."""
    if not PYTHON.exists() and (why := failure_of(sys.executable, "-m", "venv", ENVIRONMENT)):
        return why
    uv = shutil.which("uv", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    installer = [uv, "pip", "install", "--python", PYTHON] if uv else [PYTHON, "-m", "pip", "install"]
    return failure_of(*installer, "--quiet", "numpy", f"{package}=={VERSIONS[package]}")


def peer(name: str, quotes: Quotes) -> Result | None:
    if why := install(name.split()[0]):
        print(f"  {name} could not be installed, so it is not measured: {why}")
        return None
    with tempfile.TemporaryDirectory() as folder:
        given, answered = Path(folder, "quotes.npz"), Path(folder, "answer.npz")
        np.savez(given, **quotes)
        if why := failure_of(PYTHON, Path(__file__).with_name("peer_side.py"), name, given, answered):
            print(f"  {name} failed, so it is not measured: {why}")
            return None
        with np.load(answered) as found:
            return Result(name, float(found["seconds"]), found["answer"])


def local(name: str, work: Work) -> Result:
    # The first call loads or compiles the kernels.
    work()
    return Result(name, *timed(work))


def show(results: list[Result | None], error: Callable[[Any], float], count: int = 1) -> list[Result]:
    measured = [result for result in results if result]
    for each in measured:
        speed = f"{count / each.seconds:12,.0f} a second" if count > 1 else f"{each.seconds * 1000:18,.3f} ms"
        print(f"  {each.name:<38}{speed}   error {error(each.answer):.3g}", flush=True)
    return measured


def compare(
    results: list[Result | None],
    error: Callable[[Any], float],
    rival: Result | None,
    target: float,
    error_share: float | None = None,
    count: int = 1,
) -> None:
    """The first result is ours. Its error may be at most `error_share` of the rival's."""
    ours, *_ = show(results, error, count)
    if not rival:
        print("  NOT JUDGED: the peer is missing", flush=True)
        return
    ratio = rival.seconds / ours.seconds
    accurate = error_share is None or error(ours.answer) <= error_share * error(rival.answer)
    condition = "" if error_share is None else f" at {error_share:g} of its error or less"
    outcome = verdict(ratio >= target and accurate)
    print(f"  {ratio:,.1f}x {rival.name}; at least {target:g}x{condition}: {outcome}", flush=True)


def random_options(count: int) -> Quotes:
    """A week to five years, vols of 15% to 90%, rates to 8%, struck within three deviations of the futures."""
    random = np.random.default_rng(8)
    years, vol = np.geomspace(7, 1825, count).round() / 365, random.uniform(0.15, 0.9, count)
    strike = 70 * np.exp(np.clip(random.uniform(-3, 3, count) * vol * years**0.5, -1.5, 1.5))
    terms = {
        "futures": np.full(count, 70.0),
        "strike": strike,
        "years": years,
        "rate": random.uniform(1e-3, 0.08, count),
    }
    return terms | {"vol": vol, "is_call": random.random(count) < 0.5}


def arguments(quotes: Quotes, *more: str) -> list[Any]:
    return [quotes[name] for name in ("futures", "strike", "years", "rate", *more, "is_call")]


def black_vols() -> None:
    print("Black implied vol of 100,000 options out of the money; the worst error in the vol, to be under 1e-12")
    q = random_options(100_000)
    q["is_call"] = q["strike"] > q["futures"]
    q["price"] = model_twins.payoff(70, q["strike"], q["vol"] * q["years"] ** 0.5, q["is_call"]) * np.exp(
        -q["rate"] * q["years"]
    )
    ours = local("Strikeband", lambda: black.implied_vol(q["price"], *arguments(q)))
    assert np.abs(ours.answer - q["vol"]).max() < 1e-12
    peers = [peer(name, q) for name in ("lbriv", "pyvolr", "QuantLib")]
    fastest = min(filter(None, peers), key=lambda each: each.seconds, default=None)
    compare([ours, *peers], lambda vols: np.abs(vols - q["vol"]).max(), fastest, 1, count=len(q["vol"]))


def baw_vols() -> None:
    print("Barone-Adesi-Whaley implied vol of options with a tick of time value; the worst error in the vol")
    q = random_options(5000)
    q["price"] = np.array([model_twins.baw(*option) for option in zip(*arguments(q, "vol"), strict=True)])
    kept = q["price"] > intrinsic_value(q["futures"], q["strike"], q["is_call"]) + 0.01
    q = {name: column[kept] for name, column in q.items()}
    ours = local("Strikeband", lambda: american.implied_vol(q["price"], *arguments(q), american.Method.BAW))
    rival = peer("pybaw", q)
    compare([ours, rival], lambda vols: np.abs(vols - q["vol"]).max(), rival, 10, count=kept.sum())


def american_prices() -> None:
    print("Accurate American price of 500 options; the worst error in dollars against QdFp's high-precision scheme")
    q = random_options(500)
    ours = local("Strikeband", lambda: american.price(*arguments(q, "vol")))
    fast, accurate, truth = (peer(f"QuantLib QdFp {scheme}", q) for scheme in ("fast", "accurate", "high precision"))

    def error(prices: Any) -> float:
        return np.abs(prices - truth.answer).max() if truth else np.nan

    compare([ours, fast, accurate, truth], error, accurate if truth else None, 3, 1, count=500)


def density(dataset: Dataset, month: str, paired: bool = False) -> None:
    """`riskneutral` needs a call and a put at every strike, so it is measured on those alone."""
    key = dataset.keys[0]
    day, history, model = dataset.day(key), history_of(dataset, key), dataset.params.model("mixture")
    chain = next(chain for chain in day.chains if chain.terms.contract_month == month)
    quotes = chain.quotes[chain.quotes.has_vol & (chain.quotes.open_interest > 0)]
    if paired:
        quotes = quotes[np.isin(quotes.strike, np.intersect1d(*(quotes.strike[quotes.is_call == c] for c in (0, 1))))]
    day, terms = replace(day, chains=(replace(chain, quotes=quotes),)), chain.terms
    which = "quotes at strikes with both a call and a put" if paired else "quotes"
    print(f"Density of CL {month} on {key[0]} from {len(quotes)} {which}; their RMSE in dollars")

    def fit(perturbations: int) -> Work:
        chosen = type(model)(model.settings.model_copy(update={"perturbations": perturbations}))

        def work() -> Any:
            fresh = replace(day, chains=tuple(map(replace, day.chains)))
            (found,) = calibrate(chosen, fresh, history, dataset.params.bands)
            return chosen.distribution(terms, found.parameters).price(quotes.strike, quotes.is_call)

        return work

    def error(prices: Any) -> float:
        return float(np.sqrt(np.mean((prices - quotes.settle) ** 2)))

    q = {"futures": terms.futures, "years": terms.years, "rate": terms.rate}
    q |= {"strike": quotes.strike, "is_call": quotes.is_call, "price": quotes.settle}
    # No peer measures its bands' errors, so the fit alone is the like-for-like one.
    refits = model.settings.perturbations
    results = [local("Strikeband", fit(0)), local(f"Strikeband with {refits} refits for errors", fit(refits))]
    rival = peer("oipd", q)
    if paired:
        show([*results, rival, peer("riskneutral", q)], error)
    else:
        compare([*results, rival], error, rival, 300, 1)


def spline_surface(dataset: Dataset) -> None:
    """The months are fitted together, so each quoted one is given an equal share of the whole surface's time."""
    key = dataset.keys[0]
    day, history, model = dataset.day(key), history_of(dataset, key), dataset.params.model("spline")

    def work() -> Any:
        # Fresh chains, so that the market's ranges are not cached from the last call.
        return calibrate(model, replace(day, chains=tuple(map(replace, day.chains))), history, dataset.params.bands)

    surface = local("Strikeband", work)
    fits = {fit.terms.contract_month: fit for fit in surface.answer if fit.parameters and fit.quotes}
    print(f"Spline surface of CL on {key[0]}: {len(fits)} months in {1000 * surface.seconds:.0f} ms")
    for chain in (chain for chain in day.chains if chain.terms.contract_month in DENSITY_MONTHS):
        # `oipd` needs calls and puts at the same strikes, so it is given both and judged on those out of the money.
        terms, quotes = chain.terms, chain.quotes[chain.quotes.has_vol]
        outside = quotes.out_of_the_money(terms.futures)
        print(f" {terms.contract_month}, {outside.sum()} quotes out of the money; their RMSE in dollars")
        prices = model.distribution(terms, fits[terms.contract_month].parameters).price(quotes.strike, quotes.is_call)
        q = {"futures": terms.futures, "years": terms.years, "rate": terms.rate}
        rival = peer("oipd", q | {"strike": quotes.strike, "is_call": quotes.is_call, "price": quotes.settle})

        def error(prices: Any, settle: Any = quotes.settle, outside: Any = outside) -> float:
            return float(np.sqrt(np.mean((prices - settle)[outside] ** 2)))

        compare([Result("Strikeband, a month", surface.seconds / len(fits), prices), rival], error, rival, 100)
        print(f"  an RMSE under $0.005: {verdict(error(prices) < 0.005)}")


def merton_surface(dataset: Dataset) -> None:
    key = dataset.keys[0]
    day, model = dataset.day(key), dataset.params.model("merton")
    pool = Pool.of(day.chains, lambda chain: premium_quotes(chain, "CL", model.settings))
    print(f"Merton surface of CL on {key[0]} from {len(pool):,} options; the vega-weighted mean error in dollars")
    ours = local(
        "Strikeband, with standard errors",
        lambda: model.fitter(day, history_of(dataset, key))(day.chains[0]).shared["weighted_error"],
    )
    twin = local("SciPy twin", lambda: model_twins.merton_fit(pool))
    compare([ours, twin], float, twin, 20, 1.005)


def implied_tree(dataset: Dataset) -> None:
    print(f"30-step implied tree of CL {MONTH}; the worst gap in dollars from the twin's last nodes")
    distribution: Any = dataset.snapshot(dataset.keys[0], "dvf-atm").distribution(MONTH)
    smile, rate = distribution.curve, distribution.terms.rate

    def vol(strike: Any) -> Any:
        x = np.clip(strike, smile.low, smile.high) - smile.futures
        return np.exp(smile.level + x * (smile.slope + x * smile.curve))

    ours = local("Strikeband", lambda: Tree.grow(smile, rate, np.ones(30)).prices[-1])
    twin = local("NumPy twin", lambda: model_twins.implied_tree(smile.futures, smile.years, rate, vol, 30)[0][-1])
    assert np.allclose(ours.answer, twin.answer)
    compare([ours, twin], lambda nodes: np.abs(nodes - twin.answer).max(), twin, 20)


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    black_vols()
    baw_vols()
    american_prices()
    if not REPORT.exists():
        print(f"The density, the Merton surface and the tree are NOT MEASURED: they need {REPORT}")
        return
    dataset = strikeband.read(REPORT, params={"rates.fallback": 0.015}).dataset
    for month in DENSITY_MONTHS:
        density(dataset, month)
    density(dataset, MONTH, paired=True)
    spline_surface(dataset)
    merton_surface(dataset)
    implied_tree(dataset)


if __name__ == "__main__":
    main()
