"""Runs of looks whose true states are not known, and must be summed over."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct, following
from .recording import Recording
from .spells import Spells

_PRUNED_LOOKS = 12  # how far back a dead end is followed; any that are left cost only time


class Smoothed(NamedTuple):
    log_scale: Array  # (looks,)
    posterior: Array  # (looks, S)
    used: Array  # (edges,)


class HiddenRuns:
    """Looks in order, and an edge for each pair of states that a spell between two may join."""

    def __init__(self, spells: Spells, recording: Recording, pairs: Array):
        """`spells` are those with an uncertain end. `pairs` is (kinds, S, S)."""
        opens = ~spells.linked | recording.certain[spells.before]
        closing = np.cumsum(opens) + np.arange(len(opens))
        opening, looks = closing[opens] - 1, len(opens) + int(opens.sum())

        def by_look(first: Array | bool, later: Array | bool, kind: type) -> Array:
            values: Array = np.empty(looks, dtype=kind)
            values[opening], values[closing] = first, later
            return values

        self.opens = by_look(True, False, bool)
        code = by_look(spells.before[opens], spells.after, np.intp)
        self.code, example = distinct(code, self.opens)  # as `evidence` numbers them
        self.evidence = recording.evidence(code[example], self.opens[example])
        self.row = by_look(spells.row[opens], spells.end_row, np.intp)
        self.source_row = by_look(spells.row[opens], spells.row, np.intp)

        before, after = recording.possible[spells.before], recording.possible[spells.after]
        joins = before[:, :, None] & after[:, None, :] & pairs[spells.kind]
        self.spell, self.start, self.end = map(np.ascontiguousarray, np.nonzero(joins))
        self.look = closing[self.spell]
        self.edges = np.searchsorted(self.look, np.arange(looks + 1))
        self.size = pairs.shape[-1]

    def prune(self) -> None:
        """Drop edges that lead nowhere, as into death at a break before a look at the living."""
        closes = following(self.opens, True)
        for _ in range(_PRUNED_LOOKS):
            goes_on = closes.repeat(self.size)
            goes_on[(self.look - 1) * self.size + self.start] = True
            kept = goes_on[self.look * self.size + self.end]
            if kept.all():
                break
            self.spell, self.look = self.spell[kept], self.look[kept]
            self.start, self.end = self.start[kept], self.end[kept]
        self.edges = np.append(0, np.cumsum(np.bincount(self.look, minlength=len(self.opens))))

    def score_variance(
        self, smoothed: Smoothed, weight: Array, pattern: Array, columns: Array, score: Array
    ) -> Array:
        """(C × M, C × M): the information that is lost because the states are not seen."""
        from .smoothing import path_variance

        total = np.zeros((len(columns) * len(score),) * 2)
        edges = self.edges, self.start, self.end, pattern, smoothed.used
        path_variance(self.opens, *edges, smoothed.posterior, weight, columns, score, total)
        return (total + total.T) / 2

    def smooth(
        self, log_weights: Array, pattern: Array, log_chance: Array, likeliest: bool = False
    ) -> Smoothed:
        from .smoothing import forward_backward, quick_forward_backward

        looks = len(self.opens)
        result = Smoothed(np.empty(looks), np.empty((looks, self.size)), np.empty(len(pattern)))
        given = self.opens, self.code, log_weights, self.edges, self.start, self.end, pattern
        if likeliest or not quick_forward_backward(*given, log_chance, *result):
            forward_backward(*given, log_chance, likeliest, *result)
        return result

    def seen(self, smoothed: Smoothed, weight: Array, pattern: Array, count: Array) -> Array:
        """(S, codes): the posterior count of each state, where each look has a weight.

        That of each edge's `pattern` is added to `count`.
        """
        from .smoothing import tally

        seen = np.zeros((self.size, len(self.evidence.is_first)))
        tally(
            weight, self.code, self.edges, pattern, smoothed.posterior, smoothed.used, seen, count
        )
        return seen

    def dead_end(self, parameters: Array) -> tuple[int, int] | None:
        """The rows before and at the first look that no path of states reaches."""
        logs = self.evidence.at(parameters).logs
        smoothed = self.smooth(logs, np.zeros(len(self.spell), dtype=np.intp), np.zeros(1))
        lost = np.isneginf(smoothed.log_scale)
        if not lost.any():
            return None
        look = int(lost.argmax())
        look += int(((self.row >= 0) | following(self.opens, True))[look:].argmax())
        return int(self.source_row[look]), int(self.row[look])
