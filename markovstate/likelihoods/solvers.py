"""The two ways to sum over what happened between looks, where rates follow curves."""

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..hazards.bases import LARGEST_LOG, Phases, Weibull
from ..hazards.curves import Curves
from ..processes.generators import reachable
from .panel import Graph

POINTS = (20, 28, 40, 56)  # of the quadrature rule, at each level of fineness

Given = tuple[Array, ...]  # opens, code, kind, span, nodes, rates, table
Filled = tuple[Array, Array, Array]  # log_scale, posterior, by_node


class Solver(Protocol):
    """The arrays are those that `Unseen` describes."""

    def solve(self, given: Given, coefficients: Array, fineness: int, filled: Filled) -> Array:
        """Also gives each look's derivatives in the curves over the stay, (looks, coefficients)."""


def solver_for(graph: Graph, curves: Curves) -> Solver:
    return Quadrature.of(graph, curves) if curves.has_weibull else Forward.of(graph, curves)


class Forward(NamedTuple):
    """The forward equations, over the states or their phases."""

    state: Array
    ends: Array
    move: Array
    pace: Array  # by link: 1 for a move
    heights: Array  # (links, coefficients): of the log of each one's factor

    @classmethod
    def of(cls, graph: Graph, curves: Curves) -> "Forward":
        paces, links, heights = curves.paces(graph.source), [], []
        counts = [len(paces.get(state, [0])) for state in range(graph.size)]
        first, sink = np.cumsum([0, *counts]), sum(counts)
        for move, (source, target) in enumerate(zip(graph.source, graph.target, strict=True)):
            unseen, own = (
                first[target] if graph.unseen[move] else sink,
                np.zeros((counts[source], curves.size)),
            )
            for moves, basis, place in curves.each:
                if isinstance(basis, Phases) and move in moves:
                    own[:, place] = basis.heights
            heights.append(own)
            links += [
                (z, unseen, sink, first[target], move, 1)
                for z in range(*first[source : source + 2])
            ]
        for state, own in paces.items():
            links += [(z, z + 1, z + 1, z + 1, -1, p) for z, p in enumerate(own[:-1], first[state])]
            heights.append(np.zeros((len(own) - 1, curves.size)))
        table = np.transpose(links)
        ends = np.ascontiguousarray(table[[[0, 1], [0, 2], [0, 3]]], dtype=np.intp)
        states = np.repeat(np.arange(graph.size), counts)
        return cls(states, ends, table[4].astype(np.intp), table[5], np.vstack(heights))

    def solve(self, given: Given, coefficients: Array, fineness: int, filled: Filled) -> Array:
        from .exponentials import workspace
        from .forward import carried

        factor = self.pace * np.exp(np.minimum(self.heights @ coefficients, LARGEST_LOG))
        by_link = np.zeros((len(given[0]), len(factor)))
        work = workspace(len(self.state) + 1)
        carried(*given, self.state, self.ends, self.move, factor, work, *filled, by_link)
        return by_link @ self.heights


class Quadrature(NamedTuple):
    """Integration over the times of entry, for Weibull stays."""

    graph: Array
    order: Array
    ages: Array
    typical: Array
    owns: Array  # (moves, coefficients): 1 at a move's shape less 1

    @classmethod
    def of(cls, graph: Graph, curves: Curves) -> "Quadrature":
        typical, owns = np.ones(len(graph.source)), np.zeros((len(graph.source), curves.size))
        for moves, basis, place in curves.each:
            if isinstance(basis, Weibull):
                typical[list(moves)], owns[list(moves), place] = basis.typical, 1
        allowed = np.zeros((graph.size,) * 2, dtype=bool)
        allowed[graph.source, graph.target] = True
        order = np.argsort(reachable(allowed).sum(axis=0), kind="stable")
        ages = np.isin(np.arange(graph.size), graph.source[owns.any(axis=1)])
        return cls(np.array(graph[:3], dtype=np.int64), order, ages, typical, owns)

    def solve(self, given: Given, coefficients: Array, fineness: int, filled: Filled) -> Array:
        from .entry_times import integrated

        shapes = np.array([1 + self.owns @ coefficients, self.typical])
        by_shape = np.zeros((len(given[0]), len(self.typical)))
        model = self.graph, self.order, self.ages, shapes, *quadrature(POINTS[fineness])
        integrated(*given, *model, *filled, by_shape)
        return by_shape @ self.owns


@cache
def quadrature(points: int) -> tuple[Array, Array]:
    """A rule for a spell of length 1, whose integrand may be infinite at either end.

    It is Gauss and Legendre's in v, where time is `_stretched(v)`. The first array has the
    distances and the weights (2, 1 + points, points) from the start, and then from each node, to
    the end. A point of the latter is no node, so the second array (points², points) shares it
    among them by polynomial interpolation in v. That keeps the cost of each further move the same.
    """
    legendre = np.polynomial.legendre
    nodes, weights = legendre.leggauss(points)
    nodes, weights = (nodes + 1) / 2, weights / 2
    begins = np.append(0, nodes)[:, None]
    part, slope = _stretched(nodes), _slope(nodes)
    gone = (1 - begins) * np.vstack([nodes, np.tile(part, (points, 1))])
    left = (1 - begins) * np.vstack([nodes[::-1], np.tile(part[::-1], (points, 1))])
    # The mean slope over a stretch, which keeps the precision of a short one.
    inner, share = legendre.leggauss(4)
    distance = gone * (_slope(begins[..., None] + gone[..., None] * (inner + 1) / 2) @ share / 2)
    at_points = _slope(np.minimum(left, begins + gone))
    weight = at_points * weights * np.vstack([np.ones(points), (1 - begins[1:]) * slope])
    values = legendre.legvander(2 * (begins + gone)[1:].ravel() - 1, points - 1)
    shared = values @ np.linalg.inv(legendre.legvander(2 * nodes - 1, points - 1))
    return np.array([distance, weight]), shared * slope / at_points[1:].reshape(-1, 1)


def _stretched(v: Array) -> Array:
    return v**4 * (35 - 84 * v + 70 * v**2 - 20 * v**3)


def _slope(v: Array) -> Array:
    return 140 * (v * (1 - v)) ** 3
