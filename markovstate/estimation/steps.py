"""Histories as steps: stretches of time with one generator, and what was seen at each end."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, following, latest, preceding, run_starts, upcoming
from ..chain.probabilities import reachable
from ..chain.structure import Structure
from ..histories import NO_STATE, WATCHED, Records
from .intervals import Graph

# Moves were unseen; so they were, and an exactly timed entry ends the step; the state held, and
# a move may end the step; the state held to the end.
PANEL, ENTRY, MOVE, HOLD = range(4)
ANY = NO_STATE  # the code of a look that rules out no state


class Steps(NamedTuple):
    """`row` gives a step its covariates. `linked` steps start at the look that ended the last."""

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


def steps_of(records: Records, code: Array, usable: Array, blank: Array) -> Steps:
    """The steps whose rows are `usable`. `code` is what each row saw; `blank` rows saw nothing."""
    if records.layout != "panel":
        row = np.flatnonzero(usable)
        before, after = code[row], records.next_state[row]
        kind, linked = np.full(len(row), MOVE, dtype=np.int8), np.zeros(len(row), dtype=bool)
        after = np.where(after == NO_STATE, before, after)
        return Steps(row, row, records.start[row], records.stop[row], before, after, kind, linked)

    # A look without its covariates is passed over, unless it dates a move.
    watched = records.watch == WATCHED
    is_exact = np.array([name in records.exact for name in records.labels] + [False])[records.state]
    dates_a_move = watched | preceding(watched, False) | is_exact
    is_last = following(run_starts(records.person), True)
    kept = np.flatnonzero(usable | dates_a_move | is_last)
    kept = kept[_between_marks(records.person[kept], ~blank[kept])]
    pairs = np.flatnonzero(~run_starts(records.person[kept])[1:] & usable[kept[:-1]])
    row, end_row = kept[pairs], kept[pairs + 1]
    last_seen = records.state[latest((records.state != NO_STATE) | run_starts(records.person))[row]]
    enters = is_exact[end_row] & (records.state[end_row] != last_seen)
    kind = np.select([watched[row], enters], [MOVE, ENTRY], PANEL).astype(np.int8)
    start, stop = records.start[row], records.start[end_row]
    linked = row == preceding(end_row, -1)
    return Steps(row, end_row, start, stop, code[row], code[end_row], kind, linked)


def _between_marks(person: Array, marked: Array) -> Array:
    """True from each person's first marked row to their last."""
    if marked.all():
        return marked
    since = latest(marked)
    until = upcoming(marked)
    has_both = (since >= 0) & (until < len(marked))
    return has_both & (person[since] == person[np.minimum(until, len(marked) - 1)])


def cut_at(steps: Steps, breaks: Array, certain: Array) -> tuple[Steps, Array]:
    """Cut the steps that span a break. Also gives each step's period.

    `certain` says which codes name one state.
    """
    if not len(breaks):
        return steps, np.zeros(len(steps.row), dtype=np.intp)
    first = np.searchsorted(breaks, steps.start, side="right")
    pieces = np.maximum(np.searchsorted(breaks, steps.stop, side="left") - first, 0) + 1
    whole = np.repeat(np.arange(len(first)), pieces)
    opens = run_starts(whole)
    closes, cut = following(opens, True), steps.take(whole)
    period = first[whole] + np.arange(len(whole)) - latest(opens)
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])
    watched = cut.kind >= MOVE
    between = np.where(watched & certain[cut.before], cut.before, ANY)
    return Steps(
        row=cut.row,
        end_row=np.where(closes, cut.end_row, -1),
        start=np.maximum(cut.start, edges[period]),
        stop=np.minimum(cut.stop, edges[period + 1]),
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
    """(kinds, S, S): the pairs that each kind of step can produce, by the moves that are open."""
    direct, unseen = np.zeros((2, graph.size, graph.size), dtype=bool)
    direct[graph.source, graph.target] = is_open
    unseen[graph.source, graph.target] = is_open & graph.unseen
    same, reach = np.eye(graph.size, dtype=bool), reachable(unseen)
    return np.stack([reach, reach @ direct, same | direct, same])
