"""Host-vector transmission models: R0, equilibria, and the κ that links them to patients."""

from .compartments import Compartments
from .figures import plot_bifurcation, plot_sensitivity, plot_trajectories
from .models import dengue_vaccine, migration, nets, vaccine_fogging

__all__ = [
    "Compartments",
    "dengue_vaccine",
    "migration",
    "nets",
    "plot_bifurcation",
    "plot_sensitivity",
    "plot_trajectories",
    "vaccine_fogging",
]
