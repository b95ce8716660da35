"""A formula means the same on the data and on new people."""

import numpy as np
import pandas as pd
import pytest
from helpers import numbers, value

import markovstate as ms


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "from_state": "a",
            "to_state": "b",
            "duration": random.exponential(size=200),
            "x": random.normal(40, 10, 200),
            "k": random.integers(1, 5, 200),
            "g": random.choice(["p", "q"], 200),
            "yes": random.random(200) < 0.5,
            "too": random.random(200) < 0.5,
        }
    )


def fitted(table, formula):
    return ms.fit(ms.read_sojourns(table), covariates=formula)


@pytest.mark.parametrize(
    "formula",
    [
        "I(x - x.mean())",
        "I(x / np.max(x))",
        "I(x - x.min()):g",
        "I((x - x.mean()) / x.std())",
        "I(x.rank())",
        "C(x > x.median())",
        "C(np.digitize(x, np.quantile(x, [0.3, 0.6])))",
        "np.minimum(x, x.quantile(0.99))",
        "I(x.cumsum())",
        "I(x.shift(fill_value=0))",
        "I(x - x.iloc[0])",
        "I(x.groupby(k).transform('mean'))",
        "I(k.map(k.value_counts()))",
        "I(g.duplicated())",
        "I(k / len(k))",
        "center(x / x.max())",
        "g + k + bs(x, df=5) + I(k * (k == k.max()))",
    ],
)
def test_a_value_that_depends_on_other_rows_is_refused(table, formula):
    with pytest.raises(ms.ModelError, match=r"other rows.*center\(x\)"):
        fitted(table, formula)


@pytest.mark.parametrize(
    "formula",
    [
        "center(x) + I(scale(x) ** 2)",
        "poly(x, 3)",
        "bs(x, df=4):g",
        "cr(x, df=3, constraints='center')",
        "C(x > 40) + np.log(k)",
        "C(np.digitize(x, [35, 45]))",
        "np.where(x > 40, x, 0) + I(x.clip(30, 50))",
        "C(k, contr.treatment(base=2)) + C(yes)",
        "I(yes + too)",
        "I(yes & ~too) + I(k ** 40)",
        "I(k.astype(str) == '2')",
    ],
)
def test_each_person_alone_has_the_rate_that_was_fitted(table, formula):
    fit = fitted(table, formula)
    rates = fit.intensities(at=table.drop(columns=["from_state", "to_state", "duration"]))
    rates = rates["estimate"].to_numpy()
    assert (np.log(rates) - rates * table["duration"]).sum() == pytest.approx(fit.loglik)
    assert value(fit.intensities(at=table.iloc[[7], 3:])) == pytest.approx(rates[7])


def test_whole_numbers_do_not_overflow(table):
    small = fitted(table, "I(k ** 3) + I(k ** -1)")
    large = fitted(table.assign(k=table["k"] * 10**7), "I(k ** 3) + I(k ** -1)")
    assert large.loglik == pytest.approx(small.loglik)
    for whom in ({"average": True}, {}):
        np.testing.assert_allclose(*(numbers(f.intensities(**whom)) for f in (small, large)), 1e-5)
    assert value(large.intensities(at={"k": 3 * 10**7})) == pytest.approx(
        value(small.intensities(at={"k": 3}))
    )


def test_yes_and_yes_are_two(table):
    counted = fitted(table.assign(n=1 * table["yes"] + table["too"]), "n")
    assert fitted(table, "I(yes + too)").loglik == pytest.approx(counted.loglik)


def test_categories_keep_their_names(table):
    terms = fitted(table, "C(k) + C(yes)").hazard_ratios()["term"]
    assert list(terms) == ["C(k)[T.2]", "C(k)[T.3]", "C(k)[T.4]", "C(yes)[T.True]"]


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        ("np.log(x) + k", "np.log(x)"),
        ("I(x > 45)", "I(x > 45)"),
        ("x * g", "x:g"),
        ("center(x) + I(2 * k - 1) + g * C(yes)", None),
        ("C(x > 45) + I(k / 10)", None),
    ],
)
def test_a_transform_of_a_mean_is_said_where_it_is_not_the_mean_of_the_transform(
    table, formula, term
):
    fit = fitted(table, formula)
    found, each = fit.intensities(), fit.intensities(at=table.iloc[:, 3:])["estimate"]
    assert np.isclose(np.log(value(found)), np.log(each).mean(), 1e-9) == (term is None)
    said = [note for note in found.attrs["notes"] if "before the formula" in note]
    assert [term in note for note in said] == ([True] if term else [])
    assert "before the formula" not in repr(fit.intensities(at={"x": 40}))


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("factor(k)", "C(x)"),
        ("x + as.factor(k)", "C(x)"),
        ("I(x^2)", "**"),
        ("I(k^2)", "**"),
        ("I(x^k)", "**"),
        ("ns(x, 3)", "cr("),
    ],
)
def test_the_habits_of_r_get_a_hint(table, formula, hint):
    with pytest.raises(ms.ModelError) as caught:
        fitted(table, formula)
    assert hint in str(caught.value)


def test_a_caret_that_is_no_power_stays(table):
    for formula, same in (("(x + k)^2", "x * k"), ("I(yes ^ too)", "I(yes != too)")):
        assert fitted(table, formula).loglik == pytest.approx(fitted(table, same).loglik)


def test_a_spline_that_is_collinear_with_the_baseline_names_its_remedy(table):
    with pytest.warns(ms.MarkovStateWarning) as caught:
        plain = fitted(table, "cr(x, df=4)")
    assert 'Write cr(x, df=4, constraints="center")' in str(caught[0].message)
    mended = fitted(table, 'cr(x, df=4, constraints="center")')
    assert plain.params.isna().any() and mended.params.notna().all()


def test_a_fixed_move_takes_no_covariates_and_the_fit_says_so(table):
    data = ms.read_sojourns(table.assign(to_state=np.where(table["yes"], "b", "c")))
    fit = ms.fit(data, covariates="x", fixed={"a->b": 0.4})
    assert value(fit.intensities(at={"x": 60}), to_state="b") == pytest.approx(0.4)
    assert "leaves out a->b" in " ".join(fit.notes)
    named = ms.fit(data, covariates={"a->c": "x"}, fixed={"a->b": 0.4})
    assert "leaves out" not in " ".join(named.notes)


def test_a_number_that_a_formula_cuts_into_categories_may_be_any_number(table):
    rates = fitted(table, "C(x > 45)").intensities(at={"x": [40, 50]})["estimate"]
    assert rates.to_numpy() == pytest.approx(1 / table.groupby(table["x"] > 45)["duration"].mean())
    with pytest.raises(ms.DataError):
        fitted(table, "C(k + 1)").intensities(at={"k": 2.5})
