"""Which rows a fit can use, and their groups, weights and clusters."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array, distinct, run_starts
from ..errors import DataError, ModelError, quoted
from ..histories import LAST, Records
from ..notes import Note, caution

MOST_GROUPS = 2000


class Sampling(NamedTuple):
    """How people count. Arrays are by person."""

    weights: Array  # with a mean of 1
    scale: float  # their mean as given
    cluster: Array | None
    cluster_name: str | None

    @property
    def evidence(self) -> float:
        """The people that a unit of `weights` counts as. A sampling weight adds no evidence."""
        return self.scale if self.cluster is None else 1.0


def categories(column: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's code, -1 where it is blank, and the values in order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy().astype(np.intp), list(column.cat.categories)
    codes, values = pd.factorize(column, sort=True)
    return codes, list(values)


def usable_rows(records: Records, names: list[str], notes: list[Note]) -> Array:
    """The rows with a value in all these columns. The others are noted."""
    usable = np.ones(len(records), dtype=bool)
    for name in dict.fromkeys(names):
        blank = records.column(name).isna().to_numpy()
        lost = np.flatnonzero(blank & usable & (records.watch != LAST))
        is_much = len(lost) > 0.2 * len(records)
        notes += records.note(f"Set aside, with no {name}", lost, loud=is_much)
        usable &= ~blank
    return usable


def by_person(records: Records, name: str, argument: str, rows: Array) -> Array:
    """A row of `rows` for each person, -1 for the rest, where a column never changes within one."""
    codes, person = categories(records.column(name))[0][rows], records.person[rows]
    changes = np.flatnonzero(run_starts(codes) & ~run_starts(person))
    if len(changes):
        where = records.where(rows[changes[0] - 1], rows[changes[0]])
        raise DataError(
            f"column {quoted(name)}, {where}: {argument}= needs one value for each person."
        )
    example = np.full(len(records.ids), -1)
    example[person] = rows
    return example


def person_weights(records: Records, name: str | None, usable: Array, notes: list[Note]) -> Array:
    if name is None:
        return np.ones(len(records.ids))
    column = records.column(name)
    if not pd.api.types.is_numeric_dtype(column):
        raise DataError(f"weights= needs numbers, and column {quoted(name)} holds text.")
    values = column.to_numpy(dtype=float)
    wrong = np.flatnonzero((values < 0) | np.isinf(values))
    if len(wrong):
        where = records.where(wrong[0])
        raise DataError(
            f"column {quoted(name)}, {where}: a weight must be 0 or more, not {values[wrong[0]]:g}."
        )
    example = by_person(records, name, "weights", np.flatnonzero(usable))
    notes += records.note("Set aside, with a weight of 0", np.flatnonzero(values == 0))
    return np.where(example < 0, 0.0, values[example])


def person_clusters(records: Records, name: str, rows: Array, notes: list[Note]) -> Array:
    """Each person's cluster, numbered from 0."""
    example = by_person(records, name, "cluster", rows)
    cluster = np.zeros(len(example), dtype=np.intp)
    cluster[example >= 0] = distinct(categories(records.column(name))[0][example[example >= 0]])[0]
    count = cluster.max() + 1
    if count < 2:
        raise DataError(f"cluster= needs several clusters, and column {quoted(name)} has one.")
    if count < 30:
        say = caution if count < 10 else Note
        notes.append(say(f"With only {count} clusters, the limits may be too narrow."))
    return cluster


def groups_of(records: Records, by: list[str], rows: Array) -> tuple[pd.DataFrame, Array]:
    """The groups among some rows, in order, and each row's group."""
    if not by:
        return pd.DataFrame(index=[0]), np.zeros(len(rows), dtype=np.intp)
    codes = [categories(records.column(name))[0][rows] for name in by]
    number, example = distinct(*codes)
    if len(example) > MOST_GROUPS:
        raise ModelError(
            f"by= makes {len(example):,} groups. For a number such as age, use covariates=."
        )
    order = np.lexsort([each[example] for each in codes[::-1]])
    values = {name: np.asarray(records.column(name).iloc[rows[example[order]]]) for name in by}
    return pd.DataFrame(values), np.argsort(order)[number]


def frame_of(records: Records, names: list[str], rows: Array) -> pd.DataFrame:
    """Some columns for a formula, with only the categories that these rows have."""
    columns = {name: records.column(name).iloc[rows].reset_index(drop=True) for name in names}
    for name, column in columns.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            columns[name] = column.cat.remove_unused_categories()
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def members(group: Array, size: int) -> list[Array]:
    """The positions in each group, in their first order."""
    order = np.argsort(group.astype(np.int16), kind="stable")
    return np.split(order, np.cumsum(np.bincount(group, minlength=size))[:-1])
