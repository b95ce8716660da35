"""The questions that a `Model` and a `Fit` both answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..controls import controls_in, effect
from ..errors import ModelError, one_of
from ..labels import as_list, state_index
from . import passage
from .answer import DIFFERENCE, LOG, LOGIT, PLAIN, Question, complements, paired
from .structure import Structure, checked_times


class Questions(ABC):
    """The questions that a `Model` and a `Fit` both answer.

    Each returns a tidy DataFrame: the `by` and `at` columns, the keys, `estimate`, and on a
    `Fit` also `lower` and `upper`. What a reader should know is printed beneath it, and kept in
    its ``attrs["notes"]``. Every question takes these keywords:

    control : Control or list
        Applied in order.
    since : float or date
        With `breaks`, the time to start from (default 0). `times` count from there.
    at : dict or DataFrame
        `Fit` only. People, in the data's own columns. Covariates left out are at their means.
    average : bool
        `Fit` only. Give the mean answer over the people of `at`, or of the data, in each group.
    level : float
        `Fit` only. The level of the limits (default 0.95).
    """

    _structure: Structure

    @abstractmethod
    def _answer(self, question: Question, **options: Any) -> pd.DataFrame: ...

    @property
    def states(self) -> tuple[str, ...]:
        """The states' labels."""
        return self._structure.states

    @property
    def unit(self) -> str:
        """The unit of time, such as "day", or "time unit" where the data do not say."""
        return self._structure.unit

    def intensities(
        self, *, control: Any = None, since: Any = None, **options: Any
    ) -> pd.DataFrame:
        """The intensity of each move, per unit of time.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`. With `breaks` and no `since`, also `period`.
        """
        structure = self._structure
        source, target = np.nonzero(self._allowed(control))
        periods = np.arange(len(structure.breaks) + 1)
        if since is not None:
            periods = np.array([np.searchsorted(structure.breaks, structure.time(since), "right")])
        keys = self._pairs(np.tile(source, len(periods)), np.tile(target, len(periods)))
        if len(periods) > 1:
            keys.insert(0, "period", np.repeat(structure.period_names(), len(source)))

        def compute(generators: Array) -> Array:
            return paired(_flat(generators[..., periods, :, :][..., source, target], 2))

        return self._ask(keys, compute, LOG, control, options, over_time=False)

    def predict(
        self,
        times: Any,
        from_state: Any = None,
        method: str = "expm",
        *,
        control: Any = None,
        since: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """P(t): the chance of being in each state after some time.

        Parameters
        ----------
        times : float or list
        from_state : str or list, optional
            By default, every state.
        method : {"expm", "kolmogorov"}
            The matrix exponential, or integration of the forward equations.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        one_of("method", method, ("expm", "kolmogorov"))
        keys, spans, rows = self._horizons(times, from_state, since)

        def compute(generators: Array) -> Array:
            chance = passage.occupancy(generators, spans, method)[..., rows, :]
            return paired(_flat(chance, 3), _flat(complements(chance), 3))

        return self._ask(keys, compute, LOGIT, control, options)

    def first_passage(
        self,
        times: Any,
        from_state: Any = None,
        *,
        control: Any = None,
        since: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The chance of having entered each state by some time.

        From a state to itself it is the chance of having left and returned: the recurrence risk.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        keys, spans, rows = self._horizons(times, from_state, since)

        def compute(generators: Array) -> Array:
            chances = passage.first_passage(generators, spans)
            return paired(*(_flat(chance[..., rows, :], 3) for chance in chances))

        return self._ask(keys, compute, LOGIT, control, options, self._structure.recurrence_caveat)

    def expected_entries(
        self,
        times: Any,
        from_state: Any = None,
        *,
        control: Any = None,
        since: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The mean number of entries into each state by some time, the start not counted.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        keys, compute = self._totals(passage.expected_entries, times, from_state, since)
        return self._ask(keys, compute, LOG, control, options, self._structure.recurrence_caveat)

    def time_in_state(
        self,
        times: Any,
        from_state: Any = None,
        *,
        control: Any = None,
        since: Any = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The mean time spent in each state by some time.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        keys, compute = self._totals(passage.time_in_state, times, from_state, since)
        return self._ask(keys, compute, LOG, control, options)

    def sojourn_times(
        self, *, control: Any = None, since: Any = None, **options: Any
    ) -> pd.DataFrame:
        """The mean length of one stay in each state that can be left.

        Returns
        -------
        DataFrame
            Key `state`.
        """
        rows, rest = np.flatnonzero(self._allowed(control).any(axis=1)), self._structure.rest(since)

        def compute(generators: Array) -> Array:
            return paired(passage.mean_sojourns(generators, rest)[..., rows])

        keys = pd.DataFrame({"state": self._names(rows)})
        return self._ask(keys, compute, LOG, control, options, over_time=False)

    def next_state(self, *, control: Any = None, since: Any = None, **options: Any) -> pd.DataFrame:
        """The chance that the next move goes to each state.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`.
        """
        (source, target), rest = np.nonzero(self._allowed(control)), self._structure.rest(since)

        def compute(generators: Array) -> Array:
            chance = passage.next_state(generators, rest)
            return paired(chance, complements(chance))[..., source, target, :]

        return self._ask(
            self._pairs(source, target), compute, LOGIT, control, options, over_time=False
        )

    def time_to(
        self, state: Any, *, control: Any = None, since: Any = None, **options: Any
    ) -> pd.DataFrame:
        """The mean time to first reach a state, from each other state.

        It is infinite from a state that may never lead there: `first_passage` gives the chance.

        Returns
        -------
        DataFrame
            Key `from_state`.
        """
        target, rest = state_index(state, self.states), self._structure.rest(since)
        rows = np.delete(np.arange(len(self.states)), target)

        def compute(generators: Array) -> Array:
            return paired(passage.time_to(generators, rest, target)[..., rows])

        keys = pd.DataFrame({"from_state": self._names(rows)})
        return self._ask(keys, compute, LOG, control, options)

    def compare(
        self, control: Any, times: Any, from_state: Any = None, *, since: Any = None, **options: Any
    ) -> pd.DataFrame:
        """What a control changes, against no control.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`, `measure`. The measures are the `difference`
            and `ratio` of P(t), with the control against without, and the `entries_averted`
            per person. A ratio of two zeros is NaN.
        """
        if not controls_in(control):
            raise ModelError("compare needs a control, such as controls.itn(50).")
        keys, spans, rows = self._horizons(times, from_state, since)
        measures = {"difference": DIFFERENCE, "ratio": LOG, "entries_averted": PLAIN}
        scale = np.repeat(list(measures.values()), len(keys))
        keys = pd.concat([keys.assign(measure=name) for name in measures], ignore_index=True)
        controlled = self._structure.controller(control)

        def compute(generators: Array) -> Array:
            both = np.stack([generators, controlled(generators)])
            before, after = _flat(passage.occupancy(both, spans)[..., rows, :], 3)
            entries = _flat(passage.expected_entries(both, spans)[..., rows, :], 3)
            parts = paired(after - before), paired(after, before), paired(entries[0] - entries[1])
            return np.concatenate(parts, axis=-2)

        return self._answer(Question(keys, compute, scale, _sources(control)), **options)

    def _ask(
        self,
        keys: pd.DataFrame,
        compute: Callable[[Array], Array],
        scale: int,
        control: Any,
        options: dict[str, Any],
        note: str = "",
        over_time: bool = True,
    ) -> pd.DataFrame:
        controlled, notes = self._structure.controller(control), (*_sources(control), note)
        question = Question(keys, lambda q: compute(controlled(q)), scale, notes, over_time)
        return self._answer(question, **options)

    def _totals(
        self, total: Callable[[Array, Array], Array], times: Any, from_state: Any, since: Any
    ) -> tuple[pd.DataFrame, Callable[[Array], Array]]:
        keys, spans, rows = self._horizons(times, from_state, since)
        return keys, lambda generators: paired(_flat(total(generators, spans)[..., rows, :], 3))

    def _horizons(
        self, times: Any, from_state: Any, since: Any
    ) -> tuple[pd.DataFrame, Array, Array]:
        structure, times = self._structure, checked_times(times)
        every = np.arange(len(self.states))
        rows = np.array([state_index(s, self.states) for s in as_list(from_state)] or every)
        time, source, target = (a.ravel() for a in np.meshgrid(times, rows, every, indexing="ij"))
        keys = self._pairs(source, target)
        keys.insert(0, "time", time)
        return keys, passage.period_spans(structure.breaks, structure.time(since), times), rows

    def _allowed(self, control: Any) -> Array:
        return self._structure.allowed() | (effect(control, self.states)[1] > 0)

    def _names(self, states: Array) -> Array:
        return np.array(self.states, dtype=object)[states]

    def _pairs(self, source: Array, target: Array) -> pd.DataFrame:
        return pd.DataFrame({"from_state": self._names(source), "to_state": self._names(target)})


def _flat(values: Array, axes: int) -> Array:
    """Join the last few axes."""
    return values.reshape(*values.shape[:-axes], -1)


def _sources(control: Any) -> tuple[str, ...]:
    return tuple(each.source for each in controls_in(control))
