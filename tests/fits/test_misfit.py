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
