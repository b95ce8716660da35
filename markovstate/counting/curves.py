"""Weighted curves of single waits, without limits, for the checks of fit."""

import numpy as np

from ..arrays import Array


def incidence(
    lengths: Array, causes: Array, weights: Array, times: Array, size: int
) -> tuple[Array, Array]:
    """Kaplan-Meier survival (times,) and Aalen-Johansen incidence (times, size). -1 is censored.

    lifelines' own Aalen-Johansen would break ties at random, so each fall of its Kaplan-Meier
    curve is shared among the causes at that time.
    """
    from lifelines import KaplanMeierFitter

    # lifelines finds those at risk by subtraction, which is exact only for whole weights.
    weights = np.ceil(weights / weights.sum() * 2**52)
    ages, place = np.unique(lengths, return_inverse=True)
    ended = np.bincount(place * (size + 1) + causes + 1, weights, len(ages) * (size + 1))
    ended = ended.reshape(len(ages), size + 1)
    age, cause = np.nonzero(ended)
    with np.errstate():
        fitted = KaplanMeierFitter().fit(age + 1, cause > 0, weights=ended[age, cause])
    survival = fitted.survival_function_at_times(np.arange(len(ages) + 1)).to_numpy()
    shares = ended[:, 1:] / np.maximum(ended[:, 1:].sum(axis=1, keepdims=True), 1)
    curves = np.vstack([np.zeros(size), np.cumsum(-np.diff(survival)[:, None] * shares, axis=0)])
    reached = np.searchsorted(ages, times, side="right")
    return survival[reached], curves[reached]
