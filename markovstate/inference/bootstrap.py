"""The bootstrap: refitting with people, or clusters, drawn with replacement."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError, counted, whole
from ..likelihoods.objective import Objective
from ..likelihoods.threads import one_thread
from ..notes import Note, caution
from ..preparation.design import Design
from ..progress import progress
from ..search.boundaries import Maximum, closed_form
from ..search.optimiser import maximise
from .solution import Solution, log_tallies
from .spread import FEWEST_UNITS, spread_of

BATCH = 25  # refits sent to a worker at once

# What a worker needs of a group: no ids, and no column that the model does not use.
Task = tuple[Objective, Maximum, Array, Array, float]


def bootstrapped(
    design: Design, solutions: tuple[Solution, ...], n: int, seed: int | None, n_jobs: int | None
) -> tuple[tuple[Solution, ...], list[Note]]:
    from joblib import Parallel, delayed

    n = whole("n", n)
    if n < 2:
        raise ModelError("A bootstrap needs many refits: n=1000 is usual.")
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ModelError(f"n_jobs= is a number of workers, or -1 for all cores, not {n_jobs!r}.")
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise ModelError(f"seed= takes a whole number of 0 or more, not {seed!r}.")
    owner = (
        np.arange(len(design.sampling.weights))
        if design.sampling.cluster is None
        else design.sampling.cluster
    )
    units = np.unique(np.concatenate([owner[group.people] for group in design.groups]))
    copies = np.ones(len(units))
    if design.sampling.cluster is None:
        copies = design.sampling.weights[units] * design.sampling.scale
    tasks: list[Task] = [
        (
            group.likelihood,
            each.maximum,
            np.searchsorted(units, owner[group.people]),
            group.tallies,
            design.sampling.evidence,
        )
        for group, each in zip(design.groups, solutions, strict=True)
    ]
    # Each refit has its own stream of random numbers, so the workers' number changes nothing.
    entropy = np.random.SeedSequence(seed).entropy
    batches = [range(first, min(first + BATCH, n)) for first in range(0, n, BATCH)]
    jobs = (delayed(_refits)(tasks, copies, entropy, batch) for batch in batches)
    results = []
    with progress("Bootstrap", n) as advance:
        for result in Parallel(n_jobs, return_as="generator")(jobs):
            results.append(result)
            advance(len(result))
    draws = np.concatenate(results)
    draws = draws[~np.isnan(draws).any(axis=(1, 2))]
    failed = n - len(draws)
    if len(draws) < 2:
        raise ModelError(f"{failed} of {n} bootstrap refits failed. Try a simpler model.")
    drawn = (
        "people"
        if design.sampling.cluster is None
        else f"clusters of {design.sampling.cluster_name}"
    )
    text = (
        f"Limits are percentiles of {counted(len(draws), 'bootstrap refit')}, resampling {drawn}; "
        f"{failed} failed."
    )
    notes = [(caution if failed > 0.02 * n else Note)(text)]

    resampled = []
    for index, (group, each) in enumerate(zip(design.groups, solutions, strict=True)):
        is_sparse = bool(spread_of(design, group, each.maximum).thin.size)
        resampled.append(replace(each, draws=draws[:, index], is_sparse=is_sparse))
        if is_sparse:
            where = f" where {group.name}" if group.name else ""
            notes.append(
                Note(
                    f"Fewer than {FEWEST_UNITS} {drawn} vary in some rate or effect{where}, so no "
                    "limit there is narrower than Wald's."
                )
            )
    return tuple(resampled), notes


def _refits(tasks: list[Task], copies: Array, entropy: Any, batch: range) -> Array:
    """(refits, groups, parameters), with NaN where a refit fails."""
    refits = []
    with one_thread():
        for index in batch:
            random = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
            times = _drawn(copies, random)
            refits.append([_refit(task, times, random) for task in tasks])
    return np.array(refits)


def _drawn(copies: Array, random: np.random.Generator) -> Array:
    """The factor on each unit's weight, where it stands for so many `copies`, each drawn alone."""
    if (copies == 1).all():
        return np.bincount(random.integers(len(copies), size=len(copies)), minlength=len(copies))
    size, chances = int(np.clip(np.round(copies.sum()), 1, 1e15)), copies / copies.sum()
    return random.multinomial(size, chances) / (size * chances)


def _refit(task: Task, times: Array, random: np.random.Generator) -> Array:
    """A parameter that nobody drawn bears on keeps its estimate.

    Penalties keep their size, and what they stand in for is drawn too.
    """
    likelihood, maximum, unit, tallies, evidence = task
    likelihood = likelihood.weighted(likelihood.weights * times[unit])
    theta = maximum.theta.copy()
    if likelihood.is_closed:
        theta = closed_form(likelihood, theta).theta
    else:
        refit = maximise(likelihood, theta, maximum.free, curvature=maximum.information, rough=True)
        is_same = likelihood.recording.keeps_meaning(refit.point.theta[likelihood.recorded])
        theta = refit.point.theta if refit.converged and is_same else theta * np.nan
    if likelihood.precision.any():
        pull = np.sqrt(likelihood.precision / evidence) * random.standard_normal(len(theta))
        theta = theta + maximum.root @ (pull @ maximum.root)
    return np.append(theta, log_tallies(tallies, likelihood.weights))
