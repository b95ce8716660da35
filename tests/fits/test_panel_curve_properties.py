"""Curves for panel data, crossed with the other options. MARKOVSTATE_EFFORT=20 tries more."""

import numpy as np
import pandas as pd
import pytest
from helpers import numbers
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import askings, cases
from test_properties import agree, is_regular, person, tries

import markovstate as ms

pytestmark = pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")
CURVES = [
    {"trend": "linear"},
    {"stays": "weibull"},
    {"stays": "smooth"},
    {"trend": "smooth"},
    {"stays": "weibull", "trend": "linear"},
    {"stays": "smooth", "trend": "linear"},
]


@st.composite
def curved(draw, kinds=("panel", "hidden"), people=(20, 50), **others):
    """A Weibull gets data in which nobody goes back. Some looks say only that a person is alive."""
    case, curves = draw(cases(kinds, people, **others)), draw(st.sampled_from(CURVES))
    table, options = case.table, case.options
    assume("baseline" not in options.get("equal", ()))
    if curves.get("stays") == "weibull":
        moves, fixed = [m for m in options["transitions"] if m != "2->1"], options.get("fixed")
        case = case.but(transitions=moves, fixed=fixed and {"1->3": 0.05})
        if case.kind == "panel":
            case = case.but(
                table.assign(
                    state=table["state"].astype(int).groupby(table["id"]).cummax().astype(str)
                )
            )
    if "smooth" in curves.values():  # on the pair alone, which is quicker
        curves = {name: dict.fromkeys(["1->2", "2->3"], kind) for name, kind in curves.items()}
    return case.but(**curves)


def rates(case, fit, unit=1.0):
    asked = {"elapsed": 1.5 * unit, "since": 2.5 * unit}
    return fit.intensities(at=person(case), **asked)


@tries(3)
@given(curved(), askings)
def test_every_answer_is_coherent(case, asking):
    fit, times = case.fit(), [0.5, 3.0]
    asking = asking | {"elapsed": 0.7, "since": 1.0}
    chances, passage = (ask(times, **asking) for ask in (fit.predict, fit.first_passage))
    rows = chances.groupby([*(["g"] if "by" in case.options else []), "from_state", "time"])
    sums = rows["estimate"].sum()[rows["estimate"].count() == rows.size()]
    np.testing.assert_allclose(sums, 1, rtol=1e-6)
    assert set(chances["to_state"]) == set(fit.states)
    for table in (chances, passage, fit.sojourn_times(**asking), fit.hazard_ratios()):
        estimate, lower, upper = numbers(table).T
        assert not (lower > estimate * (1 + 1e-9)).any() and not (lower < 0).any()
        assert not (estimate > upper * (1 + 1e-9)).any()
        assert not (is_regular(fit) and np.isnan(estimate).any())
    if case.kind == "hidden":
        assert fit.decode()[list(fit.states)].sum(axis=1).to_numpy() == pytest.approx(1)


@tries(2)
@given(curved(people=[50]), st.sampled_from([1e-3, 365.25]))
def test_the_unit_of_time_and_the_order_of_people_change_nothing(case, unit):
    shuffled = case.table.sample(frac=1, random_state=0).assign(id=lambda t: 1000 - t["id"])
    one, other = case.fit(), case.but(shuffled).in_unit(unit).fit()
    deaths = (case.table["state"] == "3") * (case.table["w"] if "weights" in case.options else 1)
    scaled = rates(case, other, unit)
    scaled[["estimate", "lower", "upper"]] *= unit
    agree(case, one, other, [rates(case, one), scaled], deaths.sum() * np.log(unit))


@tries(2)
@given(curved(["panel"], [80], without=["cluster", "split", "by"], weights="w"))
def test_a_weight_of_two_is_a_person_twice(case):
    table = case.table
    copies = [table[table["w"] > n].assign(id=lambda t, n=n: t["id"] + 1000 * n) for n in range(3)]
    one, other = case.fit(), case.but(pd.concat(copies, ignore_index=True), weights=None).fit()
    agree(case, one, other, [rates(case, fit) for fit in (one, other)])


@tries(2)
@given(curved(people=[50]))
def test_constant_rates_are_nested_and_a_bootstrap_keeps_the_estimates(case):
    small, large = case.but(stays=None, trend=None).fit(), case.fit()
    if is_regular(small) and is_regular(large):
        assert large.loglik > small.loglik - 1e-3
        assert 0 < ms.lr_test(small, large)["p_value"][0] <= 1
        wald, drawn = (numbers(rates(case, f)) for f in (large, large.bootstrap(5, seed=0)))
        assert drawn[:, 0] == pytest.approx(wald[:, 0])
        assert (drawn[:, 1] <= drawn[:, 2]).all()
