"""Studies like a panel's own, simulated from its fit."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Array, following, latest, preceding, run_starts
from ..errors import ModelError
from ..histories import LAST, NO_STATE, UNWATCHED, Histories, Records
from ..notes import Places
from ..preparation.specification import Specification
from ..processes.generators import exponential
from .looks import Looks, PanelInspection, Reading, by_rank, cut

HALVINGS = 12  # of the stretch that holds a death, before its time is drawn evenly
MOST_LOOKS = 2_000_000
WEIGHT = "weight of a person"


class Schedule(NamedTuple):
    """Planned looks. Each has the covariates of one real look, and takes the tests of another."""

    person: Array
    time: Array
    own: Array
    like: Array

    def take(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in self))


class Measured(NamedTuple):
    name: str
    states: Array
    is_taken: Array  # (looks,)
    distributions: list[list[Any]]  # by group and state


class Study(NamedTuple):
    """All that a worker needs. The `records` are by look, with no id and no unused column."""

    records: Records
    asked: Specification
    looks: Looks
    can_leave: Array
    is_over: Array  # (looks,): recorded in a state that is never left
    measures: list[Measured]
    copies: Array  # of each person

    @classmethod
    def of(cls, inside: PanelInspection, looks: Looks, names: list[str]) -> Self:
        """The study behind a fit. It keeps the columns in `names` too."""
        sampling, real, asked = inside.sampling, inside.records.take(looks.row), inside.again()
        people = real.person[looks.opens]
        looks = looks._replace(readings=tuple(map(_completed, looks.readings)))
        if sampling.cluster is not None and len(set(sampling.cluster[people])) < len(set(people)):
            raise ModelError(
                f"The model does not say how people within one {sampling.cluster_name} go "
                'together, so no study can be simulated. Fit with cluster="id" to test it as if '
                "they were independent, or give n=0 for the cells alone."
            )
        weight = looks.weight
        is_count = sampling.cluster is None and np.allclose(weight, weight.round(), 0, 1e-9)
        copies = weight[looks.opens].round() if is_count else np.ones(len(people))
        if is_count and weight.sum() > max(MOST_LOOKS, len(weight)):
            raise ModelError(
                f"The weights count as {copies.sum():,.0f} people, too many to simulate. If they "
                'are sampling weights, fit with cluster="id". Or give n=0 for the cells alone.'
            )
        used = {*inside.columns_read(), *names}
        kept = real.covariates[[name for name in real.covariates if name in used]]
        records = replace(
            real,
            covariates=kept.assign(**{WEIGHT: weight}),
            ids=np.empty(0),
            labels=looks.readings[0].labels,
            places=Places((), np.empty(0), np.empty(0)),
        )
        asked = replace(asked, weights=None if is_count else WEIGHT, cluster=None)
        can_leave, groups = inside.structure.can_leave, range(len(inside.groups))
        is_over = ~(inside.recording.possible @ can_leave)[inside.recording.code[looks.row]]
        measures = [
            Measured(
                each.name,
                each.states,
                ~np.isnan(values),
                [
                    [inside.distribution(each, g, s) for s in range(len(each.states))]
                    for g in groups
                ],
            )
            for each, values in zip(
                inside.recording.measures, inside.measured(looks.row).T, strict=True
            )
        ]
        return cls(records, asked, looks, can_leave, is_over, measures, copies.astype(np.intp))

    def simulated(self, random: np.random.Generator) -> Histories:
        """The same people, covariates and kinds of record, with paths drawn from the fit."""
        plan, state = _paths(self.looks, self._schedule(random), random)
        covariates = self.records.covariates.iloc[plan.own].reset_index(drop=True)
        if self.asked.hidden and self.asked.hidden.known is not None:
            is_known = self.looks.readings[0].is_known[plan.like]
            covariates[self.records.heading(self.asked.hidden.known)] = is_known.astype(int)
        possible, is_dead = (
            np.ones((len(state), len(self.can_leave)), dtype=bool),
            self.looks.is_timed[state],
        )
        codes: list[Array] = []
        for reading in self.looks.readings:
            given = reading.given(plan.own, plan.like)
            value = _drawn(given[np.arange(len(state)), state], random)
            code = _recorded(reading, value, plan.like, random)
            if codes:
                code[~(possible @ self.can_leave)] = -1
                covariates[reading.name] = pd.Categorical.from_codes(code, reading.labels)
            else:
                code[is_dead] = _codes(reading)[state[is_dead]]
            possible &= np.einsum("nsv,nv->ns", given, reading.meanings[code]) > 0
            codes.append(code)
        for each in self.measures:
            covariates[each.name] = self._measured(each, plan, state, random)
        is_over = ~(possible @ self.can_leave)
        ended = latest(preceding(is_over, False) & ~run_starts(plan.person))
        rows = np.flatnonzero(ended < latest(run_starts(plan.person)))
        return self._histories(plan.take(rows), codes[0][rows], covariates.iloc[rows])

    def _schedule(self, random: np.random.Generator) -> Schedule:
        """Whoever was absorbed goes on with the looks of someone who was followed for longer."""
        looks = self.looks
        first = np.flatnonzero(looks.opens)
        last, age = (
            following(first, len(looks.row)) - 1,
            looks.time - looks.time[latest(looks.opens)],
        )
        is_death, living = looks.is_death, np.arange(len(age)) - self.is_over
        real = np.repeat(np.arange(len(first)), self.copies)
        person, look = _ranges(first[real], last[real] + 1 - is_death[last[real]])
        parts = [(person, looks.time[look], living[look], living[look])]

        by_end = last[np.argsort(age[last], kind="stable")]
        slack, begins = 1e-9 * np.abs(looks.time).max(), latest(looks.opens)
        person = np.flatnonzero(self.is_over[last[real]])
        reached = last[real[person]]
        while len(person):
            shorter = np.searchsorted(age[by_end], age[reached] + slack, side="right")
            origin, own = looks.time[first[real[person]]], last[real[person]] - 1
            ends = (shorter == len(by_end)) & is_death[reached]  # nobody was followed for longer
            parts.append((person[ends], (origin + age[reached])[ends], own[ends], own[ends]))
            person, reached, shorter, origin, own = (
                each[shorter < len(by_end)] for each in (person, reached, shorter, origin, own)
            )
            donor = by_end[random.integers(shorter, len(by_end))]
            whose, look = _ranges(begins[donor], donor + 1 - is_death[donor])
            later = age[look] > age[reached[whose]] + slack
            whose, look = whose[later], look[later]
            parts.append((person[whose], origin[whose] + age[look], own[whose], living[look]))
            person, reached = person[self.is_over[donor]], donor[self.is_over[donor]]
        plan = Schedule(*map(np.concatenate, zip(*parts, strict=True)))
        return plan.take(np.lexsort((plan.time, plan.person)))

    def _measured(
        self, measure: Measured, plan: Schedule, state: Array, random: np.random.Generator
    ) -> Array:
        values, group = np.full(len(state), np.nan), self.looks.rates.group[plan.own]
        for number, distributions in enumerate(measure.distributions):
            for own, each in zip(measure.states, distributions, strict=True):
                rows = measure.is_taken[plan.like] & (group == number) & (state == own)
                values[rows] = each.rvs(rows.sum(), random_state=random)
        return values

    def _histories(self, plan: Schedule, state: Array, covariates: pd.DataFrame) -> Histories:
        is_last, row = following(run_starts(plan.person), True), np.arange(len(state))
        records = replace(
            self.records,
            person=plan.person,
            start=plan.time,
            stop=np.where(is_last, plan.time, following(plan.time, 0)),
            state=state,
            next_state=np.where(is_last, NO_STATE, following(state, NO_STATE)),
            watch=np.where(is_last, LAST, UNWATCHED),
            row=row,
            covariates=covariates.reset_index(drop=True),
            ids=np.arange(plan.person[-1] + 1).astype(str).astype(object),
            places=Places(("",), 0 * row, row),
        )
        return Histories(records, [], [])


def _paths(looks: Looks, plan: Schedule, random: np.random.Generator) -> tuple[Schedule, Array]:
    """The true state at each planned look. The first after a death is moved back to it."""
    end = np.flatnonzero(~(opens := run_starts(plan.person)))
    interval, start, stop = cut(plan.time[end - 1], plan.time[end], looks.rates.edges)
    end = end[interval]
    scaled, person = looks.rates.scaled(plan.own[end - 1], start, stop), np.cumsum(opens)[end] - 1
    steps, state = exponential(scaled)[0], np.empty(len(opens), dtype=np.intp)
    now = state[opens] = _drawn(looks.first[plan.own[opens]], random)
    before, after = np.empty((2, len(end)), dtype=np.intp)
    for rows in by_rank(person):
        before[rows] = now[person[rows]]
        state[end[rows]] = after[rows] = now[person[rows]] = _drawn(
            steps[rows, before[rows]], random
        )
    dies, time = looks.is_timed[after] & (before != after), plan.time.copy()
    share = _share_before_death(scaled[dies], before[dies], after[dies], random)
    time[end[dies]] = start[dies] + share * (stop - start)[dies]
    return plan._replace(time=time), state


def _share_before_death(
    scaled: Array, state: Array, death: Array, random: np.random.Generator
) -> Array:
    """Halve each stretch again and again, drawing the state at its middle given both ends."""
    widths, each = 0.5 ** np.arange(1, HALVINGS + 1), np.arange(len(state))
    share = np.zeros(len(state))
    for width, half in zip(
        widths, exponential(scaled * widths[:, None, None, None])[0], strict=True
    ):
        middle = _drawn(half[each, state] * half[each, :, death], random)
        share += width * (middle != death)
        state = np.where(middle == death, state, middle)
    return share + widths[-1] * (1 - random.random(len(state)))


def _recorded(reading: Reading, value: Array, like: Array, random: np.random.Generator) -> Array:
    """Each value's code, with blanks and uncertain codes where the real looks had them.

    A real look whose result lay outside an uncertain code may have been as vague, unknown to us.
    """
    table, real, code = reading.meanings, reading.code, _codes(reading)[value]
    for vague in np.flatnonzero(table[:-1].sum(axis=1) > 1):
        is_within = ~(table & ~table[vague]).any(axis=1)[real] & (real >= 0)
        is_outside = ~(table & table[vague]).any(axis=1)[real]
        chance = (real == vague).sum() / max(is_within.sum(), 1)
        is_vague = (real[like] == vague) | (is_outside[like] & (random.random(len(like)) < chance))
        code[is_vague & table[vague, value]] = vague
    return np.where(real[like] < 0, -1, code)


def _codes(reading: Reading) -> Array:
    return np.array([reading.labels.index(each) for each in reading.values])


def _completed(reading: Reading) -> Reading:
    """With a label for each value that was never recorded."""
    unseen = [each for each in reading.values if each not in reading.labels]
    more = np.array([[each == v for v in reading.values] for each in unseen], dtype=bool)
    table = np.vstack([reading.meanings[:-1], *more, reading.meanings[-1]])
    return reading._replace(labels=(*reading.labels, *unseen), meanings=table)


def _drawn(weights: Array, random: np.random.Generator) -> Array:
    """A column for each row, in proportion to its weights."""
    totals = np.cumsum(weights, axis=1)
    return (totals[:, :-1] <= random.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)


def _ranges(first: Array, stop: Array) -> tuple[Array, Array]:
    """Some ranges end to end: the range that each number is of, and the numbers."""
    which = np.repeat(np.arange(len(first)), stop - first)
    return which, first[which] + np.arange(len(which)) - latest(run_starts(which))
