"""`trend=` and `stays=` where moves were unseen, against SciPy's ODEs, expm and quadrature."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import numbers
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import markovstate as ms
from markovstate.errors import ModelError, hushed
from markovstate.hazards.bases import Phases
from markovstate.inference.coefficients import user_map
from markovstate.preparation.design import prepare
from markovstate.preparation.specification import Hidden, Specification

K = 6  # phases
CYCLE = ["1->2", "1->3", "2->1", "2->3"]
ONWARD = ["1->2", "1->3", "2->3"]
WEIBULLS = {"1->2": (1.6, 3.0), "1->3": (0.7, 20.0), "2->3": (1.3, 2.5)}  # shape and scale


def seen_at(looks, weibulls, seed, exact=("3",)):
    """A synthetic panel from state 1, of stays that end at the first of some Weibull times."""
    random, rows = np.random.default_rng(seed), []
    for person, times in enumerate(looks):
        entries, states = [times[0]], ["1"]
        while entries[-1] < times[-1]:
            own = {
                m[-1]: s * random.weibull(k) for m, (k, s) in weibulls.items() if m[0] == states[-1]
            }
            if not own:
                break
            states.append(min(own, key=own.get))
            entries.append(entries[-1] + own[states[-1]])
        for time in times:
            state = states[np.searchsorted(entries, time, side="right") - 1]
            is_over = not any(move[0] == state for move in weibulls)
            rows.append((person, entries[-1] if is_over and state in exact else time, state))
            if is_over:
                break
    return pd.DataFrame(rows, columns=["id", "time", "state"])


def irregular(people, looks, seed, gap=1.0):
    return np.cumsum(np.random.default_rng(seed).uniform(0.5, 1.5, (people, looks)), axis=1) * gap


def point_of(data, moves, seed=0, shift=0.0, **options):
    """The likelihood at some parameters that are no maximum, and those as users read them."""
    with hushed():
        design = prepare(data, Specification(transitions=moves, **options))
    (group,) = design.groups
    theta = group.guess + np.random.default_rng(seed).normal(0, 0.25, len(group.guess))
    theta[: design.parameters.size] += shift * design.parameters.is_baseline
    names = [term.name for term in design.parameters.terms] + list(design.recording.names)
    names += [term.name for term in design.curve_terms]
    read = dict(zip(names, user_map(design, group, len(theta)) @ theta, strict=True))
    return group.likelihood, theta, read


def generator(rates, size=3):
    matrix = np.zeros((size, size))
    for move, rate in rates.items():
        matrix[int(move[0]) - 1, int(move[-1]) - 1] = rate
    return matrix - np.diag(matrix.sum(axis=1))


def by_ode(at, start, stop):
    size = len(at(start))
    solved = solve_ivp(
        lambda t, p: (p.reshape(size, size) @ at(t)).ravel(),
        (start, stop),
        np.eye(size).ravel(),
        method="DOP853",
        rtol=1e-9,
        atol=1e-12,
    )
    return solved.y[:, -1].reshape(size, size)


def assert_gradient_is_the_slope(likelihood, theta):
    way = np.random.default_rng(1).normal(size=len(theta))
    up, down = (likelihood.at(theta + sign * 1e-6 * way).loglik for sign in (1, -1))
    assert likelihood.at(theta).gradient @ way == pytest.approx((up - down) / 2e-6, rel=1e-5)


@cache
def cycling(people=8, seed=0):
    rates = {"1->2": (1, 2), "2->1": (1, 2), "1->3": (1, 15), "2->3": (1, 5)}
    table = seen_at(irregular(people, 5, seed), rates, seed)
    return table.assign(x=np.random.default_rng(seed).normal(size=len(table)))


def test_a_trend_with_covariates_breaks_codes_and_deaths_solves_the_forward_equations():
    table = cycling().copy()
    table.loc[table.index[table["state"] != "3"][2::5], "state"] = "alive"
    data = ms.read_panel(table, exact="3", uncertain={"alive": ["1", "2"]})
    likelihood, theta, read = point_of(data, CYCLE, trend="linear", covariates="x", breaks=[3])
    meaning = dict(zip("123", np.eye(3), strict=True)) | {"alive": np.array([1, 1, 0])}
    expected = []
    for _, own in table.groupby("id"):
        chances = meaning[own["state"].iloc[0]]
        for a, b in itertools.pairwise(own.itertuples()):

            def at(t, late, x=a.x):
                terms = {"": 1, ": x": x, ": trend": t, ": period[T.from 3]": late}
                return generator(
                    {m: np.exp(sum(read[m + n] * v for n, v in terms.items())) for m in CYCLE}
                )

            middle = np.clip(3, a.time, b.time)
            chances = chances @ by_ode(lambda t: at(t, 0), a.time, middle)
            chances = chances @ by_ode(lambda t: at(t, 1), middle, b.time)
            chances = (chances @ at(b.time, b.time > 3) if b.state == "3" else chances) * meaning[
                b.state
            ]
        expected.append(np.log(chances.sum()))
    errors = [
        np.abs(e.at(theta).logliks - expected).max() for e in (likelihood, likelihood.finer())
    ]
    assert errors[0] < 1e-5 and errors[1] < errors[0] / 4
    assert_gradient_is_the_slope(likelihood, theta)


def test_a_season_times_a_trend_solves_the_forward_equations():
    table = cycling(4).assign(time=lambda t: np.round(t["time"] * 80))
    dates = pd.Timestamp("2000-01-01") + pd.to_timedelta(table["time"], unit="D")
    data = ms.read_panel(table.assign(time=dates))
    likelihood, theta, read = point_of(data, CYCLE, trend={"1->2": ["season", "linear"]})

    def at(day):
        log = read["1->2: trend"] * (day - table["time"].min())
        for k in range(1, 9):
            angle = 2 * np.pi * k * day / 365.25
            log += read[f"1->2: season[cos {k}]"] * np.cos(angle) / k**2
            log += read[f"1->2: season[sin {k}]"] * np.sin(angle) / k**2
        return generator({m: np.exp(read[m] + log * (m == "1->2")) for m in CYCLE})

    pairs = [(a, b) for a, b in itertools.pairwise(table.itertuples()) if a.id == b.id]
    chances = [by_ode(at, a.time, b.time)[int(a.state) - 1, int(b.state) - 1] for a, b in pairs]
    assert likelihood.at(theta).loglik == pytest.approx(np.log(chances).sum(), abs=1e-3)
    assert_gradient_is_the_slope(likelihood, theta)


@pytest.mark.parametrize("shift", [0, 3.5])
@pytest.mark.parametrize("options", [{"trend": "linear"}, {"stays": "smooth"}])
def test_level_curves_give_the_likelihood_of_constant_rates(options, shift):
    """With a state that is timed and can be left, watched spells, and rates far above the gaps."""
    table = ms.Model(dict.fromkeys(CYCLE, 0.3)).simulate(
        30, times=range(6), exact=["2", "3"], seed=1
    )
    held = (table["state"] == table["state"].shift()) | (table["state"] == "3")
    data = ms.read_panel(
        table.assign(timed=held & (table.index % 3 == 0)), exact=["2"], timed="timed"
    )
    likelihood, theta, _ = point_of(data, CYCLE, shift=shift, **options)
    own = likelihood.constant.size
    theta[own:] = 0
    point, plain = likelihood.at(theta), likelihood.constant.at(theta[:own])
    assert point.loglik == pytest.approx(plain.loglik, rel=1e-9)
    assert point.gradient[:own] == pytest.approx(plain.gradient, rel=1e-7)
    assert_gradient_is_the_slope(likelihood, theta)


def test_rates_far_faster_than_the_looks_stay_finite():
    likelihood, theta, _ = point_of(ms.read_panel(cycling()), CYCLE, trend="linear")
    theta[4:], theta[[0, 2]] = 0, theta[[0, 2]] + 15
    point, plain = likelihood.at(theta), likelihood.constant.at(theta[:4])
    assert point.loglik == pytest.approx(plain.loglik, rel=1e-8)
    assert point.gradient[:4] == pytest.approx(plain.gradient, abs=1e-6)


def hazard_of(read, move):
    """Of the age and the clock."""
    power, slope = read[f"{move}: log(elapsed)"], read.get(f"{move}: trend", 0)
    return lambda age, clock: np.exp(read[move] + slope * clock) * age**power


def lasts(read, moves, began, stop):
    """The chance that a stay with these moves goes on. The trend's integral is a power series."""
    total, age, terms = 0.0, stop - began, np.arange(25)
    for move in moves:
        shape, slope = read[f"{move}: log(elapsed)"] + 1, read.get(f"{move}: trend", 0)
        series = np.cumprod(np.append(1, slope * age / terms[1:])) / (terms + shape)
        total += np.exp(read[move] + slope * began) * age**shape * series.sum()
    return np.exp(-total)


