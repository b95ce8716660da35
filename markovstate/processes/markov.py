"""The process of hazards that are constant between breaks."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .generators import exit_rates, kolmogorov, off_diagonal, over_spans, with_diagonal

FOR_EVER = np.array([np.inf])


@dataclass(frozen=True, eq=False)
class Markov:
    generators: Array  # (..., periods, S, S)
    breaks: Array
    since: Array | float

    def occupancy(self, times: Array, sources: Array, method: str = "expm") -> Array:
        return _occupancy(self.generators, self._spans(times), sources, method)

    def entries(self, times: Array, sources: Array, counted: Array | bool = True) -> Array:
        rewards = off_diagonal(self.generators) * counted
        return _accumulated(self.generators, self._spans(times), sources, rewards)

    def time_in_state(self, times: Array, sources: Array) -> Array:
        return _accumulated(self.generators, self._spans(times), sources)

    def passage(self, times: Array, sources: Array, stop: Array) -> tuple[Array, Array]:
        """Moves that stop go to extra states, which keep them."""
        size, ends, rates = len(stop), np.flatnonzero(stop.any(axis=0)), self.generators
        diverted = np.zeros((*rates.shape[:-2], *(size + len(ends),) * 2))
        diverted[..., :size, :size] = rates * ~stop
        diverted[..., :size, size:] = (off_diagonal(rates) * stop)[..., ends]
        reached = replace(self, generators=with_diagonal(diverted)).occupancy(times, sources)
        stopped = np.zeros((*reached.shape[:-1], size))
        stopped[..., ends] = reached[..., size:]
        return stopped, reached[..., :size].sum(axis=-1, keepdims=True)

    def sojourns(self) -> Array:
        return self._stay_by_period().sum(axis=-2)

    def next_state(self) -> Array:
        stay, rates = self._stay_by_period(), off_diagonal(self.generators)
        flow = (np.where(np.isinf(stay), 0, stay)[..., None] * rates).sum(axis=-3)
        with np.errstate(invalid="ignore"):
            return flow / flow.sum(axis=-1, keepdims=True)

    def time_to(self, target: int) -> Array:
        stopped = self.generators.copy()
        stopped[..., target, :] = 0
        tail = hitting_times(off_diagonal(stopped[..., -1, :, :]), target)
        if not len(self.breaks):
            return tail
        early, spans = stopped[..., :-1, :, :], self._spans(FOR_EVER)[..., :-1]
        every = np.arange(tail.shape[-1])
        waited = np.delete(_accumulated(early, spans, every)[..., 0, :, :], target, -1).sum(-1)
        reached = _occupancy(early, spans, every)[..., 0, :, :]
        return waited + (reached * np.where(reached > 0, tail[..., None, :], 0)).sum(axis=-1)

    def _spans(self, times: Array) -> Array:
        """(..., times, periods): the time that each horizon spends in each period."""
        edges = np.array([-np.inf, *self.breaks, np.inf]) - np.asarray(self.since)[..., None, None]
        return np.diff(np.clip(edges, 0, times[:, None]), axis=-1)

    def _stay_by_period(self) -> Array:
        """The mean time that one stay spends in each period: (..., periods, S)."""
        rates, rest = exit_rates(self.generators), self._spans(FOR_EVER)[..., 0, :, None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            hazard = np.where(rates > 0, rates * rest, 0.0)
            within = np.where(rates > 0, -np.expm1(-hazard) / rates, rest)
            earlier = np.zeros(hazard.shape)
            earlier[..., 1:, :] = np.cumsum(hazard[..., :-1, :], axis=-2)
            return np.where(np.isinf(within), np.inf, np.exp(-earlier) * within)


def _occupancy(generators: Array, spans: Array, sources: Array, method: str = "expm") -> Array:
    reached: Array | None = None
    for period in _periods(spans):
        own, span = generators[..., period, :, :], spans[..., period]
        rows = sources if reached is None else np.arange(own.shape[-1])
        if method == "expm":
            step = over_spans(own, span, rows)[0]
        else:
            step = kolmogorov(own[..., None, :, :] * span[..., None, None])[..., rows, :]
        reached = step if reached is None else reached @ step
    assert reached is not None
    return np.minimum(reached, 1, out=reached)


def _accumulated(
    generators: Array, spans: Array, sources: Array, rewards: Array | None = None
) -> Array:
    """The integral of P(u), times each period's matrix of rewards if there is one."""
    reached: Array | None = None
    total: Array = np.zeros(1)
    for period in _periods(spans):
        rows = sources if reached is None else np.arange(generators.shape[-1])
        step, time = over_spans(generators[..., period, :, :], spans[..., period], rows, True)
        if reached is not None:
            step, time = reached @ step, reached @ time
        total = total + (time if rewards is None else time @ rewards[..., None, period, :, :])
        reached = step
    return total


def _periods(spans: Array) -> list[int]:
    """Those in which anyone spends time."""
    return [period for period in range(spans.shape[-1]) if spans[..., period].any()] or [0]


def hitting_times(rates: Array, target: int) -> Array:
    """Remove one state at a time. With no subtraction, no spread of rates makes this singular."""
    size = rates.shape[-1]
    cost = np.ones(rates.shape[:-1])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for state in (s for s in range(size) if s != target):
            leaving = rates[..., state, :].sum(axis=-1, keepdims=True)
            arriving = rates[..., :, state].copy()
            cost = cost + np.where(arriving > 0, arriving * cost[..., state, None] / leaving, 0)
            onward = np.where(leaving > 0, rates[..., state, :] / leaving, 0)
            rates = off_diagonal(rates + arriving[..., None] * onward[..., None, :])
            rates[..., :, state] = 0
        times = cost / rates[..., target]
    times[..., target] = 0
    return times
