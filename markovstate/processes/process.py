"""`Process`: what a kind of model must compute."""

from typing import Protocol

from ..arrays import Array


class Process(Protocol):
    """Results lead with the axes (T, n) of the hazards. Over time they end in (times, sources, S).

    `stop` (S, S) marks the moves that end a passage, and `counted` those that are entries.
    """

    def occupancy(self, times: Array, sources: Array, method: str = "expm") -> Array: ...

    def entries(self, times: Array, sources: Array, counted: Array | bool = True) -> Array: ...

    def time_in_state(self, times: Array, sources: Array) -> Array: ...

    def passage(self, times: Array, sources: Array, stop: Array) -> tuple[Array, Array]:
        """The chance of having stopped in each state, and (..., 1) of not having stopped."""

    def sojourns(self) -> Array:
        """(..., S): the mean time until a stay ends; infinite where it may never."""

    def next_state(self) -> Array:
        """(..., S, S): where a stay's move goes, given that it ends; NaN where it never does."""

    def time_to(self, target: int) -> Array:
        """(..., S): the mean time to reach a state; infinite where it may never be reached."""
