"""Grids that are fine where stays end, whether that takes hours or years."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..hazards.bases import Spline
from ..hazards.effect import Effect
from ..hazards.hazard import Hazards
from .stay_tables import stay_table, timer_time

MOST_FOR_TRENDS = 120  # nodes or cells


class Grid(NamedTuple):
    first: Array  # the nodes of the stay under way
    fresh: Array  # those of later stays
    edges: Array  # of the cells


def grid_for(
    hazards: Hazards, effect: Effect, since: Array, age: float, times: Array, density: float
) -> Grid:
    assert hazards.curves
    horizon = times.max() or np.ptp(hazards.curves.seen) * 1e-6
    soonest = max(times[times > 0].min(initial=horizon), horizon * 1e-7)
    first = fresh = stay_nodes(hazards, effect, since, 0.0, soonest, horizon, density)
    if age:
        first = stay_nodes(hazards, effect, since, age, soonest, horizon, density)
    return Grid(first, fresh, _entry_edges(hazards, since, age, soonest, first, fresh, density))


def stay_nodes(
    hazards: Hazards,
    effect: Effect,
    since: Array,
    age: float,
    soonest: float,
    horizon: float,
    density: float = 1,
) -> Array:
    """Lengths from 0 to `horizon`, for stays that are `age` old at first.

    They follow the first set of parameters, so that differences in the others are smooth.
    """
    assert hazards.curves
    jumps = _inside(np.append(hazards.curves.jumps - age, timer_time(hazards, age)), horizon)
    least = soonest * 1e-14
    probe = np.geomspace(least, horizon, int(10 * np.log10(horizon / least)))
    first = hazards._replace(
        rates=hazards.rates[:1], coefficients=hazards.coefficients[:1], timers=hazards.timers[:1]
    )
    table = stay_table(first, effect, since[None], age, np.unique([0, *probe, *jumps]))
    nodes, going = table.nodes[1:], table.going[0, 1:, np.unique(effect.source)].swapaxes(0, 1)
    going = going.reshape(len(nodes), -1)
    before, after, width = going[:-1], going[1:], np.diff(nodes)
    # So many nodes for each factor of e while stays are ending, and more where many end at once.
    is_early = nodes[1:, None] < soonest / 20
    begun = np.where(is_early, np.minimum((1 - after) / 0.02, 1), 1) ** 0.5
    # A line from a small chance down to 0 would add much to a mean stay if its panel were long.
    ending = (begun * np.maximum(before**0.25, np.where(before > 1e-20, 0.5, 0.05))).max(axis=1)
    steep = (np.cbrt(before) - np.cbrt(after)).max(axis=1) * (width > 0)
    need = np.maximum(3.5 * ending * np.log(nodes[1:] / nodes[:-1]), 14 * steep)
    trend = _for_trends(hazards, since, nodes, horizon) * ((before - after).max(axis=1) > 1e-6)
    # A break cuts across the grid, where Richardson's step cannot help.
    need = np.maximum(need, trend) * density * (2 if len(hazards.structure.breaks) else 1)
    return _spread(np.append(0, nodes), np.append(0, need), jumps)


def _entry_edges(
    hazards: Hazards,
    since: Array,
    age: float,
    soonest: float,
    first: Array,
    fresh: Array,
    density: float,
) -> Array:
    """The edges of the cells over which rates of entry are linear."""
    assert hazards.curves
    horizon, fires = first[-1], timer_time(hazards, age)
    jumps = [hazards.curves.jumps - age, hazards.curves.jumps + fires, np.array([fires])]
    if not np.ptp(since):
        jumps.append(hazards.structure.breaks - since[0])
    probe = np.unique(
        [0, horizon, *_inside(np.concatenate([first, fresh, fresh + fires]), horizon)]
    )
    needs = [8 * np.diff(probe) / horizon, _for_trends(hazards, since, probe, horizon) * 0.75]
    needs = [need * density for need in needs]
    for nodes, start in ((first, 0), (fresh, 0), (fresh, min(fires, horizon))):
        lengths = np.maximum(probe - start, soonest / 200)
        needs.append(np.diff(np.interp(lengths, nodes, np.arange(len(nodes)))) / 3.5)
    return _spread(probe, np.max(needs, axis=0), _inside(np.concatenate(jumps), horizon))


def refined(nodes: Array, times: int) -> Array:
    """Each panel cut into equal parts."""
    inner = nodes[:-1, None] + np.diff(nodes)[:, None] * np.arange(times) / times
    return np.append(inner, nodes[-1])


def _for_trends(hazards: Hazards, since: Array, nodes: Array, horizon: float) -> Array:
    """A spline is level after the times seen, and only a season keeps its pace for ever."""
    assert hazards.curves
    if all(isinstance(curve.basis, Spline) for curve in hazards.curves.trends):
        horizon = min(horizon, max(hazards.curves.seen[1] - since.min(), 0))
        nodes = np.minimum(nodes, horizon)
    reach = hazards.curves.step * MOST_FOR_TRENDS
    if reach == np.inf:
        return np.zeros(len(nodes) - 1)
    if horizon > 1e4 * reach:  # for ever: in full at first, and then ever more coarsely
        return np.diff(np.log1p(nodes / reach)) * MOST_FOR_TRENDS * 1.5
    return np.diff(nodes) / max(hazards.curves.step, horizon / MOST_FOR_TRENDS)


def _inside(times: Array, horizon: float) -> Array:
    return times[(times > 0) & (times <= horizon)]


def _spread(probe: Array, need: Array, fixed: Array) -> Array:
    """Nodes that include the `fixed` ones, with about `need` between each two of the probe's."""
    total = np.append(0, np.cumsum(need + 1e-9))
    ends = np.unique([0, *fixed, probe[-1]])
    marks, nodes = np.interp(ends, probe, total), [ends]
    for low, high in pairwise(marks):
        inner = np.linspace(low, high, int(np.ceil(high - low - 1e-6)) + 1)[1:-1]
        nodes.append(np.interp(inner, total, probe))
    return np.unique(np.concatenate(nodes))
