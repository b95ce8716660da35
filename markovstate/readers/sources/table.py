"""The one table that a reader works on, with a record of what became of its rows and columns."""

import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...arrays import Array
from ...errors import DataError, counted, listing, quoted
from ...labels import label
from ...ledger import Entry, spans
from ...notes import Note, Places, caution
from .columns import Column
from .options import Options

EMPTY = "empty"


@dataclass(frozen=True, eq=False)
class Sheet:
    """A file, sheet or DataFrame, as far as the table itself does not account for it."""

    name: str
    height: int
    empty: int  # of the rows that are not in the table
    reason: str
    rows: slice | None = None  # its rows in the table, or None where it was skipped
    outside: tuple[tuple[bool, str, Array], ...] = ()  # rows above the data: used, why, numbers
    columns: tuple[tuple[str, str, int], ...] = ()  # heading, its name in the table, filled cells


@dataclass(eq=False)
class Table:
    """Rows are never removed: `kept` marks those still in use."""

    columns: dict[str, Column]
    roles: dict[str, str]
    places: Places
    options: Options
    named: frozenset[str] = frozenset()  # the roles whose column the user chose
    semicolons: bool = False
    from_workbook: bool = False
    counts_from_1960: bool = False  # as Stata and SAS count days
    notes: list[Note] = field(default_factory=list)
    reading: list[tuple[str, str]] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    uses: dict[str, tuple[bool, str]] = field(default_factory=dict)  # of columns with no role
    # Covariates whose headings fit a role, but in another language than the other headings.
    withheld: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.places.number), dtype=bool)
        self._fate = np.zeros(len(self.kept), dtype=np.int16)
        self._fates: dict[tuple[bool, str], int] = {(True, ""): 0}
        self._lost = 0

    def copy(self) -> Self:
        """With an account of its own from here on."""
        twin = copy.copy(self)
        twin.notes, twin.reading = list(self.notes), list(self.reading)
        twin._fate, twin._fates = self._fate.copy(), dict(self._fates)
        return twin

    def cleaned(self, heading: str) -> Column:
        """A column in which dashes and words such as "n/a" are blank."""
        vocabulary = self.options.vocabulary
        return self.columns[heading].without(vocabulary.missing | vocabulary.dashes)

    def column(self, role: str) -> Column:
        return self.cleaned(self.roles[role])

    def unused(self) -> list[str]:
        """The headings that nothing has claimed."""
        return [h for h in self.columns if h not in self.roles.values() and h not in self.uses]

    def suspects(self) -> list[str]:
        """The unused headings that might yet play a role."""
        return self.options.vocabulary.open_to_roles(self.unused())

    def note(self, what: str, rows: Array, *, loud: bool = False) -> None:
        self.notes += self.places.note(what, np.flatnonzero(rows & self.kept), loud=loud)

    def account(self, rows: Array, reason: str, *, used: bool = False) -> None:
        """Enter rows, by mask or position, in the ledger."""
        self._fate[rows] = self._fates.setdefault((used, reason), len(self._fates))

    def count_once(self, positions: Array) -> None:
        self.notes += self.places.note("Exact repeats count once", positions)
        self.account(positions, "an exact repeat")

    def set_aside(self, why: str, rows: Array, *, lost: bool = True, loud: bool = False) -> None:
        """Rows are `lost` unless they were never data, as totals are not."""
        rows = rows & self.kept
        if not rows.any():
            return
        self.note(f"Set aside, {why}", rows, loud=loud)
        self.account(rows, why.partition(". ")[0].removeprefix("as "))
        self._lost += int(rows.sum()) * lost
        self.kept = self.kept & ~rows
        if not self.kept.any():
            raise DataError(f"No row is left to read. {' '.join(self.notes[-3:])}")

    def refuse(self, heading: str, rows: Array, problem: str, advice: str = "") -> None:
        """Stop at these rows, if there are any, and show the first few."""
        rows = np.flatnonzero(rows & self.kept)
        if not len(rows):
            return
        cells = [self.columns[heading].cell(row) for row in rows[:5]]
        shown = [
            f"{self.places.name([row])}: {'an empty cell' if c is None else quoted(label(c))}"
            for row, c in zip(rows, cells, strict=False)
        ]
        others = f" Likewise {listing(shown[1:], total=len(rows) - 1)}." if len(rows) > 1 else ""
        raise DataError(f"column {quoted(heading)}, {shown[0]} {problem}.{others} {advice}".strip())

    def unreadable(self, heading: str, rows: Array, what: str, advice: str = "") -> None:
        """Stop at rows that cannot be read or, if the user asked, set them aside."""
        if not self.options.skip_unreadable:
            ending = "Correct it, or skip such rows with skip_unreadable=True."
            self.refuse(heading, rows, f"is not {what}", f"{advice} {ending}".strip())
        self.set_aside(f"as column {quoted(heading)} is unreadable", rows)

    def close(self, row_use: str) -> list[Entry]:
        """The ledger, once all is read. Warns where much was lost."""
        total = self._lost + int(self.kept.sum())
        if self._lost > 2 + total / 10:
            text = (
                f"A large share of the rows was set aside: {self._lost:,} of "
                f"{counted(total, 'row')} ({self._lost / total:.0%}). The rest may not stand for "
                "them all. The ledger says why."
            )
            self.notes.append(caution(text))
        columns = ", ".join(f"{role} = {quoted(h)}" for role, h in self.roles.items())
        self.reading.insert(sum(s.rows is not None for s in self.sheets), ("Columns", columns))
        uses = {h: (True, f"the {role.replace('_', ' ')}") for role, h in self.roles.items()}
        uses |= self.uses
        return [entry for sheet in self.sheets for entry in self._entries(sheet, row_use, uses)]

    def _entries(
        self, sheet: Sheet, row_use: str, uses: dict[str, tuple[bool, str]]
    ) -> list[Entry]:
        name = sheet.name
        entries = [Entry(name, "sheet", "", sheet.rows is not None, sheet.reason, sheet.height)]
        groups = list(sheet.outside)
        if sheet.rows is not None:
            fate, numbers = self._fate[sheet.rows], self.places.number[sheet.rows]
            for (used, reason), code in self._fates.items():
                if reason != EMPTY:
                    groups.append((used, reason or row_use, numbers[fate == code]))
        entries += [
            Entry(name, "rows", "", used, reason, len(rows), spans(rows))
            for used, reason, rows in groups
            if len(rows)
        ]
        if empty := sheet.empty + (0 if sheet.rows is None else self._empty(sheet.rows)):
            entries.append(Entry(name, "rows", "", False, EMPTY, empty))
        for heading, own, filled in sheet.columns:
            used, reason = uses.get(own, (True, "a covariate"))
            entries.append(Entry(name, "column", heading, used, reason, filled))
        return entries

    def _empty(self, rows: slice) -> int:
        return int((self._fate[rows] == self._fates.get((False, EMPTY), -1)).sum())
