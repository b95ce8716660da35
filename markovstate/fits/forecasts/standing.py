"""Where each person stands as their follow-up ends, and what their past says of their frailty."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, following, latest, run_starts
from ...errors import DataError
from ...hazards.curves import FROM_ENTRY, Curves
from ...hazards.frailty import sd_of
from ...histories import Records
from ...labels import CONFIRMED, parts_of
from ...likelihoods.frail import Frail
from ...likelihoods.last_look import last_seen
from ...likelihoods.likelihood import Likelihood
from ...likelihoods.objective import Objective
from ...likelihoods.spells import ANY, HOLD, Spells
from ...likelihoods.unseen import Unseen
from ...notes import Note
from ...preparation import selection
from ...preparation.assembly import Assembler
from ...preparation.curve_assembly import CurveAssembler
from ...preparation.design import Design, refuse_changing_groups
from ...preparation.follow_up import spells_of
from ...preparation.frailty import with_frailty
from ...preparation.panel_curves import track_of
from ...preparation.timeline import end_to_end, waits_from_entry
from ...processes.interpolation import gauss_rule
from ..replay import groups_and_columns, recording_of


class Chances(NamedTuple):
    """A person may have several, where their state or the age of their stay was not seen."""

    person: Array  # a place among the people of a `Standing`, in order
    state: Array
    age: Array
    chance: Array


class Posterior(NamedTuple):
    """Of each person's frailty. The mean of a function at the `deviates` is by `weights[0]`.

    Its slopes in theta are its means by `weights[1:]`, times the `slopes`.
    """

    deviates: Array  # (people, nodes)
    weights: Array  # (3, people, nodes)
    slopes: Array  # (2, people, parameters)


class Standing(NamedTuple):
    """The people of one group."""

    group: int
    people: Array
    columns: Array
    since: Array
    chances: Chances
    frailty: Posterior | None


def standings(
    design: Design, thetas: list[Array], records: Records, notes: list[Note]
) -> Iterator[Standing]:
    records = _with_latest_species(design, records)
    recording = recording_of(design, records, "forecast", notes)
    usable = selection.usable_rows(records, [*design.by, *design.covariates.variables], notes)
    spells = spells_of(records, recording.code, usable, recording.blank)
    is_panel = records.layout == "panel"
    assembler = Assembler(records, design.structure, design.parameters, recording)
    if is_panel:
        spells, is_last = _with_last_looks(spells, assembler, usable)
    else:
        is_last = following(run_starts(records.person), True)[spells.row]
    group, columns = groups_and_columns(design, records, spells.row, "forecast")
    refuse_changing_groups(records, recording, spells, group, design.by)
    timeline = end_to_end(records, []) if design.has_curves and not is_panel else records
    for index, rows in enumerate(selection.members(group, len(thetas))):
        if not is_last[rows].any():
            continue
        own, curves = spells.take(rows), design.groups[index].curves
        theta, last = thetas[index][: design.groups[index].likelihood.size], rows[is_last[rows]]
        past = columns[rows]
        if design.has_frailty:
            past = np.column_stack([past, np.ones(len(rows))])
        ending = spells.take(last)
        people, plain, known = records.person[ending.row], None, np.empty(0, dtype=np.intp)
        sd = design.parameters.sd
        median = theta if sd is None else np.where(np.arange(len(theta)) == sd, 0, theta)
        is_frail = bool((median != theta).any())
        is_seen = assembler.sees_every_move or (
            recording.certain[ending.before].all() and not (curves and curves.has_stays)
        )
        if is_frail or not is_seen:
            plain, known = _likelihood(assembler, curves, own, past, notes)
        place = np.searchsorted(known, people)
        if is_seen:
            chances = _as_seen(design, index, timeline, assembler, ending)
        else:
            assert plain
            chances = _as_inferred(plain, median, place, records, ending)
        frailty = None
        if is_frail and plain:
            frailty = _posterior(with_frailty(plain, assembler, own, past), theta, place)
        since = ending.stop if is_panel else timeline.stop[ending.row]
        yield Standing(index, people, columns[last], since, chances, frailty)


def _with_latest_species(design: Design, records: Records) -> Records:
    """The wait to come follows the last positive test, which may not be the episode's first."""
    if records.register is None or "previous_species" not in [
        *design.by,
        *design.covariates.variables,
    ]:
        return records
    before, now = (records.covariates[name] for name in ("previous_species", "species"))
    rows = np.concatenate([group.spells.row for group in design.groups])
    is_fitted = now.isin(design.records.covariates["previous_species"].iloc[rows].unique())
    is_ill = np.isin(records.labels, parts_of(CONFIRMED, records.labels))[records.state]
    is_last = following(run_starts(records.person), True)
    column = before.mask(is_last & is_ill & is_fitted, now.astype(before.dtype))
    return replace(records, covariates=records.covariates.assign(previous_species=column))


