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
