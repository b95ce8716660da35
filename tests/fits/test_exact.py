"""Fits to exactly timed data."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import STUDY, numbers, rates_of, stays, value
from scipy.stats import chi2, norm

import markovstate as ms

Z = norm.ppf(0.975)


@pytest.fixture(scope="module")
def waits():
    """Several waits a person, with an effect of x, and people who differ in risk."""
    random = np.random.default_rng(5)
    person = random.integers(150, size=900)
    x, arm = random.normal(40, 10, 150)[person], random.choice(["a", "b", "c"], 150)[person]
    days = random.exponential(np.exp(5 - 0.03 * x) / random.gamma(2, 0.5, 150)[person])
    ends = np.where(days < 90, "ill", None)
    table = {"id": person, "from_state": "well", "to_state": ends, "duration": days.clip(max=90)}
    return pd.DataFrame(table).assign(x=x, arm=arm, event=(days < 90) * 1, w=1 + person % 3)


def poisson(table, formula, **options):
    return smf.poisson(f"event ~ {formula}", table, exposure=table["duration"]).fit(
        disp=0, **options
    )


def test_closed_form_counts_censored_time():
    fit = ms.fit(ms.read_sojourns(stays(("U", "C", 10), ("U", "C", 30), ("U", None, 60))))
    np.testing.assert_allclose(
        numbers(fit.intensities())[0], 0.02 * np.exp(np.array([0, -Z, Z]) / 2**0.5)
    )
    assert fit.loglik == pytest.approx(2 * np.log(0.02) - 2)
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    # One move, so the delta method can be done by hand.
    p = 1 - np.exp(-0.02 * 20)
    error = 0.4 * (1 - p) / (p * (1 - p)) / 2**0.5
    upper = 1 / (1 + (1 - p) / p * np.exp(-Z * error))
    assert value(fit.predict(20, "U"), "upper", to_state="C") == pytest.approx(upper, rel=1e-7)


def test_mle_recovers_the_intensities_and_mean_sojourn_does_not():
    data = ms.read_sojourns(ms.Model(STUDY).simulate(8000, 5000, seed=1))
    assert rates_of(ms.fit(data)) == pytest.approx(STUDY, rel=0.05)
    biased = ms.fit(data, estimator="mean_sojourn")
    exits = {"U": STUDY["U->C"] + STUDY["U->A"], "C": STUDY["C->U"] + STUDY["C->A"]}
    assert rates_of(biased) == pytest.approx({move: exits[move[0]] for move in STUDY}, rel=0.05)
    assert biased.loglik < ms.fit(data).loglik


def test_mean_sojourn_of_a_register_uses_whole_stays():
    rows = [
        (1, "2021-01-01", "negative", 0),
        (1, "2021-01-11", "negative", 1),
        (1, "2021-01-31", "Pf", 1),
        (2, "2021-06-01", "Pf", 0),
    ]
    data = ms.read_visits(pd.DataFrame(rows, columns=["id", "date", "result", "fever"]))
    assert rates_of(ms.fit(data, estimator="mean_sojourn")) == pytest.approx(
        {"U->C": 1 / 30, "C->A": 1 / 14}
    )


def test_a_group_with_no_events_has_an_upper_limit_and_one_with_no_time_has_nan():
    table = stays(("U", "C", 10, "a"), ("C", "U", 5, "a"), ("U", None, 50, "b"), columns=["g"])
    fit = ms.fit(ms.read_sojourns(table), by="g")
    found = fit.intensities().query("g == 'b'")
    np.testing.assert_allclose(numbers(found), [[0, 0, chi2.ppf(0.975, 2) / 100], [np.nan] * 3])
    assert "g = b, the data do not determine C->U" in " ".join(fit.notes)
    assert value(fit.predict(10), g="b", from_state="U", to_state="U") == 1
    assert 0 < value(fit.predict(10), "upper", g="b", from_state="U", to_state="C") < 1
    assert np.isnan(value(fit.predict(10), g="b", from_state="C", to_state="C"))
    stay = numbers(fit.sojourn_times().query("g == 'b' and state == 'U'"))[0]
    np.testing.assert_allclose(stay, [np.inf, 100 / chi2.ppf(0.975, 2), np.inf])
    with pytest.raises(ms.ModelError, match="do not determine C->U"):
        fit.model({"g": "b"})


def test_an_answer_that_needs_two_unseen_moves_has_an_upper_limit():
    data = ms.read_sojourns(stays(("1", None, 50), ("2", None, 50), ("3", "1", 5)))
    with pytest.warns(ms.MarkovStateWarning, match="1->2, 2->3 is 0"):
        fit = ms.fit(data, ["1->2", "2->3", "3->1"])
    assert value(fit.first_passage(10, 1), "upper", to_state="3") > 0.01


def test_a_limit_allows_any_rate_out_of_a_state_never_occupied():
    with pytest.warns(ms.MarkovStateWarning):
        fit = ms.fit(ms.read_sojourns(stays(("1", None, 50))), ["1<->2"])
    left = 1 - np.exp(-10 * chi2.ppf(0.975, 2) / 100)
    assert value(fit.first_passage(10, 1), "upper", to_state="1") == pytest.approx(left, rel=1e-3)
    assert value(fit.predict(10, 1), "upper", to_state="2") == pytest.approx(left, rel=1e-3)


def test_split_shares_and_pool():
    table = stays(
        ("U", "C", 10, "Pf"),
        ("U", "C", 20, "Pv"),
        ("U", "C", 30, "Pf"),
        ("C", "U", 4, "Pf"),
        ("C", "U", 6, "Pf"),
        ("C", None, 10, "Pf"),
        ("C", "U", 50, "Pv"),
        columns=["species"],
    )
    fit = ms.fit(ms.read_sojourns(table), split={"C": "species"})
    assert rates_of(fit) == pytest.approx(
        {"U->C_Pf": 2 / 60, "U->C_Pv": 1 / 60, "C_Pf->U": 0.1, "C_Pv->U": 0.02}
    )
    limit = 1 / (1 + np.exp(-np.log(3) - Z * (1 / 3 + 1) ** 0.5))
    assert numbers(fit.shares())[0, ::2] == pytest.approx([0.75, limit])
    assert rates_of(fit.pool()) == pytest.approx({"U->C": 3 / 60, "C->U": 0.75 * 0.1 + 0.25 * 0.02})
    np.testing.assert_allclose(
        numbers(fit.pool().intensities())[0],
        numbers(ms.fit(ms.read_sojourns(table)).intensities())[0],
    )
    assert rates_of(ms.fit(ms.read_sojourns(table), ["U<->C"], split={"C": "species"})) == rates_of(
        fit
    )


def test_covariates_match_poisson_regression(waits):
    fit, oracle = ms.fit(ms.read_sojourns(waits), covariates="arm + x"), poisson(waits, "arm + x")
    np.testing.assert_allclose(fit.params, oracle.params, rtol=1e-6)
    np.testing.assert_allclose(fit.cov_params(), oracle.cov_params(), rtol=1e-4)
    table = fit.hazard_ratios()
    assert list(table["term"]) == ["arm[T.b]", "arm[T.c]", "x"]
    np.testing.assert_allclose(table[["lower", "upper"]], np.exp(oracle.conf_int()[1:]), rtol=1e-5)
    np.testing.assert_allclose(table["p_value"], oracle.pvalues[1:], rtol=1e-3)
    test = ms.lr_test(ms.fit(ms.read_sojourns(waits)), fit)
    assert test.iloc[0].tolist() == pytest.approx(
        [oracle.llr + 2 * (oracle.llnull - poisson(waits, "1").llf), 3, oracle.llr_pvalue], rel=1e-3
    )


@pytest.mark.parametrize("formula", [None, "arm + x"])
def test_sandwich_errors_match_statsmodels(waits, formula):
    options = {"groups": waits["id"], "use_correction": False}
    oracle = poisson(waits, formula or "1", cov_type="cluster", cov_kwds=options)
    clusters = waits["id"].nunique()
    fit = ms.fit(ms.read_sojourns(waits), covariates=formula, cluster="id")
    np.testing.assert_allclose(
        fit.cov_params(), oracle.cov_params() * clusters / (clusters - 1), rtol=1e-4
    )


def test_one_person_cannot_make_a_limit_of_no_width(waits):
    table = waits.assign(g=np.where(waits["id"] == 7, "alone", "rest"))
    plain, clustered = (ms.fit(ms.read_sojourns(table), by="g", cluster=c) for c in (None, "id"))
    for fit in (clustered, plain.bootstrap(50, seed=1)):
        assert value(fit.intensities(), "upper", g="alone") >= 0.999 * value(
            plain.intensities(), "upper", g="alone"
        )
        assert any("ewer than 5" in note for note in fit.notes)


def test_stays_of_one_length_do_not_make_a_clustered_limit_of_no_width():
    data = ms.read_sojourns(stays(*[("C", "A", 14)] * 75))
    plain, clustered = (ms.fit(data, cluster=cluster).intensities() for cluster in (None, "id"))
    np.testing.assert_allclose(numbers(clustered), numbers(plain))


def test_a_weight_counts_as_that_many_people(waits):
    weighted = ms.fit(ms.read_sojourns(waits), covariates="x", weights="w")
    repeated = ms.fit(ms.read_sojourns(waits.loc[waits.index.repeat(waits["w"])]), covariates="x")
    assert weighted.loglik == pytest.approx(repeated.loglik)
    np.testing.assert_allclose(
        numbers(weighted.predict(30)), numbers(repeated.predict(30)), rtol=1e-5
    )


def test_breaks_equal_and_fixed():
    table = pd.DataFrame(
        {
            "from_state": [1, 1, 2, 2],
            "to_state": [2, 2, 3, 1],
            "start": [0, 0, 0, 2],
            "stop": [3, 9, 6, 4],
        }
    )
    data = ms.read_sojourns(table)
    found = ms.fit(data, breaks=[5]).intensities().query("from_state == '1'")
    assert found["estimate"].tolist() == pytest.approx([1 / 8, 1 / 4])
    fit = ms.fit(data, equal=[["1->2", "2->3"]], fixed={"2->1": 0.5})
    assert rates_of(fit) == pytest.approx({"1->2": 3 / 20, "2->1": 0.5, "2->3": 3 / 20})
    assert numbers(fit.intensities())[1] == pytest.approx([0.5] * 3)
    assert list(fit.params.index) == ["1->2 = 2->3"]


def test_a_fit_is_immutable_pickles_and_leaves_its_input_alone(waits):
    before = waits.copy()
    fit = ms.fit(ms.read_sojourns(waits), covariates="bs(x, df=4)", by="arm")
    with pytest.raises(AttributeError):
        fit.loglik = 0
    params = fit.params
    params.iloc[0], fit.notes[:] = 99, ["changed"]
    assert fit.params.iloc[0] != 99
    assert "changed" not in fit.notes
    assert pickle.loads(pickle.dumps(fit)).predict(9).equals(fit.predict(9))
    assert waits.equals(before)


def test_summary_shows_counts_and_escapes_text():
    table = stays(("U", "C", 10, "<b>"), ("U", None, 30, "<b>"), columns=["g"])
    summary = ms.fit(ms.read_sojourns(table), by="g").summary()
    assert "<b> U C 1 40 0.025" in " ".join(summary.split())
    assert "<b>" not in summary._repr_html_()


def test_a_register_says_what_its_answers_assume(register):
    assert "holds it fixed" in repr(ms.fit(register, by="previous_species").predict(30))
    assert "recurrent" in repr(ms.fit(ms.read_visits(ms.timika.visits())).first_passage(30))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "agegrup"}, 'Did you mean "age_group"'),
        ({"by": "species"}, "split="),
        ({"transitions": ["U<->C", "C<->A"]}, r"patient .* is not among the transitions"),
        ({"transitions": ["U<->C", "c<->A"]}, 'Did you mean "C"'),
        ({"fixed": {"C->B": 1}}, "no transition"),
        ({"equal": [["U->C"]]}, "two or more"),
        ({"covariates": "age +"}, "formula"),
        ({"covariates": "0 + sex"}, "baseline"),
        ({"covariates": "log(age)"}, "not finite"),
        ({"covariates": "age", "estimator": "mean_sojourn"}, "no covariates"),
        ({"weights": "sex"}, "needs numbers"),
        ({"cluster": "previous_species"}, "one value for each person"),
        ({"breaks": [5, 3]}, "increase"),
    ],
)
def test_bad_arguments(register, arguments, message):
    with pytest.raises(ms.MarkovStateError, match=message):
        ms.fit(register, **arguments)


@pytest.mark.parametrize("stray", ["inf", "#DIV/0!", "about 41", "<5"])
@pytest.mark.parametrize("mark", [".", ","])
def test_one_stray_cell_does_not_turn_numbers_into_categories(waits, stray, mark):
    typed = waits["x"].round(2).astype(str).str.replace(".", mark).mask(waits.index == 3, stray)
    with pytest.raises(ms.DataError, match="holds numbers, but also"):
        ms.fit(ms.read_sojourns(waits.assign(x=typed)), covariates="x")


def test_an_infinite_covariate_is_not_used(waits):
    fit = ms.fit(
        ms.read_sojourns(waits.assign(x=waits["x"].mask(waits.index == 3, np.inf))), covariates="x"
    )
    assert fit.loglik == pytest.approx(
        ms.fit(ms.read_sojourns(waits.drop(3)), covariates="x").loglik
    )
    assert fit.notes[-1].rows == (3,)


def test_lr_test_refuses_what_it_cannot_compare(waits):
    def fitted(table=waits, **options):
        return ms.fit(ms.read_sojourns(table), **options)

    with pytest.raises(ms.ModelError, match="same rows"):
        ms.lr_test(
            fitted(), fitted(waits.assign(x=waits["x"].mask(waits.index == 3)), covariates="x")
        )
    with pytest.raises(ms.ModelError, match="more parameters"):
        ms.lr_test(fitted(by="arm"), fitted())
    with pytest.raises(ms.ModelError, match="does not contain"):
        ms.lr_test(fitted(covariates="x"), fitted(by="arm"))
