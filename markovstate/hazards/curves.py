"""`Curves`: how one group's intensities change with time in the state and on the study's clock."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bases import YEAR, Basis, Phases, Season, Weibull

FROM_ENTRY = np.inf  # as the age of a wait whose start nobody saw


class Curve(NamedTuple):
    """A factor on some moves, and the place of its coefficients among those of all curves."""

    moves: tuple[int, ...]
    basis: Basis
    place: slice


@dataclass(frozen=True, eq=False)
class Curves:
    """A move has at most one curve over the stay that questions see, and any number of trends.

    A timer may fire when a stay is `window` old, and has its constant rate only after that.
    """

    each: tuple[Curve, ...]
    is_timer: Array  # (moves,)
    window: float
    seen: tuple[float, float]  # the first and last time on the study's clock
    longest: Array  # (S,): the longest stay seen, or infinity for a state with no curve over it
    is_outlasted: Array  # (S,): whether stays go on beyond that often enough to matter

    @property
    def size(self) -> int:
        return max((curve.place.stop for curve in self.each), default=0)

    @property
    def trends(self) -> list[Curve]:
        return [curve for curve in self.each if not curve.basis.on_stay]

    @property
    def has_season(self) -> bool:
        return any(isinstance(curve.basis, Season) for curve in self.each)

    @property
    def has_weibull(self) -> bool:
        return any(isinstance(curve.basis, Weibull) for curve in self.each)

    @property
    def has_phases(self) -> bool:
        return any(isinstance(curve.basis, Phases) for curve in self.each)

    def paces(self, source: Array) -> dict[int, Array]:
        """For each state with phases, the rate at which each leads on. `source` is by move."""
        return {
            int(source[move]): np.append(1 / basis.lengths, 0)
            for moves, basis, _ in self.each
            if isinstance(basis, Phases)
            for move in moves
        }

    def in_phases(self, coefficients: Array, move: int) -> Array:
        """(T, phases), or (T, 1) if the move has one rate in all: its factors."""
        for moves, basis, place in self.each:
            if isinstance(basis, Phases) and move in moves:
                return basis.factors(coefficients[:, place])
        return np.ones((len(coefficients), 1))

    @property
    def has_stays(self) -> bool:
        return len(self.trends) < len(self.each) or bool(self.is_timer.any())

    @property
    def step(self) -> float:
        """A stretch of the study's clock over which every trend is tame."""
        return min((curve.basis.step for curve in self.trends), default=np.inf)

    @property
    def jumps(self) -> Array:
        """The ages of a stay at which an intensity may jump."""
        cuts = [curve.basis.kinks for curve in self.each if not curve.basis.is_penalised]
        return np.unique(np.concatenate([[self.window] * bool(self.is_timer.any()), *cuts]))

    def ages_seen(self) -> Array:
        """An age on each side of every jump."""
        edges = np.append(0, self.jumps)
        return np.append((edges[1:] + edges[:-1]) / 2, 1.5 * edges[-1] or np.ptp(self.seen) / 10)

    def over_stay(self, coefficients: Array, ages: Array, integrated: bool = False) -> Array:
        """(ages, moves, T), for coefficients (T, size). If `integrated`, between the ages."""
        plain = np.diff(ages) if integrated else np.ones(len(ages))
        late = np.diff(np.maximum(ages, self.window)) if integrated else ages > self.window
        factors = np.where(self.is_timer, late[:, None], plain[:, None])[..., None]
        factors = factors.repeat(len(coefficients), axis=-1)
        for moves, basis, place in self.each:
            if basis.on_stay and basis.is_asked_about and coefficients[:, place].any():
                of = basis.integral if integrated else basis.curve
                factors[:, moves] = of(coefficients[:, place], ages)[:, None]
        return factors

    def from_entry(self, coefficients: Array) -> Array:
        """(moves, T): the factors of a wait from entry, which are level."""
        factors = np.ones((len(self.is_timer), len(coefficients)))
        for moves, basis, place in self.each:
            if not basis.is_asked_about:
                factors[list(moves)] = np.exp(coefficients[:, place.start])
        return factors

    def over_clock(self, coefficients: Array, clock: Array, width: Array | float = 0.0) -> Array:
        """(..., moves, T). Where a time stands for a `width` of months, a season is at its mean."""
        factors = np.ones((*clock.shape, len(self.is_timer), len(coefficients)))
        for moves, basis, place in self.trends:
            if coefficients[:, place].any():
                curve = basis.curve(coefficients[:, place], clock)
                if isinstance(basis, Season) and np.any(is_wide := np.asarray(width) > YEAR / 4):
                    mean = basis.curve(coefficients[:, place], np.arange(64) * YEAR / 64).mean(0)
                    curve = np.where(is_wide[..., None], mean, curve)
                for move in moves:
                    factors[..., move, :] *= curve
        return factors
