"""Bases: the columns in which the log of a curve over time is linear."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

YEAR = 365.25  # days
HARMONICS = 8
LARGEST_LOG = 200.0  # keeps a wild trial step, or a far extrapolation, finite


@dataclass(frozen=True, eq=False)
class Basis:
    """`kinks` are where a curve may turn sharply, and `step` a stretch over which it is tame.

    The coefficients of a penalised basis have independent normal priors with one variance.
    """

    on_stay = True  # the clock is time in the state, not the study's
    is_penalised = False
    is_asked_about = True

    @property
    def names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def kinks(self) -> Array:
        return np.empty(0)

    @property
    def step(self) -> float:
        return np.inf

    def columns(self, time: Array) -> Array:
        """(..., names)."""
        raise NotImplementedError

    def as_read(self) -> tuple[Array, Array]:
        """The matrix to the coefficients that users read, and each one's share in the baseline."""
        return np.eye(len(self.names)), np.zeros(len(self.names))

    def curve(self, coefficients: Array, time: Array) -> Array:
        """(..., T), for coefficients (T, names)."""
        return np.exp(np.minimum(self.columns(time) @ coefficients.T, LARGEST_LOG))

    def integral(self, coefficients: Array, edges: Array) -> Array:
        """(panels, T), between successive edges, which include the kinks."""
        width = np.diff(edges)[:, None]
        nodes = edges[:-1, None] + width * (0.5 + np.array([-0.5, 0.5]) / np.sqrt(3))
        return self.curve(coefficients, nodes).mean(axis=1) * width


@dataclass(frozen=True, eq=False)
class Weibull(Basis):
    """The coefficient is the shape less 1."""

    typical: float

    @property
    def names(self) -> tuple[str, ...]:
        return ("log(elapsed)",)

    def columns(self, time: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(time / self.typical)[..., None]

    def as_read(self) -> tuple[Array, Array]:
        return np.eye(1), np.array([-np.log(self.typical)])

    def curve(self, coefficients: Array, time: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return (time[..., None] / self.typical) ** coefficients[:, 0]

    def integral(self, coefficients: Array, edges: Array) -> Array:
        shape, logs = np.maximum(coefficients[:, 0] + 1, 1e-3), self.columns(edges)
        with np.errstate(invalid="ignore"):
            share = -np.expm1(-shape * np.nan_to_num(np.diff(logs, axis=0), posinf=np.inf))
        return np.exp(np.minimum(shape * logs[1:], LARGEST_LOG)) * share * self.typical / shape


@dataclass(frozen=True, eq=False)
class Pieces(Basis):
    """Constant up to and at each cut.

    Users read contrasts with the first piece. That may have no moves, so the coefficients are
    contrasts with the `busiest`, whose place the first piece takes.
    """

    cuts: Array
    last: int  # the last piece that any stay reached, which goes on for ever
    busiest: int = 0

    @property
    def spans(self) -> list[str]:
        cuts = [f"{cut:.12g}" for cut in self.cuts]
        middle = [f"{start} to {stop}" for start, stop in pairwise(cuts)]
        return [f"0 to {cuts[0]}", *middle, f"after {cuts[-1]}"]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"elapsed[T.{span}]" for span in self.spans[1:])

    @property
    def kinks(self) -> Array:
        return self.cuts

    def columns(self, time: Array) -> Array:
        piece = np.searchsorted(self.cuts * (1 + 1e-10), time)  # stop - start rounds
        return self._by_piece[np.minimum(piece, self.last)]

    def as_read(self) -> tuple[Array, Array]:
        return self._by_piece[1:] - self._by_piece[0], self._by_piece[0]

    @property
    def _by_piece(self) -> Array:
        rows = np.eye(len(self.cuts) + 1)[:, 1:]
        rows[[0, self.busiest]] = rows[[self.busiest, 0]]
        return rows


@dataclass(frozen=True, eq=False)
class Phases(Basis):
    """A stay passes unseen through phases in order, as in a Coxian distribution.

    All but the last have these mean `lengths`, if no move cuts them short. A coefficient is the
    step in the log rate from one phase to the next. The hazard at an age blends the phases of those
    still there, which depends on every move out of the state. So `Hazards` finds it, and the curve
    here is 1.
    """

    lengths: Array
    is_penalised = True

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"stays[{k + 1}]" for k in range(len(self.lengths)))

    @property
    def heights(self) -> Array:
        """(phases, names): the log of each phase's factor."""
        steps = np.tri(len(self.lengths) + 1, len(self.lengths), -1)
        return steps - steps.mean(axis=0)

    def columns(self, time: Array) -> Array:
        """For someone whose phases have their mean lengths."""
        return self.heights[np.searchsorted(np.cumsum(self.lengths), time)]

    def curve(self, coefficients: Array, time: Array) -> Array:
        return np.ones((*time.shape, len(coefficients)))

    def factors(self, coefficients: Array) -> Array:
        """(T, phases)."""
        return np.exp(np.minimum(coefficients @ self.heights.T, LARGEST_LOG))


