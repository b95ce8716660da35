"""What all figures share: axes, colours, and text that stays text."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..errors import ModelError
from ..tables import figure

# The Okabe-Ito colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = "osD^vPX*"


class Picture(Figure):
    """A Figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        return image(self, dpi=80)


Place = Axes | Iterable[Axes] | None


def image(picture: Figure, dpi: int = 150) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        picture.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def panels(
    ax: Place,
    count: int = 1,
    across: int = 2,
    size: tuple[float, float] = (6.4, 4.0),
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """The user's axes, or new ones."""
    if ax is not None:
        axes = list(np.ravel(np.array(ax)))
        if len(axes) != count:
            raise ModelError(
                f"This figure has {count} panels, so ax= needs a list of {count} axes."
            )
        return axes[0].figure, axes
    across = min(across, count)
    down, shrink = math.ceil(count / across), 1 if count == 1 else 0.75
    picture = Picture(
        (size[0] * across * shrink, size[1] * down * max(shrink, 0.85)), layout="constrained"
    )
    axes = list(picture.subplots(down, across, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return picture, axes[:count]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plain(text: object) -> str:
    """Users' text, safe from being read as mathematics or hidden from a legend."""
    shown = textwrap.shorten(figure(str(text)), 400, placeholder="...")
    return "\n".join(textwrap.wrap(shown, 48)[:3]).replace("$", r"\$").replace("->", "→")


def finish(axes: Axes, x: str, y: str, title: str = "", legend: bool = True) -> None:
    axes.set(xlabel=x, ylabel=y)
    if title:
        axes.set_title(plain(title), loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92", linewidth=0.8)
    axes.set_axisbelow(True)
    if legend and axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9, framealpha=0.85, edgecolor="none")


def banded(axes: Axes, x: ArrayLike, rows: pd.DataFrame, shade: str, **style: Any) -> None:
    """An answer's estimates as a line, within their limits if it has any."""
    axes.plot(x, rows["estimate"], color=shade, **style)
    if "lower" in rows:
        axes.fill_between(x, rows["lower"], rows["upper"], color=shade, alpha=0.15, linewidth=0)


def entry(*parts: object) -> str:
    """A legend's entry. matplotlib would drop one that starts with an underscore."""
    text = plain(", ".join(str(part) for part in parts if part != ""))
    return f" {text}" if text.startswith("_") else text


def time_axis(what: str, unit: str) -> str:
    return f"{what} ({plain(unit)}s)"


def _shown(value: object) -> str:
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else figure(value)


def by_labels(table: pd.DataFrame, first_key: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """An answer's rows for each group or person, with a name. The labels come before the keys."""
    stop = min(table.columns.get_loc(key) for key in first_key if key in table)
    labels = [name for name in table.columns[:stop] if name != "at"]
    if not labels:
        yield "", table
        return
    for values, rows in table.groupby(labels, sort=False, dropna=False, observed=True):
        is_plain = len(labels) == 1 and isinstance(values[0], str)
        named = [
            value if is_plain else f"{name} {_shown(value)}"
            for name, value in zip(labels, values, strict=True)
        ]
        yield ", ".join(named), rows
