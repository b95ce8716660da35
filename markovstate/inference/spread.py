"""How far clusters, or people, differ in what they say of the parameters.

A few of them cannot show their own spread: one alone has a score of 0, however little it tells.
Such *thin* directions need not be single parameters. Here they are sought in coordinates along
the root of the model's covariance, in which the information is the identity.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct, sum_by
from ..likelihoods.objective import Objective
from ..preparation.design import Design, Group
from ..search.boundaries import Maximum

FEWEST_UNITS = 5  # below this, people or clusters cannot show their own spread
_FEW = FEWEST_UNITS - 0.5  # an effective number is seldom whole


class Spread(NamedTuple):
    """Columns are directions in theta. The logs of the tallies follow the maximum's."""

    units: Array  # the group's clusters, or else its people
    influence: Array  # (units, parameters): how far each moves theta
    thin: Array  # (parameters, directions)
    floor: Array  # a root of the variance that the units fail to show in those


class _Whitened(NamedTuple):
    """One block of parameters. `bearing` gives each unit's information times a direction."""

    root: Array
    scores: Array
    expected: Array  # the scores' covariance, if the model holds and people are independent
    bearing: Callable[[Array], Array]
    axes: Array  # directions that are single parameters


def spread_of(design: Design, group: Group, maximum: Maximum) -> Spread:
    from scipy.linalg import block_diag

    sampling, weights = design.sampling, group.likelihood.weights
    owner = group.people if sampling.cluster is None else sampling.cluster[group.people]
    unit, example = distinct(owner)
    # Without clusters a weight is so many like people, each a unit.
    copies = weights * sampling.scale if sampling.cluster is None else np.ones(len(example))
    squares = weights if sampling.cluster is None else weights**2
    blocks = [_of_maximum(group, maximum, unit, squares)]
    blocks += [
        _of_shares(group.tallies[:, own], weights, unit, squares) for own in design.tallies.blocks
    ]
    is_time = [False, *(own in design.tallies.time for own in design.tallies.blocks)]
    factor = math.sqrt(len(example) / max(len(example) - 1, 1))
    influence, thin, floor = [], [], []
    for block, is_given in zip(blocks, is_time, strict=True):
        influence.append(factor * block.scores @ block.root.T)
        prior = np.empty((len(block.root), 0))
        if block is blocks[0] and group.likelihood.precision.any():
            block, prior = _unpenalised(block, group.likelihood)
        scores = factor * block.scores * np.sqrt(sampling.evidence / copies)[:, None]
        directions = np.empty((scores.shape[1], 0))
        if not is_given:
            directions = _thin(block._replace(scores=scores), copies)
        lacking = directions.T @ (block.expected - scores.T @ scores) @ directions
        values, vectors = np.linalg.eigh(lacking)
        thin.append(block.root @ directions)
        floor.append(
            np.hstack([thin[-1] @ vectors[:, values > 0] * np.sqrt(values[values > 0]), prior])
        )
    return Spread(owner[example], np.hstack(influence), block_diag(*thin), block_diag(*floor))


def _unpenalised(block: _Whitened, likelihood: Objective) -> tuple[_Whitened, Array]:
    """The directions that no curve's penalty holds, and a root of all penalties' variance."""
    from scipy.linalg import null_space

    pull, is_smooth = (
        np.sqrt(likelihood.precision)[:, None] * block.root,
        likelihood.precision > likelihood.prior,
    )
    axes = null_space(pull[is_smooth], 1e-9) if is_smooth.any() else np.eye(pull.shape[1])
    own = axes.T @ block.axes
    kept = _Whitened(
        block.root @ axes,
        block.scores @ axes,
        axes.T @ block.expected @ axes,
        lambda way: block.bearing(axes @ way) @ axes,
        own[:, ~is_smooth[np.abs(block.root).sum(axis=1) > 0]],
    )
    return kept, block.root @ pull[likelihood.precision > 0].T


def _of_maximum(group: Group, maximum: Maximum, unit: Array, squares: Array) -> _Whitened:
    likelihood, theta, root = group.likelihood, maximum.theta, maximum.root

    def scores_at(theta: Array) -> Array:
        return likelihood.scores(likelihood.at(theta), unit, likelihood.weights) @ root

    def bearing(direction: Array) -> Array:
        nudge = 1e-5 / np.abs(root @ direction).max()
        return (scores - scores_at(theta + nudge * root @ direction)) / nudge

    scores, expected = scores_at(theta), np.eye(root.shape[1])
    if not np.allclose(squares, likelihood.weights):
        squared = likelihood.weighted(squares)
        expected = root.T @ squared.information(squared.at(theta)) @ root
    axes = root.T @ maximum.information[:, np.abs(root).sum(axis=1) > 0]
    return _Whitened(root, scores, expected, bearing, axes)


def _of_shares(stays: Array, weights: Array, unit: Array, squares: Array) -> _Whitened:
    """One block of tallies. Only contrasts between its parts mean anything."""
    from scipy.linalg import null_space

    counts = sum_by(unit, stays * weights[:, None], unit.max() + 1)
    total = counts.sum(axis=0)
    seen = np.flatnonzero(total)
    root = np.zeros((len(total), max(len(seen) - 1, 0)))
    if len(seen) > 1:
        root[seen] = null_space(np.sqrt(total[seen])[None]) / np.sqrt(total[seen])[:, None]
    share = counts.sum(axis=1) / (total.sum() or 1)
    expected = root.T * (total * (squares @ stays.sum(axis=1)) / (total.sum() or 1)) @ root
    return _Whitened(root, counts @ root, expected, lambda way: np.outer(share, way), root[:0].T)


def _thin(block: _Whitened, copies: Array) -> Array:
    """An orthonormal basis of the directions that few units inform, or in which few differ."""
    scores, size = block.scores, block.root.shape[1]
    shown = scores.T @ scores
    values, vectors = np.linalg.eigh(shown)
    # With hardly more units than parameters, some directions have no spread by chance alone.
    ways = np.hstack([block.axes, vectors]) if len(scores) >= size + FEWEST_UNITS else block.axes
    ways = ways / np.maximum(np.linalg.norm(ways, axis=0), 1e-300)
    least = 1e-4 * np.sqrt(copies / copies.sum())[:, None]
    found = list(ways.T[copies @ (np.abs(scores @ ways) > least) < FEWEST_UNITS])

    leverage = (scores @ vectors) ** 2 @ (1 / np.maximum(values, 1e-12)) / copies
    is_narrow = np.linalg.eigvalsh(shown - block.expected / 2).min(initial=1) < 0
    if is_narrow or leverage.max() > 1 / FEWEST_UNITS:
        # With H a unit's information, the sandwich falls short by the sum of H @ H. Where k units
        # share a direction equally, that is 1 / k.
        bearings = (block.bearing(axis) / np.sqrt(copies)[:, None] for axis in np.eye(size))
        values, vectors = np.linalg.eigh(sum((b.T @ b for b in bearings), np.zeros((size, size))))
        for way in vectors.T[values > 1 / _FEW]:
            share = block.bearing(way) @ way
            found += [way] if np.abs(share).sum() ** 2 < _FEW * (share**2 / copies).sum() else []
    if not found:
        return np.empty((size, 0))
    basis, sizes, _ = np.linalg.svd(np.transpose(found), full_matrices=False)
    return basis[:, sizes > 0.05]  # the two searches find some directions twice, but for rounding
