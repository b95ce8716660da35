"""`kernels.uniformised` in NumPy, for a small fit that is over before numba would have loaded.

The two do the same operations in the same order, so no digit depends on which of them ran.
"""

import math
import sys
import time

import numpy as np

from ..arrays import Array

BLOCK = 64  # patterns that go through the series together, so that the inner loops vectorise
MOST_JUMPS = 50.0  # the largest rate × gap that the series takes
PATIENCE = 0.3  # seconds spent here in all, which is about what loading the kernels costs
_MOST_RATES = 40_000  # in one call
_spent = 0.0


def series(rates: Array, *arguments: Array | int) -> None:
    """Call the twin that is likely to be done first."""
    global _spent
    if _spent > PATIENCE or rates.size > _MOST_RATES or "numba" in sys.modules:
        from .kernels import uniformised as compiled

        compiled(rates, *arguments)
    else:
        began = time.thread_time()
        with np.errstate(all="ignore"):
            uniformised(rates, *arguments)  # type: ignore[arg-type]
        _spent += time.thread_time() - began


def terms_needed(most: float) -> int:
    """Enough for the Poisson tail of this many expected jumps."""
    count, tail = 0, math.exp(-most)
    while count < most or tail > 1e-15:
        count += 1
        tail *= most / count
    return count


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
    flow, every = rates * span, np.arange(len(span))
    stay, final, first = np.zeros((3, size, len(span)))
    is_last = enters & (end == target[:, None])
    for m, i in enumerate(source):
        stay[i] += flow[m]
        final[i, is_last[m]] = rates[m, is_last[m]]
    jumps[:] = np.fmax.reduce(stay, axis=0, initial=0)
    stay, is_done = jumps - stay, jumps <= MOST_JUMPS
    first[start, every] = is_done
    final[end[is_done & ~enters], every[is_done & ~enters]] = 1
    most = np.maximum.reduceat(np.where(is_done, jumps, 0), every[::BLOCK])
    count = np.repeat([terms_needed(each) + size - 2 for each in most.tolist()], BLOCK)[every]
    moves = [(m, int(source[m]), int(target[m])) for m in np.flatnonzero(unseen).tolist()]

    # Short spans come first, so each further term is needed by fewer patterns, from `skip` on.
    term, total, skip, steps = first, first.copy(), 0, []
    for k in range(1, count.max(initial=0) + 1):
        term = term[:, (more := int((count[skip:] >= k).argmax())) :]
        skip += more
        shrink, later = (count[skip:] >= k) * (1.0 / k), term * stay[:, skip:]
        for m, i, j in moves:
            later[j] += term[i] * flow[m, skip:]
        steps.append((skip, shrink, term))
        term = later * shrink
        total[:, skip:] += term
    back, d_stay, d_flow = final.copy(), np.zeros(stay.shape), np.zeros(flow.shape)
    for skip, shrink, term in reversed(steps):
        later = back[:, skip:] * shrink
        d_stay[:, skip:] += term * later
        back[:, skip:] = final[:, skip:] + stay[:, skip:] * later
        for m, i, j in moves:
            d_flow[m, skip:] += term[i] * later[j]
            back[i, skip:] += flow[m, skip:] * later[j]

    ending = total * final
    value = sum(ending, np.zeros(len(span)))
    chance[:] = np.where(is_done, value, np.nan)
    score[:] = flow * (d_flow - d_stay[source]) + np.where(is_last, ending[source], 0)
    score *= np.where(value > 1e-300, 1.0 / value, 0)
