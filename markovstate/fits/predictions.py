"""Putting a question to a fit, for any number of people, with limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import DataError
from ..hazards.hazard import Hazards
from ..hazards.parameters import ZERO
from ..hazards.structure import Structure
from ..inference.limits import (
    NUDGE,
    Limits,
    Uncertainty,
    along,
    is_logged,
    limits,
    linked,
    linked_slopes,
)
from ..likelihoods.patterns import LARGEST_LOG_RATE
from ..preparation.design import Design
from ..processes.process import Subjects
from ..questions.question import Question
from .profiles import Profiles

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class View:
    """The chain that a fit answers for: the fitted one, or that with its split states pooled."""

    design: Design
    structure: Structure
    pooling: Array | None = None  # (fitted moves, moves): 1 where one is part of the other

    @classmethod
    def pooled(cls, design: Design) -> "View":
        fitted = design.structure
        whole = {part: state for state, parts in design.parts.items() for part in parts}
        states = tuple(dict.fromkeys(whole.get(state, state) for state in fitted.states))
        pairs = [(whole.get(a, a), whole.get(b, b)) for a, b in fitted.moves]
        moves = sorted(
            {p for p in pairs if p[0] != p[1]}, key=lambda p: tuple(map(states.index, p))
        )
        pooling = np.array([[pair == move for move in moves] for pair in pairs], dtype=float)
        details = fitted.breaks, fitted.unit, fitted.origin, fitted.recurrence_caveat
        return cls(design, Structure(states, tuple(moves), *details), pooling)

    def shares(self, thetas: Array) -> Array:
        """(T, parts): each part's share of the stays in its state; equal where there are none."""
        sizes = [len(parts) for parts in self.design.parts.values()]
        blocks = np.split(thetas[:, thetas.shape[1] - sum(sizes) :], np.cumsum(sizes)[:-1], axis=1)
        counts = [np.exp(block - block.max(axis=1, keepdims=True)) for block in blocks]
        return np.hstack([each / each.sum(axis=1, keepdims=True) for each in counts])

    def log_rates(self, thetas: Array, columns: Array) -> Array:
        """(T, people, periods, moves)."""
        log_rates = np.minimum(self.design.parameters.log_rates(thetas, columns), LARGEST_LOG_RATE)
        if self.pooling is None:
            return log_rates
        parts = self.design.part_names
        shares = np.pad(self.shares(thetas), ((0, 0), (0, 1)), constant_values=1)
        leaving = [parts.index(a) if a in parts else -1 for a, _ in self.design.structure.moves]
        with np.errstate(divide="ignore"):
            return np.maximum(
                np.log(np.exp(log_rates) * shares[:, None, None, leaving] @ self.pooling), ZERO
            )


def answered(view: View, question: Question, profiles: Profiles, known: Uncertainty) -> Limits:
    """Limits (people, keys), or (1, keys) for an average."""
    found, values, slopes = [], 0.0, 0.0

    def finished(values: Array, slopes: Array) -> Limits:
        slopes = linked_slopes(values[0], slopes, question.scale)
        return limits(linked(values, question.scale), slopes, known, is_logged(question.scale))

    for rows, own_values, own_slopes in _by_chunk(view, question, profiles.columns, known):
        if profiles.weights is None:
            found.append(finished(own_values, own_slopes))
        else:
            with np.errstate(invalid="ignore"):
                values += np.einsum("tnkp,n->tkp", own_values, profiles.weights[rows])[:, None]
                slopes += np.einsum("tnkp,n->tkp", own_slopes, profiles.weights[rows])[:, None]
    if profiles.weights is not None:
        return finished(np.asarray(values), np.asarray(slopes))
    return Limits(*map(np.concatenate, zip(*found, strict=True)))


def _by_chunk(
    view: View, question: Question, columns: Array, known: Uncertainty
) -> Iterator[tuple[slice, Array, Array]]:
    """The pairs at each point, and their slopes along the root, as (..., people, keys, 2).

    Differences are taken in the log intensities, which are fewer than the parameters.
    """
    points, structure = known.points(), view.structure
    shape = (len(structure.breaks) + 1, len(structure.moves))
    nudges = NUDGE * np.eye(shape[0] * shape[1]).reshape(-1, 1, *shape)
    each = max(len(question.keys), len(structure.states) ** 2) * 4
    at_once = max(1, _NUMBERS_AT_ONCE // (each * (len(points) + 2 * len(nudges))))

    def pairs(log_rates: Array) -> Array:
        batches = np.array_split(
            log_rates, min(len(log_rates), 1 + log_rates[..., 0, 0].size * each // _NUMBERS_AT_ONCE)
        )
        return np.concatenate(
            [question.compute(Subjects(Hazards(structure, np.exp(b)))) for b in batches]
        )

    for first in range(0, len(columns), at_once):
        rows = slice(first, first + at_once)
        log_rates = view.log_rates(points, columns[rows])
        if log_rates[0].max() >= LARGEST_LOG_RATE and not len(known.beyond):
            raise DataError(
                "In at=: a value is so far outside the data that an intensity overflows."
            )
        up, down = np.split(pairs(log_rates[0] + np.concatenate([nudges, -nudges])), 2)
        moved = along(lambda thetas, rows=rows: view.log_rates(thetas, columns[rows]), known)  # type: ignore[misc]
        moved = moved.reshape(*moved.shape[:2], len(nudges)).transpose(1, 0, 2)
        with np.errstate(invalid="ignore", over="ignore"):
            change = (up - down) / (2 * NUDGE)
            slopes = moved @ change.reshape(*change.shape[:2], -1).transpose(1, 0, 2)
        yield rows, pairs(log_rates), slopes.transpose(1, 0, 2).reshape(-1, *change.shape[1:])
