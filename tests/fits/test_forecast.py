"""forecast, against the other questions, closed forms and brute force."""

import numpy as np
import pandas as pd
import pytest
from helpers import frail_panel, frail_stays, misread_panel, numbers, panel, value
from scipy.linalg import expm

import markovstate as ms

ILL = "well->ill"
DEVIATES = np.linspace(-8, 8, 801)


def last_rows(table):
    return table.groupby("id").tail(1).set_index("id")


@pytest.mark.parametrize(
    "options",
    [
        {"breaks": [7.5]},
        {"stays": [0.5, 2.0], "trend": "linear"},
        {"stays": "weibull", "cluster": "id", "by": "w"},
    ],
    ids=["markov", "pieces", "weibull"],
)
def test_without_frailty_it_is_the_passage_of_such_a_person(options):
    table = frail_stays(150, 0.5)
    table = table[table["start"] < 6 + table["id"] % 4]
    table = table.assign(stop=np.minimum(table["stop"], end := 6.0 + table["id"] % 4))
    table = table.assign(to_state=table["to_state"].where(table["stop"] < end)).drop(
        columns="duration"
    )
    fit = ms.fit(ms.read_sojourns(table), covariates="x", **options)
    found = fit.forecast([0.7, 3])
    assert list(found.columns) == [
        "id",
        "time",
        "from_state",
        "to_state",
        "estimate",
        "lower",
        "upper",
    ]
    assert len(found) == 150 * 2 * 2
    for person, row in last_rows(table).iloc[::37].iterrows():
        at = {name: row[name] for name in ["x", *options.get("by", "")]}
        expected = fit.first_passage(
            [0.7, 3],
            row["from_state"],
            at=at,
            since=row["stop"],
            elapsed=row["stop"] - row["start"],
        )
        own = found[found["id"].astype(int) == person]
        np.testing.assert_allclose(own["estimate"], expected["estimate"], atol=7e-4)
        np.testing.assert_allclose(numbers(own), numbers(expected), atol=4e-3)


def own_risk(theta, count, exposure):
    """Of falling ill within 2, for someone well with this past."""
    rates = np.exp(theta[0] + theta[1] * DEVIATES)
    posterior = rates**count * np.exp(-rates * exposure - DEVIATES**2 / 2)
    return posterior @ -np.expm1(-2 * rates) / posterior.sum()


@pytest.mark.parametrize("sd", [0.7, 2])
def test_a_past_sets_the_frailty_and_the_limits_allow_for_that(sd):
    table = frail_stays(300, sd)
    fit = ms.fit(ms.read_sojourns(table), frailty=ILL)
    found = fit.forecast(2, from_state="well", to_state="ill")
    names = [ILL, f"{ILL}: frailty sd"]
    theta, covariance = fit.params[names].to_numpy(), fit.cov_params().loc[names, names]
    for _, row in found.sort_values("estimate").iloc[[0, 100, -1]].iterrows():
        waits = table[(table["id"] == int(row["id"])) & (table["from_state"] == "well")]
        past = waits["to_state"].count(), waits["duration"].sum()
        risk = own_risk(theta, *past)
        assert row["estimate"] == pytest.approx(risk, abs=5e-4)
        slopes = (
            np.array([own_risk(theta + step, *past) - risk for step in 1e-6 * np.eye(2)]) / 1e-6
        )
        error = np.sqrt(slopes @ covariance @ slopes) / risk / (1 - risk)
        ends = 1 / (1 + (1 - risk) / risk * np.exp(np.array([1.96, -1.96]) * error))
        np.testing.assert_allclose(row[["lower", "upper"]].to_numpy(float), ends, atol=1.5e-3)


def test_a_panel_past_sets_the_frailty():
    table = frail_panel(40, 1.2)
    fit = ms.fit(ms.read_panel(table), ["well<->ill"], frailty=ILL)
    (ill, well), sd = np.exp(fit.params[[ILL, "ill->well"]]), fit.frailty()["estimate"][0]
    rates = ill * np.exp(sd * DEVIATES[::4])
    steps = expm(np.array([[[-q, q], [well, -well]] for q in rates]) / 4)
    for _, row in fit.forecast(2, from_state="well", to_state="ill").head(4).iterrows():
        states = (table["state"][table["id"] == int(row["id"])] == "ill").to_numpy(int)
        posterior = steps[:, states[:-1], states[1:]].prod(axis=1) * np.exp(
            -(DEVIATES[::4] ** 2) / 2
        )
        expected = posterior @ -np.expm1(-2 * rates) / posterior.sum()
        assert row["estimate"] == pytest.approx(expected, abs=1e-3)


