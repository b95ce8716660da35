"""Patients' ids, with every digit kept."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ...arrays import Array, distinct
from ...labels import label
from ..sources.columns import Column, objects
from ..sources.table import Table

ROUNDED = (
    "is an id that was stored as a number and lost its last digits",
    "Store the ids as text, and export them again from where they were first typed.",
)
_LOST = "\t"  # stands for an id whose last digits are gone; no tidy cell has a tab
_FORMATTED = re.compile(
    r"\d+[.,]0{1,2}|\d([.,]\d+)?E\+\d{2,3}|\d([.,]\d+)?e\+\d{2,3}|\d\.\d+[eE]\d\d"
)
# National numbers as they are printed: a CPF, a cédula, a health card.
_GROUPED = re.compile(r"(?m)^(?:\d{1,3}(?:\.\d{3}){2,3}(?:-\d\d?)?|\d{3,4}(?: \d{4}){3})$")


def _id_text(cell: object) -> str:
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
    if _FORMATTED.fullmatch(cell):
        value = Decimal(cell.replace(",", "."))
        if value == value.to_integral_value():
            is_rounded = value >= 10**11 and value.as_tuple().exponent > 0  # type: ignore[operator]
            return _LOST if is_rounded else str(int(value))
    return cell


def _id_column(table: Table) -> Column:
    cells = table.column("id")
    if cells.values.dtype.kind in "iu":
        column = Column(cells.codes, objects(list(map(str, cells.values.tolist()))))
    elif cells.is_text and not any(map(cells.may_hold, ".,'+")):  # so not formatted as numbers
        column = cells
    else:
        column = cells.recoded(objects(list(map(_id_text, cells.values))))
        lost = column.spread(column.values == _LOST, False)
        table.refuse(table.roles["id"], lost, *ROUNDED)
    long = column.matching(r"\d{16,}")
    if long.any():
        was_number = cells.spread([isinstance(v, float) for v in cells.values], False) & long
        is_cut = column.matching(r"\d{15,}0")
        is_cut &= bool(is_cut[long].all()) and len(np.unique(column.codes[long])) >= 5
        risk = (
            "Ids of 16 digits are stored as numbers, of which Excel keeps 15, so patients may have "
            "merged"
        )
        table.note(risk, was_number | is_cut, loud=True)
    return column


def _placeholders(table: Table, column: Column) -> Array:
    """Words for no id, and a long run of one digit that has more rows than any real id."""
    rows = column.without(table.options.vocabulary.no_id).blank & ~column.blank
    rows |= column.matching(r"(?P<d>\d)(?P=d){2}(?:\.(?P=d){3}){2}-(?P=d){2}")  # no CPF is so
    runs = column.matching(r"0{6,}|9{6,}|1{8,}|12345678\d*")
    if runs.any():
        counts = column.counts(table.kept)
        most = column.counts(table.kept & ~runs & ~rows).max()
        rows |= runs & column.spread(counts > max(most, 3), False) & (most > 0)
    return rows


def read_ids(tables: Sequence[Table]) -> tuple[list[Array], Array]:
    """Each table's person numbers (-1 with no id), and the ids, in an order of their own."""
    columns = []
    for table in tables:
        column = _id_column(table)
        table.set_aside("with no id", column.blank)
        placeholders = _placeholders(table, column)
        table.set_aside("with a placeholder for an id", placeholders, loud=True)
        columns.append(column.blanked(placeholders) if placeholders.any() else column)
    every = Column.stacked(columns)
    lines = "\n".join(every.values.tolist())
    folded = lines if tables[0].options.keep_case else lines.casefold()
    if "." in folded or " " in folded:
        folded = _GROUPED.sub(lambda number: re.sub(r"\D", "", number[0]), folded)
    if folded.startswith("0") or "\n0" in folded:
        folded = re.sub(r"(?m)^0+(?=\d+$)", "", folded)
    keys = folded.split("\n")
    # By length first, which puts numbers in order. A very long id is cut only for sorting.
    lengths = np.fromiter(map(len, keys), np.intp, len(keys))
    letters = np.array(keys, f"U{min(lengths.max(), 40)}").view(np.uint32).reshape(len(keys), -1)
    letters = letters.astype(np.min_scalar_type(letters.max()))
    order = np.lexsort([*letters.T[::-1], lengths])
    cuts = np.cumsum([len(column.codes) for column in columns])[:-1]
    person, ids = np.empty(len(keys), np.intp), every.values[order]
    person[order] = np.arange(len(keys))
    if (letters[order[1:]] == letters[order[:-1]]).all(axis=1).any():
        person[order], example = distinct(objects(keys)[order])
        ids, texts = ids[example], every.values
        shared = np.bincount(person)[person] > 1
        for spelling in sorted(np.flatnonzero(shared), key=lambda i: (len(texts[i]), texts[i])):
            ids[person[spelling]] = texts[spelling]
        for table, rows in zip(tables, np.split(every.spread(shared, False), cuts), strict=True):
            table.note(
                "Ids that differ only in leading zeros, letter case or the grouping of digits "
                "are one patient",
                rows,
            )
    return np.split(every.spread(person, -1), cuts), ids


def read_persons(table: Table) -> tuple[Array, Array]:
    """Each row's person, and the ids. With no column of ids, each row is a person."""
    if "id" in table.roles:
        (person,), ids = read_ids([table])
        return person, ids
    person = np.arange(len(table.kept))
    return person, (person + 1).astype(str).astype(object)
