"""A column as its distinct values, so that each is parsed once."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array

_INVISIBLE = dict.fromkeys(
    [0xAD, 0xFE0F, 0xFEFF, 0x2060, *range(0x200B, 0x2010), *range(0x202A, 0x202F)]
)

_PLAIN = bytes(range(32, 127)) + b"\n"
# A control character could drive a terminal, so it becomes its visible symbol.
_CONTROLS = {code: 0x2400 + code for code in range(32)} | dict.fromkeys(range(127, 160), 0xFFFD)


def tidy(cell: Any) -> Any:
    """Text in one Unicode form, with single spaces; None where it is empty."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_INVISIBLE)
    if "\x1b" in cell:
        cell = re.sub(r"\x1b\[[\d;]*m", "", cell)  # colours, pasted from a terminal
    cell = " ".join(cell.split())
    return (cell if cell.isprintable() else cell.translate(_CONTROLS)) or None


def objects(items: Sequence[Any]) -> Array:
    return np.fromiter(items, dtype=object, count=len(items))


@dataclass(frozen=True, eq=False)
class Column:
    """Row i holds `values[codes[i]]`, or nothing where its code is -1."""

    codes: Array
    values: Array
    ordered: bool = False  # the user chose the order of the values

    @classmethod
    def of(cls, cells: Any) -> "Column":
        cells = pd.Series(cells, copy=False, dtype=getattr(cells, "dtype", object))
        if isinstance(cells.dtype, pd.CategoricalDtype):
            values = cells.cat.categories.to_numpy(object)
            return (
                cls(cells.cat.codes.to_numpy(np.intp), values, True).mapped(tidy).take(slice(None))
            )
        try:
            codes, values = pd.factorize(cells)
        except TypeError:  # cells that hold lists
            codes, values = pd.factorize(cells.astype(str))
        if values.dtype.kind in "iufb":
            return cls(codes, values.to_numpy(getattr(values.dtype, "numpy_dtype", None)))
        return cls(codes, values.to_numpy(object)).tidied()

    @classmethod
    def stacked(cls, columns: Sequence["Column"]) -> "Column":
        if len(columns) == 1:
            return columns[0]
        offsets = np.cumsum([0, *(len(column.values) for column in columns)])
        codes = [np.where(c.blank, -1, c.codes + offsets[i]) for i, c in enumerate(columns)]
        values = np.concatenate([column.values.astype(object) for column in columns])
        return cls(np.concatenate(codes), values).recoded(values)

    @property
    def blank(self) -> Array:
        return self.codes < 0

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype != object

    @cached_property
    def _lines(self) -> str | None:
        """The values as the lines of one text, so that a million ids take one search."""
        if self.is_numeric:
            return None
        try:
            lines = "\n".join(self.values.tolist()) + "\n"
        except TypeError:
            return None
        return lines if lines.count("\n") == len(self.values) else None

    @property
    def is_text(self) -> bool:
        return self._lines is not None

    def matching(self, pattern: str) -> Array:
        """The rows whose text has this form."""
        if self._lines is not None and not re.search(f"\n(?:{pattern})\n", "\n" + self._lines):
            return np.zeros(len(self.codes), dtype=bool)
        return self.where(lambda text: bool(re.fullmatch(pattern, text)))

    def may_begin(self, words: Iterable[str]) -> bool:
        """False if no value starts with one of these words, in any case."""
        if self._lines is None:
            return not self.is_numeric
        folded, letters = self._folded
        return any(letters.issuperset(word) and f"\n{word}" in folded for word in words)

    def may_hold(self, letter: str) -> bool:
        return letter in self._lines if self._lines else not self.is_numeric

    @cached_property
    def _folded(self) -> tuple[str, set[str]]:
        folded = "\n" + (self._lines or "").casefold()
        if not folded.isascii():
            return folded, set(folded)
        return folded, {letter for letter in map(chr, range(128)) if letter in folded}

    def spread(self, parsed: Any, blank: Any) -> Array:
        """One result for each distinct value, as one for each row."""
        return np.append(np.asarray(parsed, dtype=np.asarray(blank).dtype), blank)[self.codes]

    def where(self, test: Callable[[str], bool]) -> Array:
        """The rows whose text passes a test."""
        if self.is_numeric:
            return np.zeros(len(self.codes), dtype=bool)
        return self.spread([isinstance(v, str) and test(v) for v in self.values], False)

    def recoded(self, values: Array) -> "Column":
        """With each value replaced. Equal ones merge, and None is blank."""
        codes, distinct = pd.factorize(values)
        return replace(self, codes=self.spread(codes, -1), values=distinct)

    def mapped(self, change: Callable[[Any], Any]) -> "Column":
        values = list(map(change, self.values))
        return self if values == self.values.tolist() else self.recoded(objects(values))

    def tidied(self) -> "Column":
        lines = self._lines or ""
        if not lines or not lines.isascii() or lines.encode().translate(None, _PLAIN):
            return self.mapped(tidy)
        if " " in lines and (lines[0] == " " or any(s in lines for s in ("  ", " \n", "\n "))):
            return self.mapped(tidy)
        has_empty = lines[0] == "\n" or "\n\n" in lines
        return self.blanked(self.spread(self.values == "", False)) if has_empty else self

    def blanked(self, rows: Array) -> "Column":
        return replace(self, codes=np.where(rows, -1, self.codes)).take(slice(None))

    def counts(self, rows: Array) -> Array:
        """How often each value stands in these rows."""
        return np.bincount(self.codes[rows] + 1, minlength=len(self.values) + 1)[1:]

    def without(self, words: set[str]) -> "Column":
        if not self.may_begin(f"{word}\n" for word in words):
            return self
        return self.mapped(lambda v: None if isinstance(v, str) and v.casefold() in words else v)

    def take(self, rows: Any) -> "Column":
        """Some rows, and only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes + 1, minlength=len(self.values) + 1)[1:] > 0
        if used.all():
            return replace(self, codes=codes)
        renumbered = np.append(np.cumsum(used) - 1, -1)
        return replace(self, codes=renumbered[codes], values=self.values[used])

    def cell(self, row: int) -> Any:
        return None if self.codes[row] < 0 else self.values[self.codes[row]]
