"""Observed and expected pairs of successive results in a panel, by groups of intervals.

Each look is predicted from the person's earlier ones. Nobody knows when those who died would next
have been seen, so a look is predicted given survival to it, and the deaths expected are the
cumulative hazard over the time at risk. Neither needs the missing looks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, following, latest, preceding, run_starts, sum_by
from ..processes.generators import exponential
from .bands import Bands, Kinds, grouping_of
from .looks import Looks, PanelInspection, Reading, by_rank, cut

TIME, FOLLOWED, GAP, HISTORY = "time", "time since first look", "gap", "interval before"
HISTORIES = Bands(np.arange(2), ("none", "stayed", "moved"))
MOVES_A_BAND = 60
MOST_BANDS = 4
LEAST_EXPECTED = 1.0  # or one rare event would outweigh all the rest


class Plan(NamedTuple):
    """The groups, chosen once from the real data. Each has the name that tables give it."""

    own: dict[str, Bands]  # by the timing and history of the looks
    columns: dict[str, Bands | Kinds]
    measures: tuple[Bands, ...]


class Cells(NamedTuple):
    """One grouping of one column's results. Arrays are (groups of the fit, bands, from, to)."""

    grouping: str
    bands: tuple[str, ...]
    reading: Reading
    observed: Array
    expected: Array

    @property
    def residuals(self) -> Array:
        return (self.observed - self.expected) / np.sqrt(np.maximum(self.expected, LEAST_EXPECTED))


def plan_for(inside: PanelInspection, looks: Looks, names: list[str]) -> Plan:
    """As many bands as the moves can fill. A grouping that parts nothing is left out."""
    records, end = inside.records, np.flatnonzero(~looks.opens)
    state = records.state[looks.row]
    is_move = state[end] != state[end - 1]
    weight, is_alive = looks.weight[end], ~looks.is_death[end]
    moves = weight @ is_move / len(inside.groups)
    count = int(np.clip(moves / MOVES_A_BAND, 2, MOST_BANDS))
    values, dates = _own_values(looks), inside.structure.moment if records.dated else None
    own = {TIME: Bands.of(values[TIME][end - 1], weight, count, dates)}
    if np.ptp(looks.time[looks.opens]) > 0.1 * np.ptp(looks.time):
        own[FOLLOWED] = Bands.of(values[FOLLOWED][end - 1], weight, count)
    own[GAP] = Bands.of(values[GAP][end[is_alive] - 1], weight[is_alive], count)
    if values[HISTORY][end - 1].any():
        own[HISTORY] = HISTORIES
    columns = {
        n: grouping_of(records.column(n).iloc[looks.row[end - 1]], weight, count) for n in names
    }
    measures = [
        _between_values(each, looks.weight, max(count, 3)) for each in inside.measured(looks.row).T
    ]
    return Plan(
        {name: each for name, each in own.items() if len(each.names) > 1 or name == TIME},
        {name: each for name, each in columns.items() if len(each.names) > 1},
        tuple(measures),
    )


def cells_of(inside: PanelInspection, looks: Looks, plan: Plan) -> Iterator[Cells]:
    """Every table of the plan."""
    end = np.flatnonzero(~looks.opens)
    began, cuts = looks.time[end - 1], plan.own[GAP].cuts if GAP in plan.own else np.empty(0)
    interval, low, high = cut(0 * began, looks.time[end] - began, cuts)
    part, start, stop = cut(began[interval] + low, began[interval] + high, looks.rates.edges)
    look = end[interval[part]] - 1
    closes = following(run_starts(look), True)
    chances, deaths = _followed(looks, look, closes, looks.rates.scaled(look, start, stop))

    own = {name: each[look] for name, each in _own_values(looks).items()} | {GAP: high[part]}
    groupings = [(name, each.names, each.numbers(own[name])) for name, each in plan.own.items()]
    for name, each in plan.columns.items():
        number = each.numbers(inside.records.column(name))[looks.row[look]]
        groupings.append((f"{name} (as read)" if name in own else name, each.names, number))
    chances, dies = chances[closes], closes & looks.is_death[look + 1]
    for reading in (*looks.readings, *_banded(inside, looks, plan)):
        counts = np.zeros((2, len(look), len(reading.values)))
        counts[:, closes], chances = _at_looks(reading, look[closes] + 1, chances)
        counts[:, dies] = 0
        if reading is looks.readings[0]:
            counts[0, dies] = reading.meanings[reading.code[look[dies] + 1]]
            counts[1, :, : len(looks.is_timed)] += deaths
        counts *= looks.weight[look, None]
        last = reading.code[latest((reading.code >= 0) | looks.opens)][look] % len(reading.meanings)
        for name, bands, number in groupings:
            shape = len(inside.groups), len(bands) + 1, len(reading.meanings)
            key = np.ravel_multi_index((looks.rates.group[look], number, last), shape)
            sums = (sum_by(key, c, int(np.prod(shape))).reshape(*shape, -1) for c in counts)
            yield Cells(name, (*bands, "blank"), reading, *sums)


