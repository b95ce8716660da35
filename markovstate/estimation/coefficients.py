"""The parameters as users read them: baselines, log hazard ratios and their covariance."""

import math

import numpy as np
import pandas as pd

from ..arrays import Array
from ..chain.answer import LOG
from .limits import Limits, Uncertainty, columns_of, limits_of
from .parameters import ZERO
from .solution import Solution, parameter_names
from .study import Study


def user_map(study: Study, size: int) -> Array:
    """The matrix from a solution's theta to the named parameters."""
    own = study.parameters.size
    matrix = np.eye(own + len(study.recording.names), size)
    matrix[:own, :own] = study.parameters.to_user
    return matrix


def coefficient_limits(study: Study, known: Uncertainty) -> Limits:
    """Rows are scaled to size 1 first, so that no covariate's unit sways what counts as flat."""
    matrix = user_map(study, len(known.theta))
    scale = np.abs(matrix).max(axis=1, initial=0)
    found = limits_of(lambda thetas: thetas @ (matrix.T / scale), known)
    is_effect = np.zeros(len(matrix), dtype=bool)
    is_effect[: study.parameters.size] = ~study.parameters.is_baseline
    at_zero = np.abs(matrix * (known.theta == ZERO)).sum(axis=1) * ~is_effect
    estimate, lower, upper, error = (each * scale for each in found[:4])
    # A ratio of two intensities is 0 or infinite if one is 0, and undetermined if both are.
    limit = np.where(estimate < 0, -np.inf, np.inf)
    lower = np.where((at_zero > 0) & (estimate < 0), limit, lower)
    upper = np.where((at_zero > 0) & (estimate > 0), limit, upper)
    estimate, error = np.where(at_zero > 0, limit, estimate), np.where(at_zero > 0, np.nan, error)
    blank = found.undetermined | (at_zero > 1)
    results = [np.where(blank, np.nan, each) for each in (estimate, lower, upper, error)]
    return Limits(results[0], results[1], results[2], results[3], blank)


def full_names(study: Study) -> list[str]:
    names = parameter_names(study)
    return [
        f"{group.name}: {name}" if group.name else name for group in study.groups for name in names
    ]


def hazard_ratio_table(study: Study, known: Uncertainty) -> pd.DataFrame:
    found, terms = coefficient_limits(study, known), study.parameters.terms
    pairs = sorted(
        (move, index) for index, term in enumerate(terms) if term.term for move in term.moves
    )
    rows, moves = [index for _, index in pairs], [study.structure.moves[move] for move, _ in pairs]
    table = pd.DataFrame(moves, columns=["from_state", "to_state"])
    table["term"] = [terms[index].term for index in rows]
    with np.errstate(invalid="ignore", divide="ignore"):
        z = np.abs(found.estimate / found.error)[rows]
    columns = {name: values[rows] for name, values in columns_of(found, LOG).items()}
    return table.assign(**columns, p_value=[math.erfc(each / math.sqrt(2)) for each in z])


def covariance(study: Study, solutions: tuple[Solution, ...], known: list[Uncertainty]) -> Array:
    """Groups are independent, unless clusters or resampled people span them."""
    matrix = user_map(study, len(solutions[0].theta))
    size, count = len(matrix), len(solutions)
    if solutions[0].draws is not None:
        draws = np.hstack([each.draws @ matrix.T for each in solutions if each.draws is not None])
        result = np.atleast_2d(np.cov(draws, rowvar=False))
    else:
        result = np.zeros((size * count,) * 2)
        if study.cluster is not None and count > 1:
            influence = np.zeros((study.cluster.max() + 1, count, size))
            for index, each in enumerate(solutions):
                influence[each.units, index] = np.asarray(each.influence) @ matrix.T
            influence = influence.reshape(len(influence), -1)
            result = influence.T @ influence
        for index, each in enumerate(solutions):
            own, root = slice(index * size, (index + 1) * size), matrix @ each.root
            result[own, own] = root @ root.T
    is_void = np.concatenate([np.isnan(coefficient_limits(study, each).error) for each in known])
    return np.where(is_void[:, None] | is_void, np.nan, result)
