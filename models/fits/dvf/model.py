"""Byers's deterministic volatility functions: one regression a day for the log of every Black vol.

dvf-atm:     ln Σ = ln σ_atm + β₁·(K − F)/2 − γ·t/2 + β₂·(K² + KF − 2F²)/3
dvf-sigma0:  ln Σ = σ₀       + β₁·(K + F)/2 + γ·t/2 + β₂·(K² + KF + F²)/3
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...distributions.smile import Smile
from ...errors import NoFit, Status
from ...market.calendar import add_months
from ...market.chain import Chain, Day, Quotes, Terms, flags_where
from ...market.history import History
from ...market.implied import Reason
from ...pricing import black
from ...settings import Settings, Share
from ..interface import Estimate, Fitter, Model, required_atm_vol
from ..selection import Pool, traded
from .distribution import DvfDistribution
from .tree import INPUTS, Inputs

LEAST_QUOTES, LEAST_STRIKES = 5, 3
# The parameters that hold the strikes and maturities fitted.
RANGES = ("low_strike", "high_strike", "first_years", "last_years")


class DvfSettings(Settings):
    """Settings of the `dvf` models: which quotes enter the regression, and how the implied tree is built."""

    traded_only: bool
    out_of_the_money_only: bool
    drop_prompt: bool
    min_days: int = Field(ge=0)
    tree_steps: int = Field(ge=1, le=500)
    tree_inputs: Inputs
    tree_tolerance: Share = 0.05


class VolFunctionFit(NamedTuple):
    """One day's regression. `condition_number` is that of the regressors once each is scaled to unit length."""

    coefficients: dict[str, float]
    adjusted_r2: float
    condition_number: float
    pool: Pool


def with_trades_at_one_tick(chain: Chain) -> Chain:
    """Return the chain with Black vols added for the options that traded and settled at one tick.

    A settle of one tick is usually just the exchange's floor, but where the option traded it is a real price.
    """
    terms, quotes = chain.terms, chain.quotes
    real = (quotes.reason == Reason.MINIMUM_TICK.value) & (quotes.volume > 0) & ~quotes.has_vol
    if not real.any():
        return chain
    vols = black.implied_vol(quotes.settle, terms.futures, quotes.strike, terms.years, terms.rate, quotes.is_call)
    return replace(chain, quotes=replace(quotes, black_vol=np.where(real, vols, quotes.black_vol)))


def scenario_quotes(day: Day, chain: Chain, settings: DvfSettings, anchored: bool) -> Quotes:
    """Return the month's quotes that enter the regression, under the switches that make Byers's scenarios."""
    terms, month, expiry = chain.terms, chain.terms.contract_month, day.product.option_expiry
    # The prompt month is the first whose options have yet to expire.
    dropped = settings.drop_prompt and expiry(add_months(month, -1)) <= day.trade_date < expiry(month)
    if dropped or terms.days < settings.min_days or (anchored and math.isnan(chain.atm_vol)):
        return chain.quotes[:0]
    quotes = with_trades_at_one_tick(chain).quotes
    chosen = traded(quotes) if settings.traded_only else quotes.has_vol
    return quotes[chosen & quotes.out_of_the_money(terms.futures) if settings.out_of_the_money_only else chosen]


def regress(day: Day, settings: DvfSettings, anchored: bool) -> VolFunctionFit:
    """Regress the day's log Black vols on strike and maturity, from each month's at-the-money vol if `anchored`."""
    pool = Pool.of(day.chains, lambda chain: scenario_quotes(day, chain, settings, anchored))
    most_strikes = max((len(set(each.strike.tolist())) for each in pool.by_month.values()), default=0)
    if len(pool) < LEAST_QUOTES or most_strikes < LEAST_STRIKES:
        wanted = f"{LEAST_QUOTES} usable quotes{' after the prompt month' if settings.drop_prompt else ''}"
        raise NoFit(Status.UNSUPPORTED, f"needs {wanted}, with {LEAST_STRIKES} strikes in one month")
    k, f, t, target = pool.column("strike"), pool.term("futures"), pool.term("years"), np.log(pool.column("black_vol"))
    if anchored:
        target -= np.log(np.repeat([chain.atm_vol for chain in pool.chains], pool.counts))
        columns = {"beta1": (k - f) / 2, "beta2": (k * k + k * f - 2 * f * f) / 3, "gamma": -t / 2}
    else:
        columns = {"sigma0": np.ones(len(k)), "beta1": (k + f) / 2, "beta2": (k * k + k * f + f * f) / 3}
        columns |= {"gamma": t / 2} if len(pool.chains) > 1 else {}
    design = np.column_stack(list(columns.values()))
    lengths = np.sqrt((design * design).sum(axis=0))
    # By singular values: the normal equations would square a condition number that is already large.
    scaled, _, _, singular = np.linalg.lstsq(design / lengths, target)
    slopes = scaled / lengths
    unexplained = ((target - (design * slopes).sum(axis=1)) ** 2).sum() / (len(k) - len(columns))
    spread = target.var(ddof=1)
    adjusted_r2 = 1 - unexplained / spread if spread > 1e-20 else math.nan
    coefficients = {"gamma": 0.0} | dict(zip(columns, slopes.tolist(), strict=True))
    return VolFunctionFit(coefficients, float(adjusted_r2), float(singular[0] / singular[-1]), pool)


