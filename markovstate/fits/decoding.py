"""Each person's likely true history, under a fitted hidden-state model."""

import copy
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, listing
from ..hazards.formulas import replayed
from ..histories import Records
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.recording import Recording
from ..likelihoods.spells import ANY, HOLD, Spells
from ..likelihoods.unseen import Unseen
from ..notes import Note
from ..preparation import selection
from ..preparation.assembly import Assembler
from ..preparation.design import Design, refuse_changing_groups
from ..preparation.follow_up import spells_of
from ..preparation.misreading import Misreading
from ..preparation.panel_curves import track_of
from .profiles import as_in_data


def decoded(
    design: Design, thetas: list[Array], records: Records
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each look that has its covariates, and notes on the rest."""
    assert isinstance(design.recording, Misreading)
    if records.layout != "panel" or set(records.exact) - set(design.structure.states):
        raise DataError("decode needs data from read_panel, with the states that were fitted.")
    if records.dated != design.records.dated:
        raise DataError("decode needs times of the fitted kind: dates in both, or numbers in both.")
    notes: list[Note] = []
    of_errors, names = errors_design(design), [*design.by, *design.covariates.variables]

    def terms(rows: Array) -> Array:
        covariates = of_errors.covariates
        return replayed(covariates.blocks, _frame(of_errors, covariates.variables, records, rows))

    recording = design.recording.reading(records, terms, notes)
    usable = selection.usable_rows(records, names, notes)
    spells = _with_lone_looks(
        spells_of(records, recording.code, usable, recording.blank), records, recording, usable
    )
    if records.origin is not None and design.records.origin is not None:
        shift = (records.origin - design.records.origin) / pd.Timedelta(days=1)  # for the breaks
        spells = spells._replace(start=spells.start + shift, stop=spells.stop + shift)
    frame = _frame(design, names, records, spells.row)
    group = np.zeros(len(frame), dtype=np.intp)
    if design.by:
        group = pd.MultiIndex.from_frame(design.labels).get_indexer(
            pd.MultiIndex.from_frame(frame[design.by])
        )
    if (group < 0).any():
        raise DataError(
            f"{records.where(spells.row[group.argmin()])}: no such group of {listing(design.by)} "
            "was fitted."
        )
    refuse_changing_groups(records, recording, spells, group, design.by)

    assembler = Assembler(records, design.structure, design.parameters, recording)
    columns, likeliest = replayed(design.covariates.blocks, frame), np.full(len(records), -1)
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
    table = pd.DataFrame({"id": records.ids[records.person[rows]], "time": records.start[rows]})
    if records.origin is not None:
        table["date"] = records.origin + pd.to_timedelta(table["time"], unit="D")
    table["state"] = states[likeliest[rows]]
    headings = [f"{state} (state)" if state in table else state for state in states]
    return pd.concat([table, pd.DataFrame(posterior[rows], columns=headings)], axis=1), notes


def errors_design(design: Design) -> Design:
    """The design as the errors see it: their own covariates, and the rows that have those."""
    recording = design.recording
    assert isinstance(recording, Misreading)
    groups = design.groups
    if recording.covariates.variables:
        looks = [np.union1d(each.spells.row, each.spells.end_row) for each in groups]
        read = [np.intersect1d(each, recording.fitted_rows) for each in looks]
        groups = tuple(
            replace(
                each, spells=each.spells._replace(row=rows if len(rows) else recording.fitted_rows)
            )
            for each, rows in zip(groups, read, strict=True)
        )
    return replace(design, covariates=recording.covariates, groups=groups)


def _frame(design: Design, names: Iterable[str], records: Records, rows: Array) -> pd.DataFrame:
    frame = pd.DataFrame(index=pd.RangeIndex(len(rows)))
    for name in names:
        frame[name] = as_in_data(design, name, records.column(name).iloc[rows], "In decode")
    return frame


def _with_lone_looks(
    spells: Spells, records: Records, recording: Misreading, usable: Array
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
