"""The likelihood ratio where people are clustered or sampled with weights.

Twice the log ratio is then a sum of chi-squares on one degree of freedom, each times a design
effect: an eigenvalue of the sandwich against the model's covariance, in the directions tested. This
is Rao and Scott's correction.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .nesting import Embedding
from .solution import Solution


class Scaled(NamedTuple):
    statistic: float
    p_value: float
    design_effect: float


def scaled_ratio(
    ratio: float, df: float, solutions: list[Solution], embeddings: list[Embedding]
) -> Scaled:
    """`solutions` are the larger model's, with their clusters' influence."""
    from scipy.stats import f

    spread, clusters, shared = _whitened(solutions, embeddings)
    covariance = spread.T @ spread
    across, within = covariance @ shared, shared.T @ (covariance @ shared)
    tested: float = len(shared) - shared.shape[1]
    total = covariance.diagonal().sum() - within.trace()
    squares = covariance.power(2).sum() - 2 * (across**2).sum() + (within**2).sum()
    # What is at an edge has no sandwich. It is given the mean design effect, and at least 1.
    usual = max(covariance.diagonal().sum() / max(len(shared), 1), 1.0)
    if tested > df or total < 1e-9:
        share = df / tested if total >= 1e-9 else 0
        total, squares, tested = total * share, squares * share, df if share else 0
    total, squares = total + (df - tested) * usual, squares + (df - tested) * usual**2
    p_value = f.sf(ratio / total, min(total**2 / squares, df), max(clusters - 1, 1))
    return Scaled(ratio * df / total, float(p_value), total / df)


def _whitened(solutions: list[Solution], embeddings: list[Embedding]) -> tuple[Any, int, Array]:
    """In coordinates where the information is the identity: a sparse root of all groups' joint
    sandwich, the number of clusters, and a basis of the directions that the smaller model has.
    """
    from scipy.linalg import orth
    from scipy.sparse import block_diag, csr_array, vstack

    groups = 1 + max(each.groups.max() for each in embeddings)
    influences, floors, shared = [], [], []
    for solution, embedding in zip(solutions, embeddings, strict=True):
        assert solution.influence is not None and solution.floor is not None
        maximum, own = solution.maximum, len(solution.maximum.theta)
        whiten = maximum.information @ maximum.root
        influences.append(csr_array(solution.influence[:, :own] @ whiten))
        floors.append(csr_array(solution.floor[:own].T @ whiten))
        slopes = np.zeros((own, groups, embedding.slopes.shape[2]))
        slopes[:, embedding.groups] = embedding.slopes
        shared.append(whiten.T @ slopes.reshape(own, groups * slopes.shape[2]))
    cluster = np.unique(np.concatenate([np.asarray(s.units) for s in solutions]), False, True)[1]
    joining = csr_array((np.ones(len(cluster)), (cluster, np.arange(len(cluster)))))
    spread = vstack([joining @ block_diag(influences), block_diag(floors)], format="csr")
    slopes = np.vstack(shared)
    largest = np.abs(slopes).max(initial=0)
    basis = orth(slopes, rcond=min(1e-3 / largest, 1e-4)) if largest > 1e-3 else slopes[:, :0]
    return spread, cluster.max() + 1, basis
