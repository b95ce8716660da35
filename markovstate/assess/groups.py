"""Whether the groups of a fit differ."""

import warnings

import pandas as pd

from ..errors import MarkovStateWarning, ModelError
from ..estimation.comparison import lr_test
from ..estimation.result import Fit, study_of
from ..estimation.solution import solve


def groups_differ(fit: Fit) -> pd.DataFrame:
    """The likelihood-ratio test of a fit with `by` against the same model with one group.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    DataFrame
        One row: `statistic`, `df`, `p_value`.
    """
    study = study_of(fit)
    if len(study.groups) < 2:
        raise ModelError("groups_differ needs a fit with by=, and at least two groups.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MarkovStateWarning)  # the fit itself has given them
        merged = study.without_groups()
        return lr_test(Fit(merged, *solve(merged)), fit)
