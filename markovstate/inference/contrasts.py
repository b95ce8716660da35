"""The difference and ratio of two answers, which may share parameters or clusters."""

import math

import numpy as np

from ..arrays import Array
from ..questions.question import DIFFERENCE, LOG, LOGIT, PLAIN
from .limits import Limits, Spread, is_logged, normal_quantile, unlinked
from .solution import Solution

MEASURES = ("difference", "ratio")


def scales(scale: Array | int, keys: int) -> Array:
    """Those of each key's difference, and then of each key's ratio."""
    return np.append(
        np.where(np.broadcast_to(scale, keys) == LOGIT, DIFFERENCE, PLAIN), [LOG] * keys
    )


def contrasted(first: Spread, second: Spread, scale: Array | int, is_one_group: bool) -> Spread:
    """Where the groups differ, each one's edges are met with the other at its estimate."""

    def both(a: Array, b: Array) -> Array:
        a, b = unlinked(a, scale), unlinked(b, scale)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.concatenate([a - b, np.log(a / b)], axis=-1)

    kinds = []
    for name, a, b in zip(Spread._fields, first, second, strict=True):
        is_paired = is_one_group or name in ("estimate", "draws", "borrowed")
        apart = [both(a, second.estimate), both(first.estimate, b)] if not is_paired else []
        kinds.append(np.concatenate(apart) if apart else both(a, b))
    return Spread(*kinds)


def contrast_slopes(slopes: Array, estimate: Array, scale: Array | int) -> Array:
    """From slopes (rows, K, keys) on the link scale, those of the value and then of its log."""
    value = unlinked(estimate, scale)[:, None]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        of_log = np.select([scale == LOGIT, is_logged(scale)], [1 - value, 1], 1 / value)
        natural = np.where(is_logged(scale), of_log * value, 1)
        found = np.concatenate([slopes * natural, slopes * of_log], axis=-1)
    return np.nan_to_num(found, posinf=0, neginf=0)


def correlation(first: Solution, second: Solution) -> Array:
    """Between the columns of two groups' roots: none, unless the groups share clusters."""
    if first is second:
        return np.eye(first.root.shape[1])
    if first.units is None or second.units is None:
        return np.zeros((first.root.shape[1], second.root.shape[1]))
    loadings = []
    shared = np.intersect1d(first.units, second.units, return_indices=True)[1:]
    for solution, units in zip((first, second), shared, strict=True):
        assert solution.influence is not None
        loadings.append(np.linalg.lstsq(solution.root, solution.influence[units].T, rcond=1e-10)[0])
    return loadings[0] @ loadings[1].T


def p_values(found: Limits, level: float) -> Array:
    """Two-sided, from the limit nearer no effect, so that the two never disagree."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(
            found.estimate > 0, found.estimate - found.lower, found.upper - found.estimate
        )
        z = np.abs(found.estimate) / reach * normal_quantile(level)
    z = np.where((reach < 1e-7) & (np.abs(found.estimate) < 1e-7), np.nan, z)  # equal by the model
    return np.vectorize(math.erfc, otypes=[float])(z / math.sqrt(2))
