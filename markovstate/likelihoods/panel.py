"""The log chance of getting from one state to another unwatched, and its score."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from .series import series

_SQUARED_AT_ONCE = 2**21  # numbers in the largest array


class Graph(NamedTuple):
    """The moves. One that is not `unseen` enters a state whose every entry has its own row."""

    source: Array
    target: Array
    unseen: Array
    size: int


def log_chances(
    graph: Graph, rates: Array, span: Array, start: Array, end: Array, enters: Array
) -> tuple[Array, Array]:
    """Log chances (n,) and their derivatives (M, n) in the log of the `rates` (M, n)."""
    (chance, jumps), score = np.empty((2, len(span))), np.empty(rates.shape)
    series(np.ascontiguousarray(rates), span, start, end, enters, *graph, chance, jumps, score)
    with np.errstate(divide="ignore"):
        log_chance = np.log(chance) - jumps
    long = np.flatnonzero(np.isnan(chance))
    at_once = max(1, _SQUARED_AT_ONCE // (graph.size**2 * max(graph.size, len(rates))))
    for first in range(0, len(long), at_once):
        rows = long[first : first + at_once]
        log_chance[rows], score[:, rows] = _by_squaring(
            graph, rates[:, rows], span[rows], start[rows], end[rows], enters[rows]
        )
    return log_chance, score


def _by_squaring(
    graph: Graph, rates: Array, span: Array, start: Array, end: Array, enters: Array
) -> tuple[Array, Array]:
    """For a large rate × gap: halve the span, and square the whole matrix back."""
    from .kernels import squared

    size, (own, example) = graph.size, distinct(span, *rates)
    halvings = np.frexp(rates.sum(axis=0) * span)[1].astype(np.intp)
    every_start, every_end = np.divmod(np.tile(np.arange(size**2), len(example)), size)
    log_p, score = log_chances(
        graph,
        np.repeat(rates[:, example], size**2, axis=1),
        np.repeat(np.ldexp(span, -halvings)[example], size**2),
        every_start,
        every_end,
        np.zeros(len(every_end), dtype=bool),
    )
    log_p, score = (
        log_p.reshape(-1, size, size)[own],
        score.T.reshape(-1, size, size, len(rates))[own],
    )

    last_move = np.where(enters[:, None] & (graph.target == end[:, None]), rates.T, 0)
    row = last_move @ np.eye(size)[graph.source] + np.eye(size)[end] * ~enters[:, None]
    short, chance, slope = np.exp(log_p), np.empty(len(span)), np.empty(log_p.shape)
    squared(short, halvings, start, row, bool(graph.unseen.all()), chance, slope)
    change = np.einsum("nij,nijm->nm", slope * short, score) + row[:, graph.source] * last_move
    tiny, safe = np.flatnonzero(chance < 1e-200), np.maximum(chance, 1e-200)
    log_chance, change = np.log(safe), change.T / safe
    if len(tiny):
        patterns = (each[tiny] for each in (log_p, score, halvings, last_move, start, end, enters))
        log_chance[tiny], change[:, tiny] = _as_logarithms(graph, *patterns)
    return log_chance, change


def _as_logarithms(
    graph: Graph,
    log_p: Array,
    score: Array,
    halvings: Array,
    last_move: Array,
    start: Array,
    end: Array,
    enters: Array,
) -> tuple[Array, Array]:
    """The same squaring for chances that would underflow, such as exp(-10,000). It is slower."""
    for done in range(halvings.max()):
        rows = np.flatnonzero(halvings > done)
        half, half_score = log_p[rows], score[rows]
        whole, through = _log_sum(half[:, :, None, :] + half.transpose(0, 2, 1)[:, None])
        second = through.transpose(0, 2, 1, 3) @ half_score.transpose(0, 2, 1, 3)
        whole_score = through @ half_score + second.transpose(0, 2, 1, 3)
        if graph.unseen.all():
            excess, share = _log_sum(whole)
            whole -= excess[..., None]
            whole_score -= share[:, :, None, :] @ whole_score
        log_p[rows], score[rows] = whole, whole_score

    patterns = np.arange(len(start))
    log_p, score = log_p[patterns, start], score[patterns, start]
    with np.errstate(divide="ignore"):
        entry, by_move = _log_sum(log_p[:, graph.source] + np.log(last_move))
    entry_score = (by_move[:, None, :] @ score[:, graph.source])[:, 0] + by_move
    return (
        np.where(enters, entry, log_p[patterns, end]),
        np.where(enters, entry_score.T, score[patterns, end].T),
    )


def _log_sum(logs: Array) -> tuple[Array, Array]:
    """The log of a sum along the last axis, and each term's share of it (0 where all are 0)."""
    top = np.maximum(logs.max(axis=-1, keepdims=True), -1e300)
    terms = np.exp(logs - top)
    total = terms.sum(axis=-1, keepdims=True)
    with np.errstate(divide="ignore"):
        return (top + np.log(total))[..., 0], terms / np.maximum(total, 1)
