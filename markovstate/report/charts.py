"""Charts as shapes for inline SVG, whose text stays sharp, searchable and escaped."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

WIDTH, HEIGHT = 420, 236
LEFT, RIGHT, TOP, BOTTOM = 54, 398, 10, 212
MOST_LINES = 6  # the colours and dashes that the style sheet has


class Series(NamedTuple):
    """`form` is "line", "dots" or "bars". Only a line has a band."""

    name: str
    form: str
    style: int | str
    x: np.ndarray
    y: np.ndarray
    band: np.ndarray | None = None


class Shape(NamedTuple):
    form: str
    style: int | str
    path: str


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(float(f"{k * power:.1g}") for k in (1, 2, 5, 10) if k * power >= least * 0.9999)


@dataclass
class Chart:
    title: str  # of the vertical axis
    x_title: str
    x_ticks: Iterable[tuple[float, str]]
    x_range: tuple[float, float]
    shown: Callable[[float], str]
    ceiling: float = math.inf
    series: list[Series] = field(default_factory=list)

    def add(self, name: str, form: str, style: int | str, x: ArrayLike, y: ArrayLike) -> None:
        self.series.append(Series(name, form, style, np.asarray(x, float), np.asarray(y, float)))

    def add_curve(self, name: str, style: int, x: ArrayLike, rows: pd.DataFrame) -> None:
        """An answer's estimates, in the band of its limits."""
        self.add(name, "line", style, x, rows["estimate"])
        self.series[-1] = self.series[-1]._replace(band=rows[["lower", "upper"]].to_numpy(float))

    def y_values(self) -> np.ndarray:
        """A band may run off the top, so that one wide band does not flatten every line."""
        lines = _highest(each.y for each in self.series)
        bands = _highest(each.band for each in self.series if each.band is not None)
        top = min(max(lines, min(bands, 1.5 * lines)), self.ceiling) or min(1, self.ceiling)
        step = round_step(top / 5)
        if any(each.form == "bars" for each in self.series):
            step = max(step, 1)
        return step * np.arange(math.ceil(top / step - 1e-9) + 1)

    def drawing(self) -> dict[str, object]:
        """What the template needs, in the picture's own coordinates."""
        values = self.y_values()

        def across(x: ArrayLike) -> np.ndarray:
            return np.interp(np.asarray(x, float), self.x_range, (LEFT, RIGHT)).round(1)

        def up(y: ArrayLike) -> np.ndarray:
            return np.interp(np.asarray(y, float), (0, values[-1]), (BOTTOM, TOP)).round(1)

        bands, shapes = [], []
        for each in self.series:
            known = np.isfinite(each.y)
            x, y = across(each.x[known]), up(each.y[known])
            if not known.any():
                continue
            if each.band is not None and not np.isnan(each.band[known]).any():
                lower, upper = up(each.band[known].T)
                outline = _path("line", np.r_[x, x[::-1]], np.r_[lower, upper[::-1]])
                bands.append(Shape("band", each.style, outline + "Z"))
            shapes.append(Shape(each.form, each.style, _path(each.form, x, y)))
        return {
            "box": (WIDTH, HEIGHT, LEFT, RIGHT, BOTTOM),
            "x_ticks": [(across(x), text) for x, text in self.x_ticks],
            "y_ticks": [(up(y), self.shown(y)) for y in values],
            "shapes": bands + shapes,
            "legend": [each for each in self.series if each.name],
        }


def _highest(arrays: Iterable[np.ndarray]) -> float:
    return max((float(each[np.isfinite(each)].max(initial=0)) for each in arrays), default=0)


def _path(form: str, x: np.ndarray, y: np.ndarray) -> str:
    points = list(zip(x, y, strict=True))
    if form == "dots":
        return "".join(f"M{a:g} {b:g}h0" for a, b in points)
    if form == "bars":
        width = 0.8 * (RIGHT - LEFT) / len(x)
        return "".join(
            f"M{a - width / 2:.1f} {BOTTOM}V{b:g}h{width:.1f}V{BOTTOM}Z" for a, b in points
        )
    return "M" + "L".join(f"{a:g} {b:g}" for a, b in points)
