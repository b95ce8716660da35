"""A panel fit look by look: the moves that it expects between looks, and what each look shows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, distinct_rows, following, latest, run_starts
from ..errors import ModelError, quoted
from ..fits.inspection import Inspection
from ..fits.profiles import columns_at
from ..fits.replay import errors_design
from ..histories import WATCHED
from ..labels import label, move_name
from ..likelihoods.measures import Measure
from ..likelihoods.spells import Spells
from ..preparation.follow_up import meanings
from ..preparation.misreading import Misreading
from ..preparation.selection import categories
from ..preparation.specification import Specification
from ..processes.generators import with_diagonal
from ..processes.subjects import Subjects

STRETCHES = 24  # of the study's clock, within each of which a trend is at its middle value


class Rates(NamedTuple):
    """The fitted intensities from each look on. They are constant between the `edges`."""

    subjects: tuple[Subjects, ...]  # by group
    group: Array  # (looks,)
    profile: Array  # (looks,): which of the group's subjects
    edges: Array

    def scaled(self, look: Array, start: Array, stop: Array) -> Array:
        """(n, S, S): generators times the lengths of some stretches that follow these looks."""
        size, middle = len(self.subjects[0].hazards.structure.states), (start + stop) / 2
        rates = np.empty((len(look), size, size))
        for number, each in enumerate(self.subjects):
            rows = np.flatnonzero(self.group[look] == number)
            if len(rows):
                own = each.hazards._replace(rates=each.hazards.rates[:, self.profile[look[rows]]])
                found = each._replace(hazards=own).intensities(None, middle[rows, None], np.ones(1))
                rates[rows] = found[0, :, 0]
        return with_diagonal(rates) * (stop - start)[:, None, None]


class Reading(NamedTuple):
    """A column of results. A `code` is one of the `labels`, or -1 for a blank."""

    name: str
    values: tuple[str, ...]
    chances: Array  # (looks, S, values)
    labels: tuple[str, ...]
    meanings: Array  # (labels + 1, values): what each code may stand for
    code: Array  # (looks,)
    is_known: Array  # marked as right
    is_aside: Array  # lacks the covariates of its errors

    def given(self, own: Array, like: Array) -> Array:
        """The `chances` with the covariates of some looks, and the marks of others."""
        right = np.eye(*self.chances.shape[1:])
        return np.where(self.is_known[like, None, None], right, self.chances[own])


class Looks(NamedTuple):
    """By person and time. The state column is the first of the `readings`."""

    row: Array
    opens: Array  # a person's first look
    time: Array
    weight: Array
    evidence: Array  # (looks, S): the weight that all of a look's record gives to each state
    first: Array  # (looks, S): the chances that a study draws a first state from
    readings: tuple[Reading, ...]
    rates: Rates
    is_timed: Array  # (S,): deaths, whose time is known

    @property
    def is_death(self) -> Array:
        return self.evidence @ ~self.is_timed == 0


def cut(start: Array, stop: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Stretches cut at some edges: the stretch that each piece is of, its start and its stop."""
    first = np.searchsorted(edges, start, side="right")
    whole = np.repeat(
        np.arange(len(start)), np.maximum(np.searchsorted(edges, stop) - first, 0) + 1
    )
    place = first[whole] + np.arange(len(whole)) - latest(run_starts(whole))
    ends = np.concatenate([[-np.inf], edges, [np.inf]])
    return whole, np.maximum(start[whole], ends[place]), np.minimum(stop[whole], ends[place + 1])


def by_rank(person: Array) -> list[Array]:
    """Everyone's first row, then everyone's second, and so on."""
    rank = np.arange(len(person)) - latest(run_starts(person))
    return np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])


