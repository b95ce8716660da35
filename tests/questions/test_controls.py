"""Which moves a control changes, by how much, and how surely."""

import itertools

import numpy as np
import pytest
from helpers import numbers, rates_of, stays, value
from scipy.stats import norm

import markovstate as ms
from markovstate.controls import prevention, radical_cure, scale, set_to

Z = norm.ppf(0.975)
SPLIT = {"U->C_a": 0.1, "U->C_b": 0.2, "U->C_c": 0.6, "C_a->U": 1, "C_b->U": 2, "C_c->U": 3}


def orders(values):
    return map(dict, itertools.permutations(values.items()))


def test_a_name_that_is_a_state_means_that_state_alone():
    rates = {"well->ill": 0.1, "well->ill_severe": 0.02, "ill->well": 0.5, "ill_severe->well": 0.2}
    for control, changed in (
        (scale({"well->ill": 0.5}), {"well->ill": 0.05}),
        (set_to({"ill->well": 2}), {"ill->well": 2}),
        (prevention(0.5, confirmed="ill", cured="well"), {"well->ill": 0.05, "ill->well": 1}),
    ):
        assert rates_of(ms.Model(rates), control=control) == pytest.approx(rates | changed)


@pytest.mark.parametrize(
    ("values", "changed"),
    [
        ({"U->C": 9}, {"U->C_a": 1, "U->C_b": 2, "U->C_c": 6}),
        ({"U->C": 9, "U->C_a": 5}, {"U->C_a": 5, "U->C_b": 1, "U->C_c": 3}),
        ({"U->C": 0.3, "U->C_a": 0.1, "U->C_b": 0.2}, {"U->C_c": 0}),
        ({"C->U": 7, "C_b->U": 0}, {"C_a->U": 7, "C_b->U": 0, "C_c->U": 7}),
        ({"U<->C_a": 7, "U->C_a": 4}, {"C_a->U": 7, "U->C_a": 4}),
    ],
)
def test_a_part_keeps_its_value_and_the_others_share_the_rest(values, changed):
    for each in orders(values):
        assert rates_of(ms.Model(SPLIT), control=set_to(each)) == pytest.approx(SPLIT | changed)


@pytest.mark.parametrize(
    "values", [{"U->C": 1, "U->C_a": 2}, {"U->C": 4, "U->C_a": 1, "U->C_b": 1, "U->C_c": 1}]
)
def test_parts_that_cannot_make_their_whole_are_refused(values):
    for each in orders(values):
        with pytest.raises(ms.ModelError, match=r"U->C is set to \d, but its parts"):
            ms.Model(SPLIT).intensities(control=set_to(each))


def test_factors_on_a_part_and_its_whole_multiply():
    for each in orders({"U->C": 2, "U->C_a": 3}):
        changed = {"U->C_a": 0.6, "U->C_b": 0.4, "U->C_c": 1.2}
        assert rates_of(ms.Model(SPLIT), control=scale(each)) == pytest.approx(SPLIT | changed)


def test_a_fixed_part_overrules_its_whole():
    rows = [("C", "U", 2, "a"), ("C", "U", 3, "b"), ("U", "C", 4, "a"), ("U", "C", 5, "b")]
    data = ms.read_sojourns(stays(*rows, columns=["kind"]))
    for each in orders({"C->U": 0.5, "C_a->U": 0.1}):
        rates = rates_of(ms.fit(data, split={"C": "kind"}, fixed=each))
        assert [rates["C_a->U"], rates["C_b->U"]] == pytest.approx([0.1, 0.5])


def waits():
    """40 episodes in 2,000 days after each species."""
    rows = [("A", "C", days, kind) for kind in ("Pf", "Pv", "Mix") for days in (10, 90)] * 20
    return ms.read_sojourns(stays(*rows, columns=["previous_species"]))


def limits(rate, variance):
    return pytest.approx(rate * np.exp(Z * np.sqrt(variance) * np.array([0, -1, 1])), rel=1e-4)


@pytest.mark.parametrize("how", ["by", "covariates", "split"])
def test_radical_cure_acts_after_vivax_alone_and_brings_its_own_limits(how):
    fit = ms.fit(
        waits(), **{how: {"A": "previous_species"} if how == "split" else "previous_species"}
    )
    at = None if how == "split" else {"previous_species": ["Mix", "Pf", "Pv"]}
    table = fit.intensities(at=at, control=radical_cure("supervised"))
    mixed, falciparum, vivax = numbers(table)
    assert falciparum == limits(0.02, 1 / 40)
    for each in (mixed, vivax):
        assert each == limits(0.02 * 0.63, 1 / 40 + (np.log(0.94 / 0.42) / 2 / Z) ** 2)
    assert "overstated" in " ".join(table.attrs["notes"])


def test_radical_cure_needs_to_know_the_last_species():
    for options, message in (({}, "needs previous"), ({"covariates": "previous_species"}, "Say")):
        with pytest.raises(ms.ModelError, match=message):
            ms.fit(waits(), **options).intensities(control=radical_cure("full_course"))


def test_radical_cure_prevents_only_vivax():
    rates = {f"A_{a}->C_{b}": 1.0 for a in ("Pf", "Pv") for b in ("Pf", "Pv")}
    found = rates_of(ms.Model(rates), control=radical_cure("full_course"))
    assert found == pytest.approx(rates | {"A_Pv->C_Pv": 0.15})


def test_the_limits_of_kappa_add_to_those_of_the_fit():
    fit, control = ms.fit(waits()), prevention(0.5, False, limits=(0.25, 1))
    table = fit.intensities(control=control)
    assert numbers(table)[0] == limits(0.01, 1 / 120 + (np.log(2) / Z) ** 2)
    early = fit.compare(control, 1e-4, "A")  # so soon, the ratio of risks is kappa itself
    ends = [value(early, end, to_state="C", measure="ratio") for end in ("lower", "upper")]
    assert ends == pytest.approx([0.25, 1], rel=1e-3)
