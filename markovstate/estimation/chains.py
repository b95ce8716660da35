"""Runs of looks whose true states are not known, and must be summed over."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, following
from .recording import Recording
from .steps import Steps


class Smoothed(NamedTuple):
    log_scale: Array  # (looks,)
    posterior: Array  # (looks, S)
    used: Array  # (edges,)


class Chains:
    """Looks in order, and an edge for each pair of states that a step between two may join."""

    def __init__(self, steps: Steps, recording: Recording, pairs: Array):
        """`steps` are those with an uncertain end. `pairs` is (kinds, S, S)."""
        opens = ~steps.linked | recording.certain[steps.before]
        closing = np.cumsum(opens) + np.arange(len(opens))
        opening, looks = closing[opens] - 1, len(opens) + int(opens.sum())

        def by_look(first: Array | bool, later: Array | bool, kind: type) -> Array:
            values: Array = np.empty(looks, dtype=kind)
            values[opening], values[closing] = first, later
            return values

        codes = len(recording.possible)
        self.opens = by_look(True, False, bool)
        self.code = by_look(steps.before[opens] % codes + codes, steps.after % codes, np.intp)
        self.row = by_look(steps.row[opens], steps.end_row, np.intp)
        self.source_row = by_look(steps.row[opens], steps.row, np.intp)

        before, after = recording.possible[steps.before], recording.possible[steps.after]
        joins = before[:, :, None] & after[:, None, :] & pairs[steps.kind]
        self.step, self.start, self.end = map(np.ascontiguousarray, np.nonzero(joins))
        self.look = closing[self.step]
        self.edges = np.searchsorted(self.look, np.arange(looks + 1))
        self.size = pairs.shape[-1]

    def smooth(
        self, log_tables: Array, cell: Array, log_chance: Array, likeliest: bool = False
    ) -> Smoothed:
        from .kernels import forward_backward

        looks = len(self.opens)
        result = Smoothed(np.empty(looks), np.empty((looks, self.size)), np.empty(len(cell)))
        table = log_tables.reshape(-1, self.size)
        edges = self.edges, self.start, self.end, cell
        forward_backward(self.opens, self.code, table, *edges, log_chance, likeliest, *result)
        return result

    def dead_end(self, log_tables: Array) -> tuple[int, int] | None:
        """The rows before and at the first look that no path of states reaches."""
        smoothed = self.smooth(log_tables, np.zeros(len(self.step), dtype=np.intp), np.zeros(1))
        lost = np.isneginf(smoothed.log_scale)
        if not lost.any():
            return None
        look = int(lost.argmax())
        look += int(((self.row >= 0) | following(self.opens, True))[look:].argmax())
        return int(self.source_row[look]), int(self.row[look])
