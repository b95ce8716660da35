"""`equal=` for some parameters alone, against Poisson regression on a stacked table."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ILLNESS, misread_panel, numbers, panel, rates_of, value

import markovstate as ms
from markovstate.cli.parsing import _equal

PAIR = ["a->b", "a->c"]


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(3)
    x, g = random.normal(3, 1, 400), random.choice(["p", "q", "r"], 400)
    return pd.DataFrame(
        {
            "from_state": "a",
            "to_state": random.choice(["b", "c", "d", None], 400),
            "start": 0.0,
            "stop": random.exponential(np.exp(-0.3 * x)),
            "x": x,
            "g": g,
            "year": 2020 + random.integers(3, size=400),
        }
    )


def stacked(table, columns):
    """`columns` maps each parameter to its values and the targets whose rates it enters."""
    design = np.column_stack(
        [
            np.concatenate([np.ones(len(table)) * values * (to in targets) for to in "bcd"])
            for values, targets in columns.values()
        ]
    )
    moved = np.concatenate([table["to_state"] == to for to in "bcd"]).astype(float)
    model = sm.GLM(
        moved,
        pd.DataFrame(design, columns=list(columns)),
        sm.families.Poisson(),
        exposure=np.tile(table["stop"], 3),
    )
    return model.fit(tol=1e-12)


def agrees(fit, oracle):
    names = oracle.params.index
    assert sorted(fit.params.index) == sorted(names)
    np.testing.assert_allclose(fit.params[names], oracle.params, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(
        fit.cov_params().loc[names, names], oracle.cov_params(), rtol=1e-3, atol=1e-6
    )


@pytest.mark.parametrize("name", ["x", "year"])
def test_equal_baselines_hold_at_covariates_of_zero(table, name):
    fit = ms.fit(ms.read_sojourns(table), covariates=name, equal={"baseline": [PAIR]})
    columns = {"a->b = a->c": (1, "bc"), "a->d": (1, "d")}
    agrees(fit, stacked(table, columns | {f"a->{to}: {name}": (table[name], to) for to in "bcd"}))
    assert any("center()" in note for note in fit.notes)


def test_ties_may_overlap_and_span_formulas(table):
    fit = ms.fit(
        ms.read_sojourns(table),
        covariates={"a->b": "x", "a->c": "g + x", "a->d": "g"},
        equal={"baseline": ["a->b", "a->d"], "x": [PAIR], "g": [["a->c", "a->d"]]},
    )
    columns = {"a->b = a->d": (1, "bd"), "a->c": (1, "c"), "a->b = a->c: x": (table["x"], "bc")}
    columns |= {f"a->c = a->d: g[T.{level}]": (table["g"] == level, "cd") for level in "qr"}
    agrees(fit, stacked(table, columns))
    assert list(fit.hazard_ratios().query("to_state == 'c'")["term"]) == ["g[T.q]", "g[T.r]", "x"]


@pytest.mark.parametrize(
    ("name", "shared"),
    [("C(g)[T.q]", 1), ("C(g)", 2), ("g", 2), ("x:C(g)", 2), ("x", 1)],
)
def test_a_key_is_a_column_a_term_or_a_variable(table, name, shared):
    fit = ms.fit(ms.read_sojourns(table), covariates="C(g) * x", equal={name: [PAIR]})
    assert fit.n_params == 18 - shared


def test_sharing_each_part_is_sharing_all(table):
    data, options = ms.read_sojourns(table), {"covariates": "x", "breaks": [0.3]}
    whole = ms.fit(data, equal=[PAIR], **options)
    parts = ms.fit(data, equal={"baseline": [PAIR], "x": [PAIR]}, **options)
    assert whole.params.equals(parts.params)
    rates = ms.fit(data, equal={"baseline": [PAIR]}, **options).intensities(at={"x": 0})
    np.testing.assert_allclose(*(numbers(rates[rates["to_state"] == to]) for to in "bc"))


def test_a_shared_effect_survives_a_move_never_seen_and_a_collinear_column(table):
    data = ms.read_sojourns(table.assign(twice=2 * table["x"]).replace({"to_state": {"c": None}}))
    moves = [*PAIR, "a->d"]
    alone = ms.fit(data, covariates="x")
    with pytest.warns(ms.MarkovStateWarning):
        fit = ms.fit(data, moves, covariates="x", equal={"x": [PAIR]})
    assert "estimate of a->c is 0" in fit.notes[-1]
    np.testing.assert_allclose(
        numbers(fit.hazard_ratios())[[0, 2]], numbers(alone.hazard_ratios()), rtol=1e-3
    )
    with pytest.warns(ms.MarkovStateWarning, match="do not determine"):
        fit = ms.fit(data, covariates="x + twice", equal={"x": [["a->b", "a->d"]]})
    assert fit.n_params == 4
    assert rates_of(fit, at={"x": 2, "twice": 4}) == pytest.approx(
        rates_of(alone, at={"x": 2}), rel=1e-5
    )


def test_panel_and_hidden_fits_share_an_effect():
    looks = misread_panel(100).assign(x=lambda t: t["id"] % 7)
    fits = [
        ms.fit(
            ms.read_panel(panel(), exact=[3]),
            list(ILLNESS),
            covariates="x",
            equal={"x": list(ILLNESS)},
        ),
        ms.fit_hidden(
            ms.read_panel(looks, state="pcr"),
            ["neg<->pos"],
            misread={"pos->neg": 0.1},
            covariates="x",
            equal={"x": ["neg<->pos"]},
        ),
    ]
    for fit in fits:
        assert fit.hazard_ratios()["estimate"].nunique() == 1
        ratios = np.divide(*(list(rates_of(fit, at={"x": x}).values()) for x in (1, 0)))
        assert ratios == pytest.approx(value(fit.hazard_ratios()[:1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "year", "equal": {"yaer": [PAIR]}}, 'Did you mean "year"'),
        ({"covariates": {"a->b": "x"}, "equal": {"x": [PAIR]}}, "for a->c: There is no term"),
        ({"covariates": {"a->b": "g", "a->c": "C(g)"}, "equal": {"g": [PAIR]}}, "same columns"),
        ({"equal": {"baseline": [PAIR]}, "fixed": {"a->b": 1}}, "one is fixed"),
        ({"equal": {"period": [PAIR]}, "breaks": [1]}, "part of"),
        ({"covariates": "baseline", "equal": {"baseline": [PAIR]}}, "also a covariate"),
        ({"equal": {"baseline": [["a->b"]]}}, "two or more"),
    ],
)
def test_what_cannot_be_shared_is_refused(table, options, message):
    with pytest.raises(ms.ModelError, match=message):
        ms.fit(ms.read_sojourns(table.assign(baseline=table["x"])), **options)


def test_the_command_line_tells_terms_from_states():
    assert _equal(["baseline: a->b, a->c", "x:g: a<->b"], ("a", "b")) == {
        "baseline": [PAIR],
        "x:g": [["a<->b"]],
    }
    assert _equal(["s:1<->s:2"], ("s:1", "s:2")) == [["s:1<->s:2"]]
    with pytest.raises(ms.ModelError, match="not both"):
        _equal(["a<->b", "x: a<->b"], ("a", "b"))
