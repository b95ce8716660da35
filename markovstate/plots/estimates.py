"""Figures of what a model says: curves over time, and forest plots."""

from collections.abc import Iterable
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..controls import Control, Controls, combined_name
from ..errors import ModelError, one_of
from ..fits.fit import Fit
from ..hazards.structure import checked_times
from ..hints import At, Moments, State, States, Times
from ..keywords import checked_keywords
from ..labels import as_list, state_index
from ..questions.asking import Questions
from ..tables import figure
from .curves import changes_in_a_stay, whose
from .style import (
    DASHES,
    MARKERS,
    Place,
    banded,
    by_labels,
    colour,
    entry,
    finish,
    panels,
    plain,
    time_axis,
)


@checked_keywords
def probabilities(
    model: Questions,
    times: Times,
    from_state: State | None = None,
    to_state: States | None = None,
    *,
    controls: Control | Iterable[Controls] = (),
    question: str = "predict",
    ax: Place = None,
    method: str | None = None,
    control: Controls = None,
    since: Moments | None = None,
    elapsed: Times | None = None,
    at: At | None = None,
    average: bool = False,
    level: float = 0.95,
) -> Figure:
    """Probability curves, with bands for a fit, by group and control.

    Parameters
    ----------
    model : Fit or Model
    times : float or list
        The times, or the last one.
    from_state : str, optional
        By default the first state.
    to_state : str or list, optional
        By default every state.
    controls : list, optional
        Each is drawn beside no control. A list within the list is a combination.
    question : {"predict", "first_passage"}
    ax : Axes, optional
    method, control, since, elapsed, at, average, level
        Passed to the question.

    Returns
    -------
    Figure
    """
    one_of("question", question, ("predict", "first_passage"))
    grid = checked_times(times)
    grid = np.linspace(0, grid[0], 91) if len(grid) == 1 else np.sort(grid)
    start = model.states[0 if from_state is None else state_index(from_state, model.states)]
    targets = [model.states[state_index(s, model.states)] for s in as_list(to_state)] or list(
        model.states
    )
    cases = [control, *([controls] if isinstance(controls, Control) else controls)]
    ask = partial(
        getattr(model, question), since=since, elapsed=elapsed, at=at, average=average, level=level
    )
    ask = ask if method is None else partial(ask, method=method)
    picture, (axes,) = panels(ax)
    for case, control in enumerate(cases):
        groups = list(by_labels(ask(grid, start, control=control), ["time"]))
        for number, (name, rows) in enumerate(groups):
            for place, target in enumerate(targets):
                # Colour goes to the first of state, group and control that varies.
                varying = [
                    i
                    for i, n in ((place, len(targets)), (number, len(groups)), (case, len(cases)))
                    if n > 1
                ]
                dash = sum(
                    index * step
                    for index, step in zip(varying[:0:-1], (1, len(cases)), strict=False)
                )
                own, shade = rows[rows["to_state"] == target], colour(varying[0] if varying else 0)
                text = entry(
                    target if len(targets) > 1 else "",
                    name,
                    combined_name(control) if len(cases) > 1 or control else "",
                )
                banded(
                    axes, own["time"], own, shade, linestyle=DASHES[dash % len(DASHES)], label=text
                )
    what = plain(targets[0]) if len(targets) == 1 else "each state"
    verb = "being in" if question == "predict" else "having entered"
    axes.set(xlim=(grid[0], grid[-1] or 1), ylim=(0, None))
    finish(
        axes,
        time_axis(f"Time from state {plain(start)}", model.unit),
        f"Probability of {verb} {what}",
    )
    return picture


@checked_keywords
def intensities(
    model: Questions,
    *,
    ax: Place = None,
    method: str | None = None,
    control: Controls = None,
    since: Moments | None = None,
    elapsed: Times | None = None,
    at: At | None = None,
    average: bool = False,
    level: float = 0.95,
) -> Figure:
    """The intensities and their limits, as a forest plot on a log scale.

    Parameters
    ----------
    model : Fit or Model
    ax : Axes, optional
    control, since, elapsed, at, average, level
        Passed to `intensities`. Rates that change during a stay need `elapsed`.

    Returns
    -------
    Figure
        An estimate of 0 is an arrow from its upper limit.
    """
    if elapsed is None and changes_in_a_stay(model, at):
        raise ModelError(
            "These rates change during a stay, so no one number stands for each. Give elapsed=, "
            "or draw their course with plots.hazard()."
        )
    table = model.intensities(
        control=control, since=since, elapsed=elapsed, at=at, average=average, level=level
    )
    names = table["from_state"] + " → " + table["to_state"]
    names += ", " + table["period"] if "period" in table else ""
    when = f" at {figure(elapsed)} elapsed" if isinstance(elapsed, Real) else ""
    return _forest(
        table.assign(_row=names), f"Intensity{whose(model)}{when} (per {plain(model.unit)})", ax
    )


@checked_keywords
def hazard_ratios(fit: Fit, *, ax: Place = None, level: float = 0.95) -> Figure:
    """The hazard ratios and their limits, as a forest plot on a log scale.

    Parameters
    ----------
    fit : Fit
    ax : Axes, optional
    level : float

    Returns
    -------
    Figure
    """
    table = fit.hazard_ratios(level=level)
    if not len(table):
        raise ModelError(
            "This fit has no hazard ratios: fit with covariates= or breaks=. "
            "For curves, see plots.hazard() and plots.season()."
        )
    names = table["from_state"] + " → " + table["to_state"] + ": " + table["term"]
    return _forest(table.assign(_row=names), "Hazard ratio (per unit of the term)", ax, reference=1)


def _forest(
    table: pd.DataFrame, quantity: str, ax: Place, reference: float | None = None
) -> Figure:
    names = list(dict.fromkeys(table["_row"]))
    groups = list(by_labels(table.drop(columns="period", errors="ignore"), ["from_state"]))
    picture, (axes,) = panels(
        ax, size=(6.4, min(1.3 + len(names) * (0.2 + 0.14 * len(groups)), 30))
    )
    for number, (name, rows) in enumerate(groups):
        y = rows["_row"].map(names.index).to_numpy() + 0.7 * ((number + 0.5) / len(groups) - 0.5)
        estimate, lower, upper = (
            rows.get(c, rows["estimate"]).to_numpy() for c in ("estimate", "lower", "upper")
        )
        inside, shade = (lower > 0) & np.isfinite(upper), colour(number)
        axes.hlines(y[inside], lower[inside], upper[inside], color=shade)
        axes.plot(
            estimate[inside],
            y[inside],
            MARKERS[number % len(MARKERS)],
            color=shade,
            label=entry(name),
        )
        for end, arrow in ((upper, "<"), (lower, ">")):
            open_ended = ~inside & (end > 0) & np.isfinite(end)
            axes.plot(end[open_ended], y[open_ended], arrow, color=shade, markerfacecolor="white")
    if reference:
        axes.axvline(reference, color="0.4", linewidth=1)
    axes.set_xscale("log")
    decades = np.ptp(np.log10(axes.get_xlim()))
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5) if decades > 0.8 else range(1, 10))
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(names)), list(map(plain, names)))
    axes.set_ylim(len(names) - 0.5, -0.5)
    finish(axes, quantity, "Move")
    return picture
