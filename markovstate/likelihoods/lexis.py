"""Integrals along stays, on one grid of start times and ages that all of them share."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre, polynomial

from ..arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NODES = 4  # of Gauss, in each panel; and the start times from which one is interpolated


class Lexis:
    """A function is known by its values (starts, ages). Within a panel it is a cubic.

    `operator` (stays, ...) takes `extended` values to each stay's integral. It has a few entries
    a row, since a stay's whole panels come from a running total.
    """

    def __init__(self, start: Array, begins: Array, ends: Array, edges: Array, spacing: float):
        """Stays begun at `start`, from the age `begins` to `ends`. Starts are `spacing` apart."""
        from scipy.sparse import csr_array

        points, weights = legendre.leggauss(NODES)
        points, self.edges, width = (points + 1) / 2, edges, np.diff(edges)[:, None]
        self.ages, self.weights = (edges[:-1, None] + width * points).ravel(), width * weights / 2
        self._partial = polynomial.polyint(np.linalg.inv(np.vander(points, increasing=True)))
        self.starts, line, share = _lines(start, spacing)
        across, late = len(self.ages) + len(width), np.flatnonzero(begins > 0)

        def from_zero(rows: Array | slice, ages: Array) -> "csr_array":
            column, value = self._up_to(ages)
            columns = (line[rows, :, None] * across + column[:, None]).astype(np.int32)
            counts = np.zeros(len(start) + 1, dtype=np.int64)
            counts[1:][rows] = columns[0].size if len(columns) else 0
            values, shape = (
                share[rows, :, None] * value[:, None],
                (len(start), len(self.starts) * across),
            )
            return csr_array(
                (values.ravel(), columns.ravel(), np.cumsum(counts).astype(np.int32)), shape
            )

        self.operator = from_zero(slice(None), ends)
        if len(late):
            self.operator = self.operator - from_zero(late, begins[late])

    def _up_to(self, ages: Array) -> tuple[Array, Array]:
        panel = np.clip(np.searchsorted(self.edges, ages) - 1, 0, len(self.weights) - 1)
        width = np.diff(self.edges)[panel]
        part = (
            polynomial.polyval((ages - self.edges[panel]) / width, self._partial).T * width[:, None]
        )
        column = np.column_stack(
            [panel[:, None] * NODES + np.arange(NODES), len(self.ages) + panel]
        )
        return column.astype(np.int32), np.column_stack([part, np.ones(len(ages))])

    def extended(self, values: Array) -> Array:
        """(starts, ages, k) with the running totals at each panel's start, as a matrix."""
        by_panel = values.reshape(len(values), *self.weights.shape, -1)
        totals = np.zeros((len(values), len(self.weights), values.shape[2]))
        np.cumsum(
            np.einsum("spgk,pg->spk", by_panel, self.weights)[:, :-1], axis=1, out=totals[:, 1:]
        )
        return np.concatenate([values, totals], axis=1).reshape(-1, values.shape[2])

    def folded(self, extended: Array) -> Array:
        """The transpose of `extended`: the time at risk at each node, as (starts, ages, k)."""
        extended = extended.reshape(
            len(self.starts), len(self.ages) + len(self.weights), extended.shape[1]
        )
        own, totals = np.split(extended, [len(self.ages)], axis=1)
        later = np.zeros(totals.shape)
        np.cumsum(
            totals[:, :0:-1], axis=1, out=later[:, -2::-1] if totals.shape[1] > 1 else later[:, :0]
        )
        return own + (later[:, :, None] * self.weights[..., None]).reshape(own.shape)


def _lines(start: Array, spacing: float) -> tuple[Array, Array, Array]:
    """The grid's starts, and for each stay those around its own, with Lagrange's weights."""
    if spacing == np.inf:
        start = np.zeros(len(start))
    count = int(np.ptp(start) / spacing) + NODES
    seen, own = np.unique(start, return_inverse=True)
    if len(seen) <= count:
        return seen, own[:, None].astype(np.int32), np.ones((len(start), 1))
    place = (seen - seen[0]) / np.ptp(seen) * (count - 1)
    first = np.clip(place.astype(np.int32) - 1, 0, count - NODES)
    basis = np.linalg.inv(np.vander(np.arange(NODES), increasing=True))
    lines = first[:, None] + np.arange(NODES, dtype=np.int32)
    return (
        np.linspace(seen[0], seen[-1], count),
        lines[own],
        polynomial.polyval(place - first, basis).T[own],
    )
