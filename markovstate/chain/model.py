"""`Model`: a chain with known intensities."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import ModelError, amount, whole
from ..labels import Move, as_list, move_name, natural_order, parse_moves, state_index
from . import simulation
from .answer import Question, answer, natural
from .questions import Questions
from .structure import Structure, checked_breaks


class Model(Questions):
    """A continuous-time Markov chain with known intensities.

    Parameters
    ----------
    intensities : dict
        Such as ``{"U->C": 0.0166, "C->A": 0.0053}``. With `breaks`, a value may be a list with
        one intensity for each period.
    breaks : list of float, optional
        Times at which the intensities change.
    unit : str
        The unit of time, such as "day", for the axes of figures.
    """

    _rates: Array  # (periods, moves)

    def __init__(
        self, intensities: Mapping[str, Any], *, breaks: Any = None, unit: str = "time unit"
    ):
        if not isinstance(intensities, Mapping) or not intensities:
            raise ModelError('A Model needs a dict of intensities, such as {"U->C": 0.0166}.')
        times = checked_breaks(breaks)
        rates: dict[Move, list[float]] = {}
        for text, value in intensities.items():
            values = [amount(f"The intensity of {text}", v, zero=True) for v in as_list(value)]
            if len(values) not in (1, len(times) + 1):
                raise ModelError(
                    f"{text} needs one intensity, or one for each period, not {value!r}."
                )
            for move in parse_moves(text):
                if move in rates:
                    raise ModelError(f"{move_name(move)} is given twice.")
                rates[move] = values * ((len(times) + 1) // len(values))
        states = natural_order([state for move in rates for state in move])
        self._structure = Structure(tuple(states), tuple(rates), times, unit)
        self._rates = np.array(list(rates.values())).T

    @classmethod
    def _of(cls, structure: Structure, rates: Array) -> Self:
        model = cls.__new__(cls)
        model._structure, model._rates = structure, rates
        return model

    @property
    def generator(self) -> pd.DataFrame:
        """The matrix Q, from rows to columns. With `breaks`, one block of rows for each period."""
        blocks = [
            pd.DataFrame(matrix, index=list(self.states), columns=list(self.states))
            for matrix in self._structure.generators(self._rates)
        ]
        return (
            blocks[0]
            if len(blocks) == 1
            else pd.concat(blocks, keys=self._structure.period_names())
        )

    def simulate(
        self,
        n: int,
        until: float | None = None,
        *,
        times: Any = None,
        from_state: Any = None,
        exact: Any = (),
        control: Any = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Simulate people from time 0: sojourn data up to `until`, or panel data at `times`.

        Parameters
        ----------
        n : int
            The number of people.
        until : float, optional
            The end of follow-up, for sojourn data.
        times : array, optional
            The times of the looks, for panel data: one list for all, or a row for each person.
        from_state : str or dict, optional
            The first state, or the chance of each. By default the model's first state.
        exact : list of str
            In panel data, states whose every entry gets a row at its own time.
        control : Control or list, optional
        seed : int, optional

        Returns
        -------
        DataFrame
            For `read_sojourns` (`id`, `from_state`, `to_state`, `start`, `stop`, `duration`) or
            `read_panel` (`id`, `time`, `state`). A person's rows end on absorption.
        """
        n = whole("n", n)
        if (until is None) == (times is None):
            raise ModelError("Give until= for sojourn data or times= for panel data, not both.")
        structure, random = self._structure, np.random.default_rng(seed)
        generators = structure.controller(control)(structure.generators(self._rates))
        looks = None if times is None else simulation.checked_looks(times, n)
        end = np.full(n, amount("until", until)) if looks is None else looks[:, -1]
        first = random.choice(len(self.states), size=n, p=self._first_states(from_state))
        paths = simulation.paths(generators, structure.breaks, first, end, random)
        names = np.array([*self.states, None], dtype=object)
        if looks is not None:
            timed = [state_index(state, self.states) for state in as_list(exact)]
            person, time, state = simulation.looks_at(paths, looks, timed)
            return pd.DataFrame({"id": person + 1, "time": time, "state": names[state]})
        stays = {"id": paths.person + 1, "from_state": names[paths.state]}
        stays |= {"to_state": names[paths.next_state], "start": paths.start, "stop": paths.stop}
        table = pd.DataFrame(stays).assign(duration=paths.stop - paths.start)
        return table[~paths.absorbed].reset_index(drop=True)

    def _first_states(self, from_state: Any) -> Array:
        if isinstance(from_state, Mapping):
            return state_chances(from_state, self.states, "from_state")
        first = 0 if from_state is None else state_index(from_state, self.states)
        return np.eye(len(self.states))[first]

    def _answer(self, question: Question, **options: Any) -> pd.DataFrame:
        given = [name for name, value in options.items() if value is not None and name != "level"]
        if given:
            raise ModelError(f"A Model's questions take no {given[0]}=: its intensities are known.")
        pairs = question.compute(self._structure.generators(self._rates))
        return answer(question.keys.assign(estimate=natural(pairs, question.scale)), question.notes)

    def __repr__(self) -> str:
        rates = {
            move_name(move): [float(f"{rate:.6g}") for rate in column]
            for move, column in zip(self._structure.moves, self._rates.T, strict=True)
        }
        if len(self._rates) == 1:
            return f"Model({ {name: column[0] for name, column in rates.items()} })"
        return f"Model({rates}, breaks={self._structure.breaks.tolist()})"


def state_chances(chances: Mapping[Any, float], states: tuple[str, ...], argument: str) -> Array:
    """A dict of probabilities by state as a vector, checked."""
    vector = np.zeros(len(states))
    for state, chance in chances.items():
        vector[state_index(state, states)] = amount(
            f"Each chance in {argument}=", chance, zero=True
        )
    if abs(vector.sum() - 1) > 1e-6:
        raise ModelError(f"The chances in {argument}= must add up to 1, not {vector.sum():g}.")
    return vector / vector.sum()
