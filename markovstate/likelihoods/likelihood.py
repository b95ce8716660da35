"""One group's log likelihood, with its gradient and curvature. Arrays only."""

import copy
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, sum_by
from ..hazards.parameters import ZERO, Parameters
from .evidence import Weights
from .hidden_runs import HiddenRuns, Smoothed
from .objective import ObjectiveOf
from .patterns import LARGEST_LOG_RATE, Patterns
from .recording import Recording
from .threads import over_chunks

_PLENTY = 20  # people for each parameter, whose own scores then show the information


class Point(NamedTuple):
    theta: Array
    loglik: float
    gradient: Array
    score: Array  # (M, patterns)
    seen: Array  # (patterns,): how often each was seen, or is expected to have been
    smoothed: Smoothed | None
    weights: Weights | None  # of the looks in runs
    states_seen: Array  # (S, codes), in those looks
    log_chance: Array  # (patterns,)


class Likelihood(ObjectiveOf[Point]):
    """Spells between known states are counts of patterns. The rest are `runs` over the same ones.

    `patterns.of` lists the first, whose people are `person`, and then the runs' edges. `theta`
    holds the parameters of the intensities, and then those of the recording.
    """

    def __init__(
        self,
        parameters: Parameters,
        recording: Recording,
        patterns: Patterns,
        person: Array,
        runs: HiddenRuns | None,
        look_person: Array,
        weights: Array,
    ):
        self.parameters, self.recording, self.patterns = parameters, recording, patterns
        self.person, self.runs, self.look_person = person, runs, look_person
        self.pattern, self.edge_pattern = patterns.of[: len(person)], patterns.of[len(person) :]
        self.size = parameters.size + len(recording.names)
        self.recorded = slice(parameters.size, parameters.size + len(recording.names))  # of theta
        self.unwatched = patterns.unwatched
        self.is_closed = not (patterns.unwatched or runs or parameters.has_covariates)
        widest = np.abs(patterns.columns).max(axis=1, initial=1.0)
        # How far one unit of each parameter can move a log intensity.
        self.reach = np.append(parameters.reach(widest), recording.user_map().reach)
        self._weigh(weights)

    def weighted(self, weights: Array) -> Self:
        other = copy.copy(self)
        other._weigh(weights)
        return other

    def _weigh(self, weights: Array) -> None:
        self.weights = weights
        self._count = np.bincount(self.pattern, weights[self.person], len(self.patterns))
        if self.runs:
            self._look_weight = weights[self.look_person]

    def closed_form(self) -> tuple[Array, Array]:
        """Each parameter's moves and time at risk, where `is_closed`."""
        weighted = self.patterns.columns * self._count
        moves, time = (
            self.parameters.gather(weighted @ each.T)
            for each in (self.patterns.events, self.patterns.exposure)
        )
        return moves, time

    def effects(self, directions: Array) -> Array:
        columns = self.patterns.columns
        some = columns[:, :: max(1, columns.shape[1] // 2000)].T
        extremes = np.append(columns.argmax(axis=1), columns.argmin(axis=1))
        some = np.vstack([some, columns[:, extremes].T])
        return (some @ self.parameters.coefficients(directions)).reshape(len(directions), -1)

    def most_jumps(self, theta: Array) -> float:
        own = slice(self.unwatched)
        log_rates = self.parameters.coefficients(theta).T @ self.patterns.columns[:, own]
        fastest = np.exp(np.minimum(log_rates.max(axis=0), LARGEST_LOG_RATE))
        return float((fastest * self.patterns.span[own]).max(initial=0))

    def at(self, theta: Array, near: Point | None = None) -> Point:
        """What `near` has computed from the same parameters is used again."""
        parameters, runs, count, recorded = self.parameters, self.runs, self._count, self.recorded
        moved = np.empty(0) if near is None else theta != near.theta
        if near and moved.sum() == moved[recorded].sum():
            log_chance, score = near.log_chance, near.score
        else:
            coefficients = parameters.coefficients(theta)
            log_chance, score = self.patterns.evaluate(coefficients, parameters.offset)
        loglik, smoothed = _weighted_sum(log_chance, count), None
        weights, seen, of_recording = None, np.empty(0), np.empty(0)
        if runs:
            if near and not moved[recorded].any():
                weights = near.weights
            weights, count = weights or runs.evidence.at(theta[recorded]), count.astype(float)
            smoothed = runs.smooth(weights.logs, self.edge_pattern, log_chance)
            loglik += _weighted_sum(smoothed.log_scale, self._look_weight)
            seen = runs.seen(smoothed, self._look_weight, self.edge_pattern, count)
            of_recording = weights.gradient(seen)
        gradient = np.append(
            parameters.gather((self.patterns.columns * count) @ score.T), of_recording
        )
        return Point(theta, loglik, gradient, score, count, smoothed, weights, seen, log_chance)

    def logliks(self, point: Point) -> Array:
        found = np.bincount(self.person, point.log_chance[self.pattern], len(self.weights))
        if point.smoothed:
            found = found + np.bincount(self.look_person, point.smoothed.log_scale, len(found))
        return found

    def heights_near(self, base: Array) -> Callable[[Array], float]:
        """Only the patterns that differ from `base` are computed, if few do, as in one period."""
        parameters, patterns, runs = self.parameters, self.patterns, self.runs
        before = parameters.coefficients(base)
        known = cache(lambda: patterns.evaluate(before, parameters.offset)[0])

        def height(theta: Array) -> float:
            coefficients = parameters.coefficients(theta)
            changed = np.flatnonzero(patterns.columns[(coefficients != before).any(axis=1)].any(0))
            if not 0 < 4 * len(changed) < patterns.unwatched or changed[-1] >= patterns.unwatched:
                return self.at(theta).loglik
            log_chance = known().copy()
            log_chance[changed] = patterns.unwatched_part(coefficients, parameters.offset, changed)[
                0
            ]
            loglik = _weighted_sum(log_chance, self._count)
            if runs:
                logs = runs.evidence.at(theta[self.recorded]).logs
                smoothed = runs.smooth(logs, self.edge_pattern, log_chance)
                loglik += _weighted_sum(smoothed.log_scale, self._look_weight)
            return loglik

        return height

    def outer(self, point: Point) -> Array:
        """A cheap stand-in for the information, which is never indefinite.

        It takes hidden states as seen, so its steps are like those of the EM algorithm.
        """
        if not (self.patterns.unwatched or self.runs):
            return self.information(point)
        people = np.arange(len(self.weights))
        if self.runs and not self.recording.is_hidden and len(people) > _PLENTY * self.size:
            scores = self.scores(point, people, np.sqrt(self.weights))
            return scores.T @ scores

        def of_patterns(chunk: slice) -> Array:
            scores = self.patterns.spread(point.score[:, chunk] * np.sqrt(point.seen[chunk]), chunk)
            return scores @ scores.T

        own, matrix = self.parameters.size, np.zeros((self.size, self.size))
        matrix[:own, :own] = self._gathered(over_chunks(of_patterns, len(self.patterns)))
        if point.weights:
            matrix[self.recorded, self.recorded] = point.weights.outer(point.states_seen)
        return matrix

    def information(self, point: Point) -> Array:
        """Minus the Hessian, by differences of analytic scores where states are not watched.

        For runs it is the information if their states were seen, less the variance of that score
        (Louis's identity). That takes a difference for each move, not for each parameter.
        """
        own, matrix = self.parameters.size, np.zeros((self.size, self.size))
        by_parameter = bool(self.runs) and own <= 2 * len(self.parameters.offset)
        nudge, first = 2e-7, 0 if by_parameter else own
        for index in first + np.flatnonzero(point.theta[first:] > ZERO / 2):
            theta = point.theta.copy()
            theta[index] += nudge
            matrix[index] = (point.gradient - self.at(theta, point).gradient) / nudge
        if not by_parameter:
            blocks = self._if_seen(point)
            if self.runs and point.smoothed:
                edges = self.edge_pattern, self.patterns.columns, point.score
                lost = self.runs.score_variance(point.smoothed, self._look_weight, *edges)
                blocks.append(-lost.reshape(blocks[0].shape))
            matrix[:own, :own], matrix[:own, own:] = self._gathered(blocks), matrix[own:, :own].T
        return (matrix + matrix.T) / 2

    def _if_seen(self, point: Point) -> list[Array]:
        """Parts (C, M, C, M) of the information in the patterns, as often as each was `seen`."""
        patterns, offset = self.patterns, self.parameters.offset
        coefficients, nudge = self.parameters.coefficients(point.theta), 1e-6
        (width, moves), shape = coefficients.shape, (*coefficients.shape, *coefficients.shape)

        def of_unwatched(chunk: slice) -> Array:
            change = patterns.nudged_scores(coefficients, offset, chunk, nudge)
            change -= point.score[:, chunk]
            change, block = change.reshape(moves**2, -1), np.empty(shape)
            columns, weight = patterns.columns[:, chunk], point.seen[chunk] / -nudge
            for index, column in enumerate(columns):
                own = slice(None) if column.all() else np.flatnonzero(column)  # a period's are few
                crossed = (columns[:, own] * (column * weight)[own]) @ change[:, own].T
                block[index] = crossed.reshape(width, moves, moves).transpose(1, 0, 2)
            return block

        of_watched, watched = np.zeros(shape), slice(patterns.unwatched, None)
        expected = (patterns.events - point.score[:, watched]) * point.seen[watched]
        for move, weight in enumerate(expected):
            of_watched[:, move, :, move] = (
                patterns.columns[:, watched] * weight
            ) @ patterns.columns[:, watched].T
        return [of_watched, *over_chunks(of_unwatched, patterns.unwatched)]

    def scores(self, point: Point, unit: Array, weights: Array) -> Array:
        """The gradient by unit, (units, parameters). `unit` and `weights` are by person."""
        from scipy.sparse import csr_array

        person, pattern, by_spell = self.person, self.pattern, point.score.T[self.pattern]
        units, of_recording = int(unit.max()) + 1, []
        if self.runs and point.smoothed and point.weights:
            edges, look = self.runs.edges, np.flatnonzero(~self.runs.opens)
            shape = len(edges) - 1, len(self.patterns)
            by_look = csr_array((point.smoothed.used, self.edge_pattern, edges), shape)
            by_spell = np.vstack([by_spell, (by_look @ point.score.T)[look]])
            person = np.concatenate([person, self.look_person[look]])
            pattern = np.concatenate([pattern, self.edge_pattern[edges[look]]])
            if self.recording.names:
                by_look = point.weights.scores(self.runs.code, point.smoothed.posterior)
                by_look *= weights[self.look_person]
                of_recording = [sum_by(unit[self.look_person], by_look.T, units)]
        spell = np.arange(len(person))
        counts = csr_array((weights[person], (unit[person], spell)), (units, len(spell)))
        weight, pattern = counts.data, pattern[counts.indices]
        by_column = np.empty((units, len(self.patterns.columns), by_spell.shape[1]))
        for index, column in enumerate(self.patterns.columns):
            counts.data = weight * column[pattern]
            by_column[:, index] = counts @ by_spell
        return np.hstack([self.parameters.gather(by_column), *of_recording])

    def _gathered(self, blocks: list[Array]) -> Array:
        """A sum of matrices over the coefficients, as one over the parameters."""
        ties = self.parameters.ties
        return ties.T @ np.sum(blocks, axis=0).reshape(len(ties), len(ties)) @ ties


def _weighted_sum(logs: Array, weights: Array) -> float:
    """A weight of 0 cancels even an impossible term."""
    if logs.min(initial=0) > -np.inf:
        return float((logs * weights).sum())
    return float((np.where(weights > 0, logs, 0) * weights).sum())
