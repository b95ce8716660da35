"""The likelihood of looks at people whose intensities follow curves. Arrays only."""

import copy
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct, run_starts, sum_by
from ..hazards.bases import LARGEST_LOG
from ..hazards.curves import Curve, Curves
from ..hazards.parameters import ZERO
from .likelihood import Likelihood
from .objective import ObjectiveOf
from .recording import Recording
from .solvers import POINTS, solver_for
from .threads import over_chunks
from .track import Track

ROWS = 16  # of the table of trends, for each of their steps
STEEPEST = 15.0  # a Weibull's shape less 1, or the log of a linear trend over half the time seen
LEAST_SHAPE = 0.05
_PLENTY = 5  # people for each parameter, whose own scores then show the information


def is_too_steep(curve: Curve, coefficients: Array) -> bool:
    """With no penalty, a curve can close in on one exactly timed move, where the likelihood has
    no bound. A search that went on would only climb its numerical error.
    """
    if curve.basis.is_penalised:
        return False
    (value,) = coefficients[curve.place]
    return bool(abs(value) > STEEPEST or (curve.basis.on_stay and value + 1 < LEAST_SHAPE))


class UnseenPoint(NamedTuple):
    theta: Array
    loglik: float
    gradient: Array
    logliks: Array  # (people,)
    scores: Array  # (people, parameters)
    posterior: Array  # (looks, S)


