"""Figures of a transmission model. Each takes `ax=` and returns the Figure."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import one_of
from ..hazards.structure import checked_times
from ..keywords import checked_keywords
from ..labels import as_list
from ..plots.style import DASHES, colour, entry, finish, panels, plain, time_axis
from .compartments import Compartments, Name, Numbers


@checked_keywords
def plot_trajectories(
    model: Compartments,
    times: Numbers,
    parameter: Name | None = None,
    values: Numbers | None = None,
    *,
    compartments: Name | Iterable[Name] | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """A panel for each compartment, with a curve for each value of a parameter.

    Parameters
    ----------
    model : Compartments
    times : float or list
        The times, or the last one.
    parameter : str, optional
    values : list of float, optional
    compartments : str or list, optional
        By default all.
    ax : Axes or list of them, optional

    Returns
    -------
    Figure
    """
    grid = checked_times(times)
    grid = np.linspace(0, grid[0], 301) if len(grid) == 1 else np.sort(grid)
    cases = {
        f"{parameter} = {v:g}": model.with_parameters(**{str(parameter): v})
        for v in as_list(values)
    } or {"": model}
    paths = {name: each.solve(grid) for name, each in cases.items()}
    known = list(next(iter(paths.values())).columns[1:])
    chosen = [str(each) for each in as_list(compartments)] or known
    for name in chosen:
        one_of("compartment", name, known)
    picture, axes = panels(ax, len(chosen), across=3, size=(5.2, 3.4))
    for own, compartment in zip(axes, chosen, strict=True):
        for number, (name, path) in enumerate(paths.items()):
            text = entry(name, f"R0 = {cases[name].r0():.3g}")
            dashes = DASHES[number % len(DASHES)]
            own.plot(grid, path[compartment], color=colour(number), linestyle=dashes, label=text)
        finish(own, time_axis("Time", model.unit), plain(compartment), legend=own is axes[0])
    return picture


@checked_keywords
def plot_bifurcation(
    model: Compartments,
    parameter: Name,
    values: Numbers,
    compartment: Name | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """The equilibria against a parameter: filled where stable, and open where not.

    Parameters
    ----------
    model : Compartments
    parameter : str
    values : list of float
    compartment : str, optional
        By default the first infected one.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    name = str(parameter)
    compartment = model.infected[0] if compartment is None else str(compartment)
    one_of("compartment", compartment, model.compartments)
    table, (picture, (axes,)) = model.bifurcation(name, values), panels(ax)
    for is_stable, rows in table.groupby("stable"):
        shade, text = colour(0 if is_stable else 1), "stable" if is_stable else "unstable"
        x, y, face = rows[name], rows[compartment], shade if is_stable else "white"
        axes.plot(x, y, "o", markersize=4, color=shade, markerfacecolor=face, label=text)
    direction, low, high = table["direction"].iloc[0], table[name].min(), table[name].max()
    if direction != "none" and low <= (critical := model.threshold(name)) <= high:
        axes.axvline(critical, color="0.4", linestyle=":", label=f"R0 = 1 ({direction})")
    finish(axes, plain(name), f"{plain(compartment)} at equilibrium")
    return picture


@checked_keywords
def plot_sensitivity(model: Compartments, *, ax: Axes | None = None) -> Figure:
    """The sensitivity indices of R0, largest first.

    Parameters
    ----------
    model : Compartments
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    table = model.sensitivity().sort_values("estimate", key=np.abs, kind="stable")
    picture, (axes,) = panels(ax, size=(7.2, 1.2 + 0.28 * len(table)))
    names = [
        plain(f"{m} ({p})" if m else p)
        for p, m in zip(table["parameter"], table["meaning"], strict=True)
    ]
    axes.barh(
        names, table["estimate"], color=[colour(int(value > 0)) for value in table["estimate"]]
    )
    axes.axvline(0, color="0.3", linewidth=1)
    finish(axes, "Change in R0 (%) for a rise of 1%", "Parameter")
    return picture
