"""Runs of looks whose true states are not known, and must be summed over."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, following
from .recording import Recording
from .spells import Spells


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

        codes = len(recording.possible)
        self.opens = by_look(True, False, bool)
        self.code = by_look(spells.before[opens] % codes + codes, spells.after % codes, np.intp)
        self.row = by_look(spells.row[opens], spells.end_row, np.intp)
        self.source_row = by_look(spells.row[opens], spells.row, np.intp)

        before, after = recording.possible[spells.before], recording.possible[spells.after]
        joins = before[:, :, None] & after[:, None, :] & pairs[spells.kind]
        self.spell, self.start, self.end = map(np.ascontiguousarray, np.nonzero(joins))
        self.look = closing[self.spell]
        self.edges = np.searchsorted(self.look, np.arange(looks + 1))
        self.size = pairs.shape[-1]

    def smooth(
        self, log_tables: Array, pattern: Array, log_chance: Array, likeliest: bool = False
    ) -> Smoothed:
        from .kernels import forward_backward

        looks = len(self.opens)
        result = Smoothed(np.empty(looks), np.empty((looks, self.size)), np.empty(len(pattern)))
        table = log_tables.reshape(-1, self.size)
        edges = self.edges, self.start, self.end, pattern
        forward_backward(self.opens, self.code, table, *edges, log_chance, likeliest, *result)
        return result

    def dead_end(self, log_tables: Array) -> tuple[int, int] | None:
        """The rows before and at the first look that no path of states reaches."""
        smoothed = self.smooth(log_tables, np.zeros(len(self.spell), dtype=np.intp), np.zeros(1))
        lost = np.isneginf(smoothed.log_scale)
        if not lost.any():
            return None
        look = int(lost.argmax())
        look += int(((self.row >= 0) | following(self.opens, True))[look:].argmax())
        return int(self.source_row[look]), int(self.row[look])
