"""What a piecewise-constant chain does over time.

`generators` is (..., periods, S, S). `spans` is (times, periods): the time that each horizon
spends in each period. `rest` is (periods,): the time left in each period, infinite in the last.
"""

import numpy as np

from ..arrays import Array
from .probabilities import exit_rates, exponential, kolmogorov, off_diagonal, with_diagonal


def period_spans(breaks: Array, since: Array | float, times: Array) -> Array:
    """The time that the `times` after `since` spend in each period."""
    edges = np.concatenate([[-np.inf], breaks, [np.inf]]) - np.asarray(since)[..., None, None]
    return np.diff(np.clip(edges, 0, times[:, None]), axis=-1)


def _scaled(generators: Array, spans: Array, period: int) -> Array:
    return generators[..., None, period, :, :] * spans[..., period, None, None]


def occupancy(generators: Array, spans: Array, method: str = "expm") -> Array:
    """P(t), as (..., times, S, S)."""
    product: Array = np.eye(generators.shape[-1])
    for period in range(spans.shape[-1]):
        scaled = _scaled(generators, spans, period)
        product = product @ (exponential(scaled)[0] if method == "expm" else kolmogorov(scaled))
    return np.minimum(product, 1)


def _accumulated(generators: Array, spans: Array, rewards: Array) -> Array:
    """The integral of P(u) times each period's matrix of rewards."""
    reached: Array = np.eye(generators.shape[-1])
    total: Array = np.zeros(1)
    for period in range(spans.shape[-1]):
        step, mean = exponential(_scaled(generators, spans, period), integral=True)
        total = total + reached @ mean @ _scaled(rewards, spans, period)
        reached = reached @ step
    return total


def time_in_state(generators: Array, spans: Array) -> Array:
    identities = np.broadcast_to(np.eye(generators.shape[-1]), generators.shape[-3:])
    return _accumulated(generators, spans, identities)


def expected_entries(generators: Array, spans: Array) -> Array:
    return _accumulated(generators, spans, off_diagonal(generators))


def first_passage(generators: Array, spans: Array) -> tuple[Array, Array]:
    """The chance of having entered each state, and of not having: two of (..., times, S, S)."""
    size = generators.shape[-1]
    entered, not_yet = [], []
    for target in range(size):
        # Moves into the target go to an extra state that keeps them.
        diverted = np.zeros((*generators.shape[:-2], size + 1, size + 1))
        diverted[..., :size, :size] = off_diagonal(generators)
        diverted[..., size] = diverted[..., target]
        diverted[..., target] = 0
        reached = occupancy(with_diagonal(diverted), spans)[..., :size, :]
        entered.append(reached[..., size])
        not_yet.append(reached[..., :size].sum(axis=-1))
    return np.stack(entered, axis=-1), np.stack(not_yet, axis=-1)


def _stay_by_period(generators: Array, rest: Array) -> Array:
    """The mean time that one stay spends in each period: (..., periods, S)."""
    rates, rest = exit_rates(generators), rest[:, None]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        hazard = np.where(rates > 0, rates * rest, 0.0)
        within = np.where(rates > 0, -np.expm1(-hazard) / rates, rest)
        earlier = np.zeros(hazard.shape)
        earlier[..., 1:, :] = np.cumsum(hazard[..., :-1, :], axis=-2)
        return np.where(np.isinf(within), np.inf, np.exp(-earlier) * within)


def mean_sojourns(generators: Array, rest: Array) -> Array:
    """Mean length of one stay in each state; infinite where it may never end."""
    return _stay_by_period(generators, rest).sum(axis=-2)


def next_state(generators: Array, rest: Array) -> Array:
    """Where a stay's move goes, given that it ends; NaN where it never does."""
    stay = _stay_by_period(generators, rest)
    flow = (np.where(np.isinf(stay), 0, stay)[..., None] * off_diagonal(generators)).sum(axis=-3)
    with np.errstate(invalid="ignore"):
        return flow / flow.sum(axis=-1, keepdims=True)


def time_to(generators: Array, rest: Array, target: int) -> Array:
    """Mean time to reach a state; infinite where it may never be reached."""
    stopped = generators.copy()
    stopped[..., target, :] = 0
    tail = _hitting_times(off_diagonal(stopped[..., -1, :, :]), target)
    if len(rest) == 1:
        return tail
    early, spans = stopped[..., :-1, :, :], rest[None, :-1]
    waited = np.delete(time_in_state(early, spans)[..., 0, :, :], target, axis=-1).sum(axis=-1)
    reached = occupancy(early, spans)[..., 0, :, :]
    return waited + (reached * np.where(reached > 0, tail[..., None, :], 0)).sum(axis=-1)


def _hitting_times(rates: Array, target: int) -> Array:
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
