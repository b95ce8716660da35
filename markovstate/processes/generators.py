"""P(t) and its integral, for stacks of generators."""

import numpy as np

from ..arrays import Array
from ..errors import ModelError

_SERIES_TERMS = 14  # leaves under 1e-16 of exp(1/2)


def with_diagonal(intensities: Array) -> Array:
    """Generators (..., S, S) from matrices of intensities, whose diagonals are ignored."""
    generator = off_diagonal(intensities)
    states = np.arange(generator.shape[-1])
    generator[..., states, states] = -generator.sum(axis=-1)
    return generator


def off_diagonal(generator: Array) -> Array:
    return np.where(np.eye(generator.shape[-1], dtype=bool), 0.0, generator)


def exit_rates(generator: Array) -> Array:
    return np.abs(np.diagonal(generator, axis1=-2, axis2=-1))


def reachable(direct: Array) -> Array:
    """Which states lead to which, in any number of moves, from a boolean matrix of moves."""
    reach = direct | np.eye(len(direct), dtype=bool)
    for _ in range(len(direct).bit_length()):
        reach = reach @ reach
    return reach


def exponential(scaled: Array, integral: bool = False) -> tuple[Array, Array]:
    """exp(G) for generators G = Qt, and if asked the mean of exp(Gu) over u in (0, 1).

    Shifting the diagonal makes every term non-negative, so that tiny probabilities keep their
    relative accuracy and impossible ones stay 0. SciPy's Padé method does neither.
    """
    shape, size = scaled.shape, scaled.shape[-1]
    scaled = scaled.reshape(-1, size, size)
    fastest = exit_rates(scaled).max(axis=-1)
    halvings = np.maximum(np.frexp(fastest)[1] + 1, 0) * (fastest > 0)
    shift = np.ldexp(fastest, -halvings)[:, None, None]
    shifted = np.ldexp(scaled, -halvings[:, None, None]) + shift * np.eye(size)

    term = np.broadcast_to(np.eye(size), scaled.shape)
    total, mean, mean_term = term.copy(), np.zeros(scaled.shape), np.zeros(scaled.shape)
    for k in range(1, _SERIES_TERMS + size):
        if integral:
            mean_term = (term + mean_term * shift) / k
            mean += mean_term
        term = term @ shifted
        term /= k
        total += term
    total *= np.exp(-shift)
    mean *= np.exp(-shift)

    for done in range(halvings.max(initial=0)):
        rows = np.flatnonzero(halvings > done)
        half = total[rows]
        if integral:
            mean[rows] = (mean[rows] + half @ mean[rows]) / 2
        whole = half @ half
        total[rows] = whole / whole.sum(axis=-1, keepdims=True)
    return total.reshape(shape), mean.reshape(shape)


def over_spans(
    generators: Array, spans: Array, rows: Array, integral: bool = False
) -> tuple[Array, Array]:
    """Some rows of exp(Qt) as (..., times, rows, S), and if asked of its integral up to t.

    With many times, the powers of one uniformised chain serve them all. Its terms are never
    negative either.
    """
    size, times = generators.shape[-1], spans.shape[-1]
    fastest = float(exit_rates(generators).max(initial=0)) or 1.0
    jumps = fastest * spans.max()
    terms = size + 12 + jumps + 8.5 * np.sqrt(jumps)
    if not terms < min(_SERIES_TERMS * times * 2, 400):
        step, mean = exponential(generators[..., None, :, :] * spans[..., None, None], integral)
        return step[..., rows, :], mean[..., rows, :] * spans[..., None, None]

    count, batch = int(terms), generators.shape[:-2]
    chain, powers = generators / fastest + np.eye(size), np.empty((*batch, count * len(rows), size))
    powers[..., : len(rows), :], done = np.eye(size)[rows], len(rows)
    while (more := min(done, powers.shape[-2] - done)) > 0:
        np.matmul(powers[..., :more, :], chain, out=powers[..., done : done + more, :])
        chain, done = chain @ chain, done + more
    chances = np.empty((*spans.shape, count))
    chances[..., 0] = np.exp(-fastest * spans)
    chances[..., 1:] = fastest * spans[..., None] / np.arange(1, count)
    np.cumprod(chances, axis=-1, out=chances)
    powers, shape = powers.reshape(*batch, count, -1), (*batch, times, len(rows), size)
    step = (chances @ powers).reshape(shape)
    if not integral:
        return step, np.empty(0)
    later = np.cumsum(chances[..., :0:-1], axis=-1)[..., ::-1] / fastest
    return step, (later @ powers[..., :-1, :]).reshape(shape)


def kolmogorov(scaled: Array) -> Array:
    """exp(G) for generators G = Qt, by integrating the forward equations P' = P G."""
    from scipy.integrate import solve_ivp

    size = scaled.shape[-1]
    result = np.empty(scaled.shape)
    for index in np.ndindex(scaled.shape[:-2]):
        system = np.kron(np.eye(size), scaled[index].T)
        solution = solve_ivp(
            lambda _, p, system=system: system @ p,
            (0, 1),
            np.eye(size).ravel(),
            method="LSODA",
            jac=lambda _, p, system=system: system,
            rtol=1e-11,
            atol=1e-14,
        )
        if not solution.success:
            raise ModelError(f'The forward equations failed: {solution.message} Use method="expm".')
        result[index] = np.clip(solution.y[:, -1].reshape(size, size), 0, 1)
    return result
