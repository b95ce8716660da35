"""Columns that say whether something happened."""

import numpy as np

from ...arrays import Array
from ...labels import label
from ..sources.table import Table
from ..sources.vocabulary import word_key
from .numbers import number

_YES = {"true", "t", "yes", "y", "ya", "sim", "si", "oui", "event"}
_NO = {"false", "f", "no", "n", "tidak", "nao", "non", "noevent"}


def _marks(table: Table, heading: str) -> Array:
    """1, 0, NaN for a blank, and -1 for anything else."""
    column, no = table.cleaned(heading), _NO | table.options.vocabulary.censored

    def mark(cell: object) -> float:
        size, word = number(label(cell).replace(",", ".")), word_key(cell)
        return size if size in (0, 1) else 1 if word in _YES else 0 if word in no else -1

    return column.spread(list(map(mark, column.values)), np.nan)


def are_marks(table: Table, heading: str) -> bool:
    marks = _marks(table, heading)[table.kept]
    return bool((marks >= 0).any() and not (marks < 0).any())


def read_marks(
    table: Table, heading: str, *, strict: bool = True, needed: Array | None = None
) -> Array:
    """Whether each row says yes. `strict` refuses a blank, on the rows `needed` if given."""
    marks = _marks(table, heading)
    if strict:
        unread = (marks < 0) | (np.isnan(marks) & (True if needed is None else needed))
        table.unreadable(
            heading, unread, "1 or 0", "1 means that it happened, and 0 that it did not."
        )
    return marks == 1
