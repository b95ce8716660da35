"""From where people stand to the table of their risks, with limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Array, run_starts
from ...errors import ModelError, counted
from ...hazards.curves import FROM_ENTRY
from ...histories import Histories
from ...inference.limits import Spread, Uncertainty, columns_of, limits
from ...inference.solution import Solution
from ...notes import Note
from ...questions.question import LOGIT, Question
from ...questions.remarks import beyond_the_data, numerical
from ..replay import like_the_fit
from ..view import View
from .risks import Points, Risks, Surface
from .standing import Chances, Standing, standings

ROWS_AT_ONCE = 20_000  # people × deviates × times
UNRESOLVED = 1e-4  # a chance of no entry that is as small as the error of reading it


class Ahead(NamedTuple):
    times: Array
    sources: Array
    targets: Array
    level: float


def forecast_table(
    view: View, solutions: Sequence[Solution], asked: Ahead, data: Histories | None
) -> tuple[pd.DataFrame, list[str]]:
    times, sources, targets, level = asked
    design, said, errors = view.design, list[Note](), list[float]()
    if design.records.stay_clock and len(design.structure.breaks):
        raise ModelError(
            "These breaks count from the start of each stay, so they give no forecast. Give the "
            "cuts as stays=."
        )
    records = design.records if data is None else like_the_fit(design, data, "forecast", said)
    thetas, notes, found = [each.theta for each in solutions], list[str](), []
    for standing in standings(design, thetas, records, said):
        group = design.groups[standing.group]
        known = _normal(solutions[standing.group].uncertainty(design, group, level))
        state = _likeliest(standing)
        is_followed = design.structure.can_leave[state] & np.isin(view.whole[state], sources)
        if not is_followed.any():
            continue
        own = standing.chances
        standing = standing._replace(chances=Chances(*(c[is_followed[own.person]] for c in own)))
        risks = _risks(view, standing, known, times, targets, errors)
        found.append([each[is_followed] for each in (standing.people, state, *risks)])
        notes += _remarks(view, standing, times, is_followed)
    if not sum(len(each[0]) for each in found):
        raise ModelError(
            "Nobody is still followed: each history ends in a state that no move leaves or that "
            "from_state= leaves out, or lacks a value that the fit needs."
        )
    people, state, *columns = map(np.concatenate, zip(*found, strict=True))
    order, names = np.argsort(people), np.array(view.structure.states, dtype=object)
    row, time, target = np.indices((len(order), len(times), len(targets))).reshape(3, -1)
    table = {"id": records.ids[people[order[row]]], "time": times[time]}
    table |= {
        "from_state": names[view.whole[state[order[row]]]],
        "to_state": names[targets[target]],
    }
    table |= {
        n: c[order].ravel() for n, c in zip(("estimate", "lower", "upper"), columns, strict=True)
    }
    return pd.DataFrame(table), [*said, *notes, numerical(errors)]


def _normal(known: Uncertainty) -> Uncertainty:
    """A bootstrap's spread as a root, since a person's past cannot be read again at each refit."""
    if known.draws is None:
        return known
    moved = np.clip(np.linalg.pinv(known.root) @ (known.draws - known.theta).T, -6, 6)
    values, axes = np.linalg.eigh(np.atleast_2d(np.cov(moved)))
    root = known.root @ axes * np.sqrt(np.maximum(values, float(known.is_sparse)))
    return known._replace(root=root, draws=None)


def _likeliest(standing: Standing) -> Array:
    chances = standing.chances
    by_state = np.zeros((len(standing.people), chances.state.max() + 1))
    np.add.at(by_state, (chances.person, chances.state), chances.chance)
    return by_state.argmax(axis=1)


def _risks(
    view: View,
    standing: Standing,
    known: Uncertainty,
    times: Array,
    targets: Array,
    errors: list[float],
) -> Array:
    """(3, people, times × targets): estimates and limits."""
    (person, state, age, chance), frailty = standing.chances, standing.frailty
    columns, weights = standing.columns[:, None], np.ones((1, len(standing.people), 1))
    if frailty:
        columns, weights = columns.repeat(frailty.deviates.shape[1], axis=1), frailty.weights
        columns = np.concatenate([columns, frailty.deviates[..., None]], axis=2)
    points, fitted = (
        Points(columns[person], standing.since[person], age),
        View(view.design, view.design.structure),
    )
    surfaces: list[tuple[Array, Surface]] = []
    for own in np.intersect1d(state, view.design.structure.source).tolist():
        risks = Risks(fitted, standing.group, known, own, view.whole, targets, times, errors)
        surfaces += risks.surfaces(points, np.flatnonzero(state == own))

    keys, others = len(times) * len(targets), len(known.points()) - 1
    at_once, found = max(ROWS_AT_ONCE // (weights.shape[2] * len(times)), 50), []
    for first in range(0, len(standing.people), at_once):
        count = min(at_once, len(standing.people) - first)
        means, changes = np.zeros((len(weights), count, keys)), np.zeros((count, others, keys))
        slopes = np.zeros((count, keys, known.root.shape[1]))
        for rows, surface in surfaces:
            some = np.arange(*np.searchsorted(person[rows], [first, first + count]))
            if len(some):
                who, shares = (
                    person[rows[some]],
                    weights[:, person[rows[some]]] * chance[rows[some], None],
                )
                read, starts = surface.read(some, shares[0]), np.flatnonzero(run_starts(who))
                place = who[starts] - first
                means[:, place] += np.add.reduceat(
                    np.einsum("jnk,nkq->jnq", shares, read.risks), starts, 1
                )
                slopes[place] += np.add.reduceat(read.slopes, starts)
                changes[place] += np.add.reduceat(read.changes, starts)
        if frailty:
            past = frailty.slopes[:, first : first + count] @ known.root[: frailty.slopes.shape[2]]
            slopes += np.einsum("jnq,jnr->nqr", means[1:], past)
        found.append(_with_limits(means[0], np.linalg.norm(slopes, axis=2), changes, known))
    return np.concatenate(found, axis=1)


def _with_limits(risk: Array, error: Array, changes: Array, known: Uncertainty) -> Array:
    values = np.clip(np.concatenate([risk[None], risk + changes.swapaxes(0, 1)]), 0, 1)
    with np.errstate(divide="ignore"):
        logits = np.log(values) - np.log1p(-values)
    error = error / np.maximum(risk, 1e-9) / np.maximum(1 - risk, UNRESOLVED)
    return np.array(
        [*columns_of(limits(Spread.of(logits, known), error, known, LOGIT), LOGIT).values()]
    )


def _remarks(view: View, standing: Standing, times: Array, is_followed: Array) -> list[str]:
    design, chances, notes = view.design, standing.chances, []
    structure, curves = design.structure, design.groups[standing.group].curves
    is_own = structure.can_leave[chances.state] & (chances.age != FROM_ENTRY)
    if curves and is_own.any():
        longest = curves.longest[chances.state]
        past = np.unique(chances.person[is_own & (chances.age + times.max() > longest)])
        if len(past):
            notes.append(
                f"For {counted(len(past), 'person', 'people')} the stay may outlast the longest "
                "seen: there a spline or a piece holds its last value, and a Weibull follows its "
                "formula."
            )
        is_timed = np.isin(chances.state, structure.source[curves.is_timer])
        if is_timed.any() and times.min() < 2 * curves.window:
            notes.append(
                "An episode's end is forecast from when it began. That a later visit has "
                "prolonged it is not used, which matters for the next few days."
            )
        none = np.empty(0, dtype=np.intp)
        ahead = Question(pd.DataFrame(), lambda _: none, LOGIT, none, times.max())
        trends = replace(curves, is_outlasted=np.zeros(len(structure.states), dtype=bool))
        notes += beyond_the_data(ahead, structure, trends, standing.since[is_followed], [])
    if len(chances.person) > is_followed.sum():
        notes.append(
            "Where the last state, or the start of its stay, was not seen, each possibility counts "
            "by its chance, which the limits take as known. from_state is the likeliest."
        )
    return notes
