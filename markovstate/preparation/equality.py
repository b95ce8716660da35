"""`equal=`: the moves that share all their parameters, their baselines, or one term's effect."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import ModelError, listing, quoted, unknown
from ..hazards.formulas import Block
from ..hazards.parameters import Tie
from ..hazards.structure import Structure
from ..labels import as_list, move_name
from ..notes import Note
from .moves import Parts, positions
from .specification import Equal

BASELINE = "baseline"
FAR = 2.0  # standard deviations from the mean


class EqualSet(NamedTuple):
    what: str | None  # BASELINE, a term, or None for everything
    moves: tuple[int, ...]


def equal_sets(
    equal: Equal | None,
    structure: Structure,
    parts: Parts,
    fixed: Mapping[int, float],
    formulas: Mapping[int, str],
) -> list[EqualSet]:
    """The argument, checked as far as it can be without the data."""
    asked: dict[str | None, object] = {None: equal}
    if isinstance(equal, Mapping):
        asked = {str(what): sets for what, sets in equal.items()}
    found = []
    for what, given in asked.items():
        sets = as_list(given)
        for each in [sets] if sets and all(isinstance(each, str) for each in sets) else sets:
            moves = tuple(dict.fromkeys(positions(each, structure, parts, "equal")))
            names = _names(moves, structure)
            if len(moves) < 2:
                raise ModelError(
                    'equal= takes sets of two or more moves, as in [["1->2", "2->3"]] or '
                    f'{{"baseline": [["1->2", "2->3"]]}}, not {each!r}.'
                )
            if any(move in fixed for move in moves):
                raise ModelError(f"{names} cannot be equal while one is fixed. Fix them all.")
            if what is None and len({formulas.get(move) for move in moves}) > 1:
                raise ModelError(
                    f"{names} are equal, so they need the same covariates. To share their "
                    'baselines alone, give equal={"baseline": ...}.'
                )
            found.append(EqualSet(what, moves))
    return found


def ties_of(
    sets: list[EqualSet], structure: Structure, blocks: Mapping[int, Block], notes: list[Note]
) -> list[Tie]:
    """`blocks` has the formula of each move that has one."""
    ties = []
    for what, moves in sets:
        own = [blocks[move] for move in moves if move in blocks]
        if what is None:
            ties += [Tie(moves, term) for term in ("", *(own[0].terms if own else ()))]
        elif what == BASELINE:
            if any(BASELINE in block.terms for block in own):
                raise ModelError(
                    'In equal=: "baseline" is also a covariate. Write it as I(baseline) in the '
                    "formula, and in equal= where its effect is meant."
                )
            ties.append(Tie(moves, ""))
        else:
            ties += [Tie(moves, term) for term in _terms(what, moves, structure, blocks)]
    notes += _far_origins(sets, blocks)
    return ties


def _terms(
    what: str, moves: tuple[int, ...], structure: Structure, blocks: Mapping[int, Block]
) -> list[str]:
    """The columns that a name stands for, which all these moves must have."""
    found = []
    for move in moves:
        block = blocks.get(move)
        found.append([block.terms[index] for index in block.columns_named(what)] if block else [])
        if found[-1]:
            continue
        if what.startswith("period") and len(structure.breaks):
            raise ModelError(
                'In equal=: the periods are part of "baseline", and cannot be shared alone. Put '
                "the period in a column, and that in the formula."
            )
        known = [BASELINE, *(block.terms if block else ())]
        raise ModelError(
            f"In equal=, for {_names((move,), structure)}: {unknown('term', what, known)}"
        )
    if any(set(terms) != set(found[0]) for terms in found):
        raise ModelError(
            f"In equal=: the formulas of {_names(moves, structure)} do not make the same columns "
            f"of {quoted(what)}. Write it alike in each."
        )
    return found[0]


def _far_origins(sets: list[EqualSet], blocks: Mapping[int, Block]) -> list[Note]:
    far: dict[str, None] = {}
    for moves in (each.moves for each in sets if each.what == BASELINE):
        for block in (blocks[move] for move in moves if move in blocks):
            spread = np.linalg.norm(np.linalg.inv(block.rotation)[block.informative], axis=0)
            is_far = np.abs(block.centre) > FAR * spread
            far |= {term: None for term, each in zip(block.terms, is_far, strict=True) if each}
    text = (
        f"Baselines are equal at 0 of {listing(far)}, which is far from most of the data. With "
        "center() in the formula they are equal at the mean."
    )
    return [Note(text)] if far else []


def _names(moves: tuple[int, ...], structure: Structure) -> str:
    return listing(move_name(structure.moves[move]) for move in moves)
