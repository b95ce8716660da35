"""States and covariates: text that names something."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array, distinct, run_starts
from ...errors import quoted
from ...labels import label, natural_order
from ...notes import Note
from ..sources.columns import Column, objects
from ..sources.error_cells import settle_errors
from ..sources.table import Table
from .doubts import doubt_states
from .numbers import decimal_mark, number, numbers_in


def _labelled(table: Table, column: Column, what: str) -> Column:
    """Text labels, with those that differ only in case under their commonest spelling."""
    column = column.recoded(objects([label(value) for value in column.values]))
    folded = [text.casefold() for text in column.values]
    if table.options.keep_case or len(set(folded)) == len(folded):
        return column
    counts = Counter(dict(zip(column.values, np.bincount(column.codes + 1)[1:], strict=False)))
    usual = {text.casefold(): text for text in sorted(column.values, key=lambda t: (counts[t], t))}
    table.notes.append(
        Note(
            f"In {what}, values that differ only in letter case are one. Keep them apart with "
            "keep_case=True."
        )
    )
    return column.recoded(objects([usual[key] for key in folded]))


def state_label(cell: object) -> str:
    """A whole number has one label, however it was written."""
    value = number(cell, "," if re.fullmatch(r"\d+,0+", str(cell)) else ".")
    is_whole = value.is_integer() and not isinstance(cell, bool | np.bool_)
    return label(int(value) if is_whole else cell)


def read_states(table: Table, columns: Sequence[Column]) -> tuple[list[Array], tuple[str, ...]]:
    """Each column's state numbers (-1 where blank or set aside), and the labels."""
    kept = [Column(np.where(table.kept, c.codes, -1), c.values).take(slice(None)) for c in columns]
    every = Column.stacked([c.recoded(objects([state_label(v) for v in c.values])) for c in kept])
    every = _labelled(table, every, "the states")
    labels = natural_order(every.values if columns[0].ordered else sorted(every.values))
    doubt_states(table, tuple(labels))
    position = {name: index for index, name in enumerate(labels)}
    return np.split(every.spread([position[v] for v in every.values], -1), len(columns)), tuple(
        labels
    )


def read_covariates(table: Table, *also: str) -> pd.DataFrame:
    """The unused columns and those of some roles: numbers where all are, else categories."""
    own = {*table.unused(), *(table.roles[role] for role in also if role in table.roles)}
    own.update(heading for heading in table.withheld.values() if heading not in table.uses)
    columns = {heading: _covariate(table, heading) for heading in table.columns if heading in own}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table.kept)))


def _covariate(table: Table, heading: str) -> Any:
    settle_errors(table, heading)
    column = table.columns[heading]
    if not column.is_numeric:
        column = Column(np.where(table.kept, column.codes, -1), column.values, column.ordered).take(
            slice(None)
        )
        signs = any(
            isinstance(value, str) and value.strip("()") == "+" for value in column.values[:20]
        )
        vocabulary = table.options.vocabulary
        column = column.without(vocabulary.missing | (set() if signs else vocabulary.dashes))
    if column.values.dtype == bool and not column.blank.any():
        return column.values[column.codes]
    decimal = decimal_mark(table, column)
    if (
        decimal
        and not column.ordered
        and not any(
            np.isnan(number(v, decimal)) for v in column.values[: 50 * (not column.is_numeric)]
        )
    ):
        values = numbers_in(column, decimal)
        known = values[~column.blank]
        is_code = not column.is_numeric and (
            np.isnan(known).any() or (np.abs(known) >= 2**53).any()
        )
        if not is_code:
            is_whole = (
                not column.blank.any() and (np.abs(known) < 2**53).all() and (known % 1 == 0).all()
            )
            return values.astype(np.int64) if is_whole else values
    column = _labelled(table, column, quoted(heading))
    categories = pd.Categorical.from_codes(column.codes, column.values, validate=False)
    return categories if column.ordered else categories.reorder_categories(sorted(column.values))


def in_order(rows: Array, keys: Sequence[Array], covariates: pd.DataFrame) -> tuple[Array, Array]:
    """Sort rows by some keys, the first foremost, and mark those that repeat an earlier one whole.

    Ties go by the covariates, so that the order of a file decides nothing.
    """
    falls = np.zeros(len(rows) - 1, dtype=bool)
    for step in (np.diff(key[rows]) for key in keys[::-1]):
        falls = (step < 0) | ((step == 0) & falls)
    if falls.any():
        rows = rows[np.lexsort([key[rows] for key in keys[::-1]])]
    differs = np.logical_or.reduce([np.diff(key[rows]) != 0 for key in keys])
    tied = np.flatnonzero(~(np.append(differs, True) & np.append(True, differs)))
    repeat = np.zeros(len(rows), dtype=bool)
    if len(tied):
        some = covariates.iloc[rows[tied]]
        ranks = [pd.factorize(some[name], sort=True, use_na_sentinel=False)[0] for name in some]
        ranks.insert(0, np.cumsum(np.append(True, differs))[tied])
        order = np.lexsort(ranks[::-1])
        rows[tied], repeat[tied] = rows[tied][order], True
        repeat[tied[distinct(*(rank[order] for rank in ranks))[1]]] = False
    return rows, repeat


def one_row_each(table: Table, person: Array, values: pd.DataFrame) -> Array:
    """Each person's row, in order. A second one must repeat the first's values."""
    rows, repeat = in_order(np.flatnonzero(table.kept), [person], values)
    table.count_once(rows[repeat])
    table.kept[rows[repeat]] = False
    rows = rows[~repeat]
    twice = np.zeros(len(person), dtype=bool)
    twice[rows[~run_starts(person[rows])]] = True
    if twice.any():
        problem = "is listed twice, with different values"
        table.refuse(table.roles["id"], twice, problem, "Keep one row a person.")
    return rows
