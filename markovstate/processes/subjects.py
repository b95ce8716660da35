"""`Subjects`: those whom a question is about, and the choice of a process for their hazards."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..controls import Control, Controls
from ..hazards.effect import Effect, effect_of
from ..hazards.hazard import Hazards
from .generators import with_diagonal
from .markov import Markov
from .mixed import Mixed, survivors
from .pooled import Pooled, Pooling
from .process import Process
from .renewal import Renewal


class Subjects(NamedTuple):
    hazards: Hazards
    since: Array | float = 0.0  # (n,): where each starts, unless the question says
    shares: Array | None = None  # (T, S): each part's share of the stays in its split state
    pooling: Pooling | None = None
    shifted: tuple[Control, float] | None = None  # a control, and by how many standard errors
    errors: list[float] | None = None  # collects numerical errors; without it, rough values do
    is_stay_start: bool = False  # whether `since` is, so that a question starts `elapsed` later

    def effect(self, control: Controls = None) -> Effect:
        curves = self.hazards.curves
        spared = curves.is_timer if curves else None
        return effect_of(control, self.hazards.structure, spared, self.shifted)

    def process(
        self, control: Controls = None, since: float | None = None, elapsed: float = 0.0
    ) -> Process:
        hazards, effect = self.hazards, self.effect(control)
        starts = self.since + elapsed * self.is_stay_start if since is None else since
        if hazards.frailty:
            starts, deviates = (
                np.broadcast_to(starts, hazards.rates.shape[1]),
                hazards.frailty.nodes()[0],
            )
            own = starts.repeat(len(deviates)) if np.ptp(starts) else starts[0]
            each = self._replace(
                hazards=hazards.at_deviates(deviates), since=own, is_stay_start=False
            )
            whole = self.pooling.whole if self.pooling else np.arange(len(hazards.structure.states))
            weights = survivors(hazards, starts, elapsed, whole)
            return Mixed(each.process(control, None, elapsed), weights)
        if hazards.curves is None:
            return Markov(with_diagonal(hazards.matrices(effect)), hazards.structure.breaks, starts)
        starts = np.broadcast_to(starts, hazards.rates.shape[1])
        renewal = Renewal(hazards, effect, starts, elapsed, self.errors)
        return renewal if self.pooling is None else Pooled(renewal, self.pooling)

    def intensities(self, control: Controls, since: Array | None, elapsed: Array) -> Array:
        """(T, n, k, S, S), at k pairs of a time on the study's clock and an age of the stay."""
        if since is None:
            since = np.asarray(self.since)[..., None] + elapsed * self.is_stay_start
        clock = np.broadcast_to(since, (self.hazards.rates.shape[1], len(elapsed)))
        rates = self.hazards.at(self.effect(control), elapsed, clock)
        return rates if self.pooling is None else self.pooling.intensities(rates)
