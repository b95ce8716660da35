"""People followed through time: the shares seen in each state, and those that a fit expects."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct, following, latest, preceding, run_starts
from ..errors import ModelError
from ..fits.inspection import FittedGroup, Inspection
from ..likelihoods.spells import PANEL
from .stays import (
    AT_ONCE,
    MOST_PATHS,
    MOST_PROFILES,
    curves_of,
    timeline_of,
    unseen_starts,
)

STEPS = 160  # of the tables of each person's chances, and of the cohort's hazard


class Cohort(NamedTuple):
    """Spells in unbroken runs, each of which is one member. They stop at any absorption."""

    row: Array
    code: Array  # of the look that starts the spell
    opens: Array
    start: Array
    switch: Array  # when the state is taken to change
    stop: Array
    before: Array  # the records' own labels
    after: Array
    cause: Array  # the absorbing state entered, or -1
    weight: Array

    def take(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in self))

    @property
    def closes(self) -> Array:
        return following(self.opens, True)

    def counted_from(self, origin: Array | float) -> Self:
        return self._replace(
            start=self.start - origin, switch=self.switch - origin, stop=self.stop - origin
        )

    def at(self, time: float) -> Array:
        """The spells of those who are followed at a time."""
        is_last = self.closes & (time == self.stop) & (self.cause < 0)
        return np.flatnonzero((self.start <= time) & ((time < self.stop) | is_last))


def cohort_of(inside: Inspection, group: FittedGroup, absorbs: Array) -> Cohort:
    """On the study's clock. A run opens only where the fit can say what follows."""
    records, spells, line = inside.records, group.spells, timeline_of(inside)
    person, row = records.person[spells.row], spells.row
    if records.layout == "panel":
        after, opens = records.state[spells.end_row], ~spells.linked
        start, stop = spells.start, spells.stop
    else:
        after, start, stop = spells.after, line.start[row], line.stop[row]
        opens = ~records.joined()[row] | (row != preceding(row, -2) + 1)
    index, absorbs = records.positions_in(inside.structure.states), np.append(absorbs, False)
    cause = np.where(absorbs[index[after]], index[after], -1)
    switch = np.where(spells.kind == PANEL, (start + stop) / 2, stop)
    times = start, switch, np.where(cause < 0, stop, switch)
    weight = inside.sampling.weights[person]
    cohort = Cohort(row, spells.before, opens, *times, records.state[row], after, cause, weight)

    can_open, run = ~absorbs[index[records.state[row]]], latest(opens)
    is_kept, curves = can_open.copy(), curves_of(inside, group)
    if curves and curves.has_stays and records.is_watched:
        can_open &= np.isin(row, line.stays()[0]) & ~unseen_starts(inside)[row]
    if inside.has_frailty:  # whoever has made a move is no longer a person drawn at random
        can_open &= run_starts(person)
    is_kept &= latest(can_open) >= run
    if not is_kept.any():
        raise ModelError(
            "Nobody in some group is followed from the start of a stay that this fit describes. "
            "Use stay_curves()."
        )
    return cohort.take(is_kept)._replace(opens=run_starts(run[is_kept]))


def observed(cohort: Cohort, meanings: Array, times: Array, is_late: bool) -> tuple[Array, Array]:
    """(times, S) and the weight followed. `meanings` (labels, S) has only states that can be left.

    Absorption is by Aalen-Johansen, since it ends follow-up early. The rest is shared out as among
    the people still followed.
    """
    alive, shares = _absorbed(cohort, times, meanings.shape[1], is_late)
    followed = np.zeros(len(times))
    for place, time in enumerate(times):
        now = cohort.at(time)
        label = np.where(time < cohort.switch[now], cohort.before[now], cohort.after[now])
        counts = np.bincount(label % len(meanings), cohort.weight[now], len(meanings))
        followed[place] = counts[:-1] @ meanings[:-1].any(axis=1)
        shares[place] += alive[place] * _shared_out(counts, meanings) if alive[place] else 0
    return shares, followed


def _absorbed(cohort: Cohort, times: Array, size: int, is_late: bool) -> tuple[Array, Array]:
    """The product-limit estimate from time 0. With `is_late`, people are at risk after entry."""
    entry, last = cohort.start[cohort.opens], cohort.take(cohort.closes)
    stop, cause = last.stop, last.cause
    entry = np.maximum(entry, 0) if is_late else np.full(len(entry), -np.inf)
    weight = last.weight * (stop > entry)
    ends = (cause >= 0) & (weight > 0)
    ages, place = np.unique(stop[ends], return_inverse=True)
    moves = np.zeros((len(ages), size))
    np.add.at(moves, (place, cause[ends]), weight[ends])

    def from_then_on(values: Array) -> Array:
        order = np.argsort(values)
        return np.append(np.cumsum(weight[order][::-1])[::-1], 0)[
            np.searchsorted(values[order], ages)
        ]

    hazards = moves / (from_then_on(stop) - from_then_on(entry))[:, None]
    left = 1 - hazards.sum(axis=1)
    alive = np.append(1, np.cumprod(np.where(left < 1e-9, 0, left)))
    entered = np.vstack([np.zeros(size), np.cumsum(alive[:-1, None] * hazards, axis=0)])
    reached = np.searchsorted(ages, times, side="right")
    return alive[reached], entered[reached]


