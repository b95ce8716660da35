"""Whether one model is a special case of another, and where it lies within it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct
from ..errors import ModelError, quoted
from ..hazards.bases import Basis, Linear, Pieces, Spline
from ..hazards.formulas import replayed
from ..hazards.parameters import ZERO
from ..labels import move_name
from ..likelihoods.spells import MOVE, Spells, cut_at
from ..preparation.design import Design, Group
from ..preparation.misreading import Misreading
from ..preparation.selection import frame_of, members
from ..processes.generators import reachable

_MISS = 1e-5  # in a log intensity, as a root sum of squares


class Embedding(NamedTuple):
    """How one group of the larger model follows the smaller one's `groups` that it meets."""

    groups: Array
    slopes: Array  # (its parameters, those groups, their parameters)
    is_at_edge: bool  # the smaller model has 0 for something that the larger estimates


def embeddings(small: Design, large: Design) -> list[Embedding]:
    """One for each group of the larger model. Refuses models that are not nested.

    Log intensities are linear in the parameters, so nesting is a question of linear spaces. It
    need hold only where a move could happen.
    """
    for move, offset in zip(small.structure.moves, small.parameters.offset, strict=True):
        if move not in large.structure.moves and offset > ZERO:
            raise _not_nested(f"it lacks {move_name(move)}")
    group_of = np.zeros(len(small.records), dtype=np.intp)
    for index, group in enumerate(small.groups):
        group_of[group.spells.row] = index
    breaks = np.union1d(small.structure.breaks, large.structure.breaks)
    cuts = [cut_at(group.spells, breaks, large.recording.certain)[0] for group in large.groups]
    pieces = Spells(*map(np.concatenate, zip(*cuts, strict=True)))
    columns = np.hstack([columns_of(large, pieces), columns_of(small, pieces)])
    could_be_in = _could_be_in(large, len(small.records))

    found: list[Embedding] = []
    for rows in np.split(np.arange(len(columns)), np.cumsum([len(cut.row) for cut in cuts])[:-1]):
        row = pieces.row[rows]
        groups, cell = np.unique(group_of[row], return_inverse=True)
        recorded, is_at_edge = _recording_within(small, large, pieces.take(rows), cell)
        cells = [(columns[rows[own]], could_be_in[row[own]]) for own in members(cell, len(groups))]
        of_moves, lacks_move = _intensities_within(small, large, cells)
        own, theirs = large.parameters.size, small.parameters.size
        slopes = np.zeros((own + len(recorded), len(groups), theirs + recorded.shape[2]))
        slopes[:own, :, :theirs], slopes[own:, :, theirs:] = of_moves, recorded
        slopes = _with_curves(slopes, small, groups, large, large.groups[len(found)])
        found.append(Embedding(groups, slopes, is_at_edge or lacks_move))
    return found


def _with_curves(slopes: Array, small: Design, groups: Array, large: Design, group: Group) -> Array:
    """Add the curves' parameters. Splines with other knots are matched as nearly as they can be."""
    own, _, theirs = slopes.shape
    slopes = np.pad(slopes, ((0, len(large.curve_terms)), (0, 0), (0, len(small.curve_terms))))
    curves = small.groups[groups[0]].curves
    for moves, basis, place in curves.each if curves else ():
        for move in (small.structure.moves[each] for each in moves):
            index = large.structure.moves.index(move)
            ours = [c for c in group.curves.each if index in c.moves] if group.curves else []
            wider = next((curve for curve in ours if _contains(curve.basis, basis)), None)
            if wider is None or len(groups) > 1:
                raise _not_nested(
                    f"it cannot give {move_name(move)} every curve that the first can"
                )
            assert group.curves
            longest = min(
                group.curves.longest[large.structure.source[index]], np.ptp(group.curves.seen)
            )
            ages = np.union1d(np.geomspace(1e-3, 1, 200) * longest, group.curves.jumps)
            times = ages if basis.on_stay else np.linspace(*group.curves.seen, 400)
            columns = np.column_stack([np.ones(len(times)), wider.basis.columns(times)])
            found = np.linalg.lstsq(columns, basis.columns(times), rcond=1e-9)[0]
            found[1:] += 0 if basis.is_asked_about else 1
            baselines = large.parameters.slot[: large.parameters.periods, index]
            slopes[baselines[:, None], 0, theirs + np.r_[place]] += found[0]
            slopes[own:, 0, theirs:][wider.place, place] = found[1:]
    return slopes


