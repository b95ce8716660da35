"""`Frailty`: each person's own multiplier on some moves, whose logarithm is normal."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

LARGEST_SD = 6.0  # beyond it people are simply of two kinds, and no larger value is tried
TERM = "frailty sd"


class Frailty(NamedTuple):
    moves: Array  # True for each that it multiplies
    sd: Array  # (T,)

    def nodes(self, density: float = 1.0) -> tuple[Array, Array]:
        """Standard normal deviates and their weights, for means of what follows from the hazards.

        They reach further by the sd, since a mean of the multiplier itself lies in the tail.
        """
        sd = float(self.sd[0])
        return normal_grid(min(1.2, 0.75 / max(sd, 0.1)) / density, 4 + sd)

    def factors(self, deviates: Array) -> Array:
        """(T, deviates, moves)."""
        return np.exp(self.sd[:, None, None] * deviates[:, None] * self.moves)


def sd_of(coefficient: Array | float) -> Array:
    """The sign of the parameter means nothing, so that 0 is an ordinary point of the search."""
    return np.minimum(np.abs(coefficient), LARGEST_SD)


def normal_grid(step: float, reach: float) -> tuple[Array, Array]:
    """The trapezoid rule, whose error on smooth integrands falls exponentially with 1 / step."""
    count = int(np.ceil(reach / step))
    deviates = np.arange(-count, count + 1) * step
    weights = np.exp(-(deviates**2) / 2)
    return deviates, weights / weights.sum()
