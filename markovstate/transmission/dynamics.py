"""Numerical work on a system at given parameters: R0, trajectories and equilibria."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from ..arrays import Array
from ..errors import ModelError
from ..processes.generators import reachable
from .system import System

MOST_EVALUATIONS = 300_000


def disease_free(system: System, values: Array) -> tuple[int, Array]:
    """The disease-free point, and which one it is. Of several, the stable one."""
    with np.errstate(all="ignore"):
        points = system.disease_free_points(np.zeros(len(system.states)), values).astype(float)
    valid = [i for i, point in enumerate(points) if np.isfinite(point).all() and (point >= 0).all()]
    if len(valid) > 1:
        others = np.setdiff1d(np.arange(len(system.states)), system.infected)
        with np.errstate(all="ignore"):
            block = np.ix_(others, others)
            valid = [i for i in valid if is_stable(system.jacobian(points[i], values)[block])]
    if len(valid) != 1:
        raise ModelError(
            "At these parameters there is not one finite, non-negative disease-free point."
        )
    return valid[0], points[valid[0]]


def is_stable(jacobian: Array) -> bool:
    if not np.isfinite(jacobian).all():
        return False
    return bool(np.linalg.eigvals(jacobian).real.max() < -1e-13 * np.abs(jacobian).max())


def r0(system: System, values: Array) -> float:
    """The spectral radius of F V⁻¹ (van den Driessche and Watmough 2002)."""
    with np.errstate(all="ignore"):
        new, other = system.next_generation(disease_free(system, values)[1], values).astype(float)
        try:
            stays = np.linalg.inv(other)
            if stays.min() >= -1e-10 * stays.max() and new.min() >= 0:
                return float(np.abs(np.linalg.eigvals(new @ stays)).max())
        except np.linalg.LinAlgError:
            pass
    raise ModelError(
        "R0 is not defined at these parameters: without new infections, infection must die out."
    )


def trajectory(system: System, values: Array, start: Array, times: Array) -> Array:
    """(times, compartments), by an implicit method, since mosquitoes are far faster than people."""
    grid, place = np.unique(times, return_inverse=True)
    if grid[-1] == 0:
        return np.tile(start, (len(times), 1))
    calls = itertools.count()

    def rates(time: float, state: Array) -> Array:
        change = system.rates(state, values).astype(float)
        if not np.isfinite(change).all() or next(calls) > MOST_EVALUATIONS:
            raise ModelError(
                f"The integration failed near time {time:.6g}: the equations are not finite there, "
                "or too rough."
            )
        return change

    with np.errstate(all="ignore"):
        solution = solve_ivp(
            rates,
            (0, grid[-1]),
            start,
            method="Radau",
            t_eval=grid,
            rtol=1e-9,
            jac=lambda _, state: system.jacobian(state, values).astype(float),
            atol=1e-12 * (start[start > 0].min() if start.any() else 1),
        )
    if not solution.success:
        raise ModelError(
            f"The integration failed: {solution.message} The solution may grow without bound."
        )
    return solution.y.T[place]


def settled(system: System, values: Array, start: Array) -> Array | None:
    """The equilibrium that a trajectory ends near, if it does."""
    slowest = np.abs(np.linalg.eigvals(system.jacobian(start, values)).real)
    horizon = 200 / slowest[slowest > 1e-12 * slowest.max()].min()
    try:
        end = trajectory(system, values, start, np.array([horizon]))[0]
    except ModelError:
        return None
    point = _newton(system, values, end, np.arange(len(end)))
    return point if point is not None and np.allclose(point, end, 0.05, 1e-6 * end.max()) else None


def endemic(system: System, values: Array) -> list[Array]:
    """The equilibria with infection, from least to most."""
    clear = disease_free(system, values)[1]
    size, infected = clear.sum() or 1.0, system.infected
    found: list[Array] = []
    with np.errstate(all="ignore"):
        linked = reachable(system.jacobian(clear, values)[np.ix_(infected, infected)] != 0)
        # One sweep does where every infected compartment feeds every other.
        for held in infected[: 1 if linked.all() else None]:
            for point in _sweep(system, values, clear, held, size):
                is_new = not any(np.allclose(point, other, 1e-6, 1e-13 * size) for other in found)
                if is_new and point.min() >= -1e-12 * size:
                    found.append(np.maximum(point, 0))
        if not any(is_stable(system.jacobian(point, values)) for point in [clear, *found]):
            seeded = clear + 1e-3 * size * np.isin(np.arange(len(clear)), infected)
            end = settled(system, values, seeded)
            is_new = end is not None and not any(np.allclose(end, other) for other in found)
            if end is not None and is_new and end[infected].max() > 1e-9 * size:
                found.append(end)
    return sorted(found, key=lambda point: point[infected].sum())


def _sweep(system: System, values: Array, clear: Array, held: int, size: float) -> Iterator[Array]:
    """Hold one compartment at rising levels, balance the rest, and see where it balances too."""
    others = np.delete(np.arange(len(clear)), held)

    def balanced(level: float, near: Array) -> Array | None:
        return _newton(
            system, values, np.where(np.arange(len(near)) == held, np.exp(level), near), others
        )

    def growth(level: float, near: Array, sign: float = 1) -> float:
        point = balanced(level, near)
        return np.nan if point is None else sign * system.rates(point, values)[held] / point[held]

    path: list[tuple[float, Array, float]] = []
    for level in np.log(size) + np.concatenate([np.arange(-32.0, -12), np.arange(-12, 8, 0.25)]):
        point = balanced(level, path[-1][1] if path else clear)
        if point is not None:
            path.append((level, point, system.rates(point, values)[held] / point[held]))
    brackets = [
        (a[0], b[0], a[1]) for a, b in itertools.pairwise(path) if a[2] * b[2] < 0 or b[2] == 0
    ]
    for before, (_, near, middle), after in zip(path, path[1:], path[2:], strict=False):
        # Two equilibria that are about to merge can hide between levels.
        if min(before[2] / middle, after[2] / middle) > 1 + 1e-9:
            least = minimize_scalar(
                growth, bounds=(before[0], after[0]), args=(near, np.sign(middle)), method="bounded"
            )
            if least.fun < 0:
                brackets += [(before[0], least.x, near), (least.x, after[0], near)]
    noise = 1e-11 * np.abs(system.jacobian(clear, values)[held]).max()
    for low, high, near in brackets:
        ends = np.array([growth(low, near), growth(high, near)])
        if not (ends.prod() <= 0 and np.abs(ends).max() > noise):
            continue
        try:
            level = brentq(growth, low, high, args=(near,), xtol=1e-14)
        except ValueError:  # a pole, where the rest cannot balance
            continue
        point = balanced(level, near)
        if point is not None and abs(growth(level, near)) < 1e-6 * np.abs(ends).max() + noise:
            yield point


def _newton(system: System, values: Array, start: Array, free: Array) -> Array | None:
    point, block = start.astype(float), np.ix_(free, free)
    for _ in range(30):
        try:
            step = np.linalg.solve(
                system.jacobian(point, values)[block], system.rates(point, values)[free]
            )
        except np.linalg.LinAlgError:
            return None
        point[free] -= step
        if (np.abs(step) <= 1e-9 * np.abs(point[free]) + 1e-25 * np.abs(point).max()).all():
            return point
    return None
