"""`Market` and `Fit`: several products and models, summaries, plots, and calls and puts by name."""

import numpy as np
import pandas as pd
import pytest

import strikeband
from strikeband.models.pricing import american, bachelier, black, merton, sensitivities
from support import CAHILL

pytestmark = pytest.mark.filterwarnings("ignore::strikeband.FallbackWarning")
STRIKES = np.array([2.5, 2.7, 3.0])


@pytest.fixture(scope="module")
def every():
    return strikeband.read(CAHILL, params={"rates.fallback": 0.0524}).fit("all")


@pytest.fixture(scope="module")
def both():
    """Gas, and a day later the same chain as crude at ten times the prices."""
    gas = pd.read_csv(CAHILL).drop(columns=["printed_vol", "symbol", "option_expiry"])
    crude = gas.assign(product="CL", trade_date="1997-09-02", **gas[["futures", "strike", "settle"]] * 10)
    return strikeband.read(gas, crude, params={"products.CL.name": "<b>Crude"})


def fitted_models(fit):
    return fit.summary().query("status == 'ok'")["model"].tolist()


def test_a_product_whose_data_ends_earlier_is_named(both):
    with pytest.warns(strikeband.LeftOutWarning, match='NG is left out.* 1997-08-29: pass product="NG"'):
        assert set(both.fit().bands()["product"]) == {"CL"}
    assert set(both.fit(product="NG").bands()["product"]) == {"NG"}


def test_a_fit_of_all_models_answers_for_each(every):
    models = fitted_models(every)
    assert len(models) > 10 and len(every.summary()) > len(models)
    chances = every.probability("1997-10", above=3).set_index("model")["probability"]
    assert chances.to_dict() == {name: every.distribution("1997-10", model=name).probability(3) for name in models}
    notes = [axes.texts[0].get_text() for axes in every.plot().axes]
    assert [note.split()[1].rstrip(".") for note in notes] == models
    with pytest.raises(strikeband.UsageError, match="pass `product` and `model`"):
        every.distribution("1997-10")


@pytest.mark.parametrize("answer", ["price", "delta", "gamma", "vega", "theta"])
def test_every_model_takes_calls_and_puts_by_name_and_nothing_else(every, answer):
    for model in fitted_models(every):
        ask = getattr(every.distribution("1997-10", model=model), answer)
        expected = ask(STRIKES, is_call=np.array([False, True, False]))
        for kinds in (["put", "call", "put"], pd.Series(["PUT", "Call", "put"]), [0, 1, 0], [False, "call", "put"]):
            np.testing.assert_array_equal(ask(STRIKES, kinds), expected, model)
        assert ask(3.0, "put") == expected[-1]
        for wrong in ("p", "", None, -1, ["call", "straddle", "put"]):
            with pytest.raises(strikeband.UsageError, match='write "call" or "put"'):
                ask(STRIKES, wrong)


def test_the_pricers_take_them_too():
    terms, jumps = (50, 55, 0.5, 0.05), merton.Jumps(1.0, -0.1, 0.2)
    for pricer, extra in ((black, ()), (american, ()), (bachelier, ()), (merton, (jumps,))):
        put = pricer.price(*terms, 0.4, "put", *extra)
        assert put == pricer.price(*terms, 0.4, False, *extra) > pricer.price(*terms, 0.4, "call", *extra)
    assert black.implied_vol(black.price(*terms, 0.4, False), *terms, "put") == pytest.approx(0.4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["call", "put"])
def test_greeks_at_expiry_are_the_limits_of_those_before_it(kind):
    strikes = np.array([40.0, 50.0, 60.0])
    ways = (
        lambda years: sensitivities.lognormal(sensitivities.Inputs(50, strikes, years, 0.05, 0.4), kind),
        lambda years: sensitivities.normal(50, strikes, years, 0.05, 20, kind),
    )
    for greeks in ways:
        at, near = np.array(greeks(0.0)), np.array(greeks(1e-12))
        np.testing.assert_allclose(at[:, [0, 2]], near[:, [0, 2]], atol=1e-9)
        assert at[:, 1].tolist() == [np.inf, 0, -np.inf]
    assert abs(black.greeks(50, strikes, 0, 0.05, 0.4, kind).delta[1]) == 0.5
    assert abs(bachelier.delta(50, 50, 0, 0.05, 20, kind)) == 0.5


def test_summaries_hold_the_numbers_and_keep_text_as_text(both, every):
    fit = both.fit("black", "CL")
    band = fit.bands(0.95).iloc[0]
    for shown in (repr(fit), fit._repr_html_()):
        assert f"{band['lower']:.3f}" in shown and "Blocked" not in shown and "$/bbl" in shown
    assert "&lt;b&gt;Crude" in fit._repr_html_()
    assert all(model in repr(every) for model in fitted_models(every)) and "with no fit" in repr(every)
    assert ["options", "CL", "25", "1997-09-02", "1997-09-02"] in [line.split() for line in repr(both).splitlines()]
    assert "1997-08-29" in both._repr_html_()


def test_the_plots_draw_the_fits_own_smile_and_density():
    market = strikeband.read(CAHILL)
    october = market.fit("spline").distribution("1997-10")
    prices, density = market.plot_density("1997-10").axes[0].lines[0].get_data()
    np.testing.assert_allclose(density, october.pdf(prices))
    (moneyness, vols), (_, quoted) = (line.get_data() for line in market.plot_smile().axes[0].lines)
    np.testing.assert_allclose(vols, 100 * october.smile(np.array(moneyness) * october.futures), rtol=1e-6)
    assert len(quoted) > 10
    with pytest.raises(strikeband.StrikebandError, match="the fitted months are 1997-10"):
        market.plot_density("1997-11")
