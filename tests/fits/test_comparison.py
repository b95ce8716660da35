"""`lr_test`: which models are nested, and its p under clusters and sampling weights."""

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, misread_panel, panel
from scipy.stats import f, kstest

import markovstate as ms

pytestmark = pytest.mark.filterwarnings("ignore:The estimate of .* is 0")
PAIR = ["1->2", "2->3"]
BOTH = ["neg<->pos"]


@pytest.fixture(scope="module", params=["exact", "panel"])
def data(request):
    table = panel(300).assign(z=lambda t: t["id"] % 5, late=lambda t: t["id"] % 2)
    return ms.read_panel(table, exact="all" if request.param == "exact" else [3])


def compared(data, small, large):
    fits = [ms.fit(data, **{"transitions": list(ILLNESS)} | each) for each in (small, large)]
    return ms.lr_test(*fits)


def on(formula):
    return {"covariates": {"1->2": formula}}


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        (on("x"), on("poly(x, 2)"), 1),
        (on("I(3 * x + z)"), on("x + z"), 1),
        (on("z"), on("C(z)"), 3),
        (on("I(g == 'a')"), {"by": "g"}, 7),
        ({"by": "late"}, {"covariates": "late + x"}, 4),
        ({"by": "late"} | on("x"), {"covariates": "late * x"}, 6),
        ({"breaks": [2]}, {"breaks": [1, 2]}, 4),
        ({"equal": [PAIR]}, {}, 1),
        ({"fixed": {"1->2": 0.3}}, {}, 1),
        ({"fixed": dict.fromkeys(PAIR, 0.3)}, {"equal": [PAIR]}, 1),
        ({"fixed": {"2->1": 0.2}}, {"fixed": {"2->1": 0.2}} | on("x"), 1),
        ({"covariates": "x", "equal": [PAIR]}, {"covariates": "x", "equal": {"x": [PAIR]}}, 1),
        ({"equal": [PAIR]}, {"covariates": "x", "equal": {"baseline": [PAIR]}}, 4),
    ],
)
def test_nested_models_are_compared_however_they_are_written(data, small, large, df):
    assert compared(data, small, large)["df"][0] == df


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (on("x"), on("z + late")),
        (on("x"), on("I(x ** 2) + I(x ** 3)")),
        (on("x"), {"covariates": {"2->1": "x + z"}}),
        (on("x:z"), on("x + z")),
        ({"by": "late"}, {"by": "g"}),
        ({"by": "late"} | on("x"), {"covariates": "late + x + z"}),
        ({"breaks": [2]}, {"breaks": [1, 3]}),
        ({"breaks": [2], "by": "late"}, {"breaks": [1, 2, 3], "covariates": "late"}),
        ({}, {"equal": [PAIR], "covariates": "x"}),
        ({}, {"equal": {"baseline": [PAIR]}, "covariates": "x"}),
        (on("x"), {"equal": {"x": [PAIR]}, "covariates": "x"}),
        ({}, {"fixed": {"1->2": 0.3}, "covariates": "x"}),
        ({"fixed": {"2->1": 0.2}}, {"fixed": {"2->1": 0.21}} | on("x")),
        ({"fixed": {"1->2": 0.3, "2->3": 0.2}}, {"equal": [PAIR]}),
    ],
)
def test_other_models_are_refused(data, small, large):
    with pytest.raises(ms.ModelError, match="not nested"):
        compared(data, small, large)


def test_nesting_matters_only_where_a_move_could_happen():
    table = panel(200)
    table["dose"] = np.where(table["state"] == "1", table["x"], table["id"] % 3)
    assert compared(ms.read_panel(table, exact="all"), on("dose"), on("x + g"))["df"][0] == 2
    with pytest.raises(ms.ModelError, match="cannot give 1->2"):
        compared(ms.read_panel(table, exact=[3]), on("dose"), on("x + g"))


