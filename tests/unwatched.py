"""Panels whose stays are not exponential, and forward equations, with no code of the package."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp


def seen_at(looks, weibulls, seed, exact=("3",)):
    """A synthetic panel from state 1, of stays that end at the first of some Weibull times."""
    random, rows = np.random.default_rng(seed), []
    for person, times in enumerate(looks):
        entries, states = [times[0]], ["1"]
        while entries[-1] < times[-1]:
            own = {
                m[-1]: s * random.weibull(k) for m, (k, s) in weibulls.items() if m[0] == states[-1]
            }
            if not own:
                break
            states.append(min(own, key=own.get))
            entries.append(entries[-1] + own[states[-1]])
        for time in times:
            state = states[np.searchsorted(entries, time, side="right") - 1]
            is_over = not any(move[0] == state for move in weibulls)
            rows.append((person, entries[-1] if is_over and state in exact else time, state))
            if is_over:
                break
    return pd.DataFrame(rows, columns=["id", "time", "state"])


def irregular(people, looks, seed, gap=1.0):
    return np.cumsum(np.random.default_rng(seed).uniform(0.5, 1.5, (people, looks)), axis=1) * gap


def generator(rates, size=3):
    matrix = np.zeros((size, size))
    for move, rate in rates.items():
        matrix[int(move[0]) - 1, int(move[-1]) - 1] = rate
    return matrix - np.diag(matrix.sum(axis=1))


def by_ode(at, start, stop):
    size = len(at(start))
    solved = solve_ivp(
        lambda t, p: (p.reshape(size, size) @ at(t)).ravel(),
        (start, stop),
        np.eye(size).ravel(),
        method="DOP853",
        rtol=1e-9,
        atol=1e-12,
    )
    return solved.y[:, -1].reshape(size, size)


@cache
def recurring():
    """Stays in 1 end ever faster, and those in 2 ever more slowly."""
    table = seen_at(irregular(100, 8, 5, 0.5), {"1->2": (2.2, 2.0), "2->1": (0.7, 1.5)}, 5)
    return table.assign(x=table["id"] % 2)
