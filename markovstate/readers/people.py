"""The table of people that goes with a register."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, quoted, unknown
from ..notes import Note
from .schemes import Visits
from .sources.joining import read_table
from .sources.options import Sources
from .sources.roles import Wanted
from .sources.table import Table
from .values.ages import read_ages
from .values.calendar import timestamp
from .values.categories import one_row_each, read_covariates
from .values.dates import read_dates
from .values.doubts import settle_withheld

_ROLES = ("id", "entry", "exit", "age", "age_unit", "birth")


def read_people(source: Sources, register: Table, age: str | None) -> Table:
    """Its id column has the register's heading, or any that is recognised."""
    vocabulary = register.options.vocabulary
    is_romance = any(vocabulary.is_romance(*pair) for pair in register.roles.items())
    vocabulary.prefer("id", register.roles["id"])
    names = dict.fromkeys(_ROLES) | {"age": age}
    table = read_table(
        source,
        Wanted(names, [["id"]], vocabulary, ["age"], whole_with=None if is_romance else []),
        replace(register.options, sheets=None, fill_down=False),
    )
    settle_withheld(table)
    if age is not None and "age" not in table.roles | register.roles:
        raise DataError(unknown("column", age, [*register.columns, *table.columns]))
    parts = tuple(f"the people{', ' + part if part else ''}" for part in table.places.parts)
    table.places = replace(table.places, parts=parts)
    table.sheets = [replace(sheet, name=f"the people, {sheet.name}") for sheet in table.sheets]
    return table


@dataclass(frozen=True, eq=False)
class People:
    """Arrays by person, NaN where the table says nothing."""

    table: Table | None
    row: Array
    entry: Array
    exit: Array
    birth: Array
    age: Array | None
    covariates: pd.DataFrame  # by row of the table

    @classmethod
    def of(cls, table: Table | None, person: Array, count: int, breaks: list[float]) -> Self:
        row, nothing = np.full(count, -1), np.full(count, np.nan)
        if table is None:
            return cls(None, row, nothing, nothing, nothing, None, pd.DataFrame())
        days = {
            role: np.floor(d) for role, d in read_dates(table, "entry", "exit", "birth").items()
        }
        if "entry" in days and "exit" in days:
            early = days["exit"] < days["entry"]
            table.refuse(table.roles["exit"], early, "is before the entry", "Correct one of them.")
        ages, covariates = read_ages(table, days, "entry", breaks), read_covariates(table)
        whole = pd.concat(
            [covariates, pd.DataFrame(days | {"age": ages}, index=covariates.index)],
            axis=1,
            ignore_index=True,
        )
        rows = one_row_each(table, person, whole)
        row[person[rows]] = rows

        def by_person(values: Array | None) -> Array:
            return nothing if values is None else np.append(values, np.nan)[row]

        entry, exit, birth = (by_person(days.get(role)) for role in ("entry", "exit", "birth"))
        return cls(
            table, row, entry, exit, birth, None if ages is None else by_person(ages), covariates
        )

    def check_visits(self, register: Table, person: Array, day: Array, ids: Array) -> None:
        if self.table is None:
            return
        register.note(
            "Visits of patients who are not among the people, so followed from their first visit",
            self.row[person] < 0,
            loud=True,
        )
        early = register.kept & (day < self.entry[person])
        if early.any():
            who = person[early.argmax()]
            problem = (
                f"is before the entry of patient {quoted(ids[who])}, "
                f"{timestamp(self.entry[who]):%Y-%m-%d}"
            )
            advice = "Correct the date or the entry, or remove the visit."
            register.refuse(register.roles["date"], early, problem, advice)

    def note_entries(self, register: Table, visits: Visits, end: Array, scheme: str) -> None:
        """Say whose follow-up starts otherwise than at an entry, or not at all."""
        if self.table is None:
            if scheme == "recurrent":
                register.notes.append(
                    Note("With no table of people, follow-up starts at each patient's first visit.")
                )
            return
        visited = np.bincount(visits.person, minlength=len(end)) > 0
        if scheme == "timika":
            self._note(
                "Set aside, with no visit, as the timika scheme starts at a first visit", ~visited
            )
            return
        self._note(
            "With no entry date, so followed from the first visit", visited & np.isnan(self.entry)
        )
        self._note(
            "Set aside, with no visit and no time under follow-up", ~visited & ~(self.entry < end)
        )
        self._note(
            "With no exit date, so followed to the end of the study",
            np.isnan(self.exit) & ("exit" in self.table.roles),
        )

    def _note(self, what: str, people: Array) -> None:
        if self.table is not None:
            rows = self.row[people & (self.row >= 0)]
            self.table.notes += self.table.places.note(what, rows)
            if what.startswith("Set aside, "):
                self.table.account(rows, what.removeprefix("Set aside, "))

    def aged_on(self, visits: Visits, ages: Array | None) -> Array:
        """The day on which each person's age was first known, if only a visit gives it."""
        day = np.full(len(self.row), -np.inf)
        if ages is not None:
            known = np.flatnonzero(ages >= 0)[::-1]
            day[visits.person[known]] = visits.day[known]
        is_listed = ~np.isnan(self.birth) | (False if self.age is None else ~np.isnan(self.age))
        return np.where(is_listed, -np.inf, day)

    def first_ages(self, visits: Visits, ages: Array | None) -> Array | None:
        """Each person's age at the first record that has one; None where there are no ages."""
        first = np.full(len(self.row), np.nan)
        at_visits = (visits.day - self.birth[visits.person] + 0.5) / 365.25
        if ages is not None:
            at_visits = np.where(np.isnan(ages), at_visits, ages)
        known = np.flatnonzero(at_visits >= 0)[::-1]
        first[visits.person[known]] = at_visits[known]
        if self.age is not None:
            first = np.where(np.isnan(self.age), first, self.age)
        return None if np.isnan(first).all() else first
