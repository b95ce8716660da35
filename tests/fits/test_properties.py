"""What must hold of every fit, whatever its options. MARKOVSTATE_EFFORT=20 tries 20 times more."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from helpers import numbers
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from strategies import askings, case_of, cases

import markovstate as ms

pytestmark = pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")
BEYOND = ["stays", "trend", "frailty", "prior"]
DOUBTS = {
    "zero": "is 0, with an upper limit only",
    "edge": "on one side only",
    "flat": "do not determine",
    "starts": "starts disagree",
    "stuck": "did not converge",
    "thin": "ewer than 5",
    "few": "With only",
}


def tries(count):
    """A failure prints as a call of `case_of`. Shrinking it would take hundreds of fits."""
    effort = int(os.environ.get("MARKOVSTATE_EFFORT", 1))
    return settings(max_examples=count * effort, phases=[Phase.generate])


def doubts(fit):
    return {name for name, words in DOUBTS.items() if any(words in note for note in fit.notes)}


def is_regular(fit):
    """Nothing is at an edge or open, so the search's path cannot show in a number."""
    return doubts(fit) <= {"thin", "few"}


def person(case, **values):
    known = {"x": 0.5, "h": "p"} | values
    formulas = str(case.options.get("covariates"))
    return {name: value for name, value in known.items() if name in formulas}


def rates(case, fit, **values):
    return fit.intensities(at=person(case, **values), elapsed=1)


def agree(case, one, other, tables, loglik=0.0):
    """Two fits that must be the same, and a table of each in the same order.

    A small panel may have several maxima, and an irregular one is held to nothing. Nor are two
    fits that both disown their numbers.
    """
    if not (one.converged or other.converged):
        return
    if case.kind != "exact" and not (is_regular(one) and is_regular(other)):
        return
    assert other.loglik + loglik == pytest.approx(one.loglik, abs=1e-3)
    # Where one event carries two parameters, either may be called open on one side or on both.
    assert len({frozenset(d.replace("edge", "flat") for d in doubts(f)) for f in (one, other)}) == 1
    first, second = map(numbers, tables)
    if is_regular(one):
        np.testing.assert_allclose(first, second, rtol=5e-3, atol=1e-12)
    else:
        np.testing.assert_allclose(first[:, 0], second[:, 0], rtol=5e-3, atol=1e-6)


@tries(30)
@given(cases(), askings)
def test_answers_are_coherent(case, asking):
    fit, times = case.fit(), [0.5, 2.0, 6.0]
    chances, passage, spent = (
        ask(times, **asking) for ask in (fit.predict, fit.first_passage, fit.time_in_state)
    )
    by = [*(["g"] if "by" in case.options else []), "from_state"]
    for table, whole in ((chances, 1), (spent, spent["time"])):
        rows = (table["estimate"] / whole).groupby([table[key] for key in [*by, "time"]])
        assert (rows.sum() < 1 + 1e-6).all()
        np.testing.assert_allclose(rows.sum()[rows.count() == rows.size()], 1, rtol=1e-6)
    assert not (passage.groupby([*by, "to_state"])["estimate"].diff() < -1e-7).any()
    others = [fit.intensities(**asking), fit.sojourn_times(**asking), fit.hazard_ratios()]
    for table in (chances, passage, spent, *others):
        estimate, lower, upper = numbers(table).T
        assert not (lower > estimate * (1 + 1e-9)).any()
        assert not (estimate > upper * (1 + 1e-9)).any()
        assert not (lower < 0).any()
    assert not (numbers(pd.concat([chances, passage])) > 1).any()


@tries(10)
@given(cases(people=(40, 150), without=["split"]))
def test_forecasts_are_coherent(case):
    table = case.fit().forecast([0.5, 2.0])
    estimate, lower, upper = numbers(table).T
    assert not (
        (lower < 0) | (lower > estimate + 1e-9) | (estimate > upper + 1e-9) | (upper > 1)
    ).any()
    assert not (table.groupby(["id", "to_state"])["estimate"].diff() < -1e-3).any()
    assert set(table["from_state"]) <= {"1", "2"}


