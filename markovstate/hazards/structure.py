"""A model's states, moves and periods, without its intensities."""

import datetime
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import ModelError, amount
from ..labels import Move, as_list, parts_of, state_index


@dataclass(frozen=True, eq=False)
class Structure:
    states: tuple[str, ...]
    moves: tuple[Move, ...]
    breaks: Array = field(default_factory=lambda: np.empty(0))
    unit: str = "time unit"
    origin: pd.Timestamp | None = None
    recurrence_caveat: str = ""
    parts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of each split state

    @cached_property
    def source(self) -> Array:
        return np.array([self.states.index(move[0]) for move in self.moves], dtype=np.intp)

    @cached_property
    def target(self) -> Array:
        return np.array([self.states.index(move[1]) for move in self.moves], dtype=np.intp)

    @cached_property
    def can_leave(self) -> Array:
        return np.isin(np.arange(len(self.states)), self.source)

    def allowed(self) -> Array:
        allowed = np.zeros((len(self.states),) * 2, dtype=bool)
        allowed[self.source, self.target] = True
        return allowed

    def named(self, name: str) -> tuple[str, ...]:
        """The states that a name stands for."""
        return self.parts.get(name) or parts_of(name, self.states)

    def time(self, moment: object) -> float:
        return model_time(moment, self.origin, "since")

    def moment(self, time: float) -> str:
        """A time on the study's clock, as a user would write it."""
        if self.origin is None or abs(time) > 90_000:
            return f"{time:.12g}"
        return f"{self.origin + pd.Timedelta(days=time):%Y-%m-%d}"

    def period_names(self) -> list[str]:
        edges = [self.moment(time) for time in self.breaks]
        if not edges:
            return [""]
        middle = [f"{start} to {stop}" for start, stop in itertools.pairwise(edges)]
        return [f"before {edges[0]}", *middle, f"from {edges[-1]}"]


def model_time(moment: object, origin: pd.Timestamp | None, argument: str) -> float:
    """A number as it is; a date as days from the data's first date, by its own clock."""
    if isinstance(moment, Real) and np.isfinite(float(moment)):
        return float(moment)
    is_iso = isinstance(moment, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", moment)
    if origin is not None and (is_iso or isinstance(moment, datetime.date | np.datetime64)):
        try:
            return (pd.Timestamp(moment).tz_localize(None) - origin) / pd.Timedelta(days=1)
        except (ValueError, OverflowError):
            pass
    dates = "" if origin is None else ' or a date such as "2021-03-31"'
    raise ModelError(f"{argument}= takes a finite number{dates}, not {moment!r}.")


def checked_breaks(breaks: object, origin: pd.Timestamp | None = None) -> Array:
    times = np.array([model_time(each, origin, "breaks") for each in as_list(breaks)])
    if (np.diff(times) <= 0).any():
        raise ModelError(f"breaks= must increase, and {breaks!r} does not.")
    return times


def checked_times(times: object) -> Array:
    values = [amount("Each time", each, zero=True) for each in as_list(times)]
    if not values:
        raise ModelError("Give at least one time, as in [30, 90].")
    return np.array(values)


def state_chances(chances: object, states: tuple[str, ...], argument: str) -> Array:
    """One state, or a dict of probabilities by state, as a vector, checked."""
    vector = np.zeros(len(states))
    for state, chance in (chances if isinstance(chances, Mapping) else {chances: 1}).items():
        vector[state_index(state, states)] = amount(
            f"Each chance in {argument}=", chance, zero=True
        )
    if abs(vector.sum() - 1) > 1e-6:
        raise ModelError(f"The chances in {argument}= must add up to 1, not {vector.sum():g}.")
    return vector / vector.sum()
