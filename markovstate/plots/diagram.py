"""The state diagram."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from ..arrays import Array
from ..controls import Controls
from ..hints import At, Moment
from ..keywords import checked_keywords
from ..labels import Move
from ..questions.asking import Questions
from ..tables import figure
from .curves import changes_in_a_stay, whose
from .style import Place, by_labels, colour, panels, plain

_SHARES = np.linspace(0.2, 0.8, 25)


@checked_keywords
def diagram(
    model: Questions,
    *,
    ax: Place = None,
    control: Controls = None,
    since: Moment | None = None,
    elapsed: float | None = None,
    at: At | None = None,
    average: bool = False,
    level: float = 0.95,
) -> Figure:
    """The states, and an arrow with its intensity for each move. Each group gets a panel.

    Parameters
    ----------
    model : Fit or Model
    ax : Axes or list of them, optional
    control, since, elapsed, at, average, level
        Passed to `intensities`. With breaks, `since` chooses the period. Where rates change during
        a stay and there is no `elapsed`, an arrow has the chance that its move is the next.

    Returns
    -------
    Figure
    """
    is_chance = elapsed is None and changes_in_a_stay(model, at)
    question = model.next_state if is_chance else model.intensities
    ask = partial(question, control=control, elapsed=elapsed, at=at, average=average, level=level)
    table = ask(since=since)
    table = ask(since=0) if "period" in table and since is None else table
    what = "chance of each next move" if is_chance else f"rates{whose(model)} per {model.unit}"
    what += f" at {figure(elapsed)} elapsed" if isinstance(elapsed, Real) else ""
    groups = list(by_labels(table, ["from_state"]))
    side = 3.2 + 0.5 * len(model.states)
    picture, axes = panels(ax, len(groups), size=(side + 0.6, side - 0.7))
    for own, (name, rows) in zip(axes, groups, strict=True):
        moves = zip(rows["from_state"], rows["to_state"], rows["estimate"], strict=True)
        draw_states(own, model.states, {(a, b): figure(rate, 3) for a, b, rate in moves})
        own.set_title(plain(f"{name}: {what}" if name else what[0].upper() + what[1:]), fontsize=11)
    return picture


def draw_states(axes: Axes, states: Sequence[str], arrows: Mapping[Move, str]) -> None:
    """States on a circle, clockwise from the upper left. A filled state is never left."""
    angles = np.pi / 2 + np.pi / len(states) - 2 * np.pi * np.arange(len(states)) / len(states)
    places = dict(zip(states, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    boxes = {}
    for state, place in places.items():
        fill = "white" if any(move[0] == state for move in arrows) else "#DCEBF5"
        box = {
            "boxstyle": "round,pad=0.6",
            "facecolor": fill,
            "edgecolor": colour(0),
            "linewidth": 1.5,
        }
        boxes[state] = axes.text(
            place[0],
            place[1],
            plain(state),
            ha="center",
            va="center",
            fontsize=12,
            bbox=box,
            zorder=4,
        )
    bends = {move: 0.17 * (move[::-1] in arrows) for move in arrows}
    paths = {move: _arc(places[move[0]], places[move[1]], bend) for move, bend in bends.items()}
    labelled = [np.full(2, 9.0)]
    for move, text in arrows.items():
        ends: dict[str, Any] = {
            "patchA": boxes[move[0]].get_bbox_patch(),
            "patchB": boxes[move[1]].get_bbox_patch(),
        }
        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={bends[move]}",
            "mutation_scale": 15,
            "color": "0.3",
        }
        axes.add_patch(
            FancyArrowPatch(
                tuple(places[move[0]]),
                tuple(places[move[1]]),
                shrinkA=3,
                shrinkB=3,
                zorder=5,
                **ends,
                **style,
            )
        )
        # A label goes where it is clearest of the other arrows and labels, and else mid-way.
        others = np.vstack([*labelled, *(path for each, path in paths.items() if each != move)])
        room = np.minimum(
            _gaps(paths[move], others), _gaps(paths[move], np.array(labelled)) / 2
        ).clip(max=0.13)
        labelled.append(paths[move][np.argmax(room - 0.3 * np.abs(_SHARES - 0.5) ** 2)])
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        x, y = labelled[-1]
        axes.text(x, y, text, ha="center", va="center", fontsize=9.5, bbox=backing, zorder=6)
    corners = np.array(list(places.values()))
    axes.set(xlim=(corners[:, 0].min() - 0.4, corners[:, 0].max() + 0.4), aspect="equal")
    axes.set_ylim(corners[:, 1].min() - 0.3, corners[:, 1].max() + 0.3)
    axes.set_axis_off()


def _arc(start: Array, end: Array, bend: float) -> Array:
    """Points along the middle of an arrow."""
    along, share = end - start, _SHARES[:, None]
    return start + share * along + 2 * share * (1 - share) * bend * np.array([along[1], -along[0]])


def _gaps(points: Array, others: Array) -> Array:
    """How far each point is from the nearest other. Labels are wider than they are tall."""
    return np.linalg.norm((points[:, None] - others) * [0.6, 1], axis=-1).min(axis=1)
