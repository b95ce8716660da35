"""Notes on what was set aside, merged or assumed, and the rows that they point to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .arrays import Array
from .errors import counted, listing, warn


class Note(str):
    """A sentence. `rows` has the number of every row it concerns; the text shows a few.

    A note never holds a patient's id or an unread cell, so a report can print it.
    """

    rows: tuple[int, ...]

    def __new__(cls, text: str, rows: Sequence[int] = ()) -> Self:
        note = super().__new__(cls, text)
        note.rows = tuple(rows)
        return note


@dataclass(frozen=True, eq=False)
class Places:
    """Where each row of a table came from: its file or sheet, and its number there."""

    parts: tuple[str, ...]
    part: Array
    number: Array

    def name(self, rows: Any, most: int = 8) -> str:
        """Some rows as a user finds them: "rows 4, 9"."""
        rows = _ascending(rows)
        shown, phrases = rows[:most], []
        for part in np.unique(self.part[shown]):
            numbers = self.number[shown[self.part[shown] == part]]
            where = f" of {self.parts[part]}" if self.parts[part] else ""
            phrases.append(f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers)}{where}")
        more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
        return "; ".join(phrases) + more

    def note(self, what: str, rows: Array, *, loud: bool = False) -> list[Note]:
        """A note that counts and names these rows, or none where there are no rows."""
        rows = _ascending(rows)
        if not len(rows):
            return []
        text = f"{what}: {counted(len(rows), 'row')} ({self.name(rows)})."
        if loud:
            warn(text)
        return [Note(text, self.number[rows].tolist())]

    def __add__(self, other: "Places") -> "Places":
        return Places(
            self.parts + other.parts,
            np.concatenate([self.part, other.part + len(self.parts)]),
            np.concatenate([self.number, other.number]),
        )


def _ascending(rows: Any) -> Array:
    rows = np.asarray(rows)
    return rows if (np.diff(rows) > 0).all() else np.unique(rows)


def caution(text: str) -> Note:
    """A note that is also a warning."""
    warn(text)
    return Note(text)
