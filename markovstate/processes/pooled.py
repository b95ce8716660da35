"""The process of split states, seen as wholes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from .renewal import Renewal


class Pooling(NamedTuple):
    whole: Array  # (S,): the pooled state of each
    shares: Array  # (T, S): each part's share of the stays in its whole

    def members(self) -> Array:
        return self.whole == np.arange(self.whole.max() + 1)[:, None]

    def between(self) -> Array:
        """(S, S): the moves that change the whole."""
        return self.whole[:, None] != self.whole

    def summed(self, values: Array) -> Array:
        """Along the last axis. Not by a product, in which 0 × infinity would spoil the rest."""
        return np.stack([values[..., own].sum(axis=-1) for own in self.members()], axis=-1)

    def mixed(self, values: Array, wholes: Array, parts: Array) -> Array:
        """From (T, ..., parts, any) to (T, ..., wholes, any), by the shares."""
        shares = self.shares[:, parts].reshape(len(values), *(1,) * (values.ndim - 3), -1, 1)
        weighted = np.where(shares > 0, values, 0) * shares
        return np.stack([weighted[..., self.whole[parts] == w, :].sum(-2) for w in wholes], axis=-2)

    def intensities(self, rates: Array) -> Array:
        summed = self.summed(np.where(self.between(), rates, 0))
        return self.mixed(summed, np.arange(summed.shape[-1]), np.arange(len(self.whole)))


@dataclass(frozen=True, eq=False)
class Pooled:
    """A start in a whole is one in each part by its share, and the parts keep their own curves."""

    split: Renewal
    pooling: Pooling

    def occupancy(self, times: Array, sources: Array, method: str = "expm") -> Array:
        return self._seen(self.split.occupancy(times, self._parts(sources), method), sources)

    def entries(self, times: Array, sources: Array, counted: Array | bool = True) -> Array:
        counted = self.pooling.between() & self._spread(counted)
        return self._seen(self.split.entries(times, self._parts(sources), counted), sources)

    def time_in_state(self, times: Array, sources: Array) -> Array:
        return self._seen(self.split.time_in_state(times, self._parts(sources)), sources)

    def passage(self, times: Array, sources: Array, stop: Array) -> tuple[Array, Array]:
        parts, stop = self._parts(sources), self.pooling.between() & self._spread(stop)
        stopped, not_yet = self.split.passage(times, parts, stop)
        return self._seen(stopped, sources), self.pooling.mixed(not_yet, sources, parts)

    def sojourns(self) -> Array:
        return self._everyone(self.split.until(self.pooling.between())[0][..., None])[..., 0]

    def next_state(self) -> Array:
        flow = self.pooling.summed(self._everyone(self.split.until(self.pooling.between())[1]))
        with np.errstate(invalid="ignore"):
            return flow / flow.sum(axis=-1, keepdims=True)

    def time_to(self, target: int) -> Array:
        stop = self.pooling.between() & (self.pooling.whole == target)
        return self._everyone(self.split.until(stop)[0][..., None])[..., 0]

    def _parts(self, sources: Array) -> Array:
        parts = np.flatnonzero(np.isin(self.pooling.whole, sources))
        if self.split.elapsed and len(parts) > len(set(sources)):
            raise ModelError(
                "elapsed= is the time in one part of a split state. Ask the fit before pool(), or "
                "start from a state that is not split."
            )
        return parts

    def _spread(self, moves: Array | bool) -> Array | bool:
        whole = self.pooling.whole
        return moves if isinstance(moves, bool) else moves[np.ix_(whole, whole)]

    def _seen(self, values: Array, sources: Array) -> Array:
        return self.pooling.mixed(self.pooling.summed(values), sources, self._parts(sources))

    def _everyone(self, values: Array) -> Array:
        wholes = np.unique(self.pooling.whole)
        return self.pooling.mixed(values, wholes, self._parts(wholes))
