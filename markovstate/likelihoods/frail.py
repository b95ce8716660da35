"""Likelihoods with each person's frailty integrated out. Arrays only.

They wrap a plain one whose last column is 1, so that its coefficient is the log of a multiplier.
Their gradient is the posterior mean of the plain score, and their information follows from
Louis's identity.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, sum_by
from ..hazards.frailty import LARGEST_SD, normal_grid, sd_of
from .curved import CurvedLikelihood, CurvedPoint
from .objective import Objective, ObjectiveOf, Position

DROP = 20.0  # the log of how far the posterior falls within the nodes
REACH = 6.5  # in standard deviations, of a grid that everyone shares
UNLIKELY = 1e-9  # a posterior weight that adds nothing to the information


class FrailPoint(NamedTuple):
    """`deviates` and `posterior` are (people, nodes)."""

    theta: Array
    loglik: float
    gradient: Array
    deviates: Array
    posterior: Array
    exposure: Array = np.empty(0)
    scaled: tuple[CurvedLikelihood, CurvedPoint] | None = None
    scores: Array = np.empty(0)  # (people, parameters)
    logliks: Array = np.empty(0)

    def mean(self, values: Array) -> Array:
        return (self.posterior * values).sum(axis=1)

    def centred(self, values: Array) -> Array:
        return values - self.mean(values)[:, None]


class Frail(ObjectiveOf[FrailPoint]):
    def __init__(self, plain: Objective):
        assert plain.parameters.sd is not None
        self.plain, self.sd, self.moves = plain, plain.parameters.sd, plain.parameters.frail
        self.parameters, self.recording, self.size = plain.parameters, plain.recording, plain.size
        self.recorded, self.weights, self.unwatched = plain.recorded, plain.weights, plain.unwatched
        self.constant = plain.constant
        self.reach = np.where(np.arange(self.size) == self.sd, 3.0, plain.reach)

    @property
    def held(self) -> Array:
        return self.plain.held

    @abstractmethod
    def covariance(self, point: FrailPoint, values: Array) -> Array:
        """(people, parameters): the slopes of the posterior means of some values at the nodes."""

    def effects(self, directions: Array) -> Array:
        return self.plain.effects(directions)

    def most_jumps(self, theta: Array) -> float:
        return self.plain.most_jumps(self._shifted(theta, 0))

    def _shifted(self, theta: Array, log_factor: Array | float) -> Array:
        return np.where(np.arange(self.size) == self.sd, log_factor, theta)

    def _sign(self, theta: Array) -> float:
        """The slope of the sd in its parameter."""
        return float(np.copysign(abs(theta[self.sd]) < LARGEST_SD, theta[self.sd]))


class WatchedFrail(Frail):
    """Where every move is seen, a person's frailty meets only their count and cumulative hazard."""

    plain: CurvedLikelihood

    def __init__(self, plain: CurvedLikelihood):
        super().__init__(plain)
        self.events = plain.events(self.moves)

    def weighted(self, weights: Array) -> Self:
        return type(self)(self.plain.weighted(weights))

    def at(self, theta: Array) -> FrailPoint:
        median, sd = self._shifted(theta, 0), float(sd_of(theta[self.sd]))
        exposure = np.clip(self.plain.exposures(median, self.moves), 1e-300, 1e100)
        deviates, step = _around_modes(self.events, exposure, sd)
        factors = np.exp(np.minimum(sd * deviates, 300))
        logs = (self.events[:, None] * sd - deviates / 2) * deviates - exposure[:, None] * factors
        posterior, integral = _normalised(logs)
        point = FrailPoint(theta, 0, theta, deviates, posterior, exposure)
        mean = point.mean(factors)
        scaled = self.plain.scaled(self.moves, mean)
        inner = scaled.at(median)
        gained = integral + np.log(step / np.sqrt(2 * np.pi)) + mean * exposure
        gradient = inner.gradient.copy()
        gradient[self.sd] = self.weights @ point.mean(self._sd_score(point, factors))
        loglik = inner.loglik + float(self.weights @ gained)
        return point._replace(loglik=loglik, gradient=gradient, scaled=(scaled, inner))

    def _factors(self, point: FrailPoint) -> Array:
        return np.exp(np.minimum(sd_of(point.theta[self.sd]) * point.deviates, 300))

    def _sd_score(self, point: FrailPoint, factors: Array) -> Array:
        residual = self.events[:, None] - point.exposure[:, None] * factors
        return self._sign(point.theta) * point.deviates * residual

    def _slopes(self, point: FrailPoint) -> Array:
        assert point.scaled
        slopes = self.plain.exposure_slopes(point.scaled[1], self.moves)
        slopes[:, self.sd] = 0
        return slopes

    def information(self, point: FrailPoint) -> Array:
        assert point.scaled
        factors, slopes = self._factors(point), self._slopes(point)
        away, score = point.centred(factors), point.centred(self._sd_score(point, factors))
        deviates, weights = point.deviates * self._sign(point.theta), self.weights
        matrix = point.scaled[0].information(point.scaled[1])
        matrix -= (slopes.T * (weights * point.mean(away**2))) @ slopes
        across = weights * point.mean(deviates * factors + away * score) @ slopes
        own = point.exposure * point.mean(deviates**2 * factors) - point.mean(score**2)
        across[self.sd] = weights @ own
        matrix[self.sd], matrix[:, self.sd] = across, across
        return matrix

    def scores(self, point: FrailPoint, unit: Array, weights: Array) -> Array:
        assert point.scaled
        factors = self._factors(point)
        more = self._slopes(point) * (1 - point.mean(factors))[:, None]
        more[:, self.sd] = point.mean(self._sd_score(point, factors))
        scores = self.plain.scores(point.scaled[1], unit, weights)
        scores[:, self.sd] = 0
        return scores + sum_by(unit, more * weights[:, None], len(scores))

    def covariance(self, point: FrailPoint, values: Array) -> Array:
        factors, away = self._factors(point), point.centred(values)
        found = -self._slopes(point) * point.mean(away * factors)[:, None]
        found[:, self.sd] = point.mean(away * self._sd_score(point, factors))
        return found


