"""The compiled loops. Only a fit that needs them imports this module, and with it numba."""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled
from .series import BLOCK, MOST_JUMPS, terms_needed

_MOST_TERMS = 125  # what MOST_JUMPS needs
_terms_needed = _compiled(terms_needed)


@_compiled
def uniformised(
    rates: Array,
    span: Array,
    start: Array,
    end: Array,
    enters: Array,
    source: Array,
    target: Array,
    unseen: Array,
    size: int,
    chance: Array,
    jumps: Array,
    score: Array,
) -> None:
    """Fill `chance` (n,) with entries of exp(Qt + `jumps`), and `score` with their d log / d log q.

    `rates` is (M, n). Where `enters`, the chance is the density of entering `end` just at the
    end of the span. Moves that are not `unseen` cannot happen within it. Every term of the
    series is non-negative, so small chances keep their relative accuracy. A pattern past MOST_JUMPS
    gets NaN.
    """
    moves, patterns = rates.shape
    terms = np.empty((_MOST_TERMS + size, size, BLOCK))
    flow, d_flow = np.empty((moves, BLOCK)), np.empty((moves, BLOCK))
    stay, d_stay = np.empty((size, BLOCK)), np.empty((size, BLOCK))
    final, total = np.empty((size, BLOCK)), np.empty((size, BLOCK))
    back, later = np.empty((size, BLOCK)), np.empty((size, BLOCK))
    inverse = np.empty(BLOCK)
    for first in range(0, patterns, BLOCK):
        width = patterns - first if patterns - first < BLOCK else BLOCK
        for i in range(size):
            for b in range(BLOCK):
                stay[i, b] = d_stay[i, b] = final[i, b] = terms[0, i, b] = 0.0
        for m in range(moves):
            i = source[m]
            for b in range(BLOCK):
                flow[m, b] = d_flow[m, b] = 0.0
            for b in range(width):
                flow[m, b] = rates[m, first + b] * span[first + b]
                stay[i, b] += flow[m, b]
                if enters[first + b] and end[first + b] == target[m]:
                    final[i, b] = rates[m, first + b]
        most = 0.0
        for b in range(BLOCK):
            fastest = 0.0
            for i in range(size):
                fastest = stay[i, b] if stay[i, b] > fastest else fastest
            for i in range(size):
                stay[i, b] = fastest - stay[i, b]
            if b < width:
                jumps[first + b] = fastest
            if b < width and fastest <= MOST_JUMPS:
                most = fastest if fastest > most else most
                terms[0, start[first + b], b] = 1.0
                if not enters[first + b]:
                    final[end[first + b], b] = 1.0

        count = _terms_needed(most) + size - 2  # the longest path comes on top of the tail
        for i in range(size):
            for b in range(BLOCK):
                total[i, b] = terms[0, i, b]
                back[i, b] = final[i, b]
        for k in range(1, count + 1):
            shrink = 1.0 / k
            for i in range(size):
                for b in range(BLOCK):
                    later[i, b] = terms[k - 1, i, b] * stay[i, b]
            for m in range(moves):
                if unseen[m]:
                    i, j = source[m], target[m]
                    for b in range(BLOCK):
                        later[j, b] += terms[k - 1, i, b] * flow[m, b]
            for i in range(size):
                for b in range(BLOCK):
                    terms[k, i, b] = later[i, b] * shrink
                    total[i, b] += later[i, b] * shrink
        for k in range(count, 0, -1):
            shrink = 1.0 / k
            for i in range(size):
                for b in range(BLOCK):
                    value = back[i, b] * shrink
                    later[i, b] = value
                    d_stay[i, b] += terms[k - 1, i, b] * value
                    back[i, b] = final[i, b] + stay[i, b] * value
            for m in range(moves):
                if unseen[m]:
                    i, j = source[m], target[m]
                    for b in range(BLOCK):
                        d_flow[m, b] += terms[k - 1, i, b] * later[j, b]
                        back[i, b] += flow[m, b] * later[j, b]

        for b in range(width):
            value = 0.0
            for i in range(size):
                value += total[i, b] * final[i, b]
            inverse[b] = 1.0 / value if value > 1e-300 else 0.0
            chance[first + b] = value if jumps[first + b] <= MOST_JUMPS else math.nan
        for m in range(moves):
            i = source[m]
            for b in range(width):
                value = flow[m, b] * (d_flow[m, b] - d_stay[i, b])
                if enters[first + b] and end[first + b] == target[m]:
                    value += total[i, b] * final[i, b]
                score[m, first + b] = value * inverse[b]


@_compiled
def squared(
    short: Array,
    halvings: Array,
    start: Array,
    final: Array,
    is_whole: bool,
    chance: Array,
    slope: Array,
) -> None:
    """Square each matrix of `short` (n, S, S) `halvings` times, and weigh row `start` by `final`.

    Fills `chance` (n,), that row in `final` (n, S), and in `slope` (n, S, S) the derivatives in
    `short`. If `is_whole`, rows are held to a sum of 1, which stops errors doubling.
    """
    size = short.shape[1]
    powers, later = np.empty((1100, size, size)), np.empty((size, size))
    for n in range(len(chance)):
        for i in range(size):
            for j in range(size):
                powers[0, i, j], slope[n, i, j] = short[n, i, j], 0.0
        for k in range(halvings[n]):
            for i in range(size):
                total = 0.0
                for j in range(size):
                    value = 0.0
                    for m in range(size):
                        value += powers[k, i, m] * powers[k, m, j]
                    powers[k + 1, i, j] = value if value > 1e-290 else 0.0
                    total += value
                for j in range(size if is_whole else 0):
                    powers[k + 1, i, j] /= total
        chance[n] = 0.0
        for j in range(size):
            slope[n, start[n], j], final[n, j] = final[n, j], powers[halvings[n], start[n], j]
            chance[n] += slope[n, start[n], j] * final[n, j]
        for k in range(halvings[n] - 1, -1, -1):
            for i in range(size):
                mean = 0.0
                for j in range(size if is_whole else 0):
                    mean += slope[n, i, j] * powers[k + 1, i, j]
                for j in range(size):
                    later[i, j] = slope[n, i, j] - mean
            for i in range(size):
                for j in range(size):
                    value = 0.0
                    for m in range(size):
                        value += later[i, m] * powers[k, j, m] + powers[k, m, i] * later[m, j]
                    slope[n, i, j] = value
