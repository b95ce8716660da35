"""Patterns: the distinct spells between two known states, each of which is computed once."""

import numpy as np

from ..arrays import Array, distinct
from .panel import Graph, log_chances
from .spells import ENTRY, MOVE
from .threads import over_chunks

LARGEST_LOG_RATE = 200.0  # keeps a wild trial step finite


class Patterns:
    """Unwatched patterns come first. `of` maps the spells that were given to their patterns.

    `columns` is (C, patterns). For the watched patterns, `events` and `exposure` are (M, watched).
    """

    def __init__(
        self,
        graph: Graph,
        profiles: Array,
        profile: Array,
        span: Array,
        start: Array,
        end: Array,
        kind: Array,
        risk: tuple[Array, Array] | None = None,
    ):
        """`risk` replaces the usual time at risk: a table (fates, M), and each spell's fate."""
        kind = np.minimum(kind, MOVE).astype(np.intp)
        key = ((profile * graph.size + start) * graph.size + end) * (MOVE + 1) + kind
        number, example = distinct(key, span, *([] if risk is None else [risk[1]]))
        # Patterns of like length need like numbers of terms, and the kernel takes them in blocks.
        order = np.argsort(np.where(kind[example] == MOVE, np.inf, span[example]), kind="stable")
        rank = np.empty(len(order), dtype=np.intp)
        rank[order] = np.arange(len(order))
        self.of, example = rank[number], example[order]
        self.graph, self.span = graph, span[example]
        self.columns = np.ascontiguousarray(profiles[profile[example]].T)
        self.start, self.end = start[example].astype(np.intp), end[example].astype(np.intp)
        self.enters, self.unwatched = kind[example] == ENTRY, int((kind[example] < MOVE).sum())

        watched = slice(self.unwatched, None)
        leaves = graph.source[:, None] == self.start[watched]
        self.events = leaves & (graph.target[:, None] == self.end[watched])
        if risk is not None:
            leaves &= risk[0][risk[1][example[watched]]].T
        self.exposure = leaves * self.span[watched]

    def __len__(self) -> int:
        return len(self.span)

    def evaluate(self, coefficients: Array, offset: Array) -> tuple[Array, Array]:
        """Log chances (n,) and scores (M, n), for coefficients (C, M) and offsets (M,)."""
        log_chance, score = np.empty(len(self)), np.empty((len(offset), len(self)))

        def fill(chunk: slice) -> None:
            log_chance[chunk], score[:, chunk] = self.unwatched_part(coefficients, offset, chunk)

        over_chunks(fill, self.unwatched)
        if self.unwatched < len(self):
            watched = slice(self.unwatched, None)
            log_rates = self._log_rates(coefficients, offset, watched)
            expected = np.exp(log_rates) * self.exposure
            log_chance[watched] = (self.events * log_rates - expected).sum(axis=0)
            score[:, watched] = self.events - expected
        return log_chance, score

    def unwatched_part(
        self, coefficients: Array, offset: Array, chunk: slice | Array
    ) -> tuple[Array, Array]:
        rates = np.exp(self._log_rates(coefficients, offset, chunk))
        ends = self.span[chunk], self.start[chunk], self.end[chunk], self.enters[chunk]
        return log_chances(self.graph, rates, *ends)

    def nudged_scores(
        self, coefficients: Array, offset: Array, chunk: slice, nudge: float
    ) -> Array:
        """(M, M, n): the scores of unwatched patterns, with each log rate raised in turn."""
        rates = np.exp(self._log_rates(coefficients, offset, chunk))
        ends = self.span[chunk], self.start[chunk], self.end[chunk], self.enters[chunk]
        scores = np.empty((len(rates), *rates.shape))
        for move, rate in enumerate(rates.copy()):
            rates[move] = rate * np.exp(nudge)
            scores[move] = log_chances(self.graph, rates, *ends)[1]
            rates[move] = rate
        return scores

    def _log_rates(self, coefficients: Array, offset: Array, chunk: slice | Array) -> Array:
        log_rates = np.dot(coefficients.T, self.columns[:, chunk])
        log_rates += offset[:, None]
        return np.minimum(log_rates, LARGEST_LOG_RATE, out=log_rates)

    def spread(self, by_move: Array, chunk: slice) -> Array:
        """Derivatives in the log rates (M, n) as derivatives in the coefficients (C × M, n)."""
        return (self.columns[:, None, chunk] * by_move).reshape(-1, by_move.shape[1])