def _with_last_looks(spells: Spells, assembler: Assembler, usable: Array) -> tuple[Spells, Array]:
    """Each person's last look opens a spell of no length, with their latest covariates."""
    records, looks = assembler.records, np.flatnonzero(~assembler.recording.blank)
    looks = looks[following(run_starts(records.person[looks]), True)]
    row = latest(usable)[looks]
    has_own = (row >= 0) & (records.person[row] == records.person[looks])
    row, looks = row[has_own], looks[has_own]
    time, same, linked = records.start[looks], 1 + 0 * row, np.isin(looks, spells.end_row)
    code = assembler.recording.code[looks]
    after = code if assembler.sees_every_move else ANY * same
    last = Spells(row, -same, time, time, code, after, HOLD * same, linked)
    joined = Spells(*map(np.concatenate, zip(spells, last, strict=True)))
    order = np.argsort(joined.row, kind="stable")
    return joined.take(order), order >= len(spells.row)


def _likelihood(
    assembler: Assembler, curves: Curves | None, spells: Spells, columns: Array, notes: list[Note]
) -> tuple[Objective, Array]:
    """With no frailty. Also the people in it."""
    weights = np.ones(len(assembler.records.ids))
    if curves and assembler.sees_every_move:
        return CurveAssembler.replaying(assembler, curves, spells, columns)
    constant, people = assembler.likelihood(spells, columns, weights)
    if curves is None:
        return constant, people
    track = track_of(assembler, spells, columns, curves.has_stays, notes)
    return Unseen(constant, curves, *track), people


def _as_seen(
    design: Design, group: int, timeline: Records, assembler: Assembler, last: Spells
) -> Chances:
    is_panel, curves = timeline.layout == "panel", design.groups[group].curves
    state = assembler.recording.possible.argmax(axis=1)[last.before if is_panel else last.after]
    age, person = np.zeros(len(state)), np.arange(len(state))
    if curves and curves.has_stays:
        row = last.row
        if is_panel:  # the stay is that of the row before the last look, unless it ended there
            row = np.where(last.linked, row - (timeline.start[row] == last.start), row)
        first = timeline.stays()[0]
        began = timeline.start[first[np.maximum(np.searchsorted(first, row, "right") - 1, 0)]]
        goes_on = ~timeline.moved()[row] & (last.linked | (not is_panel))
        age = np.where(goes_on, timeline.stop[row] - began, 0)
        shaped = [move for each in curves.each if each.basis.on_stay for move in each.moves]
        waits = goes_on & waits_from_entry(timeline)[row]
        waits &= np.isin(state, design.structure.source[shaped])
        if (
            waits.any()
            and not waits_from_entry(design.timeline)[design.groups[group].spells.row].any()
        ):
            raise DataError(
                f"{timeline.where(row[waits.argmax()])}: this person has waited since entry with "
                "no visit, and the fit saw nobody like that. Fit again with these data."
            )
        age[waits] = FROM_ENTRY
    return Chances(person, state, age, np.ones(len(state)))


def _as_inferred(
    plain: Objective, theta: Array, place: Array, records: Records, last: Spells
) -> Chances:
    """`place` has each of the people of `last` among those of the likelihood."""
    point = plain.at(theta)
    if len(lost := np.flatnonzero(~np.isfinite(plain.logliks(point)[place]))):
        raise DataError(
            f"{records.where(last.row[lost[0]])}: this person's past needs a move or an error "
            "whose estimate is 0."
        )
    if isinstance(plain, Unseen):
        person, state, age, chance = last_seen(plain, theta)
    else:
        assert isinstance(plain, Likelihood)
        looks = np.flatnonzero(following(run_starts(plain.look_person), True))
        look, state = np.nonzero(point.smoothed.posterior[looks] > 1e-12)
        person, chance = (
            plain.look_person[looks[look]],
            point.smoothed.posterior[looks[look], state],
        )
        age = np.zeros(len(state))
    own = np.flatnonzero(np.isin(person, place))
    own = own[np.argsort(person[own], kind="stable")]
    return Chances(np.searchsorted(place, person[own]), state[own], age[own], chance[own])


def _posterior(frail: Frail, theta: Array, place: Array) -> Posterior:
    point, sd = frail.at(theta), float(sd_of(theta[frail.sd]))
    count = min(4 + int(3 * sd**2), 20)
    deviates, polynomials, weights = gauss_rule(point.deviates, point.posterior, count)
    centre = point.mean(point.deviates)[:, None]
    reach = 5 * np.sqrt(point.mean((point.deviates - centre) ** 2))[:, None]
    deviates = np.clip(deviates, centre - reach, centre + reach) * sd / theta[frail.sd]
    slopes = np.array([frail.covariance(point, each)[place] for each in polynomials])
    return Posterior(deviates[place], weights[:, place], slopes)
