"""What a recorded value says about the true state, where nothing is misread."""

from typing import Self

import numpy as np

from ..arrays import Array


class Recording:
    """Each row has a `code`, and `possible` (codes, S) has the states that each code allows.

    The last code allows every state. `names` are the parameters, of which this class has none.
    """

    is_hidden = False
    names: tuple[str, ...] = ()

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

    def log_tables(self, parameters: Array) -> tuple[Array, Array]:
        """Log weights (2, codes, S), at later looks and at first ones, and their derivatives."""
        table = np.stack([np.where(self.possible, 0.0, -np.inf)] * 2)
        return table, np.empty((*table.shape, 0))

    def keeps_meaning(self, parameters: Array) -> bool:
        """Whether the states are still what their labels say."""
        return True
