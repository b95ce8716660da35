"""What each question counts. A `Tally` is a row of running totals that every move changes."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Tally(NamedTuple):
    """With S states and D totals.

    Someone in state s is at risk in the set `risk[s]`, whose share of the people is the total of
    that number. A move from s to r adds `entering[r] - leaving[s]`, times that share, over the
    number at risk.
    """

    opening: Array  # (S, D): the totals of someone who starts in each state
    risk: Array  # (S,)
    entering: Array  # (S, D)
    leaving: Array  # (S, D)
    can_leave: Array  # the totals that are shares of people who may yet move
    shown: slice  # the totals that answer the question
    drift: Array | None = None  # (D, D): the totals grow by totals @ drift per unit of time


def occupancy(absorbs: Array) -> Tally:
    """The Aalen-Johansen estimator: the share in each state."""
    own = np.eye(len(absorbs))
    return Tally(own, np.arange(len(own)), own, own, np.flatnonzero(~absorbs), slice(None))


def passage() -> Tally:
    """For the paths of `until_entering`. Kaplan-Meier, unless absorption competes."""
    tally = occupancy(np.array([False, True, True]))
    return tally._replace(risk=np.zeros(3, dtype=np.intp), shown=slice(1, 2))


def time_spent(absorbs: Array) -> Tally:
    """The shares in each state, and then their integrals."""
    size = len(absorbs)
    own, drift = np.eye(size, 2 * size), np.eye(2 * size, k=size)
    return Tally(own, np.arange(size), own, own, np.flatnonzero(~absorbs), slice(size, None), drift)


def entries(absorbs: Array) -> Tally:
    """The mean cumulative count of Ghosh and Lin (2000): the share not absorbed, then entries."""
    size = len(absorbs)
    entering = np.column_stack([-1.0 * absorbs, np.eye(size)])
    nothing, one_set = np.zeros_like(entering), np.zeros(size, dtype=np.intp)
    opening = nothing + np.eye(1, size + 1)
    return Tally(opening, one_set, entering, nothing, one_set[:1], slice(1, None))
