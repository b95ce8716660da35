"""Forecasts from the past, held against what followed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import ROUNDING, Array, following, upcoming
from ..errors import MarkovStateError, ModelError, hushed
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..hazards.structure import checked_times, model_time
from ..hints import Moments, States, Times
from ..inference.limits import checked_level
from ..keywords import checked_keywords
from ..labels import as_list, state_index
from ..preparation.timeline import end_to_end, just_past
from .scores import Outcomes, scores

FEWEST_EVENTS = 10
_KEYS = ["time", "from_state", "to_state"]
_METHOD = (
    "Those who were lost before the time are stood in for by the rest (inverse probability of "
    "censoring). Limits come of resampling the people scored, with the forecasts held."
)


class _Future(NamedTuple):
    """By person, counted from the cut: how long they were followed, and when they first entered."""

    followed: Array  # NaN for those not followed at the cut; infinite if no move can follow
    entered: dict[str, Array]


@checked_keywords
def backtest(
    fit: Fit,
    cut: Moments,
    times: Times,
    *,
    from_state: States | None = None,
    to_state: States | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Refit on what was known at `cut`, forecast from there, and score that against what followed.

    Parameters
    ----------
    fit : Fit
        Of exactly timed data. Only its model is used, and none of its estimates.
    cut : float, date or list
        On the study's clock. Try several: a forecast may do well in one season and ill in another.
    times : float or list
        How far ahead.
    from_state, to_state : str or list of str, optional
        Score only the people then in these states, or only entries into these.
    level : float

    Returns
    -------
    DataFrame
        Keys `cut`, `time`, `from_state`, `to_state`, `risk_group`, `measure`, and the number of
        `people`. For the `risk_group` "all", the measures are:

        - `auc`: the chance that one who entered was given a higher risk than one who did not.
        - `brier`: the mean squared error; `brier_constant`, that of one constant rate for each
          move; and `brier_gain`, the share by which the first is lower.
        - `top_fifth`: the share of those who entered who were in the fifth at highest risk.
        - `predicted` and `observed`: the mean risk, and the share who entered. The groups "1" to
          "5", fifths of rising risk, have these two.
    """
    inside, times, level = Inspection(fit), checked_times(times), checked_level(level)
    records, structure = inside.records, inside.structure
    if records.layout == "panel":
        raise ModelError(
            "A backtest needs each person's state at the cut and the time of each later move, and "
            "looks do not show those. Check a panel fit with pearson() and occupancy()."
        )
    if structure.recurrence_caveat:
        raise ModelError(
            'Under scheme="timika" a move to A is learnt from the future, so nothing can be '
            'backtested. Read the register with scheme="recurrent".'
        )
    sources = [fit.states[state_index(s, fit.states)] for s in as_list(from_state)] or fit.states
    targets = [fit.states[state_index(s, fit.states)] for s in as_list(to_state)] or fit.states
    copies = None if inside.sampling.cluster is not None else inside.sampling.scale
    tables, notes = [], [_METHOD]
    for given in as_list(cut):
        time = model_time(given, structure.origin, "cut")
        future, when = _future(inside, time, times), structure.moment(time)
        if not (future.followed > 0).any():
            laid = end_to_end(records, [])
            span = " to ".join(map(structure.moment, (laid.start.min(), laid.stop.max())))
            raise ModelError(f"Nobody is followed across the cut, {when}. The data span {span}.")
        risks = _risks(inside, time, when, times, sources, targets)
        notes += [f"At {when}: {note}" for note in risks.attrs["notes"]]
        person = pd.Index(records.ids).get_indexer(risks["id"])
        is_scored = (future.followed[person] > 0) & risks["from_state"].isin(sources).to_numpy()
        is_scored &= risks[["estimate", "constant"]].notna().all(axis=1).to_numpy()
        for (ahead, source, target), own in risks.assign(person=person)[is_scored].groupby(
            _KEYS, sort=False
        ):
            who = own["person"].to_numpy()
            entered, weights = future.entered[target][who], inside.sampling.weights[who]
            if own["estimate"].any() or (entered <= ahead).any():
                outcomes = Outcomes.at(ahead, entered, future.followed[who], weights)
                if 0 < (entered <= ahead).sum() < FEWEST_EVENTS:
                    notes.append(
                        f"At {when}: fewer than {FEWEST_EVENTS} people in {source} entered "
                        f"{target} within {ahead:g} {fit.unit}s, so those scores say little."
                    )
                table = scores(
                    own["estimate"].to_numpy(), own["constant"].to_numpy(), outcomes, level, copies
                )
                keys = dict(
                    zip(
                        ["cut", *_KEYS],
                        (when if records.dated else time, ahead, source, target),
                        strict=True,
                    )
                )
                tables.append(table.assign(**keys)[[*keys, *table]])
    if not tables:
        raise ModelError("Nobody who was followed across the cut could make such a move.")
    table = pd.concat(tables)
    if table["estimate"].isna().any():
        notes.append("NaN: nobody was followed so long, or nobody entered, or everyone did.")
    return answer(table, notes)


def _risks(
    inside: Inspection,
    cut: float,
    when: str,
    times: Array,
    sources: Sequence[str],
    targets: Sequence[str],
) -> pd.DataFrame:
    """The forecasts, with the `constant` rates' beside them."""
    found, remarks = [], []
    try:
        for constant in (False, True):
            with hushed():
                earlier = inside.as_known_at(cut, constant=constant)
            starts, ends = ([s for s in own if s in earlier.states] for own in (sources, targets))
            found.append(earlier.forecast(times, from_state=starts, to_state=ends))
            remarks += Inspection(earlier).remarks
    except MarkovStateError as error:
        raise type(error)(f"With only what was known at {when}: {error}") from error
    keys = ["id", "time", "to_state"]
    plain = found[1].drop_duplicates(keys).set_index(keys)["estimate"].rename("constant")
    risks = pd.DataFrame(found[0]).join(plain, on=keys)
    risks.attrs["notes"] = [*remarks, *found[0].attrs["notes"]]
    return risks[risks["to_state"].isin(targets)]


def _future(inside: Inspection, cut: float, times: Array) -> _Future:
    """A person is followed for as long as their rows chain."""
    records, structure = end_to_end(inside.records, []), inside.structure
    place, wholes = records.positions_in(structure.states), np.array([*inside.wholes, ""])
    before, after = wholes[place[records.state]], wholes[place[records.next_state]]
    last = upcoming(~following(records.joined(), False))
    past, ahead = just_past(cut), records.stop - cut
    for time in times:
        ahead[np.abs(ahead - time) <= ROUNDING * (abs(cut) + time)] = time
    rows = np.flatnonzero((records.start <= past) & (past < records.stop))
    is_over = np.append(~structure.can_leave, False)[place[records.next_state[last[rows]]]]
    followed = np.full(len(records.ids), np.nan)
    followed[records.person[rows]] = np.where(is_over, np.inf, ahead[last[rows]])
    entered = {}
    for state in dict.fromkeys(inside.wholes):
        first = upcoming((after == state) & (before != state))[rows]
        does = first <= last[rows]
        entered[state] = np.full(len(records.ids), np.inf)
        entered[state][records.person[rows[does]]] = ahead[first[does]]
    return _Future(followed, entered)
