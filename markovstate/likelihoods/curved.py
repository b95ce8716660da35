"""The likelihood of exactly timed moves whose intensities follow curves. Arrays only.

It is the sum of log intensities at the moves, less the intensities integrated over the stays.
Each log intensity is a sum of three parts: by covariates, by the stay's age, and by the clock.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..hazards.curves import Curves
from ..hazards.parameters import Parameters
from .objective import ObjectiveOf
from .recording import Recording
from .sheets import Sheet, Stays, Term, Values


class CurvedPoint(NamedTuple):
    theta: Array
    loglik: float
    gradient: Array
    values: list[Values]


class CurvedLikelihood(ObjectiveOf[CurvedPoint]):
    def __init__(
        self,
        parameters: Parameters,
        recording: Recording,
        curves: Curves,
        source: Array,
        stays: Stays,
        profiles: Array,
        held: Array,
        weights: Array,
    ):
        """`source` is each move's state, and `profiles` the distinct rows of the rates' columns."""
        self.parameters, self.recording, self._held, self.size = (
            parameters,
            recording,
            held,
            len(held),
        )
        self.recorded = slice(parameters.size, parameters.size)
        self.sheets: list[Sheet] = []
        self.terms: list[Term] = []
        for state in np.unique(source):
            moves = np.flatnonzero(source == state).tolist()
            own = [curve for curve in curves.each if set(curve.moves) & set(moves)]
            window = curves.window if curves.is_timer[moves].any() else None
            for is_entry in (False, True):
                rows = np.flatnonzero((stays.state == state) & (stays.is_entry == is_entry))
                if len(rows):
                    self.sheets.append(sheet := Sheet(stays.take(rows), profiles, own, window))
                    self.terms += [
                        Term(sheet, m, parameters, curves, self.recorded.stop) for m in moves
                    ]
        self._sample = np.vstack([np.zeros(self.size), *map(self._sampled, self.terms)])
        self.reach = np.maximum(np.abs(self._sample).max(axis=0), 0.1)
        self._weigh(weights)

    def _sampled(self, term: Term) -> Array:
        """The columns at the middles of some stays, and at every age of the longest."""
        stays = term.sheet.stays
        rows = np.flatnonzero(stays.ends > stays.begins)
        extremes = np.isin(term.sheet.profile, np.abs(term.by_profile).argmax(axis=0))
        rows = np.union1d(
            rows[:: len(rows) // 300 + 1], np.flatnonzero(extremes & (stays.ends > 0))[:50]
        )
        ages = np.quantile(stays.ends[rows], np.linspace(0, 1, 30)) if len(rows) else np.empty(0)
        middles = (stays.begins + stays.ends)[rows] / 2
        rows = np.append(rows, np.full(len(ages), stays.ends.argmax())).astype(np.intp)
        sample = np.zeros((len(rows), self.size))
        sample[:, term.index] = np.hstack(
            [t[n] for t, n in term.columns(rows, np.append(middles, ages))]
        )
        return sample

    @property
    def held(self) -> Array:
        return self._held

    def weighted(self, weights: Array) -> Self:
        other = copy.copy(self)
        other._weigh(weights)
        return other

    def _weigh(self, weights: Array) -> None:
        self.weights, self._seen, self._fixed = weights, np.zeros(self.size), 0.0
        by_sheet = {sheet: sheet.at_risk(weights) for sheet in self.sheets}
        self._at_risk = [by_sheet[term.sheet] for term in self.terms]
        for term in self.terms:
            count, sums = term.moves(weights)
            self._seen[term.index] += sums
            self._fixed += count * term.offset

    def at(self, theta: Array) -> CurvedPoint:
        values = [
            term.values(theta, own) for term, own in zip(self.terms, self._at_risk, strict=True)
        ]
        loglik, gradient = self._seen @ theta + self._fixed, self._seen.copy()
        for term, own in zip(self.terms, values, strict=True):
            loglik -= np.abs(
                own.expected
            ).sum()  # a wild curve can make a cubic's integral negative
            gradient[term.index] -= term.expected(own)
        return CurvedPoint(theta, float(loglik), gradient, values)

    def information(self, point: CurvedPoint) -> Array:
        matrix = np.zeros((self.size, self.size))
        for term, values, at_risk in zip(self.terms, point.values, self._at_risk, strict=True):
            matrix[np.ix_(term.index, term.index)] += term.information(values, at_risk)
        return matrix

    def scores(self, point: CurvedPoint, unit: Array, weights: Array) -> Array:
        scores = np.zeros((int(unit.max()) + 1, self.size))
        for term, values in zip(self.terms, point.values, strict=True):
            given = unit, weights, len(scores)
            scores[:, term.index] += term.seen_by(*given) - term.expected_by(values, *given)
        return scores

    def events(self, moves: Array) -> Array:
        """How often each person made the `moves`, which is a mask."""
        people = [t.sheet.stays.person[t.moved] for t in self.terms if moves[t.move]]
        return np.bincount(np.concatenate([[], *people]).astype(np.intp), None, len(self.weights))

    def exposures(self, theta: Array, moves: Array) -> Array:
        """Each person's cumulative hazard of the `moves`."""
        found = np.zeros(len(self.weights))
        for term, at_risk in zip(self.terms, self._at_risk, strict=True):
            if moves[term.move]:
                found += term.exposures(term.values(theta, at_risk), len(found))
        return np.abs(found)

    def exposure_slopes(self, point: CurvedPoint, moves: Array) -> Array:
        """(people, parameters): the gradients of `exposures`."""
        people = np.arange(len(self.weights))
        found = np.zeros((len(people), self.size))
        for term, values in zip(self.terms, point.values, strict=True):
            if moves[term.move]:
                found[:, term.index] += term.expected_by(values, people, 1 + 0 * people, len(found))
        return found

    def scaled(self, moves: Array, factors: Array) -> Self:
        """With each person's time at risk of the `moves` multiplied, in all but `scores`."""
        other, weights = copy.copy(self), self.weights * factors
        sheets = {term.sheet for term in self.terms if moves[term.move]}
        scaled = {sheet: sheet.briefly_at_risk(weights) for sheet in sheets}
        other._at_risk = [
            scaled[term.sheet] if moves[term.move] else own
            for term, own in zip(self.terms, self._at_risk, strict=True)
        ]
        return other

    def effects(self, directions: Array) -> Array:
        return directions @ self._sample.T
