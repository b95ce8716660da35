"""`occupancy`: the share of people in each state, observed and expected."""

import numpy as np
import pandas as pd

from ..answers import beside
from ..arrays import Array, latest
from ..errors import ModelError
from ..fits.fit import Fit
from ..fits.inspection import FittedGroup, Inspection
from ..hazards.structure import checked_times
from ..hints import Moment, Names, Times
from ..keywords import checked_keywords
from ..labels import as_list
from ..preparation.follow_up import meanings
from .bands import grouping_of
from .cohorts import STEPS, Cohort, Paths, cohort_of, has_clock, observed
from .stays import unseen_starts

POINTS = 41
BANDS = 3
MOST_GROUPS = 50
FEW = 10  # people at risk, among whom one death moves the whole curve


@checked_keywords
def occupancy(
    fit: Fit, times: Times | None = None, *, by: Names | None = None, since: Moment | None = None
) -> pd.DataFrame:
    """The share of people in each state over time, as observed and as the fit expects.

    Parameters
    ----------
    fit : Fit
    times : list of float, optional
        Times after each person was first seen, or after `since`. By default a grid over most of
        the follow-up.
    by : str or list of str, optional
        Columns to group people by, at their first values, whether or not the model has them. A
        number with more than five values is cut into thirds.
    since : float or date, optional
        For late entry: a time on the study's clock, such as an age. The shares are then those of
        a cohort that is alive at that time, and each person counts from when they were first seen.

    Returns
    -------
    DataFrame
        Keys `time`, `state`; then `observed`, `expected`, and the number still `followed`.
    """
    inside = Inspection(fit)
    _refuse_unfollowed(inside, since)
    records, origin = inside.records, None if since is None else inside.structure.time(since)
    times = None if times is None else checked_times(times)
    names = [n for n in dict.fromkeys(map(records.heading, as_list(by))) if n not in inside.by]
    cohorts = [cohort_of(inside, group, _absorbs(inside, group)) for group in inside.groups]
    last = max(each.stop.max() for each in cohorts)
    if origin is not None and origin >= last:
        end = inside.structure.moment(last)
        raise ModelError(f"since= must come before the end of follow-up, which is at {end}.")
    firsts = np.concatenate([each.row[each.opens] for each in cohorts])
    weights = np.concatenate([each.weight[each.opens] for each in cohorts])
    groupings = {
        name: grouping_of(records.column(name).iloc[firsts], weights, BANDS) for name in names
    }
    bands = [each.numbers(records.column(name)) for name, each in groupings.items()]
    kind = np.zeros(len(records), dtype=np.intp)
    for band in bands:
        kind = np.unique(kind * (band.max() + 1) + band, return_inverse=True)[1]
    if len(np.unique(kind[firsts])) > MOST_GROUPS:
        raise ModelError(f"by= makes more than {MOST_GROUPS} groups. Give fewer, or join some.")

    tables, notes = [], _notes(inside, origin)
    for group, cohort in zip(inside.groups, cohorts, strict=True):
        own, parts = kind[cohort.row[latest(cohort.opens)]], []
        cohort = cohort.counted_from(
            cohort.start[latest(cohort.opens)] if origin is None else origin
        )
        for number in np.unique(own):
            table = _table(
                inside, group, cohort.take(own == number), times, origin is not None, notes
            )
            labels = {
                name: (*each.names, "blank")[band[np.argmax(kind == number)]]
                for (name, each), band in zip(groupings.items(), bands, strict=True)
            }
            parts.append(beside(pd.DataFrame(labels, index=table.index), table))
        tables.append(pd.concat(parts))
    return inside.table(tables, notes)


