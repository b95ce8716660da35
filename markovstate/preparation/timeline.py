"""Exactly timed records on one clock for each person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import ROUNDING, Array, preceding, run_starts
from ..histories import NO_STATE, Records
from ..labels import APARASITAEMIC, CONFIRMED, parts_of
from ..notes import Note


def end_to_end(records: Records, notes: list[Note]) -> Records:
    """The same rows on one clock for each person, meeting exactly where they meet."""
    start, stop, opens = records.start, records.stop, run_starts(records.person)
    if records.stay_clock:
        stop = pd.Series(stop).groupby(records.person).cumsum().to_numpy()
        start = np.where(opens, 0, preceding(stop, 0))
    before = preceding(stop, np.nan)
    meets = ~opens & (np.abs(start - before) <= 1e-9 * np.abs(start))  # start + duration rounds
    start = np.where(meets, before, start)
    laid = replace(records, start=start, stop=np.maximum(start, stop), stay_clock=False)
    if records.stay_clock:
        goes_on = np.flatnonzero(laid.joined() & ~run_starts(laid.state))
        notes += records.note("Taken to continue the unfinished stay in the row before", goes_on)
    return laid


def waits_from_entry(records: Records) -> Array:
    """True at the rows of a register that come before a person's first visit."""
    if records.register is None:
        return np.zeros(len(records), dtype=bool)
    is_cured = np.isin(records.labels, parts_of(APARASITAEMIC, records.labels))
    opens = run_starts(records.person)
    stay = np.cumsum(run_starts(records.person, records.state))
    return np.isin(stay, stay[opens & is_cured[records.state]])


def just_past(cut: float) -> float:
    """Up to this, a time is `cut` but for rounding."""
    return cut + ROUNDING * abs(cut)


def known_at(records: Records, cut: float) -> Records:
    """Exactly timed records as they stood at some time, on each person's clock if they have one."""
    laid = end_to_end(records, [])
    past = just_past(cut)
    is_open, now = laid.stop > past, np.maximum(cut, laid.start)
    stop = np.where(is_open, now - laid.start if records.stay_clock else now, records.stop)
    next_state = np.where(is_open, NO_STATE, records.next_state)
    then = replace(records, stop=stop, next_state=next_state)
    return _without_hindsight(then, is_open, cut).take(np.flatnonzero(laid.start <= past))


def _without_hindsight(records: Records, is_open: Array, cut: float) -> Records:
    """Blank what a register's reader carried back from visits after the cut."""
    if records.register is None:
        return records
    is_ill = np.isin(records.labels, parts_of(CONFIRMED, records.labels))[records.state]
    unknown = {
        name: (day > cut)[records.person] for name, day in records.register.known_from.items()
    }
    unknown["species"] = is_open & ~is_ill
    columns = records.covariates.copy()
    for name in unknown.keys() & set(columns):
        columns[name] = columns[name].mask(unknown[name])
    return replace(records, covariates=columns)


def late_entry(records: Records) -> list[Note]:
    """For answers that count from the start of a stay, where a first row may not be that."""
    firsts = records.start[run_starts(records.person)]
    if records.dated or records.register or records.layout == "panel" or not np.ptp(firsts):
        return []
    return [
        Note(
            "People are first seen at different times, and each first row is taken to start a "
            'stay. If they were in that state already (late entry), fit trend="smooth" in place '
            "of this, and ask with since=."
        )
    ]
