"""`frailty=`: which moves share one, and the likelihood that integrates it out."""

from collections.abc import Collection

import numpy as np

from ..arrays import Array, preceding, run_starts
from ..errors import ModelError, listing
from ..hazards.curves import Curves
from ..hazards.structure import Structure
from ..histories import Records
from ..labels import move_name
from ..likelihoods.curved import CurvedLikelihood, Stays
from ..likelihoods.frail import Frail, UnwatchedFrail, WatchedFrail
from ..likelihoods.objective import Objective
from ..likelihoods.spells import Spells
from .assembly import Assembler
from .moves import positions
from .specification import Specification
from .time_courses import timers_of

FEWEST_REPEATS = 5  # people with several stays


def frail_moves(
    records: Records, structure: Structure, asked: Specification, fixed: Collection[int]
) -> tuple[int, ...]:
    if asked.frailty is None:
        return ()
    if isinstance(asked.frailty, bool | dict) or not asked.frailty:
        raise ModelError(
            f'frailty= names a move, as in "A->C", or a list of moves that share one, not '
            f"{asked.frailty!r}."
        )
    moves = tuple(sorted(set(positions(asked.frailty, structure, structure.parts, "frailty"))))
    if asked.estimator != "mle":
        raise ModelError('frailty= needs estimator="mle".')
    for move in moves:
        name = move_name(structure.moves[move])
        if move in fixed:
            raise ModelError(f"{name} is fixed, so it takes no frailty.")
        if timers_of(records, structure)[move]:
            raise ModelError(
                f"{name} is the register's window running out, which is the same for every "
                "patient, so it takes no frailty."
            )
    return moves


def refuse_shared_people(records: Records, spells: Spells, group: Array, by: list[str]) -> None:
    moved = np.flatnonzero(run_starts(group) & ~run_starts(records.person[spells.row]))
    if len(moved):
        raise ModelError(
            f"{records.where(spells.row[moved[0]])}: {listing(by)} changes during follow-up. "
            "Groups are fitted apart, so they cannot share that person's frailty. Use covariates= "
            "for it."
        )


def with_frailty(plain: Objective, assembler: Assembler, spells: Spells, columns: Array) -> Frail:
    """`plain` is the likelihood of these spells and columns."""
    records = assembler.records
    if isinstance(plain, CurvedLikelihood):
        return WatchedFrail(plain)
    if assembler.sees_every_move:
        return WatchedFrail(_level(assembler, spells, columns, plain.weights))
    changes = np.bincount(records.person[spells.row], spells.before != spells.after)
    return UnwatchedFrail(plain, int(changes.max()))


def _level(
    assembler: Assembler, spells: Spells, columns: Array, weights: Array
) -> CurvedLikelihood:
    """Constant rates as curves that are level, whose likelihood knows each person's part."""
    structure, parameters, recording = (
        assembler.structure,
        assembler.parameters,
        assembler.recording,
    )
    cut, profile, profiles, person, _ = assembler.laid_out(spells, columns)
    size, state = len(structure.states), recording.possible.argmax(axis=1)
    move = np.full((size, size), -1)
    move[structure.source, structure.target] = np.arange(len(structure.moves))
    zeros = np.zeros(len(profile))
    before, span = state[cut.before], cut.stop - cut.start
    stays = Stays(
        person, profile, before, move[before, state[cut.after]], zeros, zeros, span, zeros > 0
    )
    no_timer, unseen = np.zeros(len(structure.moves), dtype=bool), np.full(size, np.inf)
    level = Curves((), no_timer, 0.0, (0.0, 1.0), unseen, unseen < 0)
    held = np.zeros(parameters.size, dtype=bool)
    parts = parameters, recording, level, structure.source, stays, profiles
    return CurvedLikelihood(*parts, held, weights)


def too_few_stays(assembler: Assembler, spells: Spells) -> tuple[str, ...]:
    structure, frail = assembler.structure, assembler.parameters.frail
    person = assembler.records.person[spells.row]
    opens = run_starts(person, spells.before) | preceding(spells.before != spells.after, True)
    at_risk = assembler.recording.possible[spells.before][:, structure.source[frail]].any(axis=1)
    repeats = int((np.bincount(person[opens & at_risk]) > 1).sum())
    if repeats >= FEWEST_REPEATS:
        return ()
    names = listing(move_name(structure.moves[move]) for move in np.flatnonzero(frail))
    who = f"fewer than {FEWEST_REPEATS} people were" if repeats else "nobody was"
    return (
        f"the frailty of {names} is barely identified: {who} followed in more than one stay at "
        "risk of it, so people who differ cannot be told from a rate that falls during a stay.",
    )
