"""What was observed, beside what a fit expects."""

import numpy as np
import pandas as pd

from ..arrays import following, latest, run_starts
from ..counting.curves import incidence
from ..errors import ModelError
from ..fits.fit import Fit
from ..fits.inspection import FittedGroup, Inspection
from ..hazards.structure import checked_times
from ..hints import Times
from ..likelihoods.spells import PANEL
from .stays import expected, pieces_of, whole_stays

POINTS = 41


def stay_curves(fit: Fit, times: Times | None = None) -> pd.DataFrame:
    """How stays end: the fitted curves beside the nonparametric ones.

    Parameters
    ----------
    fit : Fit
        Of exactly timed data.
    times : list of float, optional
        Times since a stay began. By default a grid up to nearly the longest stays.

    Returns
    -------
    DataFrame
        Keys `from_state`, `to_state`, `time`; then `observed` and `expected`. From a state to
        itself it is the chance that the stay goes on (Kaplan-Meier), and otherwise that it has
        ended with that move (Aalen-Johansen). `observed` is NaN past the longest stay.
    """
    inside = Inspection(fit)
    states, allowed, tables = inside.structure.states, inside.structure.allowed(), []
    for group in inside.groups:
        stays, rows = whole_stays(pieces_of(inside, group)), []
        for state in np.intersect1d(stays.state, inside.structure.source):
            own = stays.take(stays.state == state)
            grid = (
                np.linspace(0, np.quantile(own.ends, 0.99), 2 * POINTS)
                if times is None
                else checked_times(times)
            )
            causes = np.where(own.next_state == state, -1, own.next_state)
            observed = np.column_stack(incidence(own.ends, causes, own.weight, grid, len(states)))
            observed[:, state + 1] = observed[:, 0]
            observed[(grid > own.ends.max()) & (observed[:, 0] > 0)] = np.nan
            fitted = expected(inside, group, own.row, np.eye(len(states))[own.state], grid, state)
            for target in [state, *np.flatnonzero(allowed[state])]:
                keys = {"from_state": states[state], "to_state": states[target], "time": grid}
                rows.append(
                    pd.DataFrame(
                        keys | {"observed": observed[:, target + 1], "expected": fitted[:, target]}
                    )
                )
        tables.append(pd.concat(rows) if rows else pd.DataFrame())
    return inside.table(tables)


def occupancy(fit: Fit, times: Times | None = None) -> pd.DataFrame:
    """The share of people in each state over time, as observed and as the fit expects.

    Parameters
    ----------
    fit : Fit
    times : list of float, optional
        Times since each person was first seen. By default a grid over most of the follow-up.

    Returns
    -------
    DataFrame
        Keys `time`, `state`; then `observed`, `expected`, and the number still `followed`.
    """
    inside, notes = Inspection(fit), []
    if inside.changes_group:
        raise ModelError(
            "People change group during follow-up, so no group has a cohort to follow. Use "
            "stay_curves()."
        )
    if inside.recording.measures or getattr(inside.recording, "fitted_rows", np.empty(0)).size:
        raise ModelError(
            "occupancy does not follow measures= or misread_covariates=. Use decode()."
        )
    can_leave = inside.structure.can_leave
    if inside.records.stay_clock and can_leave[inside.structure.target].any():
        raise ModelError(
            "These stays have no start times, so they do not join into paths. Use stay_curves()."
        )
    if not inside.records.is_watched:
        notes.append("Between looks, a person is taken to be in the state of the nearer look.")
    if inside.variables:
        notes.append("Expectations hold each person's covariates at their first values.")
    if inside.recording.is_hidden:
        notes.append("These are recorded states, so the expectations include the misreadings.")
    return inside.table([_occupancy(inside, group, times) for group in inside.groups], notes)


def _occupancy(inside: Inspection, group: FittedGroup, times: Times | None) -> pd.DataFrame:
    """Absorption is by Aalen-Johansen, since it ends follow-up early. The rest is shared out as
    among the people still followed.
    """
    records, states, spells = inside.records, inside.structure.states, group.spells
    size, person = len(states), records.person[spells.row]
    index = records.positions_in(states)
    before = index[records.state[spells.row]]
    after = index[records.state[spells.end_row] if records.layout == "panel" else spells.after]
    opens = run_starts(person) | records.stay_clock
    if records.layout != "panel":
        opens |= ~records.joined()[spells.row]
    closes, origin = following(opens, True), spells.start[latest(opens)]
    start = spells.start - origin
    stop = spells.stop - origin
    weight = inside.sampling.weights[person]
    grid = (
        np.linspace(0, np.quantile(stop[closes], 0.9), POINTS)
        if times is None
        else checked_times(times)
    )

    absorbs = np.append(~inside.structure.can_leave, False)
    switch = np.where(spells.kind == PANEL, (start + stop) / 2, stop)
    end = np.where(absorbs[after], switch, stop)
    cause = np.where(absorbs[after], after, -1)
    alive, observed = incidence(end[closes], cause[closes], weight[closes], grid, size)
    followed = []
    for row, time in enumerate(grid):
        is_now = (start <= time) & ((time < end) | (closes & (time == end) & (cause < 0)))
        counts = np.bincount(
            np.where(time < switch, before, after)[is_now], weight[is_now], size + 1
        )[:size]
        followed.append(round(counts.sum() * inside.sampling.scale))
        observed[row] += (
            alive[row] * counts / counts.sum() if counts.any() else np.nan if alive[row] else 0
        )

    first, reading = inside.readings(group, spells.before[opens])
    fitted = expected(inside, group, spells.row[opens], first, grid) @ reading
    keys = {"time": grid.repeat(size), "state": list(states) * len(grid)}
    fitted = (fitted / fitted.sum(axis=1, keepdims=True)).ravel()
    return pd.DataFrame(
        keys
        | {"observed": observed.ravel(), "expected": fitted, "followed": np.repeat(followed, size)}
    )
