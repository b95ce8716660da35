"""`Hazards`: every move's intensity at any time, for T sets of parameters and n people."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .curves import FROM_ENTRY, Curves
from .effect import Effect
from .frailty import Frailty
from .structure import Structure

OVER = 30.0  # a cumulative hazard that no stay outlasts
PAST_PANELS = 96  # over a stay so far, where its phases have met changing rates


class Hazards(NamedTuple):
    """An intensity is a period's rate, times the curves over the stay and the study's clock."""

    structure: Structure
    rates: Array  # (T, n, periods, moves)
    curves: Curves | None = None
    coefficients: Array = np.empty((1, 0))  # (T, curves.size)
    timers: Array = np.empty(
        (1, 0)
    )  # (T, moves + S): the chance that each fires, and that none does
    after_vivax: Array | None = None  # (n,): 1 or 0, or NaN for a blend
    frailty: Frailty | None = None  # the rates are then the median person's

    def at_deviates(self, deviates: Array) -> "Hazards":
        """Each person as several, whose frailties are these standard normal deviates."""
        assert self.frailty
        rates = self.rates[:, :, None] * self.frailty.factors(deviates)[:, None, :, None]
        vivax = None if self.after_vivax is None else self.after_vivax.repeat(len(deviates))
        rates = rates.reshape(len(rates), -1, *rates.shape[3:])
        return self._replace(rates=rates, after_vivax=vivax, frailty=None)

    def at(self, effect: Effect, ages: Array, clock: Array) -> Array:
        """(T, n, k, S, S): the intensities at `ages` (k,) of a stay and times `clock` (n, k)."""
        period = np.searchsorted(self.structure.breaks, clock, side="right")
        rates = np.take_along_axis(self.rates, period[None, :, :, None], axis=2)
        if self.curves:
            factors = self.curves.over_stay(self.coefficients, ages)
            factors = factors * self.curves.over_clock(self.coefficients, clock)
            rates = rates * np.where(rates > 0, factors.transpose(3, 0, 1, 2), 0)
            if self.curves.has_phases:
                for moves, own, _, mix in self._phases(ages, clock.T):
                    rates[..., moves] *= np.einsum("rntk,tmk->tnrm", mix, own)
        return self.matrices(effect, rates)

    def matrices(self, effect: Effect, rates: Array | None = None) -> Array:
        """Rates (T, n, k, moves), by default each period's, as (T, n, k, S, S) under an effect."""
        rates = self.rates if rates is None else rates
        matrix = np.zeros((*rates.shape[:-1], *(len(self.structure.states),) * 2))
        changed = effect.applied(np.moveaxis(rates, -1, 0), self.after_vivax)
        matrix[..., effect.source, effect.target] = np.moveaxis(changed, 0, -1)
        return matrix

    def accrued(self, effect: Effect, clock: Array, age: float, nodes: Array) -> Array:
        """(R, panels, moves, n, T): each move's cumulative hazard between successive `nodes`.

        These count from the times `clock` (R, n), at which the stays are `age` old. Timers' firing
        is left out. A trend is taken at the middle of each panel.
        """
        assert self.curves
        width = np.diff(nodes)[:, None]
        if age == FROM_ENTRY:
            stays = width[..., None] * self.curves.from_entry(self.coefficients)
        else:
            stays = self.curves.over_stay(self.coefficients, age + nodes, True)
        total = self._on_clock(clock[:, None] + nodes[:-1, None], width, stays[:, :, None])
        if self.curves.has_phases:
            from .phases import blend

            total, widths = np.array(total, order="C"), np.tile(width.T, (len(clock), 1))
            for phases in self._phases(np.full(len(clock), float(age)), clock):
                blend(total, widths, OVER, *phases)
        changed = effect.applied(np.moveaxis(total, 2, 0), self.after_vivax, width[..., None])
        return np.moveaxis(changed, 0, 2)

    def _on_clock(self, begins: Array, width: Array, factors: Array) -> Array:
        """(R, panels, moves, n, T): `factors` times the rates of panels from `begins`."""
        assert self.curves
        rates = self.rates.transpose(2, 3, 1, 0)
        total = rates[0]
        if len(self.structure.breaks):
            edges = np.array([-np.inf, *self.structure.breaks, np.inf]) - begins[..., None]
            shares = np.diff(np.clip(edges / np.maximum(width, 1e-300)[..., None], 0, 1))
            total = np.einsum("rjnp,pmnt->rjmnt", shares, rates)
        total = total * factors
        if self.curves.trends:
            total = total * self._trends(begins + width / 2, width)
        return np.broadcast_to(total, (*begins.shape[:2], *rates.shape[1:]))

    def _phases(self, ages: Array, clock: Array) -> list[tuple[Array, Array, Array, Array]]:
        """What `blend` takes of each state, for stays that are `ages` (R,) old at `clock` (R, n).

        No control has acted on the mix, so one scales the hazard of the stay as a whole.
        """
        from .phases import blend

        assert self.curves
        source, (trials, people), found = self.structure.source, self.rates.shape[:2], []
        for state, pace in self.curves.paces(source).items():
            moves = np.flatnonzero(source == state)
            factors, mix = np.empty((trials, len(moves), len(pace))), np.eye(len(pace))[0]
            for index, move in enumerate(moves.tolist()):
                factors[:, index] = self.curves.in_phases(self.coefficients, move)
            found.append((moves, factors, pace, np.tile(mix, (len(ages), people, trials, 1))))
        if ages.any():
            back = np.array([1.0, 0.0])
            if self.curves.trends or len(self.structure.breaks):
                back = np.linspace(1, 0, PAST_PANELS + 1) ** 2  # the recent past matters most
            width = np.outer(ages, -np.diff(back))
            begins = clock[:, None] - np.outer(ages, back[:-1])[..., None]
            past = self._on_clock(begins, width[..., None], width[..., None, None, None])
            past = np.array(past, order="C")
            for phases in found:
                blend(past, width, np.inf, *phases)
        return found

    def _trends(self, clock: Array, width: Array) -> Array:
        """(R, panels, moves, n, T). Many times are read off a fine table, which is far cheaper."""
        assert self.curves
        first, spacing = clock.min(), self.curves.step / 32
        size = int(min(np.ptp(clock) / spacing, 1e9)) + 2
        if size > clock.size / 4:
            return self.curves.over_clock(self.coefficients, clock, width).swapaxes(2, 3)
        table = self.curves.over_clock(self.coefficients, first + spacing * np.arange(size))
        row, part = np.divmod((clock - first) / spacing, 1)
        row = row.astype(np.intp)
        found = np.diff(table, axis=0)[row]
        found *= part[..., None, None]
        found += table[row]
        return found.swapaxes(2, 3)