class PanelInspection(Inspection):
    """Also what it takes to follow a panel fit from look to look, and to repeat it."""

    def refuse_unfollowed(self) -> None:
        """Refuse a fit in which the state at a look does not settle what follows."""
        records, asked = self.records, self._design.specification
        if records.is_watched:
            raise ModelError(
                "pearson is for panel data, and here every move was seen. Use exponential_stays() "
                "or stay_curves()."
            )
        for name, value in {"stays": asked.stays, "frailty": asked.frailty}.items():
            if value:
                raise ModelError(
                    f"pearson does not follow {name}=, under which the state at a look does not "
                    "settle what comes next. Test the fit without it, and compare the two by aic."
                )
        if self.parts:
            raise ModelError(
                "pearson cannot simulate the column of split=. Put the parts in the state column."
            )
        can_leave = dict(zip(self.structure.states, self.structure.can_leave, strict=True))
        if (records.watch == WATCHED).any() or any(map(can_leave.get, records.exact)):
            raise ModelError(
                "pearson allows exact times only for states that are never left, such as death: "
                "the model does not say when timed= rows and other exact entries are recorded. "
                "Use occupancy()."
            )
        for code, states in records.uncertain.items():
            if code in records.labels and set(states) & set(records.exact):
                raise ModelError(
                    f"The code {quoted(code)} may mean an exactly timed state, so pearson cannot "
                    "tell who was at risk of it. Use a code for the other states alone."
                )

    def again(self) -> Specification:
        """The arguments that fit this model to other data."""
        asked, moves = self._design.specification, [move_name(m) for m in self.structure.moves]
        return replace(asked, transitions=asked.transitions or moves, starts=1)

    def explaining(self) -> list[str]:
        """The covariates of the intensities and of the errors."""
        own = self.recording.covariates.variables if isinstance(self.recording, Misreading) else ()
        return [*self.variables, *own]

    def columns_read(self) -> list[str]:
        """All that the fit read, beside its weights and clusters."""
        names = [*self.by, *self.explaining()]
        if isinstance(recording := self.recording, Misreading):
            names += self.test_columns()
            names += [*self.measure_columns(), *filter(None, [recording.known])]
        return [self.records.heading(name) for name in names]

    def recorded(self, group: int) -> Array:
        """The parameters of the errors, the measures and the first state."""
        return self.groups[group].theta[self._design.groups[group].likelihood.recorded]

    def distribution(self, measure: Measure, group: Array | int, state: Array | int) -> Any:
        """SciPy's distribution of a measure, in some groups and some of its states."""
        from scipy import stats

        terms = measure.terms(np.array([self.recorded(each.number) for each in self.groups]))
        location, spread = terms[[0, -1]][:, group, state]
        if measure.family == "poisson":
            return stats.poisson(np.exp(np.minimum(location, 35)))
        if measure.is_count:
            size = np.exp(-np.clip(spread, -15, 15))
            return stats.nbinom(size, size / (size + np.exp(np.minimum(location, 35))))
        mean, sd = measure.centre + measure.scale * location, measure.scale * np.exp(spread)
        return (
            stats.norm(mean, sd)
            if measure.family == "normal"
            else stats.lognorm(sd, 0, np.exp(mean))
        )

    def looks(self) -> Looks:
        """Every look that was fitted."""
        spells = Spells(*map(np.concatenate, zip(*(g.spells for g in self.groups), strict=True)))
        order = np.argsort(spells.row, kind="stable")
        is_last = following(~spells.linked[order], True)
        spell = order.repeat(1 + is_last)
        closes = ~run_starts(spell)
        row, opens = np.where(closes, spells.end_row[spell], spells.row[spell]), np.roll(closes, 1)
        is_timed = np.isin(self.structure.states, self.records.exact)
        rates = self._rates(spell, is_timed)
        evidence, first = np.empty((2, len(row), len(is_timed)))
        for group in self.groups:
            own, theta = rates.group == group.number, self.recorded(group.number)
            logs = self.recording.evidence(self.recording.code[row[own]], opens[own]).at(theta).logs
            evidence[own] = first[own] = np.exp(logs - logs.max(axis=0)).T
            if isinstance(self.recording, Misreading):
                first[own] = self.recording.first_chances(theta)
        weight = self.sampling.weights[self.records.person[row]] * self.sampling.evidence
        readings = self._readings(row, rates.group)
        time = self.records.start[row]
        return Looks(row, opens, time, weight, evidence, first, readings, rates, is_timed)

    def _rates(self, spell: Array, is_timed: Array) -> Rates:
        subjects, profiles = [], []
        for group in self.groups:
            profile, example = distinct_rows(columns := self.columns(group.spells.row))
            subjects.append(self.subjects(group, columns[example]))
            profiles.append(profile)
        edges, curves = self.structure.breaks, subjects[0].hazards.curves
        if curves or is_timed.sum() > 1:  # the causes' shares of deaths drift too
            first, last = self.records.start.min(), self.records.start.max()
            count = max(STRETCHES, (last - first) / curves.step if curves else 0)
            edges = np.union1d(edges, np.linspace(first, 2 * last - first, 2 * int(count) + 1))
        number = np.repeat(np.arange(len(profiles)), [len(each) for each in profiles])
        return Rates(tuple(subjects), number[spell], np.concatenate(profiles)[spell], edges)

    def measured(self, row: Array) -> Array:
        """(rows, measures), NaN where none was used."""
        if not isinstance(self.recording, Misreading):
            return np.empty((len(row), 0))
        return self.recording._codes.values[self.recording.code[row]]

    def _readings(self, row: Array, group: Array) -> tuple[Reading, ...]:
        records, recording, states = self.records, self.recording, self.structure.states
        name, nowhere = records.headings["state"], np.zeros(len(row), dtype=bool)
        if not isinstance(recording, Misreading):
            right = np.broadcast_to(np.eye(len(states)), (len(row), len(states), len(states)))
            seen = records.labels, meanings(records, states), records.state[row]
            return (Reading(name, states, right, *seen, nowhere, nowhere),)

        is_known, lacks = recording._codes.is_known[recording.code[row]], nowhere
        for variable in recording.covariates.variables:
            lacks = lacks | records.column(variable).isna().to_numpy()[row]
        terms = recording.terms_at(recording.code[row])
        unread = np.flatnonzero(~lacks & ~np.isin(row, recording.fitted_rows))
        if terms.shape[1] and len(unread):  # a simulated study may read them
            terms[unread] = columns_at(errors_design(self._design), row[unread])
        found = [
            recording.chances(self.recorded(g.number), terms[group == g.number])
            for g in self.groups
        ]
        back, readings = np.argsort(np.argsort(group, kind="stable")), []
        for test, *chances in zip(recording.tests, *found, strict=True):
            if test.name == name:
                seen = records.labels, meanings(records, test.values), records.state[row]
            else:
                code, values = categories(records.column(test.name))
                labels = tuple(map(label, values))
                table = np.array(
                    [[each in (v, None) for v in test.values] for each in (*labels, None)]
                )
                seen = labels, table, np.where(is_known, -1, code[row])
            given = np.concatenate(chances)[back]
            readings.append(
                Reading(test.name, test.values, given, *seen, is_known, lacks & ~is_known)
            )
        return tuple(readings)
