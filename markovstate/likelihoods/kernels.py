"""The compiled loops. Only a fit that needs them imports this module, and with it numba."""

import math

import numpy as np

from ..arrays import Array
from .compiling import compiled as _compiled

BLOCK = 64  # patterns that go through the series together, so that the inner loops vectorise
MOST_JUMPS = 50.0  # the largest rate × gap that the series takes
_MOST_TERMS = 125  # what MOST_JUMPS needs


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
    score: Array,
) -> None:
    """Fill `chance` (n,) with entries of exp(Qt), and `score` (M, n) with d log chance / d log q.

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
    jumps, inverse = np.empty(BLOCK), np.empty(BLOCK)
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
            jumps[b] = fastest
            if b < width and fastest <= MOST_JUMPS:
                most = fastest if fastest > most else most
                terms[0, start[first + b], b] = 1.0
                if not enters[first + b]:
                    final[end[first + b], b] = 1.0

        # Enough terms for the Poisson tail, and for the longest path on top of it.
        count, tail = 0, math.exp(-most)
        while count < most or tail > 1e-15:
            count += 1
            tail *= most / count
        count += size - 2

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
            is_done = jumps[b] <= MOST_JUMPS
            chance[first + b] = value * math.exp(-jumps[b]) if is_done else math.nan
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


@_compiled
def forward_backward(
    opens: Array,
    code: Array,
    log_table: Array,
    edges: Array,
    start: Array,
    end: Array,
    pattern: Array,
    log_chance: Array,
    likeliest: bool,
    log_scale: Array,
    posterior: Array,
    used: Array,
) -> None:
    """The scaled forward algorithm, and smoothing, over runs of looks.

    Look n has the log weights `log_table[:, code[n]]`, and is reached by the edges from `edges[n]`
    to `edges[n + 1]`, each from `start` to `end` with `log_chance[pattern]`. Fills `log_scale`
    (looks,), whose sum is the log likelihood, `posterior` (looks, S) and `used` (edges,), each
    edge's posterior. With `likeliest`, these mark the Viterbi path instead. Weights are held as
    logarithms, so no state is ever lost to underflow.
    """
    looks, size = posterior.shape
    weight, best, total = np.empty(size), np.empty(size), np.empty(size)
    for n in range(looks):
        for s in range(size):
            best[s] = 0.0 if opens[n] else -math.inf
            total[s] = 1.0 if opens[n] else 0.0
        for e in range(edges[n], edges[n + 1]):
            used[e] = weight[start[e]] + log_chance[pattern[e]]
            if used[e] > best[end[e]]:
                best[end[e]] = used[e]
        for e in range(edges[n], edges[n + 1]):
            s = end[e]
            if used[e] == -math.inf or (likeliest and (used[e] < best[s] or total[s] > 0)):
                used[e] = 0.0
            else:
                used[e] = 1.0 if used[e] == best[s] else math.exp(used[e] - best[s])
            total[s] += used[e]
        for e in range(edges[n], edges[n + 1]):
            if used[e] > 0:
                used[e] /= total[end[e]]
        top = 0
        for s in range(size):
            weight[s] = best[s] + log_table[s, code[n]]
            if total[s] > 1:
                weight[s] += math.log(total[s])
            top = s if weight[s] > weight[top] else top
            posterior[n, s] = 0.0
        scale = weight[top]
        if scale > -math.inf:
            if n + 1 == looks or opens[n + 1]:
                whole = 0.0
                for s in range(size):
                    if s == top or not likeliest:
                        posterior[n, s] = math.exp(weight[s] - scale)
                    whole += posterior[n, s]
                for s in range(size):
                    posterior[n, s] /= whole
                scale += math.log(whole)
            for s in range(size):
                weight[s] -= scale
        log_scale[n] = scale
    for n in range(looks - 1, 0, -1):
        for e in range(edges[n], edges[n + 1]):
            used[e] *= posterior[n, end[e]]
            posterior[n - 1, start[e]] += used[e]


@_compiled
def path_variance(
    opens: Array,
    edges: Array,
    start: Array,
    end: Array,
    pattern: Array,
    used: Array,
    posterior: Array,
    weight: Array,
    columns: Array,
    score: Array,
    total: Array,
) -> None:
    """Add to `total` (C × M, C × M) the posterior covariance of each run's score, over its paths.

    Only the symmetric part of the result has meaning. The looks and edges are those of
    `forward_backward`, and each look has a `weight`. An edge's score is its pattern's `columns`
    (C, patterns) times its `score` (M, patterns). The edges of one look have the same columns.
    """
    (looks, size), moves, width = posterior.shape, len(score), len(total)
    # The mean score of the run so far, given the state at the last look and at this one.
    past, present = np.zeros((size, width)), np.zeros((size, width))
    leaving, arriving = np.empty((size, moves)), np.empty((size, moves))
    square, own, row = np.empty((moves, moves)), np.empty(moves), np.empty(width)
    for n in range(looks):
        past, present = present, past
        present.fill(0.0)
        if edges[n] == edges[n + 1] or weight[n] == 0:
            continue
        leaving.fill(0.0)
        arriving.fill(0.0)
        square.fill(0.0)
        for e in range(edges[n], edges[n + 1]):
            if used[e] > 1e-200:
                i, j = start[e], end[e]
                share = used[e] / posterior[n, j]
                for m in range(moves):
                    own[m] = score[m, pattern[e]]
                for m in range(moves):
                    leaving[i, m] += used[e] * own[m]
                    arriving[j, m] += share * own[m]
                    for k in range(moves):
                        square[m, k] += used[e] * own[m] * own[k]
                for k in range(width):
                    present[j, k] += share * past[i, k]
        column = columns[:, pattern[edges[n]]]
        for m in range(moves):
            for c in range(len(column)):
                for k in range(moves):
                    row[c * moves + k] = column[c] * square[m, k]
            for i in range(size):
                value = 2 * leaving[i, m]
                for k in range(width if value != 0 else 0):
                    row[k] += value * past[i, k]
            for c in range(len(column)):
                value = weight[n] * column[c]
                for k in range(width if value != 0 else 0):
                    total[c * moves + m, k] += value * row[k]
                for j in range(size):
                    present[j, c * moves + m] += column[c] * arriving[j, m]
        if n + 1 == looks or opens[n + 1]:
            row.fill(0.0)
            for j in range(size):
                for k in range(width):
                    row[k] += posterior[n, j] * present[j, k]
            for c in range(width):
                value = weight[n] * row[c]
                for k in range(width if value != 0 else 0):
                    total[c, k] -= value * row[k]
