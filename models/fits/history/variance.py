"""GARCH(1,1), EGARCH(1,1) and a two-state Markov switch, fitted by Gaussian maximum likelihood with zero mean.

Returns are first divided by their root mean square, so every filter starts from a variance of 1. A filter writes each
return's score (the gradient of its negative log likelihood), and returns the total negative log likelihood and its
last state.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Floats, floats, kernel, kernel_allocating
from ..search import minimise

MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)
MAX_PERSISTENCE = 0.999


@kernel
def garch_filter(point: Floats, returns: Floats, scores: Floats) -> tuple[float, float]:
    """Run the GARCH(1,1) filter, and return the cost and the next day's variance.

    The recursion is h' = ω + α·r² + β·h. The point holds ω, α + β and α's share of that sum, so that plain bounds
    keep the process stationary.
    """
    omega, persistence, share = point[0], point[1], point[2]
    beta = persistence * (1 - share)
    cost, h, by_omega, by_persistence, by_share = 0.0, 1.0, 0.0, 0.0, 0.0
    for t in range(len(returns)):
        square = returns[t] ** 2
        cost += 0.5 * (math.log(h) + square / h)
        slope = 0.5 * (1 - square / h) / h
        scores[0, t], scores[1, t], scores[2, t] = slope * by_omega, slope * by_persistence, slope * by_share
        blend = share * square + (1 - share) * h
        by_omega, by_persistence = 1 + beta * by_omega, blend + beta * by_persistence
        by_share = persistence * (square - h) + beta * by_share
        h = omega + persistence * blend
    return cost, h


@kernel
def egarch_filter(point: Floats, returns: Floats, scores: Floats) -> tuple[float, float]:
    """Run the EGARCH(1,1) filter, and return the cost and the next day's log variance.

    The recursion is ln h' = ω + α·(|z| − √(2/π)) + γ·z + β·ln h, with z = r/√h. The point holds ω, α, γ and β.
    """
    omega, alpha, gamma, beta = point[0], point[1], point[2], point[3]
    cost = log_h = by_omega = by_alpha = by_gamma = by_beta = 0.0
    for t in range(len(returns)):
        z = returns[t] * math.exp(-0.5 * log_h)
        cost += 0.5 * (log_h + z * z)
        slope = 0.5 * (1 - z * z)
        scores[0, t], scores[1, t] = slope * by_omega, slope * by_alpha
        scores[2, t], scores[3, t] = slope * by_gamma, slope * by_beta
        carried, size = beta - 0.5 * (alpha * abs(z) + gamma * z), abs(z) - MEAN_ABSOLUTE_NORMAL
        by_omega, by_alpha = 1 + carried * by_omega, size + carried * by_alpha
        by_gamma, by_beta = z + carried * by_gamma, log_h + carried * by_beta
        log_h = omega + alpha * size + gamma * z + beta * log_h
    return cost, log_h


@kernel_allocating
def regime_filter(point: Floats, returns: Floats, scores: Floats) -> tuple[float, float]:
    """Run Hamilton's filter, and return the cost and the probability of being in the second state next day.

    The point holds the two states' log variances, then the probability of leaving each.
    """
    leave_first, leave_second = point[2], point[3]
    precisions, moving = (math.exp(-point[0]), math.exp(-point[1])), leave_first + leave_second
    cost, chance, slopes = 0.0, leave_first / moving, np.zeros(4)
    slopes[2], slopes[3] = leave_second / moving**2, -leave_first / moving**2
    for t in range(len(returns)):
        squares = returns[t] ** 2 * precisions[0], returns[t] ** 2 * precisions[1]
        log_first, log_second = -0.5 * (point[0] + squares[0]), -0.5 * (point[1] + squares[1])
        peak = max(log_first, log_second)
        first, second = math.exp(log_first - peak), math.exp(log_second - peak)
        total = (1 - chance) * first + chance * second
        cost -= peak + math.log(total)
        seen = chance * second / total
        for i in range(4):
            by_first = (1 - seen) * 0.5 * (squares[0] - 1) if i == 0 else 0.0
            by_second = seen * 0.5 * (squares[1] - 1) if i == 1 else 0.0
            by_first, by_second = by_first - slopes[i] * first / total, by_second + slopes[i] * second / total
            scores[i, t] = -(by_first + by_second)
            slopes[i] = (1 - moving) * (by_second + seen * scores[i, t])
        slopes[2], slopes[3] = slopes[2] + 1 - seen, slopes[3] - seen
        chance = leave_first + (1 - moving) * seen
    return cost, chance


class Process(ABC):
    """A model of daily variance, with the starting points and bounds for estimating it."""

    starts: ClassVar[list[list[float]]]
    lower: ClassVar[list[float]]
    upper: ClassVar[list[float]]

    @staticmethod
    @abstractmethod
    def filter(point: Floats, returns: Floats, scores: Floats) -> tuple[float, float]:
        """Filter scaled returns, fill `scores`, and return the cost and the state for the next day.

        The cost is the negative log likelihood, without its constant.
        """

    @abstractmethod
    def forecast(self, point: Floats, state: float, ahead: Floats) -> Floats:
        """Return the expected variance of the scaled return that comes `ahead` days after the next one."""

    @abstractmethod
    def named(self, point: Floats, scale: float) -> dict[str, float]:
        """Convert a search point to the textbook's parameters, for daily returns as decimals."""

    def estimate(self, sample: Floats) -> "EstimatedProcess":
        """Fit the process to daily returns by maximum likelihood, keeping the best result of all `starts`."""
        scale = float(np.mean(sample**2))
        returns, ones = sample / math.sqrt(scale), np.ones(len(sample))
        scores = np.empty((len(self.lower), len(sample)))

        def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
            return self.filter(point, returns, scores)[0], ones, scores

        found = [minimise(evaluate, start, self.lower, self.upper, 1e-8, 1000) for start in self.starts]
        best = min(found, key=lambda minimum: minimum.cost)
        likelihood = -best.cost - len(sample) * math.log(2 * math.pi * scale) / 2
        parameters = self.named(best.point, scale) | {"log_likelihood": likelihood, "returns": len(sample)}
        return EstimatedProcess(self, best.point, scale, parameters, best.converged)


