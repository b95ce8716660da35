"""A question as a value, and the scales of its answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from ..controls import Control, Controls
from ..hints import At, Moments, Times
from ..processes.subjects import Subjects

# The scale on which limits are symmetric. A DIFFERENCE is PLAIN, kept within -1 and 1, and a
# TOTAL is on the LOG scale, but cannot be infinite.
PLAIN, LOG, LOGIT, DIFFERENCE, TOTAL = range(5)


@dataclass(frozen=True)
class Question:
    """`compute` maps subjects to (T, n, keys, 2).

    The last axis holds a value and its companion: for a probability its complement, which
    1 - p would give badly near 1; for a ratio its denominator; otherwise 1.
    """

    keys: pd.DataFrame
    compute: Callable[[Subjects], Array]
    scale: Array | int
    sources: Array  # the state that each key starts from
    horizon: float  # how far ahead it looks
    over_time: bool = True  # beyond one stay
    uses_shares: bool = False  # and so more than the intensities
    notes: tuple[str, ...] = ()
    controls: tuple[Control, ...] = ()
    since: Array | None = None
    elapsed: Array | None = None


class Asked(NamedTuple):
    """The keywords that every question takes."""

    control: Controls = None
    since: Moments | None = None
    elapsed: Times | None = None
    at: At | None = None
    versus: At | None = None
    average: bool = False
    level: float = 0.95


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
