"""Reading a smooth function at many points off its values at a few. Arrays only."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct_rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

CANDIDATES = 2500


class Anchors(NamedTuple):
    """Interpolation by a Gaussian kernel of length 1, from some `rows` of the points.

    Each anchor is the point that those before it say least about, so the first few do for less.
    """

    rows: Array
    points: Array
    factor: Array  # Cholesky's, of the kernel between them

    @classmethod
    def among(cls, points: Array, most: int) -> Self:
        candidates, cell = np.arange(len(points)), 1 / 64
        while len(candidates) > CANDIDATES:  # one from each cell, so that no outlier is missed
            candidates = candidates[distinct_rows(np.floor(points[candidates] / cell))[1]]
            cell *= 2
        some, factor = points[candidates], np.zeros((most, len(candidates)))
        unknown, picked = np.ones(len(some)), list[int]()
        best = int(((some - some.mean(axis=0)) ** 2).sum(axis=1).argmin())
        while len(picked) < most and unknown[best] > 1e-11:
            done = len(picked)
            own = _kernel(some, some[[best]])[:, 0] - factor[:done, best] @ factor[:done]
            factor[done] = own / np.sqrt(unknown[best])
            unknown -= factor[done] ** 2
            picked.append(best)
            best = int(unknown.argmax())
        return cls(candidates[picked], some[picked], np.tril(factor[: len(picked), picked].T))

    def first(self, count: int) -> Self:
        return type(self)(self.rows[:count], self.points[:count], self.factor[:count, :count])

    def enough(self, unknown: float) -> int:
        """How many leave no point with more than this share of its spread."""
        return int((self.factor.diagonal() > unknown).sum())

    def weights(self, points: Array) -> Array:
        """(points, anchors). They sum to 1, so that a constant is read exactly."""
        from scipy.linalg import solve_triangular

        inverse = solve_triangular(self.factor, np.eye(len(self.rows)), lower=True)
        weights = _kernel(points, self.points) @ inverse.T @ inverse
        level = inverse.sum(axis=1) @ inverse
        weights += np.outer(1 - weights.sum(axis=1), level / level.sum())
        return weights


def _kernel(points: Array, others: Array) -> Array:
    from scipy.spatial.distance import cdist

    distances = cdist(points, others, "sqeuclidean")
    distances *= -0.5
    return np.exp(distances, out=distances)


def local_weights(nodes: Array, points: Array, order: int) -> "csr_array":
    """(points, nodes): Lagrange's weights on the `order` nodes around each point."""
    from scipy.sparse import csr_array

    order = min(order, len(nodes))
    first = np.clip(np.searchsorted(nodes, points) - order // 2, 0, len(nodes) - order)
    near = first[:, None] + np.arange(order)
    weights = np.ones(near.shape)
    for other in range(order):
        gaps = nodes[near] - nodes[near[:, [other]]]
        gaps[:, other] = 1
        factors = (points - nodes[near[:, other]])[:, None] / gaps
        factors[:, other] = 1
        weights *= factors
    ends = np.arange(len(points) + 1) * order
    return csr_array((weights.ravel(), near.ravel(), ends), (len(points), len(nodes)))


def bisected(
    points: Array, logs_at: Callable[[Array], Array], tolerance: float
) -> tuple[Array, Array]:
    """Of some points in order, those from which a cubic reads the rest, even across jumps.

    Also by how much each would have been misread, on the plain scale. `logs_at` takes positions.
    """

    def middle(low: int, high: int) -> int:
        centre = (points[low] + points[high]) / 2
        return low + 1 + int(np.abs(points[low + 1 : high] - centre).argmin())

    misses = np.full(len(points), np.nan)
    misses[[0, -1]] = np.inf
    if len(points) < 6:
        return np.arange(len(points)), np.full(len(points), np.inf)
    ends = logs_at(np.array([0, len(points) - 1]))
    logs, spans = np.zeros((len(points), ends[0].size)), [(0, len(points) - 1)]
    logs[[0, -1]] = ends.reshape(2, -1)
    while spans := [(low, high) for low, high in spans if high - low > 1]:
        known, new = np.flatnonzero(misses >= 0), np.array([middle(*span) for span in spans])
        read = local_weights(points[known], points[new], 4) @ logs[known]
        logs[new] = logs_at(new).reshape(len(new), -1)
        miss = np.abs(np.exp(np.minimum(read, 1)) - np.exp(logs[new])).max(axis=1)
        misses[new] = miss if len(known) > 2 else np.inf
        spans = [
            half
            for (low, high), index in zip(spans, new.tolist(), strict=True)
            if misses[index] > tolerance
            for half in ((low, index), (index, high))
        ]
    return np.flatnonzero(misses >= 0), misses[misses >= 0]


def gauss_rule(nodes: Array, weights: Array, count: int) -> tuple[Array, Array, Array]:
    """For each row's distribution, `count` points with its first 2 × count - 1 moments (Lanczos).

    Also its orthonormal polynomials of degree 1 and 2 at the nodes, (2, rows, nodes), and (3, rows,
    count) the weights that give the mean of a function times 1 and times each of those.
    """
    matrix = np.zeros((len(nodes), count, count))
    before, now, norm, kept = 0 * weights, 0 * weights + 1, np.zeros(len(nodes)), []
    for degree in range(count):
        matrix[:, degree, degree] = centre = np.einsum("nk,nk,nk->n", weights, nodes, now**2)
        if degree + 1 < count:
            before, now = now, (nodes - centre[:, None]) * now - norm[:, None] * before
            matrix[:, degree + 1, degree] = norm = np.sqrt((weights * now**2).sum(axis=1))
            now /= np.maximum(norm, 1e-8)[:, None]
            kept += [now] * (degree < 2)
    points, vectors = np.linalg.eigh(matrix)
    return points, np.array(kept), vectors[:, :3].swapaxes(0, 1) * vectors[:, 0]
