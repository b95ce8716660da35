"""The moves in each span of a stay: those seen, and those that the fitted curves expect."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from ..fits.inspection import FittedGroup, Inspection
from .stays import Pieces, curves_of

AT_ONCE = 2000  # kinds of stay
MOST_FOR_TRENDS = 400  # panels


class Residuals(NamedTuple):
    """Each span runs from the end of the last, and the first from 0."""

    ends: Array
    observed: Array
    expected: Array


def residuals(inside: Inspection, group: FittedGroup, stays: Pieces, cuts: Array) -> Residuals:
    """For pieces of stays in one state, in spans that end at the `cuts`, and at the longest."""
    curves, longest = curves_of(inside, group), stays.ends.max()
    assert curves
    ends = np.append(cuts, longest)
    panels = int(np.clip(2 * longest / curves.step, 20, MOST_FOR_TRENDS))
    finer = [np.linspace(0, longest, panels + 1), np.geomspace(ends[0] / 100, longest, 40)]
    nodes = np.unique(np.concatenate([ends, curves.jumps, *finer]).clip(max=longest))

    columns = inside.columns(stays.row)
    began = stays.began * bool(curves.trends or len(inside.structure.breaks))
    kind, example = distinct(began, *columns.T)
    order = np.argsort(kind, kind="stable")
    batches = np.split(order, np.searchsorted(kind[order], range(AT_ONCE, len(example), AT_ONCE)))
    due = np.zeros(len(nodes) - 1)
    for first, rows in zip(range(0, len(example), AT_ONCE), batches, strict=True):
        own = example[first : first + AT_ONCE]
        subjects = inside.subjects(group, columns[own])
        effect = subjects.effect()
        accrued = subjects.hazards.accrued(effect, began[None, own], 0.0, nodes)[0, ..., 0]
        leaving = accrued[:, effect.source == stays.state[0]].sum(axis=1)
        lived = [
            _lived(kind[rows] - first, ages[rows], stays.weight[rows], nodes)
            for ages in (stays.ends, stays.begins)
        ]
        due += np.einsum("pn,np->p", leaving, lived[0] - lived[1])
    moved = stays.weight * (stays.next_state != stays.state)
    return Residuals(
        ends,
        np.bincount(np.searchsorted(cuts, stays.ends), moved, len(ends)),
        np.bincount(np.searchsorted(cuts, nodes[1:]), due, len(ends)),
    )


def _lived(kind: Array, ages: Array, weights: Array, nodes: Array) -> Array:
    """(kinds, panels): the summed shares of each panel that lie below the ages."""
    size = len(nodes) - 1
    panel = np.clip(np.searchsorted(nodes, ages) - 1, 0, size - 1)
    share = (ages - nodes[panel]) / np.diff(nodes)[panel]
    ending, part = (
        np.bincount(kind * size + panel, each, (kind.max() + 1) * size).reshape(-1, size)
        for each in (weights, weights * share)
    )
    return np.cumsum(ending[:, ::-1], axis=1)[:, ::-1] - ending + part
