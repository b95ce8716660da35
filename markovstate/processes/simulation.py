"""Sample paths, and what a panel study would see of them."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, preceding, run_starts
from ..errors import ModelError


class Paths(NamedTuple):
    """One row a stay, by person and time. `next_state` is -1 where follow-up ends it."""

    person: Array
    state: Array
    next_state: Array
    start: Array
    stop: Array
    absorbed: Array


class Jumps(Protocol):
    """How people move within stretches of the study's clock that end at the `edges`."""

    edges: Array
    can_leave: Array

    def draw(
        self, state: Array, began: Array, now: Array, stretch: Array, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """When each may next move, and the running total of their moves' chances, by target.

        A last column takes the chance of making no move after all.
        """


class MarkovJumps:
    def __init__(self, rates: Array, breaks: Array):
        """`rates` is (periods, S, S)."""
        self.totals, self.edges = np.cumsum(rates, axis=-1), np.append(breaks, np.inf)
        self.can_leave = rates.sum(axis=(0, 2)) > 0

    def draw(
        self, state: Array, began: Array, now: Array, stretch: Array, random: np.random.Generator
    ) -> tuple[Array, Array]:
        totals = self.totals[stretch, state]
        with np.errstate(divide="ignore"):
            return now + random.standard_exponential(len(now)) / totals[:, -1], totals


def paths(
    jumps: Jumps, first: Array, start: Array, end: Array, random: np.random.Generator
) -> Paths:
    """Move everyone at once, a jump or a stretch at a time."""
    person, state, now, began, stays = np.arange(len(first)), first, start, start, []
    while len(person):
        stretch = np.searchsorted(jumps.edges[:-1], now, side="right")
        limit = np.minimum(jumps.edges[stretch], end[person])
        jump, totals = jumps.draw(state, began, now, stretch, random)
        draw, now = random.random(len(person)) * totals[:, -1], np.minimum(jump, limit)
        target = (totals <= draw[:, None]).sum(axis=1)
        moves = (jump <= limit) & (target < len(jumps.can_leave))
        target, over = np.where(moves, target, -1), ~moves & (now >= end[person])
        stays.append([column[moves | over] for column in (person, state, target, began, now)])
        state, began = np.where(moves, target, state), np.where(moves, now, began)
        person, state, now, began = (column[~over] for column in (person, state, now, began))
    person, state, target, began, now = (np.concatenate(c) for c in zip(*stays, strict=True))
    order = np.argsort(person, kind="stable")
    return Paths(*(c[order] for c in (person, state, target, began, now, ~jumps.can_leave[state])))


def checked_looks(times: ArrayLike, n: int) -> Array:
    """The times of looks as (people, looks)."""
    try:
        looks = np.broadcast_to(np.asarray(times, dtype=float), (n, np.shape(times)[-1]))
    except (ValueError, IndexError, TypeError):
        looks = np.empty(0)
    if not (
        looks.size and np.isfinite(looks).all() and looks.min() >= 0 and (np.diff(looks) > 0).all()
    ):
        raise ModelError(f"times= must increase from 0 or later, in one row or in {n} rows.")
    return looks


def looks_at(paths: Paths, looks: Array, timed: list[int]) -> tuple[Array, Array, Array]:
    """(person, time, state) at each look and each entry into a timed state, until absorption."""
    person = np.concatenate([paths.person, np.repeat(np.arange(len(looks)), looks.shape[1])])
    time = np.concatenate([paths.start, looks.ravel()])
    order = np.lexsort((time, person))
    person, time, is_stay = person[order], time[order], order < len(paths.person)
    stay = np.cumsum(is_stay) - 1
    seen = ~is_stay | (np.isin(paths.state[stay], timed) & (time > looks[person, 0]))
    person, time, stay = person[seen], time[seen], stay[seen]
    alive = run_starts(person) | ~preceding(paths.absorbed[stay], False)
    return person[alive], time[alive], paths.state[stay[alive]]
