"""Each question, written once in the primitives of a `Process`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from ..arrays import Array
from ..controls import controls_in
from ..errors import ModelError, amount, one_of
from ..hazards.structure import Structure, checked_times
from ..hints import State, States, Times
from ..labels import as_list, state_index
from ..processes.process import Process
from ..processes.subjects import Subjects
from .question import DIFFERENCE, LOG, LOGIT, PLAIN, TOTAL, Asked, Question, complements, paired


class Definitions:
    """The questions about one model, under the keywords that were given."""

    def __init__(self, structure: Structure, asked: Asked, allowed: Array, has_trend: bool):
        """`allowed` (S, S) has the model's moves, and any that the controls open."""
        self.structure, self.allowed, self.has_trend = structure, allowed, has_trend
        self.controls, self.states = controls_in(asked.control), np.array(structure.states, object)
        since = [structure.time(each) for each in _several("since", asked.since)]
        elapsed = [
            amount("elapsed", each, zero=True) for each in _several("elapsed", asked.elapsed)
        ]
        grid = np.meshgrid(since or [np.nan], elapsed or [0.0], indexing="ij")
        self.since, self.elapsed = grid[0].ravel() if since else None, grid[1].ravel()
        years = [s for s in as_list(asked.since) if isinstance(s, Real) and s in range(1900, 2101)]
        self.notes = [
            f"since={year} is a number of days, which is {structure.moment(float(year))}. For the "
            f'year, give "{year:.0f}-01-01".'
            for year in years
            if structure.origin is not None
        ]
        self.is_elapsed_given = bool(elapsed)
        self.starts = pd.DataFrame(index=range(len(self.elapsed)))
        if _is_list(asked.since):
            given = np.repeat(np.array(as_list(asked.since), dtype=object), len(elapsed) or 1)
            is_dated = structure.origin is not None and not any(isinstance(g, Real) for g in given)
            dates = structure.origin + pd.to_timedelta(self.since, "D") if is_dated else None
            self.starts["since"] = dates if is_dated else self.since
        if _is_list(asked.elapsed):
            self.starts["elapsed"] = self.elapsed

    def intensities(self) -> Question:
        (source, target), structure = np.nonzero(self.allowed), self.structure
        since, elapsed, starts = self.since, self.elapsed, self.starts
        if since is None and len(structure.breaks) and not self.has_trend:
            periods = np.arange(len(structure.breaks) + 1).repeat(len(elapsed))
            since = np.array([-np.finfo(float).max, *structure.breaks])[periods]
            rows = np.arange(len(periods)) % len(elapsed)
            elapsed, starts = elapsed[rows], starts.iloc[rows].reset_index(drop=True)
            starts.insert(0, "period", np.array(structure.period_names())[periods])

        def compute(subjects: Subjects) -> Array:
            rates = subjects.intensities(self.controls, since, elapsed)[..., source, target]
            return paired(rates.reshape(*rates.shape[:2], -1))

        question = Question(self._pairs(source, target), compute, LOG, source, 0.0, False)
        return replace(self._crossed(question, starts), since=since)

    def predict(self, times: Times, from_state: States | None, method: str) -> Question:
        one_of("method", method, ("expm", "kolmogorov"))

        def chances(process: Process, times: Array, rows: Array) -> Array:
            chance = process.occupancy(times, rows, method)
            return paired(chance, complements(chance))

        return self._by_time(times, from_state, chances, LOGIT)

    def first_passage(self, times: Times, from_state: States | None) -> Question:
        def chances(process: Process, times: Array, rows: Array) -> Array:
            pairs = []
            for target, is_target in enumerate(np.eye(len(self.states), dtype=bool)):
                stopped, not_yet = process.passage(times, rows, self.allowed & is_target)
                pairs.append(paired(stopped[..., target], not_yet[..., 0]))
            return np.stack(pairs, axis=-2)

        return self._by_time(times, from_state, chances, LOGIT, self.structure.recurrence_caveat)

    def expected_entries(self, times: Times, from_state: States | None) -> Question:
        note = self.structure.recurrence_caveat
        return self._by_time(times, from_state, lambda p, *at: paired(p.entries(*at)), TOTAL, note)

    def time_in_state(self, times: Times, from_state: States | None) -> Question:
        return self._by_time(times, from_state, lambda p, *at: paired(p.time_in_state(*at)), TOTAL)

    def sojourn_times(self) -> Question:
        rows = np.flatnonzero(self.allowed.any(axis=1))
        compute = self._each_start(lambda process: paired(process.sojourns()[..., rows]))
        keys = pd.DataFrame({"state": self.states[rows]})
        return self._crossed(Question(keys, compute, LOG, rows, np.inf, False))

    def next_state(self) -> Question:
        source, target = np.nonzero(self.allowed)

        def chances(process: Process) -> Array:
            chance = process.next_state()
            return paired(chance, complements(chance))[..., source, target, :]

        keys, compute = self._pairs(source, target), self._each_start(chances)
        return self._crossed(Question(keys, compute, LOGIT, source, np.inf, False))

    def time_to(self, state: State) -> Question:
        target = state_index(state, self.structure.states)
        rows = np.delete(np.arange(len(self.states)), target)
        compute = self._each_start(lambda process: paired(process.time_to(target)[..., rows]))
        keys = pd.DataFrame({"from_state": self.states[rows]})
        return self._crossed(Question(keys, compute, LOG, rows, np.inf))

    def compare(self, times: Times, from_state: States | None) -> Question:
        if not self.controls:
            raise ModelError("compare needs a control, such as controls.itn(50).")
        keys, sources, times, rows = self._horizons(times, from_state)
        measures = {"difference": DIFFERENCE, "ratio": LOG, "entries_averted": PLAIN}

        def changes(*both: Process) -> Array:
            after, before = (each.occupancy(times, rows) for each in both)
            averted = both[1].entries(times, rows) - both[0].entries(times, rows)
            return np.stack(
                [paired(after - before), paired(after, before), paired(averted)], axis=2
            )

        scale = np.repeat(list(measures.values()), len(keys))
        keys = pd.concat([keys.assign(measure=name) for name in measures], ignore_index=True)
        compute = self._each_start(changes, also_without=True)
        return self._crossed(Question(keys, compute, scale, np.tile(sources, 3), times.max()))

    def _by_time(
        self,
        times: Times,
        from_state: States | None,
        values: Callable[[Process, Array, Array], Array],
        scale: int,
        note: str = "",
    ) -> Question:
        keys, sources, times, rows = self._horizons(times, from_state)
        compute = self._each_start(lambda process: values(process, times, rows))
        return self._crossed(Question(keys, compute, scale, sources, times.max(), notes=(note,)))

    def _each_start(
        self, pairs: Callable[..., Array], also_without: bool = False
    ) -> Callable[[Subjects], Array]:
        cases = [self.controls, *[[]] * also_without]
        since = [None] * len(self.elapsed) if self.since is None else self.since.tolist()

        def compute(subjects: Subjects) -> Array:
            found = [
                pairs(*(subjects.process(control, *start) for control in cases))
                for start in zip(since, self.elapsed.tolist(), strict=True)
            ]
            flat = [each.reshape(*each.shape[:2], -1, 2) for each in found]
            return flat[0] if len(flat) == 1 else np.concatenate(flat, axis=2)

        return compute

    def _crossed(self, question: Question, starts: pd.DataFrame | None = None) -> Question:
        """The keys once for each start, and the keywords."""
        starts = self.starts if starts is None else starts
        start, key = np.divmod(np.arange(len(starts) * len(question.keys)), len(question.keys))
        sides = starts.iloc[start], question.keys.iloc[key]
        return replace(
            question,
            keys=pd.concat([each.reset_index(drop=True) for each in sides], axis=1),
            scale=question.scale if isinstance(question.scale, int) else question.scale[key],
            sources=question.sources[key],
            notes=(*(each.source for each in self.controls), *question.notes, *self.notes),
            controls=tuple(self.controls),
            since=self.since,
            elapsed=self.elapsed if self.is_elapsed_given else None,
        )

    def _horizons(
        self, times: Times, from_state: States | None
    ) -> tuple[pd.DataFrame, Array, Array, Array]:
        times, every = checked_times(times), np.arange(len(self.states))
        named = [state_index(state, self.structure.states) for state in as_list(from_state)]
        rows = np.array(named or every)
        time, source, target = (a.ravel() for a in np.meshgrid(times, rows, every, indexing="ij"))
        keys = self._pairs(source, target)
        keys.insert(0, "time", time)
        return keys, source, times, rows

    def _pairs(self, source: Array, target: Array) -> pd.DataFrame:
        return pd.DataFrame({"from_state": self.states[source], "to_state": self.states[target]})


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _several(name: str, value: object) -> list[object]:
    values = as_list(value)
    if value is not None and not values:
        raise ModelError(f"{name}= is empty. Give at least one value, or leave it out.")
    return values
