"""Histories made ready for counting: which stays start clocks, in which groups and clusters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array, run_starts
from ..errors import DataError, ModelError, counted, listing
from ..histories import NO_STATE, Histories, Records, records_of
from ..labels import APARASITAEMIC, UNDETECTED
from ..notes import Note
from ..preparation import selection
from ..preparation.splitting import split_states
from ..preparation.timeline import end_to_end, late_entry, waits_from_entry
from .paths import Clocks, Paths, paths_of

MOST_LOST = 0.1  # the share of the entries into a state past which answers repeat the note


@dataclass(frozen=True, eq=False)
class Cohort:
    records: Records
    paths: Paths
    absorbs: Array  # by state: no move out of it was seen
    cluster: Array  # by stay
    labels: pd.DataFrame  # the `by` columns, a row for each group
    starts: Mapping[str, list[Array]]  # by state, split or whole, and group: the stays with clocks
    notes: tuple[Note, ...]
    caveats: tuple[Note, ...]  # the notes that every answer repeats

    def clocks(self, state: str, group: int) -> Clocks:
        stays = self.starts[state][group]
        return Clocks(stays, self.paths.start[stays], pd.factorize(self.cluster[stays])[0])


def cohort_of(
    data: Histories, by: list[str], split: Mapping[str, str] | None, cluster: str | None
) -> Cohort:
    notes: list[Note] = []
    records = records_of(data)
    if not records.is_watched or records.uncertain or (records.state == NO_STATE).any():
        raise ModelError(
            "direct() counts exactly timed moves, and in these data some moves or states are "
            'unseen. Use fit(), or read_panel(exact="all") if every move was seen as it happened.'
        )
    unsplit = end_to_end(records, notes)
    records, parts = split_states(unsplit, split, notes)
    by = list(dict.fromkeys(records.heading(name) for name in by))
    absorbs = _absorbing(records, parts)
    paths, rows = paths_of(records, absorbs)

    is_known = ~waits_from_entry(unsplit)[rows]
    if waits := int((~is_known).sum()):
        text = (
            f"A wait from entry has no known start, so starts no clock: {counted(waits, 'wait')}."
        )
        notes.append(Note(text))
    if "species" in by and records.layout != "panel":
        is_wait = np.isin(unsplit.labels, [UNDETECTED, APARASITAEMIC])[unsplit.state[rows]]
        if is_wait.any():
            notes.append(
                Note("species is known of a wait only once it ends, so no wait starts a clock.")
            )
        is_known &= ~is_wait
    stays, needed = np.flatnonzero(is_known), [*by, *([] if cluster is None else [cluster])]
    stays = stays[selection.usable_rows(records.take(rows[stays]), needed, notes)]
    if not len(stays):
        raise DataError(" ".join(["No stay is left to start a clock.", *notes]))
    clusters = np.arange(len(rows))
    if cluster is not None:
        selection.by_person(records, cluster, "cluster", rows[stays])
        clusters = selection.categories(records.column(cluster))[0][rows]

    labels, group = selection.groups_of(records, by, rows[stays])
    members = [stays[own] for own in selection.members(group, len(labels))]
    starts = {
        name: [own[paths.state[own] == state] for own in members]
        for state, name in enumerate(records.labels)
    }
    opens = np.isin(rows, unsplit.stays()[0]) if parts else np.empty(0, dtype=bool)
    for name in parts:
        is_whole = opens & (unsplit.state[rows] == unsplit.labels.index(name))
        starts[name] = [own[is_whole[own]] for own in members]
    if (run_starts(group) & ~run_starts(records.person[rows[stays]])).any():
        notes.append(
            Note(f"{listing(by)} is taken at the start of each clock, and may change after.")
        )
    caveats = _caveats(records.labels, paths, absorbs) + late_entry(unsplit)
    every = (*data.notes, *notes, *caveats)
    return Cohort(records, paths, absorbs, clusters, labels, starts, every, tuple(caveats))


def _absorbing(records: Records, parts: Mapping[str, tuple[str, ...]]) -> Array:
    """A rare part that nobody was seen to leave can be left, if the rest of its state can."""
    absorbs = np.bincount(records.state[records.moved()], minlength=len(records.labels)) == 0
    for names in parts.values():
        own = np.isin(records.labels, names)
        absorbs[own] = absorbs[own].all()
    return absorbs


def _caveats(states: tuple[str, ...], paths: Paths, absorbs: Array) -> list[Note]:
    names, moved, notes = np.array(states), paths.next_state != NO_STATE, []
    ends = paths.last == np.arange(len(moved))
    entered, lost, held = (
        np.bincount(each, minlength=len(states))
        for each in (paths.next_state[moved], paths.next_state[moved & ends], paths.state)
    )
    if (is_lost := ~absorbs & (lost > MOST_LOST * entered)).any():
        share = lost[is_lost].sum() / entered[is_lost].sum()
        notes.append(
            Note(
                f"After {share:.0%} of the moves into {listing(names[is_lost])}, no row goes on. "
                "Those paths are censored there, so what happens after a first move may be "
                "miscounted. Check the ids and the order of the rows."
            )
        )
    if (is_stuck := absorbs & (held > 0)).any():
        notes.append(
            Note(f"Nobody was seen to leave {listing(names[is_stuck])}: taken as absorbing.")
        )
    return notes
