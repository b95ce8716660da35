"""Putting a question to a crowd: its values at the estimates and around them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..controls import Control
from ..inference.limits import Spread, Uncertainty, along, linked, normal_quantile, nudges
from ..questions.question import LOGIT, Question
from .crowds import Crowd
from .view import View

NUDGE = 2e-7  # in a log intensity, for forward differences
UNRESOLVED = 18.0  # the logit of a chance too near 0 or 1 for the renewal equations to tell
NUMBERS_AT_ONCE = 2**19
FOR_SLOPES = 1024  # the members that stand for a larger crowd of constant rates
FOR_CURVES = {False: (512, 64), True: (96, 48)}  # the same, for values and slopes, by trend


class Evaluated(NamedTuple):
    """On the link scale. The slopes along the root are `loadings` @ `slopes`."""

    spread: Spread  # of (rows, keys)
    loadings: Array  # (rows, root, K)
    slopes: Array  # (rows, K, keys)

    def error(self) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            moved = self.loadings.swapaxes(1, 2) @ self.loadings @ self.slopes
            return np.sqrt(np.maximum(np.einsum("nkq,nkq->nq", moved, self.slopes), 0))


@dataclass(frozen=True, eq=False)
class Predictor:
    """A question about one group. `errors` collects the numerical errors of its answers."""

    view: View
    question: Question
    group: int
    known: Uncertainty
    errors: list[float] = field(default_factory=list)

    def evaluate(self, crowd: Crowd) -> Evaluated:
        """The estimate is exact. What limits need comes from fewer members and coarser grids, and
        is moved by as much as those move the estimate.
        """
        known, (fine, rough) = self.known, self._thinned(crowd)
        is_curved, points = self.view.design.has_curves, known.points()
        centre = self._values(fine, points[:1], accurate=True)[0]
        is_same = fine is rough and not is_curved
        values = [centre[None]]
        if len(points) > 1:
            values.append(self._around(rough, points, known.is_pushed(), centre, is_same))
        for control in dict.fromkeys(each for each in self.question.controls if each.limits):
            ends = np.array([0, -1, 1]) * normal_quantile(known.level)
            found = [self._values(rough, points[:1], shifted=(control, end))[0] for end in ends]
            values.append(_moved(np.array(found[1:]), found[0], centre))
        spread = Spread.of(np.concatenate(values), known)
        locals_ = int(np.prod(self._log_rates(points[:1], rough.columns[0, :1]).shape))
        is_plain = not (is_curved or self.question.uses_shares) and len(rough.weights) == 1
        if is_plain and not self.view.design.has_frailty and locals_ < known.root.shape[1]:
            return Evaluated(spread, *self._by_intensity(rough, centre))
        steps, length = nudges(known, NUDGE)
        thetas = known.theta + np.vstack([0 * known.theta, steps])
        changes = self._around(rough, thetas, np.ones(len(thetas), bool), 0.0, False)
        slopes = np.nan_to_num(changes / length[:, None, None], posinf=0, neginf=0).swapaxes(0, 1)
        if is_curved and self.question.horizon:  # rounding is all that moves such a chance
            slopes *= ~((self.question.scale == LOGIT) & (np.abs(centre) > UNRESOLVED))[:, None]
        return Evaluated(spread, np.eye(len(steps))[None], slopes)

    def _thinned(self, crowd: Crowd) -> tuple[Crowd, Crowd]:
        """The members for the estimate, and for its limits."""
        curves, count = self.view.design.groups[self.group].curves, len(crowd.weights)
        sizes = FOR_CURVES[bool(curves.trends)] if curves else (count, FOR_SLOPES)
        both = [crowd, crowd]
        if len(crowd.columns) == 1 and count > 2 * sizes[1]:
            log_rates = self.view.design.parameters.log_rates(
                self.known.theta[None], crowd.columns[0]
            )[0, :, 0]
            # Nobody can stand for people whose rates run off, or who each have their own start.
            if np.ptp(log_rates, axis=0).max() < 30 and len(np.unique(crowd.since)) < count / 2:
                both = [
                    crowd.thinned(log_rates, size) if count > 2 * size else crowd for size in sizes
                ]
        return both[0].scattered(), both[1]

    def _around(
        self, crowd: Crowd, thetas: Array, is_pushed: Array, centre: Array | float, is_same: bool
    ) -> Array:
        """The values at the later `thetas`, moved so that the first's would be `centre`."""
        at_once, found = max(int(NUMBERS_AT_ONCE / self._cost), 15), []
        for first in range(1, max(len(thetas), 2), at_once):
            own = np.append(0, np.arange(first, min(first + at_once, len(thetas))))
            values = self._values(crowd, thetas[own], is_pushed[own])
            found.append(values[1:] if is_same else _moved(values[1:], values[0], centre))
        return np.concatenate(found)

    def _by_intensity(self, crowd: Crowd, centre: Array) -> tuple[Array, Array]:
        """Differences in each log intensity, where those are fewer than the parameters."""
        columns, theta = crowd.columns[:, 0], self.known.theta[None]
        log_rates = self._log_rates(theta, columns)
        steps = NUDGE * np.eye(log_rates[0, 0].size).reshape(-1, 1, *log_rates.shape[2:])
        slopes = np.empty((len(columns), len(steps), len(self.question.keys)))
        at_once = max(1, int(NUMBERS_AT_ONCE / self._cost / len(steps)))
        for first in range(0, len(columns), at_once):
            rows = slice(first, first + at_once)
            vivax = None if crowd.after_vivax is None else crowd.after_vivax[rows, 0]
            subjects = self.view.subjects(self.group, theta, log_rates[:, rows] + steps, vivax)
            pairs = self.question.compute(subjects._replace(since=crowd.since[0]))
            with np.errstate(invalid="ignore"):
                change = (linked(pairs, self.question.scale) - centre[rows]) / NUDGE
            slopes[rows] = np.where(np.isfinite(change), change, 0).swapaxes(0, 1)
        loadings = along(lambda thetas: self.view.log_rates(thetas, columns), self.known)
        return loadings.reshape(len(loadings), len(columns), -1).swapaxes(0, 1), slopes

    def _values(
        self,
        crowd: Crowd,
        thetas: Array,
        is_pushed: Array | bool = True,
        *,
        accurate: bool = False,
        shifted: tuple[Control, float] | None = None,
    ) -> Array:
        """(T, rows, keys), on the link scale."""
        rows, members = crowd.columns.shape[:2]
        cost = self._cost * len(thetas) * (6 if accurate and self.view.design.has_curves else 1)
        at_once = max(1, int(NUMBERS_AT_ONCE / cost))
        found = []
        for first in range(0, rows, max(1, at_once // members)):
            own, total = slice(first, first + max(1, at_once // members)), np.zeros(1)
            for start in range(0, members, at_once):
                some = slice(start, start + at_once)
                columns = crowd.columns[own, some]
                shape = columns.shape[:2]
                log_rates = self._log_rates(
                    thetas, columns.reshape(shape[0] * shape[1], -1), is_pushed
                )
                vivax = None if crowd.after_vivax is None else crowd.after_vivax[own, some].ravel()
                since = (
                    np.tile(crowd.since[some], shape[0]) if np.ptp(crowd.since) else crowd.since[0]
                )
                subjects = self.view.subjects(self.group, thetas, log_rates, vivax)._replace(
                    since=since,
                    shifted=shifted,
                    errors=self.errors if accurate else None,
                    is_stay_start=self.view.design.has_trend,
                )
                pairs = self.question.compute(subjects).reshape(len(thetas), *shape, -1)
                with np.errstate(invalid="ignore"):
                    total = pairs[:, :, 0] if members == 1 else total + crowd.weights[some] @ pairs
            found.append(linked(total.reshape(*total.shape[:2], -1, 2), self.question.scale))
        return np.concatenate(found, axis=1)

    def _log_rates(self, thetas: Array, columns: Array, is_pushed: Array | bool = True) -> Array:
        return self.view.limiting_log_rates(self.group, self.known, thetas, columns, is_pushed)

    @property
    def _cost(self) -> float:
        """About how many numbers one subject needs at once."""
        design, theta = self.view.design, self.known.theta[None]
        frailty = self.view.frailty(theta) if design.has_frailty and self.question.horizon else None
        return self._plain_cost * (len(frailty.nodes()[0]) if frailty else 1)

    @property
    def _plain_cost(self) -> float:
        structure, curves = self.view.design.structure, self.view.design.groups[self.group].curves
        size, keys = len(structure.states), len(self.question.keys)
        if not (curves and self.question.horizon):
            return max(keys, 12 * size**2) * 2
        if not self.question.over_time:  # one stay, on a long grid
            return (len(structure.moves) + size) * 300
        is_varying = bool(curves.trends) or len(structure.breaks) > 0
        longer = max(1, min(self.question.horizon / curves.step / 25, 5)) ** 2
        return (len(structure.moves) + size) * (200 + 100 * is_varying * longer + keys / size)


def _moved(values: Array, base: Array, centre: Array | float) -> Array:
    with np.errstate(invalid="ignore"):
        shift = centre - base
        return values + np.where(np.isfinite(shift), shift, 0)
