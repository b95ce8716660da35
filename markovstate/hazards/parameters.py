"""Which number goes where: from a vector of parameters to log intensities, and to their names."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..labels import move_name
from .formulas import Block
from .structure import Structure

ZERO = -1000.0  # the log of an intensity of 0: its exponential is 0, yet arithmetic stays finite


class Term(NamedTuple):
    """A parameter as the user reads it. A baseline has no `term`."""

    moves: tuple[int, ...]
    term: str
    name: str


class Parameters:
    """Log intensities are columns @ coefficients + offset.

    The columns are one for each period, then those of each block. `slot` (C, M) has each
    coefficient's place in theta, or -1. `to_user` (P, P) turns theta into the `terms`.
    """

    def __init__(
        self,
        structure: Structure,
        blocks: Sequence[Block],
        tied: Sequence[tuple[tuple[int, ...], int | None]],
        fixed: Mapping[int, float],
    ):
        """`tied` has each set of moves that share their parameters, and the block they use."""
        self.periods = periods = len(structure.breaks) + 1
        starts = np.cumsum([periods, *(len(block.terms) for block in blocks)])
        self.slot = np.full((starts[-1], len(structure.moves)), -1)
        self.offset = np.zeros(len(structure.moves))
        for move, value in fixed.items():
            self.offset[move] = np.log(value) if value else ZERO
        self.terms: list[Term] = []
        columns: list[int] = []
        maps, informative = [], []
        for moves, used in tied:
            block = None if used is None else blocks[used]
            own = [*range(periods), *([] if used is None else range(*starts[used : used + 2]))]
            self.slot[np.ix_(own, moves)] = np.arange(len(own))[:, None] + len(columns)
            columns += own
            name = " = ".join(move_name(structure.moves[move]) for move in moves)
            later = [f"period[T.{period}]" for period in structure.period_names()[1:]]
            for term in ["", *later, *(block.terms if block else ())]:
                self.terms.append(Term(moves, term, f"{name}: {term}" if term else name))
            maps.append(_user_map(periods, block))
            informative += [True] * periods + (list(block.informative) if block else [])

        self.size, self.column = len(columns), np.array(columns, dtype=np.intp)
        self.informative = np.array(informative, dtype=bool)
        self.is_baseline = self.column < periods
        self.has_covariates = not self.is_baseline.all()
        self.ties = (self.slot.reshape(-1, 1) == np.arange(self.size)).astype(float)
        self.to_user, first = np.zeros((self.size, self.size)), 0
        for each in maps:
            self.to_user[first : first + len(each), first : first + len(each)] = each
            first += len(each)

    def coefficients(self, theta: Array) -> Array:
        """(..., C, M), from (..., P or more)."""
        return (theta[..., : self.size] @ self.ties.T).reshape(*theta.shape[:-1], *self.slot.shape)

    def gather(self, by_coefficient: Array) -> Array:
        """Sum (..., C, M) into (..., P)."""
        return by_coefficient.reshape(*by_coefficient.shape[:-2], len(self.ties)) @ self.ties

    def log_rates(self, thetas: Array, columns: Array) -> Array:
        """(T, n, periods, M), for T vectors of parameters and n rows of the blocks' columns."""
        coefficients = self.coefficients(thetas)
        baselines, effects = coefficients[:, : self.periods], coefficients[:, self.periods :]
        return (baselines + self.offset)[:, None] + (columns @ effects)[:, :, None]

    def from_rates(self, log_rates: Array) -> Array:
        """The theta with about these log intensities (M,), and no effect of any covariate."""
        means = np.array([log_rates[list(term.moves)].mean() for term in self.terms])
        return np.where(self.is_baseline, means, 0.0)

    def siblings(self, index: int | np.integer) -> Array:
        """True for every parameter of the same moves."""
        return np.array([term.moves == self.terms[index].moves for term in self.terms])


def _user_map(periods: int, block: Block | None) -> Array:
    """Users read the first period at covariates of 0, and every other term as a contrast."""
    matrix = np.eye(periods + (len(block.terms) if block else 0))
    matrix[1:periods, 0] = -1
    if block:
        matrix[0, periods:] = -block.centre @ block.rotation
        matrix[periods:, periods:] = block.rotation
    return matrix
