"""A fit's data and arguments, checked and laid out by group."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array, run_starts
from ..chain.structure import Structure, checked_breaks
from ..errors import DataError, ModelError, listing, one_of, quoted
from ..histories import Histories, Records, records_of
from ..labels import as_list
from ..notes import Note, caution
from . import arguments, selection
from .assembly import Assembler
from .design import Block, variables_in
from .likelihood import Likelihood
from .parameters import Parameters
from .recording import Recording
from .splitting import split_states
from .steps import Steps, steps_of

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
TIMIKA_CAVEAT = (
    'Under scheme="timika" two positive visits in a row are one stay, and A is never left, so '
    'most recurrences are not counted. For recurrence, read the register with scheme="recurrent".'
)


@dataclass(frozen=True, eq=False)
class Group:
    """The steps that share their intensities. Arrays by person follow `people`."""

    name: str
    steps: Steps
    likelihood: Likelihood
    people: Array
    guess: Array
    pairs: Array  # (S, S): moves seen, or in panel data successive states
    time: Array  # (S,)
    stays: Array  # (people, parts of split states)


@dataclass(frozen=True, eq=False)
class Study:
    records: Records
    structure: Structure
    parameters: Parameters
    recording: Recording
    blocks: tuple[Block, ...]
    variables: tuple[str, ...]
    labels: pd.DataFrame  # the `by` columns, a row for each group
    groups: tuple[Group, ...]
    parts: arguments.Parts
    weights: Array  # by person, with a mean of 1
    weight_scale: float
    cluster: Array | None
    cluster_name: str | None
    estimator: str
    starts: int
    notes: tuple[Note, ...]
    without_groups: Callable[[], "Study"]  # the same rows and model, as one group

    @property
    def by(self) -> list[str]:
        return list(self.labels.columns)

    @property
    def part_names(self) -> list[str]:
        return [part for parts in self.parts.values() for part in parts]


def prepare(
    data: Histories,
    transitions: Any,
    *,
    by: Any = None,
    split: Any = None,
    covariates: Any = None,
    breaks: Any = None,
    equal: Any = None,
    fixed: Any = None,
    weights: Any = None,
    cluster: Any = None,
    estimator: str = "mle",
    misreading: Callable[[Records, tuple[str, ...], list[Note]], Recording] | None = None,
    starts: int = 1,
    merged: bool = False,
) -> Study:
    """Check everything that can be checked before any fitting."""
    given: dict[str, Any] = {**locals(), "merged": True}
    again = partial(prepare, **given)
    notes: list[Note] = []
    records, parts = split_states(records_of(data), split, notes)
    one_of("estimator", estimator, ("mle", "mean_sojourn"))
    is_plain = records.layout != "panel" and covariates is None and breaks is None
    if estimator == "mean_sojourn" and not is_plain:
        raise ModelError(
            'estimator="mean_sojourn" needs sojourns or visits, and no covariates or breaks.'
        )
    states, moves = arguments.states_and_moves(
        records, transitions, parts, notes, hidden=bool(misreading)
    )
    caveat = TIMIKA_CAVEAT if records.register and records.register.scheme == "timika" else ""
    structure = Structure(
        states, moves, checked_breaks(breaks, records.origin), records.unit, records.origin, caveat
    )
    held = arguments.fixed_moves(fixed, structure, parts)
    formulas = arguments.formulas_of(covariates, structure, parts, held)
    variables = list(dict.fromkeys(v for f in formulas.values() for v in variables_in(f)))
    tied = arguments.tied_moves(equal, structure, parts, held, formulas)
    by = list(dict.fromkeys(records.heading(name) for name in as_list(by)))
    _refuse_outcomes(records, [*by, *variables])

    needed = [*by, *variables, *(name for name in (weights, cluster) if name is not None)]
    usable, by = selection.usable_rows(records, needed, notes), [] if merged else by
    weight = selection.person_weights(records, weights, usable, notes)
    recording = misreading(records, states, notes) if misreading else Recording(records, states)
    steps = steps_of(
        records, recording.code, usable & (weight[records.person] > 0), recording.blank
    )
    if not (steps.stop > steps.start).any():
        advice = " ".join(notes) or "Each person needs two looks, or a stay of some length."
        raise DataError(f"No follow-up time is left to fit. {advice}")
    recording = recording.opening_with(steps.before[~steps.linked])
    used = np.bincount(records.person[steps.row], minlength=len(weight)) > 0
    scale = float(weight[used].mean())

    texts = list(dict.fromkeys(formulas.values()))
    blocks, columns = _blocks(records, texts, variables, steps.row, notes)
    block_of = [texts.index(formulas[each[0]]) if each[0] in formulas else None for each in tied]
    parameters = Parameters(structure, blocks, list(zip(tied, block_of, strict=True)), held)
    assembler = Assembler(records, structure, parameters, recording)
    labels, group = selection.groups_of(records, by, steps.row)
    refuse_changing_groups(records, recording, steps, group, by)
    groups = [
        _group(assembler, name, steps.take(rows), columns[rows], weight / scale, parts, estimator)
        for name, rows in zip(_names(labels), selection.members(group, len(labels)), strict=True)
    ]
    notes += _remarks(
        records, structure, steps, group, by, np.sum([g.time for g in groups], axis=0)
    )
    clusters = (
        None if cluster is None else selection.person_clusters(records, cluster, steps.row, notes)
    )
    return Study(
        records,
        structure,
        parameters,
        recording,
        tuple(blocks),
        tuple(variables),
        labels,
        tuple(groups),
        parts,
        weight / scale,
        scale,
        clusters,
        None if cluster is None else records.heading(cluster),
        estimator,
        starts,
        (*data.notes, *notes),
        again,
    )


def _group(
    assembler: Assembler,
    name: str,
    steps: Steps,
    columns: Array,
    weights: Array,
    parts: arguments.Parts,
    estimator: str,
) -> Group:
    records, states, risk = assembler.records, assembler.structure.states, None
    if estimator == "mean_sojourn":
        first = {part: each[0] for each in parts.values() for part in each}
        risk = assembler.mean_sojourn_risk(
            steps, np.array([states.index(first.get(s, s)) for s in states])
        )
    likelihood, people = assembler.likelihood(steps, columns, weights, risk)
    pairs, time = assembler.apparent(steps, weights)
    stays = np.zeros((len(people), sum(map(len, parts.values()))))
    if parts:
        rows = steps.row[np.isin(steps.row, records.stays()[0])]
        for index, part in enumerate(part for each in parts.values() for part in each):
            own = rows[records.state[rows] == records.labels.index(part)]
            stays[:, index] = np.bincount(records.person[own], minlength=len(weights))[people]
    return Group(name, steps, likelihood, people, assembler.guess(pairs, time), pairs, time, stays)


def _names(labels: pd.DataFrame) -> list[str]:
    rows = labels.to_dict("records") or [{}]
    return [", ".join(f"{name} = {value}" for name, value in row.items()) for row in rows]


def _blocks(
    records: Records, formulas: list[str], variables: list[str], rows: Array, notes: list[Note]
) -> tuple[list[Block], Array]:
    blocks, columns = [], [np.empty((len(rows), 0))]
    frame = selection.frame_of(records, variables, rows) if formulas else pd.DataFrame()
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            values = column.cat.categories
            is_number = np.array([bool(_NUMBER.fullmatch(str(value))) for value in values])
            if is_number.sum() > 5 and 0.5 < is_number.mean() < 1:
                text = listing(map(quoted, values[~is_number]), 3)
                raise DataError(
                    f"column {quoted(name)} holds numbers, but also {text}. Correct those, or "
                    "leave them blank."
                )
            if len(values) > 200:
                raise DataError(
                    f"column {quoted(name)} has {len(values):,} categories, too many for a formula."
                )
    for formula in formulas:
        block, own = Block.learn(formula, frame)
        wrong = np.flatnonzero(np.isnan(own).any(axis=1))
        if len(wrong):
            raise DataError(
                f"{records.where(rows[wrong[0]])}: the formula {quoted(formula)} is not finite "
                "here. Correct the value or the formula."
            )
        if not block.terms and variables_in(formula):
            notes.append(
                caution(
                    f"The formula {quoted(formula)} has no effect to estimate: it has one category."
                )
            )
        blocks.append(block)
        columns.append(own)
    return blocks, np.hstack(columns)


def _refuse_outcomes(records: Records, names: list[str]) -> None:
    """A register's `species` is known of a wait only once an episode has ended it."""
    if records.layout == "panel" or "species" not in map(records.heading, names):
        return
    species = records.covariates["species"].isna().to_numpy()
    is_wait = np.array([name in ("U", "A") for name in records.labels])[records.state]
    if (is_wait & species).any() or (records.layout == "visits" and is_wait.any()):
        raise ModelError(
            "species is known of a wait only where an episode ends it, so grouping by it would "
            'bias every intensity. Use split={"C": "species"}, or for a register previous_species.'
        )


