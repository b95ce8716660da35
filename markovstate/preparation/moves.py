"""The arguments that name transitions, checked against the data and each other."""

from collections.abc import Collection, Mapping

from ..controls import by_move
from ..errors import DataError, ModelError, listing, unknown
from ..hazards.structure import Structure
from ..histories import Histories, Records
from ..labels import Move, move_name, natural_order, parse_moves
from ..notes import Note, caution
from .specification import Formulas, Specification

Parts = Mapping[str, tuple[str, ...]]  # each split state's parts


def expanded(moves: list[Move], parts: Parts) -> list[Move]:
    """A move of a split state stands for that move of each of its parts."""
    pairs = [(a, b) for s, t in moves for a in parts.get(s, (s,)) for b in parts.get(t, (t,))]
    return list(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))


def states_and_moves(
    records: Records, transitions: object, parts: Parts, notes: list[Note], hidden: bool
) -> tuple[tuple[str, ...], tuple[Move, ...]]:
    """The model's states and moves, in reading order."""
    recorded = [name for name in records.labels if name not in records.uncertain]
    recorded += [state for states in records.uncertain.values() for state in states]
    if transitions is None:
        moves = _default_moves(records, notes)
    else:
        asked = parse_moves(transitions)
        moves = expanded(asked, parts)
        if not moves:
            raise ModelError('transitions= is empty. Give moves such as ["U->C", "C->A"].')
        whole = {part: state for state, each in parts.items() for part in each}
        if whole and not any(state in whole for move in asked for state in move):
            seen = _seen(records)  # a change of part is no move of the whole
            moves += [(a, b) for a, b in seen if a in whole and whole[a] == whole.get(b)]
    named = [state for move in moves for state in move]
    if not hidden:
        _check_names(named, recorded, notes)
    states = natural_order(
        named if hidden else recorded if transitions is None else named + recorded
    )
    moves.sort(key=lambda move: (states.index(move[0]), states.index(move[1])))
    return tuple(states), tuple(moves)


def _seen(records: Records) -> list[Move]:
    pairs = Histories(records, [], []).counts()
    return [
        (a, b)
        for a, b in zip(pairs["from_state"], pairs["to_state"], strict=True)
        if a != b and a not in records.uncertain and b not in records.uncertain
    ]


def _default_moves(records: Records, notes: list[Note]) -> list[Move]:
    moves = _seen(records)
    if not moves:
        raise DataError(
            "Nobody moves between states in these data. To get upper limits, name the possible "
            "moves with transitions=."
        )
    if not records.is_watched:
        text = (
            f"Every pair of states seen is taken as one move: {listing(map(move_name, moves), 20)}."
        )
        notes.append(
            caution(f"{text} A pair may be two moves: name the real ones with transitions=.")
        )
    return moves


def _check_names(named: list[str], recorded: list[str], notes: list[Note]) -> None:
    """A state that the data lack is a slip if one that they have goes unnamed, or looks like it."""
    folded = {state.casefold() for state in recorded}
    for state in dict.fromkeys(state for state in named if state not in recorded):
        problem = unknown("state", state, recorded)
        if set(recorded) - set(named) or state.casefold() in folded:
            raise ModelError(f"In transitions=: {problem}")
        notes.append(caution(f"transitions= names a state that the data never show. {problem}"))


def positions(transitions: object, structure: Structure, parts: Parts, argument: str) -> list[int]:
    """The positions of some named moves."""
    found = []
    for move in parse_moves(transitions):
        own = [structure.moves.index(m) for m in expanded([move], parts) if m in structure.moves]
        if not own:
            known = map(move_name, structure.moves)
            raise ModelError(f"In {argument}=: {unknown('transition', move_name(move), known)}")
        found += own
    return found


def fixed_moves(
    fixed: Mapping[str, float] | None, structure: Structure, parts: Parts
) -> dict[int, float]:
    values = by_move({} if fixed is None else fixed, "fixed intensity")
    for move, value in values.items():
        if move[1] in parts and value:
            raise ModelError(f"In fixed=: {move[1]} is split, so fix the move into each part.")
    named = {move: set(positions(move_name(move), structure, parts, "fixed")) for move in values}
    held = {}
    for index in sorted(set().union(*named.values())):
        # A part that is named keeps its value, whatever is given for its whole.
        wholes = {m: (m[0] in parts) + (m[1] in parts) for m in named if index in named[m]}
        nearest = [move for move in wholes if wholes[move] == min(wholes.values())]
        if len({values[move] for move in nearest}) > 1:
            raise ModelError(
                f"In fixed=: {listing(map(move_name, nearest))} give "
                f"{move_name(structure.moves[index])} two values. Name that move too."
            )
        held[index] = values[nearest[0]]
    return held


def spared_by_formula(
    asked: Specification, structure: Structure, held: Mapping[int, float]
) -> list[Note]:
    """One formula for all moves leaves out those that are fixed, where msm does not."""
    names = listing(move_name(structure.moves[move]) for move in sorted(held) if held[move])
    if not names or not isinstance(asked.covariates, str):
        return []
    return [Note(f"The formula leaves out {names}: a fixed intensity is the same for everyone.")]


def formulas_of(
    covariates: Formulas | None, structure: Structure, parts: Parts, fixed: Collection[int]
) -> dict[int, str]:
    """Each move's formula."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping):
        return {move: covariates for move in range(len(structure.moves)) if move not in fixed}
    formulas: dict[int, str] = {}
    for text, formula in covariates.items():
        for move in positions(text, structure, parts, "covariates"):
            if move in fixed or formulas.setdefault(move, formula) != formula:
                problem = (
                    "is fixed, so it takes no formula" if move in fixed else "has two formulas"
                )
                raise ModelError(f"{move_name(structure.moves[move])} {problem}.")
    return formulas
