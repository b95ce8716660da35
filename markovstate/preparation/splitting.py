"""`split=`: one state becomes a state for each value of a column."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import following
from ..errors import ModelError
from ..histories import LAST, NO_STATE, Records
from ..labels import label, natural_order, state_index
from ..notes import Note
from .selection import categories
from .specification import Split

MOST_PARTS = 30


def split_states(
    records: Records, split: Split | None, notes: list[Note]
) -> tuple[Records, dict[str, tuple[str, ...]]]:
    """The records with their states split, and each split state's parts."""
    if not isinstance(split, Mapping | None):
        raise ModelError(
            f'split= maps a state to a column, as in {{"C": "species"}}, not {split!r}.'
        )
    parts = {}
    for state, column in (split or {}).items():
        records, parts[label(state)] = _split(records, label(state), column, notes)
    return records, parts


def _split(
    records: Records, whole: str, column: str, notes: list[Note]
) -> tuple[Records, tuple[str, ...]]:
    index, size = state_index(whole, records.labels), len(records.labels)
    own, values = categories(records.column(column))
    is_in = records.state == index
    is_panel = records.layout == "panel"
    goes_on = records.watch != LAST if is_panel else following(records.joined(), False)
    enters = (records.next_state == index) | (is_in & goes_on & ~records.moved() & (not is_panel))
    entered = np.where(goes_on, following(own, -1), own)
    if records.heading(column) == "species" and not is_panel:
        entered = np.where(~is_in & (own >= 0), own, entered)
    lacking = (is_in & (own < 0)) | (enters & (entered < 0))
    notes += records.note(f"With no {column}, so in {whole}_unknown", np.flatnonzero(lacking))

    names = np.array([*records.labels, *(f"{whole}_{label(v)}" for v in [*values, "unknown"])])
    state = np.where(is_in, size + own % (len(values) + 1), records.state)
    next_state = np.where(enters, size + entered % (len(values) + 1), records.next_state)
    used = np.flatnonzero(np.bincount(np.concatenate([state[is_in], next_state[enters]])))
    parts = tuple(dict.fromkeys(names[used].tolist()))
    if len(parts) > MOST_PARTS or set(parts) & set(records.labels):
        raise ModelError(
            f"Splitting {whole} by {column} needs at most {MOST_PARTS} values, and new names for "
            "its parts."
        )
    labels = natural_order([p for s in records.labels for p in (parts if s == whole else [s])])
    renumbered = np.array(
        [labels.index(n) if n in labels else NO_STATE for n in names] + [NO_STATE]
    )
    state, next_state = renumbered[state], renumbered[next_state]
    if not is_panel:
        next_state = np.where(next_state == state, NO_STATE, next_state)

    def with_parts(states: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(part for each in states for part in (parts if each == whole else [each]))

    uncertain = {code: with_parts(states) for code, states in records.uncertain.items()}
    return replace(
        records,
        state=state,
        next_state=next_state,
        labels=tuple(labels),
        exact=with_parts(records.exact),
        uncertain=uncertain,
    ), parts
