"""The process of hazards that change with time in the state, or smoothly on the study's clock."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..hazards.bases import YEAR
from ..hazards.effect import Effect
from ..hazards.hazard import Hazards
from .collocation import Collocation, Solved
from .generators import exponential, with_diagonal
from .grids import Grid, grid_for, refined, stay_nodes
from .markov import hitting_times
from .stay_tables import stay_table

TOLERANCE = 1.5e-4  # of a probability, or of a share of any other quantity, before extrapolation
MEAN_SLACK = 20  # for a mean time over many stays
MOST_CELLS = 420
ROUGH = 0.65  # the density of a grid for differences
NEVER = 1e-6  # a smaller chance of going on for ever is taken as none


@dataclass(frozen=True, eq=False)
class Renewal:
    """With a list for `errors`, grids are halved until they agree, and it gets what is left.

    Without one a single coarse grid does, which is enough for differences.
    """

    hazards: Hazards
    effect: Effect
    since: Array  # (n,)
    elapsed: float
    errors: list[float] | None
    slack: float = 1.0  # a factor on the tolerance
    _solvers: dict[tuple[bytes, int], Collocation] = field(default_factory=dict, init=False)

    def occupancy(self, times: Array, sources: Array, method: str = "expm") -> Array:
        assert self.hazards.curves
        if method != "expm" and self.hazards.curves.has_stays:
            raise ModelError(
                "Kolmogorov's equations do not hold where rates depend on time in the state. Leave "
                "method= out: the renewal equations are solved."
            )
        present = self._over_time(times, lambda c: c.solve(sources, self._no_stop).present)
        return present / present.sum(axis=-1, keepdims=True)

    def entries(self, times: Array, sources: Array, counted: Array | bool = True) -> Array:
        moves = ~self._no_stop & counted
        found = self._over_time(times, lambda c: self._into(c.solve(sources, self._no_stop), moves))
        return _rising(found, times)

    def time_in_state(self, times: Array, sources: Array) -> Array:
        span = np.maximum(times, 1e-300)[:, None, None, None]
        spent = self._over_time(
            times, lambda c: c.solve(sources, self._no_stop, True).present / span
        )
        return spent / np.maximum(spent.sum(axis=-1, keepdims=True), 1e-300) * times[:, None, None]

    def passage(self, times: Array, sources: Array, stop: Array) -> tuple[Array, Array]:
        def chances(solver: Collocation) -> Array:
            solved = solver.solve(sources, stop)
            not_yet = solved.present.sum(axis=1, keepdims=True)
            return np.concatenate([self._into(solved, stop), not_yet], axis=1)

        found = self._over_time(times, chances)
        found /= found.sum(axis=-1, keepdims=True)
        return _rising(found[..., :-1], times), -_rising(-found[..., -1:], times)

    def stopped_from(self, times: Array, source: int, ages: Array, stops: list[Array]) -> Array:
        """(T, n, times, ages, stops): the chance of each passage, from a stay of each age.

        All share the later stays' part of the work. No timer of `source` may be still to fire.
        """
        sources = np.full(len(ages), source)

        def chances(solver: Collocation) -> Array:
            aged = solver.aged(ages)
            found = [self._into(solver.solve(sources, stop, aged=aged), stop) for stop in stops]
            return np.stack(found, axis=1).sum(axis=2)

        return _rising(np.minimum(self._over_time(times, chances), 1), times)

    def sojourns(self) -> Array:
        return self._one_stay[0]

    def next_state(self) -> Array:
        with np.errstate(invalid="ignore"):
            return self._one_stay[1] / self._one_stay[1].sum(axis=-1, keepdims=True)

    def time_to(self, target: int) -> Array:
        return self.until(~self._no_stop & (np.arange(len(self._no_stop)) == target))[0]

    def until(self, stop: Array) -> tuple[Array, Array]:
        """From each state, the mean time until a move that stops, and (S, S) where that leads."""
        assert self.hazards.curves
        fresh = replace(self, elapsed=0.0) if self.elapsed else self
        later, ends = _embedded(*fresh._one_stay, stop)
        mean, moves = self._one_stay
        onward = np.where(stop, 0, moves)
        time = mean + (onward * np.where(onward > 0, later[..., None, :], 0)).sum(axis=-1)
        if not (self.hazards.curves.trends or len(self.hazards.structure.breaks)):
            return time, moves * stop + onward @ ends
        # Later stays meet other rates. Only a passage of one stay, or of no end, is known already.
        sources = np.flatnonzero((np.isfinite(time) & onward.any(axis=-1)).any(axis=(0, 1)))
        ends = moves * stop + onward @ ends
        if len(sources):
            guess = time[..., sources]
            found, ends[..., sources, :] = replace(self, slack=MEAN_SLACK)._followed(
                sources, stop, guess
            )
            time[..., sources] = np.where(np.isfinite(guess), found, np.inf)
        return time, ends

    def _followed(self, sources: Array, stop: Array, guess: Array) -> tuple[Array, Array]:
        """Follow a passage until it is all but over. What is left decays as it last did."""
        assert self.hazards.curves
        is_finite, has_season = np.isfinite(guess), self.hazards.curves.has_season
        horizon, farthest = 14 * guess[0][is_finite[0]].max(initial=1e-300), np.inf
        if has_season:
            farthest = 8 * YEAR
        rough = replace(self, errors=None)
        for _ in range(8):
            horizon = min(horizon, farthest)
            times = np.array(
                [max(horizon - YEAR, horizon / 2) if has_season else horizon * 0.9, horizon]
            )
            left = rough.passage(times, sources, stop)[1][0, :, 1, :, 0]
            if horizon == farthest or left[is_finite[0]].max(initial=0) < NEVER:
                break
            horizon *= 2
        stopped, not_yet = self.passage(times, sources, stop)
        unit = guess[0][is_finite[0]].min(initial=horizon)

        def waited(solver: Collocation) -> Array:
            return solver.solve(sources, stop, True).present.sum(axis=1, keepdims=True) / unit

        time = self._over_time(times, waited)[..., 1, :, 0] * unit
        earlier, left = not_yet[..., 0, :, 0], not_yet[..., 1, :, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            rate = np.log(earlier / left) / (times[1] - times[0])
            tail = np.where(left < NEVER, 0, np.where(rate * horizon > 0.02, left / rate, np.inf))
        return time + tail, stopped[..., 1, :, :]

    @cached_property
    def _no_stop(self) -> Array:
        return np.zeros((len(self.hazards.structure.states),) * 2, dtype=bool)

    @cached_property
    def _one_stay(self) -> tuple[Array, Array]:
        """The mean time that a stay has left (..., S), and its chance of each move (..., S, S)."""
        assert self.hazards.curves
        parts, span = (self.hazards, self.effect), np.ptp(self.hazards.curves.seen) + self.elapsed
        nodes = stay_nodes(*parts, self.since, self.elapsed, span, 1e9 * span)
        size, found = len(self._no_stop), []
        for times in (2,) if self.errors is None else (8, 16):
            table = stay_table(*parts, self.since[None], self.elapsed, refined(nodes, times))
            found.append(np.concatenate([table.spent[0, -1], table.ended[0, -1]]))
        values = self._unstacked(_extrapolated(*found) if len(found) > 1 else found[0])
        moves = np.zeros((*values.shape[:2], size, size))
        moves[..., self.effect.source, self.effect.target] = values[..., size:]
        is_endless = self._unstacked(table.going[0, -1]) > NEVER
        return np.where(is_endless, np.inf, values[..., :size]), moves

    def _over_time(self, times: Array, values: Callable[[Collocation], Array]) -> Array:
        """From values (times, k, sources, n × T) to (T, n, times, sources, k)."""
        solver = self._solver(times, 1)
        coarse = found = values(solver)
        parts, cells = 1, len(solver.grid.edges) - 1
        if len(solver.times) < len(times):
            found = np.tensordot(_between(times, solver.times), found, 1)
        while self.errors is not None:
            parts *= 2
            fine = values(self._solver(times, parts))
            error = float((np.abs(fine - coarse) / np.maximum(fine, 1)).max()) / 3 / self.slack
            found, coarse = _extrapolated(coarse, fine), fine
            if not error > TOLERANCE or 2 * parts * cells > MOST_CELLS:
                self.errors.append(error)
                break
        return self._unstacked(found.swapaxes(1, 2))

    def _solver(self, times: Array, parts: int) -> Collocation:
        key, given = (times.tobytes(), parts), (self.hazards, self.effect, self.since)
        if key not in self._solvers:
            if parts > 1:
                grid = Grid(*(refined(each, parts) for each in self._solver(times, 1).grid))
            else:
                grid = grid_for(*given, self.elapsed, times, ROUGH if self.errors is None else 1)
            if self.errors is None and len(times) > 3 * len(grid.edges):
                times = _fewer(np.sort(times), grid.edges)
            self._solvers[key] = Collocation(*given, self.elapsed, times, grid)
        return self._solvers[key]

    def _into(self, solved: Solved, counted: Array) -> Array:
        source, target = self.effect.source, self.effect.target
        goes = np.eye(len(counted))[:, target] * counted[source, target]
        return np.einsum("sm,emrb->esrb", goes, solved.moved)

    def _unstacked(self, values: Array) -> Array:
        """From (..., n × T) to (T, n, ...)."""
        split = values.reshape(*values.shape[:-1], len(self.since), -1)
        return np.moveaxis(split, (-1, -2), (0, 1))


def _extrapolated(coarse: Array, fine: Array) -> Array:
    """Richardson's step for an error that falls fourfold, in a form that is never negative."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = fine / coarse
        return np.where((ratio > 0.5) & (ratio < 2), fine * np.cbrt(ratio), fine)