def refuse_changing_groups(
    records: Records, recording: Recording, steps: Steps, group: Array, by: list[str]
) -> None:
    crossing = np.flatnonzero(steps.linked & ~recording.certain[steps.before] & run_starts(group))
    if len(crossing):
        raise DataError(
            f"{records.where(steps.row[crossing[0]])}: {listing(by)} changes at a look whose state "
            "is not certain, so the groups cannot be fitted apart. Use covariates= for it."
        )


def _remarks(
    records: Records, structure: Structure, steps: Steps, group: Array, by: list[str], time: Array
) -> list[Note]:
    notes: list[Note] = []
    if (run_starts(group) & ~run_starts(records.person[steps.row])).any():
        notes.append(
            GroupChanges(
                f"{listing(by)} changes during follow-up, but each prediction holds it fixed."
            )
        )
    stuck = [
        s
        for s, t, free in zip(structure.states, time, structure.can_leave, strict=True)
        if t > 0 and not free
    ]
    if stuck:
        notes.append(
            Note(f"Time is spent in {listing(stuck)}, but the model has no move out of it.")
        )
    if records.stay_clock and len(structure.breaks):
        notes.append(
            Note(
                "The data have lengths of stays and no dates, so breaks count from the start of "
                "each stay."
            )
        )
    return notes


class GroupChanges(Note):
    """The one note that predictions repeat."""