def _contains(wider: Basis, basis: Basis) -> bool:
    if isinstance(wider, Pieces) and isinstance(basis, Pieces):
        return bool(np.isin(basis.cuts, wider.cuts).all())
    is_like = type(wider) is type(basis) or (
        isinstance(basis, Linear) and isinstance(wider, Spline)
    )
    return is_like and wider.on_stay == basis.on_stay


def columns_of(design: Design, pieces: Spells) -> Array:
    """What a model's coefficients multiply, in pieces of time that span none of its breaks."""
    breaks, rows = design.structure.breaks, pieces.row
    period = np.searchsorted(breaks, pieces.start, side="right")
    frame = frame_of(design.records, list(design.covariates.variables), rows)
    columns = [np.eye(len(breaks) + 1)[period], replayed(design.covariates.blocks, frame)]
    if design.has_frailty:  # any numbers do that no covariate can make
        columns.append(np.random.default_rng(0).normal(size=(len(rows), 1)))
    return np.hstack(columns)


def _could_be_in(design: Design, size: int) -> Array:
    """(rows of the records, S): the states that each spell may have passed through."""
    possible, reach = design.recording.possible, reachable(design.structure.allowed())
    found = np.zeros((size, len(reach)), dtype=bool)
    for spells in (group.spells for group in design.groups):
        before, after = possible[spells.before], possible[spells.after]
        is_watched = (spells.kind >= MOVE)[:, None]
        found[spells.row] = np.where(is_watched, before, (before @ reach) & (after @ reach.T))
    return found


def _intensities_within(
    small: Design, large: Design, cells: list[tuple[Array, Array]]
) -> tuple[Array, bool]:
    """Solve for the larger model's parameters in each of the smaller's, and in its offsets.

    A cell has both models' columns and the states, for the pieces of one of the smaller's groups.
    A move that the smaller sets to 0 has an offset of minus infinity, so the larger must be able
    to lower that move alone.
    """
    ours, theirs, structure = large.parameters, small.parameters, large.structure
    width, size = len(ours.slot), theirs.size
    left, right, moves, is_zero = [], [], [], []
    for index, (columns, could_be_in) in enumerate(cells):
        roots = {s: _root(columns[could_be_in[:, s]]) for s in np.unique(structure.source)}
        for move, name in enumerate(structure.moves):
            root = roots[structure.source[move]]
            one, own = root[:, : ours.periods].sum(axis=1), np.zeros((len(root), len(cells), size))
            offset = ZERO
            if name in small.structure.moves:
                same = small.structure.moves.index(name)
                own[:, index] = root[:, width:] @ theirs.by_move()[:, same]
                offset = theirs.offset[same]
            vanishes = int(offset == ZERO) - int(ours.offset[move] == ZERO)
            shift = 0 if ZERO in (offset, ours.offset[move]) else offset - ours.offset[move]
            left.append(root[:, :width] @ ours.by_move()[:, move])
            right.append(np.column_stack([one * vanishes, one * shift, *own.transpose(1, 0, 2)]))
            moves += [move] * len(root)
            is_zero += [vanishes > 0] * len(root)
    matrix, target, kept = np.vstack(left), np.vstack(right), ~np.array(is_zero, dtype=bool)
    slopes = np.linalg.lstsq(matrix[kept], target[kept, 1:], rcond=1e-10)[0]
    lowering = np.linalg.lstsq(matrix, target[:, 0], rcond=1e-10)[0]
    miss = np.abs(matrix @ slopes - target[:, 1:]).max(axis=1) * kept
    miss = np.maximum(miss, np.abs(matrix @ lowering - target[:, 0]))
    if miss.max(initial=0) > _MISS:
        worst = move_name(structure.moves[moves[int(miss.argmax())]])
        raise _not_nested(f"it cannot give {worst} every intensity that the first can")
    return slopes[:, 1:].reshape(ours.size, len(cells), size), not kept.all()


