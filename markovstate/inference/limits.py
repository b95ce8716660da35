"""Limits for any function of the parameters. Values come and go on their link scale."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ModelError, amount
from ..questions.question import DIFFERENCE, LOG, LOGIT, TOTAL

NUDGE = 1e-5  # in a log intensity, for central differences
NEGLIGIBLE = -12.0  # the logit of a probability that is as good as 0


class Uncertainty(NamedTuple):
    """All that limits are made from. Every array but `root` has a vector of parameters a row."""

    theta: Array
    root: Array
    edges: Array  # the finite limit of each parameter at an edge
    beyond: Array  # further towards its infinite one
    joints: Array  # several edges at once
    probes: Array  # as likely as theta
    tolerances: Array
    draws: Array | None
    is_sparse: bool
    level: float

    def points(self) -> Array:
        draws = [] if self.draws is None else [self.draws]
        return np.vstack([self.theta, self.edges, self.beyond, self.joints, self.probes, *draws])

    def is_pushed(self) -> Array:
        """The `points` at which a rate that runs off is taken to its limit."""
        kinds = [0], self.edges, self.beyond, self.joints
        early = np.repeat([True, False, True, False], [len(kind) for kind in kinds])
        return np.append(early, np.ones(len(self.points()) - len(early), dtype=bool))


class Limits(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array
    error: Array  # the standard error; NaN where it means nothing
    undetermined: Array


def checked_level(level: float) -> float:
    if not amount("level", level) < 1:
        raise ModelError(f"level= must lie between 0 and 1, as in 0.95, not {level!r}.")
    return float(level)


class Spread(NamedTuple):
    """A function's values at each kind of point of an `Uncertainty`, a row for each point."""

    estimate: Array
    edges: Array
    beyond: Array
    joints: Array
    probes: Array
    draws: Array
    borrowed: Array  # with a control's effect at its lower limit, and then at its upper one

    @classmethod
    def of(cls, values: Array, known: Uncertainty) -> "Spread":
        """From the values at `known.points()`, and then any for `borrowed`."""
        draws = () if known.draws is None else known.draws
        kinds = [0], known.edges, known.beyond, known.joints, known.probes, draws
        estimate, *others = np.split(values, np.cumsum([len(kind) for kind in kinds]))
        return cls(estimate[0], *others)


def limits_of(
    function: Callable[[Array], Array], known: Uncertainty, scale: Array | int = LOG
) -> Limits:
    """Limits for a function from a stack of parameter vectors to a stack of values."""
    with np.errstate(over="ignore"):
        error = np.sqrt((along(function, known) ** 2).sum(axis=0))
    return limits(Spread.of(function(known.points()), known), error, known, scale)


def nudges(known: Uncertainty, size: float) -> tuple[Array, Array]:
    """A small step along each column of the root, and its length in units of that column."""
    length = size / np.abs(known.root).max(axis=0, initial=1e-100)
    return (known.root * length).T, length


def along(function: Callable[[Array], Array], known: Uncertainty) -> Array:
    """A function's derivatives along each column of the root."""
    steps, length = nudges(known, NUDGE)
    up, down = np.split(function(known.theta + np.vstack([steps, -steps])), 2)
    with np.errstate(invalid="ignore"):
        return ((up - down).T / (2 * length)).T


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def limits(spread: Spread, error: Array, known: Uncertainty, scale: Array | int) -> Limits:
    """From a function's values and its standard error. `known` has a tolerance for each probe."""
    estimate, edges, beyond, joints, probes, draws, borrowed = spread
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        error = np.where(np.isfinite(estimate), error, 0)
        reach = normal_quantile(known.level) * error
        lower, upper = estimate - reach, estimate + reach
        if len(draws):
            low, high = _percentiles(draws, known.level)
            lower, upper = (
                (np.fmin(low, lower), np.fmax(high, upper)) if known.is_sparse else (low, high)
            )
            lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
            low, high = _percentiles(draws, 0.6827)  # a few wild refits would swamp a variance
            error = np.where(np.isfinite(high - low), (high - low) / 2, np.nan)
        if len(borrowed):
            moved = np.nan_to_num(borrowed - estimate, posinf=np.inf, neginf=-np.inf)
            moved = moved.reshape(-1, 2, *estimate.shape)
            lower -= _further(estimate - lower, np.minimum(moved.min(axis=1), 0))
            upper += _further(upper - estimate, np.maximum(moved.max(axis=1), 0))
        undetermined = (known.tolerances < np.abs(probes - estimate).T).T.any(axis=0)
        if len(edges):
            limit, is_open = _run_off(estimate, beyond, scale)
            estimate, lower, upper = (
                np.where(np.isinf(limit), limit, each) for each in (estimate, lower, upper)
            )
            upper = _widened(estimate, upper, edges, joints, is_logged(scale))
            lower = -_widened(-estimate, -lower, -edges, -joints, is_logged(scale))
            error = np.where((np.abs(edges - estimate) > 10 * error).any(axis=0), np.nan, error)
            undetermined |= is_open
        elif len(joints):
            lower, upper = np.fmin.reduce([lower, *joints]), np.fmax.reduce([upper, *joints])
    blank = undetermined | np.isnan(estimate)
    results = [estimate, lower, upper, error]
    if blank.any():
        results = [np.where(blank, np.nan, each) for each in results]
    return Limits(results[0], results[1], results[2], results[3], undetermined)


