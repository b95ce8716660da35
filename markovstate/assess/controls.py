"""The test by which Lusiyana and Ahdika (2022) assess a control."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import controls
from ..answers import answer
from ..arrays import Array
from ..errors import ModelError, whole
from ..hints import At
from ..keywords import checked_keywords
from ..labels import CONFIRMED, parts_of
from ..questions.asking import Questions

DAYS = 213
# The positivity that each control is tested against, inferred from the study's text and Table 6.
ITN_POSITIVITY = 0.86
IRS_POSITIVITY = {"initiated": 0.72, "sustained": 0.26}
CAVEAT = (
    "This test treats days as a sample and ignores how uncertain the intensities are. "
    "compare() is the better guide to a control's effect."
)


class ZTest(NamedTuple):
    """A z value and its lower-tailed p value."""

    z: Array
    p_value: Array


@checked_keywords
def z_test(p: ArrayLike, p0: ArrayLike, n: ArrayLike) -> ZTest:
    """Test whether a proportion is below a reference: z = (p - p0) / sqrt(p0 (1 - p0) / n).

    Parameters
    ----------
    p, p0 : float or array
        The proportion, and the reference.
    n : float or array
        The size of the sample.

    Returns
    -------
    ZTest
        `z` and the lower-tailed `p_value`.
    """
    from statsmodels.stats.proportion import proportions_ztest

    try:
        p, p0, n = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (p, p0, n)))
    except (TypeError, ValueError) as error:
        raise ModelError("z_test takes numbers, or arrays of one shape.") from error
    if not ((p >= 0) & (p <= 1) & (p0 > 0) & (p0 < 1) & (n > 0) & np.isfinite(n)).all():
        raise ModelError("z_test needs p from 0 to 1, p0 strictly between them, and n above 0.")
    tests = [
        proportions_ztest(share * size, size, reference, "smaller", prop_var=reference)
        for share, reference, size in zip(p.flat, p0.flat, n.flat, strict=True)
    ]
    z, p_value = np.reshape(tests, (-1, 2)).T.reshape(2, *p.shape)
    return ZTest(z, p_value)


def study_controls() -> dict[controls.Control, float]:
    """The seven controls of the study's Table 3, each with its reference positivity."""
    nets = {controls.itn(coverage): ITN_POSITIVITY for coverage in controls.ITN_PREVALENCE}
    return nets | {controls.irs(phase): p0 for phase, p0 in IRS_POSITIVITY.items()}


@checked_keywords
def control_tests(
    fit: Questions,
    references: Mapping[controls.Control, float] | None = None,
    *,
    days: int = DAYS,
    at: At | None = None,
) -> pd.DataFrame:
    """Test whether the mean chance of being confirmed, under each control, is below a reference.

    Parameters
    ----------
    fit : Fit or Model
        With a state C, which may be split.
    references : dict, optional
        Each control's reference positivity. By default the study's nets and spraying.
    days : int
        P(t) is averaged over t = 1, ..., `days`, which is also the test's n.
    at : dict or DataFrame, optional

    Returns
    -------
    DataFrame
        Keys `control` and `quantity`, such as "U->C"; then `p`, `p0`, `z` and `p_value`.
    """
    days, tables, notes = whole("days", days), [], [CAVEAT]
    starts = list(fit.sojourn_times(at=at)["state"].unique())
    for control, p0 in (study_controls() if references is None else references).items():
        table = fit.predict(range(1, days + 1), starts, control=control, at=at)
        notes += table.attrs["notes"]
        labels = list(table.columns[: table.columns.get_loc("time")])
        shape = (-1, days, len(starts), len(fit.states))
        is_confirmed = np.isin(fit.states, parts_of(CONFIRMED, fit.states))
        p = table["estimate"].to_numpy().reshape(shape)[..., is_confirmed].sum(axis=-1).mean(axis=1)
        own = table[labels].iloc[np.arange(len(p)).repeat(len(starts)) * (len(table) // len(p))]
        quantity = [f"{start}->{CONFIRMED}" for start in starts] * len(p)
        tables.append(
            own.assign(
                control=controls.combined_name(control),
                quantity=quantity,
                p=np.minimum(p.ravel(), 1),
                p0=p0,
            )
        )
    table = pd.concat(tables, ignore_index=True)
    known = table[table["p"].notna()]
    table.loc[known.index, "z"], table.loc[known.index, "p_value"] = z_test(
        known["p"], known["p0"], days
    )
    return answer(table, notes)
