"""A group's estimates with their uncertainty."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..hazards.parameters import ZERO
from ..likelihoods.penalised import Penalised
from ..likelihoods.threads import quiet_blas
from ..notes import Note
from ..preparation.design import Design, Group
from ..progress import progress
from ..search.boundaries import Maximum
from ..search.pilot import from_constant, levelled, refined
from ..search.smoothness import smoothed
from ..search.starts import find_maximum
from .findings import few_clusters, findings
from .limits import Uncertainty
from .prior import STATEMENT, with_prior
from .spread import FEWEST_UNITS, spread_of
from .unseen_curves import coarseness, steepness

FEWEST_MOVES = 4.5  # with fewer, a penalised curve is held level
FIRST_SD = 0.7  # of a frailty. At 0 its slope is 0, so no search could leave there.


@dataclass(frozen=True, eq=False)
class Solution:
    """`theta` is the maximum's, and then the logs of the design's tallies."""

    maximum: Maximum
    theta: Array
    root: Array
    loglik: float  # with no penalty, and for weights of mean 1
    size: float  # the parameters, or under a penalty their effective number
    tested_size: float  # the same, allowing for the bias of smoothing, as a test must
    units: Array | None = None  # with `cluster`: the group's clusters,
    influence: Array | None = None  # and how far each moves theta
    floor: Array | None = None  # the columns of `root` that make up for too few clusters
    draws: Array | None = None  # bootstrap refits
    is_sparse: bool = False  # too few people for those to be trusted alone

    def uncertainty(self, design: Design, group: Group, level: float) -> Uncertainty:
        maximum, own = self.maximum, len(self.maximum.theta)
        # The drop that gives the exact Poisson limit, when no move is seen.
        drop = -math.log((1 - level) / 2) / design.sampling.evidence
        if design.sampling.cluster is not None:  # Kish's effective size of a weighted sample
            drop *= np.average(group.likelihood.weights, weights=group.likelihood.weights)

        def padded(points: list[Array]) -> Array:
            rows = [np.append(point, self.theta[own:]) for point in points]
            return np.reshape(rows, (len(rows), len(self.theta)))

        near = maximum.near_points(group.likelihood, drop)
        far = padded([maximum.theta - e.beyond * e.direction for e in maximum.edges if e.beyond])
        edges = padded(list(near))
        for empty in own + np.flatnonzero((self.theta[own:] == ZERO) & design.tallies.is_count):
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
    far = [(p, e.direction) for p, e in zip(near, maximum.edges, strict=True) if e.beyond > 20]
    if len(far) > 1:  # a rate may be 0 by two causes at once, as by category and by piece
        points, ways = (np.array(each) for each in zip(*far, strict=True))
        lengths = np.linalg.lstsq(ways.T, (points - maximum.theta).T)[0].diagonal()
        corners.append(maximum.theta + (lengths - math.log(len(far))) @ ways)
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


def log_tallies(tallies: Array, weights: Array) -> Array:
    counts = weights @ tallies
    return np.where(counts > 0, np.log(np.where(counts > 0, counts, 1)), ZERO)


def solve(design: Design) -> tuple[Design, tuple[Solution, ...], list[Note]]:
    """Fit every group. The design comes back with its curves' penalties in its likelihoods."""
    solutions, notes = [], [Note(STATEMENT)] if design.specification.prior else []
    with progress("Fitting") as advance, quiet_blas():
        found = [_maximised(design, group, advance) for group in design.groups]
        design = replace(design, groups=tuple(group for group, _, _ in found))
        for group, maximum, lower in found:
            solution = _model_based(design, group, maximum)
            notes += findings(design, group, maximum, lower)
            if design.sampling.cluster is not None:
                solution = clustered(design, group, solution, notes)
            solutions.append(solution)
    return design, tuple(solutions), notes


