"""The state that each stay is in and the one that it enters, or its censoring."""

import numpy as np

from ..arrays import Array
from ..errors import quoted
from ..histories import NO_STATE
from ..labels import as_list
from ..notes import caution
from .sources.columns import Column, objects
from .sources.error_cells import error_cells
from .sources.options import States
from .sources.table import Table
from .sources.vocabulary import word_key
from .values.categories import read_states, state_label


def read_moves(
    table: Table, censored: States | None, initial: str | int | None
) -> tuple[Array, Array, tuple[str, ...]]:
    if initial is None:
        left = table.column("from_state")
        table.set_aside("with no from_state", left.blank)
    else:
        left = Column(np.zeros(len(table.kept), dtype=np.intp), objects([initial]))
    entered = _entered(table, {state_label(code).casefold() for code in as_list(censored)})
    (state, next_state), labels = read_states(table, [left, entered])
    if censored is None and "status" not in table.roles:
        _doubt_codes(table, state, next_state, labels)
    return state, next_state, labels


def _entered(table: Table, codes: set[str]) -> Column:
    """The column of states entered, blank where the stay is censored."""
    heading, usual = table.roles["to_state"], table.options.vocabulary.censored
    written = table.columns[heading]
    known = [state_label(value).casefold() for value in written.values]
    if codes and not codes & set(known):
        table.notes.append(caution(f"No row of {quoted(heading)} holds what censored= names."))
    is_coded = written.spread([name in codes for name in known], False)
    advice = "An empty cell would mean a censored stay. If this does too, name it with censored=."
    what = "a state, but a spreadsheet's error"
    table.unreadable(heading, error_cells(written) & ~is_coded, what, advice)
    is_worded = written.where(lambda text: word_key(text) in usual)
    table.note('Read as censored, as to_state says "censored"', is_worded & ~is_coded)
    return table.column("to_state").blanked(is_coded | is_worded)


def _doubt_codes(table: Table, state: Array, next_state: Array, labels: tuple[str, ...]) -> None:
    """A state that is never left, and is called 0 or "none", is often no state at all."""
    vocabulary = table.options.vocabulary
    for index, name in enumerate(labels):
        is_worded = vocabulary.speaks_of_censoring(name)
        is_code = is_worded or word_key(name) in vocabulary.perhaps_censored
        # To R's survival, an event of 0 is a censoring, whatever the first state is called.
        is_event = name == "0" and vocabulary.rank("event", table.roles["to_state"]) is not None
        if is_code and (
            not (state == index).any() or (is_event and "from_state" not in table.roles)
        ):
            what = (
                f"{quoted(name)} is read as a state that is entered. If it marks a censored stay, "
                f"give censored={quoted(name)}"
            )
            is_alone = np.isin(next_state, (index, NO_STATE)).all()
            table.note(what, next_state == index, loud=is_worded or not is_alone)
