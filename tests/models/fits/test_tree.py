import model_twins
import numpy as np
import pytest

from strikeband.models.distributions.smile import Smile
from strikeband.models.fits.dvf.tree import Tree
from strikeband.models.pricing import american, black

FLAT = Smile(60.0, 1.0, np.log(0.35), 0.0, 0.0, 0.0, 1.0, 30.0, 100.0)
SKEWED = FLAT._replace(slope=-0.008, curve=1.2e-4)
RATE = 0.04


def vol(strike):
    x = np.clip(strike, 30, 100) - 60
    return 0.35 * np.exp(-0.008 * x + 1.2e-4 * x * x)


def grown(smile, steps=30, inputs="european"):
    return Tree.grow(smile, RATE, np.ones(steps), inputs)


def test_a_flat_smile_gives_the_cox_ross_rubinstein_tree():
    tree, move = grown(FLAT, inputs="binomial"), 0.35 / 30**0.5
    steps, nodes = np.tril_indices(31)
    assert tree.prices[steps, nodes] == pytest.approx(60 * np.exp((2 * nodes - steps) * move), rel=1e-7)
    assert tree.probabilities[np.tril_indices(30)] == pytest.approx(1 / (1 + np.exp(move)), rel=1e-6)
    assert tree.local_vols[np.tril_indices(30)] == pytest.approx(0.35, rel=1e-3)
    assert tree.repaired.sum() == 0


def test_a_flat_smile_tends_to_black():
    strikes = np.arange(45, 80.0)
    expected = black.price(60, strikes, 1, RATE, 0.35, True)
    errors = [np.abs(grown(FLAT, steps).price(strikes, True, False) - expected).max() for steps in (10, 30, 200)]
    assert errors == sorted(errors, reverse=True)
    assert errors[1] < 0.2 and errors[2] < 0.04
    assert grown(FLAT, 200).delta(60, True, False) == pytest.approx(
        black.greeks(60, 60, 1, RATE, 0.35, True).delta, abs=5e-3
    )
    assert grown(FLAT, 200).price(70, False, True) == pytest.approx(
        american.price(60, 70, 1, RATE, 0.35, False), abs=0.05
    )


def test_the_twin_grows_the_same_tree():
    tree, (levels, states, repairs) = grown(SKEWED), model_twins.implied_tree(60.0, 1.0, RATE, vol, 30)
    assert tree.repaired.sum() == repairs > 0
    assert tree.prices[np.tril_indices(31)] == pytest.approx(np.concatenate(levels), rel=1e-7)
    assert tree.arrow_debreu[-1] == pytest.approx(states[-1], abs=1e-9)


@pytest.mark.parametrize("inputs", ["european", "american"])
@pytest.mark.parametrize("smile", [SKEWED, SKEWED._replace(slope=-0.04, curve=1e-3), FLAT._replace(level=1.8)])
def test_state_prices_sum_to_the_discount_and_average_to_the_futures(smile, inputs):
    tree = grown(smile, inputs=inputs)
    discounts, up = np.exp(-RATE * tree.times), tree.probabilities[np.tril_indices(30)]
    assert np.nansum(tree.arrow_debreu, axis=1) == pytest.approx(discounts)
    assert np.nansum(tree.arrow_debreu * tree.prices, axis=1) == pytest.approx(60 * discounts)
    assert ((up > 0) & (up < 1)).all()


@pytest.mark.parametrize("inputs", ["european", "american"])
def test_unrepaired_nodes_reprice_their_inputs(inputs):
    tree, early, checked = grown(SKEWED, inputs=inputs), inputs == "american", 0
    for step in range(1, 31):
        shorter, years = Tree(tree.nodes[:, : step + 1, : step + 1].copy(), step / 30, RATE), step / 30
        strikes = tree.prices[step - 1, :step]
        is_call = strikes >= 60 - 1e-9
        kept = ~tree.repaired[step, np.arange(step) + is_call]
        option = 60, strikes[kept], years, RATE, vol(strikes[kept]), is_call[kept]
        expected = american.price(*option, american.Method.BJERKSUND_STENSLAND) if early else black.price(*option)
        assert shorter.price(strikes[kept], is_call[kept], early) == pytest.approx(expected, abs=1e-8)
        checked += kept.sum()
    assert checked > 300
