"""Where a curve may bend. Over the stay only whole stays count, and no unit of time."""

import numpy as np
import pandas as pd

from ..arrays import Array
from ..hazards.bases import YEAR, Basis, Linear, Season, Spline
from ..hazards.curves import Curve

STAY_BASES, TREND_BASES = 20, 16


def stay_spline(lengths: Array, weights: Array, longest: float) -> Spline:
    """For moves after stays of these `lengths`, of which some are above 0.

    Knots are spread partly by the log of the length and partly by the moves, and are no closer
    than the lengths are known.
    """
    values, shares = tied(lengths[lengths > 0], weights[lengths > 0])
    resolution, reached = _resolution(values, shares), np.cumsum(shares)
    levels = np.arange(1, 10) / 10
    deciles = values[np.searchsorted(reached, levels - 1e-9)]
    bend = max(deciles[4] / 8, 2 * resolution)
    marks = np.log1p(np.array([0, *deciles, longest]) / bend)
    passed = 0.6 * marks / marks[-1] + 0.4 * np.array([0, *levels, 1])
    wanted = bend * np.expm1(np.interp(np.linspace(0, 1, STAY_BASES - 2), passed, marks))
    knots = [0.0]
    for knot in wanted[1:-1]:
        least = max(1.499 * resolution, 1e-3 * knot)
        if knot - knots[-1] > least and longest - knot > least:
            knots.append(knot)
    return Spline(np.array([*knots, longest]), STAY_BASES - 1, bend)


def trend_basis(kind: str, seen: tuple[float, float], origin: pd.Timestamp | None) -> Basis:
    """`seen` has the first and last time on a clock that starts at the date `origin`."""
    if kind == "season":
        assert origin is not None
        return Season((pd.Timestamp(2000, 1, 1) - origin) / pd.Timedelta(days=1))
    if kind == "linear":
        return Linear(*seen)
    return Spline(np.linspace(*seen, TREND_BASES - 2), TREND_BASES - 1)


def short_season(curves: list[Curve], seen: tuple[float, float]) -> list[str]:
    if not any(isinstance(curve.basis, Season) for curve in curves) or np.ptp(seen) >= YEAR - 2:
        return []
    return [
        f"the data span only {np.ptp(seen):.0f} days, under a year, so a season cannot be told "
        "from a trend, and the months not seen are a guess."
    ]


def tied(lengths: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct lengths in order, allowing for rounding, and their shares."""
    seen, own = np.unique(lengths, return_inverse=True)
    is_new = np.append(True, np.diff(seen) > 1e-9 * seen[-1])
    return seen[is_new], np.bincount((np.cumsum(is_new) - 1)[own], weights) / weights.sum()


def _resolution(values: Array, shares: Array) -> float:
    """The usual gap between lengths that many moves share, as on weekly visits; else the least."""
    heaps = values[shares > 0.0199]
    if len(heaps) > 2 and shares[shares > 0.0199].sum() > 0.499:
        return float(np.sort(np.diff(heaps))[(len(heaps) - 2) // 2])
    return float(np.diff(values).min()) if len(values) > 2 else 0.0
