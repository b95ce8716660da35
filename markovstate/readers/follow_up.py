"""From a register's visits, once read, to histories under a scheme."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Array, following, run_starts
from ..errors import DataError
from ..histories import WATCHED, Histories, Records, Register
from ..labels import APARASITAEMIC, CONFIRMED, SPECIES, UNDETECTED, find_heading, heading_key
from ..notes import Note
from . import schemes
from .people import People
from .sources.table import Table
from .values.ages import age_groups, has_bands
from .values.calendar import timestamp
from .values.readings import CLEAR

_RENAMED = 'age_group is made from the ages. The column of that name is "age_group (as read)".'


@dataclass(frozen=True, eq=False)
class FollowUp:
    """All of a register that holds under both schemes."""

    table: Table
    cohort: People
    ids: Array
    visits: schemes.Visits
    rows: Array  # of the visits, in the table
    covariates: pd.DataFrame  # by row of the table
    first_ages: Array | None  # by person
    aged_on: Array  # by person: the day on which an age was first given
    breaks: list[float]
    end: Array  # by person
    window: float
    aparasitaemic_at: str

    def histories(self, scheme: str, negatives: bool) -> Histories:
        table, roster = self.table.copy(), self.cohort.table.copy() if self.cohort.table else None
        visits, rows = (self.visits, self.rows) if negatives else self._positives(table)
        replace(self.cohort, table=roster).note_entries(table, visits, self.end, scheme)
        records = _whole_stays(self._records(table, visits, rows, scheme, negatives))
        if not any(heading_key(name) == "episodenumber" for name in records.covariates):
            is_confirmed = np.array(records.labels)[records.state] == CONFIRMED
            records.covariates["episode_number"] = schemes.episodes(records.person, is_confirmed)
        until = f"to {timestamp(self.end.max()):%Y-%m-%d} at the latest"
        table.reading.append(("Follow-up", f"{scheme} scheme, {self.window:g}-day window, {until}"))
        ledger = table.close("a visit") + (roster.close("a person") if roster else [])
        notes = table.notes + (roster.notes if roster else [])
        people = [("People", text) for _, text in (roster.reading if roster else [])]
        return Histories(records, notes, table.reading + people, ledger, self.histories)

    def _positives(self, table: Table) -> tuple[schemes.Visits, Array]:
        is_positive = self.visits.result != CLEAR
        if not is_positive.any():
            raise DataError("Every test is negative, so negatives=False leaves nothing to read.")
        table.account(self.rows[~is_positive], "a negative test, with negatives=False")
        table.notes += table.places.note(
            "With negatives=False, a negative test starts no follow-up, makes no state and cuts no "
            "wait",
            self.rows[~is_positive],
        )
        return schemes.Visits(*(each[is_positive] for each in self.visits)), self.rows[is_positive]

    def _records(
        self, table: Table, visits: schemes.Visits, rows: Array, scheme: str, negatives: bool
    ) -> Records:
        every, cohort, roster = self.visits, self.cohort, self.cohort.table
        dated_at = self.aparasitaemic_at if scheme == "timika" else "window"
        stays = schemes.stays_of(
            visits, cohort.entry, self.end, scheme, self.window, dated_at == "study_end"
        )
        # Before a first visit, the covariates are those of that visit.
        first_row = np.full(len(self.ids), -1)
        first_row[every.person[::-1]] = self.rows[::-1]
        row = np.where(stays.visit == schemes.NO_VISIT, first_row[stays.person], rows[stays.visit])
        own = _columns(self.covariates, row, cohort, stays, visits)
        tests = pd.DataFrame(
            {
                "date": (every.day * 86400).astype("datetime64[s]"),
                "result": pd.Categorical.from_codes(every.result + 1, ["negative", *SPECIES]),
            }
        )
        origin, first_day = stays.start.min(), np.full(len(self.ids), np.inf)
        first_day[every.person[::-1]] = every.day[::-1]
        derived = {*cohort.covariates, "species", "previous_species"}
        known_from = dict.fromkeys(set(own) - derived, first_day - origin)
        if self.first_ages is not None:
            known_from |= dict.fromkeys(("age", "age_group"), self.aged_on - origin)
            groups = age_groups(self.first_ages, self.breaks)
            if "age_group" in own:
                own["age_group (as read)"] = own["age_group"]
                table.notes.append(Note(_RENAMED))
            own["age_group"], tests["age_group"] = groups[stays.person], groups[every.person]
            if not has_bands(table) and not has_bands(roster):
                first = pd.Series(self.first_ages[stays.person])
                own["age"] = own["age"].fillna(first) if "age" in own else first
        patients = int(run_starts(every.person).sum())
        return Records(
            person=stays.person,
            start=stays.start - origin,
            stop=stays.stop - origin,
            state=stays.state,
            next_state=stays.next_state,
            watch=np.full(len(row), WATCHED),
            row=np.where(row < 0, len(table.kept) + cohort.row[stays.person], row),
            covariates=own,
            ids=self.ids,
            labels=(UNDETECTED, CONFIRMED, APARASITAEMIC),
            places=table.places + roster.places if roster else table.places,
            headings=table.roles,
            layout="visits",
            dated=True,
            origin=timestamp(origin),
            register=Register(
                scheme, self.window, dated_at, tests, patients, negatives, known_from
            ),
        )


def _columns(
    covariates: pd.DataFrame,
    row: Array,
    cohort: People,
    stays: schemes.Stays,
    visits: schemes.Visits,
) -> pd.DataFrame:
    """The covariates of each row of the stays. The table of people has the last word."""
    own = covariates.reindex(row).reset_index(drop=True)
    for name, values in cohort.covariates.items():
        values = values.reindex(cohort.row[stays.person]).reset_index(drop=True)
        if twin := find_heading(name, own.columns):
            own[f"{twin} (at visits)"] = own.pop(twin)
        own[name] = values
    own["species"] = pd.Categorical.from_codes(stays.species, SPECIES)
    previous = schemes.previous_species(visits, stays)
    own["previous_species"] = pd.Categorical.from_codes(previous, [*SPECIES, "none"])
    return own


def _whole_stays(records: Records) -> Records:
    """Join the rows of a stay where no covariate changes, and drop a state that nobody is in."""
    codes = [
        pd.factorize(c)[0] if c.dtype != "category" else c.cat.codes.to_numpy()
        for _, c in records.covariates.items()
    ]
    first = run_starts(records.person, records.state, *codes)
    last = following(first, True)
    records = replace(
        records.take(np.flatnonzero(first)),
        stop=records.stop[last],
        next_state=records.next_state[last],
    )
    used = np.bincount(np.concatenate([records.state, records.next_state]) + 1, minlength=4)[1:] > 0
    renumbered = np.append(np.cumsum(used) - 1, -1)
    labels = tuple(name for name, is_used in zip(records.labels, used, strict=True) if is_used)
    return replace(
        records,
        state=renumbered[records.state],
        next_state=renumbered[records.next_state],
        labels=labels,
    )
