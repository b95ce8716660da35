"""Each person's state at their last look, and the age of that stay, where neither was seen."""

from itertools import pairwise

import numpy as np

from ..arrays import Array, run_starts, upcoming
from .unseen import Unseen

AGES = 12  # bins, whose means stand for the age of a stay
TOLERANCE = 5e-3  # of any person's log likelihood


def last_seen(unseen: Unseen, theta: Array) -> tuple[Array, Array, Array, Array]:
    """Person, state, age and chance.

    The chance of an age above some length is the likelihood of no move for so long, over the
    whole. Simpson's rule on that gives the mean age between two lengths. A first pass finds where
    each person's chance lies, so that their bins are narrow there.
    """
    track, point = unseen.track, unseen.at(theta)
    while finer := unseen.finer():  # a fit bounds the error of the sum, and not each person's
        closer = finer.at(theta)
        if np.allclose(closer.logliks, point.logliks, rtol=0, atol=TOLERANCE):
            break
        unseen, point = finer, closer
    last = np.flatnonzero(np.roll(run_starts(track.person), -1))
    chance = point.posterior[last][None]
    age = np.zeros(chance.shape)
    if unseen.curves.has_stays:
        lengths = track.run_lengths() * (upcoming(track.closes) == last[track.person])

        def above(roots: Array) -> Array:
            """(roots, people, S). An age is the square of a root, as a share of the follow-up."""
            found = [point.posterior[last]]
            for root in roots[1:]:
                held, moved = track.held_for(lengths * root[track.person] ** 2 * (1 - 1e-12))
                own = unseen.following(held).at(theta)
                with np.errstate(invalid="ignore"):
                    share = np.nan_to_num(np.exp(own.logliks - point.logliks))
                share[moved] = 0
                found.append(own.posterior[np.roll(run_starts(held.person), -1)] * share[:, None])
            return np.minimum.accumulate(np.maximum(found, 0))

        even = np.linspace(0, 1, AGES + 1)[:, None].repeat(len(last), axis=1)
        roots = _crowded(-np.diff(above(even).sum(axis=2), axis=0))
        age, chance = _binned(roots[..., None], above(roots))
        age *= lengths[last, None]
    node, person, state = np.nonzero(chance > 1e-12)
    return person, state, age[node, person, state], chance[node, person, state]


def _crowded(chances: Array) -> Array:
    """The ends and middles of new bins, given the (bins, people) chances of even ones.

    The error of a bin's mean is least in all where their density is the cube root of the chance's.
    """
    shares = chances / np.maximum(chances.sum(axis=0), 1e-300)
    density = np.where(shares > 1e-6, np.cbrt(shares), 1e-12)
    density /= density.sum(axis=0)
    before = np.cumsum(density, axis=0) - density
    levels = np.linspace(1e-8, 1 - 1e-8, AGES + 1)  # which leave out the empty bins at each end
    ends = [np.clip((level - before) / density, 0, 1).mean(axis=0) for level in levels]
    roots = np.repeat(np.round(ends, 5), 2, axis=0)
    return (roots[1:] + roots[:-1]) / 2


def _binned(roots: Array, above: Array) -> tuple[Array, Array]:
    """The mean and chance in each bin, and at the end, from the chances `above` some squares."""
    ages, chances = [], []
    for low, high in pairwise(range(0, len(roots), 2)):
        excess = above[low : high + 1] - above[high]
        area = (roots[low] * excess[0] + 4 * roots[low + 1] * excess[1]) / 3
        area *= roots[high] - roots[low]
        ages.append(roots[low] ** 2 + area / np.maximum(excess[0], 1e-300))
        chances.append(excess[0])
    return np.array([*ages, np.ones(above[0].shape)]), np.array([*chances, above[-1]])
