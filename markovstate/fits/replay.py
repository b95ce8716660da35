"""Any records as a fit would read them, with nothing learnt anew."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, listing, quoted
from ..hazards.formulas import replayed
from ..histories import Histories, Records, records_of
from ..labels import find_heading
from ..likelihoods.recording import Recording
from ..notes import Note
from ..preparation.design import Design
from ..preparation.follow_up import meanings
from ..preparation.misreading import Misreading
from ..preparation.splitting import split_states
from ..preparation.timeline import end_to_end
from .profiles import as_in_data


def like_the_fit(design: Design, data: Histories, call: str, notes: list[Note]) -> Records:
    """The records with their states split, on the fit's clock. Refuses those of another kind."""
    records, fitted = records_of(data), design.records
    if records.stay_clock and not fitted.stay_clock:  # as where everyone has one row, from 0
        records = end_to_end(records, notes)
    if _kind(records) != _kind(fitted):
        raise DataError(f"{call} needs data like the fit's: {_kind(fitted)}, not {_kind(records)}.")
    split = design.specification.split or {}
    needed = dict.fromkeys([*design.by, *design.covariates.variables, *split.values()])
    columns = dict.fromkeys([*records.covariates, "id", *records.headings.values()])
    if lacking := [name for name in needed if not find_heading(name, columns)]:
        raise DataError(
            f"{call} needs the columns of the fit, and these data lack "
            f"{listing(map(quoted, lacking))}. They have {listing(map(quoted, columns), 20)}."
        )
    present = {state: name for state, name in split.items() if str(state) in records.labels}
    records = split_states(records, present, notes)[0]  # type: ignore[arg-type]
    meant = [s for name in records.labels for s in records.uncertain.get(name, (name,))]
    others = [state for state in dict.fromkeys(meant) if state not in design.structure.states]
    if others and not design.recording.is_hidden:
        raise DataError(
            f"{call} needs the states of the fit, {listing(design.structure.states)}, and these "
            f"data have {listing(others)}."
        )
    if records.origin is None or fitted.origin is None:
        return records
    shift = (records.origin - fitted.origin) / pd.Timedelta(days=1)
    start, stop = records.start + shift, records.stop + shift
    return replace(records, start=start, stop=stop, origin=fitted.origin)


def _kind(records: Records) -> str:
    if register := records.register:
        return f"visits under scheme {register.scheme} with a window of {register.window:g}"
    clock = "dates" if records.dated else "lengths alone" if records.stay_clock else "plain times"
    return f"{'looks' if records.layout == 'panel' else 'stays'} with {clock}"


def recording_of(design: Design, records: Records, call: str, notes: list[Note]) -> Recording:
    if not isinstance(design.recording, Misreading):
        return Recording(records.state, meanings(records, design.structure.states))
    of_errors = errors_design(design)

    def terms(rows: Array) -> Array:
        frame = _frame(of_errors, of_errors.covariates.variables, records, rows, call)
        return replayed(of_errors.covariates.blocks, frame)

    return design.recording.reading(records, terms, notes)


def groups_and_columns(
    design: Design, records: Records, rows: Array, call: str
) -> tuple[Array, Array]:
    frame = _frame(design, [*design.by, *design.covariates.variables], records, rows, call)
    group = np.zeros(len(frame), dtype=np.intp)
    if design.by:
        known, given = (
            pd.MultiIndex.from_frame(each[design.by]) for each in (design.labels, frame)
        )
        group = known.get_indexer(given)
    if (group < 0).any():
        raise DataError(
            f"{records.where(rows[group.argmin()])}: no such group of {listing(design.by)} was "
            "fitted."
        )
    return group, replayed(design.covariates.blocks, frame)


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


def _frame(
    design: Design, names: Iterable[str], records: Records, rows: Array, call: str
) -> pd.DataFrame:
    frame = pd.DataFrame(index=pd.RangeIndex(len(rows)))
    for name in names:
        frame[name] = as_in_data(design, name, records.column(name).iloc[rows], f"In {call}")
    return frame
