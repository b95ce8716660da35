"""The distribution of the true state at a person's first look."""

import numpy as np

from ..arrays import Array
from ..errors import ModelError, listing
from ..hazards.structure import state_chances
from ..likelihoods.evidence import Weights


class FirstState:
    """The `Source` for the chances of the `states` that a first look can find."""

    def __init__(self, own: slice, states: Array, is_first: Array, least: float):
        self.own, self.state, self._states = own, states[1:], states
        self._first, self._least = np.flatnonzero(is_first), least

    def add(self, parameters: Array, weights: Weights) -> None:
        chances = first_shares(parameters, self._states, len(weights.logs))
        weights.slopes[self.own], weights.common[self.own] = weights.is_first, -chances[self.state]
        with np.errstate(divide="ignore"):
            weights.logs[:, self._first] += np.log(np.maximum(chances, self._least))[:, None]


def first_shares(logits: Array, states: Array, size: int) -> Array:
    odds = np.zeros((*logits.shape[:-1], size))
    odds[..., states[0]] = 1
    odds[..., states[1:]] = np.exp(np.minimum(logits, 200))
    return odds / odds.sum(axis=-1, keepdims=True)


def given_chances(initial: object, states: tuple[str, ...]) -> Array:
    if isinstance(initial, list):
        if len(initial) != len(states):
            raise ModelError(
                f"initial= needs a chance for each of {listing(states)}, or a dict such as "
                f'{{"{states[0]}": 1}}.'
            )
        initial = dict(zip(states, initial, strict=True))
    return state_chances(initial, states, "initial")
