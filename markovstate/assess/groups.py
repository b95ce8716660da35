"""Whether the groups of a fit differ."""

import pandas as pd

from ..errors import ModelError, hushed
from ..fits.comparison import lr_test
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..keywords import checked_keywords


@checked_keywords
def groups_differ(fit: Fit) -> pd.DataFrame:
    """The likelihood-ratio test of a fit with `by` against the same model with one group.

    As `lr_test`, it allows for the fit's clusters and sampling weights.

    Parameters
    ----------
    fit : Fit

    Returns
    -------
    DataFrame
        One row: `statistic`, `df`, `p_value`.
    """
    inside = Inspection(fit)
    if len(inside.groups) < 2:
        raise ModelError("groups_differ needs a fit with by=, and at least two groups.")
    with hushed():  # the fit itself has given its warnings
        return lr_test(inside.as_one_group(), fit)
