"""Hidden phases for panel data, against their generator written out."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from unwatched import by_ode, generator, irregular, recurring, seen_at

import markovstate as ms
from markovstate.errors import ModelError, hushed
from markovstate.hazards.bases import Phases
from markovstate.likelihoods.last_look import last_seen

K = 6  # phases


@cache
def phased(**options):
    return ms.fit(ms.read_panel(recurring()), ["1<->2"], stays="smooth", **options)


def phase_generator(fit, x=0, clock=0.0):
    """(2 * K, 2 * K), written out from the parameters."""
    matrix, read = np.zeros((2 * K, 2 * K)), fit.params
    bases = [c.basis for c in fit._design.groups[0].curves.each if isinstance(c.basis, Phases)]
    for move, first, basis in zip(["1->2", "2->1"], [0, K], bases, strict=True):
        logs = np.cumsum([0, *(read[f"{move}: stays[{k}]"] for k in range(1, K))])
        log = read[move] + read.get(f"{move}: x", 0) * x + read.get(f"{move}: trend", 0) * clock
        matrix[first : first + K, K - first] = np.exp(log + logs - logs.mean())
        matrix[first + np.arange(K - 1), first + np.arange(1, K)] = 1 / basis.lengths
    return matrix - np.diag(matrix.sum(axis=1))


def test_phases_are_a_hidden_markov_model():
    fit, total = phased(covariates="x"), 0.0
    table = recurring()
    for _, own in table.groupby("id"):
        steps = expm(phase_generator(fit, own["x"].iloc[0]) * np.diff(own["time"])[:, None, None])
        chances = np.eye(2 * K)[0]
        for step, state in zip(steps, own["state"].iloc[1:], strict=True):
            chances = chances @ step * (np.arange(2 * K) // K + 1 == int(state))
        total += np.log(chances.sum())
    assert fit.loglik == pytest.approx(total, abs=1e-7)


@pytest.mark.parametrize("trend", [None, "linear"])
def test_answers_are_those_of_the_phases_which_never_show(trend):
    fit = phased(covariates="x", **({"trend": trend} if trend else {}))
    at, since = {"x": 1}, {"since": 3} if trend else {}

    def within(clock):
        return phase_generator(fit, 1, clock)[:K, :K]

    mix = by_ode(within, 1.5, 3)[0]
    mix /= mix.sum()
    ahead = np.append(mix, np.zeros(K)) @ by_ode(lambda t: phase_generator(fit, 1, t), 3, 5.5)
    found = fit.predict(2.5, "1", at=at, elapsed=1.5, **since)
    assert list(found["to_state"]) == ["1", "2"] == list(fit.states)
    assert found["estimate"].to_numpy() == pytest.approx(ahead.reshape(2, K).sum(axis=1), abs=2e-4)
    rate = fit.intensities(at=at, elapsed=1.5, **since)["estimate"][0]
    assert rate == pytest.approx(-mix @ within(3).sum(axis=1), rel=1e-4)
    halved = fit.first_passage(2.5, "1", at=at, control=ms.controls.scale({"1->2": 0.5}), **since)
    staying = by_ode(within, 3, 5.5)[0].sum()
    assert halved["estimate"][1] == pytest.approx(1 - staying**0.5, abs=2e-4)
    if not trend:
        mean = -np.linalg.solve(within(0), np.ones(K))[0]
        assert fit.sojourn_times(at=at)["estimate"][0] == pytest.approx(mean, rel=1e-4)
    people = fit.model(at=at).simulate(1000, times=[0, 2], seed=1, **since)
    share = (people["state"].iloc[1::2] == "1").mean()
    assert share == pytest.approx(fit.predict(2, "1", at=at, **since)["estimate"][0], abs=0.05)


def test_phases_follow_a_weibull_in_a_cycle_and_say_so():
    fit = ms.fit(ms.read_panel(recurring()), ["1<->2"], stays="weibull")
    assert any("can be entered twice" in note and "1->2" in note for note in fit.notes)
    with pytest.raises(ModelError, match="hidden phases, and no shape"):
        fit.shapes()
    rates = fit.intensities(elapsed=[0.3, 2]).set_index(["from_state", "elapsed"])["estimate"]
    assert rates["1"][2] > 3 * rates["1"][0.3] and rates["2"][2] < rates["2"][0.3]
    assert ms.lr_test(ms.fit(ms.read_panel(recurring()), ["1<->2"]), fit)["p_value"][0] < 1e-3


def test_phases_that_cannot_be_told_apart_name_their_move():
    table = seen_at(irregular(150, 7, 6, 0.5), {"1->2": (2.5, 1.5), "2->1": (1, 0.8)}, 6)
    notes = ms.fit(ms.read_panel(table), ["1<->2"], stays="smooth").notes
    (note,) = (note for note in notes if "identified" in note)
    assert "2->1" in note and "1->2" not in note


@pytest.mark.parametrize("stays", [None, "smooth"])
def test_decoding_under_curves_agrees_with_a_list_of_every_path(stays):
    table = recurring().query("id < 40")
    flips = np.random.default_rng(8).random(len(table)) < 0.1
    table = table.assign(state=table["state"].mask(flips, table["state"].map({"1": "2", "2": "1"})))
    errors = {"1->2": 0.1, "2->1": 0.1}
    with hushed():
        fit = ms.fit_hidden(
            ms.read_panel(table),
            ["1<->2"],
            misread=errors,
            initial="1",
            trend="linear",
            stays=stays,
        )
    times, seen, read = [1.0, 1.7, 2.1, 3.4, 4.0], np.array([0, 1, 0, 1, 1]), fit.params
    found = fit.decode(ms.read_panel(pd.DataFrame({"id": 1, "time": times, "state": seen + 1})))

    def at(t):
        if stays:
            return phase_generator(fit, 0, t)
        return generator({m: np.exp(read[m] + read[f"{m}: trend"] * t) for m in errors}, 2)

    steps = [by_ode(at, a, b) for a, b in itertools.pairwise(times)]
    paths, state = (
        np.array([(0, *p) for p in itertools.product((0, 1), repeat=4)]),
        np.repeat([0, 1], len(at(0)) // 2),
    )
    weights = np.where(paths == seen, 0.9, 0.1).prod(axis=1)
    for index, path in enumerate(paths):
        chances = np.eye(len(state))[0]
        for step, own in zip(steps, path[1:], strict=True):
            chances = chances @ step * (state == own)
        weights[index] *= chances.sum()
    assert found["2"].to_numpy() == pytest.approx(weights @ paths / weights.sum(), abs=1e-4)
    assert list(found["state"].astype(int) - 1) == list(paths[weights.argmax()])


def test_the_age_at_a_last_look_gives_the_posterior_of_the_phases():
    fit = phased(covariates="x")
    likelihood, theta = fit._design.groups[0].likelihood.bare, fit._solutions[0].theta
    person, state, age, chance = last_seen(likelihood, theta)
    assert np.bincount(person, chance) == pytest.approx(1)
    for index in range(6):
        own = recurring().query(f"id == {fit._design.records.ids[index]}")
        matrix, chances = phase_generator(fit, own["x"].iloc[0]), np.eye(2 * K)[0]
        for gap, seen in zip(np.diff(own["time"]), own["state"].iloc[1:], strict=True):
            chances = chances @ expm(matrix * gap) * (np.arange(2 * K) // K + 1 == int(seen))
        last = slice(K * state[person == index][0], K * state[person == index][0] + K)
        mixes = expm(matrix[last, last] * age[person == index, None, None])[:, 0]
        found = chance[person == index] @ (mixes / mixes.sum(axis=1, keepdims=True))
        assert found == pytest.approx(chances[last] / chances.sum(), abs=0.01)