@pytest.mark.parametrize(("trend", "tolerance"), [(None, 2e-5), ("linear", 2e-4)])
def test_illness_and_death_with_weibull_stays_is_one_integral(trend, tolerance):
    table = seen_at(irregular(14, 5, 2), WEIBULLS, 2)
    data = ms.read_panel(table, exact="3")
    likelihood, theta, read = point_of(data, ONWARD, 3, stays="weibull", trend=trend)
    expected = []
    for _, own in table.groupby("id"):
        times, states = own["time"].to_numpy(), own["state"].to_numpy()
        first, last, well = times[0], times[-1], (states == "1").sum()

        def ending(moves, began, last=last, dies=states[-1] == "3"):
            rate = hazard_of(read, moves[-1])(last - began, last) if dies else 1
            return lasts(read, moves, began, last) * rate

        def falling_ill(at, first=first, ending=ending):
            onset = lasts(read, ONWARD[:2], first, at) * hazard_of(read, "1->2")(at - first, at)
            return onset * ending(ONWARD[2:], at)

        chance = 0 if "2" in states else ending(ONWARD[:2], first)
        chance += quad(falling_ill, *times[well - 1 : well + 1])[0] if well < len(times) else 0
        expected.append(np.log(chance))
    assert likelihood.at(theta).logliks == pytest.approx(expected, abs=tolerance)
    assert_gradient_is_the_slope(likelihood, theta)


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_several_moves_between_two_looks_are_a_nested_integral(shape):
    moves = ["1->2", "2->3", "3->4"]
    rows = {"id": [1, 1, 1, 2, 2, 2], "time": [0, 2, 3, 0, 1, 3], "state": [1, 3, 3, 1, 1, 4]}
    likelihood, theta, _ = point_of(
        ms.read_panel(pd.DataFrame(rows), exact="4"), moves, stays="weibull"
    )
    typical = np.array([curve.basis.typical for curve in likelihood.curves.each])
    theta[:3], theta[3:] = np.log(shape * typical ** (shape - 1)), shape - 1  # scales of 1

    def density(age):
        return shape * age ** (shape - 1) * np.exp(-(age**shape))

    def integral(low, high, then):
        def inner(x):
            return quad(lambda y: density(y - x) * then(3 - y), x, high, epsrel=1e-6)[0]

        return quad(lambda x: density(x) * inner(x), low, high, epsrel=1e-6)[0]

    expected = integral(0, 2, lambda age: np.exp(-(age**shape))), integral(1, 3, density)
    assert likelihood.at(theta).logliks == pytest.approx(np.log(expected), abs=3e-3)
    assert likelihood.finer().finer().at(theta).logliks == pytest.approx(np.log(expected), abs=1e-5)
    assert_gradient_is_the_slope(likelihood, theta)


