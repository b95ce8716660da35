"""The checks of fit, on fits whose rates follow curves."""

import numpy as np
import pandas as pd
import pytest
from helpers import value

import markovstate as ms
from markovstate import assess


def waits(days, end=300, **columns):
    table = {"from_state": "a", "to_state": np.where(days <= end, "b", None)}
    return ms.read_sojourns(pd.DataFrame(table | {"duration": np.minimum(days, end)} | columns))


def wave(random, size=1500):
    relapses = 21 + random.lognormal(np.log(24), 0.5, size)
    return np.where(random.random(size) < 0.5, relapses, random.exponential(200, size))


def drifting(size=2500):
    """One wait each from a random start, at a rate of 0.02 exp(t / 150)."""
    random = np.random.default_rng(1)
    start = random.uniform(0, 300, size)
    stop = 150 * np.log(np.exp(start / 150) + random.exponential(1 / 3, size))
    table = {"from_state": "a", "to_state": "b", "start": start, "stop": stop}
    return ms.read_sojourns(pd.DataFrame(table))


@pytest.mark.parametrize("step", [0, 1, 7])
def test_a_smooth_fit_of_a_wave_passes_and_stiff_ones_fail(step):
    days = wave(np.random.default_rng(step))
    data = waits(step * np.ceil(days / step) if step else days, end=301)
    smooth, weibull, pieces = (
        assess.exponential_stays(ms.fit(data, stays=kind)).iloc[0]
        for kind in ("smooth", "weibull", [14, 200])
    )
    assert not smooth["poor_fit"]
    assert smooth["weibull_shape"] == pytest.approx(1, abs=0.03)
    assert max(weibull["piecewise_p"], pieces["piecewise_p"]) < 1e-10
    assert "fitted curve" in weibull["verdict"]


def test_the_pieces_are_observed_against_expected_moves():
    random = np.random.default_rng(2)
    x = random.normal(size=2500)
    days = 80 * random.weibull(0.6, len(x)) * np.exp(-x)
    fit = ms.fit(waits(days, x=x), stays="weibull", covariates="x")
    found, (level, slope, power) = assess.exponential_stays(fit).iloc[0], fit.params
    ended = days[days <= 300]
    edges = np.array([0, *np.quantile(ended, [0.2, 0.4, 0.6, 0.8], method="inverted_cdf"), 300])
    accrued = np.minimum(days[:, None], edges) ** (power + 1) / (power + 1)
    expected = np.exp(level + slope * x) @ np.diff(accrued)
    seen = np.bincount(np.searchsorted(edges[1:], ended))
    assert found["piecewise_statistic"] == pytest.approx(
        2 * seen @ np.log(seen / expected), abs=0.1
    )
    assert not found["poor_fit"]


def test_a_trend_is_allowed_for():
    data = drifting()
    assert assess.exponential_stays(ms.fit(data))["poor_fit"].all()
    fit = ms.fit(data, trend="linear")
    assert not assess.exponential_stays(fit)["poor_fit"].any()
    for table in (assess.stay_curves(fit, [5, 20, 50]), assess.occupancy(fit, [0, 5, 20, 50])):
        np.testing.assert_allclose(table["observed"], table["expected"], atol=0.02)


def test_rows_with_only_a_duration_continue_their_stay():
    days = 50 * np.random.default_rng(3).weibull(2, 600)
    rows = pd.DataFrame({"id": range(600), "from_state": "a", "to_state": "b", "duration": days})
    halves = [rows.assign(to_state=None, duration=days / 3), rows.assign(duration=days * 2 / 3)]
    cut = pd.concat(halves).sort_values("id", kind="stable")
    whole, parts = (ms.fit(ms.read_sojourns(each), stays="weibull") for each in (rows, cut))
    for check, column in (
        (assess.exponential_stays, "piecewise_p"),
        (assess.stay_curves, "observed"),
    ):
        np.testing.assert_allclose(check(parts)[column], check(whole)[column], atol=0.005)


def test_waits_from_entry_stay_out_of_the_checks():
    visits = ms.timika.register().head(900)
    people = pd.DataFrame({"id": visits["id"].unique(), "entry": "2019-01-01"})
    plain, entered = (
        ms.fit(ms.read_visits(visits, people=each, scheme="recurrent"), stays={"A->C": "smooth"})
        for each in (None, people)
    )
    tests = assess.exponential_stays(entered)
    assert tests["stays"][0] == assess.exponential_stays(plain)["stays"][0]
    assert f"before entry: {len(people)} stays" in str(tests.attrs)
    curves = [assess.stay_curves(fit, 60).query("from_state == 'A'") for fit in (plain, entered)]
    np.testing.assert_allclose(curves[0]["observed"], curves[1]["observed"])


def test_control_tests_follow_the_curve():
    days = 90 * np.random.default_rng(4).weibull(2.5, 300)
    table = pd.DataFrame({"from_state": "U", "to_state": "C", "duration": days})
    fit = ms.fit(ms.read_sojourns(table), stays="weibull")
    shape, scale = fit.shapes()["estimate"]
    found = assess.control_tests(fit, {ms.controls.prevention(0.5, recovery=False): 0.5}, days=100)
    chances = 1 - np.exp(-0.5 * (np.arange(1, 101) / scale) ** shape)
    assert value(found, "p") == pytest.approx(chances.mean(), abs=1e-4)
