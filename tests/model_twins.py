"""Plain NumPy and SciPy twins of the kernels, written from the equations. The benchmarks time two of them."""

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr


def payoff(futures, strike, deviation, is_call):
    sign = np.where(is_call, 1.0, -1.0)
    upper = np.log(futures / strike) / deviation + deviation / 2
    return sign * (futures * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))


def baw(futures, strike, years, rate, vol, is_call):
    sign, discount, deviation = 1 if is_call else -1, np.exp(-rate * years), vol * years**0.5
    q = (1 + sign * np.sqrt(1 + 8 * rate / (vol**2 * (1 - discount)))) / 2

    def scale(price):
        return sign * price / q * (1 - discount * ndtr(sign * (np.log(price / strike) / deviation + deviation / 2)))

    def gap(price):
        return discount * payoff(price, strike, deviation, is_call) + scale(price) - sign * (price - strike)

    critical = optimize.brentq(gap, strike, strike * 1e8**sign, xtol=1e-14, maxiter=500)
    if sign * (futures - critical) >= 0:
        return sign * (futures - strike)
    return discount * payoff(futures, strike, deviation, is_call) + scale(critical) * (futures / critical) ** q


def mixture_price(terms, strike, is_call, weights, means, deviations, w1=0.0, w2=0.0):
    expected = sum(w * payoff(m, strike, s, is_call) for w, m, s in zip(weights, means, deviations, strict=True))
    if not terms.american:
        return terms.discount * expected
    mean = np.dot(weights, means)
    exercise, w = np.maximum(np.where(is_call, mean - strike, strike - mean), 0), np.where(strike <= mean, w1, w2)
    upper = np.maximum(exercise, np.exp(-terms.rate / 365) * expected)
    return w * upper + (1 - w) * np.maximum(exercise, terms.discount * expected)


def merton_price(futures, strike, years, rate, is_call, p):
    k, jump, diffusion = (
        (p[f"b_{name}"] - p[f"a_{name}"]) * np.exp(-p[f"c_{name}"] * years) + p[f"a_{name}"]
        for name in ("k", "delta", "sigma")
    )
    expected = p["lambda"] * years
    n = np.arange(stats.poisson.isf(1e-10, np.max(expected * np.maximum(1, 1 + k))) + 1)[:, None]
    forward, deviation = futures * np.exp(-expected * k) * (1 + k) ** n, np.sqrt(diffusion * years + n * jump + 1e-14)
    weights = np.exp(-expected) * np.cumprod(np.where(n > 0, expected / np.maximum(n, 1), 1.0), axis=0)
    return np.exp(-rate * years) * (weights * payoff(forward, strike, deviation, is_call)).sum(axis=0)


def merton_fit(pool):
    """The three stages from both starts by SciPy's bounded least squares, with a loss that tends to |e|.

    Gives the vega-weighted mean error.
    """
    market = pool.term("futures"), pool.column("strike"), pool.term("years"), pool.term("rate"), pool.column("is_call")
    settle, weight = pool.column("settle"), pool.vegas() / pool.vegas().sum()
    lower = np.array([np.log(1e-3), -0.95, -1, 0, 0, 0, 0, 0, 0, 0])
    upper = np.array([np.log(10), 3, 1, 50, 4, 4, 50, np.inf, np.inf, 50])

    def errors(x):
        p = {"lambda": np.exp(x[0]), "b_k": x[1], "a_k": max(x[1] * x[2], -0.95), "c_k": x[3]}
        for name, i in (("delta", 4), ("sigma", 7)):
            p |= {f"a_{name}": x[i], f"b_{name}": x[i] + x[i + 1], f"c_{name}": x[i + 2]}
        return merton_price(*market, p) - settle

    def mean_error(x):
        return weight @ np.abs(errors(x))

    def stage(x, held, share, tolerance):
        free, smoothing, x = np.setdiff1d(range(10), held), share * mean_error(x), x.copy()

        def residuals(values):
            x[free] = values
            e = errors(x)
            return e * np.sqrt(weight / (np.hypot(e, smoothing) + smoothing))

        bounds = lower[free], upper[free]
        x[free] = optimize.least_squares(residuals, x[free], bounds=bounds, ftol=tolerance, x_scale="jac").x
        return x

    near, far = (np.median(list(pool.by_month.values())[end].black_vol) ** 2 for end in (0, -1))
    found = []
    for rate in (1.5, 0.2):
        jumps, excess = min(0.3 * near / rate, 1), max(0.7 * near - 0.5 * far, 0.1 * near)
        x = np.array([np.log(rate), 0, 0, 0.5, 0.2 * jumps, 0.8 * jumps, 0.5, 0.5 * far, excess, 1])
        diffusion = stage(x, [1, 2, 3], 1, 1e-2)[7:] * [0.8, 0.8, 1]
        leans = [
            np.r_[x[0], sign * min(0.6 * jumps**0.5, 0.8), 0, 0.5, 0.6 * x[4:6], 0.5, diffusion] for sign in (-1, 1)
        ]
        found.append(stage(stage(min(leans, key=mean_error), [2], 1, 1e-3), [], 1, 1e-3))
    return mean_error(stage(stage(min(found, key=mean_error), [], 1, 2e-5), [], 0.05, 2e-5))


