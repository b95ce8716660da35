"""The compiled loop from the intensities of a stay's hidden phases to those of the stay."""

import math

import numpy as np

from ..arrays import Array
from ..compiling import compiled as _compiled

_MOST_JUMPS, _MOST_ROUNDS = 30.0, 12


@_compiled
def _advanced(mix: Array, exits: Array, onward: Array, part: float, work: Array) -> float:
    """Carry `mix` over a `part` of a panel, by uniformisation, and give the cumulative hazard.

    `work[0]` gets the mean mix of those still there, with a sum of 1.
    """
    size, jumps = len(mix), 0.0
    for k in range(size):
        jumps = max(jumps, (exits[k] + onward[k]) * part)
    weight, count = math.exp(-jumps), 0
    for k in range(size):
        work[0, k], work[1, k], work[2, k] = 0.0, mix[k], 0.0
        mix[k] *= weight
    scale = part / jumps if jumps > 0 else 0.0
    while count < max(jumps, size) or weight > 1e-13:
        count += 1
        mean, weight, arriving = weight / count, weight * jumps / count, 0.0
        for k in range(size):
            term = work[1, k]
            work[2, k] += term
            work[0, k] += mean * work[2, k]
            work[1, k] = term * max(1 - (exits[k] + onward[k]) * scale, 0.0) + arriving
            arriving = term * onward[k] * scale
            mix[k] += weight * work[1, k]
    lost = kept = spent = 0.0
    for k in range(size):
        lost, kept, spent = lost + exits[k] * part * work[0, k], kept + mix[k], spent + work[0, k]
    for k in range(size):
        mix[k] /= kept
        work[0, k] /= spent
    return -math.log1p(-lost) if lost < 0.5 else -math.log(kept)


@_compiled
def blend(
    accrued: Array,
    width: Array,
    enough: float,
    moves: Array,
    factors: Array,
    pace: Array,
    mix: Array,
) -> None:
    """Make some `moves` of `accrued` (R, panels, M, n, T) those of people in an unknown phase.

    They are all the moves out of one state, with `factors` (T, moves, K) in its phases. `width` is
    (R, panels). `mix` (R, n, T, K) has the chance of each phase, and is carried to the end, or
    until the cumulative hazard is `enough` for nobody to be left.
    """
    rows, panels, _, people, trials = accrued.shape
    size, total = len(pace), np.zeros((rows, people, trials))
    exits, onward, own, mean = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    work = np.empty((3, size))
    for r, j, n, t in np.ndindex(rows, panels, people, trials):
        left, fastest = 1.0, 1e-300
        for k in range(size):
            own[k], mean[k] = mix[r, n, t, k], 0.0
        for done in range(_MOST_ROUNDS):
            if not left > 0 or total[r, n, t] > enough or own[-1] > 1 - 1e-14:
                break
            for k in range(0 if done else size):
                exits[k], onward[k] = 0.0, pace[k] * width[r, j]
                for m in range(len(moves)):
                    exits[k] += accrued[r, j, moves[m], n, t] * factors[t, m, k]
                fastest = max(fastest, exits[k] + onward[k])
            part = min(left, _MOST_JUMPS / fastest)
            hazard, usual = _advanced(own, exits, onward, part, work), 0.0
            for k in range(size):
                usual += exits[k] * work[0, k]
            for k in range(size):
                mean[k] += work[0, k] * (hazard / usual if usual > 1e-250 else part)
            left -= part
            total[r, n, t] += hazard
        for k in range(size):  # in what is left of a very long panel, the mix has settled
            mix[r, n, t, k] = own[k]
            mean[k] += own[k] * left
        for m in range(len(moves)):
            factor = 0.0
            for k in range(size):
                factor += factors[t, m, k] * mean[k]
            accrued[r, j, moves[m], n, t] *= factor
