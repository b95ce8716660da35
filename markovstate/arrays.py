"""Small array helpers shared by every layer."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Array = NDArray[Any]
ROUNDING = 1e-12  # times that differ by less than this share of the largest one are tied


def distinct(*columns: Array) -> tuple[Array, Array]:
    """Number the distinct rows of some columns, in order of appearance.

    Returns each row's number, and the position of one row for each number.
    """
    key = np.zeros(len(columns[0]), dtype=np.int64)
    size = 1
    for column in columns:
        if len(columns) > 1 and column.dtype.kind in "biuf" and (column == column[:1]).all():
            continue
        codes, values = pd.factorize(column, use_na_sentinel=False)
        if size * len(values) >= 2**62:
            key, seen = pd.factorize(key)
            size = len(seen)
        key = key * len(values) + codes
        size *= len(values)
    numbers, seen = pd.factorize(key)
    example = np.empty(len(seen), dtype=np.intp)
    example[numbers[::-1]] = np.arange(len(numbers))[::-1]
    return numbers, example


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """`distinct` for a matrix, which may have no columns."""
    return distinct(np.zeros(len(matrix), dtype=np.int8), *matrix.T)


def run_starts(*columns: Array) -> Array:
    """True at each row that differs from the row before it."""
    starts = np.zeros(len(columns[0]), dtype=bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def following(values: Array, last: Any) -> Array:
    """Each row's successor, and `last` for the final row."""
    return np.append(values[1:], last)[: len(values)]


def preceding(values: Array, first: Any) -> Array:
    """Each row's predecessor, and `first` for the first row."""
    return np.concatenate([[first], values[:-1]])[: len(values)]


def latest(marked: Array) -> Array:
    """The position of the latest marked row at or before each row, or -1."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))


def upcoming(marked: Array) -> Array:
    """The position of the first marked row at or after each row, or the number of rows."""
    return len(marked) - 1 - latest(marked[::-1])[::-1]


def sum_by(group: Array, values: Array, size: int) -> Array:
    """Sum the rows of a matrix within groups: (n, k) to (size, k)."""
    sums = np.zeros((size, values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = np.bincount(group, values[:, column], size)
    return sums