@tries(8)
@given(cases(kinds=["exact"], people=(150,), without=["split", "frailty"]))
def test_a_forecast_is_the_passage_of_such_a_person(case):
    fit = case.fit()
    found, last = fit.forecast([0.1, 2.0]), case.table.groupby("id").tail(1).set_index("id")
    for who in found["id"].unique()[::12]:
        row = last.loc[int(who)]
        at = person(case, x=row["x"], h=row["h"]) | (
            {"g": row["g"]} if "by" in case.options else {}
        )
        now = {"since": row["stop"], "elapsed": row["stop"] - row["start"], "at": at}
        expected = numbers(fit.first_passage([0.1, 2.0], row["from_state"], **now))
        own = numbers(found[found["id"] == who])
        if is_regular(fit):
            np.testing.assert_allclose(own[:, 0], expected[:, 0], atol=2e-3)
            np.testing.assert_allclose(own, expected, atol=2e-3, rtol=0.05)


@tries(10)
@given(cases(kinds=["exact"], people=(40, 150)), st.sampled_from([0.7, 2010.2]))
def test_the_origin_of_a_clock_in_tenths_changes_nothing(case, origin):
    tenths = np.ceil(10 * (case.table["stop"] - case.table["start"]))
    stop = tenths.groupby(case.table["id"]).cumsum()
    case = case.but(case.table.assign(start=(stop - tenths) / 10, stop=stop / 10))
    breaks = [round(origin + each, 1) for each in case.options.get("breaks", ())]
    start = (origin + case.table["start"]).round(1)
    moved = case.but(
        case.table.assign(start=start, stop=start + tenths / 10), breaks=breaks or None
    )
    one, other = case.fit(), moved.fit()
    pairs = (one, 2.2), (other, origin + 2.2)
    agree(case, one, other, [f.intensities(at=person(case), elapsed=1, since=t) for f, t in pairs])


@tries(15)
@given(cases())
def test_the_order_of_rows_and_people_changes_nothing(case):
    shuffled = case.table.sample(frac=1, random_state=0).assign(id=lambda t: 1000 - t["id"])
    one, other = case.fit(), case.but(shuffled).fit()
    agree(case, one, other, [rates(case, fit) for fit in (one, other)])


@tries(15)
@given(cases())
def test_the_names_of_states_change_nothing(case):
    def renamed(value):
        """1, 2 and 3 become 6, 5 and 4, which reverses their order."""
        if isinstance(value, dict):
            return {renamed(key): renamed(each) for key, each in value.items()}
        if isinstance(value, list):
            return [renamed(each) for each in value]
        is_text = isinstance(value, str)
        return re.sub(r"\b[1-6](?!\d)", lambda m: str(7 - int(m[0])), value) if is_text else value

    columns = [name for name in case.table if name.endswith("state")]
    table = case.table.assign(**{name: case.table[name].map(renamed) for name in columns})
    one, other = case.fit(), case.but(table, **renamed(case.options)).fit()
    first, second = rates(case, one), rates(case, other)
    second = second.assign(**{end: second[end].map(renamed) for end in ("from_state", "to_state")})
    keys = list(first.columns[: first.columns.get_loc("estimate")])
    agree(case, one, other, [each.sort_values(keys) for each in (first, second)])


@tries(15)
@given(cases(), st.sampled_from([1e-3, 365.25]), askings)
def test_the_unit_of_time_changes_nothing(case, unit, asking):
    one, other = case.fit(), case.in_unit(unit).fit()
    table = case.table
    timed = table["to_state"].notna() if case.kind == "exact" else table["state"] == "3"
    densities = (timed * (table["w"] if "weights" in case.options else 1)).sum()
    tables = [f.predict(t, at=person(case), **asking) for f, t in ((one, 2), (other, 2 * unit))]
    agree(case, one, other, tables, densities * np.log(unit))


