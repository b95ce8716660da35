"""Numbers, with either decimal mark."""

import math
import re
from numbers import Real
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import quoted
from ..sources.columns import Column
from ..sources.table import Table

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark} ']\d{{3}})+") for mark in ".,"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NUMERIC = re.compile(r"[-+]?[\d.,' ]+([eE][-+]?\d+)?")


def number(cell: Any, decimal: str = ".") -> float:
    """A cell's finite number, or NaN."""
    if isinstance(cell, str):
        cell = cell.replace("\u2212", "-")
        if decimal == "," or not _PLAIN.fullmatch(cell):
            thousands = "," if decimal == "." else "."
            whole, mark, rest = cell.partition(decimal)
            if _GROUPED[thousands].fullmatch(whole):
                whole = re.sub(r"[.,' ]", "", whole)
            cell = whole + ("." if mark else "") + rest
            if not _PLAIN.fullmatch(cell):
                return math.nan
    elif not isinstance(cell, Real | np.bool_) and not hasattr(cell, "as_integer_ratio"):
        return math.nan
    return value if math.isfinite(value := float(cell)) else math.nan


def decimal_mark(table: Table, column: Column) -> str | None:
    """The mark that the column shows. None where "1,234" could be either."""
    if table.options.decimal or column.is_numeric:
        return table.options.decimal or "."
    texts = [v for v in column.values if isinstance(v, str) and "," in v and _NUMERIC.fullmatch(v)]
    if not texts or any(text.count(",") > 1 or text.rfind(".") > text.rfind(",") for text in texts):
        return "."
    if table.semicolons or not all(_GROUPED[","].fullmatch(text) for text in texts):
        return ","
    return None


def numbers_in(column: Column, decimal: str) -> Array:
    """Each row's number; NaN where it is blank or no number."""
    if column.is_numeric:
        return column.spread(np.where(np.isfinite(column.values), column.values, np.nan), np.nan)
    return column.spread([number(value, decimal) for value in column.values], np.nan)


def read_numbers(table: Table, role: str) -> Array:
    """A column that must hold numbers."""
    heading, column = table.roles[role], table.column(role)
    decimal = decimal_mark(table, column)
    if decimal is None:
        advice = 'Say which with decimal="," or decimal=".".'
        table.refuse(
            heading,
            column.where(lambda text: "," in text),
            "may have a decimal comma or a thousands comma",
            advice,
        )
    if decimal == ",":
        table.reading.append(("Numbers", f"{quoted(heading)} has decimal commas"))
    if table.semicolons and not table.options.decimal and decimal == ".":
        grouped = column.where(lambda text: bool(_GROUPED["."].fullmatch(text)))
        if (grouped == column.where(lambda text: "." in text)).all():
            table.note(
                f"Dots in {quoted(heading)} are read as decimal points; if they mark thousands "
                'give decimal=","',
                grouped,
                loud=True,
            )
    values = numbers_in(column, decimal or ".")
    table.unreadable(heading, np.isnan(values) & ~column.blank, "a number")
    return values