def _own_values(looks: Looks) -> dict[str, Array]:
    """What is known at each look, of the interval that starts there."""
    code = looks.readings[0].code
    code = code[latest((code >= 0) | looks.opens)]
    return {
        TIME: looks.time,
        GAP: following(looks.time, 0) - looks.time,
        FOLLOWED: looks.time - looks.time[latest(looks.opens)],
        HISTORY: np.where(looks.opens, 0, 1 + (code != preceding(code, 0))),
    }


def _followed(looks: Looks, look: Array, closes: Array, scaled: Array) -> tuple[Array, Array]:
    """For pieces of intervals: the chance of each state at the end, if alive; the deaths due."""
    steps, person = exponential(scaled)[0], np.cumsum(looks.opens)[look] - 1
    now, (chances, deaths) = _shares(looks.evidence[looks.opens]), np.zeros((2, *steps.shape[:2]))
    for rows in by_rank(person):
        reached = np.einsum("nr,nrs->ns", now[person[rows]], steps[rows])
        living = reached * ~looks.is_timed
        hazard = -np.log(np.clip(living.sum(axis=1, keepdims=True), 1e-300, 1))
        chances[rows], deaths[rows] = _shares(living), hazard * _shares(reached - living)
        seen = np.where(closes[rows, None], looks.evidence[look[rows] + 1], 1)
        now[person[rows]] = _shares(living * seen)
    return chances, deaths


def _at_looks(reading: Reading, look: Array, chances: Array) -> tuple[Array, Array]:
    """Results (2, looks, values), as observed and expected, and the states' chances given them.

    An uncertain result is shared among its meanings as the model would. One that rules nothing
    out does not count.
    """
    code = np.where(reading.is_aside[look], -1, reading.code[look])
    given, allowed = reading.given(look, look), reading.meanings[code]
    expected = _shares(np.einsum("ns,nsv->nv", chances, given))
    counts = np.stack([_shares(expected * allowed), expected])
    is_plain = allowed.sum(axis=1) == 1
    counts *= (is_plain | (expected * ~allowed).any(axis=1))[:, None]
    weights = np.where(code[:, None] < 0, 1, np.einsum("nsv,nv->ns", given, allowed))
    return counts, _shares(chances * weights)


def _banded(inside: PanelInspection, looks: Looks, plan: Plan) -> Iterator[Reading]:
    """Each measure, as the band that it fell in."""
    group = np.arange(len(inside.groups))[:, None, None]
    measures = inside.recording.measures, plan.measures, inside.measured(looks.row).T
    for measure, bands, values in zip(*measures, strict=True):
        own = inside.distribution(measure, group, np.arange(len(measure.states))[:, None])
        size = len(bands.names)
        chances = np.zeros((len(group), len(looks.is_timed), size))
        chances[:, measure.states] = np.diff(own.cdf(bands.cuts), prepend=0, append=1)
        code = bands.numbers(values)
        table = np.vstack([np.eye(size, dtype=bool), np.ones(size, dtype=bool)])
        seen = bands.names, table, np.where(code < size, code, -1), code < 0, code < 0
        yield Reading(measure.name, bands.names, chances[looks.rates.group], *seen)


def _between_values(values: Array, weights: Array, count: int) -> Bands:
    """Cuts halfway to the next value, so that the rounding of a measure is no misfit."""
    bands, levels = Bands.of(values, weights, count), np.unique(values[~np.isnan(values)])
    above = np.searchsorted(levels, bands.cuts, side="right")
    return bands._replace(cuts=(levels[above - 1] + levels[above]) / 2)


def _shares(weights: Array) -> Array:
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
