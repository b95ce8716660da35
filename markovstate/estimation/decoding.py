"""Each person's likely true history, under a fitted hidden-state model."""

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, listing
from ..histories import Records
from ..notes import Note
from . import selection
from .assembly import Assembler
from .design import replayed
from .misreading import Misreading
from .profiles import as_in_data
from .steps import ANY, HOLD, Steps, steps_of
from .study import Study, refuse_changing_groups


def decoded(study: Study, thetas: list[Array], records: Records) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each look that has its covariates, and notes on the rest."""
    assert isinstance(study.recording, Misreading)
    if records.layout != "panel" or set(records.exact) - set(study.structure.states):
        raise DataError("decode needs data from read_panel, with the states that were fitted.")
    if records.dated != study.records.dated:
        raise DataError("decode needs times of the fitted kind: dates in both, or numbers in both.")
    notes: list[Note] = []
    recording, names = study.recording.reading(records), [*study.by, *study.variables]
    usable = selection.usable_rows(records, names, notes)
    steps = _with_lone_looks(
        steps_of(records, recording.code, usable, recording.blank), records, recording, usable
    )
    if records.origin is not None and study.records.origin is not None:
        shift = (records.origin - study.records.origin) / pd.Timedelta(
            days=1
        )  # breaks keep their dates
        steps = steps._replace(start=steps.start + shift, stop=steps.stop + shift)
    frame = pd.DataFrame(index=pd.RangeIndex(len(steps.row)))
    for name in names:
        frame[name] = as_in_data(study, name, records.column(name).iloc[steps.row], "In decode")
    group = np.zeros(len(frame), dtype=np.intp)
    if study.by:
        group = pd.MultiIndex.from_frame(study.labels).get_indexer(
            pd.MultiIndex.from_frame(frame[study.by])
        )
    if (group < 0).any():
        raise DataError(
            f"{records.where(steps.row[group.argmin()])}: no such group of {listing(study.by)} was "
            "fitted."
        )
    refuse_changing_groups(records, recording, steps, group, study.by)

    assembler, columns = (
        Assembler(records, study.structure, study.parameters, recording),
        replayed(study.blocks, frame),
    )
    posterior, likeliest = (
        np.full((len(records), len(study.structure.states)), np.nan),
        np.full(len(records), -1),
    )
    for theta, rows in zip(thetas, selection.members(group, len(thetas)), strict=True):
        if len(rows):
            _fill(assembler, theta, steps.take(rows), columns[rows], posterior, likeliest)
    rows, states = np.flatnonzero(likeliest >= 0), np.array(study.structure.states, dtype=object)
    table = pd.DataFrame({"id": records.ids[records.person[rows]], "time": records.start[rows]})
    if records.origin is not None:
        table["date"] = records.origin + pd.to_timedelta(table["time"], unit="D")
    table["state"] = states[likeliest[rows]]
    headings = [f"{state} (state)" if state in table else state for state in states]
    return pd.concat([table, pd.DataFrame(posterior[rows], columns=headings)], axis=1), notes


def _with_lone_looks(steps: Steps, records: Records, recording: Misreading, usable: Array) -> Steps:
    """Someone seen once gets a step of no length, so that their look is decoded too."""
    row = np.flatnonzero(usable & ~np.isin(records.person, records.person[steps.row]))
    time, same = records.start[row], np.ones(len(row), dtype=np.intp)
    lone = Steps(row, -same, time, time, recording.code[row], ANY * same, HOLD * same, same < 0)
    return Steps(*map(np.concatenate, zip(steps, lone, strict=True)))


def _fill(
    assembler: Assembler,
    theta: Array,
    steps: Steps,
    columns: Array,
    posterior: Array,
    likeliest: Array,
) -> None:
    records, parameters = assembler.records, assembler.parameters
    likelihood = assembler.likelihood(steps, columns, np.ones(len(records.ids)))[0]
    chains = likelihood.chains
    assert chains is not None
    log_chance = likelihood.cells.evaluate(parameters.coefficients(theta), parameters.offset)[0]
    tables = assembler.recording.log_tables(theta[parameters.size :])[0]
    smoothed, path = (
        chains.smooth(tables, likelihood.edge_cell, log_chance, best) for best in (False, True)
    )
    if np.isneginf(smoothed.log_scale).any():
        row = chains.source_row[np.isneginf(smoothed.log_scale).argmax()]
        raise DataError(
            f"{records.where(row)}: what follows needs a move or an error whose estimate is 0."
        )
    is_row = chains.row >= 0
    posterior[chains.row[is_row]] = np.minimum(smoothed.posterior[is_row], 1)
    likeliest[chains.row[is_row]] = path.posterior[is_row].argmax(axis=1)
