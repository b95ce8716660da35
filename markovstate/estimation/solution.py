"""A group's estimates with their uncertainty, and what to tell the user about them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, distinct, sum_by
from ..errors import counted, listing
from ..notes import Note, caution
from ..progress import progress
from .boundaries import Maximum
from .limits import Uncertainty
from .parameters import ZERO
from .search import find_maximum
from .study import Group, Study
from .threads import quiet_blas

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

    def uncertainty(self, study: Study, group: Group, level: float) -> Uncertainty:
        maximum, own = self.maximum, len(self.maximum.theta)
        # The drop that gives the exact Poisson limit, when no move is seen.
        drop = -math.log((1 - level) / 2) / study.weight_scale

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
        joints = padded(_corners(study, maximum, near))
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


def _corners(study: Study, maximum: Maximum, near: Array) -> list[Array]:
    """Further points within the limits, for answers that need more than one unseen move."""
    zeros = [(p, e.direction > 0) for p, e in zip(near, maximum.edges, strict=True) if e.is_zero]
    joint = maximum.theta.copy()
    for point, index in zeros:  # they share the drop
        joint[index] = point[index] - math.log(len(zeros))
    corners = [joint] if len(zeros) > 1 else []
    # An unseen move may lead to a state never occupied, whose exits may then have any rate.
    is_baseline = np.arange(len(joint)) < study.parameters.size
    is_baseline[: study.parameters.size] = study.parameters.is_baseline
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


def solve(study: Study) -> tuple[tuple[Solution, ...], list[Note]]:
    """Fit every group."""
    solutions, notes = [], []
    with progress("Fitting") as advance, quiet_blas():
        for group in study.groups:
            maximum, lower = find_maximum(group.likelihood, group.guess, study.starts, advance)
            solution = _model_based(study, group, maximum)
            notes += _findings(study, group, maximum, lower)
            if study.cluster is not None:
                solution = _clustered(study, group, solution, notes)
            solutions.append(solution)
    return tuple(solutions), notes


def _model_based(study: Study, group: Group, maximum: Maximum) -> Solution:
    stays = log_stays(group.stays, group.likelihood.weights)
    (rows, columns), seen = maximum.root.shape, stays > ZERO
    root = np.zeros((rows + len(stays), columns + seen.sum()))
    root[:rows, :columns] = maximum.root
    root[rows:, columns:] = np.eye(len(stays))[:, seen] * np.exp(-stays[seen] / 2)
    return Solution(maximum, np.append(maximum.theta, stays), root / math.sqrt(study.weight_scale))


def unit_scores(study: Study, group: Group, maximum: Maximum) -> tuple[Array, Array, Array]:
    """Each person's unit (cluster, or else person), those units, and their scores."""
    clusters = group.people if study.cluster is None else study.cluster[group.people]
    unit, example = distinct(clusters)
    likelihood = group.likelihood
    scores = likelihood.scores(likelihood.at(maximum.theta), unit, likelihood.weights)
    return unit, clusters[example], scores


def thinly_informed(scores: Array, maximum: Maximum) -> Array:
    """The parameters whose spread too few units show, as where all stays last 14 days by rule."""
    return maximum.free & ((np.abs(scores) > 1e-9).sum(axis=0) < FEWEST_UNITS)


def _clustered(study: Study, group: Group, solution: Solution, notes: list[Note]) -> Solution:
    """Sandwich errors, with the usual factor G / (G - 1) for G clusters."""
    maximum, own = solution.maximum, len(solution.maximum.theta)
    unit, units, scores = unit_scores(study, group, maximum)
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
            name for name, is_thin in zip(parameter_names(study), lacking, strict=False) if is_thin
        )
        text = (
            f"fewer than {FEWEST_UNITS} clusters show any spread in {names}, whose limits are kept "
            "as wide as without clusters."
        )
        notes.append(Note(_within(group, text)))
    return replace(solution, root=root, units=units, influence=influence)


def parameter_names(study: Study) -> list[str]:
    return [*(term.name for term in study.parameters.terms), *study.recording.names]


def _within(group: Group, text: str) -> str:
    return f"Where {group.name}, {text}" if group.name else text[0].upper() + text[1:]


def _findings(study: Study, group: Group, maximum: Maximum, lower: list[float]) -> list[Note]:
    """A move that one group lacks is ordinary in a table of counts. All else is also a warning."""
    zero = _named(study, [edge.direction for edge in maximum.edges if edge.is_zero])
    edge = _named(study, [edge.direction for edge in maximum.edges if not edge.is_zero])
    flat = _named(study, [each.step for each in maximum.flats])
    is_closed, notes = group.likelihood.is_closed, []
    structure, seen = study.structure, np.sum([each.pairs for each in study.groups], axis=0)
    never = (seen[structure.source, structure.target] == 0) & (study.parameters.offset == 0)
    say = (
        Note
        if is_closed and (study.by or study.parameters.periods > 1) and not never.any()
        else caution
    )
    if zero:
        reason = "no such move was seen" if is_closed else "the likelihood is highest there"
        notes.append(
            say(_within(group, f"the estimate of {zero} is 0, with an upper limit only: {reason}."))
        )
    if edge:
        text = (
            f"the data bound {edge} on one side only. That estimate runs off to 0 or infinity: "
            "read its limit."
        )
        notes.append(caution(_within(group, text)))
    if flat:
        reason = (
            "no time was spent at risk"
            if is_closed
            else "no time at risk, collinear columns, or too rich a model"
        )
        text = f"the data do not determine {flat} ({reason}). Answers that depend on that are NaN."
        notes.append(say(_within(group, text)))
    if lower:
        gap = 2 * (maximum.loglik - max(lower)) * study.weight_scale
        text = (
            f"the starts disagree: {counted(len(lower), 'other maximum', 'other maxima')} found, "
            f"worse by {gap:.3g} or more in -2 log L. The best is kept."
        )
        notes.append(caution(_within(group, text)))
    if not maximum.converged:
        notes.append(
            caution(
                _within(
                    group, "the fit did not converge. Do not use its numbers: try a simpler model."
                )
            )
        )
    return notes


def _named(study: Study, directions: list[Array]) -> str:
    """The parameters that some directions move, less baselines that only follow an effect."""
    parameters, names, found = study.parameters, parameter_names(study), []
    scaled = parameters.to_user / np.abs(parameters.to_user).max(axis=1, keepdims=True, initial=0)
    for direction in directions:
        own, size = direction[: parameters.size], 0.02 * np.abs(direction).max()
        moved = np.abs(direction) > size
        effects = np.flatnonzero(~parameters.is_baseline)
        moved[effects] = np.abs(scaled[effects] @ own) > size
        for index in effects[moved[effects]]:
            moved[: parameters.size] &= ~(parameters.siblings(index) & parameters.is_baseline)
        for index in np.flatnonzero(moved):
            is_period = (
                index < parameters.size and parameters.is_baseline[index] and parameters.periods > 1
            )
            period = study.structure.period_names()[parameters.column[index]] if is_period else ""
            found.append(
                f"{names[index].split(': period[')[0]} ({period})" if is_period else names[index]
            )
    return listing(dict.fromkeys(found), most=40)
