"""The parameters as users read them: baselines, log hazard ratios and their covariance."""

import math

import numpy as np
import pandas as pd

from ..arrays import Array
from ..hazards.bases import Linear, Pieces, Weibull
from ..hazards.parameters import ZERO
from ..preparation.design import Design, Group
from ..questions.question import LOG
from .findings import parameter_names
from .limits import Limits, Uncertainty, columns_of, limits_of
from .solution import Solution


def user_map(design: Design, group: Group, size: int) -> Array:
    """The matrix from a solution's theta to the named parameters."""
    own = design.parameters.size
    matrix = np.eye(group.likelihood.size, size)
    matrix[:own, :own] = design.parameters.to_user
    recorded = design.groups[0].likelihood.recorded
    matrix[recorded, recorded] = design.recording.user_map().matrix
    for moves, basis, place in group.curves.each if group.curves else ():
        index, (factor, share) = recorded.stop + np.r_[place], basis.as_read()
        matrix[np.ix_(index, index)] = factor
        matrix[design.parameters.slot[0, moves[0]], index] = share
    return matrix


def coefficient_limits(design: Design, group: Group, known: Uncertainty) -> Limits:
    """Rows are scaled to size 1 first, so that no covariate's unit sways what counts as flat."""
    matrix = user_map(design, group, len(known.theta))
    scale = np.abs(matrix).max(axis=1, initial=0)
    found = limits_of(lambda thetas: thetas @ (matrix.T / scale), known)
    is_effect = np.zeros(len(matrix), dtype=bool)
    is_effect[: design.parameters.size] = ~design.parameters.is_baseline
    shift, recorded = np.zeros(len(matrix)), design.groups[0].likelihood.recorded
    shift[recorded] = design.recording.user_map().shift
    at_zero = np.abs(matrix * (known.theta == ZERO)).sum(axis=1) * ~is_effect
    estimate, lower, upper = (each * scale + shift for each in found[:3])
    error = found.error * scale
    # A ratio of two intensities is 0 or infinite if one is 0, and undetermined if both are.
    limit = np.where(estimate < 0, -np.inf, np.inf)
    lower = np.where((at_zero > 0) & (estimate < 0), limit, lower)
    upper = np.where((at_zero > 0) & (estimate > 0), limit, upper)
    estimate, error = np.where(at_zero > 0, limit, estimate), np.where(at_zero > 0, np.nan, error)
    blank = found.undetermined | (at_zero > 1)
    blank[recorded.stop :] |= (group.likelihood.held & ~_is_penalised(group))[recorded.stop :]
    results = [np.where(blank, np.nan, each) for each in (estimate, lower, upper, error)]
    return Limits(results[0], results[1], results[2], results[3], blank)


def _is_penalised(group: Group) -> Array:
    found = np.zeros(group.likelihood.size, dtype=bool)
    for curve in group.curves.each if group.curves else ():
        found[group.likelihood.recorded.stop :][curve.place] = curve.basis.is_penalised
    return found


def weibull_table(design: Design, group: Group, known: Uncertainty) -> pd.DataFrame:
    """The scale is at the covariates' means, in the first period, before any trend."""
    first, rows, columns = group.likelihood.recorded.stop, [], []
    for moves, basis, place in group.curves.each if group.curves else ():
        if isinstance(basis, Weibull):
            rows += [
                (*design.structure.moves[move], term)
                for move in moves
                for term in ("shape", "scale")
            ]
            columns += [(move, first + place.start, np.log(basis.typical)) for move in moves]
    move, index, typical = (np.array(each) for each in zip(*columns, strict=True))

    def logs(thetas: Array) -> Array:
        shape = np.log1p(np.maximum(thetas[:, index], -0.999))
        rate = design.parameters.coefficients(thetas)[:, 0, move]
        scale = typical + (shape - rate - typical) / np.exp(shape)
        return np.stack([shape, scale], axis=-1).reshape(len(thetas), len(rows))

    is_held = group.likelihood.held[index].repeat(2)
    found = {
        n: np.where(is_held, np.nan, v) for n, v in columns_of(limits_of(logs, known), LOG).items()
    }
    return pd.DataFrame(rows, columns=["from_state", "to_state", "term"]).assign(**found)


def full_names(design: Design) -> list[str]:
    names = parameter_names(design)
    return [
        f"{group.name}: {name}" if group.name else name for group in design.groups for name in names
    ]


def hazard_ratio_table(design: Design, group: Group, known: Uncertainty) -> pd.DataFrame:
    found, terms = (
        coefficient_limits(design, group, known),
        dict(enumerate(design.parameters.terms)),
    )
    slots = enumerate(design.parameters.slot.T)
    pairs = [(move, index) for move, own in slots for index in own[own >= 0] if terms[index].term]
    pairs = [
        (move, index)
        for move, index in pairs
        if index != design.parameters.sd and not group.likelihood.held[index]
    ]
    first = group.likelihood.recorded.stop
    terms |= enumerate(design.curve_terms, first)
    for own, basis, place in group.curves.each if group.curves else ():
        if isinstance(basis, Linear | Pieces):
            pairs += [(move, first + index) for move in own for index in np.r_[place]]
    pairs.sort(key=lambda pair: pair[0])
    rows, moves = [index for _, index in pairs], [design.structure.moves[move] for move, _ in pairs]
    table = pd.DataFrame(moves, columns=["from_state", "to_state"])
    table["term"] = [terms[index].term for index in rows]
    with np.errstate(invalid="ignore", divide="ignore"):
        z = np.abs(found.estimate / found.error)[rows]
    columns = {name: values[rows] for name, values in columns_of(found, LOG).items()}
    return table.assign(**columns, p_value=[math.erfc(each / math.sqrt(2)) for each in z])


def covariance(design: Design, solutions: tuple[Solution, ...], known: list[Uncertainty]) -> Array:
    """Groups are independent, unless clusters or resampled people span them."""
    maps = [user_map(design, group, len(solutions[0].theta)) for group in design.groups]
    size, count = len(maps[0]), len(solutions)
    if solutions[0].draws is not None:
        draws = np.hstack([np.asarray(s.draws) @ m.T for s, m in zip(solutions, maps, strict=True)])
        result = np.atleast_2d(np.cov(draws, rowvar=False))
    else:
        result = np.zeros((size * count,) * 2)
        if design.sampling.cluster is not None and count > 1:
            influence = np.zeros((design.sampling.cluster.max() + 1, count, size))
            for index, each in enumerate(solutions):
                influence[each.units, index] = np.asarray(each.influence) @ maps[index].T
            influence = influence.reshape(len(influence), -1)
            result = influence.T @ influence
        for index, each in enumerate(solutions):
            own, root = slice(index * size, (index + 1) * size), maps[index] @ each.root
            result[own, own] = root @ root.T
    found = (coefficient_limits(design, *each) for each in zip(design.groups, known, strict=True))
    is_void = np.concatenate([np.isnan(each.error) for each in found])
    return np.where(is_void[:, None] | is_void, np.nan, result)
