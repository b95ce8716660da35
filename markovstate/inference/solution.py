"""A group's estimates with their uncertainty."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, distinct, sum_by
from ..errors import listing
from ..hazards.parameters import ZERO
from ..likelihoods.threads import quiet_blas
from ..notes import Note
from ..preparation.design import Design, Group
from ..progress import progress
from ..search.boundaries import Maximum
from ..search.starts import find_maximum
from .findings import findings, parameter_names, within
from .limits import Uncertainty

FEWEST_UNITS = 5  # below this, people or clusters cannot show their own spread


@dataclass(frozen=True, eq=False)
class Solution:
    """`theta` is the maximum's, and then the log of the stays in each part of a split state."""

    maximum: Maximum
    theta: Array
    root: Array
    units: Array | None = None  # with `cluster`: the group's clusters,
    influence: Array | None = None  # and how far each moves theta
    draws: Array | None = None  # bootstrap refits
    is_sparse: bool = False  # too few people for those to be trusted alone

    def uncertainty(self, design: Design, group: Group, level: float) -> Uncertainty:
        maximum, own = self.maximum, len(self.maximum.theta)
        # The drop that gives the exact Poisson limit, when no move is seen.
        drop = -math.log((1 - level) / 2) / design.sampling.scale

        def padded(points: list[Array]) -> Array:
            rows = [np.append(point, self.theta[own:]) for point in points]
            return np.reshape(rows, (len(rows), len(self.theta)))

        near = maximum.near_points(group.likelihood, drop)
        far = padded([maximum.theta - e.beyond * e.direction for e in maximum.edges if e.beyond])
        edges = padded(list(near))
        for empty in own + np.flatnonzero(self.theta[own:] == ZERO):
            point = np.where(np.arange(len(self.theta)) == empty, math.log(drop), self.theta)
            edges = np.vstack([edges, point])
        probes = padded([maximum.theta + flat.step for flat in maximum.flats])
        tolerances = np.array([flat.tolerance for flat in maximum.flats])
        joints = padded(_corners(design, maximum, near))
        return Uncertainty(
            self.theta,
            self.root,
            edges,
            far,
            joints,
            probes,
            tolerances,
            self.draws,
            self.is_sparse,
            level,
        )


def _corners(design: Design, maximum: Maximum, near: Array) -> list[Array]:
    """Further points within the limits, for answers that need more than one unseen move."""
    zeros = [(p, e.direction > 0) for p, e in zip(near, maximum.edges, strict=True) if e.is_zero]
    joint = maximum.theta.copy()
    for point, index in zeros:  # they share the drop
        joint[index] = point[index] - math.log(len(zeros))
    corners = [joint] if len(zeros) > 1 else []
    # An unseen move may lead to a state never occupied, whose exits may then have any rate.
    is_baseline = np.arange(len(joint)) < design.parameters.size
    is_baseline[: design.parameters.size] = design.parameters.is_baseline
    exits = [
        flat.step for flat in maximum.flats if not flat.step[maximum.free | ~is_baseline].any()
    ]
    shifts = [*(7 * step for step in exits), -7 * np.sum(exits, axis=0)] if exits else []
    return corners + [
        point + shift for point in [*corners, *(p for p, _ in zeros)] for shift in shifts
    ]


def log_stays(stays: Array, weights: Array) -> Array:
    counts = weights @ stays
    return np.where(counts > 0, np.log(np.where(counts > 0, counts, 1)), ZERO)


def solve(design: Design) -> tuple[tuple[Solution, ...], list[Note]]:
    """Fit every group."""
    solutions, notes = [], []
    with progress("Fitting") as advance, quiet_blas():
        for group in design.groups:
            maximum, lower = find_maximum(
                group.likelihood, group.guess, design.specification.starts, advance
            )
            solution = _model_based(design, group, maximum)
            notes += findings(design, group, maximum, lower)
            if design.sampling.cluster is not None:
                solution = _clustered(design, group, solution, notes)
            solutions.append(solution)
    return tuple(solutions), notes


def _model_based(design: Design, group: Group, maximum: Maximum) -> Solution:
    stays = log_stays(group.stays, group.likelihood.weights)
    (rows, columns), seen = maximum.root.shape, stays > ZERO
    root = np.zeros((rows + len(stays), columns + seen.sum()))
    root[:rows, :columns] = maximum.root
    root[rows:, columns:] = np.eye(len(stays))[:, seen] * np.exp(-stays[seen] / 2)
    return Solution(
        maximum, np.append(maximum.theta, stays), root / math.sqrt(design.sampling.scale)
    )


def unit_scores(design: Design, group: Group, maximum: Maximum) -> tuple[Array, Array, Array]:
    """Each person's unit (cluster, or else person), those units, and their scores."""
    clusters = (
        group.people if design.sampling.cluster is None else design.sampling.cluster[group.people]
    )
    unit, example = distinct(clusters)
    likelihood = group.likelihood
    scores = likelihood.scores(likelihood.at(maximum.theta), unit, likelihood.weights)
    return unit, clusters[example], scores


def thinly_informed(scores: Array, maximum: Maximum) -> Array:
    """The parameters whose spread too few units show, as where all stays last 14 days by rule."""
    return maximum.free & ((np.abs(scores) > 1e-9).sum(axis=0) < FEWEST_UNITS)


def _clustered(design: Design, group: Group, solution: Solution, notes: list[Note]) -> Solution:
    """Sandwich errors, with the usual factor G / (G - 1) for G clusters."""
    maximum, own = solution.maximum, len(solution.maximum.theta)
    unit, units, scores = unit_scores(design, group, maximum)
    stays = sum_by(unit, group.stays * group.likelihood.weights[:, None], len(units))
    of_stays = stays * np.exp(-np.maximum(solution.theta[own:], -300))
    influence = np.hstack([scores @ maximum.root @ maximum.root.T, of_stays])
    influence *= math.sqrt(len(units) / max(len(units) - 1, 1))
    root = np.transpose(np.linalg.qr(influence, mode="r"))
    thin = np.append(
        thinly_informed(scores, maximum), np.full(stays.shape[1], len(units) < FEWEST_UNITS)
    )
    lacking = thin * np.maximum((solution.root**2).sum(axis=1) - (root**2).sum(axis=1), 0)
    if lacking.any():
        root = np.hstack([root, np.diag(np.sqrt(lacking))[:, lacking > 0]])
    if lacking[:own].any():
        names = listing(
            name for name, is_thin in zip(parameter_names(design), lacking, strict=False) if is_thin
        )
        text = (
            f"fewer than {FEWEST_UNITS} clusters show any spread in {names}, whose limits are kept "
            "as wide as without clusters."
        )
        notes.append(Note(within(group, text)))
    return replace(solution, root=root, units=units, influence=influence)
