"""Fits to panel data, and the kinds of input that trip up optimisers."""

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, generator, numbers, panel, panel_loglik, rates_of, value
from scipy.linalg import expm
from scipy.optimize import minimize

import markovstate as ms
from markovstate.search import optimiser

MOVES, TABLE = list(ILLNESS), panel()
CAV = ["1<->2", "2<->3", "1->4", "2->4", "3->4"]


def fitted(table=TABLE, moves=MOVES, **options):
    return ms.fit(ms.read_panel(table, exact=["3"]), moves, **options)


def test_the_maximum_is_scipys():
    table = panel(40)

    def deviance(logs):
        q = generator(dict(zip(MOVES, np.exp(logs), strict=True)), "123")
        return -panel_loglik(table, lambda _: [q], "123", "3")

    best, fit = minimize(deviance, np.log(list(ILLNESS.values()))), fitted(table)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-7)
    np.testing.assert_allclose(fit.params, best.x, atol=1e-3)


def test_many_people_recover_the_intensities():
    assert rates_of(fitted(panel(12_000))) == pytest.approx(ILLNESS, rel=0.06)


@pytest.mark.parametrize("unit", [3.15e7, 1e-2, 1e-9])
def test_the_unit_of_time_changes_only_the_scale(unit):
    scaled = fitted(TABLE.assign(time=TABLE["time"] * unit), covariates="x")
    np.testing.assert_allclose(
        numbers(scaled.predict(2 * unit)), numbers(fitted(covariates="x").predict(2)), rtol=1e-5
    )


@pytest.mark.parametrize(("factor", "shift"), [(1e9, 0), (1, 1e9), (1e-9, 0), (1e8, 1e9)])
def test_the_scale_of_a_covariate_changes_nothing(factor, shift):
    plain, scaled = (
        fitted(covariates="x"),
        fitted(TABLE.assign(x=TABLE["x"] * factor + shift), covariates="x"),
    )
    assert scaled.loglik == pytest.approx(plain.loglik, abs=1e-5)
    np.testing.assert_allclose(
        numbers(scaled.predict(2, at={"x": factor + shift})),
        numbers(plain.predict(2, at={"x": 1})),
        rtol=1e-4,
    )
    np.testing.assert_allclose(
        scaled.hazard_ratios()["p_value"], plain.hazard_ratios()["p_value"], rtol=1e-3
    )


def test_rates_so_far_apart_that_rate_times_gap_is_ten_thousand():
    rates = {"1->2": 100.0, "2->1": 200.0, "2->3": 0.01}
    q, random, rows = generator(rates, "123"), np.random.default_rng(2), []
    for gap in (0.004, 100):
        for start in (0, 1):
            chances = expm(q * gap)[start]
            for end in random.choice(3, 500, p=chances / chances.sum()):
                rows += [(len(rows), 0, start + 1), (len(rows), gap, end + 1)]
    fit = ms.fit(ms.read_panel(pd.DataFrame(rows, columns=["id", "time", "state"])), list(rates))
    assert fit.converged
    assert rates_of(fit) == pytest.approx(rates, rel=0.15)


def test_pairs_that_need_many_moves():
    rates = {f"{s}->{s + 1}": 1.5 for s in range(1, 7)}
    table = ms.Model(rates).simulate(1500, times=[0, 2, 4], seed=1)
    assert rates_of(ms.fit(ms.read_panel(table), list(rates))) == pytest.approx(rates, rel=0.15)