def _around_modes(events: Array, exposure: Array, sd: float) -> tuple[Array, Array]:
    """Even nodes over each person's posterior, and their step.

    At a distance t from its mode, its log has fallen by t² / 2 + bend (e^u - 1 - u) / sd², where
    u = sd × t. That is convex, so Newton's method finds the ends from outside.
    """
    from scipy.special import wrightomega

    sd = max(sd, 1e-5)
    bend = wrightomega(np.log(sd**2 * exposure) + events * sd**2).real
    far = np.sqrt(2 * DROP)
    steep = (2 + np.log1p(DROP * sd**2 / np.maximum(bend, 1e-250))) / sd
    ends = np.stack([np.full(len(bend), -far), np.minimum(far / np.sqrt(1 + bend), steep)])
    for _ in range(4):
        rise = np.expm1(sd * ends)
        excess = ends**2 / 2 + bend * (rise - sd * ends) / sd**2 - DROP
        ends -= excess / (ends + bend * rise / sd)
    count = 16 + 4 * int(np.ceil(4 * sd))
    step = (ends[1] - ends[0]) / (count - 1)
    return (events * sd - bend / sd + ends[0])[:, None] + step[:, None] * np.arange(count), step


def _normalised(logs: Array) -> tuple[Array, Array]:
    """Rows of weights that sum to 1, and the logs of the rows' sums."""
    top = np.maximum(logs.max(axis=1), -1e300)
    weights = np.exp(logs - top[:, None])
    total = np.maximum(weights.sum(axis=1), 1e-300)
    return weights / total[:, None], top + np.log(total)


