"""Numbers as evidence of a state: the distribution of a measure in each."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .evidence import Weights

TERMS = {
    "normal": ("mean", "log sd"),
    "lognormal": ("mean of log", "log sd of log"),
    "poisson": ("log mean",),
    "negative_binomial": ("log mean", "log dispersion"),
}
COUNTS = ("poisson", "negative_binomial")


def on_axis(family: str, values: Array) -> Array:
    """Values on a scale where their spread is about the same in every state."""
    return (
        values if family == "normal" else np.log1p(values) if family in COUNTS else np.log(values)
    )


@dataclass(frozen=True, eq=False)
class Measure:
    """A column whose distribution has its own parameters, (terms, K), in each of K `states`.

    Normal parameters are of the values on their axis, less `centre` and over `scale`, so that no
    unit sways a fit. A negative binomial's variance is mean + dispersion × mean².
    """

    name: str
    family: str
    states: Array
    own: slice
    centre: float
    scale: float
    levels: Array  # the distinct standardised values, in order

    @property
    def is_count(self) -> bool:
        return self.family in COUNTS

    def standardised(self, values: Array) -> Array:
        return (on_axis(self.family, values) - self.centre) / self.scale

    def terms(self, parameters: Array) -> Array:
        """(terms, ..., K), from all of a recording's parameters."""
        shape = (*parameters.shape[:-1], len(TERMS[self.family]), len(self.states))
        return np.moveaxis(parameters[..., self.own].reshape(shape), -2, 0)

    def moments(self, parameters: Array) -> tuple[Array, Array]:
        """Each state's log mean and log sd; for a normal measure, its standardised mean."""
        location, spread = self.terms(parameters)[[0, -1]]
        if self.family == "normal":
            return location, spread + math.log(self.scale)
        if self.family == "poisson":
            return location, location / 2
        if self.is_count:
            return location, (location + np.logaddexp(0, location + spread)) / 2
        variance = np.exp(2 * np.clip(spread, -200, 200)) * self.scale**2
        log_mean = self.centre + self.scale * location + variance / 2
        return log_mean, log_mean + (variance + np.log(-np.expm1(-variance))) / 2

    def estimate(self, values: Array, shares: Array) -> Array:
        """Rough parameters, from values and their shares (S, n) in each state."""
        has = ~np.isnan(values)
        if not has.any():
            return np.zeros(self.own.stop - self.own.start)
        y = values[has] if self.is_count else self.standardised(values[has])
        shares = shares[self.states][:, has] + 0.01 / len(y)  # a state with none is like the whole
        shares /= shares.sum(axis=1, keepdims=True)
        mean = shares @ y
        variance = (shares * (y - mean[:, None]) ** 2).sum(axis=1)
        if not self.is_count:
            return np.append(mean, np.log(variance + 1e-6) / 2)
        mean += 0.02
        dispersion = np.clip((variance - mean) / mean**2, 0.05, 20)
        return np.log([mean, dispersion][: len(TERMS[self.family])]).ravel()

    def collapse(self, parameters: Array) -> tuple[int, float] | None:
        """A state that has closed in on one value, where the likelihood has no bound, and that."""
        if self.is_count:
            return None
        for state, mean, log_sd in zip(
            self.states, *parameters[self.own].reshape(2, -1), strict=True
        ):
            place = int(np.searchsorted(self.levels, mean))
            near = self.levels[max(place - 2, 0) : place + 2]
            if len(near) == 4 and log_sd > math.log((near[-1] - near[0]) / 10):
                continue
            order = np.argsort(np.abs(near - mean))
            nearest, second = np.abs(near - mean)[order[:2]] / math.exp(np.clip(log_sd, -99, 99))
            if nearest < 3 and second > 10:
                value = self.centre + self.scale * float(near[order[0]])
                value *= abs(value) > 1e-12 * self.scale  # rounding
                return int(state), value if self.family == "normal" else math.exp(value)
        return None


class Measured:
    """The `Source` for a measure with these values, of which NaN says nothing."""

    def __init__(self, measure: Measure, values: Array):
        self.measure, self.values, self.own = measure, values, measure.own
        self.state = np.tile(measure.states, len(TERMS[measure.family]))
        has = ~np.isnan(values)
        self._has = None if has.all() else has.astype(float)
        if measure.is_count:
            from scipy.special import gammaln

            self._y = np.where(has, values, 0)
            self.constant = -gammaln(self._y + 1)
        else:
            self._y = np.where(has, measure.standardised(values), 0)
            stretch = np.log(values) if measure.family == "lognormal" else 0
            self.constant = -np.where(
                has, math.log(measure.scale * math.sqrt(2 * math.pi)) + stretch, 0
            )

    def add(self, parameters: Array, weights: Weights) -> None:
        states, density = self.measure.states, _DENSITIES[self.measure.family]
        logs, *slopes = density(self._y, *parameters.reshape(-1, len(states), 1))
        own = np.concatenate(slopes, out=weights.slopes[self.own])
        if self._has is not None:
            logs *= self._has
            own *= self._has
        for state, row in zip(states, logs, strict=True):
            weights.logs[state] += row


def _normal(y: Array, mean: Array, log_sd: Array) -> tuple[Array, ...]:
    log_sd = np.clip(log_sd, -60, 60)
    precision = np.exp(-log_sd)
    z = (y - mean) * precision
    square = z * z
    return -0.5 * square - log_sd, z * precision, square - 1


def _poisson(y: Array, log_mean: Array) -> tuple[Array, ...]:
    mean = np.exp(np.minimum(log_mean, 200))
    return y * np.minimum(log_mean, 200) - mean, y - mean


def _negative_binomial(y: Array, log_mean: Array, log_dispersion: Array) -> tuple[Array, ...]:
    """Exact all the way to a dispersion of 0, which is Poisson."""
    log_mean, size = np.minimum(log_mean, 200), np.exp(-np.clip(log_dispersion, -60, 60))
    mean = np.exp(log_mean)
    rising, of_rising = np.stack([_log_rising(y, float(each)) for each in size[:, 0]], axis=1)
    excess, of_mean = np.log1p(mean / size), (y - mean) / (1 + mean / size)
    logs = rising + y * log_mean - (y + size) * excess
    return logs, of_mean, of_rising + size * excess - (y - of_mean)


def _log_rising(y: Array, size: float) -> tuple[Array, Array]:
    """The sum of log(1 + k / size) over k < y, and its derivative in -log(size)."""
    from scipy.special import digamma, gammaln

    total = y + size
    if size < 1000:
        value = gammaln(total) - gammaln(size) - y * math.log(size)
        return value, y - size * (digamma(total) - digamma(size))
    growth = np.log1p(y / size)  # Stirling's series, since those differences would cancel
    value = (total - 0.5) * growth - y + (1 / total - 1 / size) / 12
    return value, y - size * growth - y / (2 * total) + (size / total**2 - 1 / size) / 12


_DENSITIES: dict[str, Callable[..., tuple[Array, ...]]] = {
    "normal": _normal,
    "lognormal": _normal,
    "poisson": _poisson,
    "negative_binomial": _negative_binomial,
}