@pytest.mark.parametrize("cluster", [None, "id"])
def test_a_move_left_out_is_at_the_edge(cluster):
    data, fewer = ms.read_panel(panel(), exact=[3]), {"transitions": ["1<->2", "2->3"]}
    for small in (fewer, {"fixed": {"1->3": 0}}):
        assert "edge" in repr(compared(data, small, {"cluster": cluster}))
    for small, large in [(fewer, {"equal": [["1->3", "2->3"]]} | on("x")), ({}, fewer | on("g"))]:
        with pytest.raises(ms.ModelError, match="not nested"):
            compared(data, small, large | {"cluster": cluster})


@pytest.mark.parametrize(
    ("small", "large", "is_nested"),
    [
        ({"misread": {"pos->neg": 0.1, "neg->pos": None}}, {}, True),
        ({"initial": {"neg": 0.7, "pos": 0.3}, "cluster": "id"}, {}, True),
        ({"covariates": "g"}, {"by": "g"}, True),
        ({}, {"misread": ["pos->neg"], "covariates": "x"}, False),
        ({}, {"misread": {"pos->neg": 0.1, "neg->pos": None}, "covariates": "x"}, False),
        ({}, {"initial": {"neg": 0.7, "pos": 0.3}, "covariates": "x"}, False),
        ({"by": "g"}, {"covariates": "g * x"}, False),
        ({"misread_covariates": "g"}, {"by": "g", "cluster": "id"}, True),
        ({"misread_covariates": "I(g + x)"}, {"misread_covariates": "g + x"}, True),
        ({"misread_covariates": "x"}, {"by": "g"}, False),
        ({"misread_covariates": "g"}, {"covariates": "g + x"}, False),
    ],
)
def test_error_rates_and_first_states_must_nest_too(small, large, is_nested):
    table = misread_panel(250).assign(g=lambda t: t["id"] % 2, x=lambda t: t["id"] % 7)
    data, shared = ms.read_panel(table, state="pcr"), {"misread": BOTH, "starts": 1}
    fits = [ms.fit_hidden(data, BOTH, **shared | each) for each in (small, large)]
    if is_nested:
        assert 0.001 < ms.lr_test(*fits)["p_value"][0] < 1
    else:
        with pytest.raises(ms.ModelError, match="not nested"):
            ms.lr_test(*fits)


def clinics(seed, count=60):
    """Clinics differ in risk, `arm` and `x` have no effect, and weights vary."""
    random, clinic = np.random.default_rng(seed), np.repeat(np.arange(count), 12)
    table = pd.DataFrame({"from_state": "a", "to_state": "b", "clinic": clinic, "arm": clinic % 3})
    table["duration"] = random.exponential(random.gamma(4, size=count)[clinic])
    table["x"], table["w"] = random.integers(2, size=len(table)), random.uniform(9, 90, len(table))
    return ms.read_sojourns(table)


@pytest.mark.parametrize("large", [{"covariates": "x"}, {"by": "x"}])
def test_one_design_effect_is_the_sandwich_over_the_models_variance(large):
    data = clinics(1)
    plain, robust = (ms.fit(data, covariates="x", cluster=c) for c in (None, "clinic"))
    effect = robust.cov_params().iloc[1, 1] / plain.cov_params().iloc[1, 1]
    statistic = ms.lr_test(ms.fit(data), plain)["statistic"][0] / effect
    for first, second in [("clinic", "clinic"), ("clinic", None), (None, "clinic")]:
        test = ms.lr_test(ms.fit(data, cluster=first), ms.fit(data, cluster=second, **large))
        assert test.iloc[0].tolist() == pytest.approx([statistic, 1, f.sf(statistic, 1, 59)], 1e-4)


def test_p_is_uniform_under_clusters_and_sampling_weights():
    fits = (ms.fit(clinics(seed), by="arm", weights="w", cluster="clinic") for seed in range(80))
    p_values = [ms.assess.groups_differ(fit)["p_value"][0] for fit in fits]
    assert kstest(p_values, "uniform").pvalue > 0.05


def test_a_df_that_is_raised_to_one_is_said():
    data = ms.read_sojourns(ms.Model({"a->b": 1}).simulate(200, until=2, seed=1))
    small, large = (ms.fit(data, trend=trend) for trend in ("linear", "smooth"))
    table = ms.lr_test(small, large)
    assert large.n_params - small.n_params < 1 == table["df"].item()
    assert "df is taken as 1" in " ".join(table.attrs["notes"])
