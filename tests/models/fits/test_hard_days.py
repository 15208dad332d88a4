"""Trees that must match their smiles and mixtures that must not stray, on the real days that tried them most."""

import math

import numpy as np
import pytest
from model_support import fitted, real_day, spring_day
from scipy.stats import norm

from strikeband.models.fits.dvf.model import DvfSigma0
from strikeband.models.fits.dvf.tree import Tree
from strikeband.models.fits.mixture.distribution import ERROR_PROBABILITIES
from strikeband.models.fits.mixture.model import Mixture
from strikeband.models.pricing import black
from support import CME_2015, CME_2020, made_day


def by_month(name, day, **settings):
    return {fit.terms.contract_month: fit for fit in fitted(name, day, **settings) if fit.status == "ok"}


def gap(fit):
    """The largest miss over the at-the-money price, from the tree's last level and not by rolling back."""
    terms, distribution = fit.terms, fit.distribution
    strikes = np.r_[terms.futures, np.linspace(*fit.bands[0.95], 2000)]
    payoffs = np.maximum(distribution.tree.prices[-1] - strikes[:, None], 0)
    wanted = black.price(terms.futures, strikes, terms.years, terms.rate, distribution.smile(strikes), True)
    return np.abs(payoffs @ distribution.tree.arrow_debreu[-1] - wanted).max() / wanted[0]


def test_a_total_variance_that_falls_no_longer_breaks_the_tree():
    fit = by_month("dvf-sigma0", spring_day(4, 14))["2022-12"]
    distribution, terms = fit.distribution, fit.terms
    times = np.maximum(np.arange(1, 31) / 30 * terms.years, distribution.maturities[0])
    as_fitted = Tree.grow(distribution.curve, terms.rate, np.exp(distribution.time_slope * (times - terms.years)))
    assert as_fitted.price(terms.futures, True, True) > 15
    assert distribution.price(terms.futures, True) == pytest.approx(4.68, abs=0.1)
    assert fit.parameters["tree_slope_share"] < 1 and "tree_mismatch" not in fit.flags
    released = {name: value for name, value in fit.parameters.items() if name not in ("tree_gap", "tree_slope_share")}
    assert DvfSigma0.distribution(terms, released).price(40, True) == distribution.price(40, True)


@pytest.mark.parametrize("name", ["dvf-atm", "dvf-sigma0"])
def test_every_tree_matches_its_smile_or_is_flagged(name):
    crude = [spring_day(*day) for day in ((3, 11), (4, 7), (4, 21), (6, 10))]
    assert all(
        gap(fit) < 0.03 and "tree_mismatch" not in fit.flags for day in crude for fit in by_month(name, day).values()
    )
    fits = [fit for file in (CME_2015, CME_2020) for fit in by_month(name, real_day(file, "NG")).values()]
    assert {"tree_mismatch" in fit.flags for fit in fits} == {False, True}
    for fit in fits:
        assert fit.parameters["tree_gap"] <= gap(fit) + 0.005
        assert gap(fit) < 0.06 or "tree_mismatch" in fit.flags


def test_more_steps_cure_a_coarse_tree():
    day = made_day({"2021-06": 60.0, "2021-12": 55.0})
    coarse, fine = (fitted("dvf-sigma0", day, tree_steps=steps)[1] for steps in (2, 30))
    assert "tree_mismatch" in coarse.flags and "tree_mismatch" not in fine.flags
    assert "tree_mismatch" not in fitted("dvf-sigma0", day, tree_steps=2, tree_tolerance=0.5)[1].flags


@pytest.mark.parametrize("tied", [False, True])
def test_a_thin_month_parks_no_component_near_zero(tied):
    fits = by_month("mixture", real_day(CME_2015, "CL"), tie_mean=tied)
    for month in ("2016-10", "2016-11"):
        assert 14.67 < fits[month].bands[0.95][0] < 26 and "stray_component" not in fits[month].flags
    if not tied:
        assert [month for month, fit in fits.items() if "fenced" in fit.parameters] == ["2016-10", "2016-11"]
        assert fits["2016-11"].rmse < 0.0085 and fits["2016-11"].distribution.means.min() > 25


@pytest.mark.parametrize(("day", "month"), [((3, 17), "2021-03"), ((4, 29), "2022-06"), ((4, 30), "2021-09")])
def test_the_crash_parks_none_either(day, month):
    fit = by_month("mixture", spring_day(*day))[month]
    assert fit.bands[0.95][0] > 3 and fit.rmse < 0.01


def test_a_component_that_the_puts_insist_on_stays_and_is_flagged():
    fit = by_month("mixture", spring_day(4, 21))["2020-09"]
    assert fit.rmse < 0.02 and fit.bands[0.95][0] < 0.1 and "fenced" not in fit.parameters
    assert "stray_component" in fit.checked[0.95].flags - fit.checked[0.68].flags


def test_only_a_bound_within_the_strikes_has_an_error():
    seen = set()
    for fit in by_month("mixture", real_day(CME_2015, "CL")).values():
        low, high = fit.distribution.anchored
        for level in (0.1, 0.68, 0.9, 0.95, 0.99):
            reached = [low <= bound <= high for bound in fit.distribution.band(level)]
            assert [error > 0 for error in fit.distribution.band_errors(level)] == reached
            seen.add(tuple(reached))
        assert ("error_0.025" in fit.parameters) == (fit.bands[0.95][0] >= low)
    assert len(seen) >= 3


def test_released_parameters_rebuild_and_lose_the_error_that_no_strike_reaches():
    stored = {"components": 2, "w1": 0.5, "w2": 0.5, "low_strike": 50.0, "high_strike": 105.0}
    stored |= {"weight_1": 0.05, "mean_1": 1.5, "deviation_1": 1.4, "weight_2": 0.95, "mean_2": 54, "deviation_2": 0.25}
    stored |= {f"error_{p}": 0.21 for p in ERROR_PROBABILITIES}
    distribution = Mixture.distribution(made_day({"2022-03": 51.36}).chains[0].terms, stored)
    band, errors = distribution.band(0.95), distribution.band_errors(0.95)
    assert band[0] == pytest.approx(1.5 * math.exp(1.4 * (norm.ppf(0.5) - 0.7)))
    assert math.isnan(errors[0]) and errors[1] == 0.21
    assert distribution.band_flags(*band) == {"beyond_strikes", "stray_component"}
