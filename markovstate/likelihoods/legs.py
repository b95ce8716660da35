"""The compiled loops for one *leg*: a part of one Weibull stay, within one spell."""

import math

from ..arrays import Array
from ..compiling import compiled as _compiled

# A leg's whole numbers: its cohorts, look, state and last move (or -1); the state in which it meets
# the look (or -1); and the row of `shared` by which it is spread over several cohorts (or -1).
FROM, TO, LOOK, STATE, BY, SEEN, SHARED = range(7)
# Its others: the stay's age and the time into the spell as it begins, its length and its weight.
AGE, BEGINS, LENGTH, WEIGHT, VALUE = range(5)
_GAUSS = 0.5 / math.sqrt(3)  # from the middle of a step of length 1
Three = tuple[float, float, float]


@_compiled
def _moments(
    ends: tuple[float, ...], shape: float, middle: float, width: float, has_trend: bool
) -> tuple[Three, Three]:
    """A Weibull curve's integrals against 1, x and x², and their derivatives in its shape.

    x counts steps from the `middle` of one. Each end has its age, the log of that in typical ages,
    and the shape times the curve's integral up to it.
    """
    low, log_low, at_low, high, log_high, at_high = ends
    m0 = (at_high - at_low) / shape
    d0 = (at_high * log_high - at_low * log_low - m0) / shape
    if not has_trend:
        return (m0, 0.0, 0.0), (d0, 0.0, 0.0)
    at_low, at_high, c = at_low * low / width, at_high * high / width, middle / width
    m1 = (at_high - at_low) / (shape + 1)
    d1 = (at_high * log_high - at_low * log_low - m1) / (shape + 1)
    at_low, at_high = at_low * low / width, at_high * high / width
    m2 = (at_high - at_low) / (shape + 2)
    d2 = (at_high * log_high - at_low * log_low - m2) / (shape + 2)
    areas = m0, m1 - c * m0, m2 - 2 * c * m1 + c * c * m0
    return areas, (d0, d1 - c * d0, d2 - 2 * c * d1 + c * c * d0)


@_compiled
def _weights(moments: Three, third: float) -> Three:
    """Lagrange's, for a step's two Gauss points and a `third`."""
    last = (moments[2] - _GAUSS**2 * moments[0]) / (third**2 - _GAUSS**2)
    mean, tilt = (moments[0] - last) / 2, (moments[1] - last * third) / (2 * _GAUSS)
    return mean - tilt, mean + tilt, last


@_compiled
def leg_value(
    marks: Array,
    legs: Array,
    leg: int,
    span: float,
    first: int,
    end: int,
    rates: Array,
    graph: Array,
    shapes: Array,
    share: float,
    by_node: Array,
    by_shape: Array,
) -> float:
    """A leg's chance of lasting, times the intensity of its last move.

    With a `share`, add that many times the derivatives of its logarithm. The spell's nodes are
    from `first` to `end`. Within a step a rate is the parabola through its nodes and the next.
    """
    age, begins, length = legs[leg, AGE], legs[leg, BEGINS], legs[leg, LENGTH]
    steps, total, hazard = max((end - first) // 2, 1), 0.0, 1.0
    if not length > 0:
        return 1.0
    width, points = span / steps, 3 if end > first else 1
    opening = min(int(begins / width), steps - 1)
    closing = min(int((begins + length) / width), steps - 1)
    for m in range(graph.shape[1]):
        if graph[0, m] != marks[leg, STATE]:
            continue
        shape, typical = shapes[0, m], shapes[1, m]
        low, log_low, at_low = age, 0.0, 0.0
        if low > 0:
            log_low = math.log(low / typical)
            at_low = math.exp(min(shape * log_low, 200)) * typical
        for step in range(opening, closing + 1):
            high = age + (length if step == closing else max((step + 1) * width - begins, 1e-300))
            log_high = math.log(high / typical)
            at_high = math.exp(min(shape * log_high, 200)) * typical
            middle, node = age + (step + 0.5) * width - begins, first + 2 * step
            ends = low, log_low, at_low, high, log_high, at_high
            areas, slopes = _moments(ends, shape, middle, width, end > first)
            x, third = (high - middle) / width, 0.5 if step + 1 == steps else 1 - _GAUSS
            weights = _weights(areas, third) if end > first else areas
            accrued = rate = 0.0
            for k in range(points):
                accrued += weights[k] * rates[node + k, m]
            total += max(accrued, 0.0)
            if share != 0:
                slopes = _weights(slopes, third) if end > first else slopes
                for k in range(points):
                    by_node[node + k, m] -= share * weights[k] * rates[node + k, m]
                    by_shape[m] -= share * slopes[k] * rates[node + k, m]
            if step == closing and m == marks[leg, BY]:
                weights = _weights((1.0, x, x * x), third) if end > first else (1.0, 0.0, 0.0)
                for k in range(points):
                    rate += weights[k] * rates[node + k, m]
                hazard = max(rate, 0.0) * at_high / high
                if share != 0:
                    for k in range(points):
                        by_node[node + k, m] += share * weights[k] * rates[node + k, m] / rate
                    by_shape[m] += share * log_high
            low, log_low, at_low = high, log_high, at_high
    return hazard * math.exp(-total)