def _refuse_unfollowed(inside: Inspection, since: Moment | None) -> None:
    if inside.changes_group:
        raise ModelError(
            "People change group during follow-up, so no group has a cohort to follow. Use "
            "stay_curves()."
        )
    if inside.recording.measures or getattr(inside.recording, "fitted_rows", np.empty(0)).size:
        raise ModelError(
            "occupancy does not follow measures= or misread_covariates=. Use pearson() or decode()."
        )
    if inside.records.stay_clock and inside.structure.can_leave[inside.structure.target].any():
        raise ModelError(
            "These stays have no start times, so they do not join into paths. Use stay_curves()."
        )
    if inside.has_frailty and unseen_starts(inside).any():
        raise ModelError(
            "stays= keeps the wait from entry out of its curves, and under frailty= those who end "
            "that wait are not typical people. Fit without one of the two."
        )
    if inside.records.stay_clock and since is not None:
        raise ModelError("since= needs a study clock. Read the data with start= and stop=.")


def _notes(inside: Inspection, origin: float | None) -> list[str]:
    notes = {
        "Between looks, a person is taken to be in the state of the nearer look.": (
            not inside.records.is_watched
        ),
        "Expectations hold each person's covariates at their first values.": inside.variables,
        "These are recorded states, so the expectations include the misreadings.": (
            inside.recording.is_hidden
        ),
        "People are followed from their first visit, as stays= keeps the wait from entry out of "
        "its curves.": unseen_starts(inside).any(),
        "Under frailty=, a person counts only up to any gap in their follow-up.": (
            inside.has_frailty and inside.records.layout != "panel"
        ),
        f"Time counts from {inside.structure.moment(origin or 0)}, among those not absorbed by "
        "then. People join when they are first seen.": origin is not None,
    }
    return [note for note, holds in notes.items() if holds]


def _absorbs(inside: Inspection, group: FittedGroup) -> Array:
    """The states whose record ends follow-up. One that others can be misread as does not."""
    reading, can_leave = (
        inside.readings(group, group.spells.before[:1])[1],
        inside.structure.can_leave,
    )
    absorbs = ~can_leave & (can_leave @ reading == 0)
    if (reading[absorbs] @ ~absorbs > 0).any():
        raise ModelError(
            "A state whose record ends follow-up can be misread as another, so its share cannot "
            "be counted. Use pearson()."
        )
    return absorbs


def _table(
    inside: Inspection,
    group: FittedGroup,
    cohort: Cohort,
    times: Array | None,
    is_late: bool,
    notes: list[str],
) -> pd.DataFrame:
    states, absorbs = inside.structure.states, _absorbs(inside, group)
    entry, stop = cohort.start[cohort.opens], cohort.stop[cohort.closes]
    if times is None:
        later = stop[stop >= 0]
        times = np.linspace(0, np.quantile(later, 0.9), POINTS) if len(later) else np.zeros(1)
    shares, followed = observed(cohort, meanings(inside.records, states) & ~absorbs, times, is_late)
    began = inside.records.start[cohort.row[cohort.opens]]
    if is_late or (has_clock(inside) and np.ptp(began) > 0):
        longest = (np.minimum(stop, times.max()) - entry).max()
        ages = np.linspace(0, 1, STEPS + 1) ** 2 * (longest if longest > 0 else 1)
        ages = ages if is_late else np.union1d(ages, times[times < longest])
        fitted = Paths.of(inside, group, cohort, ages).among_followed(cohort, absorbs, times)
    else:
        fitted = Paths.of(inside, group, cohort, times).mean(cohort.weight[cohort.opens])
    if is_late and absorbs.any() and len(cohort.at(0)) < FEW:
        notes.append(
            f"Fewer than {FEW} people of some group are followed at since=, so one early move can "
            "shift its whole observed curve. Try a later time."
        )
    read = fitted @ inside.readings(group, cohort.code[:1])[1]
    left = read[:, ~absorbs].sum(axis=1, keepdims=True)  # other results than states are not counted
    read[:, ~absorbs] *= fitted[:, ~absorbs].sum(axis=1, keepdims=True) / np.maximum(left, 1e-300)
    return pd.DataFrame(
        {
            "time": times.repeat(len(states)),
            "state": list(states) * len(times),
            "observed": shares.ravel(),
            "expected": read.ravel(),
            "followed": (followed * inside.sampling.scale).round().astype(int).repeat(len(states)),
        }
    )
