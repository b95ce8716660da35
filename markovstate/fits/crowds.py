"""The subjects behind each row of an answer: people, and where on the clock they start."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct, run_starts, sum_by
from ..hazards.bases import YEAR, Season
from ..likelihoods.spells import Spells
from ..preparation.design import Design
from ..questions.question import Question
from .profiles import Profiles
from .view import View

BINS, MOST_BINS = 12, 150


class Crowd(NamedTuple):
    """Each of n rows is the weighted mean over its m members.

    A member stands for starts around `since`, with the standard deviation `scatter`.
    """

    columns: Array  # (n, m, columns)
    after_vivax: Array | None  # (n, m)
    weights: Array  # (m,)
    since: Array  # (m,)
    scatter: Array  # (m,)

    def scattered(self) -> Self:
        """Each member as two, which have the mean and variance of its starts."""
        if not self.scatter.any():
            return self
        twice = np.arange(len(self.weights)).repeat(2)
        since = self.since[twice] + self.scatter[twice] * np.resize([-1, 1], len(twice))
        return self._take(twice)._replace(weights=self.weights[twice] / 2, since=since)

    def thinned(self, log_rates: Array, most: int) -> Self:
        """About `most` members, with the mean and the spread of all their `log_rates` (m, moves).

        Members who differ in anything but their covariates are kept apart.
        """
        vivax = self.since if self.after_vivax is None else self.after_vivax[0]
        stratum = cell = distinct(self.since, vivax)[0]
        strata, weights = stratum.max() + 1, self.weights[:, None]

        def means(values: Array, cell: Array) -> Array:
            return (
                sum_by(cell, values * weights, cell.max() + 1)
                / np.bincount(cell, self.weights)[:, None]
            )

        for _ in range(max(int(np.log2(most / strata)), 2)):
            away = log_rates - means(log_rates, cell)[cell]
            widest = means(away**2, cell).round(12).argmax(axis=1)[cell]
            cell = distinct(cell, away[np.arange(len(cell)), widest] > 1e-9)[0]
        centre, example = means(log_rates, stratum)[stratum], distinct(cell)[1]
        spreads = (
            means((each - centre) ** 2, stratum).sum(axis=1)
            for each in (log_rates, means(log_rates, cell)[cell])
        )
        stretch = np.sqrt((next(spreads) + 1e-20) / (next(spreads) + 1e-20))[stratum[example], None]
        middle = means(self.columns[0], stratum)[stratum[example]]
        columns = middle + (means(self.columns[0], cell) - middle) * stretch
        return self._take(example)._replace(
            columns=columns[None], weights=np.bincount(cell, self.weights)
        )

    def _take(self, members: Array) -> Self:
        vivax = None if self.after_vivax is None else self.after_vivax[:, members]
        own = (each[members] for each in (self.weights, self.since, self.scatter))
        return type(self)(self.columns[:, members], vivax, *own)


def crowds_for(view: View, question: Question, profiles: Profiles) -> list[tuple[Array, Crowd]]:
    """Each crowd, with the keys that it answers: each state's stays have their own starts."""
    design, every = view.design, np.ones(len(question.keys), dtype=bool)
    curves, count = design.groups[profiles.group].curves, len(profiles.columns)
    spells = profiles.spells
    if question.since is None and curves and curves.trends:
        starts, weights = _starts(design, spells)
        found: list[tuple[Array, Crowd]] = []
        for source in np.intersect1d(question.sources, view.structure.source):
            own = weights[:, view.whole == source].sum(axis=1)
            own = own if own.any() else weights.sum(axis=1)
            crowd = _over_starts(design, profiles, starts.take(own > 0), own[own > 0])
            found.append((question.sources == source if found else every, crowd))
        if found:
            return found
    since = np.zeros(count)
    if question.since is None and profiles.people is not None and len(design.structure.breaks):
        starts = _starts(design, spells)[0]
        first = np.full(len(design.records.ids), np.inf)
        np.minimum.at(first, design.records.person[starts.row], starts.start)
        since = first[profiles.people]
    if profiles.weights is None:
        vivax = None if profiles.after_vivax is None else profiles.after_vivax[:, None]
        return [(every, Crowd(profiles.columns[:, None], vivax, np.ones(1), since[:1], since[:1]))]
    binned = _binned(design, profiles, since, profiles.weights) if curves else (since, 0 * since)
    return [(every, _merged(profiles, np.arange(count), profiles.weights, *binned))]


