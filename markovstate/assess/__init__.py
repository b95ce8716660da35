"""Checks of fit, and the Timika study's test of controls."""

from .controls import ZTest, control_tests, z_test
from .exponential import exponential_stays
from .goodness import PearsonTest, pearson
from .groups import groups_differ
from .hindsight import backtest
from .observed import stay_curves
from .prevalence import occupancy

__all__ = [
    "PearsonTest",
    "ZTest",
    "backtest",
    "control_tests",
    "exponential_stays",
    "groups_differ",
    "occupancy",
    "pearson",
    "stay_curves",
    "z_test",
]
