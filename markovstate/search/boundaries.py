"""What the data do not pin down at a maximum, where Wald limits would mean nothing.

A parameter is at an *edge* if the likelihood rises all the way to an infinite value, as for a
move never seen. It is *flat* if the likelihood does not depend on it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..hazards.parameters import ZERO
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.objective import Objective
from .optimiser import Optimum

STRIDE, STRIDES = 3.0, 22  # a walk away from the maximum, in log intensities
INSTANT = 1e9  # rate × gap
NEGLIGIBLE = 1e-4  # of log likelihood
Height = Callable[[Array], float]


class NotTheMaximum(Exception):
    """A walk found higher ground, at `args[0]`."""


class Edge(NamedTuple):
    """The likelihood falls from `base` along `direction`, and never does the other way."""

    base: Array
    direction: Array
    is_zero: bool  # one parameter, which the estimate holds at ZERO
    time_at_risk: float | None = None
    beyond: float = 0.0  # a distance the other way that changes the likelihood by nothing


class Flat(NamedTuple):
    """An answer is undetermined if it changes by more than `tolerance` over this `step`."""

    step: Array
    tolerance: float


@dataclass(frozen=True, eq=False)
class Maximum:
    """The covariance is root @ root.T, and covers what is neither flat nor at an edge."""

    theta: Array
    loglik: float
    converged: bool
    free: Array
    information: Array
    root: Array
    edges: tuple[Edge, ...]
    flats: tuple[Flat, ...]
    size: int  # the parameters that count towards AIC
    _near: dict[float, Array] = field(default_factory=dict)

    @property
    def is_ragged(self) -> bool:
        """Whether anything but a whole move at 0 is left open."""
        return bool(self.flats) or not all(edge.is_zero for edge in self.edges)

    def near_points(self, likelihood: Objective, drop: float) -> Array:
        """For each edge, where the profile log likelihood has fallen by `drop`."""
        if drop not in self._near:
            points = [self._near_point(likelihood, edge, drop) for edge in self.edges]
            self._near[drop] = np.reshape(points, (len(points), len(self.theta)))
        return self._near[drop]

    def _near_point(self, likelihood: Objective, edge: Edge, drop: float) -> Array:
        if edge.time_at_risk:
            return np.where(edge.direction > 0, math.log(drop / edge.time_at_risk), self.theta)
        from scipy.optimize import brentq

        def profiled(distance: float) -> tuple[float, Array]:
            point = likelihood.at(edge.base + distance * edge.direction)
            length = 1.0
            for _ in range(4):
                step = self.root @ (point.gradient @ self.root)
                if not step @ point.gradient > 1e-3 * drop:
                    break
                trial = likelihood.at(
                    point.theta + step * length / max(1, np.abs(step * likelihood.reach).max() / 2)
                )
                point, length = (
                    (trial, length) if trial.loglik > point.loglik else (point, length / 3)
                )
            return float(np.fmin(self.loglik - point.loglik - drop, 1e3)), point.theta

        distance, (excess, theta) = 0.0, profiled(0.0)
        stride = STRIDE if excess < 0 else -STRIDE
        for _ in range(STRIDES):
            beyond, point = profiled(distance + stride)
            if (beyond < 0) != (excess < 0):
                return profiled(
                    brentq(lambda d: profiled(d)[0], distance, distance + stride, xtol=1e-3)
                )[1]
            if beyond - excess < 1e-3 and likelihood.most_jumps(point) > INSTANT:
                break  # the likelihood never falls that far
            distance, excess, theta = distance + stride, beyond, point
        return theta if excess < 0 else self.theta


def closed_form(likelihood: Objective, guess: Array) -> Maximum:
    """Moves over time at risk."""
    assert isinstance(likelihood, Likelihood)
    moves, time = likelihood.closed_form()
    seen, axes = (moves > 0) & (time > 0), np.eye(len(guess))
    theta = np.where(time > 0, ZERO, guess)
    theta[seen] = np.log(moves[seen] / time[seen])
    edges = tuple(Edge(theta, axes[p], True, time[p]) for p in np.flatnonzero(~seen & (time > 0)))
    flats = tuple(_straight(axes[p]) for p in np.flatnonzero(time == 0))
    root, loglik = axes[:, seen] / np.sqrt(moves[seen]), likelihood.at(theta).loglik
    return Maximum(
        theta, loglik, True, seen, np.diag(moves), root, edges, flats, len(guess) - len(flats)
    )


def examine(
    likelihood: Objective, optimum: Optimum, guess: Array, free: Array, insist: bool
) -> Maximum:
    """Sort the parameters into determined, flat and at an edge.

    Raises NotTheMaximum on finding higher ground, if it is to `insist`.
    """
    height_at = likelihood.heights_near(optimum.point.theta)
    walker = _Walker(height_at, optimum.point.loglik, insist and optimum.converged)
    information, axes = optimum.information, np.eye(len(guess))
    theta, zero, spare = _zeros(likelihood, height_at, optimum, free)
    edges, flat = [], ~free & ~likelihood.held
    for index in np.flatnonzero(zero):
        start = np.where(axes[index] > 0, guess - 5 * STRIDE, theta)
        base = walker.last_level(start, axes[index])
        if base is None:
            theta[index], flat[index] = guess[index], True
        else:
            edges.append(Edge(base, axes[index], True))
    flats = [_straight(axes[index]) for index in np.flatnonzero(flat | spare)]
    size = len(guess) - int(
        (likelihood.held | flat | (spare & _of_flat_moves(likelihood, flat))).sum()
    )
    edges = [edge._replace(base=np.where(edge.direction > 0, edge.base, theta)) for edge in edges]

    free = free & ~zero & ~spare
    floor = np.sqrt(1e-5 * np.abs(information.diagonal()[free]) + 1e-4)
    values, vectors = np.linalg.eigh(information[np.ix_(free, free)] / np.outer(floor, floor))
    vectors, is_strong = axes[:, free] @ (vectors / floor[:, None]), values > 1
    for direction in _plain_basis(likelihood, vectors[:, ~is_strong]):
        up, down = (walker.last_level(theta, sign * direction) for sign in (1, -1))
        if up is not None and down is None:
            edges.append(Edge(up, direction, False))
        elif down is not None and up is None:
            edges.append(Edge(down, -direction, False))
        else:  # a ridge, which is curved if a straight walk falls off it
            flats.append(_straight(direction) if up is None else Flat(1e-4 * direction, 3e-7))
            size -= 1
    theta, edges = _run_off(likelihood, theta, edges, optimum.point.loglik)
    root = vectors[:, is_strong] / np.sqrt(values[is_strong])
    converged = optimum.converged and not walker.found_higher and bool((values > -100).all())
    loglik = optimum.point.loglik
    return Maximum(
        theta, loglik, converged, free, information, root, tuple(edges), tuple(flats), size
    )


def _run_off(
    likelihood: Objective, theta: Array, edges: list[Edge], height: float
) -> tuple[Array, list[Edge]]:
    """Go far towards each edge, so that no answer depends on where the search happened to stop."""
    moved = []
    for edge in edges:
        rising = likelihood.effects(-edge.direction[None]).max()
        # A curve that rises to make up for its rate's fall would overflow on its own.
        distance = 30 if np.abs(edge.direction[likelihood.recorded.stop :]).sum() > 0.1 else 200
        far = theta - distance * edge.direction
        if not edge.is_zero and rising < 0.01 and likelihood.at(far).loglik > height - 1e-6:
            theta, edge = far, edge._replace(beyond=distance)
        moved.append(edge if edge.is_zero or edge.beyond else edge._replace(beyond=20))
    return theta, moved


def _straight(direction: Array) -> Flat:
    return Flat(2 * direction, 1e-4)


def _zeros(
    likelihood: Objective, height_at: Height, optimum: Optimum, free: Array
) -> tuple[Array, Array, Array]:
    """Set to ZERO what is as good as 0. Also which those are, and the effects left with no move."""
    parameters, theta = likelihood.parameters, optimum.point.theta.copy()
    can_vanish = np.arange(len(theta)) < likelihood.recorded.stop
    can_vanish[: parameters.size] = parameters.is_baseline
    can_vanish[likelihood.recorded] = likelihood.recording.user_map().can_vanish
    zero, spare = np.zeros((2, len(theta)), dtype=bool)
    for index in np.flatnonzero(can_vanish & free & (optimum.information.diagonal() < 1e-3)):
        trial = theta.copy()
        trial[index] = ZERO
        if height_at(trial) > optimum.point.loglik - 1e-6:
            theta, zero[index] = trial, True
    for index in np.flatnonzero(~parameters.is_baseline):
        spare[index] = zero[: parameters.size][
            parameters.siblings(index) & parameters.is_baseline
        ].all()
    return np.where(spare, 0, theta), zero, spare


def _of_flat_moves(likelihood: Objective, flat: Array) -> Array:
    parameters, found = likelihood.parameters, np.zeros(len(flat), dtype=bool)
    for index in np.flatnonzero(flat[: parameters.size] & parameters.is_baseline):
        found[: parameters.size] |= parameters.siblings(index)
    return found


def _plain_basis(likelihood: Objective, directions: Array) -> Array:
    """Directions with the same span, each moving as few people's intensities as it can."""
    if not directions.size:
        return directions.T
    from scipy.linalg import qr

    of_recording = directions[likelihood.recorded].T
    effects = np.hstack([likelihood.effects(directions.T), of_recording, 1e-3 * directions.T])
    pivots = qr(_on_a_plane(effects), mode="r", pivoting=True)[1][: len(effects)]
    mixing = np.linalg.inv(effects[:, pivots])
    basis = mixing @ directions.T
    return (
        basis
        / np.maximum(np.abs(mixing @ effects).max(axis=1), np.abs(basis).max(axis=1) / 10)[:, None]
    )


