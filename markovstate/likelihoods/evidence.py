"""The weight that some looks give to each true state, as a function of the parameters."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array


class Weights(NamedTuple):
    """A parameter moves the log weight of one `state`, and at first looks all by a `common` slope.

    Derivatives of a likelihood follow from `seen` (S, codes), the posterior count of each state.
    """

    logs: Array  # (S, codes)
    slopes: Array  # (P, codes)
    common: Array  # (P,)
    state: Array  # (P,)
    is_first: Array  # (codes,), as 0 or 1

    def gradient(self, seen: Array) -> Array:
        own = (self.slopes @ seen.T)[np.arange(len(self.state)), self.state]
        return own + self.common * (seen @ self.is_first).sum()

    def outer(self, seen: Array) -> Array:
        """About the information that there would be if the states were seen."""
        matrix = (self.slopes * seen[self.state]) @ self.slopes.T
        return matrix * (self.state[:, None] == self.state)

    def scores(self, code: Array, posterior: Array) -> Array:
        """(P, looks), for looks with these codes and this posterior (looks, S)."""
        own = self.slopes.take(code, axis=1) * posterior.T[self.state]
        return own + self.common[:, None] * self.is_first[code] if self.common.any() else own


class Source(Protocol):
    """One independent kind of evidence: a test, a measure, or the distribution of first states."""

    own: slice  # its place among the parameters
    state: Array  # that each of those bears on

    def add(self, parameters: Array, weights: Weights) -> None:
        """Add to the log weights, and fill in its own slopes."""


class Evidence:
    """`logs` (S, codes) is the part of the log weights that has no parameter."""

    def __init__(self, logs: Array, is_first: Array, sources: Sequence[Source] = ()):
        self.logs, self.is_first, self.sources = logs, is_first.astype(float), sources
        self.state = np.concatenate([np.empty(0, dtype=np.intp), *(s.state for s in sources)])

    def at(self, parameters: Array) -> Weights:
        size = len(self.state)
        slopes, common = np.empty((size, len(self.is_first))), np.zeros(size)
        weights = Weights(self.logs.copy(), slopes, common, self.state, self.is_first)
        for source in self.sources:
            source.add(parameters[source.own], weights)
        return weights