def test_the_dead_are_left_out_and_one_look_is_enough():
    table = pd.concat([panel(), pd.DataFrame({"id": [999], "time": 0.0, "state": "2", "x": 1.0})])
    fit = ms.fit(ms.read_panel(table, exact=["3"]), ["1<->2", "1->3", "2->3"], covariates="x")
    found = fit.forecast(1, to_state="3")
    assert set(found["id"].astype(int)) == set(last_rows(table).query("state != '3'").index)
    expected = fit.first_passage(1, "2", at={"x": 1}).query("to_state == '3'")
    np.testing.assert_allclose(
        numbers(found[found["id"].astype(int) == 999]), numbers(expected), 1e-4
    )


def test_a_hidden_state_counts_by_its_chance():
    data = ms.read_panel(misread_panel(100), state="slide")
    fit = ms.fit_hidden(data, ["neg<->pos"], misread={"pos->neg": 0.5, "neg->pos": 0.02})
    chances = fit.decode().groupby("id", sort=False).tail(1)[["neg", "pos"]].to_numpy()
    passage = fit.first_passage(3).query("to_state == 'pos'")["estimate"].to_numpy()
    np.testing.assert_allclose(fit.forecast(3, to_state="pos")["estimate"], chances @ passage, 1e-6)


@pytest.fixture(scope="module")
def clinic():
    visits = ms.timika.register()
    people = visits.groupby("id")["age"].first().reset_index().assign(entry="2020-12-01")
    return visits.drop(columns="age"), people


def read(visits, people):
    return ms.read_visits(
        visits, people=people, scheme="recurrent", negatives=False, study_end="2023-12-31"
    )


def test_those_never_ill_have_the_rate_of_waits_from_entry(clinic):
    data = read(*clinic)
    fit = ms.fit(data, stays="smooth", covariates="previous_species")
    assert fit.converged and "Only waits from entry have" in " ".join(fit.notes)
    assert np.isfinite(numbers(fit.first_passage(90, "C"))).all()
    assert np.isfinite(numbers(fit.first_passage(90, "C", average=True))).all()
    waits = data.to_frame().query("previous_species == 'none' and from_state == 'A'")
    rate = waits["to_state"].count() / waits["duration"].sum()
    found = (
        fit.forecast(90, to_state="C").set_index("id").loc[waits["id"][waits["to_state"].isna()]]
    )
    np.testing.assert_allclose(found["estimate"], -np.expm1(-90 * rate), rtol=1e-3)


@pytest.mark.parametrize("times", [[1], [7], [3, 10, 90]])
def test_a_timer_makes_a_risk_jump_with_the_days_ill(clinic, times):
    data = read(*clinic)
    fit, days = ms.fit(data, stays="smooth"), last_rows(data.to_frame())["duration"]
    found = fit.forecast(times, from_state="C")
    assert days[found["id"]].nunique() > 6
    expected = fit.first_passage(times, "C", elapsed=sorted(set(days[found["id"]])))
    keys = found[["time", "to_state"]].assign(elapsed=days[found["id"]].to_numpy())
    np.testing.assert_allclose(found["estimate"], keys.merge(expected)["estimate"], atol=1e-3)


def test_no_risk_is_read_across_the_cut_of_a_piece():
    """There are too many ages to compute each, and a risk bends at 1 and at 1 less the horizon."""
    random = np.random.default_rng(1)
    due, end = random.exponential(size=1500), random.uniform(0.1, 3, 1500).round(2)
    life = np.interp(due, [0, 0.1, 1.1, 1.6], [0, 1, 1.2, 6])
    table = {"id": range(1500), "from_state": "well", "duration": np.minimum(life, end)}
    table["to_state"] = np.where(life < end, "dead", None)
    fit = ms.fit(ms.read_sojourns(pd.DataFrame(table)), stays=[1, 1.2])
    found = fit.forecast(0.1, to_state="dead")
    rates = fit.intensities(elapsed=[0.5, 1.1, 2])["estimate"].to_numpy()
    ages, accrued = end[found["id"].astype(int)], np.cumsum([0, *(rates * [1, 0.2, 4.8])])
    before, after = (np.interp(ages + ahead, [0, 1, 1.2, 6], accrued) for ahead in (0, 0.1))
    np.testing.assert_allclose(found["estimate"], -np.expm1(before - after), atol=1e-3)


