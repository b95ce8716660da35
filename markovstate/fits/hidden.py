"""`fit_hidden`: intensities between true states that imperfect tests and measures only hint at."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..answers import answer, beside
from ..arrays import Array
from ..errors import DataError, ModelError, listing, quoted, whole
from ..hazards.parameters import ZERO
from ..hints import At, Moments, Names
from ..histories import Histories
from ..inference.coefficients import coefficient_limits
from ..inference.findings import within
from ..inference.limits import Uncertainty, columns_of, limits_of, linked
from ..inference.solution import Solution
from ..keywords import checked_keywords, checked_methods
from ..labels import find_heading
from ..likelihoods.likelihood import Likelihood
from ..notes import Note, caution
from ..preparation.design import Design, Group, prepare
from ..preparation.misreading import Misreading
from ..preparation.specification import (
    Equal,
    Formulas,
    Hidden,
    Initial,
    Misread,
    Specification,
    Stays,
    Trend,
)
from ..questions.question import LOG, LOGIT, PLAIN, Asked, complements, paired
from ..search.labelling import Collapse, interchangeable
from .decoding import decoded
from .fit import Fit
from .profiles import cases_for
from .replay import errors_design


@checked_methods
class HiddenFit(Fit):
    """What `fit_hidden` returns. Every question and control is about the true states."""

    def __init__(self, design: Design):
        try:
            super().__init__(design)
        except Collapse as collapse:
            group = next(each for each in design.groups if _labelled(each) is collapse.likelihood)
            raise DataError(within(group, str(collapse))) from None
        if design.recording.measures:
            vars(self).update(_notes=(*self._notes, *_on_labels(design, self._solutions)))

    @property
    def _misreading(self) -> Misreading:
        assert isinstance(self._design.recording, Misreading)
        return self._design.recording

    def misreadings(self, at: At | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The chance of each error: 1 - sensitivity for "pos->neg", 1 - specificity for "neg->pos".

        Parameters
        ----------
        at : dict or DataFrame, optional
            Values of `misread_covariates` and `by`. Covariates not given are at their means.
        level : float

        Returns
        -------
        DataFrame
            Keys `test`, `true_state`, `recorded`.
        """
        tests = self._misreading.tests
        rows = [
            (test.name, self.states[s], test.values[v]) for test in tests for s, v in test.errors
        ]

        keys = pd.DataFrame(rows, columns=["test", "true_state", "recorded"])
        cases, notes = cases_for(errors_design(self._design), Asked(at=self._of_errors(at)))
        tables = []
        for labels, (each,) in cases:

            def logits(thetas: Array, columns: Array = each.columns) -> Array:
                chances = self._misreading.chances(thetas[:, self._recorded], columns)
                every = [linked(paired(own, complements(own)), LOGIT) for own in chances]
                named = [
                    own[:, :, s, v]
                    for test, own in zip(tests, every, strict=True)
                    for s, v in test.errors
                ]
                stacked = np.reshape(named, (len(rows), len(thetas), len(columns)))
                return stacked.transpose(1, 2, 0).reshape(len(thetas), len(columns) * len(rows))

            found = columns_of(limits_of(logits, self._uncertainty(each.group, level)), LOGIT)
            person, key = np.indices((len(labels), len(rows))).reshape(2, -1)
            table = beside(labels.iloc[person], keys.iloc[key].assign(**found))
            tables.append(table.set_axis(labels.index[person]))
        is_ragged = any(each.maximum.is_ragged for each in self._solutions)
        if is_ragged and any("At their means" in note for note in notes):
            notes.append("An infinite or undetermined effect makes a chance at the means so too.")
        joined = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
        return answer(joined, [*notes, *self._caveats(joined["estimate"].isna().any())])

    def _of_errors(self, at: At | None) -> At | None:
        """So that one `at` serves every question: less what only the intensities depend on."""
        if not isinstance(at, Mapping):
            return at
        own = [*self._design.by, *self._misreading.covariates.variables]
        others = [name for name in self._design.covariates.variables if name not in own]
        return {name: v for name, v in at.items() if not find_heading(name, others)} or None

    def measurements(self, *, level: float = 0.95) -> pd.DataFrame:
        """The mean and standard deviation of each measure in each true state, in its own unit.

        Returns
        -------
        DataFrame
            Keys `measure`, `state`, `term`, which is "mean" or "sd".
        """
        measures = self._misreading.measures
        if not measures:
            raise ModelError('measurements() needs measures=, such as measures={"fev": "normal"}.')
        rows = [(m, self.states[s], t) for m in measures for s in m.states for t in ("mean", "sd")]
        keys = pd.DataFrame(
            [(m.name, *rest) for m, *rest in rows], columns=["measure", "state", "term"]
        )
        is_log = np.array([m.family != "normal" or term == "sd" for m, _, term in rows])
        centre, scale = np.transpose([(m.centre, m.scale) for m, _, _ in rows])

        def moments(thetas: Array) -> Array:
            each = [np.stack(m.moments(thetas[:, self._recorded]), axis=-1) for m in measures]
            values = np.concatenate(each, axis=1).reshape(len(thetas), len(rows))
            return np.where(is_log & (values < ZERO / 4), -np.inf, values)

        def table(known: Uncertainty) -> pd.DataFrame:
            found = limits_of(moments, known, np.where(is_log, LOG, PLAIN))
            columns = zip(columns_of(found, LOG).items(), found, strict=False)
            return keys.assign(
                **{n: np.where(is_log, logged, centre + scale * v) for (n, logged), v in columns}
            )

        return self._by_group(table, level)

    def initial(self, *, level: float = 0.95) -> pd.DataFrame:
        """The chance of each true state at a person's first look.

        Returns
        -------
        DataFrame
            Key `state`.
        """

        def logits(thetas: Array) -> Array:
            chances = self._misreading.first_chances(thetas[:, self._recorded])
            return linked(paired(chances, complements(chances)), LOGIT)

        keys = pd.DataFrame({"state": list(self.states)})
        return self._by_group(
            lambda known: keys.assign(**columns_of(limits_of(logits, known), LOGIT)), level
        )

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
            for each state with its probability given all of that person's looks. Under `stays`, the
            path is the possible one with the highest product of those probabilities.
        """
        thetas = [each.maximum.theta for each in self._solutions]
        table, notes = decoded(self._design, thetas, self._design.data if data is None else data)
        has_flats = any(each.maximum.flats for each in self._solutions)
        caveat = (
            "The data do not determine this model, so other histories fit as well."
            if has_flats
            else ""
        )
        return answer(table, [*notes, caveat, *self._caveats(False)])

    @property
    def _recorded(self) -> slice:
        return self._design.groups[0].likelihood.recorded

    def _error_ratios(self, level: float) -> pd.DataFrame:
        """The factor on the odds of each error, for one unit of each of their terms."""
        is_effect = ~self._misreading.user_map().is_level
        keys = pd.DataFrame({"term": np.array(self._misreading.names, dtype=object)[is_effect]})

        def table(design: Design, group: Group, known: Uncertainty) -> pd.DataFrame:
            columns = columns_of(coefficient_limits(design, group, known), LOG)
            return keys.assign(**{n: v[self._recorded][is_effect] for n, v in columns.items()})

        return self._of_groups(table, level)

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        tables, own = super()._tables(level), {"Misreadings": self.misreadings(level=level)}
        if self._misreading.covariates.variables:
            own["Odds ratios of misreading"] = self._error_ratios(level)
        if self._misreading.measures:
            own["Measures"] = self.measurements(level=level)
            for table in tables.values():
                if "pairs_seen" in table and not table["pairs_seen"].all():
                    del table["pairs_seen"]  # the records do not name these states
        own["First true state"] = self.initial(level=level)
        return tables | {title: table for title, table in own.items() if len(table)}


def _labelled(group: Group) -> Likelihood:
    """The likelihood by which states are named. Its rates are constant."""
    likelihood = group.likelihood.constant or group.likelihood
    assert isinstance(likelihood, Likelihood)
    return likelihood


def _on_labels(design: Design, solutions: tuple[Solution, ...]) -> list[Note]:
    """Say where the states were named by convention, and where groups may have them crossed."""
    states, notes, orders = design.structure.states, [], set()
    for group, each in zip(design.groups, solutions, strict=True):
        for measure, own in interchangeable(_labelled(group)):
            notes.append(
                Note(
                    f"Only the measures tell {listing(states[s] for s in own)} apart, so they are "
                    f"named in the order of transitions=, from the lowest {measure.name} up."
                )
            )
        measure = design.recording.measures[0]
        means = measure.terms(each.maximum.theta[group.likelihood.recorded])[0]
        orders.add(tuple(np.argsort(means)))
    if len(orders) > 1:
        text = (
            f"The groups rank the states differently by {quoted(measure.name)}, so a state may not "
            "mean the same in each. See measurements(), or use covariates= in place of by=."
        )
        notes.append(caution(text))
    return list(dict.fromkeys(notes))


@checked_keywords
def fit_hidden(
    data: Histories,
    transitions: Names,
    *,
    misread: Misread | None = None,
    misread_covariates: str | None = None,
    measures: Mapping[str, str] | None = None,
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
    prior: str | None = None,
    stays: Stays | None = None,
    trend: Trend | None = None,
) -> HiddenFit:
    """Estimate intensities between true states, and the error rates of the tests for them.

    Parameters
    ----------
    data : Histories
        From `read_panel`.
    transitions : list of str
        The moves between true states.
    misread : list or dict, optional
        The errors of the state column, as ``["pos->neg"]`` for true->recorded. To fix a rate
        give a dict, in which None is estimated: ``{"pos->neg": 0.05, "neg->pos": None}``. For
        several tests, map each column to such a list or dict. Tests are independent given the
        true state, and any may be blank.
    misread_covariates : str, optional
        A formula for the log odds of each estimated error, read from the row of the result.
    measures : dict, optional
        Columns of numbers, each with its distribution in a true state: "normal", "lognormal",
        "poisson" or "negative_binomial". They are independent given that state, and any may be
        blank. States that only the measures tell apart are named in the order of `transitions`,
        from the lowest mean of the first measure up. Give this, `misread` or both.
    known : str, optional
        A yes/no column that marks rows whose state column is right.
    initial : dict, optional
        The chance of each true state at a first look. By default it is estimated.
    covariates, by, breaks, equal, fixed, weights, cluster, stays, trend
        As for `fit`. Each group of `by` has its own error rates and measures too.
    prior : {"weak"}, optional
        As for `fit`, and on the log odds of each error too.
    starts : int
        The number of starting points, which come from a fixed seed. The best is kept.

    Returns
    -------
    HiddenFit
    """
    if misread is None and (measures is None or (isinstance(measures, Mapping) and not measures)):
        raise ModelError(
            'fit_hidden needs misread=, such as ["pos->neg"], or measures=, such as '
            '{"fev": "normal"}.'
        )
    asked = Specification(
        transitions=transitions,
        by=by,
        covariates=covariates,
        breaks=breaks,
        equal=equal,
        fixed=fixed,
        weights=weights,
        cluster=cluster,
        stays=stays,
        trend=trend,
        starts=whole("starts", starts),
        prior=prior,
        hidden=Hidden(
            misread=misread,
            misread_covariates=misread_covariates,
            measures=measures,
            known=known,
            initial=initial,
        ),
    )
    return HiddenFit(prepare(data, asked))
