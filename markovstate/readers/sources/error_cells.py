"""A spreadsheet's errors, such as "#REF!", which never pass for a blank without a word."""

import re

import numpy as np

from ...arrays import Array
from ...errors import quoted
from .columns import Column
from .table import Table

# As in "#REF!", "#¡VALOR!", "#N/D", "Err:502", and a column too narrow for its dates.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#N/[A-Z]|#NV|#GETTING_DATA|Err:\d{3}|#{3,}")


def error_cells(column: Column) -> Array:
    if not column.may_begin(["#", "err:"]):
        return np.zeros(len(column.codes), dtype=bool)
    return column.where(lambda text: bool(_ERROR.fullmatch(text)))


def refuse_errors(table: Table, vital: set[str]) -> None:
    """Stop at errors in these roles. The state entered is left to its reader."""
    for role, heading in table.roles.items():
        if role in vital - {"to_state", "event"} and error_cells(table.columns[heading]).any():
            errors = error_cells(table.cleaned(heading))
            table.unreadable(heading, errors, "a value, but a spreadsheet's error")
            table.columns[heading] = table.columns[heading].blanked(errors)


def settle_errors(table: Table, heading: str) -> None:
    """In an age or a covariate: a workbook's error cell has no value, and text stays text."""
    if not error_cells(table.columns[heading]).any():
        return
    errors, what = (
        error_cells(table.cleaned(heading)),
        f"A spreadsheet's errors in {quoted(heading)}",
    )
    if table.from_workbook:
        table.note(f"{what} are read as empty", errors, loud=True)
        table.columns[heading] = table.columns[heading].blanked(errors)
    else:
        table.note(f"{what} are kept as text. Correct them before the column is used", errors)
