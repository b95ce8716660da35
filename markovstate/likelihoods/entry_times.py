"""The compiled loops that integrate over unseen times of entry, where stays are Weibull.

No state is entered twice. A *cohort* is those in one state who entered it at one time, which is a
look or a node of a quadrature rule. One person's likelihood is a sum over paths through cohorts.
It is laid out as *legs*, each a part of one stay within one spell, in an order that can be summed.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled
from .legs import AGE, BEGINS, FROM, LENGTH, LOOK, SEEN, SHARED, TO, VALUE, WEIGHT, leg_value
from .spells import ENTRY, MOVE


@_compiled
def _useful(kind: Array, code: Array, table: Array, graph: Array, order: Array) -> Array:
    """(looks, 2, S): the states at each look, and before it, from which the rest can follow."""
    useful = np.zeros((len(kind), 2, len(order)), np.bool_)
    for n in range(len(kind) - 1, -1, -1):
        for s in range(len(order)):
            useful[n, 0, s] = table[code[n], s] > 0 and (n + 1 == len(kind) or useful[n + 1, 1, s])
        for s in order[::-1]:
            found = useful[n, 0, s] and kind[n] != ENTRY
            for m in range(graph.shape[1]):
                if graph[0, m] == s:
                    found |= kind[n] in (ENTRY, MOVE) and useful[n, 0, graph[1, m]]
                    found |= kind[n] < MOVE and graph[2, m] > 0 and useful[n, 1, graph[1, m]]
            useful[n, 1, s] = found
    return useful


@_compiled
def _laid_out(
    kind: Array,
    span: Array,
    useful: Array,
    graph: Array,
    order: Array,
    ages: Array,
    rule: Array,
    marks: Array,
    legs: Array,
) -> tuple[int, int]:
    """Fill `marks` and `legs` for one run of looks. Gives the numbers of legs and of cohorts.

    Cohort 0 is the start, and 1 the end. With too little room, the numbers are -1.
    """
    size, points = len(order), rule.shape[2]
    count, cohorts, leaves = 0, 2, np.zeros(size, np.bool_)
    for m in range(graph.shape[1]):
        leaves[graph[0, m]] = True
    present = [(0, np.int64(s), 0.0, 0) for s in order if useful[0, 0, s]]
    fresh, inner = np.empty(size, np.int64), np.empty(size, np.int64)
    for n in range(len(kind)):
        # Each has its number, state and age, and its row of `rule`: 0 from the spell's start.
        waiting, done, turn = present, 0, 0
        present = waiting[:0]
        fresh.fill(-1)
        inner.fill(-1)
        while done < len(waiting) or turn < size:
            if done == len(waiting):  # those who enter within the spell, earlier states first
                s, turn = np.int64(order[turn]), turn + 1
                for q in range(points if inner[s] >= 0 else 0):
                    waiting.append((inner[s] + q, s, 0.0, q + 1))
                continue
            (cohort, s, age, row), done = waiting[done], done + 1
            if count + (points + 1) * (graph.shape[1] + 1) > len(legs):
                return -1, -1
            begins = span[n] * rule[0, 0, row - 1] if row else 0.0
            left = span[n] * rule[0, 0, points - row] if row else span[n]
            for m in range(-1, graph.shape[1]):
                if m >= 0 and graph[0, m] != s:
                    continue
                to = s if m < 0 else graph[1, m]
                can_end = kind[n] != ENTRY if m < 0 else kind[n] in (ENTRY, MOVE)
                is_unseen = m >= 0 and kind[n] < MOVE and graph[2, m] > 0 and useful[n, 1, to]
                for q in range(-1 if can_end and useful[n, 0, to] else 0, points * is_unseen):
                    seen, shared = to if q < 0 or not leaves[to] else -1, -1
                    if seen < 0:
                        if inner[to] < 0:
                            inner[to], cohorts = cohorts, cohorts + points
                        other, shared = inner[to] + q * (row == 0), max((row - 1) * points + q, -1)
                    elif n + 1 == len(kind):
                        other = 1
                    elif m < 0 and ages[s]:
                        other, cohorts = cohorts, cohorts + 1
                        present.append((other, to, age + left, 0))
                    else:
                        if fresh[to] < 0:
                            fresh[to], cohorts = cohorts, cohorts + 1
                            present.append((fresh[to], to, 0.0, 0))
                        other = fresh[to]
                    for k, mark in enumerate((cohort, other, n, s, m, seen, shared)):
                        marks[count, k] = mark
                    legs[count, AGE], legs[count, BEGINS] = age, begins
                    legs[count, LENGTH] = left if q < 0 else span[n] * rule[0, row, q]
                    legs[count, WEIGHT] = 1.0 if q < 0 else span[n] * rule[1, row, q]
                    count += 1
    return count, cohorts


@_compiled
def integrated(
    opens: Array,
    code: Array,
    kind: Array,
    span: Array,
    nodes: Array,
    rates: Array,
    table: Array,
    graph: Array,
    order: Array,
    ages: Array,
    shapes: Array,
    rule: Array,
    shared: Array,
    log_scale: Array,
    posterior: Array,
    by_node: Array,
    by_shape: Array,
) -> None:
    """Sum each run's legs forwards, and then backwards for the derivatives.

    The first seven arguments and the results are as `Unseen` describes. `graph` (3, M) has each
    move's source and target, and whether it can be unseen. Moves follow the `order` of the states,
    of which some depend on `ages`. `shapes` (2, M) has each shape and typical age. `rule` and
    `shared` are those of `solvers.quadrature`.
    """
    marks, legs = np.empty((1024, 7), np.int64), np.empty((1024, 5))
    points, start = rule.shape[2], 0
    for stop in range(1, len(opens) + 1):
        if stop < len(opens) and not opens[stop]:
            continue
        kinds, spans = kind[start:stop], span[start:stop]
        useful, count, cohorts = _useful(kinds, code[start:stop], table, graph, order), -1, -1
        while count < 0:
            count, cohorts = _laid_out(kinds, spans, useful, graph, order, ages, rule, marks, legs)
            if count < 0:
                marks, legs = np.empty((2 * len(legs), 7), np.int64), np.empty((2 * len(legs), 5))
        mass, back = np.zeros(cohorts), np.zeros(cohorts)
        mass[0] = 1.0
        for turn in range(2 * count):
            leg, share = min(turn, 2 * count - 1 - turn), 0.0
            n, to, row = start + marks[leg, LOOK], marks[leg, TO], marks[leg, SHARED]
            seen, origin = marks[leg, SEEN], marks[leg, FROM]
            if turn == count:
                if not 1e-290 < mass[1] < 1e290:
                    break
                back[1] = 1 / mass[1]
            if turn >= count:
                value = back[to] if row < 0 else 0.0
                for q in range(0 if row < 0 else points):
                    value += shared[row, q] * back[to + q]
                back[origin] += value * legs[leg, VALUE]
                share = mass[origin] * legs[leg, VALUE] * value
                if seen >= 0:
                    posterior[n, seen] += share
                if share == 0:
                    continue
            first, end, slopes = nodes[n], nodes[n + 1] - 1, by_shape[n]
            value = leg_value(
                marks, legs, leg, span[n], first, end, rates, graph, shapes, share, by_node, slopes
            )
            if turn < count:
                value *= legs[leg, WEIGHT] * (table[code[n], seen] if seen >= 0 else 1.0)
                legs[leg, VALUE], value = value, value * mass[origin]
                for q in range(1 if row < 0 else points):
                    mass[to + q] += value if row < 0 else value * shared[row, q]
        log_scale[start] = math.log(mass[1]) if 1e-290 < mass[1] < 1e290 else -math.inf
        start = stop
