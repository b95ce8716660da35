"""The compiled loops between a table of the trends and the nodes of each spell.

A spell of n steps has two Gauss points in each, and then its end: 2n + 1 nodes. `start` and `span`
are in rows of the table, which is read by cubic interpolation.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled
from ..hazards.bases import LARGEST_LOG

_GAUSS = 0.5 - 0.5 / math.sqrt(3)


@_compiled
def _place(start: float, span: float, node: int, steps: int) -> tuple[int, tuple[float, ...]]:
    """The first of four rows, and their weights."""
    part = 1.0 if node == 2 * steps else (node // 2 + (1 - _GAUSS if node % 2 else _GAUSS)) / steps
    row = int(start + span * part)
    x = start + span * part - row
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    return row - 1, (outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1))


@_compiled
def rates_at(
    start: Array, span: Array, nodes: Array, log_rates: Array, table: Array, rates: Array
) -> None:
    """Fill `rates` (nodes, M), from `log_rates` (looks, M) and the log trends (rows, M)."""
    for n in range(len(start)):
        for node in range(nodes[n], nodes[n + 1]):
            row, weight = _place(start[n], span[n], node - nodes[n], (nodes[n + 1] - nodes[n]) // 2)
            for m in range(rates.shape[1]):
                value = log_rates[n, m]
                for k in range(4):
                    value += weight[k] * table[row + k, m]
                rates[node, m] = math.exp(min(value, LARGEST_LOG))


@_compiled
def trend_scores(
    start: Array,
    span: Array,
    nodes: Array,
    person: Array,
    by_node: Array,
    columns: Array,
    scores: Array,
) -> None:
    """Add to `scores` (people, P) the derivatives `by_node` times the `columns` (rows, P)."""
    for n in range(len(start)):
        own = np.uintp(person[n])
        for node in range(nodes[n], nodes[n + 1]):
            if by_node[node] != 0:
                steps = (nodes[n + 1] - nodes[n]) // 2
                row, weight = _place(start[n], span[n], node - nodes[n], steps)
                for k in range(4):
                    value, line = weight[k] * by_node[node], np.uintp(row + k)
                    for p in range(columns.shape[1]):
                        scores[own, p] += value * columns[line, p]