def test_collinear_columns_are_named_and_the_rest_keep_their_limits():
    with pytest.warns(ms.MarkovStateWarning, match="do not determine 1->2: x, 1->2: twice"):
        fit = fitted(TABLE.assign(twice=2 * TABLE["x"] + 1), covariates={"1->2": "x + twice + g"})
    plain, ratios = fitted(covariates={"1->2": "x + g"}), fit.hazard_ratios()
    assert fit.aic == pytest.approx(plain.aic)
    assert ratios["estimate"].isna().tolist() == [True, True, False, False]
    np.testing.assert_allclose(numbers(ratios)[2:], numbers(plain.hazard_ratios())[1:], rtol=1e-4)
    np.testing.assert_allclose(
        numbers(fit.predict(1, at={"x": 1, "twice": 3})),
        numbers(plain.predict(1, at={"x": 1})),
        rtol=1e-4,
    )
    assert np.isnan(value(fit.intensities(at={"x": 1, "twice": 0}), from_state="1", to_state="2"))
    assert "twice" in fit.summary().partition("Notes")[2]


def test_a_move_never_seen_is_zero_with_a_profile_limit():
    table = panel(rates={m: r for m, r in ILLNESS.items() if m != "2->1"})
    with pytest.warns(ms.MarkovStateWarning, match="2->1 is 0"):
        fit = fitted(table)
    estimate, lower, upper = numbers(fit.intensities())[2]
    assert (estimate, lower, fit.converged) == (0, 0, True)
    assert fit.loglik - fitted(table, fixed={"2->1": upper}).loglik == pytest.approx(
        -np.log(0.025), abs=0.01
    )
    without = fitted(table, ["1->2", "1->3", "2->3"])
    np.testing.assert_allclose(
        numbers(fit.intensities())[[0, 1, 3]], numbers(without.intensities()), rtol=0.02
    )
    with pytest.warns(ms.MarkovStateWarning, match="2->1"):
        assert fitted(table, covariates="x").hazard_ratios()["estimate"].isna().tolist() == [
            False,
            False,
            True,
            False,
        ]


def test_a_rate_too_fast_to_see_has_a_lower_limit():
    table = panel(rates={"1->2": 0.3, "2->3": 1e6}, exact=())
    table.loc[len(table)], table.loc[len(table) + 1] = [999, 0, "2", 0, "a"], [999, 1, "3", 0, "a"]
    with pytest.warns(ms.MarkovStateWarning, match="bound 2->3 on one side"):
        fit = ms.fit(ms.read_panel(table), ["1->2", "2->3"])
    estimate, lower, upper = numbers(fit.intensities())[1]
    assert (estimate, upper) == (np.inf, np.inf)
    assert 10 < lower < 1000
    with pytest.raises(ms.ModelError, match="do not determine 2->3"):
        fit.model()


def test_cav_with_sex_names_the_ratio_that_runs_off(cav):
    with pytest.warns(ms.MarkovStateWarning, match="bound 2->4: sex on one side"):
        fit = ms.fit(ms.read_panel(cav, time="years", exact=[4]), CAV, covariates="sex")
    ratios = fit.hazard_ratios()
    assert fit.converged
    assert numbers(ratios)[4, :2].tolist() == [0, 0]
    assert 1 < numbers(ratios)[4, 2] < 20
    assert np.isfinite(np.log(np.delete(numbers(ratios), 4, axis=0))).all()
    assert 0.01 < value(fit.intensities(at={"sex": 0}), "lower", from_state="2", to_state="4") < 0.1
    assert "2->4: sex" in fit.summary()


def test_one_gap_cannot_separate_two_hidden_routes():
    rows = [(i, t, s) for i in range(60) for t, s in ((0, 1), (1, 3 if i % 3 else 9))]
    data = ms.read_panel(pd.DataFrame(rows, columns=["id", "time", "state"]), uncertain={9: [1, 2]})
    with pytest.warns(ms.MarkovStateWarning, match="do not determine"):
        fit = ms.fit(data, ["1->2", "2->3"])
    assert fit.intensities()["estimate"].isna().all()
    assert value(fit.predict(1, 1), to_state="3") == pytest.approx(2 / 3, abs=1e-4)


def test_non_convergence_is_marked(monkeypatch):
    monkeypatch.setattr(optimiser, "MOST_STEPS", 1)
    with pytest.warns(ms.MarkovStateWarning, match="did not converge"):
        fit = fitted(covariates="x")
    assert not fit.converged
    assert "NOT CONVERGED" in fit.summary()
    assert "did not converge" in repr(fit.predict(1))


