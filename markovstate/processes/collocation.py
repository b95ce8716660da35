"""The Markov renewal equations, solved by collocation.

The entries into a state by time t are those of the stay under way, plus an integral over earlier
entries of the chance that their stay has ended with such a move by t. Rates of entry are taken to
be linear within each cell, and the equations to hold a third of the way through it and at its end.
Those are Radau's points, which stay accurate when stays are far shorter than a cell.
"""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..hazards.effect import Effect
from ..hazards.hazard import Hazards
from .generators import reachable
from .grids import Grid
from .stay_tables import StayTable, stay_table, timer_time

if TYPE_CHECKING:
    from scipy.sparse import csr_array

POINTS = np.array([1 / 3, 1])
GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
# The entries so far at each point, for a cell's two unknowns: its entries, and their tilt.
WITHIN = np.stack([POINTS, POINTS**2 - POINTS], axis=1)


class Solved(NamedTuple):
    """A unit in each source, as (times, moves or S, sources, n × T)."""

    moved: Array
    present: Array


class Collocation:
    def __init__(
        self, hazards: Hazards, effect: Effect, since: Array, age: float, times: Array, grid: Grid
    ):
        self.hazards, self.effect, self.since, self.grid = hazards, effect, since, grid
        self.times, self.size = times, len(hazards.structure.states)
        self.points = (grid.edges[:-1, None] + np.diff(grid.edges)[:, None] * POINTS).ravel()
        self.points[1::2] = grid.edges[1:]
        self.every, self.fires = np.append(self.points, times), timer_time(hazards, age)
        table = stay_table(hazards, effect, since[None], age, np.union1d(grid.first, self.every))
        self.first = table.at(self.every)
        # (moves, n × T): the chance that the stay under way ends as its timer fires
        twice = np.flatnonzero(np.diff(table.nodes) == 0)
        self.fired = (table.ended[0, twice + 1] - table.ended[0, twice]).sum(axis=0)

    def aged(self, ages: Array) -> StayTable:
        """Other stays under way, whose timers are not still to fire, as the table's rows."""
        assert self.hazards.curves
        nodes, tables = np.union1d(self.grid.first, self.every), []
        for age in ages:
            own = np.union1d(nodes, np.clip(self.hazards.curves.jumps - age, 0, nodes[-1]))
            table = stay_table(self.hazards, self.effect, self.since[None], age, own)
            tables.append(table.at(self.every)[1:])
        return StayTable(self.every, *map(np.concatenate, zip(*tables, strict=True)))

    def solve(
        self, sources: Array, stop: Array, spent: bool = False, aged: StayTable | None = None
    ) -> Solved:
        """Moves that `stop` lead nowhere. With `spent`, `present` is the time spent in a state.

        `aged` has a stay under way for each source, in place of the one that they share.
        """
        source, target = self.effect.source, self.effect.target
        goes = np.eye(self.size)[:, target] * ~stop[source, target]  # (S, moves)
        start = np.eye(self.size)[:, sources, None]
        column, split = 3 if spent else 2, len(self.points)
        first = aged or self.first
        moved = first.ended.transpose(1, 2, 0, 3) * start[source]
        present = first[column][:, split:].transpose(1, 2, 0, 3) * start
        fired = self.fired[:, None] * start[source] * (aged is None)
        smooth = moved - fired * (self.every >= self.fires)[:, None, None, None]
        if (landed := np.tensordot(goes, fired, 1)).any():
            later = self._after_timer.ended[0, :, :, None] * landed[source]
            moved, smooth = moved + later, smooth + later
            present = present + self._after_timer[column][0, split:, :, None] * landed

        is_end = ~np.isin(np.arange(self.size), source)
        links = (goes @ np.eye(self.size)[source]).T > 0
        is_live = (reachable(links)[sources] @ links).any(axis=0) & (spent | ~is_end)
        if is_live.any():
            entries = self._entries(smooth[:split], goes, np.flatnonzero(is_live))
            moved[split:] += _through(self._ended[split:], entries[:, source])
            present += _through(self._spent if spent else self._going, entries)
        if not spent:  # those who cannot leave are those who came
            arrived = np.einsum("sm,emrb->esrb", goes, moved[split:]) + start
            present[:, is_end] = arrived[:, is_end]
        return Solved(np.maximum(moved[split:], 0), np.maximum(present, 0))

    def _entries(self, given: Array, goes: Array, live: Array) -> Array:
        """(2 × cells, S, sources, n × T), cell by cell. `given` are the moves of earlier stays."""
        source, kernel, count = self.effect.source, self._ended, len(live)
        entries = np.zeros((len(given), self.size, *given.shape[2:]))
        by_move, so_far = np.zeros(given.shape), np.zeros((count, *given.shape[2:]))
        links = goes[live][:, None] * (source == live[:, None])  # (to, from, moves)
        cells = np.arange(len(given)).reshape(-1, 2)
        own = np.tensordot(kernel[cells[:, :, None], cells[:, None]], links, (3, 2))
        own = own.transpose(0, 3, 1, 4, 2, 5).reshape(len(cells), -1, 2 * count, 2 * count)
        matrices = np.kron(WITHIN, np.eye(count)) * (1 + 1e-14) - own
        for matrix, done in zip(matrices, cells[:, 0], strict=True):
            rows = slice(done, done + 2)
            moved = given[rows] + _through(kernel[rows, :done], by_move[:done])
            lacking = np.tensordot(goes[live], moved, (1, 1)).swapaxes(0, 1) - so_far
            found = np.linalg.solve(
                matrix, lacking.reshape(2 * count, *given.shape[2:]).transpose(2, 0, 1)
            )
            entries[rows, live] = found.transpose(1, 2, 0).reshape(lacking.shape)
            by_move[rows] = entries[rows, source]
            so_far += entries[done, live]
        return entries

    @cached_property
    def _after_timer(self) -> StayTable:
        lengths = self.every - self.fires
        nodes = np.union1d(self.grid.fresh, lengths[lengths > 0])
        clock = self.since[None] + self.fires
        return stay_table(self.hazards, self.effect, clock, 0.0, nodes).at(lengths)

    @cached_property
    def _table(self) -> StayTable:
        """Where the clock matters, of stays that begin at two times in each cell."""
        assert self.hazards.curves
        edges, begins = self.grid.edges, np.zeros(1)
        if self.hazards.curves.trends or len(self.hazards.structure.breaks):
            begins = (edges[:-1, None] + np.diff(edges)[:, None] * GAUSS).ravel()
        clock = begins[:, None] + self.since
        return stay_table(self.hazards, self.effect, clock, 0.0, self.grid.fresh)

    @cached_property
    def _weights(self) -> "csr_array":
        return _weights(self.every, self.grid.edges, self._table.nodes, len(self._table.ended) > 1)

    def _kernel(self, column: Array, first: int) -> Array:
        """(times, 2 × cells, ...): what each unknown adds, from the `first` time on."""
        weights = self._weights[first * len(self.points) :] if first else self._weights
        found = weights @ column.reshape(weights.shape[1], -1)
        return found.reshape(-1, len(self.points), *column.shape[2:])

    @cached_property
    def _ended(self) -> Array:
        return self._kernel(self._table.ended, 0)

    @cached_property
    def _going(self) -> Array:
        return self._kernel(self._table.going, len(self.points))

    @cached_property
    def _spent(self) -> Array:
        return self._kernel(self._table.spent, len(self.points))