@tries(15)
@given(cases(covariates="x + h"), st.sampled_from([1e-6, -1, 1e6]), st.sampled_from([0, 2000]))
def test_the_origin_and_scale_of_a_covariate_change_nothing(case, scale, origin):
    origin *= "baseline" not in case.options.get("equal", ())  # those are equal at the origin
    one, other = case.fit(), case.but(case.table.assign(x=(case.table["x"] + origin) * scale)).fit()
    agree(case, one, other, [rates(case, one), rates(case, other, x=(0.5 + origin) * scale)])


def test_a_prior_is_centred_on_people_whatever_their_weights_and_rows():
    case = case_of("exact", 8, 88, {"covariates": "x + h", "prior": "weak", "weights": "w"})
    table, is_cut = case.table, case.table["x"] > 0
    middle = (table["start"] + table["stop"]) / 2
    early = table.assign(stop=middle, to_state=None)[is_cut]
    table = pd.concat([early, table.assign(start=middle.where(is_cut, table["start"]))])
    copies = [table[table["w"] > n].eval(f"id = id + {1000 * n}") for n in range(3)]
    other = case.but(pd.concat(copies, ignore_index=True), weights=None)
    np.testing.assert_allclose(case.fit().params, other.fit().params, atol=1e-4)


def test_a_tiny_exact_fit_converges_however_far_its_effects_run():
    options = {"covariates": "x + h", "by": "g", "equal": {"x": ["1->2", "2->3"]}}
    assert case_of("exact", 8, 161, options | {"fixed": {"2->1": 0.2}}).fit().converged


@tries(15)
@given(cases(kinds=["exact"]), st.sampled_from([0.01, 0.5]))
def test_cutting_a_stay_in_two_changes_nothing(case, share):
    table = case.table
    cut = table["start"] + share * (table["stop"] - table["start"])
    halves = pd.concat([table.assign(stop=cut, to_state=None), table.assign(start=cut)])
    one, other = case.fit(), case.but(halves.reset_index(drop=True)).fit()
    pooled = [fit.pool() if "split" in case.options else fit for fit in (one, other)]
    agree(case, one, other, [rates(case, fit) for fit in pooled])


@tries(15)
@given(cases(without=["cluster"], weights="w"))
def test_a_weight_of_two_is_a_person_twice(case):
    table = case.table
    copies = [table[table["w"] > n].assign(id=lambda t, n=n: t["id"] + 1000 * n) for n in range(3)]
    one, other = case.fit(), case.but(pd.concat(copies, ignore_index=True), weights=None).fit()
    agree(case, one, other, [rates(case, fit) for fit in (one, other)])


@tries(12)
@given(cases(weights="w", cluster="clinic"), st.sampled_from([1e-3, 1e4]))
def test_the_scale_of_sampling_weights_changes_nothing(case, scale):
    one, other = case.fit(), case.but(case.table.assign(w=case.table["w"] * scale)).fit()
    if case.kind == "exact" or is_regular(one):
        assert one.notes == other.notes
        np.testing.assert_allclose(*(numbers(rates(case, f)) for f in (one, other)), 1e-3, 1e-12)


@tries(15)
@given(cases(people=(40, 150), without=["prior"], by="g"))
def test_by_equals_separate_fits(case):
    case = case.but(case.table.query("g != 'r' and h != 'r'"))
    if case.options.get("cluster") and any(map(case.options.get, ["stays", "trend"])):
        case = case.but(
            weights=None
        )  # a penalty is weighed against the mean sampling weight of all
    whole, parts = case.fit(), [case.but(t, by=None).fit() for _, t in case.table.groupby("g")]
    if all(map(is_regular, [whole, *parts])) or case.kind == "exact":
        assert whole.loglik == pytest.approx(sum(fit.loglik for fit in parts), abs=1e-3)
    if all(map(is_regular, [whole, *parts])):
        apart = pd.concat([rates(case, fit) for fit in parts])
        np.testing.assert_allclose(numbers(rates(case, whole)), numbers(apart), rtol=5e-3)


