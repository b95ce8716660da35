"""frailty=, against SciPy's quadrature and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import frail_panel, frail_stays, numbers
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import chi2, norm

import markovstate as ms

ILL = "well->ill"


def over_people(function):
    return quad(
        lambda z: function(z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi),
        -9,
        9,
        limit=200,
        epsabs=0,
        epsrel=1e-10,
    )[0]


def fitted(table, **options):
    return ms.fit(ms.read_sojourns(table), **{"frailty": ILL} | options)


def exact_loglik(table, ill, well, sd, shape=1.0):
    """A Weibull's cumulative hazard is rate × age ** shape / shape."""
    waits, spells = (table[table["from_state"] == state] for state in ("well", "ill"))
    total = spells["to_state"].count() * np.log(well) - well * spells["duration"].sum()
    for _, own in waits.groupby("id"):
        ages = own["duration"].to_numpy()
        ended, hazard = ages[own["to_state"].notna()], ill * (ages**shape).sum() / shape
        total += np.log(ill * ended ** (shape - 1)).sum()
        total += np.log(
            over_people(lambda z, n=ended.size, h=hazard: np.exp(n * sd * z - h * np.exp(sd * z)))
        )
    return total


@pytest.mark.parametrize(("sd", "stays"), [(0.8, None), (3, None), (1, {ILL: "weibull"})])
def test_the_likelihood_is_the_integral(sd, stays):
    table = frail_stays(25, sd)
    fit = fitted(table, stays=stays)
    ill, well = np.exp(fit.params[[ILL, "ill->well"]])
    shape = 1 + fit.params.get(f"{ILL}: log(elapsed)", 0)
    expected = exact_loglik(table, ill, well, fit.frailty()["estimate"][0], shape)
    assert fit.loglik == pytest.approx(expected, abs=2e-5)


def test_a_panel_likelihood_is_the_integral():
    table = frail_panel(30, 1.2)
    fit = ms.fit(ms.read_panel(table), ["well<->ill"], frailty=ILL)
    (ill, well), sd = np.exp(fit.params[[ILL, "ill->well"]]), fit.frailty()["estimate"][0]
    deviates = np.linspace(-8, 8, 401)
    rates = ill * np.exp(sd * deviates)
    steps = expm(np.array([[[-q, q], [well, -well]] for q in rates]) / 4)
    total = 0
    for _, states in (table["state"] == "ill").astype(int).groupby(table["id"]):
        chances = steps[:, states[:-1], states[1:]].prod(axis=1)
        total += np.log(chances @ norm.pdf(deviates) * 0.04)
    assert fit.loglik == pytest.approx(total, abs=1e-4)


@pytest.mark.parametrize("kind", ["constant", "curves", "panel"])
def test_slopes_and_curvature_are_those_of_the_likelihood(kind):
    options = {"covariates": "x", "weights": "w", "frailty": [ILL, "ill->well"], "breaks": [3]}
    if kind == "panel":
        fit = ms.fit(ms.read_panel(frail_panel(40, 1)), ["well<->ill"], **options)
    else:
        curves = {"stays": [1.0], "trend": "linear"} if kind == "curves" else {}
        fit = fitted(frail_stays(40, 1), **options, **curves)
    likelihood = fit._design.groups[0].likelihood
    theta = fit._solutions[0].maximum.theta + 0.1
    theta[likelihood.parameters.sd] = -0.9
    point, steps = likelihood.at(theta), 1e-5 * np.eye(len(theta))
    pairs = [(likelihood.at(theta + step), likelihood.at(theta - step)) for step in steps]
    slopes = [(up.loglik - down.loglik) / 2e-5 for up, down in pairs]
    bends = [(down.gradient - up.gradient) / 2e-5 for up, down in pairs]
    np.testing.assert_allclose(point.gradient, slopes, atol=1e-4)
    np.testing.assert_allclose(likelihood.information(point), bends, atol=2e-3)
    scores = likelihood.scores(point, np.arange(40) % 3, likelihood.weights)
    np.testing.assert_allclose(scores.sum(axis=0), point.gradient, atol=1e-8)


def test_a_simulated_truth_is_recovered():
    fit = fitted(frail_stays(3000, 0.8))
    for table, truth in ((fit.frailty(), [0.8]), (fit.intensities(), [2, 0.3])):
        assert (table["lower"] < truth).all() and (truth < table["upper"]).all()
    assert not len(fit.hazard_ratios())
    assert "Frailty" in fit.summary()


