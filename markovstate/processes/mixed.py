"""The process of a person drawn at random from people who differ by a frailty."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..hazards.effect import effect_of
from ..hazards.hazard import Hazards
from .process import Process


@dataclass(frozen=True, eq=False)
class Mixed:
    """`each` has every person at every node. `weights` (T, n, nodes, S) go by the start."""

    each: Process
    weights: Array

    def occupancy(self, times: Array, sources: Array, method: str = "expm") -> Array:
        return self._mean(self.each.occupancy(times, sources, method), sources)

    def entries(self, times: Array, sources: Array, counted: Array | bool = True) -> Array:
        return self._mean(self.each.entries(times, sources, counted), sources)

    def time_in_state(self, times: Array, sources: Array) -> Array:
        return self._mean(self.each.time_in_state(times, sources), sources)

    def passage(self, times: Array, sources: Array, stop: Array) -> tuple[Array, Array]:
        stopped, not_yet = self.each.passage(times, sources, stop)
        return self._mean(stopped, sources), self._mean(not_yet, sources)

    def sojourns(self) -> Array:
        return self._mean(self.each.sojourns()[..., None])[..., 0]

    def next_state(self) -> Array:
        return self._mean(self.each.next_state())

    def time_to(self, target: int) -> Array:
        return self._mean(self.each.time_to(target)[..., None])[..., 0]

    def _mean(self, values: Array, sources: Array | slice = slice(None)) -> Array:
        """From (T, n × nodes, ..., sources, any) to (T, n, ..., sources, any)."""
        values = values.reshape(len(values), *self.weights.shape[1:3], *values.shape[2:])
        return np.einsum("tnk...sa,tnks->tn...sa", values, self.weights[..., sources])


def survivors(hazards: Hazards, since: Array, elapsed: float, whole: Array) -> Array:
    """(T, n, nodes, wholes): the frailties of those whose stay has lasted. The frail leave first.

    `whole` numbers the state that each is, or is pooled into. No control acted on the past.
    """
    assert hazards.frailty
    deviates, weights = hazards.frailty.nodes()
    logs = np.zeros((*hazards.rates.shape[:2], len(deviates), whole.max() + 1))
    if elapsed:
        leaves = np.eye(whole.max() + 1)[whole[hazards.structure.source]]
        lived = _lived(hazards, since, elapsed) * hazards.frailty.moves
        logs = -(lived[:, :, None] * hazards.frailty.factors(deviates)[:, None]) @ leaves
    found = np.exp(np.maximum(logs - logs.max(axis=2, keepdims=True), -600)) * weights[:, None]
    return found / found.sum(axis=2, keepdims=True)


def _lived(hazards: Hazards, since: Array, elapsed: float) -> Array:
    """(T, n, moves): the median person's cumulative hazards over the stay so far."""
    if hazards.curves is None:
        edges = np.array([-np.inf, *hazards.structure.breaks, np.inf]) - since[:, None]
        return np.einsum("np,tnpm->tnm", np.diff(np.clip(edges, -elapsed, 0)), hazards.rates)
    even = np.linspace(0, 1, int(min(8 * elapsed / hazards.curves.step, 400)) + 40)
    shares = np.concatenate([even, np.geomspace(1e-4, 1, 40), hazards.curves.jumps / elapsed])
    nodes, effect = np.unique(np.minimum(shares, 1)) * elapsed, effect_of(None, hazards.structure)
    return hazards.accrued(effect, since[None] - elapsed, 0.0, nodes)[0].sum(axis=0).T
