"""`Design`: a specification laid out over some data, checked, with a likelihood for each group."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..arrays import Array, run_starts
from ..errors import DataError, ModelError, listing
from ..hazards.curves import Curves
from ..hazards.formulas import variables_in
from ..hazards.parameters import Parameters, Term
from ..hazards.structure import Structure, checked_breaks
from ..histories import Histories, Records, records_of
from ..labels import as_list, move_name
from ..likelihoods.objective import Objective
from ..likelihoods.recording import Recording
from ..likelihoods.spells import Spells
from ..notes import Note
from . import frailty, moves, selection
from .assembly import Assembler
from .covariates import Covariates, learn_covariates, refuse_outcomes
from .equality import equal_sets, ties_of
from .follow_up import meanings, spells_of
from .misreading import Misreading
from .panel_curves import Curver, curver_for
from .selection import Sampling
from .specification import Specification
from .splitting import split_states
from .tallies import Tallies
from .time_courses import courses_of, spared_moves
from .timeline import end_to_end, waits_from_entry

TIMIKA_CAVEAT = (
    'Under scheme="timika" two positive visits in a row are one stay, and A is never left, so '
    'most recurrences are not counted. For recurrence, read the register with scheme="recurrent".'
)


@dataclass(frozen=True, eq=False)
class Group:
    """The spells that share their intensities. Arrays by person follow `people`."""

    name: str
    spells: Spells
    likelihood: Objective
    people: Array
    guess: Array
    pairs: Array  # (S, S): moves seen, or in panel data successive states
    time: Array  # (S,)
    tallies: Array  # (people, tallies)
    curves: Curves | None = None
    remarks: tuple[str, ...] = ()  # on its curves


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    data: Histories
    specification: Specification
    records: Records  # with states split
    structure: Structure
    parts: moves.Parts
    covariates: Covariates
    parameters: Parameters
    recording: Recording
    tallies: Tallies
    sampling: Sampling
    labels: pd.DataFrame  # the `by` columns, a row for each group
    groups: tuple[Group, ...]
    notes: tuple[Note, ...]

    @property
    def by(self) -> list[str]:
        return list(self.labels.columns)

    @property
    def part_names(self) -> list[str]:
        return [part for parts in self.parts.values() for part in parts]

    @property
    def has_curves(self) -> bool:
        return self.groups[0].curves is not None

    @property
    def has_frailty(self) -> bool:
        return self.parameters.sd is not None

    @property
    def has_trend(self) -> bool:
        return bool((curves := self.groups[0].curves) and curves.trends)

    @cached_property
    def curve_terms(self) -> list[Term]:
        """The curves' parameters, which every group has alike."""
        curves, terms = self.groups[0].curves, []
        for own, basis, _ in curves.each if curves else ():
            name = " = ".join(move_name(self.structure.moves[move]) for move in own)
            terms += [Term(own, term, f"{name}: {term}") for term in basis.names]
        return terms

    @cached_property
    def is_asked_about(self) -> Array:
        """By row of the records: not a wait from entry that has a rate of its own."""
        curves = self.groups[0].curves
        has_own = curves and not all(curve.basis.is_asked_about for curve in curves.each)
        return ~(waits_from_entry(self.records) & bool(has_own))

    @cached_property
    def timeline(self) -> Records:
        """The records on the clock that curves follow."""
        return (
            end_to_end(self.records, [])
            if self.has_curves and self.records.is_watched
            else self.records
        )


