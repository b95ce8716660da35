"""Records as spells, and what the state recorded in each row may mean."""

import numpy as np

from ..arrays import Array, following, latest, preceding, run_starts, upcoming
from ..histories import NO_STATE, WATCHED, Records
from ..likelihoods.spells import ENTRY, MOVE, PANEL, Spells


def spells_of(records: Records, code: Array, usable: Array, blank: Array) -> Spells:
    """The spells whose rows are `usable`. `code` is what each row saw; `blank` rows saw nothing."""
    if records.layout != "panel":
        row = np.flatnonzero(usable)
        before, after = code[row], records.next_state[row]
        kind, linked = np.full(len(row), MOVE, dtype=np.int8), np.zeros(len(row), dtype=bool)
        after = np.where(after == NO_STATE, before, after)
        return Spells(row, row, records.start[row], records.stop[row], before, after, kind, linked)

    # A look without its covariates is passed over, unless it dates a move.
    watched = records.watch == WATCHED
    is_exact = np.array([name in records.exact for name in records.labels] + [False])[records.state]
    dates_a_move = watched | preceding(watched, False) | is_exact
    is_last = following(run_starts(records.person), True)
    kept = np.flatnonzero(usable | dates_a_move | is_last)
    kept = kept[_between_marks(records.person[kept], ~blank[kept])]
    pairs = np.flatnonzero(~run_starts(records.person[kept])[1:] & usable[kept[:-1]])
    row, end_row = kept[pairs], kept[pairs + 1]
    last_seen = records.state[latest((records.state != NO_STATE) | run_starts(records.person))[row]]
    enters = is_exact[end_row] & (records.state[end_row] != last_seen)
    kind = np.select([watched[row], enters], [MOVE, ENTRY], PANEL).astype(np.int8)
    start, stop = records.start[row], records.start[end_row]
    linked = row == preceding(end_row, -1)
    return Spells(row, end_row, start, stop, code[row], code[end_row], kind, linked)


def _between_marks(person: Array, marked: Array) -> Array:
    """True from each person's first marked row to their last."""
    if marked.all():
        return marked
    since = latest(marked)
    until = upcoming(marked)
    has_both = (since >= 0) & (until < len(marked))
    return has_both & (person[since] == person[np.minimum(until, len(marked) - 1)])


def meanings(records: Records, values: tuple[str, ...]) -> Array:
    """(labels + 1, values): what each label of the state column may stand for; last, a blank."""
    meant = [records.uncertain.get(name, (name,)) for name in records.labels]
    return np.array([[value in each for value in values] for each in [*meant, values]])
