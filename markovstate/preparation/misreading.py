"""What a row's results and measures say about the true state, where that is hidden."""

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from ..arrays import Array, distinct, distinct_rows
from ..errors import DataError, ModelError, listing, quoted
from ..hazards.formulas import variables_in
from ..hazards.structure import Structure
from ..histories import NO_STATE, Records, yes_or_no
from ..labels import label, parse_moves
from ..likelihoods.evidence import Evidence, Source
from ..likelihoods.measures import TERMS, Measured
from ..likelihoods.recording import Recording, UserMap
from ..notes import Note
from . import measuring
from .covariates import Covariates, learn_covariates
from .first_state import FirstState, first_shares, given_chances
from .follow_up import meanings, spells_of
from .imperfect import Results, logits_of, tests_of
from .seen_rows import Rows, with_measure
from .selection import categories
from .specification import Specification


class Misreading(Recording):
    """A code is a combination of results, covariates of their errors, and measures.

    The parameters are those of each test, then of each measure, then of the first state.
    """

    is_hidden = True
    _least_first = 0.0
    _profiles: Array = np.ones((1, 1))  # the distinct rows of the errors' terms, each led by 1

    def __init__(
        self,
        records: Records,
        structure: Structure,
        usable: Array,
        notes: list[Note],
        specification: Specification,
        weights: Array | None = None,
    ):
        asked, states = specification.hidden, structure.states
        assert asked is not None
        if records.layout != "panel":
            raise DataError("fit_hidden needs looks at people: read the data with read_panel.")
        self.states, self.known = states, asked.known
        self.tests = tests_of(records, states, asked.misread, notes)
        self.initial = None if asked.initial is None else given_chances(asked.initial, states)
        self.first_states = np.arange(len(states))
        named = [state for move in parse_moves(specification.transitions) for state in move]
        self.order = np.array([states.index(state) for state in dict.fromkeys(named)])
        taken = [test.name for test in self.tests]
        taken += [] if self.known is None else [records.heading(self.known)]
        families = measuring.families_of(records, asked.measures, taken)

        rows, is_fitted = self._results(records), np.zeros(len(records), dtype=bool)
        if families or asked.misread_covariates is not None:
            spells = spells_of(records, records.state, usable, self.blank)
            is_fitted[spells.row] = is_fitted[spells.end_row] = True
        self.covariates, self.fitted_rows = Covariates((), ()), np.empty(0, dtype=np.intp)
        if (formula := asked.misread_covariates) is not None:
            rows = self._learn_errors(records, rows, is_fitted, formula, notes, weights)
        terms = self._profiles.shape[1]
        self._cuts = np.cumsum([0, *(terms * len(test.true) for test in self.tests)])
        is_exact, first = np.isin(states, records.exact), int(self._cuts[-1])
        for name, family in families.items():
            has = records.column(name).notna().to_numpy() & is_fitted
            own = measuring.measured_states(has, rows.possible, ~structure.can_leave, is_exact)
            rows = with_measure(records, rows, is_fitted, name, family, own, notes)
            measure = measuring.learn_measure(
                name, family, rows.values[:, -1], np.flatnonzero(own), first, notes
            )
            self.measures, first = (*self.measures, measure), measure.own.stop
        self._firsts_from = first
        self._encode(records, rows)

    def reading(
        self, records: Records, columns: Callable[[Array], Array], notes: list[Note]
    ) -> Self:
        """The same tests and measures on other people. `columns` has some rows' terms."""
        other, every = copy.copy(self), np.ones(len(records), dtype=bool)
        other.known = self.known if str(self.known) in records.covariates else None
        other._least_first = 1e-200  # a new person may start where nobody fitted did
        rows = other._results(records)
        if self.covariates.variables:
            rows, read = other._readable(records, rows, every, self.covariates.variables, notes)
            terms = self._profiles.shape[1] - 1
            rows = other._with_terms(
                rows, read, columns(read) if len(read) else np.empty((0, terms))
            )
        for each in self.measures:
            own = np.isin(np.arange(len(self.states)), each.states)
            rows = with_measure(records, rows, every, each.name, each.family, own, notes)
        other._encode(records, rows)
        return other

    def _results(self, records: Records) -> Rows:
        is_known = np.zeros(len(records), dtype=bool)
        if self.known is not None:
            is_known = yes_or_no(records.column(self.known), "known") & (records.state != NO_STATE)
        size, codes, self._meanings = len(self.states), [], []
        possible = np.ones((len(records), size), dtype=bool)
        for test in self.tests:
            if test is self.tests[0]:
                code = records.state
                labels = list(records.labels)
                table = meanings(records, test.values)
                possible[is_known] = table[code[is_known], :size]
            else:
                code, values = categories(records.column(test.name))
                code, labels = np.where(is_known, -1, code), [label(value) for value in values]
                table = np.array(
                    [[v == each for v in test.values] for each in labels]
                    + [[True] * len(test.values)]
                )
            gives = table @ (test.chances(np.zeros(len(test.true))) > 0).T
            wrong = np.flatnonzero(~np.asarray(gives.any(axis=1))[code])
            if len(wrong):
                raise DataError(
                    f"column {quoted(test.name)}, {records.where(wrong[0])}: no true state gives "
                    f"{quoted(labels[code[wrong[0]]])}. The states are "
                    f"{listing(map(quoted, self.states))}. Correct it, or add it to misread="
                    + (", or say in uncertain= what it means." if test is self.tests[0] else ".")
                )
            codes.append(np.where(is_known, -1, code))
            possible &= gives[codes[-1]]
            self._meanings.append(table)
        self.blank, self._unread = np.zeros(len(records), dtype=bool), 0
        profile = np.zeros(len(records), dtype=np.intp)
        return Rows(
            is_known, possible, np.column_stack(codes), profile, np.empty((len(records), 0))
        )

    def _learn_errors(
        self,
        records: Records,
        rows: Rows,
        is_fitted: Array,
        formula: str,
        notes: list[Note],
        weights: Array | None,
    ) -> Rows:
        variables = variables_in(formula)
        if not any(len(test.true) for test in self.tests):
            raise ModelError("misread_covariates= needs an error to estimate, in misread=.")
        for name in {*map(records.heading, variables)} & {test.name for test in self.tests}:
            raise ModelError(
                f"In misread_covariates=: {quoted(name)} is a test's own result, which cannot "
                "also explain the errors."
            )
        rows, read = self._readable(records, rows, is_fitted, tuple(variables), notes)
        if not len(read):
            raise DataError(
                f"No result that can be wrong has {listing(variables)}, so misread_covariates= has "
                "nothing to fit."
            )
        self.covariates, columns = learn_covariates(
            records, [formula], variables, read, notes, weights
        )
        self.fitted_rows = read
        return self._with_terms(rows, read, columns)

    def _readable(
        self, records: Records, rows: Rows, used: Array, names: tuple[str, ...], notes: list[Note]
    ) -> tuple[Rows, Array]:
        """The rows whose results depend on the errors' covariates, and have them.

        Without them a result says only what no error can change, such as being alive.
        """
        lacks = np.zeros(len(records), dtype=bool)
        for name in names:
            lacks |= records.column(name).isna().to_numpy()
        depends, results = np.zeros(len(records), dtype=bool), rows.results.copy()
        possible = np.where(rows.is_known[:, None], rows.possible, True)
        for index, (test, table) in enumerate(zip(self.tests, self._meanings, strict=True)):
            own = (table[:, test.true] != table[:, test.recorded]).any(axis=1)[results[:, index]]
            results[own & lacks, index] += len(table)
            self._meanings[index] = table = np.vstack([table, table @ test.classes()])
            possible &= (table @ (test.chances(np.zeros(len(test.true))) > 0).T)[results[:, index]]
            depends |= own & used
        lost = np.flatnonzero(depends & lacks)
        what = f"Results set aside, with no {listing(names)} to give their chance of error"
        notes += records.note(what, lost, loud=len(lost) > 0.2 * len(records))
        self._unread = hash(tuple(lost.tolist())) if len(lost) else 0
        return rows._replace(results=results, possible=possible), np.flatnonzero(depends & ~lacks)

    def _with_terms(self, rows: Rows, read: Array, columns: Array) -> Rows:
        number, example = distinct_rows(columns)
        terms = np.vstack([np.zeros((1, columns.shape[1])), columns[example]])
        self._profiles = np.column_stack([np.ones(len(terms)), terms])
        rows.profile[read] = number + 1
        return rows

    def _encode(self, records: Records, rows: Rows) -> None:
        wrong = np.flatnonzero(~(rows.possible @ np.ones(len(self.states), dtype=bool)))
        if len(wrong):
            raise DataError(
                f"{records.where(wrong[0])}: no true state can give this row's results. Correct "
                "them, or allow more in misread=."
            )
        marks = np.where(rows.is_known, records.state, NO_STATE)
        self.code, example = distinct(marks, rows.profile, *rows.results.T, *rows.values.T)
        unseen = False, True, -1, 0, np.nan  # the last code
        self._codes = Rows(
            *(
                np.concatenate([each[example], np.full((1, *each.shape[1:]), last)])
                for each, last in zip(rows, unseen, strict=True)
            )
        )
        self.possible = self._codes.possible

    @property
    def columns(self) -> tuple[str, ...]:
        """Counts have one kind of likelihood, whichever their family."""
        measures = [f"{m.name}: {'count' if m.is_count else m.family}" for m in self.measures]
        tests = sorted(test.name for test in self.tests)
        return (str(self.known), str(self._unread), *tests, *sorted(measures))

    def opening_with(self, codes: Array) -> Self:
        other = copy.copy(self)
        other.first_states = np.flatnonzero(self.possible[codes].any(axis=0))
        terms = ["", *(f": {term}" for block in self.covariates.blocks for term in block.terms)]
        errors = [
            f"{test.name}: {self.states[true]} read as {test.values[recorded]}{term}"
            for test in self.tests
            for term in terms
            for true, recorded in zip(test.true, test.recorded, strict=True)
        ]
        measures = [
            f"{measure.name}: {term} in {self.states[state]}"
            for measure in self.measures
            for term in TERMS[measure.family]
            for state in measure.states
        ]
        firsts = [f"first state {self.states[state]}" for state in other.first_states[1:]]
        other.names = (*errors, *measures, *(firsts if self.initial is None else []))
        return other

    def _places(self) -> list[Array]:
        """Where each test's parameters are: (terms, errors)."""
        terms = self._profiles.shape[1]
        return [
            first + np.arange(terms * len(test.true)).reshape(terms, len(test.true))
            for test, first in zip(self.tests, self._cuts, strict=False)
        ]

    def error_places(self) -> dict[str, list[int]]:
        """Where each estimated error's parameters are, by its name."""
        return {self.names[own[0]]: own for own in np.hstack(self._places()).T.tolist()}

    def user_map(self) -> UserMap:
        matrix, shift, is_level, can_vanish, reach = found = super().user_map()
        for block in self.covariates.blocks:
            for baseline, *effects in np.hstack(self._places()).T:
                matrix[baseline, effects] = -block.centre @ block.rotation
                matrix[np.ix_(effects, effects)] = block.rotation
                is_level[effects] = can_vanish[effects] = False
                reach[effects] = np.abs(self._profiles[:, 1:]).max(axis=0, initial=1.0)
        for measure in (each for each in self.measures if not each.is_count):
            means, log_sds = measure.terms(np.arange(len(shift)))
            matrix[means, means], can_vanish[measure.own] = measure.scale, False
            shift[means], shift[log_sds] = measure.centre, math.log(measure.scale)
        return found

    def guess(self, random: np.random.Generator | None = None) -> Array:
        """It has every state measure alike. `search.labelling` tells them apart."""
        guess, firsts = np.zeros(len(self.names)), slice(self._firsts_from, None)
        errors = np.hstack(self._places())[0]
        guess[errors] = -2.5 if random is None else random.uniform(-4, -1, len(errors))
        if random is not None:
            guess[firsts] = random.normal(0, 1, len(guess[firsts]))
        return guess

    def chances(self, parameters: Array, columns: Array | None = None) -> list[Array]:
        """Each test's (..., n, S, values): the chance of each result in each state.

        `columns` has n rows of the errors' terms, by default one at their centre.
        """
        columns = np.zeros((1, self._profiles.shape[1] - 1)) if columns is None else columns
        columns = np.column_stack([np.ones(len(columns)), columns])
        return [
            test.chances(logits_of(parameters[..., a:b], columns))
            for test, a, b in zip(self.tests, self._cuts, self._cuts[1:], strict=False)
        ]

    def terms_at(self, codes: Array) -> Array:
        """The `columns` that these codes were read with."""
        return self._profiles[self._codes.profile[codes], 1:]

    def first_chances(self, parameters: Array) -> Array:
        """(..., S)."""
        if self.initial is not None:
            return np.broadcast_to(self.initial, (*parameters.shape[:-1], len(self.states)))
        logits = parameters[..., self._firsts_from : len(self.names)]
        return first_shares(logits, self.first_states, len(self.states))

    def evidence(self, code: Array, is_first: Array) -> Evidence:
        seen = Rows(*(each[code] for each in self._codes))
        logs = super().evidence(code, is_first).logs
        sources: list[Source] = [
            Results(test, slice(a, b), table, result, self._profiles, seen.profile)
            for test, a, b, table, result in zip(
                self.tests, self._cuts, self._cuts[1:], self._meanings, seen.results.T, strict=False
            )
            if test.errors
        ]
        for measure, values in zip(self.measures, seen.values.T, strict=True):
            sources.append(source := Measured(measure, values))
            logs += source.constant
        if self.initial is None:
            own = slice(self._firsts_from, len(self.names))
            sources.append(FirstState(own, self.first_states, is_first, self._least_first))
        else:
            with np.errstate(divide="ignore"):
                logs[:, is_first] += np.log(self.initial)[:, None]
        return Evidence(logs, is_first, sources)

    def keeps_meaning(self, parameters: Array) -> bool:
        """Results must be likelier as labelled than with any two states swapped."""
        size, swaps = len(self.states), np.zeros((len(self.states),) * 2)
        for test, chances in zip(self.tests, self.chances(parameters), strict=True):
            if len(test.true):
                logs = np.log(np.maximum(chances[0, :, :size], 1e-300))
                swaps += logs.diagonal()[:, None] + logs.diagonal() - logs - logs.T
        is_bounded = not any(measure.collapse(parameters) for measure in self.measures)
        return is_bounded and bool((swaps > -1e-6).all())