def prepare(data: Histories, asked: Specification) -> Design:
    """Check everything that can be checked before any fitting."""
    notes: list[Note] = []
    records, parts = split_states(records_of(data), asked.split, notes)
    structure = _structure(records, asked, parts, notes)
    held = moves.fixed_moves(asked.fixed, structure, parts)
    timers = spared_moves(records, structure, asked, held, notes)
    formulas = moves.formulas_of(asked.covariates, structure, parts, {*held, *timers})
    variables = list(dict.fromkeys(v for f in formulas.values() for v in variables_in(f)))
    equal = equal_sets(asked.equal, structure, parts, held, formulas)
    by = list(dict.fromkeys(records.heading(name) for name in as_list(asked.by)))
    refuse_outcomes(records, [*by, *variables])

    needed = [*by, *variables, *as_list(asked.weights), *as_list(asked.cluster)]
    usable, by = selection.usable_rows(records, needed, notes), [] if asked.one_group else by
    weight = selection.person_weights(records, asked.weights, usable, notes)
    usable &= weight[records.person] > 0
    recording = Recording(records.state, meanings(records, structure.states))
    for_prior = weight if asked.prior else None
    if asked.hidden:
        recording = Misreading(records, structure, usable, notes, asked, for_prior)
    spells = spells_of(records, recording.code, usable, recording.blank)
    if not (spells.stop > spells.start).any():
        advice = " ".join(notes) or "Each person needs two looks, or a stay of some length."
        raise DataError(f"No follow-up time is left to fit. {advice}")
    recording = recording.opening_with(spells.before[~spells.linked])
    scale = float(weight[np.bincount(records.person[spells.row], minlength=len(weight)) > 0].mean())

    texts = list(dict.fromkeys(formulas.values()))
    covariates, columns = learn_covariates(records, texts, variables, spells.row, notes, for_prior)
    used = {move: texts.index(formula) for move, formula in formulas.items()}
    ties = ties_of(equal, structure, {m: covariates.blocks[b] for m, b in used.items()}, notes)
    frail = frailty.frail_moves(records, structure, asked, held)
    parameters = Parameters(structure, covariates.blocks, used, ties, held, frail)
    assembler = Assembler(records, structure, parameters, recording)
    courses = courses_of(records, structure, asked, held, equal, ties)
    curver = curver_for(assembler, courses, notes) if courses else None
    tallies = Tallies(tuple(parts.values()), curver.outcomes if curver else ())
    sampling, on_clusters = Sampling(weight / scale, scale, None, None), list[Note]()
    if asked.cluster is not None:
        clusters = selection.person_clusters(records, asked.cluster, spells.row, on_clusters)
        sampling = sampling._replace(cluster=clusters, cluster_name=records.heading(asked.cluster))
    assembled = partial(_group, assembler, curver, tallies, asked, sampling.evidence)
    labels, group = selection.groups_of(records, by, spells.row)
    refuse_changing_groups(records, recording, spells, group, by)
    if frail:
        frailty.refuse_shared_people(records, spells, group, by)
        assembled = partial(_frail_group, assembler, assembled)
    groups = tuple(
        assembled(name, spells.take(rows), columns[rows], weight / scale)
        for name, rows in zip(_names(labels), selection.members(group, len(labels)), strict=True)
    )
    time = np.sum([each.time for each in groups], axis=0)
    notes += _remarks(records, structure, spells, group, by, time)
    spared = moves.spared_by_formula(asked, structure, held)
    return Design(
        data=data,
        specification=asked,
        records=records,
        structure=structure,
        parts=parts,
        covariates=covariates,
        parameters=parameters,
        recording=recording,
        tallies=tallies,
        sampling=sampling,
        labels=labels,
        groups=groups,
        notes=(*data.notes, *notes, *on_clusters, *spared),
    )


def _structure(
    records: Records, asked: Specification, parts: moves.Parts, notes: list[Note]
) -> Structure:
    is_plain = records.layout != "panel" and asked.covariates is None and asked.breaks is None
    if asked.estimator == "mean_sojourn" and not is_plain:
        raise ModelError(
            'estimator="mean_sojourn" needs sojourns or visits, and no covariates or breaks.'
        )
    named = moves.states_and_moves(records, asked.transitions, parts, notes, bool(asked.hidden))
    caveat = TIMIKA_CAVEAT if records.register and records.register.scheme == "timika" else ""
    breaks = checked_breaks(asked.breaks, records.origin)
    return Structure(*named, breaks, records.unit, records.origin, caveat, parts)


def _group(
    assembler: Assembler,
    curver: Curver | None,
    tallies: Tallies,
    asked: Specification,
    evidence: float,
    name: str,
    spells: Spells,
    columns: Array,
    weights: Array,
) -> Group:
    records, states, risk = assembler.records, assembler.structure.states, None
    pairs, time = assembler.apparent(spells, weights)
    guess = assembler.guess(pairs * evidence, time * evidence)
    if curver:
        curves, curved, people, guess, outcome, remarks = curver.assemble(
            spells, columns, weights, guess
        )
        counts = tallies.by_person(records, spells, outcome, curves.has_stays)[people]
        return Group(name, spells, curved, people, guess, pairs, time, counts, curves, remarks)
    if asked.estimator == "mean_sojourn":
        first = {part: each[0] for each in assembler.structure.parts.values() for part in each}
        risk = assembler.mean_sojourn_risk(
            spells, np.array([states.index(first.get(s, s)) for s in states])
        )
    likelihood, people = assembler.likelihood(spells, columns, weights, risk)
    counts = tallies.by_person(records, spells, None)[people]
    return Group(name, spells, likelihood, people, guess, pairs, time, counts)


def _frail_group(
    assembler: Assembler,
    assembled: Callable[..., Group],
    name: str,
    spells: Spells,
    columns: Array,
    weights: Array,
) -> Group:
    columns = np.column_stack([columns, np.ones(len(columns))])
    group = assembled(name, spells, columns, weights)
    likelihood = frailty.with_frailty(group.likelihood, assembler, spells, columns)
    remarks = group.remarks + frailty.too_few_stays(assembler, spells)
    return replace(group, likelihood=likelihood, remarks=remarks)


def _names(labels: pd.DataFrame) -> list[str]:
    rows = labels.to_dict("records") or [{}]
    return [", ".join(f"{name} = {value}" for name, value in row.items()) for row in rows]


def refuse_changing_groups(
    records: Records, recording: Recording, spells: Spells, group: Array, by: list[str]
) -> None:
    crossing = np.flatnonzero(spells.linked & ~recording.certain[spells.before] & run_starts(group))
    if len(crossing):
        raise DataError(
            f"{records.where(spells.row[crossing[0]])}: {listing(by)} changes at a look whose "
            "state is not certain, so the groups cannot be fitted apart. Use covariates= for it."
        )


def _remarks(
    records: Records, structure: Structure, spells: Spells, group: Array, by: list[str], time: Array
) -> list[Note]:
    notes: list[Note] = []
    if (run_starts(group) & ~run_starts(records.person[spells.row])).any():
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
