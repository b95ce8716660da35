"""Figures that set the data beside a fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import assess
from ..arrays import Array
from ..errors import DataError, ModelError, unknown
from ..fits.fit import Fit
from ..fits.hidden import HiddenFit
from ..fits.inspection import Inspection
from ..hints import Moment, Names, State, States, Times
from ..histories import Histories, records_of
from ..keywords import checked_keywords
from ..labels import as_list, label, state_index
from .style import MARKERS, Place, by_labels, colour, entry, finish, panels, plain, time_axis

BINS = 20


@checked_keywords
def occupancy(
    fit: Fit,
    times: Times | None = None,
    *,
    by: Names | None = None,
    since: Moment | None = None,
    ax: Place = None,
) -> Figure:
    """Observed shares in each state (solid) and expected ones (dashed). Each group gets a panel.

    Parameters
    ----------
    fit : Fit
    times, by, since
        Passed to `assess.occupancy`.
    ax : Axes or list of them, optional

    Returns
    -------
    Figure
    """
    groups = list(by_labels(assess.occupancy(fit, times, by=by, since=since), ["time"]))
    clock = Inspection(fit).structure
    origin = "first seen" if since is None else clock.moment(clock.time(since))
    picture, axes = panels(ax, len(groups))
    for own, (name, rows) in zip(axes, groups, strict=True):
        _against(own, rows, "state")
        finish(own, time_axis(f"Time since {origin}", fit.unit), "Share of people", name)
    return picture


@checked_keywords
def stay_curves(fit: Fit, state: States | None = None, *, ax: Place = None) -> Figure:
    """Kaplan-Meier and Aalen-Johansen curves (solid) under the fitted ones (dashed).

    Parameters
    ----------
    fit : Fit
    state : str or list, optional
        By default every state that can be left. Each state of each group gets a panel.
    ax : Axes or list of them, optional

    Returns
    -------
    Figure
    """
    cases = _by_state(fit, state)
    picture, axes = panels(ax, len(cases))
    for own, (title, start, rows) in zip(axes, cases, strict=True):
        _against(own, rows, "to_state", start)
        finish(own, time_axis(f"Time in {plain(start)}", fit.unit), "Share of stays", title)
    return picture


@checked_keywords
def sojourns(fit: Fit, state: States | None = None, *, ax: Place = None) -> Figure:
    """Histograms of the lengths of stays, with the fitted density.

    The bars are drops in the Kaplan-Meier curve, so censored stays do not bias them.

    Parameters
    ----------
    fit : Fit
    state : str or list, optional
        By default every state that can be left. Each state of each group gets a panel.
    ax : Axes or list of them, optional

    Returns
    -------
    Figure
    """
    cases, unit = _by_state(fit, state), fit.unit
    picture, axes = panels(ax, len(cases))
    for own, (title, start, rows) in zip(axes, cases, strict=True):
        time, observed, fitted = (
            rows.loc[rows["to_state"] == start, ["time", "observed", "expected"]].to_numpy().T
        )
        if time[-1] > 0:
            edges = np.linspace(0, len(time) - 1, BINS + 1).round().astype(int)
            heights = -np.diff(np.append(1, observed[edges[1:]])) / np.diff(time[edges])
            own.stairs(
                heights, time[edges], fill=True, color=colour(5), alpha=0.6, label="observed"
            )
            own.plot(
                (time[1:] + time[:-1]) / 2,
                -np.diff(fitted) / np.diff(time),
                color=colour(1),
                label="fitted",
            )
        finish(
            own,
            time_axis(f"Length of a stay in {plain(start)}", unit),
            f"Density (per {plain(unit)})",
            title,
        )
    return picture


@checked_keywords
def person(
    fit: HiddenFit,
    id: str | int,
    state: State | None = None,
    *,
    data: Histories | None = None,
    ax: Place = None,
) -> Figure:
    """One person's test results and measures, with their probability of being in a true state.

    Parameters
    ----------
    fit : HiddenFit
    id : str
    state : str, optional
        By default the model's second state, such as "pos".
    data : Histories, optional
        For someone who is not in the fitted data.
    ax : Axes or list of them, optional
        One, and then one for each measure.

    Returns
    -------
    Figure
    """
    if not isinstance(fit, HiddenFit):
        raise ModelError("This figure needs a fit from fit_hidden.")
    records = Inspection(fit).records if data is None else records_of(data)
    state = fit.states[1 if state is None else state_index(state, fit.states)]
    table = fit.decode(data)
    own = table[table["id"] == label(id)]
    if not len(own):
        raise DataError(unknown("person", label(id), table["id"].unique()).partition(" Known:")[0])
    measures = Inspection(fit).measure_columns()
    size = (8.5, 3.0) if measures else (6.4, 4.0)
    picture, (axes, *others) = panels(ax, 1 + len(measures), 1, size, sharex=True)
    origin = own["time"].iloc[0]
    axes.plot(own["time"] - origin, own[state], color="0.25", marker=".")
    axes.fill_between(own["time"] - origin, own[state], color="0.88")
    rows = np.flatnonzero(records.ids[records.person] == label(id))
    tests = Inspection(fit).test_columns()
    results = {
        name: records.column(heading).iloc[rows].astype(object).to_numpy()
        for name, heading in zip(tests, [records.headings["state"], *tests[1:]], strict=True)
    }
    heights = 1.12 + 0.1 * np.arange(len(results))
    values = dict.fromkeys(
        [*fit.states, *(label(v) for each in results.values() for v in each[pd.notna(each)])]
    )
    for number, value in enumerate(values):
        marks = [
            (t, y)
            for y, each in zip(heights, results.values(), strict=True)
            for t, v in zip(records.start[rows], each, strict=True)
            if label(v) == value
        ]
        if marks:
            x, y = np.transpose(marks)
            fill = colour(number) if value == state else "white"
            axes.plot(
                x - origin,
                y,
                MARKERS[number % len(MARKERS)],
                color=colour(number),
                markerfacecolor=fill,
                label=entry(f"read as {value}"),
            )
    axes.set_yticks([0, 0.5, 1, *heights], ["0", "0.5", "1", *map(plain, results)])
    since = time_axis("Time since first seen", fit.unit)
    finish(axes, "" if others else since, f"Probability of {plain(state)}")
    rows = rows[np.isin(records.start[rows], own["time"])]
    for name, panel in zip(measures, others, strict=True):
        column = pd.to_numeric(records.column(name).iloc[rows].astype(object), errors="coerce")
        means = fit.measurements().query("measure == @name and term == 'mean'")
        for by in Inspection(fit).by:
            means = means[means[by].map(label) == label(records.column(by).iloc[rows[0]])]
        _measured(
            panel, own.assign(time=own["time"] - origin), column.to_numpy(), means, fit.states
        )
        finish(panel, since if panel is others[-1] else "", plain(name))
    return picture


def _measured(
    axes: Axes, path: pd.DataFrame, values: Array, means: pd.DataFrame, states: Sequence[str]
) -> None:
    """A measure's values, marked by the likeliest state, over each state's mean."""
    for state, mean in zip(means["state"], means["estimate"], strict=True):
        number, is_in = states.index(state), (path["state"] == state).to_numpy()
        axes.axhline(mean, color=colour(number), linestyle="--", linewidth=1)
        axes.plot(
            path["time"][is_in],
            values[is_in],
            MARKERS[number % len(MARKERS)],
            color=colour(number),
            markersize=4,
            label=entry(f"likeliest {state}"),
        )
    axes.plot([], [], color="0.4", linestyle="--", linewidth=1, label="a state's mean")
    least, most = means["estimate"].min(), means["estimate"].max()
    if least >= 0 and most > 30 * max(least, 1) and not (values < 0).any():
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(bottom=-0.3)


def _by_state(fit: Fit, states: States | None) -> list[tuple[str, str, pd.DataFrame]]:
    table, known = assess.stay_curves(fit), Inspection(fit).structure.states
    chosen = [known[state_index(state, known)] for state in as_list(states)] or known
    cases = [
        (name, start, rows[rows["from_state"] == start])
        for name, rows in (by_labels(table, ["from_state"]) if len(table) else [])
        for start in chosen
        if (rows["from_state"] == start).any()
    ]
    if not cases:
        raise ModelError("The data have no stay in that state that could end.")
    return cases


def _against(axes: Axes, rows: pd.DataFrame, key: str, start: str | None = None) -> None:
    for number, (value, own) in enumerate(rows.groupby(key, sort=False)):
        lead = "" if start is None else "still in " if value == start else "moved to "
        axes.plot(own["time"], own["observed"], color=colour(number), label=entry(lead + value))
        axes.plot(own["time"], own["expected"], color=colour(number), linestyle="--")
    axes.plot([], [], color="0.4", linestyle="--", label="fitted")
    axes.set_ylim(0, 1.02)
