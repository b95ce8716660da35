"""The compiled loops that carry each person's chances of some phases from look to look.

A *link* joins two phases. One more phase, the last, takes in whoever makes a move that the looks
rule out. A *piece* is a stretch of time with one generator. Whole runs of looks are dealt out to
lanes, each of which takes one piece at a time.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled
from .exponentials import LANES, LARGEST_FLOW, MOST_JUMPS, by_squaring, series, series_back
from .spells import ENTRY, MOVE

_LEAN = 1 / math.sqrt(3) - 0.5  # of a half step's rate, away from the other half's Gauss point


@_compiled
def _pieces(opens: Array, nodes: Array) -> tuple[Array, Array]:
    """Each piece's look, node, and the other node of its step; and where each lane's begin."""
    pieces, count = np.empty((nodes[-1], 3), np.int64), 0
    for n in range(len(opens)):
        first, end = nodes[n], nodes[n + 1] - 1
        for k in range(0 if opens[n] else max(end - first, 1)):
            pieces[count, 0], pieces[count, 1] = n, first + k
            pieces[count, 2], count = min(first + (k ^ 1), end), count + 1
    cuts = np.empty(LANES + 1, np.int64)
    for b in range(LANES + 1):
        p = b * count // LANES
        while p < count and not (opens[pieces[p, 0] - 1] and pieces[p, 1] == nodes[pieces[p, 0]]):
            p += 1
        cuts[b] = p
    return pieces[:count], cuts


@_compiled
def carried(
    opens: Array,
    code: Array,
    kind: Array,
    span: Array,
    nodes: Array,
    rates: Array,
    table: Array,
    state: Array,
    ends: Array,
    move: Array,
    factor: Array,
    work: Array,
    log_scale: Array,
    posterior: Array,
    by_node: Array,
    by_link: Array,
) -> None:
    """The forward equations between looks, and their derivatives by a pass backwards.

    The first seven arguments and the results are as `Unseen` describes. `state` is each phase's.
    `ends` (3, 2, links) has the links' phases where moves are unseen, where they are watched, and
    as they really are. A link has a `factor` on the rate of its `move`, or on 1 if that is -1.
    `by_link` (looks, links) gets the derivatives in the logs of the factors.

    A step is two pieces: the commutator-free Magnus method of order 4.
    """
    (pieces, cuts), last, links = _pieces(opens, nodes), len(state), len(move)
    hops, ticks, real = table.shape[1] - 2, 0, ends[2]
    for b in range(LANES):
        ticks = max(ticks, cuts[b + 1] - cuts[b])
    flows, own = np.empty((len(pieces), links)), np.empty(len(pieces), np.int64)
    is_long, leaving = np.zeros(len(pieces), np.bool_), np.empty(last)
    for p in range(len(pieces)):
        n, node, other = pieces[p, 0], pieces[p, 1], pieces[p, 2]
        width, own[p] = span[n] / max(nodes[n + 1] - 1 - nodes[n], 1), kind[n] >= MOVE
        leaving.fill(0.0)
        for link in range(links):
            m, rate = move[link], 1.0
            if m >= 0:
                rate = max(rates[node, m] + _LEAN * (rates[node, m] - rates[other, m]), 0.0)
            flows[p, link] = min(rate * factor[link] * width, LARGEST_FLOW)
            leaving[real[0, link]] += flows[p, link]
            is_long[p] |= leaving[real[0, link]] > MOST_JUMPS

    flow, moving, slope = (
        np.zeros((links, LANES)),
        np.zeros((links, LANES)),
        np.zeros((links, LANES)),
    )
    vector, back = np.zeros((last, LANES)), np.zeros((last, LANES))
    before, after = np.zeros((len(pieces), last + 1)), np.zeros((len(opens), last))
    arrived, scale = np.zeros((len(opens), last)), np.empty(len(opens))
    one, one_back, one_slope, none = (
        np.zeros(last + 1),
        np.zeros(last + 1),
        np.zeros(links),
        np.empty(0),
    )

    def load(p: int, b: int) -> None:
        """Piece -1 is none."""
        for link in range(links):
            flow[link, b] = value = 0.0 if p < 0 or is_long[p] else flows[p, link]
            moving[link, b] = value * (ends[own[p], 1, link] < last)
        for z in range(last):
            vector[z, b] = before[p, z]

    def look(n: int, b: int) -> None:
        for z in range(last):
            arrived[n, z] = (z == 0 or state[z] != state[z - 1]) if opens[n] else vector[z, b]
            after[n, z] = arrived[n, z] * (kind[n] != ENTRY)
        for link in range(links if kind[n] == ENTRY or kind[n] == MOVE else 0):
            if move[link] >= 0:
                rate = rates[nodes[n + 1] - 1, move[link]] * factor[link]
                after[n, real[1, link]] += arrived[n, real[0, link]] * rate
        whole = 0.0
        for z in range(last):
            after[n, z] *= table[code[n], state[z]]
            whole += after[n, z]
        scale[n] = 1 / whole if whole > 1e-290 else 0.0
        log_scale[n] = math.log(whole) if whole > 1e-290 else -math.inf
        for z in range(last):
            after[n, z] = vector[z, b] = after[n, z] * scale[n]

    def look_back(n: int, b: int) -> None:
        for z in range(last):
            value = 1.0 if n + 1 == len(opens) or opens[n + 1] else min(back[z, b], 1e290)
            value = value if after[n, z] > 0 else 0.0
            posterior[n, state[z]] += after[n, z] * value
            one[z] = value * table[code[n], state[z]] * scale[n]
            back[z, b] = one[z] * (kind[n] != ENTRY)
        for link in range(links if kind[n] == ENTRY or kind[n] == MOVE else 0):
            if move[link] >= 0:
                value = rates[nodes[n + 1] - 1, move[link]] * factor[link] * one[real[1, link]]
                back[real[0, link], b] += value
                by_node[nodes[n + 1] - 1, move[link]] += value * arrived[n, real[0, link]]
                by_link[n, link] += value * arrived[n, real[0, link]]

    for tick in range(ticks):
        for b in range(LANES):
            p = cuts[b] + tick if cuts[b] + tick < cuts[b + 1] else -1
            if p >= 0:
                n = pieces[p, 0]
                if opens[n - 1] and pieces[p, 1] == nodes[n]:
                    look(n - 1, b)
                for z in range(last):
                    before[p, z] = vector[z, b]
            load(p, b)
        series(flow, moving, real, hops, vector, work)
        for b in range(LANES):
            p = cuts[b] + tick
            if p < cuts[b + 1] and is_long[p]:
                for z in range(last + 1):
                    one[z] = before[p, z]
                by_squaring(flows[p], ends[own[p]], hops, one, none, none, work)
                for z in range(last):
                    vector[z, b] = one[z]
            if p < cuts[b + 1] and pieces[p, 1] >= nodes[pieces[p, 0] + 1] - 2:
                look(pieces[p, 0], b)

    for tick in range(ticks - 1, -1, -1):
        for b in range(LANES):
            p = cuts[b] + tick if cuts[b] + tick < cuts[b + 1] else -1
            if p >= 0 and pieces[p, 1] >= nodes[pieces[p, 0] + 1] - 2:
                look_back(pieces[p, 0], b)
            load(p, b)
        count = series(flow, moving, real, hops, vector, work)
        series_back(moving, real, count, work, back, slope)
        for b in range(LANES):
            p = cuts[b] + tick
            if p >= cuts[b + 1]:
                continue
            n, node, other = pieces[p, 0], pieces[p, 1], pieces[p, 2]
            if is_long[p]:
                for z in range(last + 1):
                    one_back[z] = back[z, b] if z < last else 0.0
                by_squaring(flows[p], ends[own[p]], hops, before[p], one_back, one_slope, work)
                for z in range(last):
                    back[z, b] = one_back[z]
            width = span[n] / max(nodes[n + 1] - 1 - nodes[n], 1)
            for link in range(links):
                if move[link] >= 0 and 0 < flows[p, link] < LARGEST_FLOW:
                    m, value = move[link], one_slope[link] if is_long[p] else slope[link, b]
                    by_link[n, link] += value * flows[p, link]
                    value *= factor[link] * width
                    by_node[node, m] += value * (1 + _LEAN) * rates[node, m]
                    by_node[other, m] -= value * _LEAN * rates[other, m]
            if opens[n - 1] and node == nodes[n]:
                look_back(n - 1, b)