def _starts(design: Design, spells: tuple[Spells, ...]) -> tuple[Spells, Array]:
    """The spells that start a stay, as far as can be seen, and their weights (spells, S)."""
    joined = Spells(*map(np.concatenate, zip(*spells, strict=True)))
    joined = joined.take(np.argsort(joined.row, kind="stable"))
    person, possible = design.records.person[joined.row], design.recording.possible[joined.before]
    opens = run_starts(person, joined.before)
    if design.records.is_watched:
        opens |= np.isin(joined.row, design.timeline.stays()[0])
    if design.has_trend:
        joined = joined._replace(start=design.timeline.start[joined.row])
    weights = possible / possible.sum(axis=1, keepdims=True) * design.sampling.weights[person, None]
    return joined.take(opens), weights[opens]


def _over_starts(design: Design, profiles: Profiles, starts: Spells, weights: Array) -> Crowd:
    since, scatter = _binned(design, profiles, starts.start, weights)
    moment, example = distinct(since)
    shares, count = np.bincount(moment, weights) / weights.sum(), len(profiles.columns)
    if profiles.weights is None:
        shape = (count, len(example))
        vivax = (
            None
            if profiles.after_vivax is None
            else np.broadcast_to(profiles.after_vivax[:, None], shape)
        )
        columns = np.broadcast_to(profiles.columns[:, None], (*shape, profiles.columns.shape[1]))
        return Crowd(columns, vivax, shares, since[example], scatter[example])
    # People of the data start when their own stays did. Any others start as everyone does.
    who, own = np.empty(0, dtype=np.intp), np.empty(0)
    if profiles.people is not None:
        is_theirs = np.isin(person := design.records.person[starts.row], profiles.people)
        who, weights = np.searchsorted(profiles.people, person[is_theirs]), weights[is_theirs]
        moment = moment[is_theirs]
        own = weights / np.bincount(who, weights)[who] * profiles.weights[who]
    rest = np.setdiff1d(np.arange(count), who)
    kind, first = distinct(rest * 0, *profiles.columns[rest].T)
    alike = np.bincount(kind, profiles.weights[rest])
    moment = np.append(moment[: len(who)], np.tile(np.arange(len(example)), len(first)))
    who, own = (
        np.append(who, rest[first].repeat(len(example))),
        np.append(own, np.outer(alike, shares)),
    )
    return _merged(profiles, who, own, since[example][moment], scatter[example][moment])


def _merged(profiles: Profiles, who: Array, weights: Array, since: Array, scatter: Array) -> Crowd:
    """One row, whose members are the distinct ones of these."""
    vivax = None if profiles.after_vivax is None else profiles.after_vivax[who][None]
    member, example = distinct(since, *profiles.columns[who].T, *(() if vivax is None else vivax))
    crowd = Crowd(profiles.columns[who][None], vivax, weights, since, scatter)._take(example)
    return crowd._replace(weights=np.bincount(member, weights))


def _binned(
    design: Design, profiles: Profiles, times: Array, weights: Array
) -> tuple[Array, Array]:
    """For each time, the mean and standard deviation of those near it."""
    curves, breaks = design.groups[profiles.group].curves, design.structure.breaks
    assert curves
    if len(np.unique(times)) <= 2 * BINS:
        return times, 0 * times
    if not len(breaks) and all(isinstance(curve.basis, Season) for curve in curves.trends):
        times = times % YEAR
    width = min(curves.step * 1.34, np.ptp(times) / (BINS * (2 if len(breaks) else 1)))
    width = max(width, np.ptp(times) / MOST_BINS, 1e-300) * (1 + 1e-9)
    own = distinct((times - times.min()) // width, np.searchsorted(breaks, times, side="right"))[0]
    total = np.bincount(own, weights)
    mean = (np.bincount(own, weights * times) / total)[own]
    return mean, np.sqrt(np.bincount(own, weights * (times - mean) ** 2) / total)[own]
