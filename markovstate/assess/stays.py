"""The stays behind a fit, and what the fit expects of any people."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct, distinct_rows, following, latest, run_starts
from ..errors import ModelError
from ..fits.inspection import FittedGroup, Inspection
from ..labels import APARASITAEMIC
from ..likelihoods.spells import cut_at

MOST_PROFILES = 1000  # beyond this, expectations are of an even sample of the people


class Pieces(NamedTuple):
    """Parts of stays, each with one fitted exit `rate`. `begins` and `ends` are the stay's age."""

    stay: Array
    row: Array
    state: Array
    next_state: Array  # the same as `state` where no move ends the piece
    begins: Array
    ends: Array
    rate: Array
    weight: Array
    is_by_rule: Array  # the scheme, not the patient, set the stay's length

    def take(self, rows: Array) -> "Pieces":
        return Pieces(*(column[rows] for column in self))


def pieces_of(inside: Inspection, group: FittedGroup) -> Pieces:
    records, recording = inside.records, inside.recording
    if not (
        records.is_watched
        and recording.certain[group.spells.before].all()
        and recording.certain[group.spells.after].all()
    ):
        raise ModelError(
            "The lengths of stays are not known in these data. Check the fit with occupancy()."
        )
    spells, period = cut_at(group.spells, inside.structure.breaks, recording.certain)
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
    )


def whole_stays(pieces: Pieces) -> Pieces:
    """Each stay that is seen from its start, as far as it is seen without a gap."""
    opens = run_starts(pieces.stay) | (pieces.begins != np.roll(pieces.ends, 1))
    first = latest(opens)
    last = np.flatnonzero(following(opens, True) & (pieces.begins[first] == 0))
    return pieces.take(first[last])._replace(
        next_state=pieces.next_state[last], ends=pieces.ends[last]
    )


def expected(
    inside: Inspection,
    group: FittedGroup,
    rows: Array,
    first: Array,
    times: Array,
    stay_in: int | None = None,
) -> Array:
    """(times, S): the mean chance of each state for some rows' people, from `first` (rows, S).

    With `stay_in`, everyone stops at the first move out of that state.
    """
    breaks, columns = inside.structure.breaks, inside.columns(rows)
    since = inside.records.start[rows] * bool(len(breaks))
    number, example = distinct(since, *columns.T, *first.T)
    weight: Array = np.bincount(number, inside.sampling.weights[inside.records.person[rows]])
    if len(example) > MOST_PROFILES:
        marks = (np.arange(MOST_PROFILES) + 0.5) / MOST_PROFILES * weight.sum()
        example, weight = example[np.searchsorted(np.cumsum(weight), marks)], np.ones(MOST_PROFILES)
    process = inside.subjects(group, columns[example], since[example]).process()
    every = np.arange(first.shape[1])
    if stay_in is None:
        chances = process.occupancy(times, every)
    else:
        chances, staying = process.passage(times, every, every[:, None] != every)
        chances[..., stay_in] = staying[..., 0]
    return np.einsum("n,nr,ntrs->ts", weight / weight.sum(), first[example], chances[0])
