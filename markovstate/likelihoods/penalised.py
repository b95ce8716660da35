"""A likelihood with a normal penalty on some parameters."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from .objective import Objective, ObjectiveOf, Position


class PenalisedPoint(NamedTuple):
    theta: Array
    loglik: float
    gradient: Array
    plain: Position


class Penalised(ObjectiveOf[PenalisedPoint]):
    """A parameter of infinite precision is held at its start. Only a prior has a `centre`."""

    def __init__(self, plain: Objective, precision: Array, centre: Array | None = None):
        self.plain, self._given, self._centre = plain, precision, centre
        self._precision = np.where(np.isinf(precision), 0, precision)
        self.parameters, self.recording, self.size = plain.parameters, plain.recording, plain.size
        self.recorded, self.constant = plain.recorded, plain.constant
        self.weights, self.reach, self.unwatched = plain.weights, plain.reach, plain.unwatched

    @property
    def held(self) -> Array:
        return self.plain.held | np.isinf(self._given)

    @property
    def precision(self) -> Array:
        return self.plain.precision + self._precision

    @property
    def prior(self) -> Array:
        return self.plain.prior if self._centre is None else self._precision

    @property
    def bare(self) -> Objective:
        return self.plain.bare

    def penalty(self, theta: Array) -> float:
        return self.plain.penalty(theta) + float(self._precision @ self._away(theta) ** 2) / 2

    def _away(self, theta: Array) -> Array:
        return theta if self._centre is None else theta - self._centre

    def at(self, theta: Array) -> PenalisedPoint:
        point, away = self.plain.at(theta), self._away(theta)
        pull = self._precision * away
        return PenalisedPoint(theta, point.loglik - pull @ away / 2, point.gradient - pull, point)

    def logliks(self, point: PenalisedPoint) -> Array:
        return self.plain.logliks(point.plain)

    def information(self, point: PenalisedPoint) -> Array:
        return self.plain.information(point.plain) + np.diag(self._precision)

    def outer(self, point: PenalisedPoint) -> Array:
        return self.plain.outer(point.plain) + np.diag(self._precision)

    def scores(self, point: PenalisedPoint, unit: Array, weights: Array) -> Array:
        return self.plain.scores(point.plain, unit, weights)

    def weighted(self, weights: Array) -> Self:
        return type(self)(self.plain.weighted(weights), self._given, self._centre)

    def finer(self) -> Self | None:
        finer = self.plain.finer()
        return None if finer is None else type(self)(finer, self._given, self._centre)

    def effects(self, directions: Array) -> Array:
        return self.plain.effects(directions)

    def most_jumps(self, theta: Array) -> float:
        return self.plain.most_jumps(theta)
