"""From stays in the rows of a table to `Records`, however the table laid them out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array, preceding, run_starts
from ..errors import DataError
from ..histories import NO_STATE, WATCHED, Records
from .sources.table import Table
from .values.calendar import timestamp


class Stays(NamedTuple):
    """In order of person and time. Times are as read: dates are days since 1970."""

    row: Array
    person: Array
    start: Array
    stop: Array
    state: Array
    next_state: Array


def records_from(
    table: Table,
    stays: Stays,
    ids: Array,
    labels: tuple[str, ...],
    covariates: pd.DataFrame,
    *,
    dated: bool,
    stay_clock: bool = False,
) -> Records:
    origin = np.floor(stays.start.min()) if dated else 0.0
    records = Records(
        person=stays.person,
        start=stays.start - origin,
        stop=stays.stop - origin,
        state=stays.state,
        next_state=stays.next_state,
        watch=np.full(len(stays.row), WATCHED),
        row=stays.row,
        covariates=covariates.iloc[stays.row].reset_index(drop=True),
        ids=ids,
        labels=labels,
        places=table.places,
        headings=table.roles,
        layout="sojourns",
        dated=dated,
        origin=timestamp(origin) if dated else None,
        stay_clock=stay_clock,
    )
    _check_joins(table, records)
    return records


def _check_joins(table: Table, records: Records) -> None:
    follows = ~run_starts(records.person)
    gap = (
        np.zeros(len(records)) if records.stay_clock else records.start - preceding(records.stop, 0)
    )
    slack = 1e-9 * np.abs(records.start)  # start + duration rounds
    if (overlaps := follows & (gap < -slack)).any():
        row = int(overlaps.argmax())
        is_repeat = records.start[row] == records.start[row - 1] and "status" not in table.roles
        raise DataError(
            f"{records.where(row - 1, row)}: two stays overlap, so their time would count twice. "
            "Correct the times, or read the lengths alone with duration=."
            + " With a row for each move at risk, name the 0/1 column with status=."
            * bool(is_repeat)
        )
    held = np.where(records.next_state == NO_STATE, records.state, records.next_state)
    jumps = follows & (preceding(held, NO_STATE) != records.state)
    table.notes += records.note(
        "Stays that do not join, as they start in another state than the person's last one ended "
        "in, and no move is counted between",
        jumps,
    )
    table.notes += records.note(
        "Stays that do not join, as they start after the person's last one ended, and the time "
        "between is not at risk",
        follows & ~jumps & (gap > slack),
    )
