"""The stays behind a fit, and what the fit expects of any people."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct, distinct_rows, following, latest, run_starts
from ..chain.passage import occupancy, period_spans
from ..chain.probabilities import exit_rates
from ..errors import ModelError
from ..estimation.profiles import columns_at
from ..estimation.steps import cut_at
from ..estimation.study import Group, Study
from ..labels import APARASITAEMIC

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


def pieces_of(study: Study, group: Group, theta: Array) -> Pieces:
    records, recording = study.records, study.recording
    if not (
        records.is_watched
        and recording.certain[group.steps.before].all()
        and recording.certain[group.steps.after].all()
    ):
        raise ModelError(
            "The lengths of stays are not known in these data. Check the fit with occupancy()."
        )
    steps, period = cut_at(group.steps, study.structure.breaks, recording.certain)
    state, next_state = (
        recording.possible.argmax(axis=1)[code] for code in (steps.before, steps.after)
    )
    first, last = records.stays()
    stay = np.searchsorted(first, steps.row, side="right") - 1
    generators = _generators(study, theta, columns_at(study, steps.row))
    rate = exit_rates(generators[0])[generators[1], period, state]
    began, weight = records.start[first[stay]], study.weights[records.person[steps.row]]
    is_by_rule = np.zeros(len(stay), dtype=bool)
    if records.register:
        is_cured = np.array([name == APARASITAEMIC for name in records.labels] + [False])
        is_timika = records.register.scheme == "timika"
        is_by_rule = (
            is_cured[records.next_state[last[stay]]]
            if is_timika
            else ~is_cured[records.state[steps.row]]
        )
    ages = steps.start - began, steps.stop - began
    return Pieces(
        stay, steps.row, state, next_state, *ages, rate, weight * study.weight_scale, is_by_rule
    )


def whole_stays(pieces: Pieces) -> Pieces:
    """Each stay that is seen from its start, as far as it is seen without a gap."""
    opens = run_starts(pieces.stay) | (pieces.begins != np.roll(pieces.ends, 1))
    first = latest(opens)
    last = np.flatnonzero(following(opens, True) & (pieces.begins[first] == 0))
    return pieces.take(first[last])._replace(
        next_state=pieces.next_state[last], ends=pieces.ends[last]
    )


def _generators(study: Study, theta: Array, columns: Array) -> tuple[Array, Array]:
    """The distinct generators (n, periods, S, S), and each row's."""
    number, example = distinct_rows(columns)
    rates = np.exp(study.parameters.log_rates(theta[None], columns[example])[0])
    return study.structure.generators(rates), number


def expected(
    study: Study, theta: Array, rows: Array, first: Array, times: Array, stay_in: int | None = None
) -> Array:
    """(times, S): the mean chance of each state for some rows' people, from `first` (rows, S).

    With `stay_in`, everyone stops at the first move out of that state.
    """
    breaks, columns = study.structure.breaks, columns_at(study, rows)
    since = study.records.start[rows] * bool(len(breaks))
    number, example = distinct(since, *columns.T, *first.T)
    weight: Array = np.bincount(number, study.weights[study.records.person[rows]])
    if len(example) > MOST_PROFILES:
        marks = (np.arange(MOST_PROFILES) + 0.5) / MOST_PROFILES * weight.sum()
        example, weight = example[np.searchsorted(np.cumsum(weight), marks)], np.ones(MOST_PROFILES)
    generators, own = _generators(study, theta, columns[example])
    if stay_in is not None:
        generators = generators * (np.arange(generators.shape[-1]) == stay_in)[:, None]
    chances = occupancy(generators[own], period_spans(breaks, since[example], times))
    return np.einsum("n,nr,ntrs->ts", weight / weight.sum(), first[example], chances)
