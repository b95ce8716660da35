"""`trend=` and `stays=` where moves were unseen, against SciPy's ODEs, expm and quadrature."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import numbers
from scipy.integrate import quad
from unwatched import by_ode, generator, irregular, recurring, seen_at

import markovstate as ms
from markovstate.errors import ModelError, hushed
from markovstate.inference.coefficients import user_map
from markovstate.preparation.design import prepare
from markovstate.preparation.specification import Hidden, Specification

CYCLE = ["1->2", "1->3", "2->1", "2->3"]
ONWARD = ["1->2", "1->3", "2->3"]
WEIBULLS = {"1->2": (1.6, 3.0), "1->3": (0.7, 20.0), "2->3": (1.3, 2.5)}  # shape and scale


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


def test_a_weibull_truth_is_recovered():
    data = ms.read_panel(seen_at(irregular(300, 6, 7), WEIBULLS, 7), exact="3")
    fit = ms.fit(data, ONWARD, stays="weibull")
    shapes, truth = fit.shapes(level=0.999), np.ravel(list(WEIBULLS.values()))
    assert ((shapes["lower"] < truth) & (truth < shapes["upper"])).all()
    assert (shapes["upper"] / shapes["lower"])[::2].max() < 4
    test = ms.lr_test(ms.fit(data, ONWARD), fit)
    assert test["df"][0] == 3 and test["p_value"][0] < 1e-6


def test_measures_define_the_states_under_a_trend():
    table = recurring().query("id < 50")
    values = np.random.default_rng(0).normal(20 * (table["state"] == "2"))
    data = ms.read_panel(table.assign(y=values, state="?"), uncertain={"?": ["1", "2"]})
    fit = ms.fit_hidden(data, ["1<->2"], measures={"y": "normal"}, initial="1", trend="linear")
    seen = ms.fit(ms.read_panel(table), ["1<->2"], trend="linear")
    assert numbers(fit.hazard_ratios()) == pytest.approx(numbers(seen.hazard_ratios()), rel=1e-3)
    assert (fit.decode()["state"].value_counts() == table["state"].value_counts()).all()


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
