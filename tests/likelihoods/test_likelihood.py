"""Likelihoods at fixed parameters, apart from the optimiser."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, generator, panel, panel_loglik
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import markovstate as ms
from markovstate.likelihoods.panel import Graph, log_chances
from markovstate.preparation.design import prepare
from markovstate.preparation.specification import Hidden, Specification

MOVES = [
    f"{a}->{b}"
    for a in "1234"
    for b in "12345"
    if a != b and (a, b) not in [("1", "2"), ("2", "5")]
]
structures = st.sets(st.sampled_from(MOVES), max_size=9).map(
    lambda moves: sorted({*moves, "1->2", "2->5"})
)


def differences(function, theta, step=1e-5):
    return np.array(
        [
            (function(theta + d) - function(theta - d)) / (2 * step)
            for d in step * np.eye(len(theta))
        ]
    )


@pytest.mark.filterwarnings("ignore:transitions= names a state")
@given(
    structures,
    st.integers(0, 99),
    st.booleans(),
    st.sampled_from([(), (1.5,), (0.7, 2.2)]),
    st.sampled_from([0, 5]),
)
def test_random_structures_match_scipy_and_finite_differences(moves, seed, is_exact, breaks, speed):
    random = np.random.default_rng(seed)
    table = panel(12, dict.fromkeys(moves, 0.5), ["5"] * is_exact, seed, looks=4)
    death = "5" if is_exact and (table["state"] == "5").any() else None
    design = prepare(
        ms.read_panel(table, exact=[death] if death else ()),
        Specification(transitions=moves, covariates="x", breaks=breaks or None),
    )
    likelihood, structure = design.groups[0].likelihood, design.structure
    theta = random.normal(-0.7, 0.4, likelihood.size)
    theta[design.parameters.is_baseline & design.parameters.siblings(0)] += speed * (
        "2->1" in moves
    )
    user = (design.parameters.to_user @ theta).reshape(len(moves), -1)

    def generators_of(row):
        periods = user[:, 0] + np.vstack([0 * user[:, 0], user[:, 1:-1].T]) + user[:, -1] * row["x"]
        return [
            generator(
                dict(zip(map("->".join, structure.moves), np.exp(each), strict=True)),
                structure.states,
            )
            for each in periods
        ]

    point = likelihood.at(theta)
    assert point.loglik == pytest.approx(
        panel_loglik(table, generators_of, structure.states, death, breaks), rel=1e-8
    )
    np.testing.assert_allclose(
        point.gradient, differences(lambda t: likelihood.at(t).loglik, theta), rtol=1e-5, atol=1e-6
    )
    hessian = differences(lambda t: likelihood.at(t).gradient, theta)
    np.testing.assert_allclose(
        likelihood.information(point), -hessian, rtol=1e-4, atol=1e-4 * np.abs(hessian).max()
    )
    people = np.arange(len(likelihood.weights))
    np.testing.assert_allclose(
        likelihood.scores(point, people, likelihood.weights).sum(axis=0), point.gradient, atol=1e-8
    )


@pytest.mark.parametrize("is_hidden", [False, True])
def test_the_information_of_weighted_runs_is_the_slope_of_the_gradient(is_hidden):
    table = panel(40).assign(w=lambda t: t["id"] % 3)
    table["state"] = table["state"].mask((table.index % 5 == 2) & (table["state"] != "3"), "9")
    data = ms.read_panel(table, exact=[3], uncertain={9: [1, 2]})
    hidden = Hidden(misread=["1<->2"]) if is_hidden else None
    options = {"covariates": "x", "breaks": [1, 1.3, 3], "equal": {"x": ["1<->2"]}, "weights": "w"}
    asked = Specification(transitions=list(ILLNESS), hidden=hidden, **options)
    likelihood = prepare(data, asked).groups[0].likelihood
    theta = np.random.default_rng(0).normal(-1, 0.4, likelihood.size)
    hessian = differences(lambda t: likelihood.at(t).gradient, theta)
    np.testing.assert_allclose(likelihood.information(likelihood.at(theta)), -hessian, atol=1e-4)


def test_a_change_in_one_period_needs_only_its_patterns():
    asked = Specification(transitions=list(ILLNESS), covariates="x", breaks=[1, 4.5])
    design = prepare(ms.read_panel(panel(60), exact=[3]), asked)
    likelihood = design.groups[0].likelihood
    base = np.random.default_rng(0).normal(-1, 0.4, likelihood.size)
    height = likelihood.heights_near(base)
    for theta in base + np.eye(len(base)):
        assert height(theta) == pytest.approx(likelihood.at(theta).loglik, rel=1e-12)


@pytest.mark.parametrize(
    "rates",
    [(1e-7, 1e-8, 1e-6, 1e-5), (1e4, 1e-3, 1e-6, 2), (49, 1e-9, 51, 0.5), (1e4, 2e4, 1e-5, 1e-3)],
)
@pytest.mark.parametrize("enters", [False, True])
def test_extreme_rates_keep_their_relative_accuracy(rates, enters):
    source, target = np.array([0, 1, 2, 3]), np.array([1, 2, 3, 4])

    def exact(log_rates, end):
        q = mpmath.zeros(5)
        for i, log_rate in enumerate(log_rates):
            q[i, i + 1] = mpmath.exp(log_rate)
            q[i, i] = -q[i, i + 1]
        p = mpmath.expm(q)
        return mpmath.log(p[0, end - 1] * q[end - 1, end] if enters else p[0, end])

    ends = np.arange(enters, 5, 2 - enters)[:3]
    cells = np.ones(len(ends)), np.zeros(len(ends), dtype=np.intp), ends, np.full(len(ends), enters)
    found, scores = log_chances(
        Graph(source, target, np.ones(4, bool), 5),
        np.tile(np.array(rates, float), (len(ends), 1)).T,
        *cells,
    )
    with mpmath.workdps(60):
        logs = [mpmath.log(rate) for rate in rates]
        for end, log_chance, score in zip(ends.tolist(), found, scores.T, strict=True):
            assert log_chance == pytest.approx(float(exact(logs, end)), rel=1e-11, abs=1e-11)
            slope = (
                exact([logs[0] + mpmath.mpf("1e-20"), *logs[1:]], end) - exact(logs, end)
            ) * 1e20
            assert score[0] == pytest.approx(float(slope), rel=1e-7, abs=1e-9)


def test_an_exactly_timed_state_that_can_be_left_is_entered_only_when_recorded():
    rates = {"1->2": 0.4, "2->1": 0.3, "2->3": 0.5, "3->1": 0.7}
    table = pd.DataFrame({"id": 1, "time": [0, 1, 2.5, 4], "state": [1, 2, 3, 1]})
    fit = ms.fit(ms.read_panel(table, exact=[3]), list(rates), fixed=rates)
    q = generator(rates, "123")
    q[1, 2] = 0
    assert fit.loglik == pytest.approx(
        np.log(expm(q)[0, 1] * expm(1.5 * q)[1, 1] * 0.5 * expm(1.5 * q)[2, 0])
    )


def test_watched_and_unwatched_steps_mix():
    table = pd.DataFrame(
        {"id": 1, "time": [0, 1, 3, 4], "state": [1, 2, 1, 1], "seen": [0, 0, 1, 1]}
    )
    fit = ms.fit(ms.read_panel(table, timed="seen"), ["1<->2"], fixed={"1->2": 0.4, "2->1": 0.3})
    unwatched = np.log(expm(generator({"1->2": 0.4, "2->1": 0.3}, "12"))[0, 1])
    assert fit.loglik == pytest.approx(unwatched + np.log(0.3) - 0.6 - 0.4)


def test_an_uncertain_state_sums_over_its_meanings():
    table = pd.DataFrame({"id": 1, "time": [0, 1, 3], "state": [1, 99, 3]})
    fit = ms.fit(ms.read_panel(table, uncertain={99: [1, 2]}), list(ILLNESS), fixed=ILLNESS)
    q = generator(ILLNESS, "123")
    assert fit.loglik == pytest.approx(np.log(expm(q)[0, :2] @ expm(2 * q)[:2, 2]))
