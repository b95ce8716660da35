"""Each person's likely true history, under a fitted hidden-state model."""

import copy

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, hushed
from ..histories import Histories, Records, records_of
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.recording import Recording
from ..likelihoods.spells import ANY, HOLD, Spells
from ..likelihoods.unseen import Unseen
from ..notes import Note
from ..preparation import selection
from ..preparation.assembly import Assembler
from ..preparation.design import Design, refuse_changing_groups
from ..preparation.follow_up import spells_of
from ..preparation.panel_curves import track_of
from .replay import groups_and_columns, like_the_fit, recording_of


def decoded(
    design: Design, thetas: list[Array], data: Histories
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each look that has its covariates, and notes on the rest."""
    as_read, notes = records_of(data), list[Note]()
    if as_read.layout != "panel" or set(as_read.exact) - set(design.structure.states):
        raise DataError("decode needs data from read_panel, with the states that were fitted.")
    records = like_the_fit(design, data, "decode", notes)
    recording = recording_of(design, records, "decode", notes)
    names = [*design.by, *design.covariates.variables]
    with hushed():
        usable = selection.usable_rows(records, names, [])
    spells = _with_lone_looks(
        spells_of(records, recording.code, usable, recording.blank), records, recording, usable
    )
    group, columns = groups_and_columns(design, records, spells.row, "decode")
    refuse_changing_groups(records, recording, spells, group, design.by)

    assembler = Assembler(records, design.structure, design.parameters, recording)
    likeliest = np.full(len(records), -1)
    posterior = np.full((len(records), len(design.structure.states)), np.nan)
    members = selection.members(group, len(thetas))
    for theta, fitted, rows in zip(thetas, design.groups, members, strict=True):
        if not len(rows):
            continue
        own, curves = (spells.take(rows), columns[rows]), fitted.curves
        constant = assembler.likelihood(*own, np.ones(len(records.ids)))[0]
        if curves is None:
            is_reached, chances, path = _of_constant(constant, theta)
        else:
            track = track_of(assembler, *own, curves.has_stays, notes)
            is_reached, chances, path = _of_curves(Unseen(constant, curves, *track), theta)
        runs = constant.runs
        assert runs is not None
        if not is_reached.all():
            raise DataError(
                f"{records.where(runs.source_row[is_reached.argmin()])}: what follows needs a move "
                "or an error whose estimate is 0."
            )
        is_row = runs.row >= 0
        posterior[runs.row[is_row]] = np.minimum(chances[is_row], 1)
        likeliest[runs.row[is_row]] = path[is_row]
    rows, states = np.flatnonzero(likeliest >= 0), np.array(design.structure.states, dtype=object)
    table = pd.DataFrame({"id": records.ids[records.person[rows]], "time": as_read.start[rows]})
    if as_read.origin is not None:
        table["date"] = as_read.origin + pd.to_timedelta(table["time"], unit="D")
    table["state"] = states[likeliest[rows]]
    headings = [f"{state} (state)" if state in table else state for state in states]
    notes += _set_aside(records, names, likeliest < 0)
    return pd.concat([table, pd.DataFrame(posterior[rows], columns=headings)], axis=1), notes


def _set_aside(records: Records, names: list[str], is_lost: Array) -> list[Note]:
    """A look that only ends an interval needs no covariates, so the result says which are lost."""
    notes: list[Note] = []
    for name in dict.fromkeys(names):
        is_blank = records.column(name).isna().to_numpy()
        rows, is_lost = np.flatnonzero(is_lost & is_blank), is_lost & ~is_blank
        notes += records.note(f"Set aside, with no {name}", rows, loud=len(rows) > len(records) / 5)
    return notes


def _with_lone_looks(
    spells: Spells, records: Records, recording: Recording, usable: Array
) -> Spells:
    """Someone seen once gets a spell of no length, so that their look is decoded too."""
    row = np.flatnonzero(usable & ~np.isin(records.person, records.person[spells.row]))
    time, same = records.start[row], np.ones(len(row), dtype=np.intp)
    lone = Spells(row, -same, time, time, recording.code[row], ANY * same, HOLD * same, same < 0)
    return Spells(*map(np.concatenate, zip(spells, lone, strict=True)))


def _of_constant(likelihood: Likelihood, theta: Array) -> tuple[Array, Array, Array]:
    """By look: whether it can be reached, the chance of each state, and the likeliest path."""
    runs, parameters = likelihood.runs, likelihood.parameters
    assert runs is not None
    log_chance = likelihood.patterns.evaluate(parameters.coefficients(theta), parameters.offset)[0]
    tables = runs.evidence.at(theta[likelihood.recorded]).logs
    smoothed, path = (
        runs.smooth(tables, likelihood.edge_pattern, log_chance, best) for best in (False, True)
    )
    return smoothed.log_scale > -np.inf, smoothed.posterior, path.posterior.argmax(axis=1)


def _of_curves(likelihood: Unseen, theta: Array) -> tuple[Array, Array, Array]:
    """The same. Under a curve over the stay, a state's past matters, and no recursion finds the
    likeliest path. It is then the possible one whose states have the highest product of chances.
    """
    runs, track, point = likelihood.constant.runs, likelihood.track, likelihood.at(theta)
    assert runs is not None
    edges, posterior = np.arange(len(runs.look)), np.maximum(point.posterior, 0)
    if likelihood.curves.has_stays:
        runs, log_chance = copy.copy(runs), np.zeros(len(edges))
        runs.code, tables = np.arange(len(posterior)), np.log(posterior.T + 1e-300, order="C")
    else:
        tables = runs.evidence.at(theta[likelihood.recorded]).logs
        sure = Recording(edges[:0], np.eye(runs.size, dtype=bool))
        pairs = track.between(runs.look, runs.start, runs.end)
        log_chance = likelihood.following(pairs, sure).at(theta).logliks
    path = runs.smooth(tables, edges, log_chance, likeliest=True).posterior.argmax(axis=1)
    return point.logliks[track.person] > -np.inf, posterior, path
