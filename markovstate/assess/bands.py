"""Sorting a column's values into a few groups, for the checks of fit."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Array
from ..preparation.selection import categories

FEW_VALUES = 5  # a number with no more values than this is a category


class Bands(NamedTuple):
    """Numbers up to each of some `cuts`, and above the last."""

    cuts: Array
    names: tuple[str, ...]

    @classmethod
    def of(
        cls, values: Array, weights: Array, count: int, write: Callable[[float], str] | None = None
    ) -> Self:
        """Up to `count` bands of about one size. Values that differ by rounding stay together."""
        order = np.argsort(values)
        order = order[np.isfinite(values[order])]
        values, total = values[order], np.cumsum(weights[order])
        slack = 1e-9 * np.abs(values).max(initial=0)
        tops = values[:-1][np.diff(values) > slack]
        if not len(tops):
            return cls(np.empty(0), ("all",))
        shares = (total[np.searchsorted(values, tops, side="right") - 1] / total[-1]).round(9)
        tops = np.unique([tops[np.abs(shares - k / count).argmin()] for k in range(1, count)])
        edges = [write(top) for top in tops] if write else _written(tops)
        middle = [f"{low} to {high}" for low, high in itertools.pairwise(edges)]
        return cls(tops + slack, (f"up to {edges[0]}", *middle, f"over {edges[-1]}"))

    def numbers(self, values: Array | pd.Series) -> Array:
        """Each value's band; a blank comes after them all."""
        values = np.asarray(values, dtype=float)
        return np.where(np.isnan(values), len(self.names), np.searchsorted(self.cuts, values))


class Kinds(NamedTuple):
    """Categories, as the data have them."""

    names: tuple[Any, ...]

    def numbers(self, values: Array | pd.Series) -> Array:
        """Each value's category; a blank comes after them all."""
        codes, seen = categories(pd.Series(values))
        known = pd.Index(self.names).get_indexer(seen)
        return np.append(known, -1)[codes] % (len(self.names) + 1)


def grouping_of(column: pd.Series, weights: Array, count: int) -> Bands | Kinds:
    """A column's own categories, or `count` bands where it is a number with many values."""
    codes, values = categories(column)
    seen = [values[code] for code in np.unique(codes[codes >= 0])]
    if pd.api.types.is_numeric_dtype(column) and len(seen) > FEW_VALUES:
        return Bands.of(column.to_numpy(dtype=float), weights, count)
    return Kinds(tuple(seen))


def _written(numbers: Array) -> list[str]:
    """With the fewest digits, from three, that tell them apart."""
    for digits in range(3, 17):
        texts = [
            np.format_float_positional(
                each, max(digits, len(f"{abs(each):.0f}")), False, False, "-"
            )
            for each in numbers
        ]
        if len(set(texts)) == len(texts):
            break
    return texts
