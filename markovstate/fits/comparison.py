"""Comparing nested fits."""

import numpy as np
import pandas as pd

from ..answers import answer
from ..errors import ModelError, listing
from ..notes import caution
from ..preparation.design import Design
from .fit import Fit
from .inspection import Inspection


def lr_test(small: Fit, large: Fit) -> pd.DataFrame:
    """The likelihood-ratio test of a model against a larger one that contains it.

    Parameters
    ----------
    small, large : Fit
        Fits to the same rows of the same data.

    Returns
    -------
    DataFrame
        One row: `statistic`, `df`, `p_value`. A small p favours the larger model.
    """
    from scipy.stats import chi2

    first, second = Inspection(small)._design, Inspection(large)._design
    if "mean_sojourn" in (first.specification.estimator, second.specification.estimator):
        raise ModelError('A likelihood-ratio test needs estimator="mle".')
    if not (small.converged and large.converged):
        raise ModelError("A likelihood-ratio test needs two fits that converged.")
    if first.parts != second.parts or not np.array_equal(_fingerprint(first), _fingerprint(second)):
        raise ModelError(
            "The two fits are not of the same rows, states and weights. If one set rows aside "
            "for a missing value, remove those rows and fit both again."
        )
    if first.recording.columns != second.recording.columns:
        raise ModelError(
            "The two fits do not describe the same test columns, so their likelihoods do not "
            "compare. For a hidden-state model with no errors, use fit_hidden(misread=[])."
        )
    df, statistic = large.n_params - small.n_params, 2 * (large.loglik - small.loglik)
    if df <= 0:
        raise ModelError(
            f"The second fit must have more parameters, but has {large.n_params} against "
            f"{small.n_params}."
        )
    extra = sorted(set(first.structure.moves) - set(second.structure.moves))
    if (
        extra
        or statistic < -1e-4
        or not np.isin(first.structure.breaks, second.structure.breaks).all()
    ):
        raise ModelError("The second model does not contain the first. Compare them by aic.")

    notes: list[str] = []
    lacking = sorted(
        {*first.by, *first.covariates.variables} - {*second.by, *second.covariates.variables}
    )
    if lacking:
        notes.append(
            caution(
                f"Only the smaller model has {listing(lacking)}. The test holds only if the larger "
                "contains it."
            )
        )
    if first.sampling.cluster is not None or second.sampling.cluster is not None:
        notes.append("The test takes no account of clusters, so p may be too small.")
    if len(second.structure.moves) > len(first.structure.moves):
        notes.append(
            "An intensity of 0 is at the edge of its range, so p is too large, if anything."
        )
    statistic = max(statistic, 0.0)
    return answer(
        pd.DataFrame({"statistic": [statistic], "df": df, "p_value": chi2.sf(statistic, df)}), notes
    )


def _fingerprint(design: Design) -> np.ndarray:
    """What the likelihood is a likelihood of."""
    records = design.records
    spells = [(g.spells.row, g.spells.start, g.spells.stop, g.spells.kind) for g in design.groups]
    row, start, stop, kind = map(np.concatenate, zip(*spells, strict=True))
    weight = np.round(design.sampling.weights[records.person[row]] * design.sampling.scale, 9)
    columns = np.stack(
        [row, start, stop, kind, weight, records.state[row], records.next_state[row]]
    )
    return columns[:, np.argsort(row)]
