"""What a recorded value says about the true state, where nothing is misread."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from .evidence import Evidence
from .measures import Measure


class UserMap(NamedTuple):
    """Users read the parameters as `matrix` @ theta + `shift`. The rest describe each of theta."""

    matrix: Array
    shift: Array
    is_level: Array  # not the effect of a covariate
    can_vanish: Array  # the log of something that may be 0
    reach: Array  # how far one unit of it can move a logit


class Recording:
    """Each row has a `code`, and `possible` (codes, S) has the states that each code allows.

    The last code allows every state. `names` are the parameters, of which this class has none.
    """

    is_hidden = False
    names: tuple[str, ...] = ()
    measures: tuple[Measure, ...] = ()
    states: tuple[str, ...] = ()
    order: Array = np.empty(0, dtype=np.intp)  # of the states, as the user named them

    def __init__(self, code: Array, possible: Array):
        self.code, self.blank, self.possible = code, code < 0, possible

    @property
    def certain(self) -> Array:
        """The codes that settle the state and need no parameter."""
        return (self.possible.sum(axis=1) == 1) & (not self.is_hidden)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns read with error, and any that marks rows without."""
        return ()

    def opening_with(self, codes: Array) -> Self:
        """This recording, for people whose first looks have these codes."""
        return self

    def guess(self, random: np.random.Generator | None = None) -> Array:
        """Starting values for the parameters."""
        return np.empty(0)

    def user_map(self) -> UserMap:
        size = len(self.names)
        is_level, can_vanish = np.ones((2, size), dtype=bool)
        return UserMap(np.eye(size), np.zeros(size), is_level, can_vanish, np.ones(size))

    def evidence(self, code: Array, is_first: Array) -> Evidence:
        """What these codes say, each at a person's first look or at a later one."""
        return Evidence(np.where(self.possible[code], 0.0, -np.inf).T.copy(), is_first)

    def keeps_meaning(self, parameters: Array) -> bool:
        """Whether the states are still what their labels say."""
        return True
