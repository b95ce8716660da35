"""One imperfect test: its errors, and the chance of each result in each true state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, distinct
from ..errors import ModelError, amount, quoted, unknown
from ..histories import Records
from ..labels import parse_moves
from ..likelihoods.evidence import Weights
from ..notes import Note


@dataclass(frozen=True, eq=False)
class Test:
    """One test's errors. Its `values` are the states, and then any other results it can give."""

    name: str
    values: tuple[str, ...]
    fixed: Array  # (S, values)
    true: Array  # the errors to estimate, by true state
    recorded: Array  # and by value
    errors: tuple[tuple[int, int], ...]  # all that were named

    @classmethod
    def of(cls, name: str, errors: object, states: tuple[str, ...], exact: tuple[str, ...]) -> Self:
        given = errors.items() if isinstance(errors, Mapping) else [(errors, None)]
        rates = {move: rate for text, rate in given for move in parse_moves(text)}
        values = tuple(dict.fromkeys([*states, *(recorded for _, recorded in rates)]))
        fixed, free, named = np.zeros((len(states), len(values))), [], []
        for (true, recorded), rate in rates.items():
            if true not in states:
                raise ModelError(f"In misread=: {unknown('state', true, states)}")
            if true in exact or recorded in exact:
                raise ModelError(
                    f"In misread=: {true}->{recorded} involves an exactly timed state, which "
                    "cannot be misread."
                )
            named.append((states.index(true), values.index(recorded)))
            if rate is None:
                free.append(named[-1])
            else:
                fixed[named[-1]] = amount(f"The chance of {true}->{recorded}", rate, zero=True)
        true_state, value = np.reshape(sorted(free), (-1, 2)).T.astype(np.intp)
        left = 1 - fixed.sum(axis=1)
        if (left < -1e-12).any() or (left[true_state] < 1e-12).any():
            raise ModelError(
                f"In misread=: the chances of misreading one state by {name} add up to 1 or more."
            )
        return cls(name, values, fixed, true_state, value, tuple(sorted(named)))

    def shares(self, logits: Array) -> Array:
        """(..., S, values): shares of what fixed errors leave, by logits against being right."""
        odds = np.broadcast_to(
            np.eye(*self.fixed.shape), (*logits.shape[:-1], *self.fixed.shape)
        ).copy()
        odds[..., self.true, self.recorded] = np.exp(np.minimum(logits, 200))
        return odds / odds.sum(axis=-1, keepdims=True)

    def chances(self, logits: Array) -> Array:
        return self.fixed + self.shares(logits) * np.maximum(
            1 - self.fixed.sum(axis=1, keepdims=True), 0
        )

    def classes(self) -> Array:
        """(values, values): the results that errors link, so that one may stand for another."""
        linked = np.eye(len(self.values), dtype=bool)
        for true, recorded in self.errors:
            linked[true, recorded] = linked[recorded, true] = True
        return np.linalg.matrix_power(linked, len(linked))


def logits_of(parameters: Array, columns: Array) -> Array:
    """(..., n, errors), from a test's (..., terms × errors) and n rows of the terms."""
    terms = columns.shape[1]
    return columns @ parameters.reshape(
        *parameters.shape[:-1], terms, parameters.shape[-1] // terms
    )


class Results:
    """The `Source` for one test. Its parameters are each error's logit, then each term's effects.

    For each code, `result` is a row of `meanings` (results, values), or -1 where the test is not
    read, and `profile` is a row of `columns`, the first of which is 1.
    """

    def __init__(
        self, test: Test, own: slice, meanings: Array, result: Array, columns: Array, profile: Array
    ):
        self.test, self.own, self.state = test, own, np.tile(test.true, columns.shape[1])
        self._of, example = distinct(result, profile)
        meaning = meanings[result[example]].T.astype(float)
        self._columns = np.ascontiguousarray(columns[profile[example]].T)
        self._errs = np.eye(len(test.fixed))[:, test.true]  # (S, errors)
        left = np.maximum(1 - test.fixed.sum(axis=1, keepdims=True), 0)
        self._of_fixed, self._if_right = test.fixed @ meaning, left * meaning[: len(left)]
        self._if_wrong = left[test.true] * meaning[test.recorded]

    def add(self, parameters: Array, weights: Weights) -> None:
        true, columns = self.test.true, self._columns
        odds = np.exp(np.minimum(parameters.reshape(len(columns), len(true)).T @ columns, 200))
        total = 1 + self._errs @ odds
        varying = (self._if_right + self._errs @ (odds * self._if_wrong)) / total
        chance = varying + self._of_fixed
        slopes = odds / total[true] * (self._if_wrong - varying[true])
        slopes /= np.maximum(chance[true], 1e-300)
        by_term = (columns[:, None] * slopes).reshape(-1, columns.shape[1])
        weights.slopes[self.own] = by_term.take(self._of, axis=1)
        with np.errstate(divide="ignore"):
            weights.logs[:] += np.log(chance).take(self._of, axis=1)


def tests_of(
    records: Records, states: tuple[str, ...], misread: object, notes: list[Note]
) -> list[Test]:
    """The state column comes first, with or without errors."""
    main = records.headings["state"]
    by_test: dict[str, object] = {} if misread is None else {main: misread}
    if isinstance(misread, Mapping) and not any("->" in str(key) for key in misread):
        by_test = {records.heading(name): errors for name, errors in misread.items()}
    if main not in by_test and by_test:
        notes.append(
            Note(
                f"{quoted(main)} is not in misread=, so it is taken to be right wherever it is "
                "given."
            )
        )
    return [
        Test.of(name, by_test.get(name, []), states, records.exact)
        for name in dict.fromkeys([main, *by_test])
    ]
