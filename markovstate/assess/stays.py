"""The stays behind a fit, and what the fit expects of any people."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct, distinct_rows, following, latest, run_starts, sum_by
from ..errors import ModelError
from ..fits.inspection import FittedGroup, Inspection
from ..hazards.bases import Entry
from ..hazards.curves import Curves
from ..histories import Records
from ..labels import APARASITAEMIC
from ..likelihoods.spells import cut_at
from ..preparation.timeline import end_to_end, waits_from_entry

MOST_PROFILES = 1000  # beyond this, expectations are of an even sample of the people
MOST_PATHS, AT_ONCE = 60, 20  # the same where each needs the renewal equations, and in one batch


class Pieces(NamedTuple):
    """Parts of stays, each with one exit `rate` before any curves. `begins` and `ends` are ages."""

    stay: Array
    row: Array
    state: Array
    next_state: Array  # the same as `state` where no move ends the piece
    begins: Array
    ends: Array
    rate: Array
    weight: Array
    is_by_rule: Array  # the scheme, not the patient, set the stay's length
    began: Array  # the stay's start on the study's clock
    is_entry: Array  # a wait from entry, which has a rate of its own

    def take(self, rows: Array) -> "Pieces":
        return Pieces(*(column[rows] for column in self))


def curves_of(inside: Inspection, group: FittedGroup) -> Curves | None:
    return inside.subjects(group, inside.columns(group.spells.row[:1])).hazards.curves


def timeline_of(inside: Inspection) -> Records:
    """The records, on the clock that the fit read them by."""
    is_laid_out = inside.has_curves and inside.records.is_watched
    return end_to_end(inside.records, []) if is_laid_out else inside.records


def unseen_starts(inside: Inspection) -> Array:
    """True at the rows of waits from entry that the fit keeps out of its curves."""
    records, structure, curves = (
        inside.records,
        inside.structure,
        curves_of(inside, inside.groups[0]),
    )
    moves = [
        m for c in (curves.each if curves else ()) if isinstance(c.basis, Entry) for m in c.moves
    ]
    state = records.positions_in(structure.states)[records.state]
    return waits_from_entry(records) & np.isin(state, structure.source[moves])


def pieces_of(inside: Inspection, group: FittedGroup) -> Pieces:
    records, recording, spells = timeline_of(inside), inside.recording, group.spells
    if not (
        records.is_watched
        and recording.certain[group.spells.before].all()
        and recording.certain[group.spells.after].all()
    ):
        raise ModelError(
            "The lengths of stays are not known in these data. Check the fit with occupancy()."
        )
    if inside.has_frailty:
        raise ModelError(
            "Under frailty= each person has rates of their own, and the frail give the most stays, "
            "so no one curve is expected of them all. Check the fit with occupancy()."
        )
    if inside.has_curves:
        spells = spells._replace(start=records.start[spells.row], stop=records.stop[spells.row])
    spells, period = cut_at(spells, inside.structure.breaks, recording.certain)
    state, next_state = (
        recording.possible.argmax(axis=1)[code] for code in (spells.before, spells.after)
    )
    first, last = records.stays()
    stay = np.searchsorted(first, spells.row, side="right") - 1
    columns = inside.columns(spells.row)
    number, example = distinct_rows(columns)
    subjects = inside.subjects(group, columns[example])
    rate = subjects.hazards.matrices(subjects.effect())[0].sum(axis=-1)[number, period, state]
    began, weight = records.start[first[stay]], inside.sampling.weights[records.person[spells.row]]
    is_by_rule = np.zeros(len(stay), dtype=bool)
    if records.register:
        is_cured = np.array([name == APARASITAEMIC for name in records.labels] + [False])
        is_timika = records.register.scheme == "timika"
        is_by_rule = (
            is_cured[records.next_state[last[stay]]]
            if is_timika
            else ~is_cured[records.state[spells.row]]
        )
    ages = spells.start - began, spells.stop - began
    return Pieces(
        stay,
        spells.row,
        state,
        next_state,
        *ages,
        rate,
        weight * inside.sampling.evidence,
        is_by_rule,
        began,
        unseen_starts(inside)[spells.row],
    )


def whole_stays(pieces: Pieces) -> Pieces:
    """Each stay that is seen from its start, as far as it is seen without a gap."""
    opens = run_starts(pieces.stay) | (pieces.begins != np.roll(pieces.ends, 1))
    first = latest(opens)
    last = np.flatnonzero(following(opens, True) & (pieces.begins[first] == 0) & ~pieces.is_entry)
    return pieces.take(first[last])._replace(
        next_state=pieces.next_state[last], ends=pieces.ends[last]
    )


def expected(
    inside: Inspection, group: FittedGroup, rows: Array, first: Array, times: Array, stay_in: int
) -> Array:
    """(times, S): for some rows' people, from `first` (rows, S), the mean chance of each state.

    Everyone stops at the first move out of the state that they `stay_in`.
    """
    curves, columns = curves_of(inside, group), inside.columns(rows)
    has_clock = bool(len(inside.structure.breaks) or (curves and curves.trends))
    since = timeline_of(inside).start[rows] * has_clock
    number, example = distinct(since, *columns.T)
    weight = inside.sampling.weights[inside.records.person[rows]]
    shares = sum_by(number, first * weight[:, None] / weight.sum(), len(example))
    if len(example) > MOST_PROFILES:  # the middle one of each equal part stands for it
        order = np.lexsort((*columns[example].T, since[example]))
        example, shares = example[order], shares[order]
        middles = np.cumsum(shares.sum(axis=1)) - shares.sum(axis=1) / 2
        parts = np.unique((middles * MOST_PROFILES).astype(np.intp), True, True, True)
        _, opens, part, sizes = parts
        example, shares = example[opens + sizes // 2], sum_by(part, shares, len(sizes))
    every, process = (
        np.arange(first.shape[1]),
        inside.subjects(group, columns[example], since[example]).process(),
    )
    chances, staying = process.passage(times, every, every[:, None] != every)
    chances[..., stay_in] = staying[..., 0]
    return np.einsum("nr,ntrs->ts", shares, chances[0])