class UnwatchedFrail(Frail):
    """The plain likelihood at each node of one grid, so that like spells are still computed once.

    The grid is fine enough for the narrowest posterior: that of the `most_moves` of any person.
    """

    def __init__(self, plain: Objective, most_moves: int):
        super().__init__(plain)
        self.most_moves, self._people = most_moves, np.arange(len(self.weights))

    def weighted(self, weights: Array) -> Self:
        return type(self)(self.plain.weighted(weights), self.most_moves)

    def finer(self) -> Self | None:
        finer = self.plain.finer()
        return None if finer is None else type(self)(finer, self.most_moves)

    def logliks(self, point: FrailPoint) -> Array:
        return point.logliks

    def _grid(self, sd: float) -> tuple[Array, Array]:
        step = min(1.15 / np.sqrt(1 + sd**2 * (self.most_moves + 1)), 0.6 / max(sd, 0.1))
        return normal_grid(2 ** (np.floor(4 * np.log2(max(step, 0.06))) / 4), REACH)

    def _node(self, theta: Array, deviate: float, plain: Objective) -> tuple[Position, Array]:
        """The plain point, and the slopes of its parameters in ours."""
        point = plain.at(self._shifted(theta, sd_of(theta[self.sd]) * deviate))
        return point, self._chain(theta, deviate)

    def _chain(self, theta: Array, deviate: float) -> Array:
        return self._shifted(np.ones(self.size), self._sign(theta) * deviate)

    def _by_person(self, point: Position) -> Array:
        scores = self.plain.scores(point, self._people, np.ones(len(self._people)))
        return np.nan_to_num(scores, posinf=0, neginf=0)

    def at(self, theta: Array) -> FrailPoint:
        deviates, prior = self._grid(float(sd_of(theta[self.sd])))
        logs = np.empty((len(self._people), len(deviates)))
        top, scores = np.full(len(logs), -1e300), np.zeros((len(logs), self.size))
        last: dict[float, tuple[Array, Array, bool]] = {}  # on each side of 0
        for node in np.argsort(np.abs(deviates), kind="stable"):
            side = np.sign(deviates[node])
            heights, own, is_settled = last.get(side) or last.get(0) or (top, scores, False)
            chain = self._chain(theta, deviates[node])
            if not is_settled:  # far out each person's term is level or negligible, and costly
                point, nearer = self._node(theta, deviates[node], self.plain)[0], heights
                heights, own = np.fmax(self.plain.logliks(point), -1e300), self._by_person(point)
                is_spent = (heights <= nearer) & (heights + np.log(prior[node]) < top - DROP)
                is_level = (np.abs(heights - nearer) < 1e-9) & (np.abs(deviates[node]) > 2)
                last[side] = heights, own, bool(not theta[self.sd] or (is_spent | is_level).all())
            # The sums are kept on the scale of the highest term so far.
            logs[:, node] = heights + np.log(prior[node])
            if (logs[:, node] > top - DROP).any():
                top, before = np.maximum(top, logs[:, node]), top
                scores *= np.exp(before - top)[:, None]
                scores += own * chain * np.exp(logs[:, node] - top)[:, None]
        posterior, integral = _normalised(logs)
        scores *= np.exp(top - integral)[:, None]
        with np.errstate(over="ignore"):
            loglik = float(self.weights @ np.where(self.weights > 0, integral, 0))
        deviates = np.broadcast_to(deviates, logs.shape)
        whole = FrailPoint(theta, loglik, self.weights @ scores, deviates, posterior)
        return whole._replace(scores=scores, logliks=integral)

    def _likely(self, point: FrailPoint) -> Iterator[tuple[int, float, Array]]:
        for node in np.flatnonzero(point.posterior.max(axis=0) > UNLIKELY).tolist():
            yield node, point.deviates[0, node], point.posterior[:, node]

    def outer(self, point: FrailPoint) -> Array:
        return (point.scores.T * self.weights) @ point.scores + 0.1 * np.eye(self.size)

    def information(self, point: FrailPoint) -> Array:
        matrix = (point.scores.T * self.weights) @ point.scores
        for _, deviate, chance in self._likely(point):
            plain = self.plain.weighted(self.weights * chance)
            own, chain = self._node(point.theta, deviate, plain)
            scores = self._by_person(own)
            seen = plain.information(own) - (scores.T * plain.weights) @ scores
            matrix += seen * np.outer(chain, chain)
        return matrix

    def scores(self, point: FrailPoint, unit: Array, weights: Array) -> Array:
        return sum_by(unit, point.scores * weights[:, None], int(unit.max()) + 1)

    def covariance(self, point: FrailPoint, values: Array) -> Array:
        away, found = point.centred(values), np.zeros(point.scores.shape)
        for node, deviate, chance in self._likely(point):
            own, chain = self._node(point.theta, deviate, self.plain)
            found += self._by_person(own) * chain * (chance * away[:, node])[:, None]
        return found
