"""`Histories`: what every reader returns and every fit reads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array, following, preceding, run_starts
from .errors import DataError, counted, quoted, unknown
from .keywords import checked_methods
from .labels import find_heading, label
from .ledger import Entry, ledger_lines
from .notes import Note, Places

# How the time from a row to its `stop` was watched.
WATCHED, UNWATCHED, LAST = 0, 1, 2
NO_STATE = -1


@dataclass(frozen=True, eq=False)
class Records:
    """The arrays behind `Histories`, sorted by person and time.

    A row says that a person was in `state` at `start` and in `next_state` at `stop`. If
    WATCHED, the state held until then, and NO_STATE next means that no move was made. If
    UNWATCHED, moves between are unseen. LAST closes a person's panel, and spans no time.
    """

    person: Array
    start: Array
    stop: Array
    state: Array
    next_state: Array
    watch: Array
    row: Array  # position in `places`
    covariates: pd.DataFrame
    ids: Array
    labels: tuple[str, ...]
    places: Places
    headings: Mapping[str, str]  # role to the heading that it was read from
    layout: str  # "sojourns", "visits" or "panel"
    dated: bool = False
    origin: pd.Timestamp | None = None  # the date at time 0
    stay_clock: bool = False  # time restarts at 0 with every stay
    exact: tuple[str, ...] = ()
    uncertain: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    register: "Register | None" = None

    def __len__(self) -> int:
        return len(self.person)

    def take(self, rows: Array) -> "Records":
        arrays = ("person", "start", "stop", "state", "next_state", "watch", "row")
        taken: dict[str, Any] = {name: getattr(self, name)[rows] for name in arrays}
        return replace(self, covariates=self.covariates.iloc[rows].reset_index(drop=True), **taken)

    @property
    def unit(self) -> str:
        """The unit of time, in the singular."""
        heading = self.headings.get("duration", self.headings.get("time", "")).casefold()
        named = [u for u in ("day", "week", "month", "year", "hour", "second") if u in heading]
        return "day" if self.dated else named[0] if named else "time unit"

    @property
    def is_watched(self) -> bool:
        """Whether every move was seen as it happened."""
        return not (self.watch == UNWATCHED).any()

    def joined(self) -> Array:
        """True where a row takes up, in the same state, just where the row before it ends."""
        held = np.where(self.next_state == NO_STATE, self.state, self.next_state)
        return (
            ~run_starts(self.person)
            & (preceding(self.stop, np.nan) == self.start)
            & (preceding(held, NO_STATE) == self.state)
            & (not self.stay_clock)
        )

    def stays(self) -> tuple[Array, Array]:
        """The first and the last row of each stay, which covariates may cut into several."""
        first = ~(self.joined() & ~run_starts(self.state))
        rows = self.watch != LAST
        last = following(first | ~rows, True)
        return np.flatnonzero(first & rows), np.flatnonzero(last & rows)

    def positions_in(self, states: tuple[str, ...]) -> Array:
        """Each label's position among some states, and their number for any other or NO_STATE."""
        return np.array(
            [states.index(s) if s in states else len(states) for s in [*self.labels, ""]]
        )

    def moved(self) -> Array:
        """True where a row ends in another state than it starts in."""
        return (self.next_state != NO_STATE) & (self.next_state != self.state)

    def heading(self, name: Any) -> str:
        """The column that a name means."""
        names = [*self.covariates.columns, *self._own_columns()]
        found = find_heading(name, dict.fromkeys(names))
        if found is None:
            no_age = name == "age_group" and self.layout == "visits"
            advice = " No ages were found: name their column with age=." if no_age else ""
            raise DataError(unknown("column", name, names) + advice)
        return found

    def column(self, name: Any) -> pd.Series:
        """A covariate, or the id, time or state column."""
        heading = self.heading(name)
        if heading in self.covariates:
            return self.covariates[heading]
        role = self._own_columns()[heading]
        if role == "time":
            return pd.Series(self.start, name=heading)
        codes, names = (self.person, self.ids) if role == "id" else (self.state, self.labels)
        return pd.Series(pd.Categorical.from_codes(codes, list(names)), name=heading)

    def _own_columns(self) -> dict[str, str]:
        roles = ("id", "time", "state") if self.layout == "panel" else ("id",)
        return {"id": "id"} | {self.headings[r]: r for r in roles if r in self.headings}

    def where(self, *rows: int) -> str:
        """The patient and rows, for an error."""
        place = self.places.name(self.row[list(rows)])
        if "id" not in self.headings:
            return place
        return f"patient {quoted(self.ids[self.person[rows[0]]])}, {place}"

    def note(self, what: str, rows: Array, *, loud: bool = False) -> list[Note]:
        return self.places.note(what, self.row[rows], loud=loud)


@dataclass(frozen=True, eq=False)
class Register:
    """What `read_visits` knows beyond the states."""

    scheme: str
    window: float
    aparasitaemic_at: str
    tests: pd.DataFrame  # one row a visit: `date`, `result`, and `age_group` if known
    patients: int  # people with a visit
    negatives: bool  # whether a negative test makes a state
    known_from: Mapping[str, Array]  # by person, when each column that visits fill was first known


