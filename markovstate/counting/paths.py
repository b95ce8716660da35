"""Stays joined into paths, and the clocks that run along them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, following, upcoming
from ..histories import LAST, NO_STATE, Records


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
