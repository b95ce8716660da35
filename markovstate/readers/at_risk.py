"""Stays written with a row for each move at risk, and a 0/1 status for the one that was made."""

import numpy as np
import pandas as pd

from ..arrays import Array, distinct
from ..errors import quoted
from ..histories import NO_STATE
from ..notes import Note
from .sources.table import Table
from .values.marks import are_marks, read_marks


def one_row_a_stay(
    table: Table, keys: list[Array], state: Array, next_state: Array, *, timed: bool
) -> Array:
    """The state entered on each row, once each stay is down to one row in use.

    `keys` are the person, if known, and the times. With `timed`, they tell all stays apart.
    """
    heading = table.roles.get("status") or _status_column(table)
    if heading is None:
        return next_state
    rows = np.flatnonzero(table.kept)
    stay = _stays([key[rows] for key in keys], state[rows], next_state[rows], timed)
    if "status" not in table.roles:
        made = read_marks(table, heading, strict=False)[rows]
        targets = distinct(stay, next_state[rows])[1]
        moves = np.bincount(stay[targets], made[targets])
        if len(targets) == len(moves) or moves.max() > 1:
            what = (
                f"{quoted(heading)} is 0 where a state is entered, and the move counts. If 0 means "
                f"that it was not made, give status={quoted(heading)}"
            )
            doubtful = rows[~made & (next_state[rows] != NO_STATE)]
            table.notes += table.places.note(what, doubtful, loud=heading.casefold() == "status")
            return next_state
        table.roles["status"] = heading
        table.notes.append(
            Note(f"Rows repeat a stay for each move at risk, and {quoted(heading)} is the status.")
        )
    made = read_marks(table, heading)
    stay, rows = stay[table.kept[rows]], rows[table.kept[rows]]
    _keep_one(table, rows, stay, made, next_state)
    table.refuse(
        heading, made & (next_state == NO_STATE), "marks a move to no state", "Fill in to_state."
    )
    return np.where(made, next_state, NO_STATE)


def _status_column(table: Table) -> str | None:
    ranks = [(table.options.vocabulary.rank("event", h), h) for h in table.suspects()]
    fitting = sorted(pair for pair in ranks if pair[0] is not None)
    return next((heading for _, heading in fitting if are_marks(table, heading)), None)


def _stays(keys: list[Array], state: Array, next_state: Array, timed: bool) -> Array:
    """Each row's stay."""
    alike = distinct(state, *keys)[0]
    if timed:
        return alike
    # Two stays may be alike. Their rows belong together only if each has every move at risk.
    turn = pd.Series(alike).groupby([alike, next_state]).cumcount().to_numpy()
    stay = distinct(alike, turn)[0]
    at_risk = np.bincount(state[distinct(state, next_state)[1]])[state]
    is_whole = np.bincount(stay)[stay] == at_risk
    has_choice = at_risk > 1
    return stay if is_whole[has_choice].sum() >= 0.9 * has_choice.sum() else np.arange(len(stay))


def _keep_one(table: Table, rows: Array, stay: Array, made: Array, next_state: Array) -> None:
    """The row of the move made, or with none the first."""
    order = np.argsort(~made[rows], kind="stable")
    number, first = distinct(stay[order])
    chosen, rows = rows[order][first][number], rows[order]
    twice = np.zeros(len(made), dtype=bool)
    twice[rows] = made[rows] & (next_state[rows] != next_state[chosen])
    advice = "A stay ends in one move: correct it, or the times."
    table.refuse(table.roles["status"], twice, "marks a second move out of one stay", advice)
    for heading in table.unused():
        codes = table.columns[heading].codes
        if (codes[rows] != codes[chosen]).any():
            table.uses[heading] = (False, "differs between the moves at risk in one stay")
            table.notes.append(
                Note(f"{quoted(heading)} differs between the rows of one stay, and is left out.")
            )
    others = rows[rows != chosen]
    table.account(others, "another move at risk in a stay", used=True)
    table.kept[others] = False