def _through(kernel: Array, entries: Array) -> Array:
    return np.einsum("ekmb,kmrb->emrb", kernel, entries)


def _weights(times: Array, edges: Array, nodes: Array, by_cell: bool) -> "csr_array":
    """The integrals over each cell, up to each time, of a table that is linear between nodes.

    Rows are (times, cells, 2), and columns the table's (R, nodes). With `by_cell`, the table is
    also linear in the time of entry, through the cell's two rows.
    """
    from scipy.sparse import csr_array

    cuts = np.hstack([np.broadcast_to(nodes, (len(times), len(nodes))), times[:, None] - edges])
    cuts = np.sort(np.clip(cuts, 0, times[:, None]), axis=1)
    time, piece = np.nonzero(np.diff(cuts, axis=1))
    low, width = cuts[time, piece], cuts[time, piece + 1] - cuts[time, piece]
    panel = np.searchsorted(nodes, low, side="right") - 1
    cell = np.clip(np.searchsorted(edges, times[time] - low - width / 2) - 1, 0, len(edges) - 2)
    length, size = low + width * GAUSS[:, None], np.diff(edges)[cell]
    along = (length - nodes[panel]) / (nodes[panel + 1] - nodes[panel])
    tilt = 2 * (times[time] - length - edges[cell]) / size - 1
    by_unknown = np.stack([np.ones(tilt.shape), tilt]) * (width / size / 2)
    by_row = 0.5 + np.sqrt(0.75) * np.stack([-tilt, tilt]) if by_cell else np.ones((1, *tilt.shape))
    values = np.einsum("ugp,rgp,ngp->urnp", by_unknown, by_row, np.stack([1 - along, along]))
    unknown, row, node = np.indices((*values.shape[:3], 1))[:3]
    rows = (time * (len(edges) - 1) + cell) * 2 + unknown
    columns = (2 * cell * by_cell + row) * len(nodes) + panel + node
    count = 2 * (len(edges) - 1)
    shape = (len(times) * count, (count if by_cell else 1) * len(nodes))
    return csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape)
