"""The optimiser, against SciPy's solvers and problems whose answers are known."""

import numpy as np
import pytest
from scipy.optimize import least_squares, lsq_linear

from strikeband.models.fits.search import dot, minimise

FREE = np.full(2, np.inf)


def squares(residuals_and_jacobian, visited=None):
    def evaluate(point):
        if visited is not None:
            visited.append(point.copy())
        residuals, jacobian = residuals_and_jacobian(point)
        return residuals @ residuals / 2, residuals, np.ascontiguousarray(jacobian.T)

    return evaluate


def rosenbrock(point):
    x, y = point
    return np.array([10 * (y - x * x), 1 - x]), np.array([[-20 * x, 10.0], [-1.0, 0.0]])


def test_it_follows_rosenbrocks_valley_to_the_end():
    visited = []
    found = minimise(squares(rosenbrock, visited), [-1.2, 1], -FREE, FREE)
    assert found.converged and found.point == pytest.approx([1, 1], abs=1e-9) and len(visited) < 100


@pytest.mark.parametrize("seed", range(20))
def test_a_linear_problem_in_a_box_has_scipys_answer_and_no_trial_leaves_the_box(seed):
    random, visited = np.random.default_rng(seed), []
    design, target = random.normal(size=(13, 5)) * 10.0 ** random.integers(-2, 3, 5), random.normal(size=13)
    lower, upper = -random.uniform(0, 0.3, 5), random.uniform(0, 0.3, 5)
    found = minimise(squares(lambda x: (design @ x - target, design), visited), random.normal(size=5), lower, upper)
    exact = lsq_linear(design, target, (lower, upper), method="bvls", tol=1e-14)
    assert found.converged and found.cost == pytest.approx(exact.cost, rel=1e-9)
    assert found.point == pytest.approx(exact.x, abs=1e-5) and len(visited) < 30
    assert (lower <= visited).all() and (visited <= upper).all()


def test_a_noisy_decay_has_scipys_answer():
    times = np.linspace(0, 3, 25)
    values = 2.5 * np.exp(-1.3 * times) + np.random.default_rng(1).normal(0, 0.05, 25)

    def decay(point):
        curve = np.exp(-point[1] * times)
        return point[0] * curve - values, np.column_stack([curve, -point[0] * times * curve])

    exact = least_squares(lambda point: decay(point)[0], [1, 0.1], xtol=1e-14, ftol=1e-14)
    assert minimise(squares(decay), [1, 0.1], -FREE, FREE).point == pytest.approx(exact.x, rel=1e-6)


def test_a_parameter_with_equal_bounds_is_held():
    assert minimise(squares(rosenbrock), [0, 0], [0.5, -9], [0.5, 9]).point == pytest.approx([0.5, 0.25])


def test_a_parameter_with_no_effect_stays_where_it_began():
    found = minimise(squares(lambda x: (x[:1] - 3, np.array([[1.0, 0.0]]))), [0, 7], -FREE, FREE)
    assert found.converged and found.point == pytest.approx([3, 7])


def test_running_out_of_steps_gives_the_best_point_so_far_and_says_so():
    visited = []
    found = minimise(squares(rosenbrock, visited), [-1.2, 1], -FREE, FREE, max_steps=6)
    costs = [squares(rosenbrock)(point)[0] for point in visited]
    assert not found.converged and len(visited) == 6
    assert found.cost == min(costs) and list(found.point) == list(visited[np.argmin(costs)])


def test_it_steps_back_from_where_the_cost_is_undefined():
    def logarithm(point):
        return np.array([np.log(point[0]) if point[0] > 0 else np.nan]), np.array([[1 / point[0]]])

    assert minimise(squares(logarithm), [50], [-np.inf], [np.inf]).point == pytest.approx([1])
    assert not minimise(squares(logarithm), [-1], [-np.inf], [np.inf]).converged


@pytest.mark.parametrize("length", range(10))
def test_the_dot_product_takes_every_term(length):
    first, second = np.random.default_rng(length).normal(size=(2, length))
    assert dot(first, second) == pytest.approx(first @ second, abs=1e-14)
