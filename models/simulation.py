"""A seeded simulation of a market whose true distributions are known.

Each contract's price is a martingale: a diffusion with vol σ·season·e^(−γ·years to the futures' expiry),
plus lognormal jumps shared by the whole curve. The decay gives the term structure and the jumps the skew.
Options are priced exactly under that process, then rounded to the tick. Weekly positions and inventories
are unrelated to prices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import accumulate

import numpy as np

from .arrays import Dates, Floats, floats
from .market.assembly import Settlements
from .market.calendar import DAYS_PER_YEAR, add_months, month_of
from .market.products import Product
from .pricing import black, merton
from .pricing.payoff import intrinsic_value

# The share of a weekly series' noise that lasts to the next week.
PERSISTENCE = 0.95


@dataclass(frozen=True)
class Dynamics:
    """The parameters of one product's simulated price process.

    `vol` is σ and `decay` is γ. `winter_premium` and `winter_vol` are the shares by which January's price level and
    vol exceed the average. Jumps come at `jump_rate` a year, with mean relative size `jump_mean` and a standard
    deviation of `jump_deviation` in logs.
    """

    level: float
    strike_step: float
    futures_decimals: int
    vol: float
    decay: float
    winter_premium: float
    winter_vol: float
    jump_rate: float
    jump_mean: float
    jump_deviation: float

    def variance(self, month: str, years_from: float, years_to: float) -> float:
        """Return the diffusion variance that accrues as the futures' life falls from `years_from` to `years_to`."""
        vol = self.vol * (1 + self.winter_vol * _winter(month))
        ends = math.exp(-2 * self.decay * years_to) - math.exp(-2 * self.decay * years_from)
        return vol**2 * ends / (2 * self.decay)

    def fair_level(self, month: str) -> float:
        """Return a contract month's long-run price level, including its seasonal premium."""
        return self.level * (1 + self.winter_premium * _winter(month))


DYNAMICS = {
    "CL": Dynamics(72.0, 0.5, 2, 0.34, 0.35, 0.0, 0.0, 0.7, -0.12, 0.12),
    "NG": Dynamics(3.1, 0.05, 3, 0.55, 0.8, 0.14, 0.2, 0.8, 0.12, 0.12),
}


@dataclass(frozen=True)
class SimulatedDay:
    """One simulated trade date: futures settles by contract month, and option settlements."""

    trade_date: date
    futures: dict[str, float]
    options: list[Settlements]


def _winter(month: str) -> float:
    """Return a month's seasonal weight, from +1 in January to −1 in July."""
    return math.cos(2 * math.pi * (int(month[5:]) - 1) / 12)


def simulated_rate(days: float) -> float:
    """Return the continuously compounded rate at a maturity in days, which rises from 3% towards 4%."""
    return 0.03 + 0.01 * (1 - math.exp(-days / DAYS_PER_YEAR))


