"""Whether stays are exponential, as a Markov model takes them to be.

The rivals multiply each stay's fitted exit rate by a function of the stay's age, so that
covariates and breaks are allowed for. lifelines' fitters take no such offset.
"""

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import whole
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..tables import figure
from .stays import Pieces, pieces_of

FEWEST_MOVES = 15
_COLUMNS = ["state", "stays", "moves", "weibull_shape", "weibull_statistic", "weibull_p"]
_COLUMNS += ["piecewise_statistic", "piecewise_df", "piecewise_p", "poor_fit", "verdict"]


def exponential_stays(fit: Fit, pieces: int = 5) -> pd.DataFrame:
    """Test a constant rate of leaving each state against Weibull and piecewise-constant rivals.

    Both are likelihood-ratio tests that allow for censoring. Weibull sees a rate that rises or
    falls, and the pieces see a wave. The fit is poor if either p is below 0.025.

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
    for group in inside.groups:
        every = pieces_of(inside, group)
        by_rule += len(np.unique(every.stay[every.is_by_rule]))
        instant += int((~every.is_by_rule & (every.ends == 0)).sum())
        every = every.take(~every.is_by_rule & (every.ends > 0))
        rows = [
            {"state": inside.structure.states[state]}
            | _tested(every.take(every.state == state), pieces, inside.structure.unit)
            for state in np.intersect1d(every.state, inside.structure.source)
        ]
        tables.append(pd.DataFrame(rows, columns=_COLUMNS))
    notes = [f"Left out, as the scheme fixes their length: {by_rule:,} stays." if by_rule else ""]
    notes.append(f"Left out, as they last no time: {instant:,} stays." if instant else "")
    return inside.table(tables, notes)


def _tested(stays: Pieces, pieces: int, unit: str) -> dict[str, object]:
    from scipy.stats import chi2

    moves = stays.weight * (stays.next_state != stays.state)
    counts = {"stays": len(np.unique(stays.stay)), "moves": int((moves > 0).sum())}
    if counts["moves"] < FEWEST_MOVES or not stays.rate.any():
        return counts | {"poor_fit": False, "verdict": "Too few stays have ended to test."}
    shape, weibull = _weibull(stays, moves)
    edges, ratios, piecewise = _piecewise(stays, moves, pieces)
    df = len(ratios) - 1
    p_weibull, p_pieces = chi2.sf(weibull, 1), chi2.sf(piecewise, df) if df else np.nan
    is_poor = bool(np.fmin(p_weibull, p_pieces) < 0.025)
    verdict = (
        _verdict(shape, edges, ratios, unit)
        if is_poor
        else "No sign that the rate of leaving changes during a stay."
    )
    results = shape, weibull, p_weibull, piecewise, df, p_pieces, is_poor, verdict
    return counts | dict(zip(_COLUMNS[3:], results, strict=True))


def _weibull(stays: Pieces, moves: Array) -> tuple[float, float]:
    """The shape and the statistic. Given the shape, the scale has a closed form."""
    from scipy.optimize import minimize_scalar

    begins, ends = stays.begins / stays.ends.max(), stays.ends / stays.ends.max()
    total, log_ages, risk = moves.sum(), moves @ np.log(ends), stays.weight * stays.rate

    def deviance(log_shape: float) -> float:
        shape = np.exp(log_shape)
        return -2 * (
            total * (log_shape - np.log(risk @ (ends**shape - begins**shape)))
            + (shape - 1) * log_ages
        )

    best = minimize_scalar(deviance, bounds=(-4, 4), method="bounded", options={"xatol": 1e-9})
    return float(np.exp(best.x)), max(deviance(0) - best.fun, 0.0)


def _piecewise(stays: Pieces, moves: Array, pieces: int) -> tuple[Array, Array, float]:
    """The edges, each piece's rate over the constant one, and the statistic."""
    ended = stays.ends[moves > 0]
    cuts = np.unique(np.quantile(ended, np.arange(1, pieces) / pieces, method="inverted_cdf"))
    edges = np.concatenate([[0], cuts[cuts < ended.max()], [np.inf]])
    seen = np.bincount(np.searchsorted(edges[1:], ended), moves[moves > 0], len(edges) - 1)
    spans = np.diff(np.clip(edges, stays.begins[:, None], stays.ends[:, None]), axis=1)
    risk = (stays.weight * stays.rate) @ spans
    ratios = seen / risk * risk.sum() / seen.sum()
    return edges, ratios, float(2 * seen @ np.log(ratios))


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
