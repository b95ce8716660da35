"""prior="weak": finite answers from small studies, and no sway over large ones."""

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, numbers
from scipy.optimize import minimize_scalar
from strategies import case_of

import markovstate as ms

pytestmark = pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")


def test_it_is_the_stated_normal_penalty():
    table = pd.DataFrame({"from_state": "a", "to_state": ["b", "b", None], "duration": [1, 2, 5]})
    fit = ms.fit(ms.read_sojourns(table), ["a->b", "a->c"], prior="weak")
    for move, count in (("a->b", 2), ("a->c", 0)):
        crude = np.log((count + 0.5) / (8 + 8 / 3))
        best = minimize_scalar(
            lambda x, n=count, c=crude: 8 * np.exp(x) - n * x + (x - c) ** 2 / (2 * 2.5**2)
        ).x
        assert fit.params[move] == pytest.approx(best, abs=1e-4)
        variance = 1 / (8 * np.exp(best) + 1 / 2.5**2)
        assert fit.cov_params().loc[move, move] == pytest.approx(variance, rel=1e-3)
    rates = np.exp(fit.params)
    assert fit.loglik == pytest.approx(2 * np.log(rates["a->b"]) - 8 * rates.sum())
    assert 'prior="weak" is on' in fit.summary()


@pytest.mark.parametrize("kind", ["panel", "hidden"])
def test_small_studies_get_finite_answers(kind):
    offered = 0
    for seed in range(0, 12, 2):
        case = case_of(kind, 12, seed, {"covariates": "x + h"})
        offered += seed == 0 and 'prior="weak"' in " ".join(case.fit().notes)
        fit = case.but(prior="weak").fit()
        assert fit.converged
        for table in (fit.intensities(), fit.hazard_ratios(), fit.sojourn_times()):
            assert np.isfinite(np.log(numbers(table))).all()
    assert offered


def test_a_large_study_moves_by_under_a_hundredth():
    case = case_of("panel", 3000, 0, {"covariates": "x + h"})
    fits = case.fit(), case.but(prior="weak").fit()
    for ask in (lambda fit: fit.intensities(), lambda fit: fit.hazard_ratios()):
        np.testing.assert_allclose(*(numbers(ask(fit)) for fit in fits), rtol=0.01)
    assert len(fits[0].params) == 3 * len(ILLNESS)
    assert "says more" not in " ".join(fits[1].notes)


def test_what_the_prior_alone_determines_is_said():
    case = case_of("exact", 60, 0, {"prior": "weak", "breaks": [9.0]})
    (note,) = (note for note in case.fit().notes if "says more than the data" in note)
    assert "1->2 (from 9)" in note and "before 9" not in note


def test_a_test_needs_the_same_prior_in_both():
    case = case_of("exact", 150, 0, {"prior": "weak"})
    large = case.but(covariates="x").fit()
    assert ms.lr_test(case.fit(), large)["df"][0] == len(ILLNESS)
    with pytest.raises(ms.ModelError, match="Only one of the fits has prior="):
        ms.lr_test(case.but(prior=None).fit(), large)
    with pytest.raises(ms.ModelError, match="weak"):
        case.but(prior="waek").fit()
