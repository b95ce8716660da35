"""The likelihood of exactly timed moves whose intensities follow curves. Arrays only.

It is the sum of log intensities at the moves, less the intensities integrated over the stays.
Each log intensity is a sum of three parts: by covariates, by the stay's age, and by the clock.
"""

import copy
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct, sum_by
from ..hazards.bases import LARGEST_LOG, YEAR, Season, Weibull
from ..hazards.curves import Curve, Curves
from ..hazards.parameters import Parameters
from .lexis import Lexis
from .objective import ObjectiveOf
from .recording import Recording

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array


class Stays(NamedTuple):
    """Parts of stays with one `profile` of covariates, from the age `begins` to `ends`."""

    person: Array
    profile: Array
    state: Array
    move: Array  # that ends it, or -1. A timer's firing is counted elsewhere.
    start: Array  # of the whole stay, on the study's clock
    begins: Array
    ends: Array
    is_entry: Array  # nobody saw the stay start

    def take(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in self))


class _AtRisk(NamedTuple):
    """The operator from the grid to each profile's weighted total, and its transpose."""

    by_profile: "csr_array | _Product"
    by_node: "csc_array | _Product"


class _Product(NamedTuple):
    """Two matrices left unmultiplied, which is quicker where they are used once."""

    left: "csr_array | csc_array"
    right: "csr_array | csc_array"

    def __matmul__(self, other: Array) -> Array:
        return self.left @ (self.right @ other)


class _Sheet:
    """The stays in one state, on their grid."""

    def __init__(self, stays: Stays, profiles: Array, curves: list[Curve], window: float | None):
        self.stays, self.is_entry = stays, bool(stays.is_entry[0])
        self.profile, example = distinct(stays.profile)
        self.profiles = profiles[stays.profile[example]]
        start, ages = stays.start, np.stack([stays.begins, stays.ends])
        bases = [c.basis for c in curves if not (c.basis.on_stay and self.is_entry)]
        step = min((basis.step for basis in bases), default=np.inf)
        if window is None and not any(basis.on_stay for basis in bases):  # one line holds them all
            start, ages = np.full(len(start), start.min()), ages + (start - start.min())
        elif all(basis.on_stay or isinstance(basis, Season) for basis in bases):
            start = start % YEAR
        longest = ages.max() or 1.0
        edges = [np.linspace(0, longest, int(longest / step) + 2), np.array([window or 0])]
        for basis in bases:
            edges.append(basis.kinks)
            if basis.is_penalised:
                edges.append((basis.kinks[1:] + basis.kinks[:-1]) / 2)
        if any(isinstance(basis, Weibull) for basis in bases) and ages.any():
            edges.append(_for_powers(ages[ages > 0]))
        grid = np.unique(np.clip(np.concatenate(edges), 0, longest))
        self.lexis = Lexis(start, ages[0], ages[1], grid, step / 4)

    def at_risk(self, weights: Array) -> _AtRisk:
        from scipy.sparse import csr_array

        places = self.profile.astype(np.int32), np.arange(len(self.profile), dtype=np.int32)
        summed = csr_array((weights[self.stays.person], places)) @ self.lexis.operator
        return _AtRisk(summed, summed.T)

    def briefly_at_risk(self, weights: Array) -> _AtRisk:
        from scipy.sparse import csr_array

        places = self.profile, np.arange(len(self.profile) + 1)
        own, operator = csr_array((weights[self.stays.person], *places)), self.lexis.operator
        return _AtRisk(_Product(own.T, operator), _Product(operator.T, own))


def _for_powers(ages: Array) -> Array:
    """Edges between which any power of the age is nearly a cubic, down to almost 0."""
    least, most = ages.min(), ages.max()
    below = least * 0.5 ** np.cumsum(np.repeat([1, 3], [16, 20]))
    even = np.geomspace(least, most, int(4 * np.log(most / least)) + 2)
    return np.concatenate([below, even, np.quantile(ages, np.linspace(0, 1, 41))])


class _Values(NamedTuple):
    curve: Array  # (starts, ages, 1)
    rate: Array  # (profiles,)
    expected: Array  # moves, by profile
    by_node: Array  # the same, (starts, ages)


