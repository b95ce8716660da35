"""Questions as values, and the tables that answer them."""

import html
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array

# The scale on which limits are symmetric. A DIFFERENCE is PLAIN, kept within -1 and 1.
PLAIN, LOG, LOGIT, DIFFERENCE = range(4)


@dataclass(frozen=True)
class Question:
    """`compute` maps generators (..., periods, S, S) to (..., keys, 2).

    The last axis holds a value and its companion: for a probability its complement, which
    1 - p would give badly near 1; for a ratio its denominator; otherwise 1.
    """

    keys: pd.DataFrame
    compute: Callable[[Array], Array]
    scale: Array | int
    notes: tuple[str, ...] = ()
    over_time: bool = True


def paired(values: Array, companion: Array | float = 1.0) -> Array:
    return np.stack(np.broadcast_arrays(values, companion), axis=-1)


def complements(probabilities: Array) -> Array:
    """1 - p along the last axis, as the sum of the other entries."""
    return probabilities @ (1 - np.eye(probabilities.shape[-1]))


def natural(pairs: Array, scale: Array | int) -> Array:
    """The values that some pairs stand for."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        value, companion = pairs[..., 0], pairs[..., 1]
        return value / np.where(scale == LOGIT, value + companion, companion)


class Answer(pd.DataFrame):
    """A DataFrame that prints its `attrs["notes"]` beneath itself."""

    @property
    def _constructor(self) -> type:
        """So that a selection of rows keeps its notes."""
        return Answer

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Note: {note}", 88) for note in self.attrs.get("notes", [])]
        with pd.option_context("display.max_columns", None, "display.width", 120):
            return "\n".join([super().__repr__(), *notes])  # pandas would hide the estimates

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>Note: {html.escape(n)}</p>" for n in self.attrs.get("notes", []))
        return (super()._repr_html_() or "") + notes


def answer(table: pd.DataFrame, notes: Iterable[str] = ()) -> pd.DataFrame:
    result = Answer(table.reset_index(drop=True))
    result.attrs["notes"] = list(dict.fromkeys(str(note) for note in notes if note))
    return result
