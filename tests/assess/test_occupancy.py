"""Occupancy by groups, with late entry, and under curves. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, generator, rates_of, value
from lifelines import KaplanMeierFitter
from scipy.linalg import expm

import markovstate as ms
from markovstate import assess

STATES = ["1", "2", "3"]


def agree(table, within):
    assert table["observed"].notna().all()
    np.testing.assert_allclose(table["observed"], table["expected"], atol=within)


@pytest.fixture(scope="module")
def paced():
    """x sets the pace of every move."""
    random = np.random.default_rng(1)
    x, stays = random.normal(size=3000), ms.Model(ILLNESS).simulate(3000, 60, seed=1)
    stays = stays.drop(columns="duration").assign(x=x[stays["id"] - 1])
    stays[["start", "stop"]] = stays[["start", "stop"]].div(np.exp(0.6 * stays["x"]), axis=0)
    return stays.assign(sign=np.where(stays["x"] > 0, "plus", "minus"))


@pytest.fixture(scope="module")
def late():
    """Deaths on a scale of age, of people who enter late and are followed for five years."""
    random = np.random.default_rng(2)
    entry, sex = random.uniform(50, 75, 4000), random.integers(2, size=4000)
    entry += 8 * sex  # so that the mix of those at risk changes with age
    scale = 0.01 * np.exp(sex) / 0.08
    death = 50 + np.log(np.exp(0.08 * (entry - 50)) + random.exponential(size=4000) / scale) / 0.08
    dies = death < entry + 5
    table = {"from_state": "alive", "to_state": np.where(dies, "dead", None), "sex": sex}
    return pd.DataFrame(table | {"start": entry, "stop": np.minimum(death, entry + 5)})


def test_groups_show_a_covariate_that_the_model_lacks(paced):
    data = ms.read_sojourns(paced)
    right = assess.occupancy(ms.fit(data, covariates="x"), [1, 3], by="x")
    agree(right, 0.04)
    low, high = np.quantile(paced.groupby("id")["x"].first(), [1 / 3, 2 / 3])
    assert float(right["x"].iloc[0].removeprefix("up to ")) == pytest.approx(low, abs=0.005)
    assert float(right["x"].iloc[-1].removeprefix("over ")) == pytest.approx(high, abs=0.005)
    fit = ms.fit(data)
    wrong = assess.occupancy(fit, [3], by="sign")
    assert (wrong["observed"] - wrong["expected"]).abs().max() > 0.1
    np.testing.assert_allclose(
        wrong["expected"], np.tile(expm(3 * generator(rates_of(fit), STATES))[0], 2)
    )
    ill = paced.query("sign == 'plus' and from_state == '2' and start <= 3 < stop")
    people = paced.query("sign == 'plus'")["id"].nunique()
    assert value(wrong, "observed", sign="plus", state="2") == pytest.approx(len(ill) / people)


def test_groups_cross_those_of_the_fit_and_keep_blanks(paced):
    table = paced.assign(ward=(paced["id"] % 3).map({0: "a", 1: "b"}))
    found = assess.occupancy(ms.fit(ms.read_sojourns(table), by="sign"), [0], by=["ward", "sign"])
    assert list(found.columns[:3]) == ["sign", "ward", "time"]
    counts = table.fillna({"ward": "blank"}).groupby(["sign", "ward"])["id"].nunique()
    assert found.groupby(["sign", "ward"])["followed"].first().to_dict() == counts.to_dict()


def test_late_entry_is_left_truncated_kaplan_meier_against_the_fitted_trend(late):
    data, ages = ms.read_sojourns(late), np.array([60, 70, 80])
    fit = ms.fit(data, covariates="sex", trend="linear")
    table = assess.occupancy(fit, ages - 55, since=55)
    agree(table, 0.03)
    rows = late[late["stop"] > 55]
    counted = KaplanMeierFitter().fit(
        rows["stop"], rows["to_state"].notna(), entry=rows["start"].clip(lower=55)
    )
    np.testing.assert_allclose(table["observed"][::2], counted.survival_function_at_times(ages))
    women = assess.occupancy(fit, ages - 55, since=55, by="sex").query("sex == 0")
    asked = fit.predict(ages[:2] - 55, "alive", since=55, at={"sex": 0})
    np.testing.assert_allclose(women["expected"][:4], asked["estimate"], atol=2e-3)
    constant = assess.occupancy(ms.fit(data, covariates="sex"), ages - 55, since=55)
    assert (constant["observed"] - constant["expected"]).abs().max() > 0.1


def test_a_trend_is_followed_from_each_persons_own_entry(late):
    """The oldest are followed for the shortest time, which must not look like a poor fit."""
    end = np.where(late["start"] > 68, late["start"] + 1, np.inf)
    cut = late.assign(to_state=late["to_state"].where(late["stop"] < end))
    cut["stop"] = np.minimum(cut["stop"], end)
    fit = ms.fit(ms.read_sojourns(cut), covariates="sex", trend="linear")
    agree(assess.occupancy(fit, [1, 4.5]), 0.015)


def test_late_entry_into_a_panel():
    random = np.random.default_rng(3)
    times = random.uniform(0, 4, (3000, 1)) + np.arange(7) / 3
    looks = ms.Model(ILLNESS).simulate(3000, times=times, exact="3", seed=3)
    looks = looks[looks.groupby("id")["state"].transform("first") != "3"]
    fit = ms.fit(ms.read_panel(looks, exact="3"), list(ILLNESS))
    agree(assess.occupancy(fit, [0, 1, 3], since=1), 0.03)
    with pytest.raises(ms.ModelError, match="before the end"):
        assess.occupancy(fit, since=50)


def test_curves_over_a_stay_are_followed():
    random = np.random.default_rng(4)
    ill, then = 2 * random.weibull(3, 2000), 2 * random.weibull(0.6, 2000)
    rows = [("a", "b", 0 * ill, ill), ("b", "c", ill, ill + then)]
    names = ["from_state", "to_state", "start", "stop"]
    table = pd.concat(pd.DataFrame(dict(zip(names, row, strict=True))) for row in rows)
    data = ms.read_sojourns(table.reset_index(names="id"))
    agree(assess.occupancy(ms.fit(data, stays="weibull"), [1, 2, 4]), 0.025)
    constant = assess.occupancy(ms.fit(data), [1])
    assert (constant["observed"] - constant["expected"]).abs().max() > 0.2


def test_a_frailty_is_integrated_out(paced):
    fit = ms.fit(ms.read_sojourns(paced[paced["id"] <= 1500]), frailty=list(ILLNESS))
    table = assess.occupancy(fit, [1, 10])
    agree(table, 0.03)
    np.testing.assert_allclose(table["expected"], fit.predict([1, 10], "1")["estimate"], atol=1e-6)


def test_an_uncertain_code_is_shared_among_its_states():
    rates = {"1->2": 0.3, "2->1": 0.2, "2->3": 0.3, "3->2": 0.2}
    looks = ms.Model(rates).simulate(3000, times=range(4), seed=5)
    is_vague = (looks["state"] != "1") & (looks["id"] % 2 == 0)
    looks["state"] = looks["state"].mask(is_vague, "ill")
    fit = ms.fit(ms.read_panel(looks, uncertain={"ill": ["2", "3"]}), list(rates))
    agree(assess.occupancy(fit, [1, 3]), 0.02)


def test_a_last_state_that_is_misread_does_not_end_follow_up():
    looks = ms.Model({"1->2": 0.3}).simulate(1500, times=range(6), seed=6)
    whole = pd.MultiIndex.from_product([range(1, 1501), np.arange(6.0)], names=["id", "time"])
    is_late = looks.set_index(["id", "time"])["state"].reindex(whole).fillna("2") == "2"
    is_wrong = np.random.default_rng(6).random(len(whole)) < 0.1
    data = ms.read_panel((1 + (is_late ^ is_wrong)).rename("state").reset_index())
    agree(assess.occupancy(ms.fit_hidden(data, ["1->2"], misread=["1<->2"]), [1, 2.7, 5]), 0.035)


def test_under_stays_a_register_is_followed_from_each_first_visit():
    visits = ms.timika.visits().query("result != 'negative'")
    people = pd.DataFrame({"id": visits["id"].unique(), "entry": "2020-03-01"})
    data = ms.read_visits(visits, people=people, scheme="recurrent")
    table = assess.occupancy(ms.fit(data, stays=[30]), [0, 7])
    np.testing.assert_allclose(table.query("state == 'A'")[["observed", "expected"]], 0, atol=1e-6)
    assert "first visit" in table.attrs["notes"][0]
    with pytest.raises(ms.ModelError, match="not typical"):
        assess.occupancy(ms.fit(data, stays=[30], frailty="A->C", prior="weak"))