def test_weibulls_of_shape_1_give_the_hidden_markov_likelihood():
    table = seen_at(irregular(20, 5, 4), WEIBULLS, 4, exact=())
    table.loc[table.index[table["state"] == "2"][::4], "state"] = "1"
    options = {"hidden": Hidden(misread=["1<->2"]), "breaks": [2.5], "stays": "weibull"}
    likelihood, theta, _ = point_of(ms.read_panel(table), ONWARD, **options)
    own = likelihood.constant.size
    theta[own:] = 0
    point, plain = likelihood.at(theta), likelihood.constant.at(theta[:own])
    assert point.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert point.gradient[:own] == pytest.approx(plain.gradient, abs=1e-5)


@cache
def recurring():
    """Stays in 1 end ever faster, and those in 2 ever more slowly."""
    table = seen_at(irregular(100, 8, 5, 0.5), {"1->2": (2.2, 2.0), "2->1": (0.7, 1.5)}, 5)
    return table.assign(x=table["id"] % 2)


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


def test_a_weibull_truth_is_recovered():
    data = ms.read_panel(seen_at(irregular(300, 6, 7), WEIBULLS, 7), exact="3")
    fit = ms.fit(data, ONWARD, stays="weibull")
    shapes, truth = fit.shapes(level=0.999), np.ravel(list(WEIBULLS.values()))
    assert ((shapes["lower"] < truth) & (truth < shapes["upper"])).all()
    assert (shapes["upper"] / shapes["lower"])[::2].max() < 4
    test = ms.lr_test(ms.fit(data, ONWARD), fit)
    assert test["df"][0] == 3 and test["p_value"][0] < 1e-6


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


