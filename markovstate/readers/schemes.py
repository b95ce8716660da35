"""The two rules that turn clinic visits into stays. Arrays only."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, following, latest, run_starts
from ..histories import NO_STATE
from ..labels import SPECIES
from .values.readings import CLEAR, MIX, UNKNOWN

U, C, A = range(3)
NO_VISIT = -1
NO_SPECIES = len(SPECIES)  # as a previous species


class Visits(NamedTuple):
    """One row for each person and day, in that order."""

    person: Array
    day: Array
    result: Array


class Stays(NamedTuple):
    """One row for each visit and each stay in A. `visit` is the latest one at its start."""

    person: Array
    start: Array
    stop: Array
    state: Array
    next_state: Array
    visit: Array
    species: Array


def one_a_day(tests: Visits) -> tuple[Visits, Array]:
    """Merge each day's tests, which come positives first. Also the test that stands for each."""
    first = np.flatnonzero(run_starts(tests.person, tests.day))
    named = (tests.result >= 0) & (tests.result != UNKNOWN)
    least = np.minimum.reduceat(np.where(named, tests.result, UNKNOWN), first)
    most = np.maximum.reduceat(np.where(named, tests.result, CLEAR), first)
    result = np.select([most == CLEAR, most == least], [tests.result[first], most], MIX)
    return Visits(tests.person[first], tests.day[first], result), first


def stays_of(
    visits: Visits, entry: Array, end: Array, scheme: str, window: float, at_end: bool
) -> Stays:
    """`entry` and `end` are by person; `entry` is NaN where follow-up starts at the first visit."""
    person, day, result = visits
    index, first = np.arange(len(person)), run_starts(person)
    last = following(first, True)
    state = np.where(result == CLEAR, U, C)
    until = np.where(last, end[person], following(day, 0))
    then = np.where(last, NO_STATE, following(state, NO_STATE))
    species_then = np.where(last, CLEAR, following(result, CLEAR))
    clears = np.where(last, until - day >= window, (until - day > window) & (scheme == "recurrent"))
    stop = np.where(clears & (not at_end), day + window, until)
    next_state = np.select([clears, then == state], [A, NO_STATE], then)
    species = np.where(state == C, result, np.where(clears, CLEAR, species_then))
    at_visits = Stays(person, day, stop, state, next_state, index, species)
    if scheme == "timika":
        return at_visits

    between = Stays(person, stop, until, np.full(len(person), A), then, index, species_then)
    waits_until, who = end.copy(), person[first]
    found, found_species = np.full(len(end), NO_STATE), np.full(len(end), CLEAR)
    waits_until[who], found[who], found_species[who] = day[first], state[first], result[first]
    in_a, no_visit = np.full(len(end), A), np.full(len(end), NO_VISIT)
    before = Stays(np.arange(len(end)), entry, waits_until, in_a, found, no_visit, found_species)
    kept = np.flatnonzero(
        np.concatenate([entry < waits_until, np.ones(len(person), bool), clears & (until > stop)])
    )
    every = Stays(
        *(np.concatenate(columns) for columns in zip(before, at_visits, between, strict=True))
    )
    # A stable sort keeps a visit ahead of the stay in A that follows it.
    order = kept[
        np.argsort(every.person[kept] * (len(person) + 1) + every.visit[kept], kind="stable")
    ]
    return Stays(*(column[order] for column in every))


def previous_species(visits: Visits, stays: Stays) -> Array:
    """The species of the latest positive visit at or before the start of each row's stay."""
    positive = latest(visits.result != CLEAR)
    is_own = (positive >= 0) & (visits.person[positive] == visits.person)
    by_visit = np.append(np.where(is_own, visits.result[positive], NO_SPECIES), NO_SPECIES)
    return by_visit[stays.visit[latest(run_starts(stays.person, stays.state))]]


def episodes(person: Array, is_confirmed: Array) -> Array:
    """How many stays in C each row's person has begun, up to and with that row."""
    begins = is_confirmed & run_starts(person, is_confirmed)
    total = np.cumsum(begins)
    return total - (total - begins)[latest(run_starts(person))]