def _maximised(
    design: Design, group: Group, advance: Callable[[int], None]
) -> tuple[Group, Maximum, list[float]]:
    def searched(own: Group) -> tuple[Group, Maximum, list[float]]:
        own = _refined(_penalised(design, own, advance))
        return own, *find_maximum(own.likelihood, own.guess, design.specification.starts, advance)

    group = with_prior(design, group) if design.specification.prior else group
    group = _started(design, group, advance)
    if design.parameters.sd is None:
        return searched(group)
    is_sd = np.arange(len(group.guess)) == design.parameters.sd
    found = searched(replace(group, guess=np.where(is_sd, FIRST_SD, group.guess)))
    theta, likelihood = found[1].theta, found[0].likelihood
    if likelihood.at(np.where(is_sd, 0, theta)).loglik > found[1].loglik - 1e-6:
        alike = Penalised(group.likelihood, np.where(is_sd, np.inf, 0))
        return searched(replace(group, likelihood=alike))
    if theta[is_sd] < 0:
        start = np.where(is_sd, -theta, np.where(theta > ZERO / 2, theta, group.guess))
        return found[0], *find_maximum(likelihood, start, 1, advance)
    return found


def _started(design: Design, group: Group, advance: Callable[[int], None]) -> Group:
    if group.curves is None or group.likelihood.constant is None:
        return group
    guess = from_constant(group.likelihood, group.guess, design.specification.starts, advance)
    likelihood, guess, held = levelled(group.likelihood, guess, group.curves)
    remarks = (*group.remarks, *steepness(design, held))
    return replace(group, likelihood=likelihood, guess=guess, remarks=remarks)


def _refined(group: Group) -> Group:
    likelihood, guess, error = refined(group.likelihood, group.guess)
    remarks = (*group.remarks, *coarseness(error, len(group.people)))
    return replace(group, likelihood=likelihood, guess=guess, remarks=remarks)


def _penalised(design: Design, group: Group, advance: Callable[[int], None]) -> Group:
    first, curves = group.likelihood.recorded.stop, group.curves.each if group.curves else ()
    curves = tuple(curve for curve in curves if curve.basis.is_penalised)
    if not curves:
        return group
    blocks, level = [first + np.r_[curve.place] for curve in curves], np.zeros(len(group.guess))
    moves = group.pairs[design.structure.source, design.structure.target] * design.sampling.evidence
    for curve, block in zip(curves, blocks, strict=True):
        level[block] = np.inf if moves[list(curve.moves)].sum() < FEWEST_MOVES else 0
    likelihood = Penalised(group.likelihood, level) if level.any() else group.likelihood
    found = smoothed(likelihood, group.guess, blocks, design.sampling.evidence, advance)
    return replace(group, likelihood=found[0], guess=found[1])


def _model_based(design: Design, group: Group, maximum: Maximum) -> Solution:
    likelihood = group.likelihood
    logs = log_tallies(group.tallies, likelihood.weights)
    (rows, columns), seen = maximum.root.shape, (logs > ZERO) & design.tallies.is_count
    root = np.zeros((rows + len(logs), columns + seen.sum()))
    root[:rows, :columns] = maximum.root
    root[rows:, columns:] = np.eye(len(logs))[:, seen] * np.exp(-logs[seen] / 2)
    loglik, size = maximum.loglik + likelihood.penalty(maximum.theta), maximum.size
    if design.parameters.sd is not None:  # it was estimated, even where that gave 0
        size += int(likelihood.held[design.parameters.sd])
    for counts in (np.exp(logs[block]) for block in design.tallies.timers):
        if len(seen_counts := counts[counts > 0]):
            loglik, size = (
                loglik + seen_counts @ np.log(seen_counts / counts.sum()),
                size + len(counts) - 1,
            )
    sizes: tuple[float, float] = size, size
    if (
        likelihood.precision.any()
    ):  # each direction shrinks by the penalty's share of its information
        whole = float(likelihood.precision @ (maximum.root**2).sum(axis=1))
        smoothed = maximum.root.T * (likelihood.precision - likelihood.prior) @ maximum.root
        sizes = size - whole, size - float((smoothed**2).sum()) if smoothed.any() else size
    root /= math.sqrt(design.sampling.evidence)
    return Solution(maximum, np.append(maximum.theta, logs), root, float(loglik), *sizes)


def clustered(design: Design, group: Group, solution: Solution, notes: list[Note]) -> Solution:
    """Sandwich errors, with the usual factor G / (G - 1) for G clusters."""
    units, influence, thin, floor = spread_of(design, group, solution.maximum)
    root = np.hstack([np.transpose(np.linalg.qr(influence, mode="r")), floor])
    notes += few_clusters(design, group, thin, FEWEST_UNITS)
    return replace(solution, root=root, units=units, influence=influence, floor=floor)
