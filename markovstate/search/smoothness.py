"""How smooth each penalised curve is: the penalty that the data make likeliest.

Around the penalised maximum the log likelihood is taken as quadratic, so that the coefficients
integrate out (Laplace). Each penalty in turn is set to maximise that, and the two steps alternate.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..likelihoods.objective import Objective
from ..likelihoods.penalised import Penalised
from .optimiser import maximise

FIRST, LEAST, MOST = 10.0, 0.02, 1e7  # precisions, for data in which a weight is one person
MOST_ROUNDS = 40
SETTLED = 1e-5  # in the log of a precision, times the degrees of freedom that it sways
FEW_ROUNDS, ROUGHLY = 12, 0.05  # the same, where moves were unseen and each round is costly
STRIDE = 1.5  # there, in the log of a precision


def smoothed(
    plain: Objective,
    guess: Array,
    blocks: list[Array],
    evidence: float,
    advance: Callable[[int], None],
) -> tuple[Penalised, Array]:
    """The penalised likelihood and its maximum. Each of `blocks` has one curve's places in theta.

    A unit of weight counts as `evidence` people. A curve that is best left level is held so.
    """
    free, precision = plain.free, np.zeros(plain.size)
    blocks = [block[free[block]] for block in blocks if free[block].any()]
    for block in blocks:
        precision[block] = FIRST / evidence
    theta, curvature, last = guess, None, np.zeros(len(blocks))
    rounds, settled = (MOST_ROUNDS, SETTLED) if plain.constant is None else (FEW_ROUNDS, ROUGHLY)
    strides = np.full(len(blocks), STRIDE)
    for done in range(rounds if blocks else 0):
        penalised = Penalised(plain, precision)
        point = maximise(penalised, theta, free, curvature=curvature, rough=True).point
        theta, matrix = point.theta, penalised.information(point)
        information = matrix - np.diag(precision)
        target = np.where(free, matrix @ np.where(free, theta, 0) + point.gradient, 0)
        precision, change = precision.copy(), 0.0
        for number, block in enumerate(blocks):
            best, sway = _best(
                information + np.diag(precision), target, free, block, precision[block[0]], evidence
            )
            step = np.log(best / precision[block[0]])
            if plain.constant is not None:
                strides[number] /= 2 if step * last[number] < 0 else 1
                step = _damped(step, precision[block[0]] * evidence, strides[number])
            elif done > 8 and step * last[number] < 0:  # two maxima, or an overshoot
                step = np.sign(step) * min(abs(step), abs(last[number]) / 2)
            precision[block] *= np.exp(step)
            change, last[number] = max(change, abs(step) * sway), step
        curvature = information + np.diag(precision)
        advance(1)
        if change < settled:
            break
    is_level = precision * evidence > MOST / 2
    return Penalised(plain, np.where(is_level, np.inf, precision)), np.where(is_level, 0, theta)


def _damped(step: float, now: float, stride: float) -> float:
    """Where moves were unseen the log likelihood is far from quadratic, and may be convex for a
    while. So a precision falls by a `stride` at most, and rises freely only until it has turned.
    """
    if stride < STRIDE / 2:
        return float(np.clip(step, -stride, stride))
    return max(step, min(np.log(FIRST / now), 0) - stride)


def _best(
    matrix: Array, target: Array, free: Array, block: Array, now: float, evidence: float
) -> tuple[float, float]:
    """A block's best precision, with all else integrated out, and the freedom that it has."""
    is_linked = np.isin(np.arange(len(free)), block)  # most moves share no parameter
    while ((wider := free & (matrix[is_linked] != 0).any(axis=0)) > is_linked).any():
        is_linked |= wider
    others = np.setdiff1d(np.flatnonzero(is_linked), block)
    inverse = np.linalg.pinv(matrix[np.ix_(others, others)], 1e-13, hermitian=True)
    through = matrix[np.ix_(block, others)] @ inverse
    own = (
        matrix[np.ix_(block, block)]
        - now * np.eye(len(block))
        - through @ matrix[np.ix_(others, block)]
    )
    values, axes = np.linalg.eigh(own * evidence)
    values = np.maximum(values, 0)
    pulls = ((target[block] - through @ target[others]) * evidence @ axes) ** 2
    low, high = np.log(LEAST), np.log(MOST)
    for _ in range(5):
        logs = np.linspace(low, high, 81)
        trial = np.exp(logs)[:, None]
        height = (pulls / (values + trial) - np.log1p(values / trial)).sum(axis=1)
        if height.max() < 1e-4 and high == np.log(MOST):  # no better than a level curve
            return MOST / evidence, float((values / (values + now * evidence)).sum())
        top = int(height.argmax())
        low, high = logs[max(top - 1, 0)], logs[min(top + 1, 80)]
    best = float(np.exp(logs[top]))
    return best / evidence, float((values / (values + min(best, now * evidence))).sum())
