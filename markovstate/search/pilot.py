"""Before the search of a costly likelihood with numerical error: where to start, and how finely."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..hazards.curves import Curve, Curves
from ..likelihoods.objective import Objective, Position
from ..likelihoods.penalised import Penalised
from ..likelihoods.unseen import is_too_steep
from .optimiser import maximise
from .starts import best_start

FARTHEST = 4.0  # in a log intensity or a logit: a start at an edge could never come back
TOLERANCE = 1e-3  # of log likelihood, for up to 1,000 people


def from_constant(
    likelihood: Objective, guess: Array, starts: int, advance: Callable[[int], None]
) -> Array:
    """The maximum for constant rates, which is cheap enough to seek from many starts."""
    constant = likelihood.constant
    assert constant is not None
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


def levelled(
    likelihood: Objective, guess: Array, curves: Curves
) -> tuple[Objective, Array, list[Curve]]:
    """Hold level any curve that steepens without end. Also gives a better guess, and those."""
    first, free, held = likelihood.recorded.stop, likelihood.free, list[Curve]()
    for curve in curves.each:
        free[first:][curve.place] &= not curve.basis.is_penalised

    def steep(point: Position) -> list[Curve]:
        return [each for each in curves.each if is_too_steep(each, 1.05 * point.theta[first:])]

    precision = np.zeros(likelihood.size)
    while free[first:].any():
        optimum = maximise(likelihood, guess, free, rough=True, watch=lambda p: bool(steep(p)))
        if not (found := steep(optimum.point)):
            guess = _if_near(optimum.point.theta, guess)
            break
        for curve in found:
            free[first:][curve.place], precision[first:][curve.place] = False, np.inf
        held += found
    return Penalised(likelihood, precision) if held else likelihood, guess, held


def _if_near(theta: Array, guess: Array) -> Array:
    return theta if np.abs(theta - guess).max() < 2 * FARTHEST else guess


def refined(likelihood: Objective, guess: Array) -> tuple[Objective, Array, float]:
    """The coarsest version that a finer one agrees with near its maximum, that, and their gap.

    The gap has two parts: in the sum, and from person to person, which is what moves estimates.
    """
    gap, weights = 0.0, likelihood.weights
    while (finer := likelihood.finer()) is not None:
        point, _, converged = maximise(likelihood, guess, likelihood.free, rough=True)
        with np.errstate(invalid="ignore"):
            change = finer.logliks(finer.at(point.theta)) - likelihood.logliks(point)
            gap = float(abs(weights @ change) + np.sqrt(weights @ change**2))
        gap, guess = (gap, _if_near(point.theta, guess)) if np.isfinite(gap) else (np.inf, guess)
        if not converged or gap < TOLERANCE * max(len(weights) / 1000, 1):
            break
        likelihood = finer
    return likelihood, guess, gap
