"""The compiled loops that multiply vectors by matrix exponentials, and find the derivatives.

A generator is given by the `flow` (rate × time) along some links, whose `ends` are (2, links).
Arrays end in an axis of LANES, which go through a series together so that the loops vectorise.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled

LANES = 32
MOST_JUMPS, MOST_TERMS = 50.0, 125  # for one series, and what that needs
LARGEST_FLOW, _MOST_HALVINGS = 1e18, 72
_STAY, _FACTOR, _FINAL, _LATER, _CHANGE, _TERMS = range(6)  # what `work` keeps


def workspace(size: int) -> Array:
    """For vectors of up to this size."""
    return np.empty((_TERMS + MOST_TERMS + size, size, max(size, LANES)))


@_compiled
def series(flow: Array, moving: Array, ends: Array, hops: int, vector: Array, work: Array) -> int:
    """Multiply `vector` (size, lanes) from the right, by uniformisation. Gives the terms' number.

    Only the `moving` part of a flow arrives. A path may need `hops` more links than one.
    """
    size, lanes = vector.shape
    stay, factor, most = work[_STAY], work[_FACTOR, 0], 0.0
    stay.fill(0.0)
    for link in range(len(flow)):
        i = ends[0, link]
        for b in range(lanes):
            stay[i, b] += flow[link, b]
    for b in range(lanes):
        jumps = 0.0
        for z in range(size):
            jumps = max(jumps, stay[z, b])
        for z in range(size):
            stay[z, b], work[_TERMS, z, b] = jumps - stay[z, b], vector[z, b]
        factor[b], most = math.exp(-jumps), max(most, jumps)
    count, tail = 0, math.exp(-most)
    while count < most or tail > 1e-13:
        count += 1
        tail *= most / count
    for k in range(_TERMS, _TERMS + count + hops):
        shrink = 1.0 / (k + 1 - _TERMS)
        for z in range(size):
            for b in range(lanes):
                work[k + 1, z, b] = work[k, z, b] * stay[z, b]
        for link in range(len(flow)):
            i, j = ends[0, link], ends[1, link]
            for b in range(lanes):
                work[k + 1, j, b] += work[k, i, b] * moving[link, b]
        for z in range(size):
            for b in range(lanes):
                work[k + 1, z, b] *= shrink
                vector[z, b] += work[k + 1, z, b]
    for z in range(size):
        for b in range(lanes):
            vector[z, b] *= factor[b]
    return count + hops


@_compiled
def series_back(
    moving: Array, ends: Array, count: int, work: Array, back: Array, slope: Array
) -> None:
    """After `series`: multiply `back` from the left, and fill in the derivatives in the flows."""
    size, lanes = back.shape
    stay, final, later, change = work[_STAY], work[_FINAL], work[_LATER], work[_CHANGE]
    slope.fill(0.0)
    for z in range(size):
        for b in range(lanes):
            final[z, b] = back[z, b] = back[z, b] * work[_FACTOR, 0, b]
            change[z, b] = 0.0
    for k in range(_TERMS + count - 1, _TERMS - 1, -1):
        shrink = 1.0 / (k + 1 - _TERMS)
        for z in range(size):
            for b in range(lanes):
                later[z, b] = back[z, b] * shrink
            for b in range(lanes):
                change[z, b] += work[k, z, b] * later[z, b]
            for b in range(lanes):
                back[z, b] = final[z, b] + stay[z, b] * later[z, b]
        for link in range(len(moving)):
            i, j = ends[0, link], ends[1, link]
            for b in range(lanes):
                slope[link, b] += work[k, i, b] * later[j, b]
            for b in range(lanes):
                back[i, b] += moving[link, b] * later[j, b]
    for link in range(len(moving)):
        for b in range(lanes):
            slope[link, b] = slope[link, b] * (moving[link, b] > 0) - change[ends[0, link], b]


@_compiled
def by_squaring(
    flow: Array, ends: Array, hops: int, vector: Array, back: Array, slope: Array, work: Array
) -> None:
    """Both of those for one lane with large flows, all of which arrive.

    Each row of the matrix takes a lane. An empty `back` asks for the first alone.
    """
    size, halvings = len(vector), min(math.frexp(flow.sum())[1], _MOST_HALVINGS)
    short, powers = np.empty((len(flow), size)), np.zeros((halvings + 1, size, size))
    for link in range(len(flow)):
        short[link].fill(flow[link] * 0.5**halvings)
    for i in range(size):
        powers[0, i, i] = 1.0
    count = series(short, short, ends, hops, powers[0], work)
    whole = np.empty(size)
    for k in range(halvings):  # a column here is a row of the transition matrix
        whole.fill(0.0)
        for j in range(size):
            for m in range(size):
                value = powers[k, j, m]
                for i in range(size if value > 1e-150 else 0):
                    powers[k + 1, j, i] += value * powers[k, m, i]
            for i in range(size):
                whole[i] += powers[k + 1, j, i]
        for j in range(size):
            for i in range(size):
                powers[k + 1, j, i] /= whole[i]  # or its rounding would double each time
    change, earlier = np.empty((size, size)), np.empty((size, size))
    whole.fill(0.0)
    for j in range(size):
        for i in range(size):
            if len(back):
                change[j, i] = vector[i] * back[j]
                whole[i] += powers[halvings, j, i] * back[j]
            else:
                whole[j] += vector[i] * powers[halvings, j, i]
    for i in range(size):
        (back if len(back) else vector)[i] = whole[i]
    if not len(back):
        return
    for k in range(halvings - 1, -1, -1):
        for i in range(size):
            mean = 0.0
            for j in range(size):
                mean += change[j, i] * powers[k + 1, j, i]
            for j in range(size):
                earlier[j, i], change[j, i] = change[j, i] - mean, 0.0
        for j in range(size):
            for m in range(size):
                value, total = powers[k, j, m], 0.0
                for i in range(size if value > 1e-150 else 0):
                    change[m, i] += value * earlier[j, i]
                for i in range(size):
                    total += earlier[j, i] * powers[k, m, i]
                change[j, m] += total
    slopes = np.empty(short.shape)
    series_back(short, ends, count, work, change, slopes)
    for link in range(len(flow)):
        slope[link] = slopes[link].sum() * 0.5**halvings
