"""`Rows`: the results and measures of each look at a hidden state."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..histories import Records
from ..notes import Note
from . import measuring


class Rows(NamedTuple):
    """What was seen, by row of the records or by code."""

    is_known: Array
    possible: Array  # (rows, S)
    results: Array  # (rows, tests): -1 where there is none
    profile: Array  # of the errors' covariates
    values: Array  # (rows, measures)


def with_measure(
    records: Records, rows: Rows, used: Array, name: str, family: str, own: Array, notes: list[Note]
) -> Rows:
    """A value rules out the states that have no distribution, unless the row allows no other."""
    can_have = rows.possible @ own
    spare = np.flatnonzero(used & ~can_have & records.column(name).notna().to_numpy())
    notes += records.note(f"Not used, in a state that is not measured: {name}", spare)
    values = measuring.values_of(records, name, family, used & can_have)
    possible = rows.possible & (own | np.isnan(values)[:, None])
    return rows._replace(possible=possible, values=np.column_stack([rows.values, values]))
