import mpmath
import numpy as np
import pytest
from helpers import STUDY, generator, value
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm

import markovstate as ms
from markovstate import controls

MOVES = [f"{a}->{b}" for a in "1234" for b in "1234" if a != b]
chains = st.dictionaries(st.sampled_from(MOVES), st.floats(-4, 2).map(lambda x: 10**x), min_size=2)


def matrix(table, model):
    return table["estimate"].to_numpy().reshape(-1, len(model.states))


@given(chains, st.floats(0, 30))
def test_both_methods_match_scipy(rates, time):
    model = ms.Model(rates)
    expected = expm(generator(rates, model.states) * time)
    for method in ("expm", "kolmogorov"):
        np.testing.assert_allclose(
            matrix(model.predict(time, method=method), model), expected, atol=1e-9
        )


@pytest.mark.parametrize("method", ["expm", "kolmogorov"])
def test_repeated_eigenvalues_give_the_erlang_distribution(method):
    table = ms.Model({"1->2": 0.5, "2->3": 0.5, "3->4": 0.5}).predict(3, 1, method)
    assert value(table, to_state="3") == pytest.approx(1.5**2 / 2 * np.exp(-1.5), abs=1e-9)


def test_tiny_probabilities_keep_their_relative_accuracy():
    rates = {"1->2": 1e-9, "2->3": 1e-6, "3->4": 1e3, "2->1": 50}
    with mpmath.workdps(60):
        exact = mpmath.expm(mpmath.matrix(generator(rates, "1234").tolist()) * 10)
    found = ms.Model(rates).predict(10, 1)["estimate"]
    np.testing.assert_allclose(found, [float(exact[0, j]) for j in range(4)], rtol=1e-9)


@given(chains)
def test_totals_match_quadrature(rates):
    model = ms.Model(rates)
    q = generator(rates, model.states)
    time = quad_vec(lambda u: expm(q * u), 0, 2, epsabs=1e-11)[0]
    np.testing.assert_allclose(matrix(model.time_in_state(2), model), time, atol=1e-8)
    np.testing.assert_allclose(
        matrix(model.expected_entries(2), model), time @ (q - np.diag(q.diagonal())), atol=1e-6
    )


def test_closed_forms_of_two_states():
    a, b, t = 0.3, 0.1, 4
    model = ms.Model({"C->A": a, "A->C": b})
    returned = 1 - (a * np.exp(-b * t) - b * np.exp(-a * t)) / (a - b)
    assert value(model.first_passage(t), from_state="C", to_state="C") == pytest.approx(returned)
    assert value(model.first_passage(t), from_state="C", to_state="A") == pytest.approx(
        1 - np.exp(-a * t)
    )
    assert value(model.sojourn_times(), state="A") == pytest.approx(1 / b)


def test_next_state_and_time_to():
    model = ms.Model(STUDY)
    assert value(model.next_state(), from_state="U", to_state="C") == pytest.approx(0.0166 / 0.0221)
    expected = np.linalg.solve(-generator(STUDY, "UCA")[:2, :2], np.ones(2))
    np.testing.assert_allclose(model.time_to("A")["estimate"], expected)
    assert np.isinf(model.time_to("C")["estimate"]).all()


def test_breaks_multiply_the_periods():
    model = ms.Model({"1->2": [0.1, 0.6], "2->1": 0.2}, breaks=[5])
    early, late = (generator({"1->2": rate, "2->1": 0.2}, "12") for rate in (0.1, 0.6))
    np.testing.assert_allclose(
        matrix(model.predict(8, since=2), model), expm(3 * early) @ expm(5 * late)
    )
    stay = (1 - np.exp(-0.3)) / 0.1 + np.exp(-0.3) / 0.6
    assert value(model.sojourn_times(since=2), state="1") == pytest.approx(stay)


def test_simulation_follows_the_model_and_its_seed():
    model = ms.Model(STUDY)
    looks = model.simulate(20_000, times=[0, 60], seed=3)
    shares = looks[looks["time"] == 60]["state"].value_counts(normalize=True)
    np.testing.assert_allclose(shares[list("UCA")], model.predict(60, "U")["estimate"], atol=0.01)
    assert model.simulate(50, 100, seed=1).equals(model.simulate(50, 100, seed=1))
    assert not model.simulate(50, 100, seed=1).equals(model.simulate(50, 100, seed=2))


def test_controls_change_the_right_moves_of_a_split_recurrent_model():
    rates = {"A->C_Pf": 0.01, "U->C_Pv": 0.02, "C_Pf->C_Pv": 0.03, "C_Pf->A": 0.04, "C_Pv->U": 0.05}
    model = ms.Model(rates)

    def under(control):
        return model.intensities(control=control).set_index(["from_state", "to_state"])["estimate"]

    kappa, netted = 0.7 / 0.9, under(controls.itn(50))
    expected = [0.01 * kappa, 0.02 * kappa, 0.03, 0.04 / kappa, 0.05]
    assert [netted[tuple(move.split("->"))] for move in rates] == pytest.approx(expected)
    assert under(controls.prevention(0.5, recovery=False))["C_Pf", "A"] == pytest.approx(0.04)
    assert under(controls.adherence())["C_Pv", "A"] == pytest.approx(1 / 14)
    assert under([controls.adherence(7), controls.prevention(0.5)])["C_Pf", "A"] == pytest.approx(
        2 / 7
    )
    assert under([controls.prevention(0.5), controls.adherence(7)])["C_Pf", "A"] == pytest.approx(
        1 / 7
    )


def test_compare_is_the_two_predictions():
    model, control, keys = (
        ms.Model(STUDY),
        controls.irs("sustained"),
        {"from_state": "U", "to_state": "C"},
    )
    before, after = (value(model.predict(90, control=c), **keys) for c in (None, control))
    entries = [value(model.expected_entries(90, control=c), **keys) for c in (None, control)]
    table = model.compare(control, 90)
    assert value(table, measure="difference", **keys) == pytest.approx(after - before)
    assert value(table, measure="ratio", **keys) == pytest.approx(after / before)
    assert value(table, measure="entries_averted", **keys) == pytest.approx(entries[0] - entries[1])
    assert "Namuganga" in repr(table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.Model({"U-C": 1}), "not a transition"),
        (lambda: ms.Model({"U->C": -1}), "0 or more"),
        (lambda: ms.Model(STUDY).predict(-1), "0 or more"),
        (lambda: ms.Model(STUDY).predict(1, "c"), 'Did you mean "C"'),
        (lambda: ms.Model(STUDY).predict(1, at={"age": 3}), "no at="),
        (lambda: ms.Model({"1->2": 1}).predict(1, control=controls.itn(50)), "confirmed="),
        (lambda: controls.itn(55), "30, 40, 50, 60 or 70"),
        (lambda: controls.prevention(0), "recovery=False"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ms.ModelError, match=message):
        call()
