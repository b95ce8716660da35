"""The tests of a constant rate, on stays in whole days and on weekly visits."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, expon, weibull_min

import markovstate as ms


def weekly(days):
    return 7 * np.ceil(days / 7)


RECORDINGS = {
    "dates": lambda days, random: np.floor(days / 6 + random.random(len(days))),
    "rounded up": lambda days, random: np.ceil(days / 20),
    "rounded down": lambda days, random: np.floor(days / 20),
    "days, in years": lambda days, random: np.round(days / 6) / 365.25,
    "weekly": lambda days, random: weekly(days),
    "half weekly": lambda days, random: np.where(
        random.random(len(days)) < 0.5, weekly(days), np.ceil(days)
    ),
    "about weekly": lambda days, random: (
        weekly(days) + random.choice([-1, 0, 0, 0, 1, 2], len(days))
    ),
}


def checked(days, end=np.inf):
    table = pd.DataFrame({"from_state": "a", "to_state": np.where(days <= end, "b", None)})
    data = ms.read_sojourns(table.assign(duration=np.minimum(days, end)))
    return ms.assess.exponential_stays(ms.fit(data))


@pytest.mark.parametrize("recorded", RECORDINGS.values(), ids=RECORDINGS)
def test_rounding_is_no_poor_fit_and_hides_none(recorded):
    random, alarms = np.random.default_rng(0), 0
    for _ in range(10):
        days = recorded(random.exponential(30, 3000), random)
        alarms += checked(days, end=np.quantile(days, 0.9, method="lower"))["poor_fit"][0]
    assert alarms <= 2
    assert "falls" in checked(recorded(30 * random.weibull(0.7, 1500), random))["verdict"][0]


def test_the_weibull_matches_scipy_on_intervals():
    days = np.ceil(np.random.default_rng(1).weibull(0.7, 400) * 5)
    seen = days[days <= 12]
    data = CensoredData(interval=np.c_[seen - 1, seen], right=[12] * (400 - len(seen)))
    rival, base = (each(*each.fit(data, floc=0)) for each in (weibull_min, expon))

    def loglik(law):
        return np.log(law.sf(seen - 1) - law.sf(seen)).sum() + (400 - len(seen)) * law.logsf(12)

    found = checked(days, end=12).iloc[0]
    assert found["weibull_shape"] == pytest.approx(rival.args[0], rel=1e-3)
    assert found["weibull_statistic"] == pytest.approx(2 * (loglik(rival) - loglik(base)), rel=1e-3)


def test_the_pieces_match_binomial_counts_and_no_unit_or_cut_changes_them():
    days = np.repeat([0, 1, 2, 3, 9], [7, 30, 10, 25, 35]).astype(float)
    moves, at_risk = np.array([30, 10, 25]), np.array([100, 70, 60])

    def loglik(p):
        return (moves * np.log(p) + (at_risk - moves) * np.log(1 - p)).sum()

    found = checked(days, end=3)
    statistic = 2 * (loglik(moves / at_risk) - loglik(moves.sum() / at_risk.sum()))
    assert found["piecewise_statistic"][0] == pytest.approx(statistic)
    assert "7 stays" in str(found.attrs)
    table = pd.DataFrame({"from_state": "a", "to_state": np.where(days < 9, "b", None)})
    data = ms.read_sojourns(table.assign(start=0.1, stop=0.1 + 0.3 * days.clip(max=3)))
    uncut = ms.assess.exponential_stays(ms.fit(data))
    assert uncut["piecewise_statistic"][0] == pytest.approx(statistic)
    table = table.assign(id=table.index, start=0, stop=days.clip(max=3))[days > 0]
    halves = [table.assign(stop=0.4, to_state=None), table.assign(start=0.4)]
    cut = ms.assess.exponential_stays(ms.fit(ms.read_sojourns(pd.concat(halves))))
    assert cut["piecewise_statistic"][0] == pytest.approx(statistic)


@pytest.mark.parametrize("others", [0, 60])
def test_one_spike_is_a_poor_fit_and_no_heaping(others):
    days = np.append(np.full(300, 14.0), 15 + np.arange(others) % 20)
    assert checked(days)["poor_fit"][0]
