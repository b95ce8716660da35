"""A question and its keywords, to a table with limits and notes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Array, distinct
from ..errors import listing
from ..hazards.bases import Linear
from ..inference import contrasts
from ..inference.findings import within
from ..inference.limits import (
    Limits,
    Spread,
    Uncertainty,
    checked_level,
    columns_of,
    limits,
    normal_quantile,
)
from ..inference.solution import Solution
from ..preparation.design import Design
from ..questions.question import Asked, Question
from ..questions.remarks import beyond_the_data, numerical, whose_frailty
from .crowds import crowds_for
from .predictions import Evaluated, Predictor
from .profiles import Case, Profiles, cases_for
from .view import View

ROWS_AT_ONCE = 2**20  # of the table, times the points behind each


class Answering:
    """`notes` gathers what a reader should know, as `table` is worked out."""

    def __init__(self, view: View, solutions: Sequence[Solution], question: Question, asked: Asked):
        self.view, self.solutions, self.question = view, solutions, question
        self.level, self.is_contrast = checked_level(asked.level), asked.versus is not None
        self.cases, self.notes = cases_for(view.design, asked)
        self.has_blanks, self._errors = False, list[float]()

    def table(self) -> pd.DataFrame:
        keys = self.question.keys
        if self.is_contrast:
            keys = keys.rename(columns={"measure": "effect"})
            keys = pd.concat([keys.assign(measure=name) for name in contrasts.MEASURES])
        found = [columns for case in self.cases for columns in self._columns(case)]
        labels = pd.concat([case.labels for case in self.cases])
        order = np.argsort(labels.index.to_numpy(), kind="stable")
        columns = {
            name: np.concatenate([f[name] for f in found])[order].ravel() for name in found[0]
        }
        self.notes.append(numerical(self._errors))
        # A million rows are usual, so each column is made once and never copied.
        row, key = order.repeat(len(keys)), np.tile(np.arange(len(keys)), len(order))
        labels = labels.rename(columns={name: f"{name} (as read)" for name in [*keys, *columns]})
        table = {name: labels[name].array.take(row) for name in labels}
        table |= {name: keys[name].array.take(key) for name in keys}
        return pd.DataFrame(table | columns, copy=False)

    def _columns(self, case: Case) -> list[dict[str, Array]]:
        """Of some rows at a time, each distinct one worked out once."""
        design, scale, rows = self.view.design, self.question.scale, len(case.labels)
        known = [
            self.solutions[s.group].uncertainty(design, design.groups[s.group], self.level)
            for s in case.sides
        ]
        if self.question.horizon == np.inf:
            known = [
                _with_slopes(design, s.group, k) for s, k in zip(case.sides, known, strict=True)
            ]
        at_once = max(1, ROWS_AT_ONCE // (len(self.question.keys) * (len(known[0].points()) + 8)))
        tables = []
        for first in range(0, rows, at_once):
            sides, own = list(case.sides), np.zeros(1, dtype=np.intp)
            if sides[0].weights is None:
                some = slice(first, first + at_once)
                own, example = distinct(
                    np.zeros(rows)[some], *(c for s in sides for c in s.columns[some].T)
                )
                sides = [_rows(side, first + example) for side in sides]
            both = [self._evaluated(*each) for each in zip(sides, known, strict=True)]
            if self.is_contrast:
                scale = contrasts.scales(self.question.scale, len(self.question.keys))
                found = self._contrast(sides, both, known, scale)
                columns = columns_of(found, scale) | {
                    "p_value": contrasts.p_values(found, self.level)
                }
            else:
                found = limits(both[0].spread, both[0].error(), known[0], scale)
                columns = columns_of(found, scale)
            self.has_blanks |= bool(found.undetermined.any())
            tables.append({name: values[own] for name, values in columns.items()})
        return tables

    def _evaluated(self, profiles: Profiles, known: Uncertainty) -> Evaluated:
        predictor = Predictor(self.view, self.question, profiles.group, known, self._errors)
        (_, crowd), *others = crowds = crowds_for(self.view, self.question, profiles)
        found = predictor.evaluate(crowd)
        for keys, crowd in others:
            own = predictor.evaluate(crowd)
            spread = Spread(
                *(np.where(keys, a, b) for a, b in zip(own.spread, found.spread, strict=True))
            )
            found = Evaluated(spread, found.loadings, np.where(keys, own.slopes, found.slopes))
        self._remark(profiles, np.concatenate([crowd.since for _, crowd in crowds]))
        return found

    def _contrast(
        self, sides: list[Profiles], both: list[Evaluated], known: list[Uncertainty], scale: Array
    ) -> Limits:
        is_one_group, own_scale = sides[0].group == sides[1].group, self.question.scale
        spread = contrasts.contrasted(both[0].spread, both[1].spread, own_scale, is_one_group)
        first, second = (
            each.loadings @ contrasts.contrast_slopes(each.slopes, each.spread.estimate, own_scale)
            for each in both
        )
        joint = known[0]
        if is_one_group:
            variance = ((first - second) ** 2).sum(axis=1)
        else:
            shared = contrasts.correlation(*(self.solutions[side.group] for side in sides)) @ second
            variance = (first * (first - 2 * shared)).sum(axis=1) + (second**2).sum(axis=1)
            tolerances = np.append(known[0].tolerances, known[1].tolerances)
            joint = joint._replace(
                tolerances=tolerances, is_sparse=known[0].is_sparse or known[1].is_sparse
            )
        return limits(spread, np.sqrt(np.maximum(variance, 0)), joint, scale)

    def _remark(self, profiles: Profiles, starts: Array) -> None:
        design, question, group = (
            self.view.design,
            self.question,
            self.view.design.groups[profiles.group],
        )
        structure, is_default = design.structure, question.since is None
        starts = starts if question.since is None else question.since
        later = question.elapsed if is_default and design.has_trend else None
        if later is not None:
            starts = np.array([starts.min() + later.min(), starts.max() + later.max()])
        sources = [
            structure.states[s] for s in np.flatnonzero(np.isin(self.view.whole, question.sources))
        ]
        for note in beyond_the_data(question, structure, group.curves, starts, sources):
            self.notes.append(within(group, "e" + note[1:]) if note.startswith("Extra") else note)
        if self.view.frailty(self.solutions[profiles.group].theta[None]):
            self.notes.append(whose_frailty(question))
        if is_default and design.has_trend:
            self.notes.append(
                "This is the mean over the times at which such stays were seen to start"
                f"{'' if later is None else ', each moved on by elapsed'}. Choose one with since=."
            )
        elif (
            len(structure.breaks)
            and not design.records.stay_clock
            and "period" not in question.keys
        ):
            first = min(each.spells.start.min() for each in design.groups)
            last = max(each.spells.stop.max() for each in design.groups)
            if is_default and profiles.people is not None:
                self.notes.append(
                    "Each person starts when they were first seen. Choose one time with since=."
                )
            elif len(outside := starts[(starts < first) | (starts > last)]):
                self.notes.append(
                    f"This starts at {listing(map(structure.moment, np.unique(outside)))}, outside "
                    f"the times seen, {structure.moment(first)} to {structure.moment(last)}. "
                    "Choose the start with since=."
                )


def _with_slopes(design: Design, group: int, known: Uncertainty) -> Uncertainty:
    """With each linear trend at its limits. A mean time leaps to infinity where one falls for ever,
    which no derivative shows.
    """
    curves, first = design.groups[group].curves, design.groups[group].likelihood.recorded.stop
    rows = [
        known.root[first + c.place.start]
        for c in (curves.each if curves else ())
        if isinstance(c.basis, Linear)
    ]
    ways = [row / np.linalg.norm(row) for row in rows if row.any()]
    ways += [sum(ways) / np.linalg.norm(sum(ways))] if len(ways) > 1 else []
    steps = [
        sign * normal_quantile(known.level) * known.root @ way for way in ways for sign in (-1, 1)
    ]
    return known._replace(joints=np.vstack([known.joints, *(known.theta + step for step in steps)]))


def _rows(profiles: Profiles, rows: Array) -> Profiles:
    vivax = None if profiles.after_vivax is None else profiles.after_vivax[rows]
    return profiles._replace(columns=profiles.columns[rows], after_vivax=vivax)
