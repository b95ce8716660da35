"""Maximising a likelihood: outer-product steps, then BFGS, checked by the Hessian."""

from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from ..arrays import Array
from ..likelihoods.objective import ObjectiveOf, P, Position

MOST_STEPS = 500
LONGEST_STEP = 2.0  # in a log intensity, along each axis of the curvature
RUNAWAY = 1e15  # a rate × gap past which a crawling search is only chasing infinity
CLOSE = 1e-10  # twice the log likelihood still to gain; its root is the distance in standard errors


class Optimum(NamedTuple, Generic[P]):
    point: P
    information: Array  # over all parameters; the true one unless the search was `rough`
    converged: bool

    def attracts(self, point: Position) -> bool:
        """Whether a search at this point can only end here.

        It is within a standard error or so, or else its slope and height are those of this
        maximum's parabola.
        """
        away, below = point.theta - self.point.theta, self.point.loglik - point.loglik
        if not (self.converged and below > 0):
            return False
        distance, miss = away @ self.information @ away, point.gradient + self.information @ away
        if below < 1 and distance < 2:
            return True
        if not 0.7 * below < distance / 2 < 1.4 * below:
            return False
        values, axes = np.linalg.eigh(self.information)
        return bool((miss @ axes) ** 2 @ (1 / np.maximum(values, 0.1)) < 0.2 * distance)


def maximise(
    likelihood: ObjectiveOf[P],
    theta: Array,
    free: Array,
    *,
    curvature: Array | None = None,
    rough: bool = False,
    watch: Callable[[P], bool | None] = lambda point: False,
) -> Optimum[P]:
    """Climb from `theta` in the `free` parameters.

    `curvature` is the information at a nearby maximum. A `rough` search computes the Hessian only
    if it stalls. `watch` sees each step, and may end the search by returning True.
    """
    point, block = likelihood.at(theta), np.ix_(free, free)
    matrix = likelihood.outer(point) if curvature is None else curvature
    if not np.isfinite(point.loglik) or not free.any():
        return Optimum(point, matrix, bool(np.isfinite(point.loglik)))
    is_exact, is_far, updates, earlier = False, curvature is None, 0, point.loglik
    for done in range(MOST_STEPS):
        if done % 10 == 9:
            if point.loglik - earlier < 0.02 and likelihood.most_jumps(point.theta) > RUNAWAY:
                return Optimum(point, likelihood.information(point), point.loglik - earlier < 1e-4)
            earlier = point.loglik
        step = np.zeros(len(theta))
        step[free], positive = _step(matrix[block], point.gradient[free], likelihood.reach[free])
        gain = float(step @ point.gradient)
        is_close = gain < (100 * CLOSE if is_exact or rough else CLOSE)
        better = None if is_close and not is_exact else _search(likelihood, point, step, gain)
        if is_close and (is_exact or rough):
            return Optimum(better or point, matrix, True)
        if better is None and is_exact:
            return Optimum(point, matrix, gain < 1e-5)
        if better is not None and watch(better):
            return Optimum(better, matrix, False)
        is_far = is_far and gain > 2 and done < 12
        if better is None or updates > 20 + len(positive):
            point = better or point
            matrix, is_exact, is_far, updates = likelihood.information(point), True, False, 0
            continue
        if is_far:
            matrix = likelihood.outer(better)
        else:
            moved, turned = better.theta - point.theta, point.gradient - better.gradient
            matrix, updates = matrix.copy(), updates + 1
            matrix[block] = _updated(positive, moved[free], turned[free])
        point, is_exact = better, False
    return Optimum(point, likelihood.information(point), False)


def _step(matrix: Array, gradient: Array, reach: Array) -> tuple[Array, Array]:
    """A Newton step uphill, cut short along weak axes, and the positive matrix behind it."""
    values, axes = np.linalg.eigh(matrix)
    values = np.maximum(np.abs(values), max(1e-13 * np.abs(values).max(), 1e-13))
    longest = LONGEST_STEP / np.abs(axes * reach[:, None]).max(axis=0)
    along = np.clip(gradient @ axes / values, -longest, longest)
    return axes @ along, (axes * values) @ axes.T


def _search(likelihood: ObjectiveOf[P], point: P, step: Array, gain: float) -> P | None:
    """The first point along a step that is high enough, allowing for rounding."""
    length, rounding = 1.0, 1e-14 * abs(point.loglik) + 1e-12
    while length > 1e-7:
        trial = likelihood.at(point.theta + length * step)
        rise = trial.loglik - point.loglik
        if rise >= 0.1 * length * gain - rounding and np.isfinite(trial.gradient).all():
            return trial
        if length * gain < rounding:
            break
        top = 0.5 * length * gain / (length * gain - rise) if rise < 0.1 * length * gain else 0
        length *= min(max(top, 0.1), 0.5)
    return None


def _updated(matrix: Array, moved: Array, turned: Array) -> Array:
    """The BFGS update, with Powell's damping to keep it positive."""
    expected = matrix @ moved
    bend, found = moved @ expected, moved @ turned
    if not bend > 0:
        return matrix
    if found < 0.2 * bend:
        share = 0.8 * bend / (bend - found)
        turned, found = share * turned + (1 - share) * expected, 0.2 * bend
    return matrix - np.outer(expected, expected) / bend + np.outer(turned, turned) / found
