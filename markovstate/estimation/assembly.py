"""From steps to a likelihood, refusing first what the model cannot have produced."""

import numpy as np

from ..arrays import Array, distinct, distinct_rows, following, latest, upcoming
from ..chain.structure import Structure
from ..errors import DataError, quoted
from ..histories import NO_STATE, Records
from .cells import Cells
from .chains import Chains
from .likelihood import Likelihood
from .parameters import ZERO, Parameters
from .recording import Recording
from .steps import MOVE, Steps, cut_at, graph_of, possible_pairs


class Assembler:
    """Builds the likelihood of any steps of some records."""

    def __init__(
        self, records: Records, structure: Structure, parameters: Parameters, recording: Recording
    ):
        self.records, self.structure = records, structure
        self.parameters, self.recording = parameters, recording
        self.graph = graph_of(structure, records.exact)
        self.pairs = possible_pairs(self.graph, parameters.offset > ZERO)
        self._state = recording.possible.argmax(axis=1)

    def likelihood(
        self, steps: Steps, columns: Array, weights: Array, risk: tuple[Array, Array] | None = None
    ) -> tuple[Likelihood, Array]:
        """The likelihood, and the people in it. `columns` has a row for each step."""
        self._refuse_impossible(steps)
        profile, example = distinct_rows(columns)
        by_row = np.empty(len(self.records), dtype=np.intp)
        by_row[steps.row] = profile
        steps, period = cut_at(steps, self.structure.breaks, self.recording.certain)
        periods = self.parameters.periods
        profile = by_row[steps.row] * periods + period
        profiles = np.hstack(
            [np.tile(np.eye(periods), (len(example), 1)), columns[example].repeat(periods, axis=0)]
        )
        person, first = distinct(self.records.person[steps.row])
        people = self.records.person[steps.row[first]]

        is_known = self.recording.certain[steps.before] & self.recording.certain[steps.after]
        step = np.flatnonzero(is_known)
        start, end = self._state[steps.before[step]], self._state[steps.after[step]]
        known_person, chains, look_person = person[step], None, np.empty(0, dtype=np.intp)
        if not is_known.all():
            chained = np.flatnonzero(~is_known)
            chains = Chains(steps.take(chained), self.recording, self.pairs)
            lost = chains.dead_end(self.recording.log_tables(self.recording.guess())[0])
            if lost:
                self._refuse(*lost)
            look_person = person[chained][np.cumsum(~chains.opens) - ~chains.opens]
            step = np.concatenate([step, chained[chains.step]])
            start, end = np.concatenate([start, chains.start]), np.concatenate([end, chains.end])
        span = (steps.stop - steps.start)[step]
        cells = Cells(self.graph, profiles, profile[step], span, start, end, steps.kind[step], risk)
        parts = cells, known_person, chains, look_person, weights[people]
        return Likelihood(self.parameters, self.recording, *parts), people

    def _refuse_impossible(self, steps: Steps) -> None:
        records, certain = self.records, self.recording.certain
        if records.layout == "panel":
            is_over = ~(self.recording.possible @ self.structure.can_leave)
            late = np.flatnonzero(is_over[steps.before] & (steps.end_row >= 0))
            if len(late):
                row, end_row = steps.row[late[0]], steps.end_row[late[0]]
                raise DataError(
                    f"{records.where(row, end_row)}: a row follows "
                    f"{self._label(records.state[row])}, "
                    "which no transition leaves. Remove the later rows, or allow a move out of it."
                )
        can_be = self.pairs[steps.kind, self._state[steps.before], self._state[steps.after]]
        wrong = np.flatnonzero(certain[steps.before] & certain[steps.after] & ~can_be)
        if len(wrong):
            self._refuse(steps.row[wrong[0]], steps.end_row[wrong[0]], steps.kind[wrong[0]] == MOVE)

    def _refuse(self, row: int, end_row: int, is_one_move: bool = False) -> None:
        records = self.records
        if row == end_row and records.layout == "panel":
            raise DataError(
                f"{records.where(row)}: no state that initial= allows can give this first row."
            )
        after = records.state[end_row] if records.layout == "panel" else records.next_state[row]
        pair = f"{self._label(records.state[row])} then {self._label(after)}"
        if self.recording.is_hidden:
            problem = "fits no history of true states. Allow more in transitions= or misread="
        else:
            how = (
                "is not among the transitions" if is_one_move else "cannot come of the transitions"
            )
            problem = f"{how}. Add the move to transitions="
        raise DataError(f"{records.where(row, end_row)}: {pair} {problem}, or correct the rows.")

    def _label(self, state: int) -> str:
        return "a blank" if state == NO_STATE else f"state {quoted(self.records.labels[state])}"

    def apparent(self, steps: Steps, weights: Array) -> tuple[Array, Array]:
        """Taking records at face value: the pairs (S, S) and the time (S,) seen in each state."""
        records, states, size = self.records, self.structure.states, len(self.structure.states)
        index = records.positions_in(states)
        before = index[records.state[steps.row]]
        if records.layout == "panel":
            after = index[records.state[steps.end_row]]
            before = before[latest((before < size) | ~steps.linked)]
        else:
            after = index[records.next_state[steps.row]]
        weight = weights[records.person[steps.row]]
        pairs = np.bincount(before * (size + 1) + after, weight, (size + 1) ** 2)
        time = np.bincount(before, weight * (steps.stop - steps.start), size + 1)
        return pairs.reshape(size + 1, -1)[:size, :size], time[:size]

    def guess(self, pairs: Array, time: Array) -> Array:
        """Crude starting values, which follow the data's unit of time."""
        source, target = self.structure.source, self.structure.target
        typical_stay = (time.sum() or 1.0) / (pairs.sum() - pairs.trace() + 1)
        crude = (pairs[source, target] + 0.5) / (time[source] + typical_stay)
        return np.append(self.parameters.from_rates(np.log(crude)), self.recording.guess())

    def mean_sojourn_risk(self, steps: Steps, whole: Array) -> tuple[Array, Array]:
        """A move's time at risk is that of the stays that end in it, or in another part of its
        target. `whole` numbers each state's unsplit state. With no such stay, it is all the time.
        """
        records, source = self.records, self.structure.source
        ends = ~following(records.joined(), False) | records.moved()
        last = upcoming(ends)
        ending = np.where(
            records.next_state == NO_STATE, -1, whole[self._state[records.next_state]]
        )
        fate = ending[last[steps.row]] % (len(whole) + 1)
        table = np.arange(len(whole) + 1)[:, None] == whole[self.structure.target]
        seen = np.zeros((len(whole), len(whole) + 1), dtype=bool)
        seen[self._state[steps.before], fate] = True
        return table | ~seen[source, whole[self.structure.target]], fate
