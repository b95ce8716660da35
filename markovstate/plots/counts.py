"""A model's answer, drawn over the same answer as counted with no model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..counting.answers import Direct
from ..errors import ModelError, listing, one_of
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..hazards.structure import checked_times
from ..hints import State, Times
from ..keywords import checked_keywords
from ..labels import label, state_index
from ..questions.asking import Questions
from .style import Place, banded, by_labels, colour, entry, finish, panels, plain, time_axis

POINTS = 121
_QUANTITIES = {
    "first_passage": "Probability of having entered {}",
    "predict": "Probability of being in {}",
    "expected_entries": "Mean entries into {}",
    "time_in_state": "Mean time in {}",
}


@checked_keywords
def against_count(
    model: Questions | Mapping[str, Questions],
    count: Direct,
    times: Times,
    from_state: State,
    to_state: State,
    *,
    question: str = "first_passage",
    ax: Place = None,
    level: float = 0.95,
) -> Figure:
    """A model's answer over its count, each with limits. Each group of the count gets a panel.

    Parameters
    ----------
    model : Fit, Model or dict
        A dict names several. With covariates, the answer is the mean over the fit's people.
    count : Direct
        From `direct`, on the fitted data or on others. It needs the `by` columns of the fit, and
        may have more.
    times : float or list
        The times, or the last one.
    from_state, to_state : str
    question : {"first_passage", "predict", "expected_entries", "time_in_state"}
    ax : Axes or list of them, optional
    level : float

    Returns
    -------
    Figure
        A group with nothing to count has no panel.
    """
    one_of("question", question, _QUANTITIES)
    if not isinstance(count, Direct):
        raise ModelError(f"count must come from direct(data), not be a {type(count).__name__}.")
    grid = np.unique(checked_times(times))
    grid = np.linspace(0, grid[0], POINTS) if len(grid) == 1 else grid
    start, target = label(from_state), count.states[state_index(to_state, count.states)]

    def asked(source: Questions | Direct, **options: bool) -> pd.DataFrame:
        state_index(target, source.states)
        table = getattr(source, question)(grid, start, level=level, **options)
        return table[table["to_state"] == target]

    counted, answers = asked(count), {}
    by = list(counted.columns[: counted.columns.get_loc("time")])
    for name, each in (model if isinstance(model, Mapping) else {"fitted": model}).items():
        own = _groups(each, count, by)
        is_mean = isinstance(each, Fit) and bool(Inspection(each).variables)
        answers[name] = own, asked(each, average=is_mean)
    groups = [group for group in by_labels(counted, ["time"]) if group[1]["estimate"].notna().any()]
    if not groups:
        raise ModelError(f"No stay in {start} is followed for that long, so there is no count.")

    picture, axes = panels(ax, len(groups), sharey=True)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        banded(panel, rows["time"], rows, "0.15", linewidth=1, label="counted")
        for number, (name, (own, table)) in enumerate(answers.items()):
            for column in own:
                table = table[table[column].map(label) == label(rows[column].iloc[0])]
            banded(panel, table["time"], table, colour(number), label=entry(name))
        quantity = _QUANTITIES[question].format(plain(target))
        panel.set_xlim(grid[0], grid[-1] or 1)
        finish(
            panel,
            time_axis(f"Time since entering {plain(start)}", count.unit),
            time_axis(quantity, count.unit) if question == "time_in_state" else quantity,
            title,
            legend=panel is axes[0],
        )
    for panel in axes:
        panel.set_ylim(bottom=0)
    return picture


def _groups(model: Questions, count: Direct, by: list[str]) -> list[str]:
    """A model's `by` columns, if it can stand beside a count with these."""
    if not isinstance(model, Questions):
        raise ModelError(f"Expected a Fit or a Model, not {type(model).__name__}.")
    if model.unit != count.unit and "time unit" not in (model.unit, count.unit):
        raise ModelError(f"The model's time is in {model.unit}s, and the count's in {count.unit}s.")
    if not isinstance(model, Fit):
        return []
    inside = Inspection(model)
    if np.ptp(inside.sampling.weights) > 0:
        raise ModelError("This fit weights its people, and a count does not, so the two differ.")
    if inside.has_frailty:
        raise ModelError(
            "Under frailty= an answer is for a person drawn at random, and a count is over stays, "
            "most of which are of the frail, so the two differ. Check the fit with occupancy()."
        )
    if lacking := [name for name in inside.by if name not in by]:
        raise ModelError(f"The fit is by {listing(lacking)}, so give direct() that by= too.")
    return list(inside.by)