@pytest.mark.parametrize("stays", [None, {ILL: "weibull"}])
@pytest.mark.parametrize("elapsed", [0, 4])
def test_answers_are_for_a_person_drawn_at_random(stays, elapsed):
    fit = fitted(frail_stays(200, 1.5), stays=stays)
    rate, sd = np.exp(fit.params[ILL]), fit.frailty()["estimate"][0]
    shape = 1 + fit.params.get(f"{ILL}: log(elapsed)", 0)

    def survival(age):
        return over_people(lambda z: np.exp(-rate * np.exp(sd * z) * age**shape / shape))

    for source in (fit, fit.model()):
        risk = source.first_passage(2, "well", elapsed=elapsed).query("to_state == 'ill'")
        expected = 1 - survival(elapsed + 2) / survival(elapsed)
        assert risk["estimate"].item() == pytest.approx(expected, abs=1e-4)
        assert "drawn at random" in " ".join(risk.attrs["notes"])
    if not (stays or elapsed):
        mean = fit.sojourn_times().query("state == 'well'")["estimate"].item()
        assert mean == pytest.approx(np.exp(sd**2 / 2) / rate, rel=1e-4)


def test_simulated_people_differ_as_the_answers_say():
    model = fitted(frail_stays(200, 1), stays={ILL: [1.0]}).model()
    table = model.simulate(20_000, 6, from_state="well", seed=1)
    counts = (table["to_state"] == "ill").groupby(table["id"]).sum()
    for ask, values in ((model.expected_entries, counts), (model.first_passage, counts > 0)):
        expected = ask(6, "well").query("to_state == 'ill'")["estimate"].item()
        assert values.mean() == pytest.approx(expected, abs=4 * values.sem())
    with pytest.raises(ms.ModelError, match="frailty"):
        _ = model.generator


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"stays": "smooth"}])
def test_where_people_do_not_differ_it_is_the_plain_fit(options):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.arange(400) // 5, "from_state": "well", "to_state": "ill"})
    table["duration"] = random.gamma(2, size=400)
    table["duration"] /= table.groupby("id")["duration"].transform("mean") ** 0.5
    plain, fit = fitted(table, frailty=None, **options), fitted(table, **options)
    assert "do not differ" in " ".join(fit.notes)
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-5)
    np.testing.assert_allclose(*(numbers(f.predict(1, "well")) for f in (fit, plain)), rtol=1e-4)
    estimate, lower, upper = numbers(fit.frailty())[0]
    assert estimate == lower == 0 < upper < 0.5
    assert ms.lr_test(plain, fit)["p_value"][0] == 1


def test_a_doubtful_sd_has_the_limits_of_its_profile():
    table = frail_stays(20, 0.5, seed=3)
    fit = fitted(table, fixed={"ill->well": 2})
    upper = fit.frailty()["upper"][0]
    best = minimize(lambda x: -exact_loglik(table, np.exp(x[0]), 2, upper), [-1.2], tol=1e-2)
    assert 2 * (fit.loglik + best.fun) == pytest.approx(chi2.ppf(0.95, 1), abs=0.05)


def test_a_small_sd_has_the_lower_limit_of_its_profile():
    """Its logarithm has a standard error of 0.15, and Wald's limit lies too high."""
    table = frail_stays(200, 0.4, seed=3)
    fit = fitted(table, fixed={"ill->well": 2})
    lower = fit.frailty()["lower"][0]
    best = minimize(lambda x: -exact_loglik(table, np.exp(x[0]), 2, lower), [-1.2], tol=1e-1)
    assert 2 * (fit.loglik + best.fun) == pytest.approx(chi2.ppf(0.95, 1), abs=0.1)


def test_the_test_of_a_variance_halves_p():
    table = frail_stays(60, 0.4, seed=2)
    plain, fit = fitted(table, frailty=None), fitted(table)
    test = ms.lr_test(plain, fit).iloc[0]
    assert test["statistic"] > 0.1
    assert test["p_value"] == pytest.approx(chi2.sf(test["statistic"], 1) / 2)
    assert ms.lr_test(fit, fitted(table, covariates="x"))["df"][0] == 2
    with pytest.raises(ms.ModelError, match="not nested"):
        ms.lr_test(fit, fitted(table, covariates="x", frailty="ill->well"))


def test_one_stay_a_person_is_barely_identified():
    table = frail_stays(300, 1).groupby("id").head(1)
    with pytest.warns(ms.MarkovStateWarning, match="well->ill is barely identified: nobody"):
        fitted(table)


def test_what_has_no_meaning_is_refused():
    table = frail_stays(20, 1)
    refused = {
        "is fixed": {"fixed": {ILL: 0.3}},
        "changes during follow-up": {"by": "late"},
        "names a move": {"frailty": True},
        "well->ill": {"frailty": "well->il"},
        'estimator="mle"': {"estimator": "mean_sojourn"},
    }
    for words, options in refused.items():
        with pytest.raises(ms.ModelError, match=words):
            fitted(table.assign(late=table["start"] > 3), **options)
    with pytest.raises(ms.ModelError, match="window running out"):
        ms.fit(ms.read_visits(ms.timika.visits(), scheme="recurrent"), frailty="C->A")
    with pytest.raises(ms.ModelError, match="needs a fit with frailty="):
        fitted(table, frailty=None).frailty()
