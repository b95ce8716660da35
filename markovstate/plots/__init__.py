"""Figures. Each draws on `ax=` if given one, returns the Figure, and needs no display.

A figure with several panels takes a list of axes.
"""

from .calibration import backtest
from .checks import occupancy, person, sojourns, stay_curves
from .counts import against_count
from .curves import hazard, season, trend
from .diagram import diagram
from .estimates import hazard_ratios, intensities, probabilities
from .register import visits

__all__ = [
    "against_count",
    "backtest",
    "diagram",
    "hazard",
    "hazard_ratios",
    "intensities",
    "occupancy",
    "person",
    "probabilities",
    "season",
    "sojourns",
    "stay_curves",
    "trend",
    "visits",
]
