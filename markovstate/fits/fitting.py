"""`fit`: the entry to estimation."""

from collections.abc import Mapping

from ..hints import Moments, Names
from ..histories import Histories
from ..keywords import checked_keywords
from ..preparation.design import prepare
from ..preparation.specification import Equal, Formulas, Specification, Split, Stays, Trend
from .fit import Fit


@checked_keywords
def fit(
    data: Histories,
    transitions: Names | None = None,
    *,
    by: Names | None = None,
    split: Split | None = None,
    covariates: Formulas | None = None,
    breaks: Moments | None = None,
    equal: Equal | None = None,
    fixed: Mapping[str, float] | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    estimator: str = "mle",
    stays: Stays | None = None,
    trend: Trend | None = None,
    frailty: Names | None = None,
    prior: str | None = None,
) -> Fit:
    """Estimate the intensities of a continuous-time multi-state model.

    Parameters
    ----------
    data : Histories
        From `read_visits`, `read_sojourns` or `read_panel`.
    transitions : list of str, optional
        The allowed moves, such as ``["U<->C", "C->A"]``. By default those seen, which for panel
        data warns, since a pair of states may be two moves.
    by : str or list of str, optional
        Columns whose groups each get their own intensities.
    split : dict, optional
        ``{"C": "species"}`` makes C into C_Pf, C_Pv and so on. In the other arguments, C then
        stands for each of its parts.
    covariates : str or dict, optional
        A formulaic formula for every move, or ``{"1->2": "age + sex"}``. Effects are log-linear.
        A formula is code: never take one from a file that you do not trust.
    breaks : list, optional
        Times, or for dated data dates, at which the intensities may change.
    equal : list of lists, or dict, optional
        Moves that share all their parameters, as in ``[["1->2", "2->3"]]``. A dict shares some:
        ``{"baseline": [["1->2", "2->3"]], "age": [["1->4", "2->4"]]}`` has one rate at covariates
        of 0, in each period, for the first pair, and one effect of age for the second.
    fixed : dict, optional
        Intensities that are not estimated, as in ``{"C->A": 1 / 14}``. They take no covariates.
    weights : str, optional
        A column with each person's weight. A weight of 2 counts as two people, so give sampling
        weights with `cluster`.
    cluster : str, optional
        A column for sandwich standard errors: a clinic, or "id" for the patient.
    estimator : {"mle", "mean_sojourn"}
        The second is that of Lusiyana and Ahdika (2022): 1 / the mean time before each kind of
        move. It is biased where a state has two exits or stays are censored.
    stays : {"smooth", "weibull"}, list of float or dict, optional
        Let intensities change with the time since the stay began: as a penalised spline whose
        smoothness the data choose, as a Weibull, or in pieces that end at some cuts. One value is
        for every move, and ``{"A->C": "smooth"}`` for some.
    trend : {"linear", "season", "smooth"}, list of these or dict, optional
        Let intensities change on the study's clock: log-linearly, in a penalised yearly cycle,
        which needs dates, or as a penalised spline. A list is their product.
    frailty : str or list of str, optional
        Moves on which each person has their own log-normal multiplier, with a median of 1. A list
        shares one. Answers are then for a person drawn at random, and `forecast` for each person.
    prior : {"weak"}, optional
        A weak normal penalty on log intensities and log hazard ratios, so that a small study has
        finite estimates and limits.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the data hold a history that the transitions cannot produce.
    ModelError
        If the arguments describe no model.
    """
    asked = Specification(
        transitions=transitions,
        by=by,
        split=split,
        covariates=covariates,
        breaks=breaks,
        equal=equal,
        fixed=fixed,
        weights=weights,
        cluster=cluster,
        estimator=estimator,
        stays=stays,
        trend=trend,
        frailty=frailty,
        prior=prior,
    )
    return Fit(prepare(data, asked))
