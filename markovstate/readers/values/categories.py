"""Ids, states and covariates: text that names something."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array, distinct
from ...errors import quoted
from ...labels import label, natural_order
from ...notes import Note, caution
from ..sources.columns import Column, objects
from ..sources.table import Table
from .numbers import decimal_mark, number, numbers_in

_LOST = "\0"  # stands for an id whose last digits are gone
_FORMATTED = re.compile(r"\d+[.,]0{1,2}|\d(\.\d+)?E\+\d\d|\d\.\d+e\+\d\d")


def _id_text(cell: Any) -> str:
    """An id as text, even where a spreadsheet has made it a number."""
    if isinstance(cell, float | np.floating):
        return _LOST if abs(cell) >= 2 ** (np.finfo(type(cell)).nmant + 1) else label(cell)
    if not isinstance(cell, str):
        return str(cell)
    if cell.isdigit():
        return cell
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", cell):
        return cell.replace(",", "")
    if re.fullmatch(r"'\d+", cell):
        return cell[1:]
    if re.fullmatch(r"\d,\d+E\+\d\d", cell) or _FORMATTED.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == value.to_integral_value():
            is_rounded = value >= 10**11 and value.as_tuple().exponent > 0  # type: ignore[operator]
            return _LOST if is_rounded else str(int(value))
    return cell


def _id_column(table: Table) -> Column:
    cells = table.column("id")
    if cells.values.dtype.kind in "iu":
        return Column(cells.codes, objects(list(map(str, cells.values.tolist()))))
    if cells.fits(r"[A-Za-z][^\n]*+|[^\n.,'+]++"):  # no spreadsheet has formatted these
        return cells
    column = cells.recoded(objects(list(map(_id_text, cells.values))))
    lost = column.spread(column.values == _LOST, False)
    advice = "Store the ids as text, and export them again from where they were first typed."
    table.refuse(
        table.roles["id"],
        lost,
        "is an id that was stored as a number and lost its last digits",
        advice,
    )
    long = cells.spread([isinstance(v, float) and v >= 1e15 for v in cells.values], False)
    risk = (
        "Ids of 16 digits are stored as numbers, of which Excel keeps 15, so patients may have "
        "merged"
    )
    table.note(risk, long, loud=True)
    return column


def read_ids(tables: Sequence[Table]) -> tuple[list[Array], Array]:
    """Each table's person numbers (-1 with no id), and the ids, in an order of their own."""
    columns = [_id_column(table) for table in tables]
    for table, column in zip(tables, columns, strict=True):
        table.set_aside("with no id", column.blank)
    every = Column.stacked(columns)
    fold = str if tables[0].options.keep_case else str.casefold
    texts = every.values.tolist()
    keys = [(text.lstrip("0") or "0") if text.isdigit() else fold(text) for text in texts]
    # By length first, which puts numbers in order. A very long id is cut only for sorting.
    lengths = np.fromiter(map(len, keys), np.intp, len(keys))
    person, example = distinct(objects(keys))
    letters = (
        np.array(keys, dtype=f"U{min(lengths.max(), 40)}").view(np.uint32).reshape(len(keys), -1)
    )
    small = np.min_scalar_type(letters.max())
    order = np.lexsort([*letters[example].astype(small).T[::-1], lengths[example]])
    ids = every.values[example]
    shared = np.bincount(person)[person] > 1
    for spelling in sorted(np.flatnonzero(shared), key=lambda i: (len(texts[i]), texts[i])):
        ids[person[spelling]] = texts[spelling]
    cuts = np.cumsum([len(column.codes) for column in columns])[:-1]
    for table, rows in zip(tables, np.split(every.spread(shared, False), cuts), strict=True):
        table.note("Ids that differ only in leading zeros or letter case are one patient", rows)
    return np.split(every.spread(np.argsort(order)[person], -1), cuts), ids[order]


def warn_of_single_ids(table: Table, person: Array) -> None:
    if table.kept.sum() >= 5 and np.bincount(person[table.kept]).max() == 1:
        heading = quoted(table.roles["id"])
        table.notes.append(
            caution(
                f"No id occurs twice in {heading}. If it numbers cases or rows and not people, no "
                "return can be seen: name the patients' column with id=."
            )
        )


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


def read_states(table: Table, columns: Sequence[Column]) -> tuple[list[Array], tuple[str, ...]]:
    """Each column's state numbers (-1 where blank or set aside), and the labels."""

    def whole(cell: Any) -> Any:
        value = number(cell, "," if re.fullmatch(r"\d+,0+", str(cell)) else ".")
        return int(value) if value.is_integer() and not isinstance(cell, bool | np.bool_) else cell

    kept = [Column(np.where(table.kept, c.codes, -1), c.values).take(slice(None)) for c in columns]
    every = Column.stacked([c.recoded(objects([label(whole(v)) for v in c.values])) for c in kept])
    every = _labelled(table, every, "the states")
    labels = natural_order(every.values if columns[0].ordered else sorted(every.values))
    position = {name: index for index, name in enumerate(labels)}
    return np.split(every.spread([position[v] for v in every.values], -1), len(columns)), tuple(
        labels
    )


def read_covariates(table: Table, used: Iterable[str]) -> pd.DataFrame:
    """The columns that have none of these roles: numbers where all are, else categories."""
    taken = {table.roles[role] for role in used if role in table.roles}
    columns = {
        heading: _covariate(table, heading) for heading in table.columns if heading not in taken
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table.kept)))


def _covariate(table: Table, heading: str) -> Any:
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
