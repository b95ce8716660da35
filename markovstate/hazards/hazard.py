"""`Hazards`: every move's intensity at any time, for a stack of people and parameters."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .structure import Structure


class Hazards(NamedTuple):
    structure: Structure
    rates: Array  # (..., periods, moves)

    def matrices(self) -> Array:
        """The rates as (..., periods, S, S)."""
        matrix = np.zeros((*self.rates.shape[:-1], *(len(self.structure.states),) * 2))
        matrix[..., self.structure.source, self.structure.target] = self.rates
        return matrix
