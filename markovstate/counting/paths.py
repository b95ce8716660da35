"""Stays joined into paths, and the clocks that run along them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array, following, preceding, run_starts, upcoming
from ..errors import ModelError
from ..histories import LAST, NO_STATE, Records
from ..labels import APARASITAEMIC
from ..notes import Note

ROUNDING = 1e-12  # times that differ by less than this share of the largest one are tied


class Paths(NamedTuple):
    """One entry for each stay, in order of person and time."""

    start: Array
    stop: Array
    state: Array
    next_state: Array  # NO_STATE where the stay is censored
    last: Array  # the last stay of its path: follow-up ends there, or an absorbing state is entered


class Clocks(NamedTuple):
    """Each starts at time `origin`, in stay `first`. Clusters are numbered from 0."""

    first: Array
    origin: Array
    cluster: Array


def end_to_end(records: Records, notes: list[Note]) -> Records:
    """The same rows on one clock for each person, meeting exactly where they meet."""
    if not records.is_watched or records.uncertain or (records.state == NO_STATE).any():
        raise ModelError(
            "direct() counts exactly timed moves, and in these data some moves or states are "
            'unseen. Use fit(), or read_panel(exact="all") if every move was seen as it happened.'
        )
    start, stop, opens = records.start, records.stop, run_starts(records.person)
    if records.stay_clock:
        stop = pd.Series(stop).groupby(records.person).cumsum().to_numpy()
        start = np.where(opens, 0, preceding(stop, 0))
    before = preceding(stop, np.nan)
    meets = ~opens & (np.abs(start - before) <= 1e-9 * np.abs(start))  # start + duration rounds
    start = np.where(meets, before, start)
    laid = replace(records, start=start, stop=np.maximum(start, stop), stay_clock=False)
    if records.stay_clock:
        goes_on = np.flatnonzero(laid.joined() & ~run_starts(laid.state))
        notes += records.note("Taken to continue the unfinished stay in the row before", goes_on)
    return laid


def waits_from_entry(records: Records) -> Array:
    """True at the rows of a register that come before a person's first visit."""
    if records.register is None or APARASITAEMIC not in records.labels:
        return np.zeros(len(records), dtype=bool)
    opens = run_starts(records.person)
    stay = np.cumsum(run_starts(records.person, records.state))
    return np.isin(stay, stay[opens & (records.state == records.labels.index(APARASITAEMIC))])


def paths_of(records: Records, absorbs: Array) -> tuple[Paths, Array]:
    """The paths, and the first row of each stay."""
    first, final = records.stays()
    next_state = np.where(records.moved(), records.next_state, NO_STATE)[final]
    goes_on = following(records.joined() & (records.watch != LAST), False)[final]
    last = upcoming(~goes_on | np.append(absorbs, True)[next_state])
    return Paths(
        records.start[first], records.stop[final], records.state[first], next_state, last
    ), first


def until_entering(paths: Paths, target: int, absorbs: Array) -> Paths:
    """From each stay on, one long stay in state 0. It ends in 1, the target, or in 2, absorbed."""
    own = np.arange(len(paths.state))
    end = upcoming((paths.next_state == target) | (paths.last == own))
    entered = paths.next_state[end]
    outcome = np.select([entered == target, np.append(absorbs, False)[entered]], [1, 2], NO_STATE)
    return Paths(paths.start, paths.stop[end], np.zeros_like(own), outcome, own)
