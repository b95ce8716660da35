"""Stays written with a row for each move at risk, and a 0/1 status for the one that was made."""

import numpy as np
import pandas as pd

from ..arrays import Array, distinct
from ..errors import quoted
from ..histories import NO_STATE
from ..labels import label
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
        _doubt_marks(table, keys, state, next_state, timed)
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


def _doubt_marks(
    table: Table, keys: list[Array], state: Array, next_state: Array, timed: bool
) -> None:
    """A status may have another heading, or other codes, or mark the censored stays."""
    vocabulary, rows = table.options.vocabulary, np.flatnonzero(table.kept)
    pairs = [h for h in table.suspects() if (table.columns[h].counts(rows) > 0).sum() == 2]
    advice = "Name a column that is 1 where the move was made, and 0 where not, with status="
    if pairs and "id" in table.roles:
        stay = _stays([key[rows] for key in keys], state[rows], next_state[rows], timed)
        is_repeated = np.bincount(stay[distinct(stay, next_state[rows])[1]]) > 1
        for heading in pairs if is_repeated.sum() >= max(2, len(is_repeated) / 2) else ():
            differs = np.zeros(len(state), dtype=bool)
            kinds = np.bincount(stay[distinct(stay, table.columns[heading].codes[rows])[1]])
            differs[rows] = ((kinds > 1) & is_repeated)[stay]
            problem = "may be a status, as rows repeat one stay for each move at risk"
            table.refuse(heading, differs, problem, f"{advice}.")
    for heading in pairs:
        column = table.columns[heading]
        if vocabulary.speaks_of_censoring(heading) and are_marks(table, heading):
            marked = read_marks(table, heading, strict=False)
            # Some write 1 for a censored stay, and some 0.
            is_idle = any(
                (next_state[each & table.kept] == NO_STATE).all() for each in (marked, ~marked)
            )
        elif vocabulary.rank("event", heading) is not None:
            is_idle = {label(value) for value in column.values} != {"1", "2"}
        else:
            continue
        what = f"{quoted(heading)} is a covariate, and every move counts. {advice}"
        table.note(what, (next_state != NO_STATE) & (not is_idle), loud=True)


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
