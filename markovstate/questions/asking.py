"""The questions that a `Model` and a `Fit` both answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..controls import Controls, controls_in, effect
from ..errors import ModelError, one_of
from ..hazards.structure import Structure, checked_times
from ..hints import At, Moment, State, States, Times
from ..keywords import checked_keywords
from ..labels import as_list, state_index
from ..processes.process import Process, Subjects
from .question import DIFFERENCE, LOG, LOGIT, PLAIN, Question, Whom, complements, paired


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
    def _answer(self, question: Question, whom: Whom) -> pd.DataFrame: ...

    @property
    def states(self) -> tuple[str, ...]:
        """The states' labels."""
        return self._structure.states

    @property
    def unit(self) -> str:
        """The unit of time, such as "day", or "time unit" where the data do not say."""
        return self._structure.unit

    @checked_keywords
    def intensities(
        self,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The intensity of each move, per unit of time.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`. With `breaks` and no `since`, also `period`.
        """
        structure, (source, target) = self._structure, np.nonzero(self._allowed(control))
        starts = [-np.inf, *structure.breaks] if since is None else [structure.time(since)]
        keys = self._pairs(np.tile(source, len(starts)), np.tile(target, len(starts)))
        if len(starts) > 1:
            keys.insert(0, "period", np.repeat(structure.period_names(), len(source)))

        def compute(subjects: Subjects) -> Array:
            rates = [subjects.process(control, start).intensities() for start in starts]
            return paired(np.concatenate([each[..., source, target] for each in rates], axis=-1))

        question = Question(keys, compute, LOG, _sources(control), over_time=False)
        return self._answer(question, Whom(at, average, level))

    @checked_keywords
    def predict(
        self,
        times: Times,
        from_state: States | None = None,
        method: str = "expm",
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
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
        keys, times, rows = self._horizons(times, from_state)

        def compute(process: Process) -> Array:
            chance = process.occupancy(times, rows, method)
            return paired(_flat(chance), _flat(complements(chance)))

        return self._answer(
            self._question(keys, compute, LOGIT, control, since), Whom(at, average, level)
        )

    @checked_keywords
    def first_passage(
        self,
        times: Times,
        from_state: States | None = None,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The chance of having entered each state by some time.

        From a state to itself it is the chance of having left and returned: the recurrence risk.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        (keys, times, rows), size = self._horizons(times, from_state), len(self.states)

        def compute(process: Process) -> Array:
            found = [
                process.passage(times, rows, np.tile(each, (size, 1))) for each in np.eye(size) > 0
            ]
            not_yet = np.concatenate([each[1] for each in found], axis=-1)
            return paired(_flat(np.sum([each[0] for each in found], axis=0)), _flat(not_yet))

        question = self._question(
            keys, compute, LOGIT, control, since, self._structure.recurrence_caveat
        )
        return self._answer(question, Whom(at, average, level))

    @checked_keywords
    def expected_entries(
        self,
        times: Times,
        from_state: States | None = None,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean number of entries into each state by some time, the start not counted.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        (keys, times, rows) = self._horizons(times, from_state)
        note = self._structure.recurrence_caveat
        question = self._question(
            keys, lambda p: paired(_flat(p.entries(times, rows))), LOG, control, since, note
        )
        return self._answer(question, Whom(at, average, level))

    @checked_keywords
    def time_in_state(
        self,
        times: Times,
        from_state: States | None = None,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean time spent in each state by some time.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        keys, times, rows = self._horizons(times, from_state)
        question = self._question(
            keys, lambda p: paired(_flat(p.time_in_state(times, rows))), LOG, control, since
        )
        return self._answer(question, Whom(at, average, level))

    @checked_keywords
    def sojourn_times(
        self,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean length of one stay in each state that can be left.

        Returns
        -------
        DataFrame
            Key `state`.
        """
        rows = np.flatnonzero(self._allowed(control).any(axis=1))
        keys = pd.DataFrame({"state": self._names(rows)})
        question = self._question(
            keys, lambda p: paired(p.sojourns()[..., rows]), LOG, control, since
        )
        return self._answer(replace(question, over_time=False), Whom(at, average, level))

    @checked_keywords
    def next_state(
        self,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The chance that the next move goes to each state.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`.
        """
        source, target = np.nonzero(self._allowed(control))

        def compute(process: Process) -> Array:
            chance = process.next_state()
            return paired(chance, complements(chance))[..., source, target, :]

        question = self._question(self._pairs(source, target), compute, LOGIT, control, since)
        return self._answer(replace(question, over_time=False), Whom(at, average, level))

    @checked_keywords
    def time_to(
        self,
        state: State,
        *,
        control: Controls = None,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean time to first reach a state, from each other state.

        It is infinite from a state that may never lead there: `first_passage` gives the chance.

        Returns
        -------
        DataFrame
            Key `from_state`.
        """
        target = state_index(state, self.states)
        rows = np.delete(np.arange(len(self.states)), target)
        keys = pd.DataFrame({"from_state": self._names(rows)})
        question = self._question(
            keys, lambda p: paired(p.time_to(target)[..., rows]), LOG, control, since
        )
        return self._answer(question, Whom(at, average, level))

    @checked_keywords
    def compare(
        self,
        control: Controls,
        times: Times,
        from_state: States | None = None,
        *,
        since: Moment | None = None,
        at: At | None = None,
        average: bool = False,
        level: float = 0.95,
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
        keys, times, rows = self._horizons(times, from_state)
        measures = {"difference": DIFFERENCE, "ratio": LOG, "entries_averted": PLAIN}
        scale = np.repeat(list(measures.values()), len(keys))
        keys = pd.concat([keys.assign(measure=name) for name in measures], ignore_index=True)
        start = None if since is None else self._structure.time(since)

        def compute(subjects: Subjects) -> Array:
            both = subjects.process(None, start), subjects.process(control, start)
            before, after = (_flat(each.occupancy(times, rows)) for each in both)
            entries = [_flat(each.entries(times, rows)) for each in both]
            parts = paired(after - before), paired(after, before), paired(entries[0] - entries[1])
            return np.concatenate(parts, axis=-2)

        return self._answer(
            Question(keys, compute, scale, _sources(control)), Whom(at, average, level)
        )

    def _question(
        self,
        keys: pd.DataFrame,
        compute: Callable[[Process], Array],
        scale: int,
        control: Controls,
        since: Moment | None,
        note: str = "",
    ) -> Question:
        start = None if since is None else self._structure.time(since)
        notes = (*_sources(control), note)
        return Question(keys, lambda each: compute(each.process(control, start)), scale, notes)

    def _horizons(
        self, times: Times, from_state: States | None
    ) -> tuple[pd.DataFrame, Array, Array]:
        times = checked_times(times)
        every = np.arange(len(self.states))
        rows = np.array([state_index(s, self.states) for s in as_list(from_state)] or every)
        time, source, target = (a.ravel() for a in np.meshgrid(times, rows, every, indexing="ij"))
        keys = self._pairs(source, target)
        keys.insert(0, "time", time)
        return keys, times, rows

    def _allowed(self, control: Controls) -> Array:
        return self._structure.allowed() | (effect(control, self.states)[1] > 0)

    def _names(self, states: Array) -> Array:
        return np.array(self.states, dtype=object)[states]

    def _pairs(self, source: Array, target: Array) -> pd.DataFrame:
        return pd.DataFrame({"from_state": self._names(source), "to_state": self._names(target)})


def _flat(values: Array) -> Array:
    """Join the axes of times, sources and states."""
    return values.reshape(*values.shape[:-3], -1)


def _sources(control: Controls) -> tuple[str, ...]:
    return tuple(each.source for each in controls_in(control))
