"""What becomes of one stay, on a grid of its length."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..hazards.effect import Effect
from ..hazards.hazard import Hazards

CERTAIN = 800.0  # a cumulative hazard whose survival is 0


class StayTable(NamedTuple):
    """At each node, as (R, nodes, moves or S, n × T). A timer fires between two equal nodes."""

    nodes: Array
    ended: Array  # the chance of having ended by each move
    going: Array  # the chance of going on
    spent: Array  # the mean time spent

    def at(self, times: Array) -> "StayTable":
        """At some of the nodes; at negative times, zeros."""
        node = np.searchsorted(self.nodes, times, side="right") - 1
        return StayTable(times, *(c[:, node] * (node >= 0)[:, None, None] for c in self[1:]))


def timer_time(hazards: Hazards, age: float) -> float:
    """How long until the timers of a stay of some age fire, or infinity."""
    curves = hazards.curves
    return (
        curves.window - age if curves and curves.is_timer.any() and age < curves.window else np.inf
    )


def stay_table(
    hazards: Hazards, effect: Effect, clock: Array, age: float, nodes: Array
) -> StayTable:
    """For stays that are `age` old at the times `clock` (R, n).

    Within a panel the moves keep the ratios of their cumulative hazards. `nodes` are distinct, and
    include the time of any timer that fires among them.
    """
    fires = np.flatnonzero(nodes == timer_time(hazards, age))
    nodes = np.insert(nodes, fires, nodes[fires])
    accrued = np.minimum(hazards.accrued(effect, clock, age, nodes), 1e100, order="C")
    if len(fires):
        accrued[:, fires[0], : len(hazards.structure.moves)] = _firing(hazards)[:, None]
    accrued = accrued.reshape(*accrued.shape[:3], -1)
    rows, panels, _, batch = accrued.shape
    size = len(hazards.structure.states)
    leaving = np.full((rows, panels, size, batch), 1e-300)
    for move, state in enumerate(effect.source):
        leaving[:, :, state] += accrued[:, :, move]
    lost = np.expm1(-leaving)
    going = np.ones((rows, panels + 1, size, batch))
    np.exp(-_running(leaving)[:, 1:], out=going[:, 1:])
    mean = going[:, :-1] * lost  # the mean of `going` over each panel
    mean /= -leaving
    accrued *= mean[:, :, effect.source]
    mean *= np.diff(nodes)[:, None, None]
    return StayTable(nodes, _running(accrued), going, _running(mean))


def _firing(hazards: Hazards) -> Array:
    """(moves, T): the cumulative hazards that give each timer its chance."""
    moves = len(hazards.structure.moves)
    fired, spared = hazards.timers[:, :moves], hazards.timers[:, moves + hazards.structure.source]
    with np.errstate(divide="ignore", invalid="ignore"):
        total = np.minimum(-np.log(spared), CERTAIN)
        return np.where(fired > 0, total * fired / -np.expm1(-total), 0).T


def _running(steps: Array) -> Array:
    """Sums from 0 along the second axis. Adding slices is faster than cumsum on wide arrays."""
    total = np.zeros((len(steps), steps.shape[1] + 1, *steps.shape[2:]))
    if steps[:, 0].size < 400:
        np.cumsum(steps, axis=1, out=total[:, 1:])
        return total
    for panel in range(steps.shape[1]):
        np.add(total[:, panel], steps[:, panel], out=total[:, panel + 1])
    return total
