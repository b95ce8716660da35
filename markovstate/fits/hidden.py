"""`fit_hidden`: intensities between true states that imperfect tests only hint at."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import Array
from ..errors import whole
from ..hints import Moments, Names
from ..histories import Histories, records_of
from ..inference.limits import Uncertainty, columns_of, limits_of, linked
from ..preparation.design import prepare
from ..preparation.misreading import Misreading
from ..preparation.specification import Equal, Formulas, Hidden, Initial, Misread, Specification
from ..questions.question import LOGIT, complements, paired
from .decoding import decoded
from .fit import Fit


class HiddenFit(Fit):
    """What `fit_hidden` returns. Every question and control is about the true states."""

    @property
    def _misreading(self) -> Misreading:
        assert isinstance(self._design.recording, Misreading)
        return self._design.recording

    def misreadings(self, *, level: float = 0.95) -> pd.DataFrame:
        """The chance of each error: 1 - sensitivity for "pos->neg", 1 - specificity for "neg->pos".

        Returns
        -------
        DataFrame
            Keys `test`, `true_state`, `recorded`.
        """
        tests = self._misreading.tests
        rows = [
            (test.name, self.states[s], test.values[v]) for test in tests for s, v in test.errors
        ]

        def pairs(parameters: Array) -> Array:
            every = [
                paired(each, complements(each)) for each in self._misreading.chances(parameters)
            ]
            named = [
                each[:, s, v]
                for test, each in zip(tests, every, strict=True)
                for s, v in test.errors
            ]
            return np.reshape(named, (len(rows), len(parameters), 2)).transpose(1, 0, 2)

        return self._chances(
            pd.DataFrame(rows, columns=["test", "true_state", "recorded"]), pairs, level
        )

    def initial(self, *, level: float = 0.95) -> pd.DataFrame:
        """The chance of each true state at a person's first look.

        Returns
        -------
        DataFrame
            Key `state`.
        """

        def pairs(parameters: Array) -> Array:
            chances = self._misreading.first_chances(parameters)
            return paired(chances, complements(chances))

        return self._chances(pd.DataFrame({"state": list(self.states)}), pairs, level)

    def decode(self, data: Histories | None = None) -> pd.DataFrame:
        """Each person's likeliest true history, and the chance of each state at each look.

        Parameters
        ----------
        data : Histories, optional
            Other people, read as the fitted data were. By default the fitted data.

        Returns
        -------
        DataFrame
            `id`, `time` (and `date` for dated data), `state` on the Viterbi path, and a column
            for each state with its probability given all of that person's looks.
        """
        records = self._design.records if data is None else records_of(data)
        table, notes = decoded(
            self._design, [each.maximum.theta for each in self._solutions], records
        )
        has_flats = any(each.maximum.flats for each in self._solutions)
        caveat = (
            "The data do not determine this model, so other histories fit as well."
            if has_flats
            else ""
        )
        return answer(table, [*notes, caveat, *self._caveats(False)])

    def _chances(
        self, keys: pd.DataFrame, pairs: Callable[[Array], Array], level: float
    ) -> pd.DataFrame:
        def table(known: Uncertainty) -> pd.DataFrame:
            own = self._design.parameters.size
            found = limits_of(lambda thetas: linked(pairs(thetas[:, own:]), LOGIT), known)
            return keys.assign(**columns_of(found, LOGIT))

        return self._by_group(table, level)

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        own = {
            "Misreadings": self.misreadings(level=level),
            "First true state": self.initial(level=level),
        }
        return super()._tables(level) | {title: table for title, table in own.items() if len(table)}


def fit_hidden(
    data: Histories,
    transitions: Names,
    *,
    misread: Misread,
    known: str | None = None,
    initial: Initial | None = None,
    covariates: Formulas | None = None,
    by: Names | None = None,
    breaks: Moments | None = None,
    equal: Equal | None = None,
    fixed: Mapping[str, float] | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    starts: int = 4,
) -> HiddenFit:
    """Estimate intensities between true states, and the error rates of the tests for them.

    Parameters
    ----------
    data : Histories
        From `read_panel`.
    transitions : list of str
        The moves between true states.
    misread : list or dict
        The errors of the state column, as ``["pos->neg"]`` for true->recorded. To fix a rate
        give a dict, in which None is estimated: ``{"pos->neg": 0.05, "neg->pos": None}``. For
        several tests, map each column to such a list or dict. Tests are independent given the
        true state, and any may be blank.
    known : str, optional
        A yes/no column that marks rows whose state column is right.
    initial : dict, optional
        The chance of each true state at a first look. By default it is estimated.
    covariates, by, breaks, equal, fixed, weights, cluster
        As for `fit`. Each group of `by` has its own error rates too.
    starts : int
        The number of starting points, which come from a fixed seed. The best is kept.

    Returns
    -------
    HiddenFit
    """
    asked = Specification(
        transitions=transitions,
        by=by,
        covariates=covariates,
        breaks=breaks,
        equal=equal,
        fixed=fixed,
        weights=weights,
        cluster=cluster,
        starts=whole("starts", starts),
        hidden=Hidden(misread=misread, known=known, initial=initial),
    )
    return HiddenFit(prepare(data, asked))