@dataclass(frozen=True, eq=False)
class Entry(Basis):
    """The contrast of waits whose start nobody saw. No question is about those."""

    is_asked_about = False

    @property
    def names(self) -> tuple[str, ...]:
        return ("wait from entry",)

    def columns(self, time: Array) -> Array:
        return np.zeros((*time.shape, 1))


@dataclass(frozen=True, eq=False)
class Spline(Basis):
    """Cubic B-splines, level beyond the `knots`, with a penalty on first differences.

    A coefficient is the step from one B-spline's height to the next. With a `bend`, they are in
    log(1 + time / bend). Columns of zeros make up `size`, which every group shares.
    """

    knots: Array
    size: int
    bend: float | None = None
    is_penalised = True

    @property
    def on_stay(self) -> bool:  # type: ignore[override]
        return self.bend is not None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{'stays' if self.on_stay else 'trend'}[{k + 1}]" for k in range(self.size))

    @property
    def kinks(self) -> Array:
        return self.knots if self.on_stay else np.empty(0)

    @property
    def step(self) -> float:
        return np.inf if self.on_stay else float(np.diff(self.knots).min())

    def columns(self, time: Array) -> Array:
        return self._spline(self._warped(np.clip(time, self.knots[0], self.knots[-1])))

    def _warped(self, time: Array) -> Array:
        return time if self.bend is None else np.log1p(time / self.bend)

    @cached_property
    def _spline(self) -> "BSpline":
        from scipy.interpolate import BSpline

        knots, more = self._warped(self.knots), np.arange(1, 4)
        before = knots[0] - (knots[1] - knots[0]) * more[::-1]
        after = knots[-1] + (knots[-1] - knots[-2]) * more
        heights = np.tri(len(knots) + 2, self.size, -1)
        return BSpline(np.concatenate([before, knots, after]), heights - heights.mean(axis=0), 3)


@dataclass(frozen=True, eq=False)
class Linear(Basis):
    first: float
    last: float
    on_stay = False

    @property
    def names(self) -> tuple[str, ...]:
        return ("trend",)

    @property
    def step(self) -> float:
        return (self.last - self.first) / 12

    def columns(self, time: Array) -> Array:
        return ((time - self.first) / (self.last - self.first) * 2 - 1)[..., None]

    def as_read(self) -> tuple[Array, Array]:
        return np.array([[2 / (self.last - self.first)]]), self.columns(np.array(0.0))


@dataclass(frozen=True, eq=False)
class Season(Basis):
    """Harmonics of the year, scaled so that the penalty is on the second derivative."""

    new_year: float  # any time that is the start of a year
    on_stay = False
    is_penalised = True

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"season[{f} {k + 1}]" for f in ("cos", "sin") for k in range(HARMONICS))

    @property
    def step(self) -> float:
        return YEAR / (2 * HARMONICS)

    def columns(self, time: Array) -> Array:
        turn = np.exp(2j * np.pi / YEAR * (time - self.new_year))[..., None]
        waves = np.cumprod(np.repeat(turn, HARMONICS, axis=-1), axis=-1)
        waves /= np.arange(1, HARMONICS + 1) ** 2
        return np.concatenate([waves.real, waves.imag], axis=-1)
