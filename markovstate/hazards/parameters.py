"""Which number goes where: from a vector of parameters to log intensities, and to their names."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..labels import move_name
from . import frailty
from .formulas import Block
from .structure import Structure

ZERO = -1000.0  # the log of an intensity of 0: its exponential is 0, yet arithmetic stays finite


class Term(NamedTuple):
    """A parameter as the user reads it. A baseline has no `term`."""

    moves: tuple[int, ...]
    term: str
    name: str


class Tie(NamedTuple):
    """Moves that share one column's effect, or with no `term` their baseline in every period."""

    moves: tuple[int, ...]
    term: str


class Parameters:
    """Log intensities are columns @ coefficients + offset.

    The columns are one for each period, then those of each block. `ties` (C × M, P) turns theta
    into the coefficients, and `to_user` (P, P) into the `terms`. `slot` (C, M) has the term of
    each move's periods and unrotated columns, or -1. With a frailty, the last column is a person's
    standard normal deviate, and `sd` is the place in theta of its coefficient.
    """

    def __init__(
        self,
        structure: Structure,
        blocks: Sequence[Block],
        used: Mapping[int, int],
        ties: Sequence[Tie],
        fixed: Mapping[int, float],
        frail: tuple[int, ...] = (),
    ):
        """`used` has the block of each move that has one."""
        self.periods = periods = len(structure.breaks) + 1
        moves = len(structure.moves)
        starts = np.cumsum([periods, *(len(block.terms) for block in blocks)])
        self.offset = np.zeros(moves)
        for move, value in fixed.items():
            self.offset[move] = np.log(value) if value else ZERO
        later = [f"period[T.{period}]" for period in structure.period_names()[1:]]
        self.slot = np.full((starts[-1], moves), -1)
        self.terms: list[Term] = []
        numbers: dict[tuple[tuple[int, ...], int, str], int] = {}
        columns = []
        for move in (move for move in range(moves) if move not in fixed):
            own = list(enumerate(["", *later]))
            if move in used:
                own += enumerate(blocks[used[move]].terms, starts[used[move]])
            for column, term in own:
                shared = "" if column < periods else term
                sharing = joined(move, (tie.moves for tie in ties if tie.term == shared))
                key = sharing, min(column, periods), term
                self.slot[column, move] = numbers.setdefault(key, len(numbers))
                if len(numbers) > len(self.terms):
                    name = " = ".join(move_name(structure.moves[each]) for each in sharing)
                    self.terms.append(Term(sharing, term, f"{name}: {term}" if term else name))
                    columns.append(column)

        self.frail, self.sd = np.isin(np.arange(moves), frail), len(columns) if frail else None
        if frail:
            name = " = ".join(move_name(structure.moves[each]) for each in frail)
            self.terms.append(Term(frail, frailty.TERM, f"{name}: {frailty.TERM}"))
            columns.append(len(self.slot))
        self.size, self.column = len(columns), np.array(columns, dtype=np.intp)
        self.is_baseline = self.column < periods
        self.has_covariates = not self.is_baseline.all()
        self.informative = np.ones(self.size, dtype=bool)
        self.ties = (self.slot.reshape(-1, 1) == np.arange(self.size)).astype(float)
        self.to_user = np.eye(self.size)
        for linked in {joined(term.moves[0], (tie.moves for tie in ties)) for term in self.terms}:
            self._lay_out(linked, {move: blocks[used[move]] for move in linked if move in used})
        if self.sd is not None:
            self.slot = np.vstack([self.slot, np.where(self.frail, self.sd, -1)])
            self.ties = np.vstack([self.ties, np.outer(self.frail, np.eye(self.size)[self.sd])])
        self._touches: Array = np.abs(self.by_move()).sum(axis=0) > 0

    def _lay_out(self, linked: tuple[int, ...], blocks: Mapping[int, Block]) -> None:
        """Fill in some moves that share nothing with the rest.

        Users read the first period at covariates of 0, and every other term as a contrast.
        """
        slots = self.slot[:, linked]
        for first, *later in slots[: self.periods].T:
            self.to_user[later, first] = -1
        if (slots != slots[:, :1]).any():
            self._share_some(linked, blocks)
        elif blocks:
            block, own = blocks[linked[0]], self._effects(linked[0])
            self.to_user[slots[0, 0], own] = -block.centre @ block.rotation
            self.to_user[np.ix_(own, own)] = block.rotation
            self.informative[own] = block.informative

    def _share_some(self, linked: tuple[int, ...], blocks: Mapping[int, Block]) -> None:
        """Ties hold in the user's terms, which may be badly scaled, so these are whitened anew.

        A baseline in theta is then the mean, over its moves, of the log rate at the centre.
        """
        by_term = np.zeros(self.by_move().shape)  # the coefficients, for one unit of each effect
        is_seen = np.ones(self.slot.shape, dtype=bool)
        for move, block in blocks.items():
            own, rows = self._effects(move), self.periods + np.flatnonzero(self._uses(move))
            by_term[rows[:, None], move, own] = np.linalg.inv(block.rotation)
            by_term[: self.periods, move, own] = block.centre
            is_seen[rows, move] = block.informative
        scale = np.linalg.norm(by_term[self.periods :], axis=(0, 1))
        firsts = np.unique(self.slot[0, linked])
        centres = np.array([by_term[0, self.slot[0] == first].mean(axis=0) for first in firsts])
        for first, centre in zip(firsts, centres, strict=True):
            by_term[: self.periods, self.slot[0] == first] -= centre
        is_seen[1 : self.periods] = False

        # A baseline's own effects come first, so that they move no other baseline's intensities.
        stages: dict[frozenset[int], list[int]] = {}
        for index in np.flatnonzero(scale).tolist():
            stages.setdefault(frozenset(self.slot[0, self.terms[index].moves]), []).append(index)
        seen, rotation = by_term[is_seen], np.zeros((self.size, self.size))
        for _, stage in sorted(stages.items(), key=lambda item: len(item[0])):
            axes, done = np.eye(self.size)[:, stage] / scale[stage], rotation * self.informative
            for _ in range(2):  # the second pass removes the rounding of the first
                axes -= done @ ((seen @ done).T @ (seen @ axes))
            _, sizes, turn = np.linalg.svd(np.pad(seen @ axes, ((0, len(stage)), (0, 0))))
            self.informative[stage] = sizes > max(1e-9, 1e-14 * sizes[0])
            rotation[:, stage] = axes @ turn.T / np.where(self.informative[stage], sizes, 1)
        effects = np.flatnonzero(scale)
        self.ties[:, effects] = by_term.reshape(len(self.ties), -1) @ rotation[:, effects]
        self.to_user[:, effects] = rotation[:, effects]
        self.to_user[firsts] -= centres @ rotation

    def _uses(self, move: int) -> Array:
        return self.slot[self.periods :, move] >= 0

    def _effects(self, move: int) -> Array:
        return self.slot[self.periods :, move][self._uses(move)]

    def by_move(self) -> Array:
        """`ties` as (C, M, P)."""
        return self.ties.reshape(*self.slot.shape, self.size)

    def coefficients(self, theta: Array) -> Array:
        """(..., C, M), from (..., P or more)."""
        return (theta[..., : self.size] @ self.ties.T).reshape(*theta.shape[:-1], *self.slot.shape)

    def gather(self, by_coefficient: Array) -> Array:
        """Sum (..., C, M) into (..., P)."""
        return by_coefficient.reshape(*by_coefficient.shape[:-2], len(self.ties)) @ self.ties

    def log_rates(self, thetas: Array, columns: Array) -> Array:
        """(T, n, periods, M), for T vectors of parameters and n rows of the blocks' columns.

        Without a column for the frailty, they are the median person's.
        """
        coefficients = self.coefficients(thetas)[:, : self.periods + columns.shape[-1]]
        baselines, effects = coefficients[:, : self.periods], coefficients[:, self.periods :]
        return (baselines + self.offset)[:, None] + (columns @ effects)[:, :, None]

    def reach(self, widest: Array) -> Array:
        """About how far one unit of each parameter moves a log intensity, for columns this wide."""
        return (np.abs(self.by_move()) * widest[:, None, None]).max(axis=(0, 1), initial=1.0)

    def from_rates(self, log_rates: Array) -> Array:
        """The theta with about these log intensities (M,), and no effect of any covariate."""
        means = np.array([log_rates[list(term.moves)].mean() for term in self.terms])
        return np.where(self.is_baseline, means, 0.0)

    def siblings(self, index: int | np.integer) -> Array:
        """True for every parameter that bears on one of the same moves."""
        return self._touches[:, index] @ self._touches


def joined(move: int, sets: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    """The moves that some sets join to this one, directly or through others."""
    found, rest = {move}, list(sets)
    for _ in rest:
        found = found.union(*(each for each in rest if not found.isdisjoint(each)))
    return tuple(sorted(found))