def _on_a_plane(effects: Array) -> Array:
    """Scale the intensities that all run off one way, so that the largest are those with one cause.

    Otherwise the largest is in a cell that is empty twice over, as by category and by period.
    """
    sizes = np.linalg.norm(effects, axis=0)
    moved = np.flatnonzero(sizes > 0.02 * sizes.max())
    own = effects[:, moved]
    heights = np.linalg.lstsq(own.T, np.ones(len(moved)), rcond=1e-3)[0] @ own
    if heights.min() < 0.1:
        return effects
    scaled = effects.copy()
    scaled[:, moved] /= heights / heights.max()
    return scaled


class _Walker:
    def __init__(self, height_at: Height, height: float, insist: bool):
        self.height_at = height_at
        self.height = height
        self.insist = insist
        self.found_higher = False

    def last_level(self, start: Array, direction: Array) -> Array | None:
        """The last point of a walk before the likelihood falls, or None if it never does."""
        level, fallen = 0, STRIDES
        if self._is_level(start + STRIDE * direction):
            if self._is_level(start + STRIDES * STRIDE * direction):
                return None
            level = 1
        while level and fallen - level > 1:
            middle = (level + fallen) // 2
            is_level = self._is_level(start + middle * STRIDE * direction)
            level, fallen = (middle, fallen) if is_level else (level, middle)
        return start + level * STRIDE * direction

    def _is_level(self, theta: Array) -> bool:
        rise = self.height_at(theta) - self.height
        if rise > NEGLIGIBLE:
            if self.insist:
                raise NotTheMaximum(theta)
            self.found_higher = True
        return rise > -100 * NEGLIGIBLE
