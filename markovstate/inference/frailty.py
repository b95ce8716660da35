"""Limits for a frailty's standard deviation."""

import math

import numpy as np
import pandas as pd

from ..hazards.frailty import LARGEST_SD, sd_of
from ..labels import move_name
from ..likelihoods.objective import Position
from ..preparation.design import Design, Group
from ..questions.question import LOG
from ..search.boundaries import Maximum
from ..search.optimiser import maximise
from .limits import Uncertainty, columns_of, limits_of, normal_quantile

WELL_KNOWN = 0.1  # the standard error of log sd below which its likelihood is near normal


def frailty_table(
    design: Design, group: Group, maximum: Maximum, known: Uncertainty
) -> pd.DataFrame:
    """Wald's limits on the log scale, or near 0 and the largest sd those of the profile."""
    index = design.parameters.sd
    assert index is not None
    with np.errstate(divide="ignore"):
        found = limits_of(lambda thetas: np.log(sd_of(thetas[:, [index]])), known)
    columns, sd = columns_of(found, LOG), float(sd_of(known.theta[index]))
    is_resampled = known.draws is not None and 0 < sd < LARGEST_SD
    if not (found.undetermined[0] or is_resampled or 0 < found.error[0] < WELL_KNOWN):
        shown, modelled = ((root[index] ** 2).sum() for root in (known.root, maximum.root))
        effect = shown / modelled if sd and modelled > 1e-9 else 1 / design.sampling.evidence
        if design.sampling.cluster is not None:
            effect = max(effect, 1.0)
        drop = normal_quantile(known.level) ** 2 / 2 * effect
        lower, upper = (_profiled(group, maximum, index, drop, end) for end in (0, LARGEST_SD))
        values = [
            sd if sd < LARGEST_SD else math.inf,
            lower,
            math.inf if upper >= LARGEST_SD else upper,
        ]
        columns = dict(zip(columns, np.array(values)[:, None], strict=True))
    moves = (design.structure.moves[move] for move in design.parameters.terms[index].moves)
    return pd.DataFrame({"moves": ", ".join(map(move_name, moves)), "term": "sd"} | columns)


def _profiled(group: Group, maximum: Maximum, index: int, drop: float, end: float) -> float:
    """Where the profile log likelihood has fallen by `drop` towards `end`, or else `end`."""
    from scipy.optimize import brentq

    is_sd, found = np.arange(len(maximum.theta)) == index, {}
    points = {float(sd_of(maximum.theta[index])): maximum.theta}

    def excess(sd: float) -> float:
        if sd not in found:
            heights = [-math.inf]

            def is_near(point: Position) -> bool:
                heights.append(point.loglik)
                return heights[-1] - heights[-2] < drop / 500

            start = np.where(is_sd, sd, points[min(points, key=lambda known: abs(known - sd))])
            free, curvature = maximum.free & ~is_sd, maximum.information
            point = maximise(
                group.likelihood, start, free, curvature=curvature, rough=True, watch=is_near
            ).point
            points[sd], found[sd] = point.theta, max(maximum.loglik - point.loglik, 0)
        return math.sqrt(found[sd]) - math.sqrt(drop)

    near = float(sd_of(maximum.theta[index]))
    while near != end:
        far = min(near * 1.3 + 0.3, end) if end else max(near * 0.7 - 0.2, 0)
        if excess(far) > 0:
            if not maximum.converged:
                return math.nan
            return float(brentq(excess, near, far, xtol=2e-3, rtol=5e-3))
        near = far
    return end
