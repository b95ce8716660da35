"""Whether stays are exponential, as a Markov model takes them to be.

The rivals multiply each stay's fitted exit rate by a function of the stay's age, so that
covariates and breaks are allowed for. lifelines' fitters take no such offset.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..arrays import Array, distinct
from ..errors import listing, whole
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..tables import figure
from .rounding import on_grid
from .stays import Pieces, pieces_of

FEWEST_MOVES = 15
_COLUMNS = ["state", "stays", "moves", "weibull_shape", "weibull_statistic", "weibull_p"]
_COLUMNS += ["piecewise_statistic", "piecewise_df", "piecewise_p", "poor_fit", "verdict"]


def exponential_stays(fit: Fit, pieces: int = 5) -> pd.DataFrame:
    """Test a constant rate of leaving each state against Weibull and piecewise-constant rivals.

    Both are likelihood-ratio tests that allow for censoring. Weibull sees a rate that rises or
    falls, and the pieces see a wave. The fit is poor if either p is below 0.025. Lengths in
    whole steps, or heaped on regular visits, are taken as known only to that step.

    Parameters
    ----------
    fit : Fit
        Of exactly timed data. Stays whose length a register's scheme fixes are left out.
    pieces : int
        The pieces have about equal numbers of moves.

    Returns
    -------
    DataFrame
        Key `state`; each test's statistic and p, `weibull_shape`, `poor_fit`, and a `verdict`
        in plain words.
    """
    inside, pieces, tables, by_rule, instant = Inspection(fit), whole("pieces", pieces), [], 0, 0
    unit, steps = inside.structure.unit, []
    for group in inside.groups:
        every = pieces_of(inside, group)
        by_rule += len(np.unique(every.stay[every.is_by_rule]))
        every, rows = every.take(~every.is_by_rule), []
        for state in np.intersect1d(every.state, inside.structure.source):
            own = every.take(every.state == state)
            stays, step = on_grid(own)
            instant += len(np.unique(own.stay)) - len(np.unique(stays.stay))
            steps.append(step)
            rows.append(
                {"state": inside.structure.states[state]} | _tested(stays, step, pieces, unit)
            )
        tables.append(pd.DataFrame(rows, columns=_COLUMNS))
    notes = [f"Left out, as the scheme fixes their length: {by_rule:,} stays." if by_rule else ""]
    short = "no time, or less than a step" if any(steps) else "no time"
    notes.append(f"Left out, as they last {short}: {instant:,} stays." if instant else "")
    if sizes := listing(dict.fromkeys(figure(step) for step in sorted(steps) if step)):
        notes.append(f"Lengths are taken as known only to a step, in {unit}s, of {sizes}.")
    return inside.table(tables, notes)


def _tested(stays: Pieces, step: float, pieces: int, unit: str) -> dict[str, object]:
    from scipy.stats import chi2

    moves = stays.weight * ((stays.next_state != stays.state) & (stays.rate > 0))
    counts = {"stays": len(np.unique(stays.stay)), "moves": int((moves > 0).sum())}
    if counts["moves"] < FEWEST_MOVES:
        return counts | {"poor_fit": False, "verdict": "Too few stays have ended to test."}
    shape, weibull = _weibull(stays, moves, bool(step))
    edges, ratios, piecewise = _piecewise(stays, moves, bool(step), pieces)
    df = len(ratios) - 1
    p_weibull, p_pieces = chi2.sf(weibull, 1), chi2.sf(piecewise, df) if df else np.nan
    is_poor = bool(np.fmin(p_weibull, p_pieces) < 0.025)
    verdict = (
        _verdict(shape, edges * (step or 1), ratios, unit)
        if is_poor
        else "No sign that the rate of leaving changes during a stay."
    )
    results = shape, weibull, p_weibull, piecewise, df, p_pieces, is_poor, verdict
    return counts | dict(zip(_COLUMNS[3:], results, strict=True))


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


def _verdict(shape: float, edges: Array, ratios: Array, unit: str) -> str:
    peak = int(ratios.argmax())
    if len(ratios) == 1:
        return (
            "Poor fit: nearly all stays last the same time. Trust mean lengths, not risks by a "
            "given time."
        )
    size = f"{ratios[peak] / ratios.min():.1f} times the lowest"
    if 0 < peak < len(ratios) - 1:
        when = f"{figure(edges[peak], 3)} to {figure(edges[peak + 1], 3)} {unit}s into a stay"
        effect = (
            "Predictions understate the risk in that span, and overstate it where the rate is low."
        )
        return f"Poor fit: the rate of leaving peaks {when}, at {size}. {effect}"
    if peak == 0:
        change = "falls"
        effect = "understate early moves and overstate late ones. People may differ in risk"
    else:
        change, effect = "rises", "overstate early moves and understate late ones"
    return (
        f"Poor fit: the rate of leaving {change} during a stay (Weibull shape {shape:.2f}; the "
        f"highest is {size}). Predictions {effect}."
    )
