"""The product-limit estimate of any tally, and its infinitesimal jackknife.

A person with n stays gives up to n²/2 pairs of a clock and a stay. So time is walked in windows,
and only one window's pairs are held. Each cluster's influence on the totals is carried along.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ROUNDING, Array, latest, preceding, sum_by
from ..histories import NO_STATE
from .paths import Clocks, Paths
from .tallies import Tally

NUMBERS_AT_ONCE = 2**21


class Window(NamedTuple):
    """One entry for each pair of a clock and a stay, which is at risk at `ages[enters:exits]`."""

    ages: Array  # the clocks' distinct readings at moves, and then the window's end
    cluster: Array
    state: Array
    next_state: Array  # NO_STATE unless the stay ends with a move in this window
    enters: Array
    exits: Array


def product_limit(paths: Paths, clocks: Clocks, tally: Tally, times: Array) -> tuple[Array, Array]:
    """The totals shown and their standard errors, each (times, totals).

    They are NaN where nobody is followed any more, though some could still move.
    """
    opening, clusters = tally.opening[paths.state[clocks.first]], clocks.cluster.max() + 1
    totals = opening.mean(axis=0)
    influence = sum_by(clocks.cluster, (opening - totals) / len(opening), clusters)
    estimate, error = np.full((2, len(times), len(totals)), np.nan)
    walk = _Walk(paths, clocks, max(NUMBERS_AT_ONCE // len(totals) ** 2, len(opening) // 4))
    for place in np.argsort(times):
        while walk.age != times[place]:
            since = max(walk.age, 0)
            change, added = _crossed(walk.towards(times[place]), since, tally, totals, clusters)
            totals, influence = totals @ change, influence @ change + added
        if walk.age > walk.longest and totals[tally.can_leave].sum() > ROUNDING:
            break
        estimate[place], error[place] = totals, np.linalg.norm(influence, axis=0)
    return estimate[:, tally.shown], error[:, tally.shown]


def tied_within(paths: Paths, clocks: Clocks) -> float:
    """How far rounding may part two readings that are the same."""
    ends = paths.stop[paths.last[clocks.first]]
    return ROUNDING * float(max(np.abs(ends).max(), np.abs(clocks.origin).max()))


class _Walk:
    """The clocks that are still running at some `age`, with `first` the stay that each is in."""

    def __init__(self, paths: Paths, clocks: Clocks, most_moves: int):
        self.paths, self.clocks, self.most_moves = paths, clocks, most_moves
        self.age, self.slack = -np.inf, tied_within(paths, clocks)
        self.longest = (paths.stop[paths.last[clocks.first]] - clocks.origin).max() + self.slack

    def towards(self, age: float) -> Window:
        """Go to an age, or as far as one window holds."""
        paths, (first, origin, cluster) = self.paths, self.clocks
        last, ends = paths.last[first], paths.stop[first] - origin
        reached = self._reached(age, ends)
        if (reached - first).sum() > self.most_moves:
            soonest = ends.min()  # the moves at one age cannot be parted, however many they are
            most = self.most_moves + (self._reached(soonest, ends) - first).sum()
            while (reached - first).sum() > most:
                age = (soonest + min(age, self.longest)) / 2
                reached = self._reached(age, ends)
        runs = reached <= last
        self.age, self.clocks = age, Clocks(reached[runs], origin[runs], cluster[runs])

        count = np.minimum(reached, last) - first + 1
        opens = np.cumsum(count) - count
        clock = np.repeat(np.arange(len(first)), count)
        stay = np.arange(len(clock)) + (first - opens)[clock]
        is_over = stay < reached[clock]
        next_state = np.where(is_over, paths.next_state[stay], NO_STATE)
        ends = paths.stop[stay] - origin[clock]
        ages = np.unique(ends[next_state != NO_STATE])
        ages = ages[np.diff(ages, prepend=-np.inf) > self.slack]
        exits = np.full(len(stay), len(ages))
        exits[is_over] = np.searchsorted(ages, ends[is_over] + self.slack, side="right")
        enters = preceding(exits, 0)
        enters[opens] = 0
        ages = np.append(ages, age)
        return Window(ages, cluster[clock], paths.state[stay], next_state, enters, exits)

    def _reached(self, age: float, ends: Array) -> Array:
        """By bisection, each clock's first stay that outlasts an age, or one past its last."""
        first, origin, _ = self.clocks
        is_over = ends <= age + self.slack
        low, high = first + is_over, np.where(is_over, self.paths.last[first] + 1, first)
        own = np.flatnonzero(low < high)
        while len(own):
            middle = (low[own] + high[own]) // 2
            is_over = self.paths.stop[middle] - origin[own] <= age + self.slack
            low[own[is_over]], high[own[~is_over]] = middle[is_over] + 1, middle[~is_over]
            own = own[low[own] < high[own]]
        return low


def _crossed(
    window: Window, since: float, tally: Tally, totals: Array, clusters: int
) -> tuple[Array, Array]:
    """The matrix that takes totals across a window, and the influence (clusters, D) it adds."""
    size, sets, states = len(window.ages), tally.risk.max() + 1, len(tally.risk)
    risk = tally.risk[window.state]
    enters, exits = window.enters * sets + risk, window.exits * sets + risk
    arrivals = np.bincount(enters, None, size * sets) - np.bincount(exits, None, size * sets)
    at_risk = np.maximum(arrivals.reshape(size, sets).cumsum(axis=0), 1)

    # A move after a stay of no length belongs to the set that held the person just before.
    moves = np.flatnonzero(window.next_state != NO_STATE)
    when, source, target = window.exits[moves] - 1, window.state[moves], window.next_state[moves]
    cell = when * sets + risk[latest(enters < exits)[moves]]
    into, out_of = (
        np.bincount(cell * states + each, None, size * sets * states).reshape(size, sets, states)
        for each in (target, source)
    )
    hazards = (into @ tally.entering - out_of @ tally.leaving) / at_risk[..., None]

    steps = np.tile(np.eye(len(totals)), (size, 1, 1))
    steps[:, :sets] += hazards
    if tally.drift is not None:
        steps += np.diff(window.ages, prepend=since)[:, None, None] * (tally.drift @ steps)
    forward = _running_products(steps)
    onward = _running_products(steps[::-1].mT)[::-1].mT[1:]  # from just after each age to the end
    shares = np.vstack([totals, totals @ forward[:-1]])[:, :sets] / at_risk

    made = (tally.entering @ onward)[when, target] - (tally.leaving @ onward)[when, source]
    made *= shares.ravel()[cell, None]
    expected = np.zeros_like(hazards)
    np.cumsum(shares[:-1, :, None] * hazards[:-1] @ onward, axis=0, out=expected[1:])
    added = sum_by(window.cluster[moves], made, clusters)
    for column, own in enumerate(expected.reshape(size * sets, -1).T):
        added[:, column] -= np.bincount(window.cluster, own[exits] - own[enters], clusters)
    return forward[-1], added


def _running_products(matrices: Array) -> Array:
    """M0, M0 M1, M0 M1 M2 and so on, by pairs, so that Python loops only log n times."""
    products = matrices.copy()
    if len(matrices) > 1:
        products[1::2] = _running_products(matrices[:-1:2] @ matrices[1::2])
        products[2::2] = products[1:-1:2] @ matrices[2::2]
    return products
