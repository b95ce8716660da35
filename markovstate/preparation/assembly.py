"""From spells to a likelihood, refusing first what the model cannot have produced."""

import numpy as np

from ..arrays import Array, distinct, distinct_rows, following, latest, upcoming
from ..errors import DataError, quoted
from ..hazards.parameters import ZERO, Parameters
from ..hazards.structure import Structure
from ..histories import NO_STATE, Records
from ..likelihoods.hidden_runs import HiddenRuns
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.patterns import Patterns
from ..likelihoods.recording import Recording
from ..likelihoods.spells import MOVE, Spells, cut_at, graph_of, possible_pairs


class Assembler:
    """Builds the likelihood of any spells of some records."""

    def __init__(
        self, records: Records, structure: Structure, parameters: Parameters, recording: Recording
    ):
        self.records, self.structure = records, structure
        self.parameters, self.recording = parameters, recording
        self.graph = graph_of(structure, records.exact)
        self.pairs = possible_pairs(self.graph, parameters.offset > ZERO)
        self._state = recording.possible.argmax(axis=1)

    @property
    def sees_every_move(self) -> bool:
        return self.records.is_watched and bool(self.recording.certain[self.recording.code].all())

    def likelihood(
        self,
        spells: Spells,
        columns: Array,
        weights: Array,
        risk: tuple[Array, Array] | None = None,
    ) -> tuple[Likelihood, Array]:
        """The likelihood, and the people in it. `columns` has a row for each spell."""
        self.refuse_impossible(spells)
        spells, profile, profiles, person, people = self.laid_out(spells, columns)

        is_known = self.recording.certain[spells.before] & self.recording.certain[spells.after]
        spell = np.flatnonzero(is_known)
        start, end = self._state[spells.before[spell]], self._state[spells.after[spell]]
        known_person, runs, look_person = person[spell], None, np.empty(0, dtype=np.intp)
        if not is_known.all():
            in_runs = np.flatnonzero(~is_known)
            runs = HiddenRuns(spells.take(in_runs), self.recording, self.pairs)
            lost = runs.dead_end(self.recording.guess())
            if lost:
                self._refuse(*lost)
            runs.prune()
            look_person = person[in_runs][np.cumsum(~runs.opens) - ~runs.opens]
            spell = np.concatenate([spell, in_runs[runs.spell]])
            start, end = np.concatenate([start, runs.start]), np.concatenate([end, runs.end])
        span = (spells.stop - spells.start)[spell]
        patterns = Patterns(
            self.graph, profiles, profile[spell], span, start, end, spells.kind[spell], risk
        )
        parts = patterns, known_person, runs, look_person, weights[people]
        return Likelihood(self.parameters, self.recording, *parts), people

    def laid_out(self, spells: Spells, columns: Array) -> tuple[Spells, Array, Array, Array, Array]:
        """The spells cut at the breaks, each one's row among the distinct rows of the rates'
        columns, those rows, each one's place among the people, and the people.
        """
        profile, example = distinct_rows(columns)
        by_row = np.empty(len(self.records), dtype=np.intp)
        by_row[spells.row] = profile
        spells, period = cut_at(spells, self.structure.breaks, self.recording.certain)
        periods = self.parameters.periods
        profiles = np.hstack(
            [np.tile(np.eye(periods), (len(example), 1)), columns[example].repeat(periods, axis=0)]
        )
        person, first = distinct(self.records.person[spells.row])
        people = self.records.person[spells.row[first]]
        return spells, by_row[spells.row] * periods + period, profiles, person, people

    def refuse_impossible(self, spells: Spells) -> None:
        records, certain = self.records, self.recording.certain
        if records.layout == "panel":
            is_over = ~(self.recording.possible @ self.structure.can_leave)
            late = np.flatnonzero(is_over[spells.before] & (spells.end_row >= 0))
            if len(late):
                row, end_row = spells.row[late[0]], spells.end_row[late[0]]
                raise DataError(
                    f"{records.where(row, end_row)}: a row follows "
                    f"{self._label(records.state[row])}, "
                    "which no transition leaves. Remove the later rows, or allow a move out of it."
                )
        can_be = self.pairs[spells.kind, self._state[spells.before], self._state[spells.after]]
        wrong = np.flatnonzero(certain[spells.before] & certain[spells.after] & ~can_be)
        if len(wrong):
            self._refuse(
                spells.row[wrong[0]], spells.end_row[wrong[0]], spells.kind[wrong[0]] == MOVE
            )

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

    def apparent(self, spells: Spells, weights: Array) -> tuple[Array, Array]:
        """Taking records at face value: the pairs (S, S) and the time (S,) seen in each state."""
        records, states, size = self.records, self.structure.states, len(self.structure.states)
        index = records.positions_in(states)
        before = index[records.state[spells.row]]
        if records.layout == "panel":
            after = index[records.state[spells.end_row]]
            before = before[latest((before < size) | ~spells.linked)]
        else:
            after = index[records.next_state[spells.row]]
        weight = weights[records.person[spells.row]]
        pairs = np.bincount(before * (size + 1) + after, weight, (size + 1) ** 2)
        time = np.bincount(before, weight * (spells.stop - spells.start), size + 1)
        return pairs.reshape(size + 1, -1)[:size, :size], time[:size]

    def guess(self, pairs: Array, time: Array) -> Array:
        """Crude starting values, which follow the data's unit of time."""
        source, target = self.structure.source, self.structure.target
        typical_stay = (time.sum() or 1.0) / (pairs.sum() - pairs.trace() + 1)
        crude = (pairs[source, target] + 0.5) / (time[source] + typical_stay)
        return np.append(self.parameters.from_rates(np.log(crude)), self.recording.guess())

    def mean_sojourn_risk(self, spells: Spells, whole: Array) -> tuple[Array, Array]:
        """A move's time at risk is that of the stays that end in it, or in another part of its
        target. `whole` numbers each state's unsplit state. With no such stay, it is all the time.
        """
        records, source = self.records, self.structure.source
        ends = ~following(records.joined(), False) | records.moved()
        last = upcoming(ends)
        ending = np.where(
            records.next_state == NO_STATE, -1, whole[self._state[records.next_state]]
        )
        fate = ending[last[spells.row]] % (len(whole) + 1)
        table = np.arange(len(whole) + 1)[:, None] == whole[self.structure.target]
        seen = np.zeros((len(whole), len(whole) + 1), dtype=bool)
        seen[self._state[spells.before], fate] = True
        return table | ~seen[source, whole[self.structure.target]], fate
