"""The questions that a `Model` and a `Fit` both answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import pandas as pd

from ..arrays import Array
from ..controls import Control, Controls, controls_in
from ..hazards.structure import Structure
from ..hints import At, Moments, State, States, Times
from ..keywords import checked_methods
from .definitions import Definitions
from .question import Asked, Question


@checked_methods
class Questions(ABC):
    """The questions that a `Model` and a `Fit` both answer.

    Each returns a tidy DataFrame: the `by` and `at` columns, the keys, `estimate`, and on a
    `Fit` also `lower` and `upper`. What a reader should know is printed beneath it, and kept in
    its ``attrs["notes"]``. Every question takes these keywords:

    control : Control or list
        Applied in order.
    since : float, date or list
        Where on the study's clock to start. `times` count from there. With a `trend`, the default
        is the mean answer over the starts seen, each moved on by `elapsed`. With `breaks` alone it
        is 0, or with `average` each person's first time. A list becomes a key.
    elapsed : float or list
        How long the stay in `from_state` has lasted already (default 0).
        A list becomes a key.
    at : dict or DataFrame
        `Fit` only. People, in the data's own columns. Covariates left out are at their means.
    versus : dict or DataFrame
        `Fit` only. Other people. The answer is then `at` against these: a `difference` and a
        `ratio` in the key `measure`, each with a `p_value`. Across `by` groups, both sides have the
        means and starts of those groups together.
    average : bool
        `Fit` only. Give the mean answer over the people of `at`, or over each group's own people.
    level : float
        `Fit` only. The level of the limits (default 0.95).
    """

    _structure: Structure

    @abstractmethod
    def _answer(self, question: Question, asked: Asked) -> pd.DataFrame: ...

    @abstractmethod
    def _moves_under(self, control: Controls) -> Array:
        """(S, S): the model's moves, and any that some controls open."""

    @property
    @abstractmethod
    def _has_trend(self) -> bool: ...

    @property
    def states(self) -> tuple[str, ...]:
        """The states' labels."""
        return self._structure.states

    @property
    def unit(self) -> str:
        """The unit of time, such as "day", or "time unit" where the data do not say."""
        return self._structure.unit

    def intensities(
        self,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The intensity of each move, per unit of time.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`. With `breaks`, no `trend` and no `since`, also `period`.
        """
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.intensities())

    def predict(
        self,
        times: Times,
        from_state: States | None = None,
        method: str = "expm",
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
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
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.predict(times, from_state, method))

    def first_passage(
        self,
        times: Times,
        from_state: States | None = None,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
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
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.first_passage(times, from_state))

    def expected_entries(
        self,
        times: Times,
        from_state: States | None = None,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean number of entries into each state by some time, the start not counted.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.expected_entries(times, from_state))

    def time_in_state(
        self,
        times: Times,
        from_state: States | None = None,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean time spent in each state by some time.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`.
        """
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.time_in_state(times, from_state))

    def sojourn_times(
        self,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean length of one stay in each state that can be left; with `elapsed`, of its rest.

        Returns
        -------
        DataFrame
            Key `state`.
        """
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.sojourn_times())

    def next_state(
        self,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The chance that the next move goes to each state.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`.
        """
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.next_state())

    def time_to(
        self,
        state: State,
        *,
        control: Controls = None,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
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
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.time_to(state))

    def compare(
        self,
        control: Controls,
        times: Times,
        from_state: States | None = None,
        *,
        since: Moments | None = None,
        elapsed: Times | None = None,
        at: At | None = None,
        versus: At | None = None,
        average: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """What a control changes, against no control.

        Returns
        -------
        DataFrame
            Keys `time`, `from_state`, `to_state`, `measure`. The measures are the `difference`
            and `ratio` of P(t), with the control against without, and the `entries_averted`
            per person. A ratio of two zeros is NaN. With `versus`, this key is called `effect`.
        """
        asked = Asked(control, since, elapsed, at, versus, average, level)
        return self._ask(asked, lambda each: each.compare(times, from_state))

    def _ask(self, asked: Asked, define: Callable[[Definitions], Question]) -> pd.DataFrame:
        if not isinstance(asked.control, Control | None):  # an iterator can be read only once
            asked = asked._replace(control=controls_in(asked.control))
        several = [
            name for name in ("since", "elapsed") if isinstance(getattr(asked, name), Iterator)
        ]
        asked = asked._replace(**{name: list(getattr(asked, name)) for name in several})  # type: ignore[arg-type]
        allowed, has_trend = self._moves_under(asked.control), self._has_trend
        return self._answer(define(Definitions(self._structure, asked, allowed, has_trend)), asked)