def _shared_out(counts: Array, meanings: Array) -> Array:
    """Shares of the states. An uncertain code is shared as the other people are (Turnbull)."""
    is_telling = (counts > 0) & meanings.any(axis=1)
    is_telling &= (meanings.sum(axis=1) == 1) | (meanings != meanings.any(axis=0)).any(axis=1)
    counts, meanings = counts[is_telling], meanings[is_telling]
    shares = np.ones(meanings.shape[1]) if len(counts) else np.full(meanings.shape[1], np.nan)
    for _ in range(200 if (meanings.sum(axis=1) > 1).any() else int(len(counts) > 0)):
        shares = shares * ((counts / (meanings @ shares)) @ meanings) / counts.sum()
    return shares


class Paths(NamedTuple):
    """Each member's chances of the true states, at some `ages` since they were first seen."""

    ages: Array
    chances: Array  # (kinds of member, ages, S)
    kind: Array  # (members,)

    @classmethod
    def of(cls, inside: Inspection, group: FittedGroup, cohort: Cohort, ages: Array) -> Self:
        rows, curves = cohort.row[cohort.opens], curves_of(inside, group)
        first = inside.readings(group, cohort.code[cohort.opens])[0]
        columns, since = inside.columns(rows), timeline_of(inside).start[rows] * has_clock(inside)
        most, at_once = (MOST_PATHS, AT_ONCE) if curves else (MOST_PROFILES, MOST_PROFILES // 10)
        profile, example = _represented(np.column_stack([since, columns]), most)
        sources = np.flatnonzero(first.any(axis=0))
        errors = None if curves and len(example) > AT_ONCE else list[float]()  # a coarse grid does
        each = (
            inside.subjects(group, columns[own], since[own])._replace(errors=errors).process()
            for own in np.array_split(example, -(-len(example) // at_once))
        )
        found = np.concatenate([process.occupancy(ages, sources)[0] for process in each])
        kind, member = distinct(profile, *first.T)
        return cls(
            ages, np.einsum("nr,ntrs->nts", first[member][:, sources], found[profile[member]]), kind
        )

    def mean(self, weight: Array) -> Array:
        """(ages, S): as if everyone were followed to the end."""
        return np.tensordot(np.bincount(self.kind, weight) / weight.sum(), self.chances, 1)

    def among_followed(self, cohort: Cohort, absorbs: Array, times: Array) -> Array:
        """(times, S), by the estimator of `observed`, with each member's expectation in place of
        their record: so the two sides lose and gain the same people at the same times (Ederer II).
        """
        entry, stop = cohort.start[cohort.opens], cohort.stop[cohort.closes]
        weight, member = cohort.weight[cohort.opens], np.cumsum(cohort.opens) - 1
        alive = np.maximum(self.chances @ ~absorbs, 1e-300)[..., None]
        causes = _shares(np.maximum(np.diff(self.chances * absorbs, axis=1, prepend=0), 0))
        hazards = np.cumsum(-np.diff(np.log(alive), axis=1, prepend=0) * causes, axis=1)
        edges = np.union1d(np.linspace(0, times.max(), STEPS + 1), times)
        shares, left = np.zeros((len(edges), len(absorbs))), np.ones(len(edges))
        for place in range(len(edges) - 1 if absorbs.any() else 0):
            low, high = np.clip([entry, stop], edges[place], edges[place + 1])
            who = np.flatnonzero(high > low)
            early, late = (self._read(hazards, who, (end - entry)[who]) for end in (low, high))
            at_risk = weight @ (high - low) / (edges[place + 1] - edges[place])
            step = weight[who] @ (late - early) / max(at_risk, 1e-300)
            left[place + 1] = left[place] * np.exp(-step.sum())
            shares[place + 1] = shares[place] + (left[place] - left[place + 1]) * _shares(step)
        reached, living = np.searchsorted(edges, times), self.chances * ~absorbs / alive
        shares, left = shares[reached], left[reached]
        for place, time in enumerate(times):
            who = member[cohort.at(time)]
            own = weight[who] @ self._read(living, who, time - entry[who])
            shares[place] += left[place] * _shares(own) if len(who) else np.nan
        return shares

    def _read(self, table: Array, who: Array, ages: Array) -> Array:
        place = np.clip(np.searchsorted(self.ages, ages) - 1, 0, len(self.ages) - 2)
        part = ((ages - self.ages[place]) / np.diff(self.ages)[place])[:, None]
        return (1 - part) * table[self.kind[who], place] + part * table[self.kind[who], place + 1]


def has_clock(inside: Inspection) -> bool:
    """Whether the intensities change on the study's clock."""
    curves = curves_of(inside, inside.groups[0])
    return bool(len(inside.structure.breaks) or (curves and curves.trends))


def _represented(points: Array, most: int) -> tuple[Array, Array]:
    """As `distinct`, but beyond `most` rows each takes the nearest of an even sample."""
    number, example = distinct(*points.T)
    if len(example) <= most:
        return number, example
    from scipy.spatial import KDTree

    scaled = points / np.where(points.std(axis=0) > 0, points.std(axis=0), 1)
    order = example[np.lexsort(points[example].T)]
    sample = order[((np.arange(most) + 0.5) / most * len(order)).astype(np.intp)]
    return KDTree(scaled[sample]).query(scaled[example])[1][number], sample


def _shares(weights: Array) -> Array:
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