class Unseen(ObjectiveOf[UnseenPoint]):
    """A `Solver` takes some whole runs of the track, with their `opens`, `code`, `kind` and `span`.

    Look n has the nodes from `nodes[n]` to `nodes[n + 1]`: two Gauss points for each step of its
    spell, of which there are none without a trend, and then its end. The `rates` (nodes, M) are
    before any curve over the stay, and `table` (codes, S) has each code's weights. The solver fills
    in `log_scale` (looks,), which sums to each run's log likelihood, `posterior` (looks, S), and
    `by_node`, the derivatives in the log rates.
    """

    constant: Likelihood

    def __init__(self, constant: Likelihood, curves: Curves, track: Track, profiles: Array):
        """`profiles` has the distinct rows of the rates' columns."""
        self.constant, self.curves, self.profiles = constant, curves, profiles
        self.parameters, self.recording = constant.parameters, constant.recording
        self.recorded, self.size = constant.recorded, constant.size + curves.size
        self.weights, self.unwatched = constant.weights, constant.unwatched
        self.solver = solver_for(constant.patterns.graph, curves)
        self._follow(track, 0)
        self._sample = self._sampled()
        reach = np.abs(self._sample).max(axis=0)[constant.size :]
        self.reach = np.append(constant.reach, np.maximum(reach, 0.1))

    def _follow(self, track: Track, fineness: int) -> None:
        self.track, self.fineness, step = track, fineness, self.curves.step
        self._code, example = distinct(track.code, track.opens)
        self._evidence = self.recording.evidence(track.code[example], track.opens[example])
        least = 2**fineness if self.curves.has_weibull else 1  # its error is near a stay's start
        steps = np.maximum(np.ceil(track.span / step * 2**fineness - 1e-9), least)
        self._steps = steps.astype(np.intp) * bool(self.curves.trends)
        if not self.curves.trends:
            return
        spacing = step / ROWS
        first = track.start.min() - 2 * spacing
        self._rows = (track.start - first) / spacing, track.span / spacing
        times = first + spacing * np.arange(int(np.add(*self._rows).max()) + 4)
        self._columns = [curve.basis.columns(times) for curve in self.curves.trends]

    def following(self, track: Track, recording: Recording | None = None) -> Self:
        """The same model for other looks, which are of people numbered in order from 0."""
        other = copy.copy(self)
        other.weights, other.recording = np.ones(track.person[-1] + 1), recording or self.recording
        other._follow(track, self.fineness)
        return other

    def finer(self) -> Self | None:
        is_exact = not (self.curves.trends or self.curves.has_weibull)
        if is_exact or self.fineness + 1 == len(POINTS):
            return None
        other = copy.copy(self)
        other._follow(self.track, self.fineness + 1)
        return other

    def weighted(self, weights: Array) -> Self:
        other = copy.copy(self)
        other.weights = weights
        return other

    def at(self, theta: Array) -> UnseenPoint:
        track, parameters, people = self.track, self.parameters, len(self.weights)
        coefficients, has_own = theta[self.recorded.stop :], bool(self.recording.names)
        log_rates = self.profiles @ parameters.coefficients(theta) + parameters.offset
        weights = self._evidence.at(theta[self.recorded][: len(self.recording.names)])
        tops = np.maximum(weights.logs.max(axis=0), -1e300)
        table = np.ascontiguousarray(np.exp(weights.logs - tops).T)
        logliks, scores = np.zeros(people), np.zeros((people, self.size))
        posterior = np.zeros((len(track.opens), table.shape[1]))
        starts = np.append(np.flatnonzero(run_starts(track.person)), len(track.opens))

        def fill(chunk: slice) -> None:
            """For the people whose first look is in the chunk."""
            first, last = np.searchsorted(starts, [chunk.start, chunk.stop])
            if first == last:
                return
            looks, own = slice(starts[first], starts[last]), slice(first, last)
            code, firsts = self._code[looks], starts[own] - starts[first]
            log_scale, by_move, by_curve = self._solved(
                looks, log_rates, table, coefficients, posterior[looks], scores
            )
            logliks[own] = np.add.reduceat(log_scale + tops[code], firsts)
            by_column = self.profiles[track.profile[looks], :, None] * by_move[:, None]
            scores[own, : parameters.size] = parameters.gather(np.add.reduceat(by_column, firsts))
            scores[own, self.recorded.stop :] += np.add.reduceat(by_curve, firsts)
            if has_own:
                by_look = weights.scores(code, posterior[looks]).T
                scores[own, self.recorded] = np.add.reduceat(by_look, firsts)

        def quietly(chunk: slice) -> None:
            with np.errstate(all="ignore"):  # a wild trial step may overflow, and is then refused
                fill(chunk)

        if any(is_too_steep(curve, coefficients) for curve in self.curves.each):
            logliks[:] = -np.inf
        else:
            over_chunks(quietly, len(track.opens))
        is_lost = ~(np.isfinite(logliks) & (np.abs(scores) < 1e100).all(axis=1))
        logliks[is_lost], scores[is_lost] = -np.inf, 0
        loglik = float(np.where(self.weights > 0, logliks, 0) @ self.weights)
        return UnseenPoint(theta, loglik, self.weights @ scores, logliks, scores, posterior)

    def _solved(
        self,
        looks: slice,
        log_rates: Array,
        table: Array,
        coefficients: Array,
        posterior: Array,
        scores: Array,
    ) -> tuple[Array, Array, Array]:
        """By look: the log scale, and its derivatives in the log rates and in the stays' curves.

        Those in the trends are added to the people's `scores`.
        """
        from .clock import rates_at, trend_scores

        track, trends = self.track.take(looks), self.curves.trends
        nodes = np.append(0, np.cumsum(2 * self._steps[looks] + 1))
        if trends:
            clock = self._rows[0][looks], self._rows[1][looks], nodes
            logs = np.zeros((len(self._columns[0]), log_rates.shape[1]))
            for (moves, _, place), columns in zip(trends, self._columns, strict=True):
                logs[:, moves] += columns @ coefficients[place, None]
            rates = np.empty((nodes[-1], log_rates.shape[1]))
            rates_at(*clock, log_rates[track.profile], logs, rates)
        else:
            rates = np.exp(np.minimum(log_rates[track.profile], LARGEST_LOG))
        log_scale, by_node = np.zeros(len(track.opens)), np.zeros(rates.shape)
        given = track.opens, self._code[looks], track.kind, track.span, nodes, rates, table
        filled = log_scale, posterior, by_node
        by_curve = self.solver.solve(given, coefficients, self.fineness, filled)
        if not trends:
            return log_scale, by_node, by_curve
        person = track.person - track.person[0]
        for (moves, _, place), columns in zip(trends, self._columns, strict=True):
            own = np.zeros((person[-1] + 1, columns.shape[1]))
            trend_scores(*clock, person, by_node[:, moves].sum(axis=1), columns, own)
            scores[track.person[0] :, self.recorded.stop :][: len(own), place] = own
        return log_scale, np.add.reduceat(by_node, nodes[:-1]), by_curve

    def logliks(self, point: UnseenPoint) -> Array:
        return point.logliks

    def scores(self, point: UnseenPoint, unit: Array, weights: Array) -> Array:
        return sum_by(unit, point.scores * weights[:, None], int(unit.max()) + 1)

    def outer(self, point: UnseenPoint) -> Array:
        if np.count_nonzero(self.weights) < _PLENTY * self.size:
            return self.information(point)
        return point.scores.T * self.weights @ point.scores

    def information(self, point: UnseenPoint) -> Array:
        """Minus the Hessian, by differences of the analytic gradient."""
        matrix = np.zeros((self.size, self.size))
        for index in np.flatnonzero(point.theta > ZERO / 2):
            theta = point.theta.copy()
            theta[index] += (nudge := 3e-7 / max(self.reach[index], 1))
            matrix[index] = (point.gradient - self.at(theta).gradient) / nudge
        return (matrix + matrix.T) / 2

    def _sampled(self) -> Array:
        """(moves × some looks, parameters): what a log intensity is linear in."""
        track, first = self.track, self.recorded.stop
        columns = self.profiles[track.profile]
        looks = np.arange(0, len(columns), len(columns) // 300 + 1)
        ends = track.start.argmin(), (track.start + track.span).argmax()
        looks = np.concatenate([looks, columns.argmax(axis=0), columns.argmin(axis=0), ends])
        sample = np.zeros((len(self.parameters.offset), len(looks), self.size))
        sample[..., : self.parameters.size] = columns[looks] @ self.parameters.by_move().swapaxes(
            0, 1
        )
        ages = np.geomspace(0.02, 1, len(looks)) * (track.run_lengths().max() or 1)
        for moves, basis, place in self.curves.each:
            times = ages if basis.on_stay else (track.start + track.span)[looks]
            sample[..., first:][list(moves), :, place] = basis.columns(times)
        return sample.reshape(-1, self.size)

    def effects(self, directions: Array) -> Array:
        return directions @ self._sample.T

    def most_jumps(self, theta: Array) -> float:
        highest = min((self._sample @ theta).max(), LARGEST_LOG)
        return float(np.exp(highest) * self.track.span.max())