@dataclass(frozen=True)
class Simulator:
    """A generator of one product's daily settles, with options on `months` months at up to `strikes` strikes."""

    product: Product
    dynamics: Dynamics
    months: int
    strikes: int

    def run(self, dates: list[date], seed: int, first_with_options: date = date.min) -> Iterator[SimulatedDay]:
        """Yield a simulated day for each date, with futures only before `first_with_options`."""
        # Separate streams keep the price path the same whatever the number of strikes.
        path, activity = np.random.default_rng([seed, *self.product.code.encode()]).spawn(2)
        prices: dict[str, float] = {}
        for previous, day in zip([dates[0], *dates], dates, strict=False):
            prices = self._listed(self._moved(prices, previous, day, path), day)
            settles = {month: round(price, self.dynamics.futures_decimals) for month, price in prices.items()}
            alive = [month for month in settles if self.product.option_expiry(month) > day][: self.months]
            alive = alive if day >= first_with_options else []
            yield SimulatedDay(day, settles, [self._options(m, day, settles[m], activity) for m in alive])

    def _life(self, month: str, day: date) -> float:
        """Return the years from `day` to the futures' expiry, which are negative after it."""
        return (self.product.futures_expiry(month) - day).days / DAYS_PER_YEAR

    def _moved(
        self, prices: dict[str, float], previous: date, day: date, random: np.random.Generator
    ) -> dict[str, float]:
        """Advance all prices to `day` by one shared shock and jump, dropping expired contracts."""
        dynamics, years = self.dynamics, (day - previous).days / DAYS_PER_YEAR
        sizes = random.normal(
            -(dynamics.jump_deviation**2) / 2, dynamics.jump_deviation, random.poisson(dynamics.jump_rate * years)
        )
        jump = (sizes + math.log1p(dynamics.jump_mean)).sum() - dynamics.jump_rate * dynamics.jump_mean * years
        shock = random.standard_normal()
        moved = {}
        for month, price in prices.items():
            if self._life(month, day) >= 0:
                variance = dynamics.variance(month, self._life(month, previous), self._life(month, day))
                moved[month] = price * math.exp(shock * math.sqrt(variance) - variance / 2 + jump)
        return moved

    def _listed(self, prices: dict[str, float], day: date) -> dict[str, float]:
        """Add new contracts at the far end of the curve until there are more than `months`.

        Each starts a little nearer its long-run level than the one before, so that prices stay in range.
        """
        month = max(prices, default=month_of(day))
        gap = prices[month] / self.dynamics.fair_level(month) if prices else 1.08
        while len(prices) <= self.months:
            month, gap = add_months(month, 1), gap**0.93
            if self._life(month, day) >= 0:
                prices[month] = self.dynamics.fair_level(month) * gap
        return prices

    def true_components(self, month: str, day: date, futures: float) -> tuple[Floats, Floats, Floats]:
        """Return the weights, means and log variances of the lognormals that make up the price at option expiry."""
        dynamics, expiry = self.dynamics, self.product.option_expiry(month)
        years = (expiry - day).days / DAYS_PER_YEAR
        vol = math.sqrt(dynamics.variance(month, self._life(month, day), self._life(month, expiry)) / years)
        jumps = merton.Jumps(dynamics.jump_rate, dynamics.jump_mean, dynamics.jump_deviation**2)
        weights, means, deviations = (part[:, None] for part in merton.components(years, vol, jumps))
        return weights, futures * means, deviations**2

    def _options(self, month: str, day: date, futures: float, random: np.random.Generator) -> Settlements:
        symbol, expiry = self.product.symbols[0], self.product.option_expiry(month)
        weights, means, variances = self.true_components(month, day, futures)
        deviation = math.sqrt((weights * variances).sum())
        scores = np.linspace(-1, 1, self.strikes)
        # Strikes crowd around the money, as on the exchange.
        targets = futures * np.exp(deviation * (1.2 * scores + 1.8 * scores**3))
        step = self.dynamics.strike_step
        grid = np.unique(np.maximum(np.round(targets / step), 1) * step).round(6)
        strike, is_call = np.tile(grid, 2), np.repeat([True, False], len(grid))

        days = (expiry - day).days
        years = days / DAYS_PER_YEAR
        parts = black.price(means, strike, years, simulated_rate(days), np.sqrt(variances / years), is_call)
        value = (weights * parts).sum(axis=0)
        if self.product.is_american(symbol):
            value = np.maximum(value, intrinsic_value(futures, strike, is_call))
        tick = self.product.settings.options[symbol].tick
        settle = (np.maximum(np.round(value / tick), 1) * tick).round(6)

        interest = 400 * np.exp(-0.5 * (np.log(strike / futures) / deviation) ** 2 - 2 * years)
        volume, open_interest = random.poisson([interest, 20 * interest]).astype(float)
        return Settlements(symbol, month, expiry, is_call, strike, settle, volume, open_interest)


@dataclass(frozen=True)
class Weekly:
    """The parameters of a simulated weekly series: a level, an annual cycle and AR(1) noise.

    `swing`, the cycle's amplitude, and `noise` are shares of the level. `peak` is a day of the year.
    """

    level: float
    noise: float
    swing: float = 0
    peak: int = 0

    def path(self, weeks: Dates, random: np.random.Generator) -> Floats:
        """Draw the series' value for each week, rounded to a whole number."""
        day = (weeks - weeks.astype("datetime64[Y]")).astype(float)
        shocks = random.normal(0, self.noise * np.sqrt(1 - PERSISTENCE**2), len(weeks))
        season = 1 + self.swing * np.cos(2 * np.pi * (day - self.peak) / DAYS_PER_YEAR)
        noise = list(accumulate(shocks, lambda before, shock: PERSISTENCE * before + shock))
        return floats(np.round(self.level * season * np.exp(noise)))


INVENTORIES = {
    "WCESTUS1": ("thousand barrels", Weekly(440_000, 0.04, 0.04, 110)),
    "WCRFPUS2": ("thousand barrels per day", Weekly(12_500, 0.03)),
    "WCRIMUS2": ("thousand barrels per day", Weekly(6_400, 0.07, 0.05, 200)),
    "NW2_EPG0_SWO_R48_BCF": ("Bcf", Weekly(2_750, 0.06, 0.36, 300)),
    "NW2_EPG0_SWO_R31_BCF": ("Bcf", Weekly(620, 0.06, 0.48, 300)),
    "NW2_EPG0_SWO_R33_BCF": ("Bcf", Weekly(1_020, 0.08, 0.22, 310)),
}
POSITIONS = {
    "open_interest": Weekly(1_800_000, 0.06),
    "hedger_long": Weekly(720_000, 0.08),
    "hedger_short": Weekly(950_000, 0.07),
    "spread": Weekly(540_000, 0.10),
}