@dataclass(frozen=True)
class EstimatedProcess:
    """A variance process with its fitted parameters, where `scale` is the sample's mean squared return."""

    process: Process
    point: Floats
    scale: float
    parameters: dict[str, float]
    converged: bool

    def total_variances(self, returns: Floats, days: int) -> Floats:
        """Return the expected total variance over the 1, 2, ... `days` days that follow `returns`."""
        scores = np.empty((len(self.point), len(returns)))
        _, state = self.process.filter(self.point, returns / math.sqrt(self.scale), scores)
        return floats(self.scale * self.process.forecast(self.point, state, np.arange(float(days))).cumsum())


class GarchProcess(Process):
    """GARCH(1,1), in which the next variance is linear in the last squared return and the last variance."""

    starts: ClassVar = [[0.03, 0.97, 0.08], [0.4, 0.6, 0.2]]
    lower: ClassVar = [1e-6, 0, 0]
    upper: ClassVar = [10, MAX_PERSISTENCE, 1]
    filter = staticmethod(garch_filter)

    def forecast(self, point: Floats, state: float, ahead: Floats) -> Floats:
        """Return expected variances, which approach the long-run level by a factor of α + β a day."""
        settled = float(point[0] / (1 - point[1]))
        return settled + (state - settled) * float(point[1]) ** ahead

    def named(self, point: Floats, scale: float) -> dict[str, float]:
        """Return ω, α and β, with ω rescaled for daily returns as decimals."""
        return {"omega": point[0] * scale, "alpha": point[1] * point[2], "beta": point[1] * (1 - point[2])}


class EgarchProcess(Process):
    """EGARCH(1,1), in which the log variance may respond differently to rises and falls."""

    starts: ClassVar = [[0, 0.12, 0, 0.97], [0, 0.2, 0, 0.6]]
    # A negative α lets large returns lower the variance, and the filter then runs away on new data.
    lower: ClassVar = [-2, 0, -1, 0]
    upper: ClassVar = [2, 2, 1, MAX_PERSISTENCE]
    filter = staticmethod(egarch_filter)

    def forecast(self, point: Floats, state: float, ahead: Floats) -> Floats:
        """Return expected variances, which are exact for normal shocks.

        Each day to come multiplies the variance by the mean of e^(βᵏ·its shock). `ahead` must be 0, 1, 2, ...
        """
        omega, alpha, gamma, beta = point.tolist()
        weight = beta**ahead
        up, down = weight * (alpha + gamma), weight * (alpha - gamma)
        each = weight * (omega - alpha * MEAN_ABSOLUTE_NORMAL)
        each += np.logaddexp(up**2 / 2 + log_ndtr(up), down**2 / 2 + log_ndtr(down))
        return floats(np.exp(weight * state + each.cumsum() - each))

    def named(self, point: Floats, scale: float) -> dict[str, float]:
        """Return ω, α, γ and β, with ω shifted for daily returns as decimals."""
        omega, alpha, gamma, beta = point.tolist()
        return {"omega": omega + (1 - beta) * math.log(scale), "alpha": alpha, "gamma": gamma, "beta": beta}


class RegimeProcess(Process):
    """A Markov switch between two states, each with its own constant variance."""

    starts: ClassVar = [[-0.7, 0.9, 0.02, 0.05], [-0.2, 2, 0.05, 0.5]]
    # The floor keeps a state from collapsing onto days when the price did not move.
    lower: ClassVar = [-4, -4, 1e-4, 1e-4]
    upper: ClassVar = [6, 6, 0.999, 0.999]
    filter = staticmethod(regime_filter)

    def forecast(self, point: Floats, state: float, ahead: Floats) -> Floats:
        """Return the two variances' weighted mean, as the state probabilities approach their long-run values."""
        first, second, leave_first, leave_second = point.tolist()
        settled = leave_first / (leave_first + leave_second)
        chance: Floats = settled + (state - settled) * (1 - leave_first - leave_second) ** ahead
        return (1 - chance) * math.exp(first) + chance * math.exp(second)

    def named(self, point: Floats, scale: float) -> dict[str, float]:
        """Return each state's daily variance and probability of staying, naming the one with less variance `calm`."""
        calm, wild = sorted((math.exp(point[i]) * scale, 1 - point[i + 2]) for i in (0, 1))
        return {"calm_variance": calm[0], "wild_variance": wild[0], "stay_calm": calm[1], "stay_wild": wild[1]}
