"""Reading a smooth function at many points off its values at a few. Arrays only."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..arrays import Array, distinct_rows, run_starts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

CANDIDATES = 2500
FEW_POINTS = 16  # which cost less to compute than to choose among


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


class Line(NamedTuple):
    """Points on a line. A function is smooth within each `stretch`, and may jump between two."""

    place: Array
    stretch: Array  # numbers that rise with the place

    def take(self, rows: Array) -> Self:
        return type(self)(self.place[rows], self.stretch[rows])


def local_weights(nodes: Line, points: Line, order: int) -> "csr_array":
    """(points, nodes): Lagrange's weights on up to `order` nodes of each point's own stretch."""
    from scipy.sparse import csr_array

    low, high = (np.searchsorted(nodes.stretch, points.stretch, s) for s in ("left", "right"))
    first = np.minimum(np.searchsorted(nodes.place, points.place) - order // 2, high - order)
    near = np.maximum(first, low)[:, None] + np.arange(order)
    is_own, near = near < high[:, None], np.minimum(near, high[:, None] - 1)
    weights, places = is_own.astype(float), nodes.place[near]
    for other in range(order):
        counts = is_own & is_own[:, [other]] & (np.arange(order) != other)
        gaps = np.where(counts, places - places[:, [other]], 1)
        weights *= np.where(counts, (points.place - places[:, other])[:, None] / gaps, 1)
    ends = np.arange(len(near) + 1) * order
    return csr_array((weights.ravel(), near.ravel(), ends), (len(near), len(nodes.place)))


def bisected(points: Line, logs_at: Callable[[Array], Array], tolerance: float) -> Array:
    """Of some points in order, those from which a cubic reads the rest within a `tolerance` on the
    plain scale. `logs_at` takes positions.
    """

    def middle(low: int, high: int) -> int:
        centre = (points.place[low] + points.place[high]) / 2
        return low + 1 + int(np.abs(points.place[low + 1 : high] - centre).argmin())

    count = len(points.place)
    if count <= FEW_POINTS:
        return np.arange(count)
    firsts = np.flatnonzero(run_starts(points.stretch))
    lasts = np.append(firsts[1:], count) - 1
    known = np.union1d(firsts, lasts)
    spans = list(zip(firsts.tolist(), lasts.tolist(), strict=True))
    ends = logs_at(known).reshape(len(known), -1)
    logs, is_first = np.zeros((count, ends.shape[1])), True
    logs[known] = ends
    while spans := [(low, high) for low, high in spans if high - low > 1]:
        new = np.array([middle(*span) for span in spans])
        read = local_weights(points.take(known), points.take(new), 4) @ logs[known]
        logs[new] = logs_at(new).reshape(len(new), -1)
        misses = np.abs(np.exp(np.minimum(read, 1)) - np.exp(logs[new])).max(axis=1)
        spans = [
            half
            for (low, high), index, miss in zip(spans, new, misses, strict=True)
            if is_first or miss > tolerance
            for half in ((low, index), (index, high))
        ]
        known, is_first = np.union1d(known, new), False
    return known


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
