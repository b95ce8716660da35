"""The note on a poor fit: there when a risk is far out, and absent from a sound fit."""

import numpy as np
import pandas as pd
import pytest
from helpers import frail_stays

import markovstate as ms


def waits(lengths, **columns):
    table = pd.DataFrame({"from_state": "a", "start": 0.0, "stop": np.minimum(lengths, 60)})
    return table.assign(to_state=np.where(lengths < 60, "b", None), **columns)


def said(table, **options):
    notes = ms.fit(ms.read_sojourns(table), **options).intensities().attrs["notes"]
    return "".join(note for note in notes if note.startswith("Poor fit"))


def test_a_wave_is_noted_until_a_curve_follows_it():
    random = np.random.default_rng(0)
    is_relapse = random.random(600) < 0.5
    table = waits(np.where(is_relapse, random.gamma(25, 1, 600), random.exponential(150, 600)))
    assert "changes during a stay" in said(table) and 'stays="smooth"' in said(table)
    assert "departs from the fitted curve" in said(table, stays="weibull")
    assert not said(table, stays="smooth")


@pytest.mark.parametrize("rounding", ["none", "days", "weeks"])
def test_constant_rates_seldom_have_it_however_they_are_rounded(rounding):
    random, alarms = np.random.default_rng(1), 0
    for size in [30, 200, 3000] * 8:
        x = random.normal(size=size)
        lengths = random.exponential(20 * np.exp(x / 2))
        if rounding == "days":
            lengths = np.floor(lengths + random.random(size))
        elif rounding == "weeks":
            lengths = np.round(lengths / 7) * 7
        alarms += bool(said(waits(lengths, x=x), covariates="x"))
    assert alarms <= 1


def test_a_trend_or_a_frailty_that_explains_the_stays_is_no_poor_fit():
    rising = waits(np.log1p(np.random.default_rng(2).exponential(10, 2000)) * 15)
    frail = frail_stays(400, 1.2)
    assert said(rising) and not said(rising, trend="linear")
    assert said(frail) and not said(frail, frailty="well->ill")


def test_negative_tests_that_dilute_a_curve_are_noted(register):
    notes = ms.fit(register, stays={"A->C": [30]}).first_passage(30, "C").attrs["notes"]
    assert any("negatives=False" in note for note in notes)


@pytest.mark.parametrize("options", [{"trend": "linear"}, {"breaks": [20]}])
def test_whole_days_are_no_poor_fit_beside_a_clock(options):
    random = np.random.default_rng(0)
    table = waits(np.ceil(random.weibull(1.5, 1000) * 6))
    start = random.integers(100, size=1000)
    assert not said(
        table.assign(start=start, stop=start + table["stop"]), stays="smooth", **options
    )


def test_late_entry_and_a_year_for_a_day_are_noted(register):
    random = np.random.default_rng(0)
    late = ms.read_sojourns(waits(10 + random.exponential(9, 200), start=random.uniform(0, 9, 200)))
    for source, is_said in (
        (ms.direct(late), 1),
        (ms.fit(late, stays="weibull"), 1),
        (ms.fit(late), 0),
    ):
        assert ("late entry" in " ".join(source.predict(5, "a").attrs["notes"])) == is_said
    notes = ms.fit(register, breaks=["2020-06-01"]).predict(5, since=2020).attrs["notes"]
    assert 'give "2020-01-01"' in " ".join(notes)


def test_a_mean_stay_under_a_doubtful_trend_is_bounded_below_only():
    random = np.random.default_rng(3)
    for slope in (-0.006, 0.006):
        start = random.uniform(0, 100, 150)
        table = waits(random.exponential(40 * np.exp(-slope * start / 3)))
        fit = ms.fit(
            ms.read_sojourns(table.assign(start=start, stop=start + table["stop"])), trend="linear"
        )
        assert fit.hazard_ratios()["lower"][0] < 1 < fit.hazard_ratios()["upper"][0]
        mean = fit.sojourn_times(since=100).iloc[0]
        assert 10 < mean["lower"] < 60 and mean["upper"] == np.inf