def _fewer(times: Array, edges: Array) -> Array:
    """Of some times in order, one in each step of a few per cent, and those on either side of each
    edge, where values may turn or jump.
    """
    steps = np.floor(np.log(np.maximum(times, 1e-300)) / 0.04)
    after = np.append(np.searchsorted(times, edges), 1 + np.flatnonzero(np.diff(steps)))
    return np.unique(
        times[np.clip(np.append(after, np.searchsorted(times, edges) - 1), 0, len(times) - 1)]
    )


def _between(times: Array, known: Array) -> Array:
    """The matrix that interpolates from some times to others."""
    return np.transpose([np.interp(times, known, each) for each in np.eye(len(known))])


def _rising(values: Array, times: Array) -> Array:
    """Iron out any fall over time, which can only be numerical error."""
    order = np.argsort(times, kind="stable")
    return np.maximum.accumulate(values[:, :, order], axis=2)[:, :, np.argsort(order)]


def _embedded(mean: Array, moves: Array, stop: Array) -> tuple[Array, Array]:
    """`until` for fresh stays: those of a Markov chain with the same mean stays and moves."""
    size = len(stop)
    rates = np.zeros((*mean.shape[:-1], size + 1, size + 1))
    rates[..., :size, :size] = np.where(stop, 0, moves) / mean[..., None]
    rates[..., :size, size] = (moves * stop).sum(axis=-1) / mean
    jumps = np.zeros((*mean.shape[:-1], 2 * size, 2 * size))
    jumps[..., :size, :] = np.concatenate([np.where(stop, 0, moves), moves * stop], axis=-1)
    ends = exponential(with_diagonal(jumps) * 1e12)[0][..., :size, size:]
    return hitting_times(rates, size)[..., :size], ends
