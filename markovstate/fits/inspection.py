"""`Inspection`: all that checks, figures and reports may know of the inside of a fit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import Array
from ..errors import ModelError
from ..hazards.hazard import Hazards
from ..inference.limits import columns_of, limits_of, linked
from ..likelihoods.spells import Spells
from ..preparation.design import GroupChanges, prepare
from ..preparation.misreading import Misreading
from ..processes.process import Subjects
from ..questions.question import LOGIT
from .fit import Fit, with_groups
from .predictions import View
from .profiles import columns_at, profiles_for
from .summary import with_counts


class FittedGroup(NamedTuple):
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
        self.by, self.variables = design.by, design.covariates.variables
        self.changes_group = any(isinstance(note, GroupChanges) for note in design.notes)
        pairs = zip(design.groups, fit._solutions, strict=True)
        self.groups = [FittedGroup(group.spells, solution.theta) for group, solution in pairs]

    def columns(self, rows: Array) -> Array:
        """The covariates of some rows of the records, as `hazards` takes them."""
        return columns_at(self._design, rows)

    def hazards(self, group: FittedGroup, columns: Array) -> Hazards:
        log_rates = self._design.parameters.log_rates(group.theta[None], columns)[0]
        return Hazards(self.structure, np.exp(log_rates))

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

    def table(self, tables: list[pd.DataFrame], notes: Iterable[str] = ()) -> pd.DataFrame:
        """A table for each group as one answer."""
        return answer(with_groups(self._design, tables), notes)

    def chances(
        self,
        keys: pd.DataFrame,
        pairs: Callable[[Subjects, Array], Array],
        level: float,
        notes: list[str],
    ) -> pd.DataFrame:
        """Probabilities with limits, from each group's mean person and its shares of stays."""
        view, tables = View(self._design, self.structure), []
        profiles, of_means = profiles_for(self._design, None, False)
        for each, known in zip(profiles, self._fit._known(level), strict=True):

            def logits(thetas: Array, columns: Array = each.columns) -> Array:
                hazards = Hazards(self.structure, np.exp(view.log_rates(thetas, columns)[:, 0]))
                return linked(pairs(Subjects(hazards), view.shares(thetas)), LOGIT)

            tables.append(keys.assign(**columns_of(limits_of(logits, known), LOGIT)))
        caveats = self._fit._caveats(any(each["estimate"].isna().any() for each in tables))
        return self.table(tables, [*of_means, *notes, *caveats])
