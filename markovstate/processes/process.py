"""`Process`: what a kind of model must compute, and the choice of one for some hazards."""

from typing import NamedTuple, Protocol

from ..arrays import Array
from ..controls import Controls, effect
from ..hazards.hazard import Hazards
from .generators import with_diagonal
from .markov import Markov


class Process(Protocol):
    """Results lead with the subjects' axes. Over time they are (..., times, sources, S).

    `stop` (S, S) marks the moves that end a passage.
    """

    def intensities(self) -> Array: ...
    def occupancy(self, times: Array, sources: Array, method: str = "expm") -> Array: ...
    def entries(self, times: Array, sources: Array) -> Array: ...
    def time_in_state(self, times: Array, sources: Array) -> Array: ...
    def passage(self, times: Array, sources: Array, stop: Array) -> tuple[Array, Array]:
        """The chance of having stopped in each state, and (..., 1) of not having stopped."""

    def sojourns(self) -> Array: ...
    def next_state(self) -> Array: ...
    def time_to(self, target: int) -> Array: ...


class Subjects(NamedTuple):
    """Those whom a question is about, and where each starts unless it says otherwise."""

    hazards: Hazards
    since: Array | float = 0.0

    def process(self, control: Controls = None, since: float | None = None) -> Process:
        structure = self.hazards.structure
        factor, value = effect(control, structure.states)
        generators = with_diagonal(self.hazards.matrices() * factor + value)
        return Markov(generators, structure.breaks, self.since if since is None else since)
