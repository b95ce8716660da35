"""The model that a fit answers for, and its hazards at any parameters."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array
from ..controls import Controls
from ..errors import DataError, ModelError
from ..hazards.effect import effect_of
from ..hazards.frailty import Frailty, sd_of
from ..hazards.hazard import Hazards
from ..hazards.parameters import ZERO
from ..hazards.structure import Structure
from ..inference.limits import Uncertainty
from ..likelihoods.patterns import LARGEST_LOG_RATE
from ..preparation.design import Design
from ..processes.pooled import Pooling
from ..processes.subjects import Subjects


@dataclass(frozen=True, eq=False)
class View:
    """The fitted model, or that with its split states pooled.

    Constant rates are pooled into a smaller chain. Curves cannot be, so their answers are pooled.
    """

    design: Design
    structure: Structure
    pooling: Array | None = None  # (fitted moves, moves): 1 where one is part of the other
    by_time: bool = False  # parts are weighted by their time at risk, not their stays

    @classmethod
    def pooled(cls, design: Design, by_time: bool) -> Self:
        fitted = design.structure
        whole = {part: state for state, parts in design.parts.items() for part in parts}
        states = tuple(dict.fromkeys(whole.get(state, state) for state in fitted.states))
        pairs = [(whole.get(a, a), whole.get(b, b)) for a, b in fitted.moves]
        moves = sorted(
            {p for p in pairs if p[0] != p[1]}, key=lambda p: tuple(map(states.index, p))
        )
        pooling = np.array([[pair == move for move in moves] for pair in pairs], dtype=float)
        frail = design.parameters.frail
        if not design.has_curves and ((frail @ pooling) * (~frail @ pooling)).any():
            raise ModelError(
                "The frailty is on some parts of a move alone, so they make no one move. Name the "
                "whole move in frailty=, or ask the fit before pool()."
            )
        structure = replace(fitted, states=states, moves=tuple(moves), parts={})
        return cls(design, structure, pooling, by_time)

    @property
    def whole(self) -> Array:
        """(fitted states,): the state that each is, or is part of."""
        whole = {} if self.pooling is None else self.design.parts
        names = {part: state for state, parts in whole.items() for part in parts}
        return np.array(
            [self.structure.states.index(names.get(s, s)) for s in self.design.structure.states]
        )

    def shares(self, thetas: Array, by_time: bool = False) -> Array:
        """(T, parts): each part's share of the stays in its state; equal where there are none."""
        tallies = self.design.tallies
        blocks = tallies.time if by_time else tallies.stays
        return np.hstack([_shares(tallies.of(thetas)[:, block]) for block in blocks])

    def log_rates(self, thetas: Array, columns: Array) -> Array:
        """(T, people, periods, moves), before any curves."""
        log_rates = np.minimum(self.design.parameters.log_rates(thetas, columns), LARGEST_LOG_RATE)
        if self.pooling is None or self.design.has_curves:
            return log_rates
        shares = self._state_shares(thetas, self.by_time)[
            :, None, None, self.design.structure.source
        ]
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(np.exp(log_rates) * shares @ self.pooling), ZERO)

    def limiting_log_rates(
        self,
        group: int,
        known: Uncertainty,
        thetas: Array,
        columns: Array,
        is_pushed: Array | bool = True,
    ) -> Array:
        """A rate that runs off is taken to its limit, so that all that follows from it agrees."""
        log_rates = self.log_rates(thetas, columns)
        if not len(known.beyond):
            if log_rates[0].max() >= LARGEST_LOG_RATE:
                raise DataError(
                    "In at=: a value is so far outside the data that an intensity overflows."
                )
            return log_rates
        ends = self.log_rates(np.vstack([known.theta, known.beyond]), columns)
        curves = self.design.groups[group].curves
        drift = ends[1:] - ends[0]
        if curves:  # a rate and its curve can run off against each other
            for moves, _, place in curves.each:
                own = self.coefficients(known.beyond - known.theta)[:, place]
                drift[
                    np.ix_(np.abs(own).max(axis=1) > 0.1, *map(range, drift.shape[1:3]), moves)
                ] = 0
        falls, rises = (drift < -0.1).any(axis=0), (drift > 0.1).any(axis=0)
        push = np.select([falls & ~rises, rises & ~falls], [ZERO, 30.0])
        pushed = log_rates + push * np.reshape(is_pushed, (-1, 1, 1, 1))
        return np.minimum(pushed, LARGEST_LOG_RATE)

    def moves_under(self, control: Controls) -> tuple[Array, tuple[str, ...]]:
        """(S, S): the model's moves and any that some controls open. Also the controls' notes."""
        curves = self.design.groups[0].curves
        if curves is None:
            effect = effect_of(control, self.structure)
            return effect.allowed(len(self.structure.states)), effect.notes
        effect = effect_of(control, self.design.structure, curves.is_timer)
        allowed = np.zeros((len(self.structure.states),) * 2, dtype=bool)
        allowed[self.whole[effect.source], self.whole[effect.target]] = True
        return allowed & ~np.eye(len(allowed), dtype=bool), effect.notes

    def subjects(
        self, group: int, thetas: Array, log_rates: Array, after_vivax: Array | None = None
    ) -> Subjects:
        """People with these `log_rates`. Only curves and timers are read from `thetas`."""
        design, curves = self.design, self.design.groups[group].curves
        shares = self._state_shares(thetas, False) if design.parts else None
        frailty = self.frailty(thetas)
        if curves is None:
            hazards = Hazards(
                self.structure, np.exp(log_rates), after_vivax=after_vivax, frailty=frailty
            )
            return Subjects(hazards, shares=shares)
        parts = curves, self.coefficients(thetas), self._timers(thetas), after_vivax, frailty
        pooling = None if self.pooling is None or shares is None else Pooling(self.whole, shares)
        return Subjects(Hazards(design.structure, np.exp(log_rates), *parts), 0.0, shares, pooling)

    def frailty(self, thetas: Array) -> Frailty | None:
        parameters = self.design.parameters
        if parameters.sd is None or not thetas[:, parameters.sd].any():
            return None
        moves = parameters.frail
        if self.pooling is not None and not self.design.has_curves:
            moves = moves @ self.pooling > 0
        return Frailty(moves, sd_of(thetas[:, parameters.sd]))

    def coefficients(self, thetas: Array) -> Array:
        """Those of the curves."""
        first = self.design.parameters.size + len(self.design.recording.names)
        return thetas[:, first : first + len(self.design.curve_terms)]

    def _state_shares(self, thetas: Array, by_time: bool) -> Array:
        """(T, fitted states): 1 for a state that is not split."""
        parts = self.design.part_names
        shares = np.pad(self.shares(thetas, by_time), ((0, 0), (0, 1)), constant_values=1)
        return shares[
            :, [parts.index(s) if s in parts else -1 for s in self.design.structure.states]
        ]

    def _timers(self, thetas: Array) -> Array:
        """A timer that no stay has reached is taken to fire."""
        tallies, structure = self.design.tallies, self.design.structure
        chances = np.zeros((len(thetas), len(structure.moves) + len(structure.states)))
        chances[:, len(structure.moves) :] = 1
        for outcomes, block in zip(tallies.outcomes, tallies.timers, strict=True):
            logs = tallies.of(thetas)[:, block].copy()
            logs[logs[:, -1] == ZERO, -1] *= 2
            chances[:, outcomes] = _shares(logs)
        return chances


def _shares(logs: Array) -> Array:
    counts = np.exp(logs - logs.max(axis=1, keepdims=True))
    return counts / counts.sum(axis=1, keepdims=True)
