"""Limits for any function of the parameters. Values come and go on their link scale."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ModelError, amount
from ..questions.question import DIFFERENCE, LOG, LOGIT

NUDGE = 1e-5  # in a log intensity, for central differences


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


def limits_of(function: Callable[[Array], Array], known: Uncertainty) -> Limits:
    """Limits for a function from a stack of parameter vectors to a stack of values."""
    return limits(function(known.points()), along(function, known), known, is_log=True)


def along(function: Callable[[Array], Array], known: Uncertainty) -> Array:
    """A function's derivatives along each column of the root."""
    length = NUDGE / np.abs(known.root).max(axis=0, initial=1e-100)
    nudges = (known.root * length).T
    up, down = np.split(function(known.theta + np.vstack([nudges, -nudges])), 2)
    with np.errstate(invalid="ignore"):
        return ((up - down).T / (2 * length)).T


def limits(values: Array, slopes: Array, known: Uncertainty, is_log: Array | bool) -> Limits:
    """From a function's `values` at `known.points()`, and its `slopes` along the root."""
    cuts = np.cumsum([1, len(known.edges), len(known.beyond), len(known.joints), len(known.probes)])
    (estimate,), edges, beyond, joints, probes, draws = np.split(values, cuts)
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        error = np.sqrt((np.where(np.isfinite(estimate), slopes, 0) ** 2).sum(axis=0))
        reach = NormalDist().inv_cdf((1 + known.level) / 2) * error
        lower, upper = estimate - reach, estimate + reach
        if len(draws):
            low, high = _percentiles(draws, known.level)
            lower, upper = (
                (np.fmin(low, lower), np.fmax(high, upper)) if known.is_sparse else (low, high)
            )
            low, high = _percentiles(draws, 0.6827)  # a few wild refits would swamp a variance
            error = np.where(np.isfinite(high - low), (high - low) / 2, np.nan)
        change = np.abs(probes - estimate)
        if len(edges):
            drift = np.nansum(beyond - estimate, axis=0)
            runs_off = is_log & (np.abs(drift) > 0.1)
            estimate, lower, upper = (
                np.where(runs_off, drift * np.inf, each) for each in (estimate, lower, upper)
            )
            upper = _widened(estimate, upper, edges, joints, is_log)
            lower = -_widened(-estimate, -lower, -edges, -joints, is_log)
            error = np.where((np.abs(edges - estimate) > 10 * error).any(axis=0), np.nan, error)
        undetermined = (known.tolerances < change.T).T.any(axis=0)
    blank = undetermined | np.isnan(estimate)
    results = (np.where(blank, np.nan, each) for each in (estimate, lower, upper, error))
    return Limits(next(results), next(results), next(results), next(results), undetermined)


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
    return np.isin(scale, (LOG, LOGIT))


def linked(pairs: Array, scale: Array | int) -> Array:
    """The link scale, from values and their companions."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            is_logged(scale), np.log(pairs[..., 0]) - np.log(pairs[..., 1]), pairs[..., 0]
        )


def linked_slopes(pairs: Array, slopes: Array, scale: Array | int) -> Array:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        relative = slopes / pairs
        return np.where(is_logged(scale), relative[..., 0] - relative[..., 1], slopes[..., 0])


def columns_of(found: Limits, scale: Array | int) -> dict[str, Array]:
    """The three columns of an answer."""
    ends = np.stack(found[:3])
    with np.errstate(over="ignore"):
        choices = [np.exp(ends), 1 / (1 + np.exp(-ends)), np.clip(ends, -1, 1)]
    natural = np.select([scale == LOG, scale == LOGIT, scale == DIFFERENCE], choices, ends)
    return dict(zip(("estimate", "lower", "upper"), natural, strict=True))
