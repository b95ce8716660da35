"""Spells: stretches of time with one generator, and what was seen at each end."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import ROUNDING, Array, following, latest, run_starts
from ..hazards.structure import Structure
from ..processes.generators import reachable
from .panel import Graph

# Moves were unseen; so they were, and an exactly timed entry ends the spell; the state held, and
# a move may end the spell; the state held to the end.
PANEL, ENTRY, MOVE, HOLD = range(4)
ANY = -1  # the code of a look that rules out no state


class Spells(NamedTuple):
    """`row` gives a spell its covariates. `linked` spells start at the look that ended the last."""

    row: Array
    end_row: Array  # -1 at a break
    start: Array
    stop: Array
    before: Array
    after: Array
    kind: Array
    linked: Array

    def take(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in self))


def cut_at(spells: Spells, breaks: Array, certain: Array) -> tuple[Spells, Array]:
    """Cut the spells that span a break. Also gives each spell's period.

    `certain` says which codes name one state.
    """
    if not len(breaks):
        return spells, np.zeros(len(spells.row), dtype=np.intp)
    slack = ROUNDING * np.maximum(np.abs(spells.start), np.abs(spells.stop))
    first = np.searchsorted(breaks, spells.start + slack, side="right")
    pieces = np.maximum(np.searchsorted(breaks, spells.stop - slack, side="left") - first, 0) + 1
    whole = np.repeat(np.arange(len(first)), pieces)
    opens = run_starts(whole)
    closes, cut = following(opens, True), spells.take(whole)
    period = first[whole] + np.arange(len(whole)) - latest(opens)
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])
    watched = cut.kind >= MOVE
    between = np.where(watched & certain[cut.before], cut.before, ANY)
    return Spells(
        row=cut.row,
        end_row=np.where(closes, cut.end_row, -1),
        start=np.where(opens, cut.start, edges[period]),
        stop=np.where(closes, cut.stop, edges[period + 1]),
        before=np.where(opens, cut.before, between),
        after=np.where(closes, cut.after, between),
        kind=np.where(closes, cut.kind, np.where(watched, HOLD, PANEL)).astype(np.int8),
        linked=cut.linked | ~opens,
    ), period


def graph_of(structure: Structure, exact: tuple[str, ...]) -> Graph:
    """Nobody leaves an absorbing state, so no entry into one needs ruling out."""
    can_leave = structure.can_leave
    is_timed = np.array([state in exact for state in structure.states]) & can_leave
    size = len(structure.states)
    return Graph(structure.source, structure.target, ~is_timed[structure.target], size)


def possible_pairs(graph: Graph, is_open: Array) -> Array:
    """(kinds, S, S): the pairs that each kind of spell can produce, by the moves that are open."""
    direct, unseen = np.zeros((2, graph.size, graph.size), dtype=bool)
    direct[graph.source, graph.target] = is_open
    unseen[graph.source, graph.target] = is_open & graph.unseen
    same, reach = np.eye(graph.size, dtype=bool), reachable(unseen)
    return np.stack([reach, reach @ direct, same | direct, same])
