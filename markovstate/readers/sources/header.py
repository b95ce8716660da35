"""Finding a grid's row of headings, and the column for each role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ...errors import DataError, listing, quoted, unknown
from ...labels import SPECIES, find_heading, label
from .columns import tidy
from .grids import Grid
from .text import HEAD_ROWS
from .vocabulary import Vocabulary

# A 0/1 column for one species has that species as its role.
SPECIES_FLAGS = SPECIES[:-1]


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader looks for."""

    names: Mapping[str, Any]  # each role, and the heading that the user gave or None
    required: Sequence[Sequence[str]]  # one role out of each of these
    vocabulary: Vocabulary
    optional: Sequence[str] = ()  # roles that another table may fill, even where they are named

    def candidates(self, role: str, headings: Sequence[str]) -> list[str]:
        """The headings that fit a role, best first."""
        if self.names[role] is not None:
            found = find_heading(tidy(str(self.names[role])), headings)
            return [found] if found else []
        if role in SPECIES_FLAGS:
            return [heading for heading in headings if self.vocabulary.result(heading) == role]
        ranks = [(self.vocabulary.rank(role, heading), heading) for heading in headings]
        return [heading for _, heading in sorted(pair for pair in ranks if pair[0] is not None)]

    def roles(self, headings: Sequence[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        for role in sorted(self.names, key=lambda role: self.names[role] is None):
            free = [h for h in self.candidates(role, headings) if h not in found.values()]
            if free:
                found[role] = free[0]
        return found

    def score(self, row: Sequence[Any]) -> int:
        return len(self.roles([cell for cell in map(tidy, row[:300]) if isinstance(cell, str)]))

    def lacking(self, headings: Sequence[str]) -> str | None:
        """What these headings lack, as a message."""
        found = self.roles(headings)
        for role, name in self.names.items():
            if name is not None and role not in found and role not in self.optional:
                if self.candidates(role, headings):
                    return (
                        f"The column {quoted(name)} cannot be the {role} too. Give each role its "
                        "own column."
                    )
                return unknown("column", name, headings)
        for choices in self.required:
            if not found.keys() & set(choices):
                shown = listing(map(quoted, headings), most=15) or "none"
                return (
                    f"No column was recognised as the {choices[0]}. Name it with {choices[0]}=. "
                    f"The headings are {shown}."
                )
        return None


def header_of(grid: Grid, wanted: Wanted) -> tuple[list[str], int]:
    """The headings, empty where there is none, and the position of the first row of data."""
    if grid.headings:
        return [tidy(heading) or "" for heading in grid.headings], 0
    rows = [
        ["" if column.cell(row) is None else label(column.cell(row)) for column in grid.columns]
        for row in range(min(HEAD_ROWS, len(grid.numbers)))
    ]
    options = [(row, number + 1) for number, row in enumerate(rows)]
    for number, (upper, lower) in enumerate(pairwise(rows)):
        if any(lower) and not re.search(r"\d", "".join(lower)) and sum(map(bool, upper)) > 1:
            options.append((_merged(upper, lower, wanted), number + 2))

    def merit(option: tuple[list[str], int]) -> tuple[bool, int, int]:
        named = [heading for heading in option[0] if heading]
        return wanted.lacking(named) is None, wanted.score(named), min(len(named), 2)

    headings, first = max(options, key=merit, default=([], 0))
    if first < len(rows) and _is_units_row(rows[first], wanted.vocabulary):
        first += 1
    return headings, first


def _merged(upper: list[str], lower: list[str], wanted: Wanted) -> list[str]:
    """One row of headings from two, as where "Result" spans "Pf" and "Pv"."""
    return [
        next(
            (text for text in (f"{above} {below}".strip(), below) if wanted.score([text])),
            above or below,
        )
        for above, below in zip(upper, lower, strict=True)
    ]


def _is_units_row(row: list[str], vocabulary: Vocabulary) -> bool:
    def is_unit(cell: str) -> bool:
        shape = re.fullmatch(r"[(\[]\D*[)\]]|[dmy]{2,4}([-/.][dmy]{2,4}){2}", cell, re.IGNORECASE)
        return bool(shape) or cell.casefold() in vocabulary.age_units

    return any(row) and all(is_unit(cell) for cell in row if cell)


def distinct_headings(headings: list[str], wanted: Wanted, name: str) -> list[str]:
    """Number repeated headings. One that the reader needs may not repeat."""
    needed, result = set(wanted.roles([h for h in headings if h]).values()), []
    for position, heading in enumerate(headings):
        repeats = headings[:position].count(heading)
        if repeats and heading in needed:
            raise DataError(f"{name} has two columns headed {quoted(heading)}. Rename one of them.")
        result.append(f"{heading} ({repeats + 1})" if repeats and heading else heading)
    return result
