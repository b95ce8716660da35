"""`Model`: a chain with known intensities."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers import answer
from ..arrays import Array
from ..controls import Controls
from ..errors import ModelError, amount, listing, whole
from ..hazards.hazard import Hazards
from ..hazards.structure import Structure, checked_breaks, state_chances
from ..hints import Moment, State, States, Times
from ..keywords import checked_methods
from ..labels import Move, as_list, move_name, natural_order, parse_moves, state_index
from ..processes import simulation
from ..processes.generators import with_diagonal
from ..processes.subjects import Subjects
from ..processes.thinning import ThinnedJumps
from .asking import Questions
from .question import Asked, Question, natural
from .remarks import beyond_the_data, numerical, whose_frailty


@checked_methods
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

    _hazards: Hazards

    def __init__(
        self,
        intensities: Mapping[str, Times],
        *,
        breaks: Times | None = None,
        unit: str = "time unit",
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
        self._hazards = Hazards(self._structure, np.array(list(rates.values())).T[None, None])

    @classmethod
    def _of(cls, hazards: Hazards) -> Self:
        model = cls.__new__(cls)
        model._structure, model._hazards = hazards.structure, hazards
        return model

    @property
    def generator(self) -> pd.DataFrame:
        """The matrix Q, from rows to columns. With `breaks`, one block of rows for each period."""
        if self._hazards.frailty:
            raise ModelError(
                "People differ by a frailty, so no one matrix holds their rates. intensities() has "
                "the median person's."
            )
        if self._hazards.curves:
            raise ModelError(
                "These rates change with time, so no one matrix holds them. Use intensities(), "
                "with elapsed= or since=."
            )
        rates = self._hazards.matrices(Subjects(self._hazards).effect())[0, 0]
        blocks = [
            pd.DataFrame(matrix, index=list(self.states), columns=list(self.states))
            for matrix in with_diagonal(rates)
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
        times: ArrayLike | None = None,
        from_state: State | Mapping[str, float] | Mapping[int, float] | None = None,
        exact: States = (),
        control: Controls = None,
        seed: int | None = None,
        since: Moment | None = None,
    ) -> pd.DataFrame:
        """Simulate people: sojourn data up to `until`, or panel data at `times`.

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
        since : float or date, optional
            Where on the study's clock to start: by default 0, or under a trend the nearest time to
            0 that was seen. `until` and `times` count from there, and the table has the clock's
            times.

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
        curves, start = self._hazards.curves, 0.0 if since is None else structure.time(since)
        if since is None and curves and curves.trends:
            start = float(np.clip(0, *curves.seen))
        looks = None if times is None else simulation.checked_looks(times, n)
        end = np.full(n, amount("until", until)) if looks is None else looks[:, -1]
        from_state = self.states[0] if from_state is None else from_state
        chances = state_chances(from_state, self.states, "from_state")
        first = random.choice(len(self.states), size=n, p=chances)
        paths = self._paths(control, first, start, start + end, random)
        names = np.array([*self.states, None], dtype=object)
        if looks is not None:
            timed = [state_index(state, self.states) for state in as_list(exact)]
            person, time, state = simulation.looks_at(paths, start + looks, timed)
            return pd.DataFrame({"id": person + 1, "time": time, "state": names[state]})
        stays = {"id": paths.person + 1, "from_state": names[paths.state]}
        stays |= {"to_state": names[paths.next_state], "start": paths.start, "stop": paths.stop}
        table = pd.DataFrame(stays).assign(duration=paths.stop - paths.start)
        return table[~paths.absorbed].reset_index(drop=True)

    def _paths(
        self, control: Controls, first: Array, start: float, end: Array, random: np.random.Generator
    ) -> simulation.Paths:
        """Frailties are drawn from a fine grid, so that those who share one move together."""
        effect, frailty = Subjects(self._hazards).effect(control), self._hazards.frailty
        deviate, found = np.zeros(len(first)), []
        if frailty:
            deviates, weights = frailty.nodes(density=2.5)
            deviate = random.choice(deviates, len(first), p=weights)
        for value in np.unique(deviate):
            own = np.flatnonzero(deviate == value)
            hazards = self._hazards.at_deviates(value[None]) if frailty else self._hazards
            jumps: simulation.Jumps = (
                ThinnedJumps(hazards, effect, start, end.max())
                if hazards.curves
                else simulation.MarkovJumps(hazards.matrices(effect)[0, 0], self._structure.breaks)
            )
            paths = simulation.paths(jumps, first[own], np.full(len(own), start), end[own], random)
            found.append(paths._replace(person=own[paths.person]))
        columns = [np.concatenate(each) for each in zip(*found, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return simulation.Paths(*(column[order] for column in columns))

    def _moves_under(self, control: Controls) -> Array:
        return Subjects(self._hazards).effect(control).allowed(len(self.states))

    @property
    def _has_trend(self) -> bool:
        return bool(self._hazards.curves and self._hazards.curves.trends)

    def _answer(self, question: Question, asked: Asked) -> pd.DataFrame:
        given = [name for name in ("at", "versus") if getattr(asked, name) is not None]
        for name in given + ["average"] * bool(asked.average):
            raise ModelError(f"A Model's questions take no {name}=: its intensities are known.")
        structure, subjects = self._structure, Subjects(self._hazards, errors=[])
        estimate = natural(question.compute(subjects)[0, 0], question.scale)
        starts = np.zeros(1) if question.since is None else question.since
        sources = [self.states[source] for source in question.sources]
        notes = [
            *question.notes,
            *subjects.effect(asked.control).notes,
            numerical(subjects.errors or []),
        ]
        notes += beyond_the_data(question, structure, self._hazards.curves, starts, sources)
        notes += [whose_frailty(question)] if self._hazards.frailty else []
        if self._has_trend and question.since is None:
            notes.append(f"This starts at {structure.moment(0)}. Choose a time with since=.")
        return answer(question.keys.assign(estimate=estimate), notes)

    def __repr__(self) -> str:
        if self._hazards.curves or self._hazards.frailty:
            how = "change with time" if self._hazards.curves else "differ between people"
            return f"Model({listing(map(move_name, self._structure.moves))}; rates that {how})"
        rates = {
            move_name(move): [float(f"{rate:.6g}") for rate in column]
            for move, column in zip(self._structure.moves, self._hazards.rates[0, 0].T, strict=True)
        }
        if not len(self._structure.breaks):
            return f"Model({ {name: column[0] for name, column in rates.items()} })"
        return f"Model({rates}, breaks={self._structure.breaks.tolist()})"