class _Term:
    """One move on one sheet. `own` are the places in theta of its three parts' coefficients."""

    def __init__(
        self, sheet: _Sheet, move: int, parameters: Parameters, curves: Curves, first: int
    ):
        self.sheet, self.offset, lexis, stays = (
            sheet,
            parameters.offset[move],
            sheet.lexis,
            sheet.stays,
        )
        self.move, self._curves = move, [curve for curve in curves.each if move in curve.moves]
        ties = parameters.by_move()[:, move]
        linear = np.flatnonzero(ties.any(axis=0))
        places = [
            np.concatenate(
                [[], *(np.r_[c.place] for c in self._curves if c.basis.on_stay == on_stay)]
            )
            for on_stay in (True, False)
        ]
        self.own = [linear, *(first + each.astype(np.intp) for each in places)]
        self.index = np.concatenate(self.own)
        self.by_profile = sheet.profiles @ ties[:, linear]
        self.by_age = self._columns(lexis.ages, True)
        self.by_clock = self._columns((lexis.starts[:, None] + lexis.ages).ravel(), False)
        self.is_open = lexis.ages > (curves.window if curves.is_timer[move] else 0)
        self.moved = np.flatnonzero(stays.move == move)
        self.at_moves = self.columns(self.moved, stays.ends[self.moved])

    def _columns(self, times: Array, on_stay: bool) -> Array:
        columns = [np.empty((len(times), 0))]
        for _, basis, _ in self._curves:
            if basis.on_stay and on_stay and self.sheet.is_entry:
                columns.append(
                    np.full((len(times), len(basis.names)), not basis.is_asked_about, float)
                )
            elif basis.on_stay == on_stay:
                columns.append(basis.columns(times))
        return np.hstack(columns)

    def columns(self, rows: Array, ages: Array) -> list[tuple[Array, Array]]:
        """For some rows at some ages, each part's distinct columns and each row's among them."""
        parts = [(self.by_profile, self.sheet.profile[rows])]
        for times, on_stay in ((ages, True), (self.sheet.stays.start[rows] + ages, False)):
            number, example = distinct(times)
            parts.append((self._columns(times[example], on_stay), number))
        return parts

    def moves(self, weights: Array) -> tuple[float, Array]:
        """The weighted number of moves, and the sum of their columns."""
        own = weights[self.sheet.stays.person[self.moved]]
        sums = [np.bincount(number, own, len(table)) @ table for table, number in self.at_moves]
        return own.sum(), np.concatenate(sums)

    def values(self, theta: Array, at_risk: _AtRisk) -> _Values:
        lexis, parts = self.sheet.lexis, (self.by_profile, self.by_age, self.by_clock)
        linear, of_age, of_clock = (p @ theta[own] for p, own in zip(parts, self.own, strict=True))
        logs = of_clock.reshape(len(lexis.starts), -1) + of_age
        top = logs.max() if abs(logs.max()) > 50 else 0  # a curve may run off against its rate
        curve = (np.exp(logs - top) * self.is_open)[..., None]
        rate = np.exp(np.minimum(linear + self.offset + top, LARGEST_LOG))
        expected = rate * (at_risk.by_profile @ lexis.extended(curve))[:, 0]
        by_node = lexis.folded(at_risk.by_node @ rate[:, None]) * curve
        return _Values(curve, rate, expected, by_node[..., 0])

    def expected(self, values: _Values) -> Array:
        """The sum of the columns over the moves expected."""
        by_age, by_clock = values.by_node.sum(axis=0), values.by_node.ravel()
        return np.concatenate(
            [values.expected @ self.by_profile, by_age @ self.by_age, by_clock @ self.by_clock]
        )

    def information(self, values: _Values, at_risk: _AtRisk) -> Array:
        profile, age, clock, node = self.by_profile, self.by_age, self.by_clock, values.by_node
        crossed = (
            self.sheet.lexis.folded(at_risk.by_node @ (values.rate[:, None] * profile))
            * values.curve
        )
        weighted = clock * node.reshape(-1, 1)
        profile_age = crossed.sum(axis=0).T @ age
        profile_clock = crossed.reshape(len(clock), profile.shape[1]).T @ clock
        age_clock = age.T @ weighted.reshape(*node.shape, clock.shape[1]).sum(axis=0)
        return np.block(
            [
                [(profile.T * values.expected) @ profile, profile_age, profile_clock],
                [profile_age.T, (age.T * node.sum(axis=0)) @ age, age_clock],
                [profile_clock.T, age_clock.T, weighted.T @ clock],
            ]
        )

    def exposures(self, values: _Values, people: int) -> Array:
        """Each person's cumulative hazard."""
        sheet = self.sheet
        by_stay = (sheet.lexis.operator @ sheet.lexis.extended(values.curve))[:, 0]
        return np.bincount(sheet.stays.person, by_stay * values.rate[sheet.profile], people)

    def expected_by(self, values: _Values, unit: Array, weights: Array, units: int) -> Array:
        """`expected`, for each unit."""
        sheet, curve = self.sheet, values.curve
        unit, weights = unit[sheet.stays.person], weights[sheet.stays.person]
        rate, shape = weights * values.rate[sheet.profile], curve.shape[:2]

        def integrals(columns: Array) -> Array:
            return sheet.lexis.operator @ sheet.lexis.extended(curve * columns) * rate[:, None]

        parts = [sum_by(unit, integrals(np.ones(1)) * self.by_profile[sheet.profile], units)]
        for columns in (self.by_age, self.by_clock.reshape(*shape, self.by_clock.shape[1])):
            parts += [sum_by(unit, integrals(columns), units)] if columns.size else []
        return np.hstack(parts)

    def seen_by(self, unit: Array, weights: Array, units: int) -> Array:
        """The sum of the columns over each unit's moves."""
        person = self.sheet.stays.person[self.moved]
        weight = weights[person, None]
        return np.hstack([sum_by(unit[person], t[n] * weight, units) for t, n in self.at_moves])


class CurvedPoint(NamedTuple):
    theta: Array
    loglik: float
    gradient: Array
    values: list[_Values]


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
        self.sheets: list[_Sheet] = []
        self.terms: list[_Term] = []
        for state in np.unique(source):
            moves = np.flatnonzero(source == state).tolist()
            own = [curve for curve in curves.each if set(curve.moves) & set(moves)]
            window = curves.window if curves.is_timer[moves].any() else None
            for is_entry in (False, True):
                rows = np.flatnonzero((stays.state == state) & (stays.is_entry == is_entry))
                if len(rows):
                    self.sheets.append(sheet := _Sheet(stays.take(rows), profiles, own, window))
                    self.terms += [
                        _Term(sheet, m, parameters, curves, self.recorded.stop) for m in moves
                    ]
        self._sample = np.vstack([np.zeros(self.size), *map(self._sampled, self.terms)])
        self.reach = np.maximum(np.abs(self._sample).max(axis=0), 0.1)
        self._weigh(weights)

    def _sampled(self, term: _Term) -> Array:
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
