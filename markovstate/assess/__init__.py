"""Checks of fit, and the Timika study's test of controls."""

from .controls import ZTest, control_tests, z_test
from .exponential import exponential_stays
from .groups import groups_differ
from .observed import occupancy, stay_curves

__all__ = [
    "ZTest",
    "control_tests",
    "exponential_stays",
    "groups_differ",
    "occupancy",
    "stay_curves",
    "z_test",
]
