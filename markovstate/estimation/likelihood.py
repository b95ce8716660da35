"""One group's log likelihood, with its gradient and curvature. Arrays only."""

import copy
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, sum_by
from .cells import LARGEST_LOG_RATE, Cells
from .chains import Chains, Smoothed
from .parameters import ZERO, Parameters
from .recording import Recording
from .threads import over_chunks


class Point(NamedTuple):
    theta: Array
    loglik: float
    gradient: Array
    score: Array  # (M, cells)
    seen: Array  # (cells,): how often each was seen, or is expected to have been
    smoothed: Smoothed | None
    table_slopes: Array  # (codes, S, parameters of the recording)


class Likelihood:
    """Steps between known states are counts of cells. The rest are `chains` over the same cells.

    `cells.of` lists the first, whose people are `person`, and then the chains' edges. `theta`
    holds the parameters of the intensities, and then those of the recording.
    """

    def __init__(
        self,
        parameters: Parameters,
        recording: Recording,
        cells: Cells,
        person: Array,
        chains: Chains | None,
        look_person: Array,
        weights: Array,
    ):
        self.parameters, self.recording, self.cells = parameters, recording, cells
        self.person, self.chains, self.look_person = person, chains, look_person
        self.cell, self.edge_cell = cells.of[: len(person)], cells.of[len(person) :]
        self.size = parameters.size + len(recording.names)
        self.is_closed = not (cells.unwatched or chains or parameters.has_covariates)
        widest = np.abs(cells.columns).max(axis=1, initial=1.0)
        # How far one unit of each parameter can move a log intensity.
        self.reach = np.append(widest[parameters.column], np.ones(len(recording.names)))
        self._weigh(weights)

    def weighted(self, weights: Array) -> Self:
        other = copy.copy(self)
        other._weigh(weights)
        return other

    def _weigh(self, weights: Array) -> None:
        self.weights = weights
        self._count = np.bincount(self.cell, weights[self.person], len(self.cells))
        if self.chains:
            self._look_weight = weights[self.look_person]
            self._edge_weight = self._look_weight[self.chains.look]

    def closed_form(self) -> tuple[Array, Array]:
        """Each parameter's moves and time at risk, where `is_closed`."""
        weighted = self.cells.columns * self._count
        moves, time = (
            self.parameters.gather(weighted @ each.T)
            for each in (self.cells.events, self.cells.exposure)
        )
        return moves, time

    def most_jumps(self, theta: Array) -> float:
        """The largest rate × gap."""
        log_rates = self.parameters.coefficients(theta).T @ self.cells.columns
        return float(
            (np.exp(np.minimum(log_rates.max(axis=0), LARGEST_LOG_RATE)) * self.cells.span).max()
        )

    def at(self, theta: Array) -> Point:
        parameters, chains, count = self.parameters, self.chains, self._count
        log_chance, score = self.cells.evaluate(parameters.coefficients(theta), parameters.offset)
        loglik, smoothed = _weighted_sum(log_chance, count), None
        slopes, of_recording = np.empty(0), np.empty(0)
        if chains:
            tables, slopes = self.recording.log_tables(theta[parameters.size :])
            smoothed = chains.smooth(tables, self.edge_cell, log_chance)
            loglik += _weighted_sum(smoothed.log_scale, self._look_weight)
            used = smoothed.used * self._edge_weight
            count = count + np.bincount(self.edge_cell, used, len(count))
            if self.recording.names:
                slopes = slopes.reshape(-1, *slopes.shape[2:])
                seen = smoothed.posterior * self._look_weight[:, None]
                of_recording = np.einsum(
                    "cs,csp->p", sum_by(chains.code, seen, len(slopes)), slopes
                )
        gradient = np.append(
            parameters.gather((self.cells.columns * count) @ score.T), of_recording
        )
        return Point(theta, loglik, gradient, score, count, smoothed, slopes)

    def outer(self, point: Point) -> Array:
        """A cheap stand-in for the information, which is never indefinite."""
        if not (self.cells.unwatched or self.chains):
            return self.information(point)

        def of_cells(chunk: slice) -> Array:
            scores = self.cells.spread(point.score[:, chunk] * np.sqrt(point.seen[chunk]), chunk)
            return scores @ scores.T

        own, matrix = self.parameters.size, np.zeros((self.size, self.size))
        matrix[:own, :own] = self._gathered(over_chunks(of_cells, len(self.cells)))
        if not self.recording.is_hidden:
            return matrix
        assert self.chains and point.smoothed
        if self.recording.names:
            seen = point.smoothed.posterior * self._look_weight[:, None]
            seen, slopes = (
                sum_by(self.chains.code, seen, len(point.table_slopes)),
                point.table_slopes,
            )
            matrix[own:, own:] = np.einsum("cs,csp,csq->pq", seen, slopes, slopes)
        # That is the information if the states were seen. People's scores allow for their not
        # being seen, where there are enough people to say.
        scores = self.scores(point, np.arange(len(self.weights)), np.sqrt(self.weights))
        trust = 1 / (1 + 3 * self.size / max(1, int(np.count_nonzero(scores.any(axis=1)))))
        return trust * scores.T @ scores + (1 - trust) * matrix

    def information(self, point: Point) -> Array:
        """Minus the Hessian: exact for watched cells, else by differences of analytic scores."""
        if self.chains:
            nudge, matrix = 2e-7, np.zeros((self.size, self.size))
            for index in np.flatnonzero(point.theta > ZERO / 2):
                theta = point.theta.copy()
                theta[index] += nudge
                matrix[index] = (point.gradient - self.at(theta).gradient) / nudge
            return (matrix + matrix.T) / 2

        cells, offset = self.cells, self.parameters.offset
        coefficients, nudge = self.parameters.coefficients(point.theta), 1e-6
        shape = (*coefficients.shape, *coefficients.shape)

        def of_unwatched(chunk: slice) -> Array:
            block = np.zeros(shape)
            for move, shift in enumerate(np.eye(len(offset)) * nudge):
                score = cells.unwatched_part(coefficients, offset + shift, chunk)[1]
                change = (point.score[:, chunk] - score) * (point.seen[chunk] / nudge)
                crossed = cells.columns[:, chunk] @ cells.spread(change, chunk).T
                block[:, move] = crossed.reshape(len(crossed), *coefficients.shape)
            return block

        of_watched, watched = np.zeros(shape), slice(cells.unwatched, None)
        expected = (cells.events - point.score[:, watched]) * point.seen[watched]
        for move, weight in enumerate(expected):
            of_watched[:, move, :, move] = (cells.columns[:, watched] * weight) @ cells.columns[
                :, watched
            ].T
        matrix = self._gathered([of_watched, *over_chunks(of_unwatched, cells.unwatched)])
        return (matrix + matrix.T) / 2

    def scores(self, point: Point, unit: Array, weights: Array) -> Array:
        """The gradient by unit, (units, parameters). `unit` and `weights` are by person."""
        from scipy.sparse import csr_array

        person, cell, share = self.person, self.cell, np.ones(len(self.cell))
        units, of_recording = int(unit.max()) + 1, []
        if self.chains and point.smoothed:
            person = np.concatenate([person, self.look_person[self.chains.look]])
            cell, share = self.cells.of, np.concatenate([share, point.smoothed.used])
            if self.recording.names:
                by_look = (
                    point.smoothed.posterior[:, None] @ point.table_slopes[self.chains.code]
                )[:, 0]
                by_look *= weights[self.look_person, None]
                of_recording = [sum_by(unit[self.look_person], by_look, units)]
        counts = csr_array(
            (share * weights[person], (unit[person], cell)), (units, len(self.cells))
        )
        by_column = [counts @ (point.score * column).T for column in self.cells.columns]
        return np.hstack([self.parameters.gather(np.stack(by_column, axis=1)), *of_recording])

    def _gathered(self, blocks: list[Array]) -> Array:
        """A sum of matrices over the coefficients, as one over the parameters."""
        ties = self.parameters.ties
        return ties.T @ np.sum(blocks, axis=0).reshape(len(ties), len(ties)) @ ties


def _weighted_sum(logs: Array, weights: Array) -> float:
    """A weight of 0 cancels even an impossible term."""
    return float((np.where(weights > 0, logs, 0) * weights).sum())
