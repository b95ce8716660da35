"""The Routh-Hurwitz conditions, and what happens where R0 crosses 1."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy
from scipy.optimize import brentq

from ..arrays import Array
from ..errors import ModelError
from . import dynamics
from .system import System


class Direction(NamedTuple):
    """The coefficients of Castillo-Chavez and Song at the `threshold`, where R0 = 1.

    With a < 0 the `direction` is "forward". With a > 0 it is "backward": infection can persist
    at an R0 below 1. b > 0 where the parameter raises R0.
    """

    threshold: float
    a: float
    b: float
    direction: str


def hurwitz(jacobian: Array) -> list[tuple[float, float]]:
    """Each coefficient of the characteristic polynomial after the first, and Hurwitz determinant.

    The arithmetic is exact, as rates far apart would otherwise cancel to the wrong sign.
    """
    size = len(jacobian)
    exact = sympy.Matrix(
        size, size, [sympy.Rational(*float(x).as_integer_ratio()) for x in jacobian.flat]
    )
    terms = exact.charpoly().all_coeffs()
    matrix = sympy.Matrix(
        size, size, lambda i, j: terms[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= size else 0
    )
    return [(float(terms[k]), float(matrix[:k, :k].det())) for k in range(1, size + 1)]


def threshold(r0: Callable[[float], float], now: float, name: str) -> float:
    """The value nearest the present one, in ratio, at which R0 = 1."""

    def excess(value: float) -> float:
        try:
            return r0(value) - 1
        except ModelError:
            return np.nan

    def edge(inside: float, outside: float) -> float:
        """The last value at which R0 is defined."""
        for _ in range(50):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if np.isnan(excess(middle)) else (middle, outside)
        return inside

    centre = now or 1.0
    grid = np.concatenate([[0], centre * 10 ** np.linspace(-12, 12, 193)])
    points, roots = [(value, excess(value)) for value in grid], []
    for (low, below), (high, above) in itertools.pairwise(points):
        if np.isnan(below) != np.isnan(above):
            low, high = (edge(high, low), high) if np.isnan(below) else (low, edge(low, high))
            below, above = excess(low), excess(high)
        if below * above <= 0 and below != above:
            roots.append(brentq(excess, low, high, xtol=1e-300, rtol=1e-14))
    if not roots:
        side = "above" if np.nanmax([each for _, each in points] + [-1]) > 0 else "below"
        raise ModelError(f"No value of {name} makes R0 = 1: it stays {side} 1 for all of them.")
    return float(
        min(roots, key=lambda root: abs(np.log(max(root, 1e-300) / centre)) if now else root)
    )


def direction(system: System, values: Array, index: int) -> Direction:
    """At `values` where R0 = 1, as the parameter at `index` varies."""

    def linearised(shift: float) -> Array:
        moved = values + shift * np.eye(len(values))[index]
        return system.jacobian(dynamics.disease_free(system, moved)[1], moved).astype(float)

    left, sizes, right = np.linalg.svd(linearised(0))
    if len(sizes) > 1 and sizes[-2] < 1e-13 * sizes[0]:
        raise ModelError(
            "0 is not a simple eigenvalue at R0 = 1, so the direction is not settled. Is a total "
            "constant?"
        )
    w = right[-1] / right[-1][system.infected].sum()
    v = left[:, -1] / (left[:, -1] @ w)
    hessian = system.hessian(dynamics.disease_free(system, values)[1], values)
    a = float(v @ (hessian @ w).reshape(len(w), -1) @ w)
    up = 1e-6 * (values[index] or 1)
    down = -up if values[index] else 0
    b = float(v @ (linearised(up) - linearised(down)) @ w / (up - down))
    kind = "forward" if a < 0 else "backward" if a > 0 else "undecided"
    return Direction(float(values[index]), a, b, kind)