def least_absolute_error(x, y, weight, degree):
    design, slack = np.vander(x, degree + 1), np.eye(len(x))
    cost, bounds = np.r_[np.zeros(degree + 1), weight, weight], [(None, None)] * (degree + 1) + [(0, None)] * 2 * len(x)
    return optimize.linprog(cost, A_eq=np.hstack([design, slack, -slack]), b_eq=y, bounds=bounds).fun


def implied_tree(futures, years, rate, vol, steps):
    """Derman and Kani's own formulas on European inputs at `vol(strikes)`. Gives each level's prices and
    Arrow-Debreu prices, and the number of repairs."""
    dt, repairs = years / steps, 0
    levels, states = [np.array([futures])], [np.array([1.0])]
    for n in range(steps):
        s, state, new = levels[-1], states[-1], np.full(n + 2, futures)
        grown, deviation = np.exp(-rate * dt * n), vol(s) * np.sqrt(dt * (n + 1))
        calls = grown * payoff(futures, s, deviation, True) - np.maximum(s - s[:, None], 0) @ state
        puts = grown * payoff(futures, s, deviation, False) - np.maximum(s[:, None] - s, 0) @ state
        walls = np.r_[0, s, np.inf]

        def placed(j, price, spaced, walls=walls):
            nonlocal repairs
            repairs += not walls[j] < price < walls[j + 1]
            return next(x for x in (price, spaced, (walls[j] + walls[j + 1]) / 2) if walls[j] < x < walls[j + 1])

        c = n // 2
        if n % 2 == 0:
            new[c + 1] = placed(c + 1, s[c] * (calls[c] + state[c] * s[c]) / (state[c] * s[c] - calls[c]), np.nan)
            new[c] = placed(c, s[c] ** 2 / new[c + 1], np.nan)
        for i in range(c + 1, n + 1):
            gap = state[i] * (s[i] - new[i])
            spacing = s[i + 1] / s[i] if i < n else s[i] / s[i - 1]
            new[i + 1] = placed(i + 1, (new[i] * calls[i] - gap * s[i]) / (calls[i] - gap), new[i] * spacing)
        for i in range((n - 1) // 2, -1, -1):
            gap = state[i] * (s[i] - new[i + 1])
            spacing = s[i] / s[i - 1] if i else s[1] / s[0]
            new[i] = placed(i, (new[i + 1] * puts[i] + gap * s[i]) / (puts[i] + gap), new[i + 1] / spacing)
        up = (s - new[:-1]) / np.diff(new)
        levels.append(new)
        states.append(np.exp(-rate * dt) * (np.r_[state * (1 - up), 0] + np.r_[0, state * up]))
    return levels, states, repairs


def slopes(function, point, step=1e-6):
    """Central differences, a row for each coordinate."""
    return np.array(
        [(function(point + bump) - function(point - bump)) / (2 * step) for bump in step * np.eye(len(point))]
    )
