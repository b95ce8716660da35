"""Drawing the moves of hazards with curves, by thinning."""

import numpy as np

from ..arrays import Array
from ..hazards.effect import Effect
from ..hazards.hazard import Hazards
from .grids import refined, stay_nodes

STRETCHES = 16
HEADROOM = 1.05  # for the peaks of a trend between the times at which it is looked at


class ThinnedJumps:
    """One person's hazards, taken as constant over each of some thousand panels of a stay's age.

    Moves are proposed at the highest rate of a stretch, and accepted by the rate at their time.
    """

    def __init__(self, hazards: Hazards, effect: Effect, start: float, end: float):
        assert hazards.curves
        self.hazards, self.effect, self.curves = hazards, effect, hazards.curves
        span, size = max(end - start, 1e-300), len(hazards.structure.states)
        self.nodes = refined(
            stay_nodes(hazards, effect, np.array([start]), 0, span / 1e4, span), 32
        )
        accrued = self.curves.over_stay(hazards.coefficients, self.nodes, True)[..., 0]
        self.factors = accrued / np.diff(self.nodes)[:, None]
        for move in range(self.factors.shape[1]):  # no blend of phases is above the highest
            self.factors[:, move] *= self.curves.in_phases(hazards.coefficients, move).max()
        cuts = np.linspace(start, end, STRETCHES + 1 if self.curves.trends else 2)
        cuts = np.union1d(cuts, np.clip(hazards.structure.breaks, start, end))
        self.edges, panels = np.append(cuts[1:-1], np.inf), np.arange(len(self.factors))
        self.bounds = np.zeros((len(self.edges), size, len(panels)))
        for bounds, low, high in zip(self.bounds, cuts, cuts[1:], strict=False):
            looks = int(min(8 * (high - low) / self.curves.step, 400)) + 2
            for time in np.linspace(low, np.nextafter(high, low), looks):
                rates = self._rates(panels, np.array([time])).sum(axis=-1).T
                np.maximum(bounds, rates * (HEADROOM if self.curves.trends else 1), out=bounds)
        self.accrued = np.cumsum(
            np.pad(self.bounds * np.diff(self.nodes), ((0, 0), (0, 0), (1, 0))), -1
        )
        structure, self.timers = hazards.structure, np.zeros((size, size + 1))
        if self.curves.is_timer.any():
            moves = len(structure.moves)
            self.timers[structure.source, structure.target] = hazards.timers[0, :moves]
            self.timers[:, -1] = hazards.timers[0, moves:]
        self.has_timer = self.timers[:, :-1].sum(axis=1) > 0
        self.can_leave = (self.bounds.sum(axis=(0, 2)) > 0) | self.has_timer

    def _rates(self, panel: Array, clock: Array) -> Array:
        """(people, S, S)."""
        hazards = self.hazards
        rates = hazards.rates[0, 0, np.searchsorted(hazards.structure.breaks, clock, side="right")]
        rates = rates * self.curves.over_clock(hazards.coefficients, clock)[..., 0]
        return hazards.matrices(self.effect, (rates * self.factors[panel])[None, None])[0, 0]

    def draw(
        self, state: Array, began: Array, now: Array, stretch: Array, random: np.random.Generator
    ) -> tuple[Array, Array]:
        age, wait = np.empty(len(now)), random.standard_exponential(len(now))
        kinds = stretch * len(self.timers) + state
        for kind in np.unique(kinds):
            own, accrued = kinds == kind, self.accrued[divmod(kind, len(self.timers))]
            reached = np.interp((now - began)[own], self.nodes, accrued) + wait[own]
            age[own] = np.interp(reached, accrued, self.nodes, right=np.inf)
        jump, due = np.maximum(began + age, now), began + self.curves.window
        panel = np.clip(np.searchsorted(self.nodes, age) - 1, 0, len(self.factors) - 1)
        clock = np.where(np.isfinite(jump), jump, now)
        rates = self._rates(panel, clock)
        if self.curves.has_phases:
            soon = np.flatnonzero(np.isfinite(jump) & (jump <= self.edges[stretch]))
            if len(soon):
                at = self.hazards.at(self.effect, (clock - began)[soon], clock[None, soon])
                rates[soon] = at[0, 0]
        rates = rates[np.arange(len(now)), state]
        spare = np.maximum(self.bounds[stretch, state, panel] - rates.sum(axis=1), 0)
        fires = self.has_timer[state] & (now < due) & (due < jump)
        chances = np.where(fires[:, None], self.timers[state], np.column_stack([rates, spare]))
        return np.where(fires, due, jump), np.cumsum(chances, axis=1)
