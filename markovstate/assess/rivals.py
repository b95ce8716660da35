"""Weibull and piecewise-constant rivals to a fitted rate of leaving a state.

The rivals multiply each stay's fitted exit rate by a function of the stay's age, so that
covariates and breaks are allowed for. lifelines' fitters take no such offset.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from ..fits.inspection import FittedGroup, Inspection
from .residuals import Residuals, residuals
from .stays import Pieces

SPANS = 8  # in each piece, where a curve's moves are counted


class Rivals(NamedTuple):
    """Each rival's statistic. `ratios` are of the rate in each piece to the fitted one."""

    shape: float
    weibull: float
    edges: Array
    ratios: Array
    piecewise: float

    @property
    def p_values(self) -> tuple[float, float]:
        from scipy.stats import chi2

        df = len(self.ratios) - 1
        return chi2.sf(self.weibull, 1), chi2.sf(self.piecewise, df) if df else np.nan


def of_constant(stays: Pieces, moves: Array, step: float, pieces: int) -> Rivals:
    """Here and in `of_curves`, ages are in steps, unless the `step` is 0."""
    edges, ratios, statistic = _piecewise(stays, moves, bool(step), pieces)
    return Rivals(*_weibull(stays, moves, bool(step)), edges * (step or 1), ratios, statistic)


def of_curves(
    inside: Inspection,
    group: FittedGroup,
    stays: Pieces,
    step: float,
    pieces: int,
    as_read: Pieces | None,
) -> Rivals:
    """Poisson regressions of the moves in spans of the stay, with those expected as the offset.

    A curve through rounded lengths may put a step's moves before its mark or around it. Given the
    stays `as_read`, both are tried, and the kinder counts.
    """
    ended, levels = stays.ends[stays.next_state != stays.state], np.arange(1, pieces * SPANS)
    marks = np.quantile(ended, levels / (pieces * SPANS), method="inverted_cdf")
    unit, cuts = step or 1.0, marks[SPANS - 1 :: SPANS]
    marks, cuts = (np.unique(each[each < ended.max()]) for each in (marks, cuts))
    readings = [(stays._replace(begins=stays.begins * unit, ends=stays.ends * unit), 0.0)]
    if step and as_read is not None:
        readings.append((as_read, 0.5))
    found = [
        _regressions(residuals(inside, group, own, (marks + shift) * unit), (cuts + shift) * unit)
        for own, shift in readings
    ]
    return max(found, key=lambda rivals: np.fmin(*rivals.p_values))


def _regressions(spans: Residuals, cuts: Array) -> Rivals:
    from scipy.special import xlogy

    ends, observed, expected = spans
    logs, total = np.log((ends + np.append(0, ends[:-1])) / 2 / ends[-1]), observed.sum()

    def deviance(power: float) -> float:
        return 2 * (total * np.log(expected @ np.exp(power * logs)) - power * observed @ logs)

    power, lowest = _minimum(deviance, -4, 4)
    seen, due = (np.bincount(np.searchsorted(cuts, ends), each) for each in (observed, expected))
    ratios = seen / np.maximum(due, 1e-300) * due.sum() / total
    weibull, piecewise = deviance(0) - lowest, 2 * xlogy(seen, ratios).sum()
    shape, edges = 1 + power if len(ends) > 1 else 1.0, np.concatenate([[0], cuts, [np.inf]])
    return Rivals(shape, max(weibull, 0.0), edges, ratios, max(piecewise, 0.0))


def _scaled(risk: float, counts: Array, hazards: Array, is_rounded: bool) -> tuple[float, float]:
    """The best factor on a hazard, and its log-likelihood.

    `risk` is the hazard lived through. `hazards` are those at the moves, or over their steps.
    """
    total = counts.sum()
    if not is_rounded:
        return total / risk, counts @ np.log(hazards * total / risk) - total

    def loss(log_factor: float) -> float:
        factor = np.exp(log_factor)
        return factor * risk - counts @ np.log(-np.expm1(-factor * hazards))

    least = np.log(total / (risk + counts @ hazards))
    log_factor, lowest = _minimum(loss, least, least + 5)
    return np.exp(log_factor), -lowest


def _minimum(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-8})
    return best.x, best.fun


def _merged(weights: Array, *columns: Array) -> list[Array]:
    """The summed weights and the columns of the distinct rows that have a weight."""
    number, example = distinct(*(column[weights > 0] for column in columns))
    own = [column[weights > 0][example] for column in columns]
    return [np.bincount(number, weights[weights > 0]), *own]


def _weibull(stays: Pieces, moves: Array, is_rounded: bool) -> tuple[float, float]:
    """The shape and the statistic."""
    longest, lived = stays.ends.max(), stays.ends - is_rounded * (moves > 0)
    risk, begins, lived = _merged(
        stays.weight * stays.rate, stays.begins / longest, lived / longest
    )
    counts, rate, ends = _merged(moves, stays.rate, stays.ends)

    def deviance(log_shape: float) -> float:
        shape = np.exp(log_shape)
        hazards = rate * (ends / longest) ** shape
        hazards *= 1 - (1 - 1 / ends) ** shape if is_rounded else shape / ends
        total = risk @ (lived**shape - begins**shape)
        return -2 * _scaled(total, counts, np.maximum(hazards, 1e-200), is_rounded)[1]

    log_shape, lowest = _minimum(deviance, -4, 4)
    return float(np.exp(log_shape)), max(deviance(0) - lowest, 0.0)


def _piecewise(
    stays: Pieces, moves: Array, is_rounded: bool, pieces: int
) -> tuple[Array, Array, float]:
    """The edges, each piece's rate over the constant one, and the statistic."""
    ended, lived = stays.ends[moves > 0], stays.ends - is_rounded * (moves > 0)
    cuts = np.unique(np.quantile(ended, np.arange(1, pieces) / pieces, method="inverted_cdf"))
    edges = np.concatenate([[0], cuts[cuts < ended.max()], [np.inf]])
    spans = np.clip(lived[:, None], edges[:-1], edges[1:])
    spans -= np.clip(stays.begins[:, None], edges[:-1], edges[1:])
    risks = (stays.weight * stays.rate) @ spans
    counts, rate, piece = _merged(moves, stays.rate, np.searchsorted(edges[1:], stays.ends))
    constant, base = _scaled(risks.sum(), counts, rate, is_rounded)
    factors, logliks = np.transpose(
        [_scaled(r, counts[piece == n], rate[piece == n], is_rounded) for n, r in enumerate(risks)]
    )
    return edges, factors / constant, max(2 * float(logliks.sum() - base), 0.0)
