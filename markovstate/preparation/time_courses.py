"""`stays=` and `trend=`: which curves each move has, checked against the data and the rest."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ModelError, amount, listing, unknown
from ..hazards.parameters import Tie, joined
from ..hazards.structure import Structure
from ..histories import Records
from ..labels import APARASITAEMIC, as_list, move_name
from ..notes import Note
from .equality import EqualSet
from .moves import positions
from .specification import Specification

Kind = str | tuple[float, ...]  # "smooth", "weibull", "linear" or "season"; or the cuts of pieces
STAYS, TRENDS = ("smooth", "weibull"), ("linear", "season", "smooth")


class Course(NamedTuple):
    """A curve that was asked for, before any data have shaped it."""

    moves: tuple[int, ...]
    kind: Kind
    on_stay: bool


class Courses(NamedTuple):
    each: tuple[Course, ...]
    is_timer: Array  # (moves,): only with stays=, under which a timer is a point mass

    def __bool__(self) -> bool:
        return bool(self.each) or bool(self.is_timer.any())


def timers_of(records: Records, structure: Structure) -> Array:
    """(moves,): those by which a register's window runs out."""
    is_cured = np.isin(structure.states, structure.named(APARASITAEMIC))
    is_recurrent = records.register is not None and records.register.scheme == "recurrent"
    return is_cured[structure.target] & ~is_cured[structure.source] & is_recurrent


def spared_moves(
    records: Records,
    structure: Structure,
    asked: Specification,
    fixed: Collection[int],
    notes: list[Note],
) -> list[int]:
    """The timers that are point masses, and so take no formula."""
    if asked.stays is None:
        return []
    timers = np.flatnonzero(timers_of(records, structure)).tolist()
    if kept := [move for move in timers if move in fixed]:
        text = "is fixed, so it has a constant rate in place of the register's window"
        notes.append(
            Note(f"{_names(kept, structure)} {text}, and risks soon after an episode are too high.")
        )
    timers = [move for move in timers if move not in fixed]
    if isinstance(asked.covariates, Mapping):
        for text in asked.covariates:
            _refuse_timers(
                positions(text, structure, structure.parts, "covariates"),
                timers,
                structure,
                "formula",
            )
    return timers


def courses_of(
    records: Records,
    structure: Structure,
    asked: Specification,
    fixed: Collection[int],
    equal: Sequence[EqualSet],
    ties: Sequence[Tie],
) -> Courses:
    timers = np.flatnonzero(timers_of(records, structure)).tolist()
    is_timer = np.isin(np.arange(len(structure.moves)), timers) & (asked.stays is not None)
    is_timer[list(fixed)] = False
    if asked.stays is None and asked.trend is None:
        return Courses((), is_timer)
    _refuse_data(records, structure, asked)
    wanted: dict[int, list[tuple[Kind, bool]]] = {move: [] for move in range(len(structure.moves))}
    for name, given in (("stays", asked.stays), ("trend", asked.trend)):
        for move, kinds in _by_move(name, given, structure, fixed, timers).items():
            wanted[move] += [(kind, name == "stays") for kind in kinds]
    if ("season", False) in [
        kind for kinds in wanted.values() for kind in kinds
    ] and not records.dated:
        moves = [move for move, kinds in wanted.items() if ("season", False) in kinds]
        raise ModelError(
            f"A season of {_names(moves, structure)} needs dates, and these times are plain "
            'numbers. Read the data with dates, or use trend="smooth".'
        )
    whole = [each.moves for each in equal if each.what is None]
    for tie in ties:
        _refuse_timers(tie.moves, np.flatnonzero(is_timer).tolist(), structure, "part in equal=")
        is_whole = set(tie.moves) <= set(joined(tie.moves[0], whole))
        if not tie.term and not is_whole and any(wanted[move] for move in tie.moves):
            raise ModelError(
                f"{_names(tie.moves, structure)} have curves of their own, so no one baseline to "
                "share. Make them equal in all their parameters, or in an effect alone."
            )
    courses: list[Course] = []
    for move, own in wanted.items():
        tied = joined(move, whole)
        if any(wanted[other] != own for other in tied):
            raise ModelError(
                f"{_names(tied, structure)} are equal, so they need the same stays= and trend=."
            )
        courses += [Course(tied, *kind) for kind in own if move == tied[0]]
    return Courses(tuple(courses), is_timer)


def _refuse_data(records: Records, structure: Structure, asked: Specification) -> None:
    name = "trend" if asked.stays is None else "stays"
    if asked.estimator != "mle":
        raise ModelError(f'{name}= needs estimator="mle": a mean stay has no curve.')
    if asked.stays is not None and records.register and records.register.scheme == "timika":
        raise ModelError(
            'Under scheme="timika" the length of a stay says little, so it takes no stays=. Read '
            'the register with scheme="recurrent".'
        )
    if records.stay_clock and len(structure.breaks):
        raise ModelError(
            f"These data have lengths of stays alone, so breaks= would cut each stay, and not the "
            f"clock. Beside {name}=, give those cuts as stays={structure.breaks.tolist()}, or read "
            "the data with start= and stop=."
        )


def _by_move(
    name: str, given: object, structure: Structure, fixed: Collection[int], timers: list[int]
) -> dict[int, list[Kind]]:
    """One value is for every move that can take it. A timer stays one whatever stays= says."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        others = (m for m in range(len(structure.moves)) if m not in fixed and m not in timers)
        return dict.fromkeys(others, _kinds(name, given))
    found: dict[int, list[Kind]] = {}
    for text, value in given.items():
        kinds = [] if value is None else _kinds(name, value)
        for move in positions(text, structure, structure.parts, name):
            if name == "trend" and kinds:
                _refuse_timers([move], timers, structure, "trend")
            if (move in fixed and kinds) or found.setdefault(move, kinds) != kinds:
                problem = "is fixed, so it takes no curve" if move in fixed else "is named twice"
                raise ModelError(f"In {name}=: {_names([move], structure)} {problem}.")
    return {move: kinds for move, kinds in found.items() if move not in timers}


def _kinds(name: str, given: object) -> list[Kind]:
    values = as_list(given)
    if name == "stays" and values and not any(isinstance(value, str) for value in values):
        cuts = tuple(amount("Each cut in stays=", value) for value in values)
        if (np.diff(cuts) <= 0).any():
            raise ModelError(f"The cuts in stays= must increase, and {given!r} does not.")
        return [cuts]
    choices = STAYS if name == "stays" else TRENDS
    for value in (
        value for value in values or [given] if not isinstance(value, str) or value not in choices
    ):
        also = " Or give cuts, as in [14, 28, 63]." if name == "stays" else ""
        raise ModelError(f"In {name}=: {unknown('kind of curve', value, choices)}{also}")
    kinds: list[Kind] = [choice for choice in choices if choice in values]
    if len(kinds) > 1 and (name == "stays" or {"linear", "smooth"} <= set(kinds)):
        raise ModelError(f"In {name}=: {listing(kinds)} describe the same thing. Choose one.")
    return kinds


def _refuse_timers(
    moves: Sequence[int], timers: list[int], structure: Structure, what: str
) -> None:
    if named := [move for move in moves if move in timers]:
        raise ModelError(
            f"{_names(named, structure)} is the register's window running out, which no patient or "
            f"season changes, so it takes no {what}."
        )


def _names(moves: Sequence[int], structure: Structure) -> str:
    return listing(move_name(structure.moves[move]) for move in moves)