@pytest.mark.parametrize(
    ("times", "states", "message"),
    [
        ([0, 1, 2], [1, 2, 1], 'patient "p", rows 1, 2: state "2" then state "1" cannot'),
        ([0, 1, 1], [1, 2, 3], 'patient "p", rows 1, 2: two states'),
        ([0, 1, 2], [1, 3, 2], 'patient "p", rows 1, 2: a row follows state "3"'),
        ([0, 1, 2], [2, 9, 1], 'patient "p", rows 1, 2: state "9" then state "1" cannot'),
    ],
)
def test_impossible_histories_name_the_patient_and_rows(times, states, message):
    table = pd.DataFrame(
        {"id": ["p"] * 3 + ["q"] * 3, "time": [*times, 0, 1, 2], "state": [*states, 1, 2, 3]}
    )
    with pytest.raises(ms.DataError, match=message):
        ms.fit(ms.read_panel(table, uncertain={9: [1, 2]}), ["1->2", "2->3"])


def test_shuffled_rows_give_the_same_fit():
    assert fitted(TABLE.sample(frac=1, random_state=0), covariates="x + g").params.equals(
        fitted(covariates="x + g").params
    )


def test_gaps_and_default_transitions_warn():
    with pytest.warns(ms.MarkovStateWarning, match="looks like gaps"):
        ms.read_panel(TABLE.assign(time=TABLE.groupby("id")["time"].diff().fillna(0)))
    with pytest.warns(ms.MarkovStateWarning, match="may be two moves"):
        assert fitted(moves=None).loglik == fitted().loglik


def test_lone_looks_missing_covariates_and_zero_weights_are_set_aside_and_counted():
    lone = pd.DataFrame({"id": [1000], "time": 0, "state": "1", "x": 0.0, "g": "a"})
    table = pd.concat([TABLE, lone], ignore_index=True)
    gap = table.index[table.groupby("id").cumcount() == 3][5] - 1
    table = table.assign(w=(table["id"] > 3) * 1, x=table["x"].mask(table.index == gap))
    fit = fitted(table, covariates="x", weights="w")
    assert fit.loglik == pytest.approx(fitted(table.dropna().query("w > 0"), covariates="x").loglik)
    rows = {note.partition(":")[0]: note.rows for note in fit.notes}
    assert rows["Set aside, with no x"] == (gap,)
    assert len(rows["Set aside, with a weight of 0"]) == (table["w"] == 0).sum()
    assert rows["Seen only once, so showing no move"] == (len(table) - 1,)


def test_a_time_varying_covariate_holds_until_the_next_row():
    table = TABLE.assign(x=TABLE["x"] + TABLE["time"])
    fit = fitted(table[:600], covariates={"1->2": "x"})
    rates, effect = rates_of(fit, at={"x": 0}), fit.params["1->2: x"]

    def generators_of(row):
        return [generator(rates | {"1->2": rates["1->2"] * np.exp(effect * row["x"])}, "123")]

    assert fit.loglik == pytest.approx(panel_loglik(table[:600], generators_of, "123", "3"))


def test_by_is_separate_fits_and_exact_all_is_the_closed_form():
    alone = fitted(TABLE[TABLE["g"] == "b"], covariates="x")
    np.testing.assert_allclose(
        numbers(fitted(by="g", covariates="x").predict(2, at={"g": "b"})),
        numbers(alone.predict(2)),
        rtol=1e-4,
    )
    sojourns = ms.Model(ILLNESS).simulate(200, 5, seed=1)
    looks = ms.Model(ILLNESS).simulate(200, times=[0, 5], exact=["1", "2", "3"], seed=1)
    assert rates_of(ms.fit(ms.read_panel(looks, exact="all"))) == pytest.approx(
        rates_of(ms.fit(ms.read_sojourns(sojourns)))
    )
