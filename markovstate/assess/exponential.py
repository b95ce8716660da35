"""Whether stays are exponential, as a Markov model takes them to be, or follow a fitted curve."""

import numpy as np
import pandas as pd

from ..errors import listing, whole
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..keywords import checked_keywords
from ..tables import figure
from .rivals import Rivals, of_constant, of_curves
from .rounding import on_grid
from .stays import curves_of, pieces_of

FEWEST_MOVES = 15
LEVEL = 0.025  # of each of the two tests
_COLUMNS = ["state", "stays", "moves", "weibull_shape", "weibull_statistic", "weibull_p"]
_COLUMNS += ["piecewise_statistic", "piecewise_df", "piecewise_p", "poor_fit", "verdict"]
_OF_CURVES = (
    "Where there is a fitted curve, the rivals multiply it. It was fitted to the same stays, so "
    "these p values err on the high side. It takes lengths as exact, so it may fail where their "
    "step is a large part of a stay."
)


@checked_keywords
def exponential_stays(fit: Fit, pieces: int = 5) -> pd.DataFrame:
    """Test the fitted rate of leaving each state against Weibull and piecewise-constant rivals.

    Both are likelihood-ratio tests that allow for censoring. Weibull sees a rate that rises or
    falls, and the pieces see a wave. The fit is poor if either p is below 0.025. Lengths in
    whole steps, or heaped on regular visits, are taken as known only to that step.

    The rivals multiply the fitted rate, so with `stays=` they test the fitted curve, and
    `weibull_shape` is 1 where it has left no rise or fall.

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
    inside, pieces, tables = Inspection(fit), whole("pieces", pieces), []
    unit, steps, by_rule, entries, instant, is_curved = inside.structure.unit, [], 0, 0, 0, False
    for group in inside.groups:
        every, rows, curves = pieces_of(inside, group), [], curves_of(inside, group)
        by_rule += len(np.unique(every.stay[every.is_by_rule]))
        entries += len(np.unique(every.stay[every.is_entry]))
        every = every.take(~every.is_by_rule & ~every.is_entry)
        for state in np.intersect1d(every.state, inside.structure.source):
            own = every.take(every.state == state)
            stays, step = on_grid(own)
            instant += len(np.unique(own.stay)) - len(np.unique(stays.stay))
            steps.append(step)
            bases = [
                curve.basis
                for curve in (curves.each if curves else ())
                if state in inside.structure.source[list(curve.moves)]
            ]
            is_shaped = any(basis.on_stay for basis in bases)
            moves = stays.weight * ((stays.next_state != stays.state) & (stays.rate > 0))
            row = {"state": inside.structure.states[state], "stays": len(np.unique(stays.stay))}
            row["moves"] = count = int((moves > 0).sum())
            if count < FEWEST_MOVES:
                rows.append(
                    row | {"poor_fit": False, "verdict": "Too few stays have ended to test."}
                )
                continue
            if bases:
                rivals = of_curves(inside, group, stays, step, pieces, own if is_shaped else None)
            else:
                rivals = of_constant(stays, moves, step, pieces)
            rows.append(row | _judged(rivals, is_shaped, unit))
            is_curved |= is_shaped
        tables.append(pd.DataFrame(rows, columns=_COLUMNS))
    notes = [f"Left out, as the scheme fixes their length: {by_rule:,} stays." if by_rule else ""]
    notes.append(f"Left out, as they began before entry: {entries:,} stays." if entries else "")
    short = "no time, or less than a step" if any(steps) else "no time"
    notes.append(f"Left out, as they last {short}: {instant:,} stays." if instant else "")
    if sizes := listing(dict.fromkeys(figure(step) for step in sorted(steps) if step)):
        notes.append(f"Lengths are taken as known only to a step, in {unit}s, of {sizes}.")
    notes.append(_OF_CURVES * is_curved)
    return inside.table(tables, notes)


def _judged(rivals: Rivals, is_shaped: bool, unit: str) -> dict[str, object]:
    (p_weibull, p_pieces), df = rivals.p_values, len(rivals.ratios) - 1
    is_poor = bool(np.fmin(p_weibull, p_pieces) < LEVEL)
    if is_poor:
        verdict = (_curve_verdict if is_shaped else _verdict)(rivals, unit)
    elif is_shaped and not df:
        verdict = "Nearly all stays last the same time, so there is no curve to test."
    else:
        what = "departs from the fitted curve" if is_shaped else "changes during a stay"
        verdict = f"No sign that the rate of leaving {what}."
    results = rivals.shape, rivals.weibull, p_weibull, rivals.piecewise, df, p_pieces
    return dict(zip(_COLUMNS[3:], (*results, is_poor, verdict), strict=True))


def _curve_verdict(rivals: Rivals, unit: str) -> str:
    def span(piece: int) -> str:
        low, high = (figure(edge, 3) for edge in rivals.edges[piece : piece + 2])
        when = f"after {low}" if piece == len(rivals.ratios) - 1 else f"from {low} to {high}"
        return f"{rivals.ratios[piece]:.2f} times {when} {unit}s"

    most, least = span(int(rivals.ratios.argmax())), span(int(rivals.ratios.argmin()))
    return (
        f"Poor fit: against the fitted curve, the rate of leaving is {most} into a stay, and "
        f'{least}. A Weibull or a few pieces may be too stiff; stays="smooth" follows a wave.'
    )


def _verdict(rivals: Rivals, unit: str) -> str:
    shape, edges, ratios = rivals.shape, rivals.edges, rivals.ratios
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
