"""The compiled loops over runs of looks."""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled

_LEAST_INPUT, _LEAST_WEIGHT = -250.0, 1e-80  # the first is a logarithm
_at = np.uintp  # an unsigned index needs no check for counting from the end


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
def quick_forward_backward(
    opens: Array,
    code: Array,
    log_table: Array,
    edges: Array,
    start: Array,
    end: Array,
    pattern: Array,
    log_chance: Array,
    log_scale: Array,
    posterior: Array,
    used: Array,
) -> bool:
    """`forward_backward` with plain weights. False means that its results cannot be used.

    A weight that could underflow is raised to a floor. That only overstates the paths through it,
    so the results hold if those paths still have no posterior to speak of. Only each run's sum of
    `log_scale` has a meaning.
    """
    looks, size = posterior.shape
    chance, table = np.zeros(len(log_chance)), np.zeros((log_table.shape[1], size))
    for p in range(len(chance)):
        if not log_chance[p] < 20:
            return False
        if log_chance[p] > -math.inf:
            chance[p] = math.exp(max(log_chance[p], _LEAST_INPUT))
    tops = np.empty(len(table))
    for c in range(len(table)):
        top = -math.inf
        for s in range(size):
            top = max(top, log_table[s, c])
        for s in range(size):
            value = log_table[s, c]
            if value != -math.inf:
                table[c, s] = 1.0 if value == top else math.exp(max(value - top, _LEAST_INPUT))
        tops[c] = top

    weight, arriving = np.empty(size), np.zeros((looks, size))
    is_raised = np.zeros((looks, size), np.bool_)
    for n in range(looks):
        seen, whole = _at(code[n]), 0.0
        for e in range(_at(edges[n]), _at(edges[n + 1])):
            used[e] = flow = weight[_at(start[e])] * chance[_at(pattern[e])]
            arriving[n, _at(end[e])] += flow
        for s in range(size):
            value = table[seen, s] if opens[n] else table[seen, s] * arriving[n, s]
            if 0 < value < _LEAST_WEIGHT:
                value, is_raised[n, s] = _LEAST_WEIGHT, True
            weight[s], posterior[n, s] = value, 0.0
            whole += value
        log_scale[n], closes = tops[seen], n + 1 == looks or opens[n + 1]
        if closes or not 1e-10 < whole < 1e3:
            if not whole > 0:
                return False
            log_scale[n] += math.log(whole)
            for s in range(size):
                weight[s] /= whole
                posterior[n, s] = weight[s] if closes else 0.0
    for back in range(looks):
        look, before = _at(looks - 1 - back), _at(max(looks - 2 - back, 0))
        for s in range(size):
            value = posterior[look, s]
            if is_raised[look, s] and value > 1e-17:
                return False
            weight[s] = value / arriving[look, s] if value > 1e-100 else 0.0
        for e in range(_at(edges[look]), _at(edges[looks - back])):
            used[e] = flow = used[e] * weight[_at(end[e])]
            posterior[before, _at(start[e])] += flow
    return True


@_compiled
def tally(
    weight: Array,
    code: Array,
    edges: Array,
    pattern: Array,
    posterior: Array,
    used: Array,
    seen: Array,
    count: Array,
) -> None:
    """Add each look's weighted posterior to `seen` (S, codes), and its edges' to `count`."""
    for n in range(len(code)):
        for s in range(len(seen)):
            seen[s, _at(code[n])] += weight[n] * posterior[n, s]
        for e in range(_at(edges[n]), _at(edges[n + 1])):
            count[_at(pattern[e])] += weight[n] * used[e]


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