@checked_methods
class Histories:
    """People's paths through states, as a reader returns them."""

    __slots__ = ("_ledger", "_notes", "_reading", "_rebuild", "_records")

    def __init__(
        self,
        records: Records,
        notes: list[Note],
        reading: list[tuple[str, str]],
        ledger: Sequence[Entry] = (),
        rebuild: "Callable[[str, bool], Histories] | None" = None,
    ):
        self._records, self._notes, self._reading = records, tuple(notes), tuple(reading)
        self._ledger, self._rebuild = tuple(ledger), rebuild

    @property
    def notes(self) -> list[Note]:
        """Sentences on all that was set aside, merged or assumed. Each has its `rows`."""
        return list(self._notes)

    def ledger(self) -> pd.DataFrame:
        """What became of each sheet, row and column of the source. It holds no id and no cell.

        Returns
        -------
        DataFrame
            `source` is a file, sheet or DataFrame. `part` is "sheet" for the whole of it, "rows"
            for those that met one fate, or "column" for the one under `heading`. `used` says
            whether the part was used, and `reason` as what, or why not. `count` is its rows, or a
            column's filled cells; a source's "rows" add up to its "sheet". `where` has the first
            few row numbers.
        """
        return pd.DataFrame(self._ledger, columns=Entry._fields).rename(columns={"size": "count"})

    def to_frame(self) -> pd.DataFrame:
        """The histories as a new table, with the covariates.

        Returns
        -------
        DataFrame
            For panel data a row is a look: `id`, `time`, `state`. Otherwise it is a stay, or the
            part of one over which the covariates hold: `id`, `from_state`, `to_state` (empty
            where no move ends it), `start`, `stop`, `duration`. Dates become days from the
            first date.
        """
        records = self._records
        names = np.array([*records.labels, None], dtype=object)
        columns = {"id": records.ids[records.person]}
        if records.layout == "panel":
            columns |= {"time": records.start, "state": names[records.state]}
        else:
            columns |= {"from_state": names[records.state], "to_state": names[records.next_state]}
            columns |= {"start": records.start, "stop": records.stop}
            columns["duration"] = records.stop - records.start
        covariates = records.covariates.rename(columns={c: f"{c} (as read)" for c in columns})
        return pd.concat([pd.DataFrame(columns), covariates], axis=1).copy()

    def counts(self) -> pd.DataFrame:
        """How often each move was seen; in panel data, each pair of successive states.

        Returns
        -------
        DataFrame
            `from_state`, `to_state`, `count`.
        """
        records = self._records
        is_panel = records.layout == "panel"
        rows = np.flatnonzero(records.state != NO_STATE)
        if is_panel:
            paired = ~run_starts(records.person[rows])[1:]
            source, target = records.state[rows[:-1][paired]], records.state[rows[1:][paired]]
        else:
            source, target = records.state[records.moved()], records.next_state[records.moved()]
        names = np.array(records.labels, dtype=object)
        pair, count = np.unique(source * len(names) + target, return_counts=True)
        source, target = np.divmod(pair, len(names))
        return pd.DataFrame(
            {"from_state": names[source], "to_state": names[target], "count": count}
        )

    def describe(self) -> str:
        """How the source was understood: encoding, columns, dates, words, ledger and notes."""
        width = max(len(topic) for topic, _ in self._reading)
        lines = [repr(self), ""] + [f"{topic:<{width}}  {text}" for topic, text in self._reading]
        notes = [f"- {note}" for note in self._notes] or ["Nothing was set aside or merged."]
        return "\n".join([*lines, "", "Ledger", *ledger_lines(self._ledger), "", *notes])

    def __repr__(self) -> str:
        records = self._records
        people = counted(int(run_starts(records.person).sum()), "person", "people")
        is_panel = records.layout == "panel"
        size = (
            counted(len(records), "look") if is_panel else counted(len(records.stays()[0]), "stay")
        )
        who = f" of {people}" if "id" in records.headings else ""
        notes = counted(len(self._notes), "note")
        return f"Histories: {size}{who}; states {', '.join(records.labels)}; {notes}"


def records_of(data: Histories) -> Records:
    """The arrays behind some histories."""
    if not isinstance(data, Histories):
        raise DataError(
            f"Expected Histories, not {type(data).__name__}. Read the data first, with "
            "read_visits, read_sojourns, read_events or read_panel."
        )
    return data._records


def with_note(data: Histories, note: Note) -> Histories:
    """The same histories, with one more note ahead of the others."""
    return Histories(data._records, [note, *data._notes], list(data._reading), data._ledger)


def rebuilder_of(data: Histories) -> Callable[[str, bool], Histories] | None:
    """For a register, what gives its histories under a scheme, with its negatives or not."""
    return data._rebuild


def reading_of(data: Histories) -> tuple[tuple[str, str], ...]:
    """How the source was understood, as (topic, text) pairs."""
    return data._reading


def yes_or_no(column: pd.Series, argument: str) -> Array:
    """A column of marks as booleans. A blank is no."""
    codes, values = pd.factorize(column)
    words = [label(value).casefold() for value in values]
    yes, no = ("1", "true", "yes", "y", "ya"), ("0", "false", "no", "n", "tidak")
    for word in words:
        if word not in yes + no:
            raise DataError(
                f"{argument}= needs 1 or 0, or yes or no, but {quoted(column.name)} has "
                f"{quoted(word)}."
            )
    return np.array([word in yes for word in words] + [False])[codes]