def _root(columns: Array) -> Array:
    """A few rows with the same linear relations between the columns."""
    rows = columns[distinct(*columns.T)[1]]
    return np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) else rows


def _recording_within(
    small: Design, large: Design, pieces: Spells, cell: Array
) -> tuple[Array, bool]:
    """The slopes of the larger's parameters of recording, and whether any is 0 in the smaller.

    `cell` numbers the smaller model's groups among these pieces.
    """
    first, second = small.recording, large.recording
    slopes = np.zeros((len(second.names), cell.max() + 1, len(first.names)))
    if not (isinstance(first, Misreading) and isinstance(second, Misreading)):
        return slopes, False
    theirs, ours = _chances(first), _chances(second)
    for name in theirs | ours:
        if ours.get(name, 0.0) not in (None, theirs.get(name, 0.0)):
            raise _not_nested(f"it fixes the chance of {name} where the first does not")
    errors, own_errors = first.error_places(), second.error_places()
    mixing = _errors_within(first, second, pieces, cell) if errors else np.empty(0)
    for error, places in errors.items():
        slopes[np.ix_(own_errors[error], range(slopes.shape[1]), places)] = mixing
    for index, name in enumerate(first.names):
        if not any(index in each for each in errors.values()):
            if name not in second.names or cell.any():
                raise _not_nested(f"it has no {quoted(name)} for each group of the first")
            slopes[second.names.index(name), 0, index] = 1
    is_zero = any(ours[name] is None and theirs.get(name, 0.0) == 0 for name in ours)
    families = ({each.name: each.family for each in one.measures} for one in (first, second))
    return slopes, is_zero or next(families) != next(families)  # a dispersion of 0


def _errors_within(first: Misreading, second: Misreading, pieces: Spells, cell: Array) -> Array:
    """(the second's terms, cells, the first's terms): an error's logit in one, in the other's."""
    looks, cell = np.append(pieces.row, pieces.end_row), np.tile(cell, 2)
    is_read = looks >= 0
    for read in (each.fitted_rows for each in (first, second) if len(each.fitted_rows)):
        is_read &= np.isin(looks, read)
    theirs, ours = (
        np.insert(each.terms_at(each.code[looks[is_read]]), 0, 1, axis=1)
        for each in (first, second)
    )
    by_cell = np.eye(cell.max() + 1)[cell[is_read], :, None] * theirs[:, None]
    target = by_cell.reshape(len(ours), by_cell.shape[1] * by_cell.shape[2])
    mixing = np.linalg.lstsq(ours, target, rcond=1e-10)[0]
    if np.abs(ours @ mixing - target).max(initial=0) > _MISS:
        raise _not_nested("it cannot give every chance of error that the first can")
    return mixing.reshape(len(mixing), *by_cell.shape[1:])


def _chances(recording: Misreading) -> dict[str, float | None]:
    """The chance of each error and first state, or None where it is estimated."""
    states, found = recording.states, dict[str, float | None]()
    for test in recording.tests:
        free = set(zip(test.true.tolist(), test.recorded.tolist(), strict=True))
        for true, value in test.errors:
            name = f"{states[true]}->{test.values[value]} in {quoted(test.name)}"
            found[name] = None if (true, value) in free else round(test.fixed[true, value], 12)
    for state in recording.first_states:
        given = None if recording.initial is None else round(recording.initial[state], 12)
        is_sure = given is None and len(recording.first_states) == 1
        found[f"starting in {states[state]}"] = 1.0 if is_sure else given
    return found


def _not_nested(reason: str) -> ModelError:
    return ModelError(
        f"The models are not nested. The second does not contain the first: {reason}. Compare "
        "them by aic."
    )