def test_measures_define_the_states_under_a_trend():
    table = recurring().query("id < 50")
    values = np.random.default_rng(0).normal(20 * (table["state"] == "2"))
    data = ms.read_panel(table.assign(y=values, state="?"), uncertain={"?": ["1", "2"]})
    fit = ms.fit_hidden(data, ["1<->2"], measures={"y": "normal"}, initial="1", trend="linear")
    seen = ms.fit(ms.read_panel(table), ["1<->2"], trend="linear")
    assert numbers(fit.hazard_ratios()) == pytest.approx(numbers(seen.hazard_ratios()), rel=1e-3)
    assert (fit.decode()["state"].value_counts() == table["state"].value_counts()).all()


def test_the_age_at_a_last_look_gives_the_posterior_of_the_phases():
    fit = phased(covariates="x")
    likelihood, theta = fit._design.groups[0].likelihood.bare, fit._solutions[0].theta
    person, state, age, chance = likelihood.last_seen(theta)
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


def test_a_curve_that_closes_in_on_one_death_is_held_level_and_named():
    table = seen_at(irregular(30, 4, 9), {"1->2": (1, 3), "2->1": (1, 3)}, 9)
    last = pd.DataFrame({"id": 99, "time": [1, 9], "state": ["1", "3"]})
    data, moves = ms.read_panel(pd.concat([table, last]), exact="3"), ["1<->2", "1->3"]
    with pytest.warns(ms.MarkovStateWarning, match="do not bound the trend of 1->3"):
        fit = ms.fit(data, moves, trend="linear")
    assert fit.converged and np.isnan(fit.params["1->3: trend"])
    assert fit.loglik == pytest.approx(
        ms.fit(data, moves, trend={"1<->2": "linear"}).loglik, abs=1e-3
    )


def test_what_panel_data_cannot_take_is_refused_with_the_reason():
    data = ms.read_panel(recurring().assign(late=lambda t: t["time"] > 2))
    with pytest.raises(ModelError, match="pieces for 1->2 need the time at which each stay began"):
        ms.fit(data, ["1<->2"], stays={"1->2": [1, 2]})
    with pytest.raises(ms.DataError, match="by= changes during a stay"):
        ms.fit(data, ["1<->2"], stays="smooth", by="late")
    with pytest.raises(ModelError, match="needs dates"):
        ms.fit(data, ["1<->2"], trend="season")
