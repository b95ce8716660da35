"""The stays in one state on their grid, and one move's part of the likelihood on it."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct, sum_by
from ..hazards.bases import LARGEST_LOG, YEAR, Season, Weibull
from ..hazards.curves import Curve, Curves
from ..hazards.parameters import Parameters
from .lexis import Lexis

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


class AtRisk(NamedTuple):
    """The operator from the grid to each profile's weighted total, and its transpose."""

    by_profile: "csr_array | _Product"
    by_node: "csc_array | _Product"


class _Product(NamedTuple):
    """Two matrices left unmultiplied, which is quicker where they are used once."""

    left: "csr_array | csc_array"
    right: "csr_array | csc_array"

    def __matmul__(self, other: Array) -> Array:
        return self.left @ (self.right @ other)


class Sheet:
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

    def at_risk(self, weights: Array) -> AtRisk:
        from scipy.sparse import csr_array

        places = self.profile.astype(np.int32), np.arange(len(self.profile), dtype=np.int32)
        summed = csr_array((weights[self.stays.person], places)) @ self.lexis.operator
        return AtRisk(summed, summed.T)

    def briefly_at_risk(self, weights: Array) -> AtRisk:
        from scipy.sparse import csr_array

        places = self.profile, np.arange(len(self.profile) + 1)
        own, operator = csr_array((weights[self.stays.person], *places)), self.lexis.operator
        return AtRisk(_Product(own.T, operator), _Product(operator.T, own))


def _for_powers(ages: Array) -> Array:
    """Edges between which any power of the age is nearly a cubic, down to almost 0."""
    least, most = ages.min(), ages.max()
    below = least * 0.5 ** np.cumsum(np.repeat([1, 3], [16, 20]))
    even = np.geomspace(least, most, int(4 * np.log(most / least)) + 2)
    return np.concatenate([below, even, np.quantile(ages, np.linspace(0, 1, 41))])


class Values(NamedTuple):
    curve: Array  # (starts, ages, 1)
    rate: Array  # (profiles,)
    expected: Array  # moves, by profile
    by_node: Array  # the same, (starts, ages)


class Term:
    """One move on one sheet. `own` are the places in theta of its three parts' coefficients."""

    def __init__(self, sheet: Sheet, move: int, parameters: Parameters, curves: Curves, first: int):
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

    def values(self, theta: Array, at_risk: AtRisk) -> Values:
        lexis, parts = self.sheet.lexis, (self.by_profile, self.by_age, self.by_clock)
        linear, of_age, of_clock = (p @ theta[own] for p, own in zip(parts, self.own, strict=True))
        logs = of_clock.reshape(len(lexis.starts), -1) + of_age
        top = logs.max() if abs(logs.max()) > 50 else 0  # a curve may run off against its rate
        curve = (np.exp(logs - top) * self.is_open)[..., None]
        rate = np.exp(np.minimum(linear + self.offset + top, LARGEST_LOG))
        expected = rate * (at_risk.by_profile @ lexis.extended(curve))[:, 0]
        by_node = lexis.folded(at_risk.by_node @ rate[:, None]) * curve
        return Values(curve, rate, expected, by_node[..., 0])

    def expected(self, values: Values) -> Array:
        """The sum of the columns over the moves expected."""
        by_age, by_clock = values.by_node.sum(axis=0), values.by_node.ravel()
        return np.concatenate(
            [values.expected @ self.by_profile, by_age @ self.by_age, by_clock @ self.by_clock]
        )

    def information(self, values: Values, at_risk: AtRisk) -> Array:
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

    def exposures(self, values: Values, people: int) -> Array:
        """Each person's cumulative hazard."""
        sheet = self.sheet
        by_stay = (sheet.lexis.operator @ sheet.lexis.extended(values.curve))[:, 0]
        return np.bincount(sheet.stays.person, by_stay * values.rate[sheet.profile], people)

    def expected_by(self, values: Values, unit: Array, weights: Array, units: int) -> Array:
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
