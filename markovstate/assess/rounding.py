"""Stays that are known only to a whole day, or to a weekly visit.

However an exponential stay is rounded, its number of steps is geometric from 1 on. So the tests
drop the stays of 0 steps, and take a move at step k to lie between steps k - 1 and k.
"""

import numpy as np

from ..arrays import Array
from .stays import Pieces

_SLACK = 1e-6  # of a step
_MOST_STEPS = 100_000  # finer than this, times are exact
_PERIODS = range(2, 32)  # in steps, between heaps


def on_grid(stays: Pieces) -> tuple[Pieces, float]:
    """The stays with their ages in whole steps, and the step. It is 0 where times are exact."""
    moved = stays.next_state != stays.state
    step = _step(stays.ends[moved])
    if not step:
        return stays.take(stays.ends > 0), 0.0
    period = _period(np.rint(stays.ends[moved] / step).astype(np.intp))
    begins, ends = (
        np.floor((ages / step + period // 2) / period + _SLACK)
        for ages in (stays.begins, stays.ends)
    )
    if period > 1:  # follow-up covers only some of the time around the last heap
        last = ends[moved].max() - 1
        stays = stays._replace(next_state=np.where(ends > last, stays.state, stays.next_state))
        begins, ends = np.minimum(begins, last), np.minimum(ends, last)
    return stays._replace(begins=begins, ends=ends).take(ends > 0), step * period


def _step(lengths: Array) -> float:
    """The largest step of which all the lengths are multiples."""
    lengths = np.sort(lengths)
    gaps = np.diff(lengths)
    gaps = gaps[gaps > 1e-10 * lengths.max(initial=0)]
    if len(gaps) < 2:
        return 0.0
    for step in gaps.min() / np.arange(1, 13):
        steps = lengths / step
        if steps[-1] < _MOST_STEPS and np.abs(steps - np.rint(steps)).max() < 100 * _SLACK:
            return float(lengths[-1] / np.rint(steps[-1]))
    return 0.0


def _period(steps: Array) -> int:
    """The distance between regular heaps, or 1. One or two spikes are no heaping."""
    counts, best, most = np.bincount(steps), 1, 0.0
    for period in _PERIODS:
        heaps, half = np.arange(period, len(counts), period), period // 2
        padded = np.pad(counts, (0, half))
        on, between = counts[heaps], (padded[heaps - half] + padded[heaps + half]) / 2
        rest = np.argsort(on - between)[:-2]
        is_heaped = (on - between)[rest].sum() > 4 * np.sqrt((on + between / 2)[rest].sum())
        excess = on.sum() - counts[1:].sum() / period
        if is_heaped and excess > most:
            best, most = period, excess
    return best