class Dvf(Model[DvfSettings]):
    """The base of Byers's two volatility functions, where `anchored` ties each month to its at-the-money vol."""

    settings_type = DvfSettings
    has_tree = True
    anchored: ClassVar[bool]

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the month's quotes that enter the day's regression."""
        return scenario_quotes(day, chain, self.settings, self.anchored)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Run the day's regression, and return a fitter that builds each month's smile and implied tree."""
        settings = self.settings
        coefficients, adjusted_r2, condition_number, pool = regress(day, settings, self.anchored)
        strikes, years = pool.column("strike"), [chain.terms.years for chain in pool.chains]
        common = coefficients | {"tree_steps": settings.tree_steps, "tree_inputs": INPUTS.index(settings.tree_inputs)}
        common |= dict(zip(RANGES, (strikes.min(), strikes.max(), min(years), max(years)), strict=True))
        shared = {"adjusted_r2": adjusted_r2, "condition_number": condition_number, "observations": len(pool)}
        flags = flags_where(
            unknown_liquidity=settings.traded_only and np.isnan(pool.column("volume")).any(),
            flat_term_structure=len(years) == 1 and not self.anchored,
        )

        def fit(chain: Chain) -> Estimate:
            parameters = common | ({"atm_vol": required_atm_vol(chain)} if self.anchored else {})
            distribution = self.distribution(chain.terms, parameters)
            (tree, gap, share), is_negative = distribution.match, distribution.has_negative_density
            own = flags | flags_where(negative_density=is_negative, tree_mismatch=not gap <= settings.tree_tolerance)
            measured = {"tree_repairs": int(tree.repaired.sum()), "tree_gap": gap, "tree_slope_share": share}
            return Estimate(parameters | measured, own, pool.quotes(chain), shared, distribution)

        return fit

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> DvfDistribution:
        """Rebuild a month's smile from the regression's coefficients, held flat outside the range fitted."""
        beta1, beta2, gamma = (float(parameters[name]) for name in ("beta1", "beta2", "gamma"))
        low, high, first, last = (float(parameters[name]) for name in RANGES)
        futures, years = float(terms.futures), min(max(terms.years, first), last)
        # Both functions are a quadratic in K − F, and differ in its value at the money.
        if "atm_vol" in parameters:
            level, time_slope = math.log(parameters["atm_vol"]), -gamma / 2
        else:
            level, time_slope = parameters["sigma0"] + beta1 * futures + beta2 * futures**2, gamma / 2
        shape = level + time_slope * years, beta1 / 2 + beta2 * futures, beta2 / 3, 0.0
        tree = int(parameters["tree_steps"]), INPUTS[int(parameters["tree_inputs"])]
        smile = Smile(futures, terms.years, *shape, 1.0, low, high)
        return DvfDistribution(terms, smile, time_slope, (first, last), *tree)


class DvfAtm(Dvf):
    """The `dvf-atm` model: each vol is fitted relative to its month's at-the-money vol."""

    revision = 1
    description = "One vol surface over all months, tied to the at-the-money vols"
    anchored = True


class DvfSigma0(Dvf):
    """The `dvf-sigma0` model: all months share one fitted intercept σ₀, so none needs an at-the-money vol."""

    revision = 1
    description = "One vol surface over all months, with a level of its own"
    anchored = False
