"""Sample paths of a chain, and what a panel study would see of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, preceding, run_starts
from ..errors import ModelError
from .generators import exit_rates, off_diagonal


class Paths(NamedTuple):
    """One row a stay, by person and time. `next_state` is -1 where follow-up ends it."""

    person: Array
    state: Array
    next_state: Array
    start: Array
    stop: Array
    absorbed: Array


def paths(
    generators: Array, breaks: Array, first: Array, end: Array, random: np.random.Generator
) -> Paths:
    """Move everyone at once, a jump or a period at a time."""
    rates, cumulative = exit_rates(generators), np.cumsum(off_diagonal(generators), axis=-1)
    absorbing, edges = rates.sum(axis=0) == 0, np.append(breaks, np.inf)
    person, state = np.arange(len(first)), first
    now, began = np.zeros(len(first)), np.zeros(len(first))
    stays = []
    while len(person):
        period = np.searchsorted(breaks, now, side="right")
        limit = np.minimum(edges[period], end[person])
        with np.errstate(divide="ignore"):
            jump = now + random.standard_exponential(len(person)) / rates[period, state]
        moves, now = jump < limit, np.minimum(jump, limit)
        chances = cumulative[period, state]
        draw = random.random(len(person)) * chances[:, -1]
        target = np.where(moves, (chances <= draw[:, None]).sum(axis=1), -1)
        over = ~moves & (now >= end[person])
        stays.append([column[moves | over] for column in (person, state, target, began, now)])
        state, began = np.where(moves, target, state), np.where(moves, now, began)
        person, state, now, began = (column[~over] for column in (person, state, now, began))
    person, state, target, began, now = (np.concatenate(c) for c in zip(*stays, strict=True))
    order = np.argsort(person, kind="stable")
    return Paths(*(c[order] for c in (person, state, target, began, now, absorbing[state])))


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
