"""How well some risks foretold who would have an event, where some people were lost."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..arrays import Array
from ..inference.limits import normal_quantile

RESAMPLES, GROUPS = 400, 5
OVERALL = ("auc", "brier", "brier_constant", "brier_gain", "top_fifth", "predicted", "observed")


class Outcomes(NamedTuple):
    """`stands_for` is 0 for a person who was lost, and for the rest makes up for them."""

    happened: Array
    stands_for: Array
    weights: Array

    @classmethod
    def at(cls, time: float, event: Array, followed: Array, weights: Array) -> Self:
        """By Kaplan-Meier on the losses. At a tied time an event comes first."""
        happened, end = event <= time, np.minimum(event, followed)
        is_lost = ~happened & (followed < time)
        ends, place = np.unique(end, return_inverse=True)
        lost, leaving = (np.bincount(place, weights * each) for each in (is_lost, 1))
        at_risk = np.cumsum(leaving[::-1])[::-1] - np.bincount(place, weights * happened)
        kept = np.append(1, np.cumprod(1 - lost / np.maximum(at_risk, 1e-300)))
        seen = kept[np.searchsorted(ends, np.minimum(end, time))]
        stands_for = np.where(is_lost, 0, 1 / np.maximum(seen, 1e-12))
        is_known = kept[np.searchsorted(ends, time)] > 1e-12
        return cls(happened, stands_for if is_known else stands_for * np.nan, weights)


def scores(
    risk: Array, constant: Array, outcomes: Outcomes, level: float, copies: float | None = None
) -> pd.DataFrame:
    """People with the same risk share a rank, and a group.

    A weight of 1 is so many `copies` of a person. Without that, weights are sampling weights.
    """
    happened, rank = outcomes.happened, np.unique(risk.round(9), return_inverse=True)[1]
    sizes = np.bincount(rank, outcomes.weights) / outcomes.weights.sum()
    below = np.cumsum(sizes) - sizes
    group = np.minimum((below + sizes / 2) * GROUPS, GROUPS - 1).astype(np.intp)[rank]
    in_top = np.clip((below + sizes - 1 + 1 / GROUPS) / sizes, 0, 1)
    errors = np.array([(happened - each) ** 2 for each in (risk, constant)])

    def measures(weights: Array) -> Array:
        known = weights * outcomes.stands_for
        cases, others = (np.bincount(rank, known * each) for each in (happened, ~happened))
        auc = cases @ (np.cumsum(others) - others / 2) / (cases.sum() * others.sum())
        brier = errors @ known / known.sum()
        overall = [auc, *brier, 1 - brier[0] / brier[1], cases @ in_top / cases.sum()]
        overall += [risk @ weights / weights.sum(), cases.sum() / known.sum()]
        by_group = [
            np.bincount(group, own * values, GROUPS) / np.bincount(group, own, GROUPS)
            for own, values in ((weights, risk), (known, happened))
        ]
        return np.append(overall, np.transpose(by_group))

    random, count = np.random.default_rng(0), len(risk)
    heads = np.ones(count) if copies is None else outcomes.weights * copies
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = measures(outcomes.weights)
        total, shares = max(round(heads.sum()), 1), heads / heads.sum()
        drawn = (random.multinomial(total, shares) / heads for _ in range(RESAMPLES))
        draws = pd.DataFrame([measures(outcomes.weights * each) for each in drawn])
    lower, upper = (
        draws.replace([-np.inf, np.inf], np.nan)
        .quantile([(1 - level) / 2, (1 + level) / 2])
        .to_numpy()
    )
    people, counted = (
        np.append(np.full(len(OVERALL), own.sum()), own.repeat(2))
        for own in (np.bincount(group, each, GROUPS) for each in (None, heads))
    )
    table = pd.DataFrame(
        {
            "risk_group": ["all"] * len(OVERALL) + [str(1 + g // 2) for g in range(2 * GROUPS)],
            "measure": [*OVERALL, *OVERALL[-2:] * GROUPS],
            "people": people,
            "estimate": estimate,
            "lower": np.minimum(lower, estimate),
            "upper": np.maximum(upper, estimate),
        }
    )
    return _with_wilson(table[people > 0], counted[people > 0], level)


def _with_wilson(table: pd.DataFrame, size: Array, level: float) -> pd.DataFrame:
    """Resampling a few people who all fared alike shows no spread, so no share's limits are
    narrower than Wilson's.
    """
    share = table["estimate"].where(table["measure"] == "observed")
    pull = normal_quantile(level) ** 2 / size
    reach = np.sqrt(pull * (share * (1 - share)).clip(0) + pull**2 / 4)
    low, high = ((share + pull / 2 + sign * reach) / (1 + pull) for sign in (-1, 1))
    return table.assign(
        lower=np.fmin(table["lower"], low.clip(0)),
        upper=np.fmax(table["upper"], high.clip(upper=1)),
    )