def test_a_pooled_wait_is_one_that_was_seen_to_begin(clinic):
    data = read(*clinic)
    fit = ms.fit(data, stays="smooth", split={"A": "previous_species"})
    found, counted = (
        value(each.first_passage(90, "A"), to_state="C") for each in (fit.pool(), ms.direct(data))
    )
    assert value(fit.shares(), state="A_none") == 0
    assert found == pytest.approx(counted, abs=0.015)


def test_other_data_are_read_on_the_fit_s_clock_and_pooled(clinic):
    visits, people = clinic
    options = {"stays": {"A->C": [30, 90]}, "trend": {"A->C": "linear"}, "frailty": "A->C"}
    fit = ms.fit(read(visits, people), split={"C": "species"}, **options).pool()
    late = visits.groupby("id")["date"].min().loc[lambda first: first > "2022"].index[:12]
    whole = fit.forecast(60, to_state="C").set_index("id")
    some = fit.forecast(60, read(*(each[each["id"].isin(late)] for each in clinic)), to_state="C")
    assert len(some) == 12 and set(some["from_state"]) <= {"A", "C"}
    np.testing.assert_allclose(numbers(some), numbers(whole.loc[some["id"]]), atol=3e-3)


def test_data_of_another_kind_are_refused_with_the_difference():
    table = frail_stays(30, 1)
    fit = ms.fit(ms.read_sojourns(table), covariates="x")
    others = {
        'lack "x"': ms.read_sojourns(table.drop(columns="x")),
        "these data have sick": ms.read_sojourns(table.replace("ill", "sick")),
        "not looks": ms.read_panel(frail_panel(5, 1)),
    }
    for words, data in others.items():
        with pytest.raises(ms.DataError, match=words):
            fit.forecast(1, data)


def test_a_move_never_seen_has_an_upper_limit():
    table = frail_stays(30, 0.5)
    with pytest.warns(ms.MarkovStateWarning):
        fit = ms.fit(ms.read_sojourns(table), ["well<->ill", "well->dead"])
    found = fit.forecast(1, from_state="well", to_state="dead").head(1)
    assert value(found) == 0
    expected = value(fit.first_passage(1, "well"), "upper", to_state="dead")
    assert value(found, "upper") == pytest.approx(expected, rel=1e-3)


def test_the_wait_to_come_follows_the_latest_species():
    visits = ms.timika.register()[["id", "date", "result"]].astype({"date": "datetime64[s]"})
    end = visits["date"].max()
    days, tests = end - pd.to_timedelta([5, 2] * 3, "D"), ["Pf", "Pv", "Pv", "Pv", "Pf", "Pf"]
    late = pd.DataFrame({"id": np.repeat(["turned", "vivax", "falciparum"], 2), "date": days})
    both = pd.concat([visits, late.assign(result=tests)])
    data = ms.read_visits(both, scheme="recurrent", negatives=False)
    fit = ms.fit(data, covariates={"A->C": "previous_species"})
    risk = fit.forecast(90, to_state="C").set_index("id")["estimate"]
    assert risk["turned"] == pytest.approx(risk["vivax"], abs=1e-3)
    assert risk["turned"] > risk["falciparum"] + 0.05


def test_new_people_may_each_have_one_row():
    table = frail_stays(60, 1).drop(columns="duration")
    fit = ms.fit(ms.read_sojourns(table), stays="weibull")
    new = pd.DataFrame({"id": [1, 2], "from_state": "well", "to_state": None, "duration": [1, 3]})
    expected = fit.first_passage(2, "well", elapsed=[1, 3]).query("to_state == 'ill'")
    found = fit.forecast(2, ms.read_sojourns(new), to_state="ill")
    np.testing.assert_allclose(found["estimate"], expected["estimate"], atol=1e-3)
