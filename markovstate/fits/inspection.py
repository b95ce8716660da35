"""`Inspection`: all that checks, figures and reports may know of the inside of a fit."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import Array
from ..errors import ModelError
from ..histories import Histories, records_of
from ..inference.findings import within
from ..likelihoods.spells import Spells
from ..preparation.design import GroupChanges, prepare
from ..preparation.misreading import Misreading
from ..preparation.specification import Specification
from ..preparation.timeline import known_at
from ..processes.subjects import Subjects
from ..questions.question import Asked, Question
from .estimates import with_groups
from .fit import Fit
from .profiles import columns_at
from .summary import with_counts
from .view import View


class FittedGroup(NamedTuple):
    number: int
    spells: Spells
    theta: Array


class Inspection:
    """States are the fitted ones, even where the fit has been pooled."""

    def __init__(self, fit: Fit):
        if not isinstance(fit, Fit):
            raise ModelError(f"Expected a Fit, from fit(), not {type(fit).__name__}.")
        self._fit, self._design = fit, (design := fit._design)
        self.records, self.structure, self.parts = design.records, design.structure, design.parts
        self.recording, self.sampling = design.recording, design.sampling
        self._view, self.has_curves = View(design, design.structure), design.has_curves
        self.has_frailty = design.has_frailty
        self.by, self.variables = design.by, design.covariates.variables
        self.changes_group = any(isinstance(note, GroupChanges) for note in design.notes)
        self.remarks = [within(own, text) for own in design.groups for text in own.remarks]
        pairs = zip(design.groups, fit._solutions, strict=True)
        self.groups = [
            FittedGroup(n, own.spells, each.theta) for n, (own, each) in enumerate(pairs)
        ]

    def columns(self, rows: Array) -> Array:
        """The covariates of some rows of the records, as `subjects` takes them."""
        return columns_at(self._design, rows)

    def subjects(self, group: FittedGroup, columns: Array, since: Array | float = 0.0) -> Subjects:
        """People with these `columns`, at the estimates. Results lead with the axes (1, people)."""
        log_rates = self._view.log_rates(group.theta[None], columns)
        subjects = self._view.subjects(group.number, group.theta[None], log_rates)
        return subjects._replace(since=since, errors=[])

    def readings(self, group: FittedGroup, codes: Array) -> tuple[Array, Array]:
        """The chance of each true state at first looks with these codes, and (S, S) of a record."""
        first, reading = self.recording.possible[codes], np.eye(len(self.structure.states))
        if isinstance(self.recording, Misreading):
            own = group.theta[self._design.parameters.size :][: len(self.recording.names)]
            logs = self.recording.evidence(codes, np.ones(len(codes), dtype=bool)).at(own).logs
            first = np.exp(logs - logs.max(axis=0)).T
            reading = self.recording.chances(own)[0][0, :, : len(reading)]
        return first / first.sum(axis=1, keepdims=True), reading

    def test_columns(self) -> list[str]:
        """The columns that a hidden-state fit reads with error, the state column first."""
        assert isinstance(self.recording, Misreading)
        return [test.name for test in self.recording.tests]

    def measure_columns(self) -> list[str]:
        """The columns of numbers that a hidden-state fit takes as evidence."""
        return [measure.name for measure in self.recording.measures]

    def counted_intensities(self) -> pd.DataFrame:
        return with_counts(self._fit._view, self._fit.intensities())

    def as_one_group(self) -> Fit:
        """The same rows and model, fitted with no groups."""
        design = self._design
        return Fit(prepare(design.data, replace(design.specification, one_group=True)))

    def as_known_at(self, cut: float, *, constant: bool = False) -> Fit:
        """The same model, or that of `constant` rates, fitted to what had happened by some time."""
        design, asked = self._design, self._design.specification
        breaks = design.structure.breaks[design.structure.breaks < cut].tolist()
        if constant:
            asked = Specification(
                transitions=asked.transitions, split=asked.split, weights=asked.weights
            )
        else:
            asked = replace(asked, breaks=breaks or None)
        data = Histories(known_at(records_of(design.data), cut), [], [])
        fit, view = Fit(prepare(data, asked)), self._fit._view
        return fit if view.pooling is None else fit.pool("time" if view.by_time else "stays")

    @property
    def wholes(self) -> list[str]:
        """For each fitted state, the one that answers call it."""
        return [self._fit.states[index] for index in self._fit._view.whole]

    def table(self, tables: list[pd.DataFrame], notes: Iterable[str] = ()) -> pd.DataFrame:
        """A table for each group as one answer."""
        return answer(with_groups(self._design, tables), notes)

    def ask(self, question: Question, level: float) -> pd.DataFrame:
        """A question of one's own about the split model, with groups, limits and notes."""
        unpooled = self._fit._with(_view=self._view, _structure=self.structure, _pooling_note="")
        return unpooled._answer(question, Asked(level=level))
