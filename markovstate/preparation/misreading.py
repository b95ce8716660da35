"""What a recorded value says about the true state, where tests can be wrong."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, distinct
from ..errors import DataError, ModelError, amount, listing, quoted, unknown
from ..hazards.structure import state_chances
from ..histories import NO_STATE, Records, yes_or_no
from ..labels import label, parse_moves
from ..likelihoods.recording import Recording
from ..notes import Note
from .follow_up import meanings
from .selection import categories
from .specification import Hidden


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


class Misreading(Recording):
    """A code is a combination of results. Parameters: each test's errors, then the first state."""

    is_hidden = True
    _least_first = 0.0

    def __init__(self, records: Records, states: tuple[str, ...], notes: list[Note], asked: Hidden):
        misread, known, initial = asked.misread, asked.known, asked.initial
        if records.layout != "panel":
            raise DataError("fit_hidden needs looks at people: read the data with read_panel.")
        main = records.headings["state"]
        by_test: dict[str, object] = {main: misread}
        if isinstance(misread, Mapping) and not any("->" in str(key) for key in misread):
            by_test = {records.heading(name): errors for name, errors in misread.items()}
        if main not in by_test and by_test:
            notes.append(
                Note(
                    f"{quoted(main)} is not in misread=, so it is taken to be right wherever it is "
                    "given."
                )
            )
        self.states, self.known = states, known
        self.tests = [
            Test.of(name, by_test.get(name, []), states, records.exact)
            for name in dict.fromkeys([main, *by_test])
        ]
        self._cuts = np.cumsum([0, *(len(test.true) for test in self.tests)])
        self.initial = None if initial is None else _first_chances(initial, states)
        self.first_states = np.arange(len(states))
        self._read(records)

    def _read(self, records: Records) -> None:
        is_known = np.zeros(len(records), dtype=bool)
        if self.known is not None:
            is_known = yes_or_no(records.column(self.known), "known") & (records.state != NO_STATE)
        codes, tables = [], []
        for test in self.tests:
            if test is self.tests[0]:
                code = records.state
                labels = list(records.labels)
                table = meanings(records, test.values)
            else:
                code, values = categories(records.column(test.name))
                code, labels = np.where(is_known, -1, code), [label(value) for value in values]
                table = np.array(
                    [[v == each for v in test.values] for each in labels]
                    + [[True] * len(test.values)]
                )
            can_give = test.chances(np.zeros(len(test.true))).any(axis=0)
            wrong = np.flatnonzero(~(table @ can_give)[code])
            if len(wrong):
                raise DataError(
                    f"column {quoted(test.name)}, {records.where(wrong[0])}: no true state gives "
                    f"{quoted(labels[code[wrong[0]]])}. The states are "
                    f"{listing(map(quoted, self.states))}. Correct it, or add it to misread=."
                )
            codes.append(code)
            tables.append(table)
        self.code, example = distinct(is_known, *codes)
        self.blank = np.zeros(len(records), dtype=bool)
        self._meanings = [
            table[np.append(code[example], -1)].astype(float)
            for table, code in zip(tables, codes, strict=True)
        ]
        self._is_known = np.append(is_known[example], False)
        self.possible = self._weights(np.zeros(self._cuts[-1]))[0] > 0
        wrong = np.flatnonzero(self.possible.sum(axis=1)[self.code] == 0)
        if len(wrong):
            raise DataError(
                f"{records.where(wrong[0])}: no true state can give this row's results. Correct "
                "them, or allow more in misread=."
            )

    @property
    def columns(self) -> tuple[str, ...]:
        return (str(self.known), *sorted(test.name for test in self.tests))

    def reading(self, records: Records) -> Self:
        """The same tests, on other people."""
        other = copy.copy(self)
        other.known = self.known if str(self.known) in records.covariates else None
        other._read(records)
        other._least_first = 1e-200  # a new person may start where nobody fitted did
        return other

    def opening_with(self, codes: Array) -> Self:
        other = copy.copy(self)
        other.first_states = np.flatnonzero(self.possible[np.unique(codes)].any(axis=0))
        errors = [
            f"{test.name}: {self.states[true]} read as {test.values[recorded]}"
            for test in self.tests
            for true, recorded in zip(test.true, test.recorded, strict=True)
        ]
        firsts = [f"first state {self.states[state]}" for state in other.first_states[1:]]
        other.names = (*errors, *(firsts if self.initial is None else []))
        return other

    def guess(self, random: np.random.Generator | None = None) -> Array:
        errors, firsts = self._cuts[-1], len(self.names) - self._cuts[-1]
        if random is None:
            return np.append(np.full(errors, -2.5), np.zeros(firsts))
        return np.append(random.uniform(-4, -1, errors), random.normal(0, 1, firsts))

    def chances(self, parameters: Array) -> list[Array]:
        """Each test's (..., S, values): the chance of each result in each state."""
        return [
            test.chances(parameters[..., a:b])
            for test, a, b in zip(self.tests, self._cuts, self._cuts[1:], strict=False)
        ]

    def first_chances(self, parameters: Array) -> Array:
        """(..., S)."""
        shape = (*parameters.shape[:-1], len(self.states))
        if self.initial is not None:
            return np.broadcast_to(self.initial, shape)
        odds = np.zeros(shape)
        odds[..., self.first_states[0]] = 1
        odds[..., self.first_states[1:]] = np.exp(
            np.minimum(parameters[..., self._cuts[-1] : len(self.names)], 200)
        )
        return odds / odds.sum(axis=-1, keepdims=True)

    def _weights(self, parameters: Array) -> tuple[Array, Array]:
        """The chance of each code in each state, and the derivatives of its log."""
        size = len(self.states)
        weights = np.ones((len(self._is_known), size))
        slopes = np.zeros((*weights.shape, len(parameters)))
        for test, meaning, first in zip(self.tests, self._meanings, self._cuts, strict=False):
            own = np.arange(first, first + len(test.true))
            shares = test.shares(parameters[own])
            varying = shares * np.maximum(1 - test.fixed.sum(axis=1, keepdims=True), 0)
            of_varying = meaning @ varying.T
            chance = of_varying + meaning @ test.fixed.T
            change = meaning[:, test.recorded] * varying[test.true, test.recorded]
            change -= of_varying[:, test.true] * shares[test.true, test.recorded]
            slopes[:, test.true, own] = change / np.maximum(chance[:, test.true], 1e-300)
            weights *= chance
        weights[self._is_known] = self._meanings[0][self._is_known, :size]
        slopes[self._is_known] = 0
        return weights, slopes

    def log_tables(self, parameters: Array) -> tuple[Array, Array]:
        (weights, slopes), first = self._weights(parameters), self.first_chances(parameters)
        slopes = np.stack([slopes, slopes])
        if self.initial is None:
            free = self.first_states[1:]
            slopes[1, :, :, self._cuts[-1] :] = np.eye(len(first))[:, free] - first[free]
            first = np.maximum(first, self._least_first)
        with np.errstate(divide="ignore"):
            return np.log(np.stack([weights, weights * first])), slopes

    def keeps_meaning(self, parameters: Array) -> bool:
        """Results must be likelier as labelled than with any two states swapped."""
        size, swaps = len(self.states), np.zeros((len(self.states),) * 2)
        for test, chances in zip(self.tests, self.chances(parameters), strict=True):
            if len(test.true):
                logs = np.log(np.maximum(chances[:, :size], 1e-300))
                swaps += logs.diagonal()[:, None] + logs.diagonal() - logs - logs.T
        return bool((swaps > -1e-6).all())


def _first_chances(initial: object, states: tuple[str, ...]) -> Array:
    if isinstance(initial, list):
        if len(initial) != len(states):
            raise ModelError(
                f"initial= needs a chance for each of {listing(states)}, or a dict such as "
                f'{{"{states[0]}": 1}}.'
            )
        initial = dict(zip(states, initial, strict=True))
    return state_chances(initial, states, "initial")
