"""`Estimates`: a fit's parameters, as numbers and tables."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np
import pandas as pd

from ..answers import answer, beside
from ..arrays import Array
from ..errors import ModelError
from ..hazards.bases import Weibull
from ..hazards.parameters import ZERO
from ..inference import coefficients
from ..inference.frailty import frailty_table
from ..inference.limits import Uncertainty, checked_level, columns_of, limits_of
from ..inference.solution import Solution
from ..keywords import checked_methods
from ..notes import Note
from ..preparation.design import Design, Group
from ..questions.question import LOGIT
from .view import View

UNDETERMINED = "NaN marks what the data do not determine. The summary says why."
UNCONVERGED = "The fit did not converge: do not use these numbers."


@checked_methods
class Estimates:
    """What a `Fit` says of its own parameters."""

    _design: Design
    _solutions: tuple[Solution, ...]
    _view: View
    _notes: tuple[Note, ...]
    _resampling: tuple[Note, ...] = ()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Fit cannot be changed. Fit again to get another.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _with(self, **changes: object) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    @property
    def loglik(self) -> float:
        """The log likelihood of the data at the estimates."""
        design = self._design
        if design.specification.estimator == "mle":
            return sum(each.loglik for each in self._solutions) * design.sampling.scale
        total, structure = 0.0, design.structure
        for group, each in zip(design.groups, self._solutions, strict=True):
            log_rates = design.parameters.log_rates(each.theta[None], np.empty((1, 0))).ravel()
            total += group.pairs[structure.source, structure.target] @ log_rates
            total -= group.time[structure.source] @ np.exp(log_rates)
        return float(total) * design.sampling.scale

    @property
    def n_params(self) -> float:
        """The number of parameters that the data determine, or their effective number."""
        return sum(each.size for each in self._solutions)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def converged(self) -> bool:
        """Whether the maximum was reached, in every group."""
        return all(each.maximum.converged for each in self._solutions)

    @property
    def notes(self) -> list[Note]:
        """The data's notes, and what the fit set aside or could not determine."""
        return [*self._notes, *self._resampling]

    @property
    def params(self) -> pd.Series:
        """Log intensities at covariates of 0, and log hazard ratios. NaN where undetermined."""
        pairs = zip(self._design.groups, self._known(0.95), strict=True)
        found = [coefficients.coefficient_limits(self._design, *each) for each in pairs]
        values = np.concatenate([each.estimate for each in found])
        return pd.Series(values, coefficients.full_names(self._design), name="estimate")

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `params`.

        Returns
        -------
        DataFrame
            NaN for a parameter that the data do not determine, or bound on one side only.
        """
        names = coefficients.full_names(self._design)
        return pd.DataFrame(
            coefficients.covariance(self._design, self._solutions, self._known(0.95)), names, names
        )

    def hazard_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """The factor on each intensity for one unit of each term, and each later period or piece.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`, `term`, with a two-sided Wald `p_value`.
        """
        return self._of_groups(coefficients.hazard_ratio_table, level)

    def shapes(self, *, level: float = 0.95) -> pd.DataFrame:
        """The shape and scale of each Weibull: a cumulative hazard of (elapsed / scale) ** shape.

        Returns
        -------
        DataFrame
            Keys `from_state`, `to_state`, `term`. The scale is at the means of any covariates, in
            the first period, and before any trend.
        """
        if not self._has_weibull:
            curves = self._design.groups[0].curves
            if curves and curves.has_phases:
                raise ModelError(
                    "These stays have hidden phases, and no shape: for panel data a Weibull needs "
                    "that no state be entered twice. Use intensities(elapsed=) for their curves."
                )
            raise ModelError('shapes() needs a fit with stays="weibull".')
        return self._of_groups(coefficients.weibull_table, level)

    @property
    def _has_weibull(self) -> bool:
        curves = self._design.groups[0].curves
        return bool(curves and any(isinstance(each.basis, Weibull) for each in curves.each))

    def frailty(self, *, level: float = 0.95) -> pd.DataFrame:
        """How far people differ: the standard deviation of the logarithm of their multiplier.

        Returns
        -------
        DataFrame
            Keys `moves` and `term`, which is "sd". One person in six has exp(sd) times the median
            person's rate or more.
        """
        design = self._design
        if not design.has_frailty:
            raise ModelError('frailty() needs a fit with frailty=, such as frailty="A->C".')
        each = zip(design.groups, self._solutions, self._known(level), strict=True)
        tables = [frailty_table(design, group, own.maximum, known) for group, own, known in each]
        table = with_groups(design, tables)
        return answer(table, self._caveats(table["estimate"].isna().any()))

    def shares(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each part's share of the stays in a split state.

        Returns
        -------
        DataFrame
            Key `state`.
        """
        self._need_split("shares")

        def logit(thetas: Array) -> Array:
            shares = self._view.shares(thetas)
            with np.errstate(divide="ignore"):
                return np.log(shares) - np.log1p(-shares)

        def table(known: Uncertainty) -> pd.DataFrame:
            keys, tallies = pd.DataFrame({"state": self._design.part_names}), self._design.tallies
            columns = columns_of(limits_of(logit, known), LOGIT)
            is_empty = (tallies.of(known.theta)[: len(keys)] == ZERO).all()
            return keys.assign(
                **{name: values * (np.nan if is_empty else 1) for name, values in columns.items()}
            )

        return self._by_group(table, level)

    def _need_split(self, call: str) -> None:
        if not self._design.parts:
            raise ModelError(f'{call}() needs a fit with split=, such as split={{"C": "species"}}.')

    def _known(self, level: float) -> list[Uncertainty]:
        return [self._uncertainty(index, level) for index in range(len(self._solutions))]

    def _uncertainty(self, index: int, level: float) -> Uncertainty:
        return self._solutions[index].uncertainty(
            self._design, self._design.groups[index], checked_level(level)
        )

    def _by_group(self, table: Callable[[Uncertainty], pd.DataFrame], level: float) -> pd.DataFrame:
        return self._of_groups(lambda _, __, known: table(known), level)

    def _of_groups(
        self, table: Callable[[Design, Group, Uncertainty], pd.DataFrame], level: float
    ) -> pd.DataFrame:
        design, known = self._design, self._known(level)
        joined = with_groups(
            design, [table(design, *each) for each in zip(design.groups, known, strict=True)]
        )
        return answer(joined, self._caveats(joined["estimate"].isna().any()))

    def _caveats(self, has_blanks: bool) -> list[str]:
        return [UNDETERMINED if has_blanks else "", "" if self.converged else UNCONVERGED]


def with_groups(design: Design, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A table for each group as one, with the `by` columns first."""
    labels = design.labels.iloc[np.repeat(np.arange(len(tables)), [len(each) for each in tables])]
    return beside(labels, pd.concat([each for each in tables if len(each)] or tables))
