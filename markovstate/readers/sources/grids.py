"""A grid of cells, which is what every format is read into, and the limits on its size."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import DataError, quoted
from .columns import Column, objects, tidy

P = ParamSpec("P")
R = TypeVar("R")

MAX_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
# Cells are counted as the rows that hold anything, times the columns that do.
MAX_CELLS = 200_000_000
MAX_WORKBOOK_CELLS = 30_000_000
_SMALL, _SPARSEST = 1_000_000, 100  # past so many cells, at least one in so many must be filled


@dataclass(frozen=True, eq=False)
class Grid:
    """Empty rows and columns may be left out."""

    file: str
    kind: str
    columns: list[Column]
    numbers: Array  # of the rows, as the user sees them
    sheet: str | None = None
    headings: list[str] = field(default_factory=list)  # where the format keeps them apart
    positions: Sequence[int] = ()  # of the columns, from 1, where some are left out
    separator: str = ""
    code_page: str = ""  # where one had to be guessed
    hidden: bool = False
    hidden_rows: Sequence[int] = ()
    merged: dict[int, Array] = field(default_factory=dict)  # by column: filled from a cell above

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str, kind: str, *, from_file: bool = False) -> Self:
        index = frame.index
        is_numbered = index.dtype.kind in "iu" and index.is_unique and index.name is None
        numbers = index.to_numpy() if is_numbered else np.arange(len(frame))
        named = [level for level in index.names if level is not None and level not in frame.columns]
        frame = frame.reset_index(named) if named else frame
        columns = [Column.of(frame.iloc[:, i]) for i in range(frame.shape[1])]
        numbers = np.arange(len(frame)) + 1 if from_file else numbers
        return cls(name, kind, columns, numbers, headings=list(map(_heading, frame.columns)))

    @property
    def name(self) -> str:
        return self.file if self.sheet is None else f"sheet {quoted(self.sheet)} of {self.file}"

    @property
    def height(self) -> int:
        """The number of rows, the empty ones included."""
        return len(self.numbers) if self.headings else int(self.numbers.max(initial=0))

    def position(self, column: int) -> int:
        return self.positions[column] if len(self.positions) else column + 1

    def unmerged(self, ranges: Sequence[tuple[int, int, int]]) -> Self:
        """With each merged cell (first row, last row, column) repeated down the rows in use."""
        if not ranges or not self.columns:
            return self
        indices = {self.position(index): index for index in range(len(self.columns))}
        in_use = ~np.logical_and.reduce([column.blank for column in self.columns])
        merged: dict[int, Array] = defaultdict(lambda: np.zeros(len(in_use), dtype=bool))
        for top, bottom, position in ranges:
            first, end = np.searchsorted(self.numbers, [top, bottom + 1])
            if position in indices and end > first + 1 and self.numbers[first] == top:
                codes, below = self.columns[indices[position]].codes, slice(first + 1, end)
                rows = (codes[below] < 0) & in_use[below] & (codes[first] >= 0)
                codes[below][rows], merged[indices[position]][below] = codes[first], rows
        return replace(self, merged=dict(merged))


def _heading(heading: Any) -> str:
    if not isinstance(heading, tuple):
        return tidy(str(heading)) or ""
    levels = [str(level) for level in heading if not str(level).startswith("Unnamed: ")]
    return tidy(" ".join(dict.fromkeys(levels))) or ""


class FilledCells:
    """Cells gathered one by one, in memory that does not depend on how far apart they lie."""

    def __init__(self) -> None:
        self.count = 0
        self._columns: dict[int, tuple[array[int], array[int], dict[Any, int]]] = defaultdict(
            lambda: (array("q"), array("i"), {})
        )

    def add(self, row: int, column: int, value: Any) -> None:
        rows, codes, values = self._columns[column]
        rows.append(row)
        codes.append(values.setdefault(value, len(values)))
        self.count += 1

    def grid(self, name: str, kind: str, limit: int) -> Grid:
        positions, columns = sorted(self._columns), []
        numbers = np.empty(0, np.int64)
        for rows, _, _ in self._columns.values():
            numbers = np.union1d(numbers, rows)
        check_cells(len(numbers) * len(positions), name, limit, self.count)
        for position in positions:
            rows, codes, values = self._columns.pop(position)
            dense = np.full(len(numbers), -1)
            dense[np.searchsorted(numbers, rows)] = codes
            columns.append(Column(dense, objects(list(values))).tidied())
        return Grid(name, kind, columns, numbers, positions=positions)


def check_bytes(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name} is {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:,.0f} MB. Keep "
            "only the columns needed."
        )


def check_cells(size: int, name: str, limit: int, filled: int | None = None) -> None:
    if size > limit:
        raise DataError(
            f"{name} has more than the limit of {limit:,} cells, counted as rows in use times "
            "columns in use. Remove stray cells and unused columns."
        )
    if filled is not None and size > max(_SMALL, _SPARSEST * filled):
        raise DataError(
            f"{name} is past the limit of emptiness: fewer than 1 in {_SPARSEST} cells of its rows "
            "and columns are filled. Remove the stray cells beside the table."
        )


def check_memory(size: int) -> None:
    """Raise MemoryError now, as calamine and pyarrow would end the process. No page is touched."""
    np.empty(size, np.uint8)


def within_memory(read: Callable[P, R]) -> Callable[P, R]:
    """Make a reader refuse what it has no memory for, at whichever step that shows."""

    @wraps(read)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> R:
        with suppress(MemoryError):  # which frees what was read, before the error is made
            return read(*arguments, **keywords)
        raise DataError(
            "There is too little memory free to read this. Keep only the columns needed, or save a "
            "workbook as CSV."
        )

    return guarded


def is_sparse(size: int, filled: int) -> bool:
    """Whether a rectangle is too empty to be held whole."""
    return size > _SMALL + 3 * filled
