"""Before the search of a costly likelihood with numerical error: where to start, and how finely."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..likelihoods.objective import Objective
from .optimiser import maximise
from .starts import best_start

FARTHEST = 4.0  # in a log intensity or a logit: a start at an edge could never come back
TOLERANCE = 1e-3  # of log likelihood, for up to 1,000 people


def from_constant(
    likelihood: Objective, guess: Array, starts: int, advance: Callable[[int], None]
) -> Array:
    """The maximum for constant rates, which is cheap enough to seek from many starts."""
    constant = likelihood.constant
    if constant is None:
        return guess
    optimum, _, usual = best_start(constant, guess[: constant.size], starts, advance)
    found, guess = optimum.point.theta, guess.copy()
    if (sd := constant.parameters.sd) is not None:  # here it is one more baseline of its moves
        baselines = constant.parameters.is_baseline & constant.parameters.siblings(sd)
        found = found.copy()
        found[np.flatnonzero(baselines)] += found[sd]
        found[sd] = 0
    can_run_off = np.ones(constant.size, dtype=bool)
    for measure in constant.recording.measures:
        can_run_off[constant.recorded][measure.own] = False
    is_far = can_run_off & (np.abs(found - usual) > FARTHEST)
    guess[: constant.size] = np.where(is_far, usual + np.sign(found - usual) * FARTHEST, found)
    return guess


def refined(likelihood: Objective, guess: Array) -> tuple[Objective, Array, float]:
    """The coarsest version that a finer one agrees with near its maximum, that, and their gap.

    The gap has two parts: in the sum, and from person to person, which is what moves estimates.
    """
    gap, weights = 0.0, likelihood.weights
    while (finer := likelihood.finer()) is not None:
        point = maximise(likelihood, guess, likelihood.free, rough=True).point
        with np.errstate(invalid="ignore"):
            change = finer.logliks(finer.at(point.theta)) - likelihood.logliks(point)
            gap = float(abs(weights @ change) + np.sqrt(weights @ change**2))
        if not np.isfinite(gap):
            gap = np.inf
        elif np.abs(point.theta - guess).max() < 2 * FARTHEST:
            guess = point.theta
        if gap < TOLERANCE * max(len(weights) / 1000, 1):
            break
        likelihood = finer
    return likelihood, guess, gap