def _further(reach: Array, others: Array) -> Array:
    """What a limit's reach gains when others are added to it in quadrature."""
    return np.where(np.isfinite(reach), np.sqrt(reach**2 + (others**2).sum(axis=0)) - reach, 0)


def _run_off(estimate: Array, beyond: Array, scale: Array | int) -> tuple[Array, Array]:
    """The infinity that a value tends to, or 0; and where the edges leave it open.

    A value that edges pull both ways depends on which gets there first. A bounded one that grows
    has not shown where it stops, unless it is at its bound already.
    """
    drift = np.nan_to_num(beyond - estimate, posinf=1, neginf=-1) * is_logged(scale)
    rises, falls = (drift > 0.1).any(axis=0), (drift < -0.1).any(axis=0)
    top = np.max([estimate, *beyond], axis=0)
    can_rise = (scale == LOG) | ((scale == LOGIT) & (estimate > -NEGLIGIBLE))
    can_fall = (scale != LOGIT) | (estimate < NEGLIGIBLE)
    limit = np.select([rises & ~falls & can_rise, falls & ~rises & can_fall], [np.inf, -np.inf])
    bottom = np.min([estimate, *beyond], axis=0)
    is_settled = (scale == LOGIT) & ((top < NEGLIGIBLE) | (bottom > -NEGLIGIBLE))
    return limit, (rises | falls) & (limit == 0) & ~is_settled


def _percentiles(draws: Array, level: float) -> tuple[Array, Array]:
    """Order statistics, since a draw may be infinite."""
    ordered, count = np.sort(draws, axis=0), (~np.isnan(draws)).sum(axis=0)
    tail = np.maximum(np.floor((count + 1) * (1 - level) / 2 + 1e-9).astype(int) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, rank[None], axis=0)[0] for rank in (tail, count - 1 - tail)
    )
    return low, high


def _widened(
    estimate: Array, upper: Array, edges: Array, joints: Array, is_log: Array | bool
) -> Array:
    """Add in quadrature how far each edge can raise a value, on its natural scale."""
    ends = np.fmax(np.concatenate([upper[None], edges]), estimate)
    top = ends.max(axis=0)
    base = np.exp(estimate - top)
    as_log = top + np.log(base + np.sqrt(((np.exp(ends - top) - base) ** 2).sum(axis=0)))
    as_plain = estimate + np.sqrt(((ends - estimate) ** 2).sum(axis=0))
    widened = np.where(np.isfinite(top), np.where(is_log, as_log, as_plain), top)
    return np.fmax.reduce(np.concatenate([widened[None], joints]), axis=0)


def is_logged(scale: Array | int) -> Array:
    return np.isin(scale, (LOG, LOGIT, TOTAL))


def linked(pairs: Array, scale: Array | int) -> Array:
    """The link scale, from values and their companions."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = np.log(pairs[..., 0] / pairs[..., 1])
    return logs if is_logged(scale).all() else np.where(is_logged(scale), logs, pairs[..., 0])


def unlinked(values: Array, scale: Array | int) -> Array:
    if not isinstance(scale, int):
        kinds = np.unique(scale).tolist()
        return np.select([scale == k for k in kinds], [unlinked(values, k) for k in kinds])
    with np.errstate(over="ignore"):
        if scale == LOGIT:
            return 1 / (1 + np.exp(-values))
        if scale == DIFFERENCE:
            return np.clip(values, -1, 1)
        return np.exp(values) if is_logged(scale) else values


def columns_of(found: Limits, scale: Array | int) -> dict[str, Array]:
    """The three columns of an answer."""
    names = ("estimate", "lower", "upper")
    return {name: unlinked(ends, scale) for name, ends in zip(names, found, strict=False)}