@tries(15)
@given(
    cases(["exact", "panel"], without=["covariates", "breaks", "equal", "cluster", *BEYOND], by="g")
)
def test_by_equals_a_saturated_formula(case):
    one, other = case.fit(), case.but(by=None, covariates="g").fit()
    groups = {"g": sorted(set(case.table["g"]))}
    if case.kind == "exact" or (is_regular(one) and is_regular(other)):
        assert one.loglik == pytest.approx(other.loglik, abs=1e-3)
    if is_regular(one) and is_regular(other):
        np.testing.assert_allclose(*(numbers(f.intensities(at=groups)) for f in (one, other)), 5e-3)


@tries(15)
@given(cases(people=(40, 150)), st.data())
def test_a_model_with_one_option_less_is_nested(case, data):
    name = data.draw(st.sampled_from(["by", "covariates", "breaks", "equal", "fixed", *BEYOND[:3]]))
    drops = {name: None} | ({"equal": None} if name == "covariates" else {})
    if name == "covariates":
        case = case.but(equal=None)
    pair = [case.but(**drops).fit(), case.fit()]
    small, large = pair[::-1] if name in ("equal", "fixed") else pair
    if large.n_params > small.n_params and is_regular(small) and is_regular(large):
        test = ms.lr_test(small, large).iloc[0]
        if not ({"prior", "stays", "trend"} & set(case.options)):
            assert test["df"] == large.n_params - small.n_params
        assert 0 < test["p_value"] <= 1
    elif large.n_params > small.n_params and case.kind == "exact":
        assert 0 < ms.lr_test(small, large)["p_value"][0] <= 1


@tries(20)
@given(cases())
def test_a_number_that_is_not_ordinary_has_its_note(case):
    fit = case.fit()
    said, parameters = doubts(fit), fit.params
    assert ("stuck" in said) == (not fit.converged)
    assert parameters.notna().all() or said & {"flat", "zero", "edge"}
    assert not np.isinf(parameters).any() or said & {"zero", "edge"}
    if is_regular(fit):
        assert np.isfinite(fit.cov_params()).all(axis=None)
        assert np.linalg.eigvalsh(fit.cov_params()).min() > -1e-9
    clusters = case.table[case.options["cluster"]].nunique() if "cluster" in case.options else 99
    assert ("few" in said) == (clusters < 30)


@tries(10)
@given(cases(people=[1200], without=["split"]))
def test_a_sound_fit_has_no_doubts(case):
    case = case.but(case.table.query("g != 'r' and h != 'r'"))
    if case.kind != "exact":  # looks tell too little of the rarest move to model it finely
        case = case.but(fixed={"1->3": 0.05})
    assert doubts(case.fit()) == set()


def harm(case, doubt):
    """The case with a flaw that calls for this doubt."""
    table = case.table
    if doubt == "zero":
        return case.but(transitions=[*case.options["transitions"], "1->4"])
    if doubt == "flat":
        return case.but(table.assign(twice=2 * table["x"]), covariates="x + twice")
    if doubt == "thin":
        last = table.groupby("id")["to_state" if case.kind == "exact" else "state"].last()
        is_rare = table["id"] == table["id"][table["id"].map(last) == "3"].iloc[0]
        dying = {"1->3": "rare", "2->3": "rare"}
        options = {"covariates": dying, "equal": {"rare": list(dying)}, "cluster": "id"}
        return case.but(table.assign(rare=is_rare), **options)
    dies = (table.filter(like="state") == "3").any(axis=1).groupby(table["id"]).transform("any")
    return case.but(table.assign(safe=~dies), covariates={"2->3": "safe"}, equal=None)


@pytest.mark.parametrize("doubt", ["zero", "flat", "thin", "edge"])
@tries(5)
@given(case=cases(people=[150], without=["split", "prior"]))
def test_each_flaw_is_noted(doubt, case):
    found = doubts(harm(case, doubt).fit())
    # A rate of 0 leaves its effects open on both sides.
    assert doubt in found or (doubt == "edge" and found >= {"zero", "flat"})
