"""A seeded market whose truth is known.

Each contract's price is a martingale: a diffusion with vol σ·season·e^(−γ·years to the futures' expiry),
plus lognormal jumps shared by the whole curve. The decay gives the term structure and the jumps the skew.
Options are priced exactly under that process, then rounded to the tick.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from ..arrays import Floats
from ..market.assembly import Settlements
from ..market.calendar import DAYS_PER_YEAR, add_months, month_of
from ..market.products import Product
from ..pricing import black, merton


@dataclass(frozen=True)
class Dynamics:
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
        """Diffusion variance that accrues while the futures' remaining life falls between two values."""
        vol = self.vol * (1 + self.winter_vol * _winter(month))
        ends = math.exp(-2 * self.decay * years_to) - math.exp(-2 * self.decay * years_from)
        return vol**2 * ends / (2 * self.decay)

    def fair_level(self, month: str) -> float:
        return self.level * (1 + self.winter_premium * _winter(month))


DYNAMICS = {
    "CL": Dynamics(72.0, 0.5, 2, 0.34, 0.35, 0.0, 0.0, 0.7, -0.12, 0.12),
    "NG": Dynamics(3.1, 0.05, 3, 0.55, 0.8, 0.14, 0.2, 0.8, 0.12, 0.12),
}


@dataclass(frozen=True)
class SimulatedDay:
    trade_date: date
    futures: dict[str, float]
    options: list[Settlements]


def _winter(month: str) -> float:
    return math.cos(2 * math.pi * (int(month[5:]) - 1) / 12)


def simulated_rate(days: float) -> float:
    return 0.03 + 0.01 * (1 - math.exp(-days / DAYS_PER_YEAR))


@dataclass(frozen=True)
class Simulator:
    product: Product
    dynamics: Dynamics
    months: int
    strikes: int

    def run(self, dates: list[date], seed: int, first_with_options: date = date.min) -> Iterator[SimulatedDay]:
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
        return (self.product.futures_expiry(month) - day).days / DAYS_PER_YEAR

    def _moved(
        self, prices: dict[str, float], previous: date, day: date, random: np.random.Generator
    ) -> dict[str, float]:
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
        """New contracts list a little nearer the long-run level than the last, so prices stay in range."""
        month = max(prices, default=month_of(day))
        gap = prices[month] / self.dynamics.fair_level(month) if prices else 1.08
        while len(prices) <= self.months:
            month, gap = add_months(month, 1), gap**0.93
            if self._life(month, day) >= 0:
                prices[month] = self.dynamics.fair_level(month) * gap
        return prices

    def true_components(self, month: str, day: date, futures: float) -> tuple[Floats, Floats, Floats]:
        """Weights, means and log variances of the lognormals that make up the price at expiry."""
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
            value = np.maximum(value, black.intrinsic_value(futures, strike, is_call))
        tick = self.product.settings.options[symbol].tick
        settle = (np.maximum(np.round(value / tick), 1) * tick).round(6)

        interest = 400 * np.exp(-0.5 * (np.log(strike / futures) / deviation) ** 2 - 2 * years)
        volume, open_interest = random.poisson([interest, 20 * interest]).astype(float)
        return Settlements(symbol, month, expiry, is_call, strike, settle, volume, open_interest)
