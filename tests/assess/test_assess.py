import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, STUDY, misread_panel, panel, stays, value
from lifelines import ExponentialFitter, PiecewiseExponentialFitter, WeibullFitter
from scipy.stats import norm

import markovstate as ms
from markovstate import assess


def test_z_test_is_the_printed_formula():
    z = (0.3 - 0.86) / np.sqrt(0.86 * 0.14 / 213)
    assert assess.z_test(0.3, 0.86, 213) == pytest.approx((z, norm.cdf(z)))
    assert assess.z_test([0.3, 0.86], 0.86, 213).z == pytest.approx([z, 0])
    with pytest.raises(ms.ModelError):
        assess.z_test(1.2, 0.5, 10)


def test_control_tests_average_the_chance_of_being_confirmed(register):
    model = ms.Model(STUDY)
    chances = model.predict(range(1, 214), "U", control=ms.controls.itn(50)).query(
        "to_state == 'C'"
    )
    assert value(
        assess.control_tests(model), "z", control="itn 50", quantity="U->C"
    ) == pytest.approx(assess.z_test(chances["estimate"].mean(), 0.86, 213).z)
    whole, split = (
        assess.control_tests(ms.fit(register, by="age_group", split=s), days=30)
        for s in (None, {"C": "species"})
    )
    keys = {"control": "itn 70", "quantity": "A->C", "age_group": "24 and over"}
    assert value(split, "p", **keys) == pytest.approx(value(whole, "p", **keys), rel=0.02)


def test_the_rivals_match_lifelines():
    days = np.random.default_rng(1).weibull(0.7, 400) * 50
    ended, days = days < 120, days.clip(max=120)
    table = pd.DataFrame(
        {"from_state": "a", "to_state": np.where(ended, "b", None), "duration": days}
    )
    found = assess.exponential_stays(ms.fit(ms.read_sojourns(table))).iloc[0]
    base, weibull = (
        ExponentialFitter().fit(days, ended).log_likelihood_,
        WeibullFitter().fit(days, ended),
    )
    cuts = np.quantile(days[ended], [0.2, 0.4, 0.6, 0.8], method="inverted_cdf") + 1e-7
    pieces = PiecewiseExponentialFitter(cuts).fit(days, ended).log_likelihood_
    assert found["weibull_shape"] == pytest.approx(weibull.rho_, rel=1e-4)
    assert found["weibull_statistic"] == pytest.approx(
        2 * (weibull.log_likelihood_ - base), rel=1e-4
    )
    assert found["piecewise_statistic"] == pytest.approx(2 * (pieces - base), rel=1e-4)
    assert "falls" in found["verdict"]


def test_covariates_and_breaks_are_no_poor_fit_once_modelled():
    parts = [
        ms.Model({"a->b": [rate, 4 * rate]}, breaks=[1])
        .simulate(1500, 3, seed=1)
        .drop(columns="id")
        .assign(g=rate)
        for rate in (0.1, 2)
    ]
    data = ms.read_sojourns(pd.concat(parts))
    assert assess.exponential_stays(ms.fit(data))["poor_fit"].all()
    right = ms.fit(data, covariates="g", breaks=[1])
    assert not assess.exponential_stays(right)["poor_fit"].any()
    curves = assess.stay_curves(right)
    np.testing.assert_allclose(curves["observed"], curves["expected"], atol=0.03)


def test_real_relapses_are_a_poor_fit(shared):
    data = ms.read_visits(
        shared / "data/spf66_visits.csv",
        people=shared / "data/spf66_people.csv",
        scheme="recurrent",
    )
    waits = assess.exponential_stays(ms.fit(data))
    assert list(waits["state"]) == ["A"]
    assert waits["weibull_shape"][0] == pytest.approx(0.706, abs=0.005)
    arm = assess.exponential_stays(
        ms.fit(ms.read_sojourns(shared / "data/vivax_sojourns.csv"), by="arm")
    ).iloc[0]
    assert (round(arm["weibull_statistic"], 1), round(arm["piecewise_statistic"])) == (9.7, 370)
    assert "peaks" in arm["verdict"]


def test_curves_with_ties_are_the_textbook_ones():
    table = stays(("a", "b", 2), ("a", "c", 2), ("a", None, 2), ("a", "b", 5), ("a", None, 7))
    curves = assess.stay_curves(ms.fit(ms.read_sojourns(table)), [1, 2, 5, 9])
    expected = [[1, 0.6, 0.3, np.nan], [0, 0.2, 0.5, np.nan], [0, 0.2, 0.2, np.nan]]
    np.testing.assert_allclose(curves["observed"], np.ravel(expected))
    assert value(curves, "expected", to_state="b", time=5) == pytest.approx(
        2 / 3 * (1 - np.exp(-5 / 6))
    )


@pytest.mark.parametrize("kind", ["sojourns", "panel", "hidden"])
def test_occupancy_agrees_where_the_model_holds(kind):
    if kind == "sojourns":
        fit = ms.fit(ms.read_sojourns(ms.Model(ILLNESS).simulate(4000, 5, seed=1)))
    elif kind == "panel":
        fit = ms.fit(ms.read_panel(panel(4000, exact=(), looks=9)), list(ILLNESS), covariates="x")
    else:
        fit = ms.fit_hidden(
            ms.read_panel(misread_panel(3000), state="slide"), ["neg<->pos"], misread=["neg<->pos"]
        )
    table = assess.occupancy(fit, [0, 2, 4])
    np.testing.assert_allclose(table["observed"], table["expected"], atol=0.025)


def test_occupancy_is_a_plain_count_without_censoring():
    model = ms.Model(ILLNESS)
    table = assess.occupancy(ms.fit(ms.read_sojourns(model.simulate(200, 5, seed=1))), [3])
    paths = model.simulate(200, 5, seed=1).query("start <= 3 < stop")["from_state"].value_counts()
    assert table["observed"].tolist() == pytest.approx(
        [paths["1"] / 200, paths["2"] / 200, 1 - paths.sum() / 200]
    )


def test_groups_differ_uses_the_same_rows():
    table = stays(
        ("a", "b", 10, "x"),
        ("a", "b", 20, "x"),
        ("a", "b", 90, "y"),
        ("a", "b", 1, None),
        columns=["g"],
    )
    with pytest.warns(ms.MarkovStateWarning, match="no g"):
        fit = ms.fit(ms.read_sojourns(table), by="g")
    statistic = 2 * (2 * np.log(2 / 30) + np.log(1 / 90) - 3 * np.log(3 / 120))
    assert assess.groups_differ(fit).iloc[0].tolist()[:2] == pytest.approx([statistic, 1])
