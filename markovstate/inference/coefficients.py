"""The parameters as users read them: baselines, log hazard ratios and their covariance."""

import math

import numpy as np
import pandas as pd

from ..arrays import Array
from ..hazards.parameters import ZERO
from ..preparation.design import Design
from ..questions.question import LOG
from .findings import parameter_names
from .limits import Limits, Uncertainty, columns_of, limits_of
from .solution import Solution


def user_map(design: Design, size: int) -> Array:
    """The matrix from a solution's theta to the named parameters."""
    own = design.parameters.size
    matrix = np.eye(own + len(design.recording.names), size)
    matrix[:own, :own] = design.parameters.to_user
    recorded = design.groups[0].likelihood.recorded
    matrix[recorded, recorded] = design.recording.user_map().matrix
    return matrix


def coefficient_limits(design: Design, known: Uncertainty) -> Limits:
    """Rows are scaled to size 1 first, so that no covariate's unit sways what counts as flat."""
    matrix = user_map(design, len(known.theta))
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
    results = [np.where(blank, np.nan, each) for each in (estimate, lower, upper, error)]
    return Limits(results[0], results[1], results[2], results[3], blank)


def full_names(design: Design) -> list[str]:
    names = parameter_names(design)
    return [
        f"{group.name}: {name}" if group.name else name for group in design.groups for name in names
    ]


def hazard_ratio_table(design: Design, known: Uncertainty) -> pd.DataFrame:
    found, terms = coefficient_limits(design, known), design.parameters.terms
    slots = enumerate(design.parameters.slot.T)
    pairs = [(move, index) for move, own in slots for index in own[own >= 0] if terms[index].term]
    rows, moves = [index for _, index in pairs], [design.structure.moves[move] for move, _ in pairs]
    table = pd.DataFrame(moves, columns=["from_state", "to_state"])
    table["term"] = [terms[index].term for index in rows]
    with np.errstate(invalid="ignore", divide="ignore"):
        z = np.abs(found.estimate / found.error)[rows]
    columns = {name: values[rows] for name, values in columns_of(found, LOG).items()}
    return table.assign(**columns, p_value=[math.erfc(each / math.sqrt(2)) for each in z])


def covariance(design: Design, solutions: tuple[Solution, ...], known: list[Uncertainty]) -> Array:
    """Groups are independent, unless clusters or resampled people span them."""
    matrix = user_map(design, len(solutions[0].theta))
    size, count = len(matrix), len(solutions)
    if solutions[0].draws is not None:
        draws = np.hstack([each.draws @ matrix.T for each in solutions if each.draws is not None])
        result = np.atleast_2d(np.cov(draws, rowvar=False))
    else:
        result = np.zeros((size * count,) * 2)
        if design.sampling.cluster is not None and count > 1:
            influence = np.zeros((design.sampling.cluster.max() + 1, count, size))
            for index, each in enumerate(solutions):
                influence[each.units, index] = np.asarray(each.influence) @ matrix.T
            influence = influence.reshape(len(influence), -1)
            result = influence.T @ influence
        for index, each in enumerate(solutions):
            own, root = slice(index * size, (index + 1) * size), matrix @ each.root
            result[own, own] = root @ root.T
    is_void = np.concatenate([np.isnan(coefficient_limits(design, each).error) for each in known])
    return np.where(is_void[:, None] | is_void, np.nan, result)
