"""Many people's risks of entering each state, read off those of a few who stand for them.

A risk is a smooth function of a person's log intensities and of when they start, and piecewise
smooth in the age of their stay. It is computed at anchors in the first and at nodes in the second,
as many as it takes to read points that were held out.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Array, distinct_rows
from ...hazards.bases import YEAR, Season
from ...hazards.curves import FROM_ENTRY
from ...inference.limits import Uncertainty, nudges
from ...processes.interpolation import Anchors, Line, bisected, local_weights
from ...processes.renewal import Renewal
from ..predictions import NUDGE, NUMBERS_AT_ONCE
from ..view import View

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE = 5e-4  # of a risk, at the worst of the points held out
ONE_AGE = 1e-8  # ages that are nearer than this share are one node
MOST_KINKS = 60  # jumps × horizons; past that, only a timer's jump is followed to each horizon
FLOOR = 1e-7  # added to a risk before its logarithm is taken
LENGTH, STEPS = 2.5, 1.3  # the kernel's lengths, in log intensities and in the steps of a trend
FOR_SLOPES = 0.04  # the share of a slope's spread that may be misread
MOST_ANCHORS, HELD_OUT, FOR_AGES = 400, 40, 12
EACH_ALONE = {False: 4000, True: 40}  # distinct points that need no anchors, by having curves


class Points(NamedTuple):
    """People, each at several deviates of any frailty, which is then the last of the columns."""

    columns: Array  # (n, deviates, columns)
    since: Array
    age: Array

    def take(self, rows: Array) -> "Points":
        return Points(*(each[rows] for each in self))

    def flat(self) -> tuple[Array, Array]:
        count, each, width = self.columns.shape
        return self.columns.reshape(count * each, width), self.since.repeat(each)


@dataclass(frozen=True, eq=False)
class Risks:
    """From one `state` of one group, into each state of `whole`, which may pool the fitted ones."""

    view: View
    group: int
    known: Uncertainty
    state: int
    whole: Array
    targets: Array
    times: Array
    errors: list[float] = field(default_factory=list)

    def surfaces(self, points: Points, rows: Array) -> Iterator[tuple[Array, "Surface"]]:
        """Each with the rows of the points that it serves. One that misreads is cut in two."""
        is_entry, has_curves = points.age[rows] == FROM_ENTRY, self.view.design.has_curves
        places = self.places(points.take(rows))
        number, example = distinct_rows(places)
        if is_entry.any() and not is_entry.all():
            halves = [rows[is_entry], rows[~is_entry]]
        elif len(example) <= max(EACH_ALONE[has_curves], points.columns.shape[1]):
            yield rows, Surface(self, points.take(rows), example, number.reshape(len(rows), -1))
            return
        elif (has_curves or places.shape[1] < 4) and (found := self._anchors(points.take(rows))):
            yield rows, Surface(self, points.take(rows), *found)
            return
        else:
            centres = places.reshape(len(rows), -1, places.shape[1]).mean(axis=1)
            order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
            halves = [np.sort(half) for half in np.array_split(rows[order], 2)]
        for half in halves:
            yield from self.surfaces(points, half)

    def places(self, points: Points) -> Array:
        """(n × deviates, any): all that sways a risk but the age, in lengths of the kernel."""
        design, (columns, since) = self.view.design, points.flat()
        curves, breaks = design.groups[self.group].curves, design.structure.breaks
        effects = design.parameters.coefficients(self.known.theta)[design.parameters.periods :]
        axes, sizes, _ = np.linalg.svd(effects[: columns.shape[1]], full_matrices=False)
        places = [columns @ (axes * sizes)[:, sizes > 1e-9] / LENGTH]
        length = STEPS * curves.step if curves else np.inf
        if len(breaks):
            length = min(length, 2 * self.times.max() or 1.0)
            if not design.has_trend:
                since = np.clip(since, breaks[0] - self.times.max(), breaks[-1])
        elif curves and curves.trends and all(isinstance(c.basis, Season) for c in curves.trends):
            since = since % YEAR
        if length < np.inf or not places[0].size:
            places.append(since[:, None] / length)
        return np.hstack(places)

    def line(self, ages: Array) -> Line:
        """A risk jumps or bends where an intensity's jump comes within a horizon, or is past."""
        ages = np.where(ages == FROM_ENTRY, 0, ages)
        edges = np.empty(0)
        if curves := self.view.design.groups[self.group].curves:
            jumps = curves.jumps
            if len(jumps) * len(self.times) > MOST_KINKS:
                jumps = jumps[jumps == curves.window]
            edges = np.union1d(curves.jumps, jumps[:, None] - self.times)
        slack = ONE_AGE * edges.max(initial=0)  # an age on an edge is a stretch of its own
        stretch = np.searchsorted(edges - slack, ages) + np.searchsorted(edges + slack, ages)
        return Line(np.log1p(ages / (self.times.max() / 8 or 1.0)), stretch)

    def _anchors(self, points: Points) -> tuple[Array, Anchors] | None:
        places = self.places(points)
        anchors = Anchors.among(places, MOST_ANCHORS)
        rows = np.append(anchors.rows, np.random.default_rng(0).choice(len(places), HELD_OUT))
        columns, since = (each[rows] for each in points.flat())
        log_rates, theta = self.log_rates(self.known.theta[None], columns), self.known.theta[None]
        ages = np.unique(np.quantile(points.age, [0.1, 0.9], method="lower"))
        risks = self.values(theta, log_rates, since, ages)[0].reshape(len(rows), -1)
        counts = np.geomspace(2, len(anchors.rows), 14).round().astype(int)
        for count in np.unique(np.minimum(counts, len(anchors.rows))):
            read = anchors.first(count).weights(places[rows]) @ np.log(risks[:count] + FLOOR)
            if np.abs(np.exp(np.minimum(read, 1)) - FLOOR - risks).max() < TOLERANCE:
                enough = anchors.first(max(count, anchors.enough(FOR_SLOPES), FOR_AGES))
                return enough.rows, enough
        return None

    def log_rates(self, thetas: Array, columns: Array, is_pushed: Array | bool = True) -> Array:
        return self.view.limiting_log_rates(self.group, self.known, thetas, columns, is_pushed)

    def values(
        self, thetas: Array, log_rates: Array, since: Array, ages: Array, accurate: bool = False
    ) -> Array:
        """(T, n, ages, times × targets)."""
        structure, curves = self.view.structure, self.view.design.groups[self.group].curves
        allowed = structure.allowed() & (self.whole[:, None] != self.whole)
        stops = [allowed & (self.whole == target) for target in self.targets]
        is_shared = np.zeros(len(ages), dtype=bool)
        if curves:
            has_timer = curves.is_timer[structure.source == self.state].any()
            is_shared = ages >= curves.window * has_timer
        cost = (len(structure.moves) + len(allowed)) * len(thetas) * (500 if curves else 30)
        at_once = max(1, 4 * NUMBERS_AT_ONCE // (cost * (2 if accurate else 1)))
        found = np.empty((len(log_rates), len(since), len(self.times), len(ages), len(stops)))
        for first in range(0, len(since), at_once):
            own = slice(first, first + at_once)
            subjects = self.view.subjects(self.group, thetas, log_rates[:, own])
            subjects = subjects._replace(
                hazards=subjects.hazards._replace(frailty=None),
                since=since[own],
                errors=self.errors if accurate else None,
            )
            if is_shared.any() and isinstance(renewal := subjects.process(), Renewal):
                shared = renewal.stopped_from(self.times, self.state, ages[is_shared], stops)
                found[:, own, :, is_shared] = shared
            for index in np.flatnonzero(~is_shared):
                process, source = subjects.process(elapsed=ages[index]), np.array([self.state])
                each = [process.passage(self.times, source, stop)[0].sum(axis=-1) for stop in stops]
                found[:, own, :, index] = np.concatenate(each, axis=-1)
        return found.swapaxes(2, 3).reshape(*found.shape[:2], len(ages), -1)


class Read(NamedTuple):
    """For some people. Keys are times × targets."""

    risks: Array  # (n, deviates, keys)
    slopes: Array  # (n, keys, root): of the mean risk, with the weights of the deviates held
    changes: Array  # (n, points, keys): in the mean risk, at the other points of `Uncertainty`


class Surface:
    """The risks at some `rows` of the flat points. `reader` is `Anchors`, or each point's row."""

    def __init__(self, risks: Risks, points: Points, rows: Array, reader: Anchors | Array):
        self.risks, self.points, self.reader, known = risks, points, reader, risks.known
        columns, since = (each[rows] for each in points.flat())
        log_rates, ages = risks.log_rates(known.theta[None], columns), np.unique(points.age)
        line = risks.line(ages)
        is_apart = np.diff(line.place) > ONE_AGE * (line.place[1:] + 1e-2)
        is_kept = np.append(is_apart | (np.diff(line.stretch) > 0), True)
        ages, line = ages[is_kept], line.take(is_kept)

        def logs_at(nodes: Array, own: slice = slice(FOR_AGES), accurate: bool = False) -> Array:
            given = known.theta[None], log_rates[:, own], since[own], ages[nodes]
            return np.log(risks.values(*given, accurate)[0] + FLOOR).swapaxes(0, 1)

        nodes = bisected(line, logs_at, 2 * TOLERANCE)
        self.logs = logs_at(nodes, slice(None), True)
        self.ages, self.nodes = ages[nodes], line.take(nodes)
        self.few = (
            reader.first(max(reader.enough(FOR_SLOPES), FOR_AGES))
            if isinstance(reader, Anchors)
            else reader
        )
        own = slice(len(self.few.rows) if isinstance(self.few, Anchors) else None)
        self.slopes, self.changes = self._around(columns[own], since[own])

    def _around(self, columns: Array, since: Array) -> tuple[Array, Array]:
        """(ages, anchors, keys, ways): the slopes of the log risks in each log intensity, and then
        along the root in any curves. Also (ages, anchors, points, keys), the `changes`.
        """
        risks, known = self.risks, self.risks.known
        base = risks.log_rates(known.theta[None], columns)
        size = base[0, 0].size
        steps, length = nudges(known, NUDGE)
        if not risks.view.design.has_curves:
            steps, length = steps[:0], length[:0]
        thetas = known.theta + np.vstack([np.zeros((1 + size, len(known.theta))), steps])
        shifts = NUDGE * np.eye(len(thetas), size, -1).reshape(-1, 1, *base.shape[2:])
        logs = np.log(risks.values(thetas, base + shifts, since, self.ages) + FLOOR)
        slopes = (logs[1:] - logs[0]).transpose(2, 1, 3, 0) / np.append(
            np.full(size, NUDGE), length
        )
        points, changes = known.points(), np.empty((0, *logs.shape[1:]))
        if len(points) > 1:
            log_rates = risks.log_rates(points, columns, known.is_pushed())
            values = risks.values(points, log_rates, since, self.ages)
            changes = values[1:] - values[0]
        return slopes, changes.transpose(2, 1, 0, 3)

    def read(self, rows: Array, weights: Array) -> Read:
        """For some rows of the points, whose deviates have these `weights`."""
        points, count = self.points.take(rows), len(rows)
        line = self.risks.line(points.age)
        by_age = local_weights(self.nodes, line, 4)
        table = self.logs.swapaxes(0, 1)
        logs = self._weights(self.reader, rows) @ table.reshape(len(table), -1)
        logs = logs.reshape(*weights.shape, *table.shape[1:])
        lifted = np.exp(np.minimum(np.einsum("ne,nkeq->nkq", by_age.toarray(), logs), FLOOR))
        risks = np.where(lifted <= FLOOR * (1 + 1e-6), 0, np.minimum(lifted - FLOOR, 1))

        few = self._weights(self.few, rows)
        by_age = local_weights(self.nodes, line, 2).toarray()
        shares = weights[..., None] * lifted
        slopes = self._along_root(points, few, by_age, shares)
        nearest = few.argmax(axis=1).reshape(count, -1)
        changes = self.changes[by_age.argmax(axis=1)[:, None], nearest]
        return Read(risks, slopes, np.einsum("nk,nkpq->npq", weights, changes))

    def _weights(self, reader: Anchors | Array, rows: Array) -> "Array | csr_array":
        from scipy.sparse import csr_array

        if isinstance(reader, Anchors):
            return reader.weights(self.risks.places(self.points.take(rows)))
        own = reader[rows].ravel()
        shape = len(own), self.logs.shape[1]
        return csr_array((np.ones(len(own)), own, np.arange(len(own) + 1)), shape)

    def _along_root(
        self, points: Points, few: "Array | csr_array", by_age: Array, shares: Array
    ) -> Array:
        """(n, keys, root). `shares` (n, deviates, keys) are each deviate's part of the risk."""
        from scipy.sparse import csr_array

        design, (count, each, keys) = self.risks.view.design, shares.shape
        loadings = design.parameters.coefficients(self.risks.known.root.T).transpose(1, 2, 0)
        periods, moves = design.parameters.periods, loadings.shape[1]

        def summed(shares: Array, ways: slice) -> Array:
            found = np.zeros((count, keys, self.slopes[..., ways].shape[-1]))
            places = np.arange(count * each), np.arange(count + 1) * each
            for key in range(keys):
                by_anchor = csr_array((shares[..., key].ravel(), *places)) @ few
                for weight, table in zip(by_age.T, self.slopes, strict=True):
                    own = np.flatnonzero(weight)
                    found[own, key] += by_anchor[own] @ table[:, key, ways] * weight[own, None]
            return found

        def by_move(slopes: Array) -> Array:
            return slopes[..., : periods * moves].reshape(count, keys, periods, moves).sum(axis=2)

        slopes, width = summed(shares, slice(None)), points.columns.shape[2] - (each > 1)
        found = slopes[..., : periods * moves] @ loadings[:periods].reshape(periods * moves, -1)
        if design.has_curves:
            found += slopes[..., periods * moves :]
        effects = loadings[periods : periods + width]
        found += by_move(slopes) @ np.tensordot(points.columns[:, 0, :width], effects, 1)
        if each > 1:
            tilted = summed(shares * points.columns[..., -1:], slice(periods * moves))
            found += by_move(tilted) @ loadings[-1]
        return found
