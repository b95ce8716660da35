"""Fits with `stays=` and `trend=`, against statsmodels, lifelines and quadrature."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ILLNESS, numbers, stays, value
from lifelines import KaplanMeierFitter, WeibullAFTFitter, WeibullFitter
from scipy.integrate import quad

import markovstate as ms

FIRST_DAY = pd.Timestamp("2020-02-10")


def waits(days, end=np.inf, **columns):
    table = {"from_state": "a", "to_state": np.where(days <= end, "b", None)}
    return pd.DataFrame(table | {"duration": np.minimum(days, end)} | columns)


def fitted(table, **options):
    return ms.fit(ms.read_sojourns(table), **options)


def risks(fit, times, **options):
    return fit.first_passage(times, "a", **options).query("to_state == 'b'")


def cohort(size=300, span=400, seed=1):
    """Waits for b or c from random starts, with a wave and a season. People have two or three."""
    random = np.random.default_rng(seed)
    start, x = random.uniform(0, span, size), random.normal(size=size)
    days = np.where(
        random.random(size) < 0.5, random.gamma(9, 4, size), 90 * random.weibull(1, size)
    )
    days *= np.exp(-0.3 * x + 0.6 * np.sin(start / 58.13))
    ends = np.where(days > 150, None, np.where(random.random(size) < 0.7, "b", "c"))
    table = {
        "from_state": "a",
        "to_state": ends,
        "start": start,
        "stop": start + days.clip(max=150),
    }
    return pd.DataFrame(table | {"x": x, "clinic": np.arange(size) % 25, "w": 1.0 + (x > 0)})


def dated(table):
    days = {name: np.ceil(table[name]) for name in ("start", "stop")}
    return table.assign(**{n: FIRST_DAY + pd.to_timedelta(d, "D") for n, d in days.items()})


def poisson(table, cuts, columns, **options):
    """The regression of moves to b on the pieces of each stay between some ages."""
    length, parts = table["stop"] - table["start"], []
    for low, high in pairwise(cuts):
        own = table[length > low].assign(low=low, high=length.clip(upper=high))
        parts.append(own.assign(moved=(own["to_state"] == "b") & (length[own.index] <= high)))
    rows = pd.concat(parts, ignore_index=True)
    model = sm.GLM(
        rows["moved"].astype(float),
        np.column_stack([np.ones(len(rows)), *columns(rows)]).astype(float),
        sm.families.Poisson(),
        exposure=(rows["high"] - rows["low"]).to_numpy(),
        **{name: rows[column] for name, column in options.items()},
    )
    return model, rows


@pytest.mark.parametrize("kind", ["plain", "weights", "cluster"])
def test_pieces_match_poisson_regression(kind):
    table, cuts = cohort(), [14, 28, 63]
    options = {"weights": {"weights": "w"}, "cluster": {"cluster": "clinic"}}.get(kind, {})
    ratios = fitted(table, stays=cuts, covariates="x", **options).hazard_ratios()
    model, rows = poisson(
        table,
        [0, *cuts, np.inf],
        lambda rows: [rows["x"], *(rows["low"] == cut for cut in cuts)],
        **({"freq_weights": "w"} if kind == "weights" else {}),
    )
    sandwich = {"cov_type": "cluster", "cov_kwds": {"groups": rows["clinic"]}}
    oracle = model.fit(tol=1e-12, **(sandwich if kind == "cluster" else {}))
    found = np.log(numbers(ratios.query("to_state == 'b'")))
    np.testing.assert_allclose(found[:, 0], oracle.params[1:], atol=1e-6)
    widths = (found[:, 2] - found[:, 1]) / np.ptp(oracle.conf_int().to_numpy()[1:], axis=1)
    if kind == "cluster":  # the two allow differently for few clusters
        assert 0.97 < widths[0] < 1.08
    np.testing.assert_allclose(widths, widths[0] if kind == "cluster" else 1, rtol=1e-5)


def test_a_linear_trend_with_pieces_matches_poisson_regression():
    table = cohort(150)
    fit = fitted(table, stays=[28], trend="linear", covariates="x")

    def columns(rows):
        return rows["x"], rows["low"] >= 28, rows["start"] + (rows["low"] + rows["high"]) / 2

    oracle = poisson(table, np.arange(0, 150.1, 0.5), columns)[0].fit(tol=1e-12)
    own = [name for name in fit.params.index if name.startswith("a->b")]
    np.testing.assert_allclose(
        (fit.params[own].to_numpy() - oracle.params) / oracle.bse, 0, atol=0.02
    )
    np.testing.assert_allclose(np.diag(fit.cov_params().loc[own, own]), oracle.bse**2, rtol=0.005)
    assert value(fit.hazard_ratios(), to_state="b", term="trend") == pytest.approx(
        np.exp(fit.params[own].iloc[-1])
    )


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_a_weibull_matches_lifelines(shape):
    days = 40 * np.random.default_rng(1).weibull(shape, 300)
    fit = fitted(waits(days, 60), stays="weibull")
    oracle = WeibullFitter().fit(days.clip(max=60), days <= 60)
    assert fit.loglik == pytest.approx(oracle.log_likelihood_, abs=1e-4)
    assert fit.aic == pytest.approx(oracle.AIC_, abs=1e-3)
    for row, name in zip(numbers(fit.shapes()), ("rho_", "lambda_"), strict=True):
        estimate, error = oracle.summary.loc[name].iloc[:2]
        expected = estimate * np.exp(np.array([0, -1.959964, 1.959964]) * error / estimate)
        np.testing.assert_allclose(row, expected, rtol=1e-3)
    np.testing.assert_allclose(
        risks(fit, [0.1, 5, 50])["estimate"],
        1 - oracle.survival_function_at_times([0.1, 5, 50]),
        atol=1e-4,
    )


@pytest.mark.filterwarnings("ignore:Starting with pandas version 4")  # in lifelines
def test_a_weibull_regression_matches_lifelines():
    random = np.random.default_rng(2)
    x = random.normal(size=200)
    table = waits(40 * random.weibull(0.7, 200) * np.exp(0.5 * x), 90, x=x)
    fit = fitted(table, stays="weibull", covariates="x")
    columns = table[["duration", "x"]].assign(ended=table["to_state"].notna())
    oracle = WeibullAFTFitter().fit(columns, "duration", "ended")
    shape = np.exp(oracle.params_["rho_", "Intercept"])
    assert fit.loglik == pytest.approx(oracle.log_likelihood_, abs=1e-4)
    assert value(fit.hazard_ratios(), term="x") == pytest.approx(
        np.exp(-shape * oracle.params_["lambda_", "x"]), rel=1e-3
    )


@pytest.mark.parametrize(
    "options",
    [
        {"stays": "smooth", "trend": "season"},
        {"stays": {"a->b": "weibull"}, "trend": ["season", "linear"]},
        {"stays": [20.5], "trend": {"a->b": "smooth"}},
    ],
    ids=str,
)
def test_the_likelihood_and_its_slopes_match_quadrature(options):
    table = dated(cohort(25)).assign(id=range(25))
    middle = table["start"] + (table["stop"] - table["start"]) / 2
    halves = [table.assign(stop=middle, to_state=None), table.assign(start=middle, x=-table["x"])]
    fit = fitted(pd.concat(halves), covariates="x", **options)
    design, group = fit._design, fit._design.groups[0]
    likelihood = getattr(group.likelihood, "plain", group.likelihood)
    records, random = design.records, np.random.default_rng(1)
    began = pd.Series(records.start).groupby(records.person).transform("min").to_numpy()
    columns = ms.fits.profiles.columns_at(design, np.arange(len(records)))
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def by_hand(theta):
        levels = design.parameters.log_rates(theta[None], columns)[0, :, 0]
        coefficients, total = theta[design.parameters.size :], 0.0

        def log_rates(row, ages):
            logs = np.tile(levels[row], (len(ages), 1))
            for moves, basis, place in group.curves.each:
                time = ages if basis.on_stay else ages + began[row]
                logs[:, moves] += (basis.columns(time) @ coefficients[place])[:, None]
            return logs

        for row, (low, high) in enumerate(np.c_[records.start, records.stop] - began[:, None]):
            edges = np.unique(np.clip([0, 20.5, high], low, high))
            for a, b in pairwise(edges):  # in the fourth root of the age, for a Weibull's sake
                share = (nodes + 1) / 2
                rates = np.exp(log_rates(row, a + (b - a) * share**4)).sum(axis=1)
                total -= (b - a) * (weights * 2 * share**3) @ rates
            if records.next_state[row] > 0:
                total += log_rates(row, np.array([high]))[0, records.next_state[row] - 1]
        return total

    theta = fit._solutions[0].theta
    assert fit.loglik == pytest.approx(by_hand(theta), abs=1e-3)
    theta, direction = theta + 0.1 * random.normal(size=len(theta)), random.normal(size=len(theta))
    point = likelihood.at(theta)
    before, here, after = (by_hand(theta + step * direction) for step in (-1e-3, 0, 1e-3))
    assert point.loglik == pytest.approx(here, abs=1e-3)
    assert point.gradient @ direction == pytest.approx((after - before) / 2e-3, rel=1e-3)
    assert direction @ likelihood.information(point) @ direction == pytest.approx(
        (2 * here - before - after) / 1e-6, rel=1e-3
    )


def test_an_answer_is_the_integral_of_the_fitted_hazard():
    fit = fitted(cohort(), stays="smooth", trend="linear")
    model = fit.model()
    ages = np.linspace(20, 80, 241)
    at_100 = model.intensities(elapsed=ages, since=100)["estimate"].to_numpy().reshape(-1, 2)
    rates = at_100 * fit.hazard_ratios()["estimate"].to_numpy() ** (ages[:, None] - 20)
    total = quad(np.interp, 20, 80, (ages, rates.sum(axis=1)), points=ages, limit=500)[0]
    assert value(fit.predict(60, "a", elapsed=20, since=100), to_state="a") == pytest.approx(
        np.exp(-total), abs=1e-4
    )


def test_constant_rates_give_nearly_the_constant_fit():
    shifts, widths = [], []
    for seed in range(6):
        data = ms.read_sojourns(ms.Model(ILLNESS).simulate(300, 8, seed=seed))
        plain, smooth = (
            numbers(ms.fit(data, stays=kind).predict([1, 4], "1")) for kind in (None, "smooth")
        )
        width = plain[:, 2] - plain[:, 1]
        shifts.append(np.abs(smooth - plain)[:, 0] / width)
        widths.append((smooth[:, 2] - smooth[:, 1]) / width)
    assert np.median(shifts) < 0.05
    assert np.max(shifts) < 0.6
    assert np.median(widths) == pytest.approx(1, abs=0.05)
    assert 0.9 < np.min(widths) <= np.max(widths) < 2


@pytest.mark.parametrize("kind", ["smooth", "weibull", [30]], ids=str)
def test_ten_events_give_an_answer_with_wide_limits(kind):
    for seed in range(4):
        days = np.random.default_rng(seed).exponential(60, 14)
        fit = fitted(waits(days, np.sort(days)[9]), stays=kind)
        ((estimate, lower, upper),) = numbers(risks(fit, 40))
        assert fit.converged
        assert 0 < lower < estimate < upper < 1
        assert 0.3 < upper - lower < 0.7
        assert lower < (days < 40).mean() < upper


def test_a_season_needs_dates():
    with pytest.raises(ms.ModelError, match=r"season of a->b.* needs dates.*Read the data with"):
        fitted(cohort(20), trend="season")


def test_a_weibull_refuses_a_move_after_no_time():
    table = stays(("a", "b", 4), ("a", "b", 9), ("a", "b", 0), ("a", None, 7))
    with pytest.raises(ms.DataError, match=r"[Rr]ow 2.*a->b.*length 0.*Give those"):
        fitted(table, stays="weibull")
    assert fitted(table, stays="smooth").converged


def test_a_season_on_under_a_year_has_a_note():
    with pytest.warns(ms.MarkovStateWarning, match="under a year"):
        fit = fitted(dated(cohort(span=100)), trend="season")
    assert "under a year" in fit.summary()
    assert np.isfinite(numbers(risks(fit, 30))).all()


@pytest.mark.parametrize("cuts", [[10], [4, 10], [2, 4, 10]])
def test_a_first_piece_with_no_moves_leaves_the_others(cuts):
    days = np.random.default_rng(1).exponential(20, 80)
    fit = fitted(waits(10 + days), stays=cuts)
    np.testing.assert_allclose(
        risks(fit, [5, 30])["estimate"], [0, 1 - np.exp(-20 / days.mean())], atol=1e-4
    )
    assert value(fit.sojourn_times()) == pytest.approx(10 + days.mean(), rel=1e-4)


def test_a_piece_with_no_moves_has_a_note():
    days = np.random.default_rng(1).exponential(20, 80)
    days = days[(days < 10) | (days > 20)]
    fit, rate = fitted(waits(days), stays=[10, 20]), 1 / days.mean()
    assert "No move was seen in a->b: elapsed[T.10 to 20]" in fit.summary()
    np.testing.assert_allclose(
        numbers(fit.intensities(elapsed=15)),
        [[0, 0, -np.log(0.025) / 10 / (days > 20).sum()]],
        rtol=0.1,
    )
    assert value(risks(fit, 20)) == pytest.approx(value(risks(fit, 10)))
    with pytest.warns(ms.MarkovStateWarning, match="No stay lasts beyond 500"):
        beyond = fitted(waits(days), stays=[500])
    assert value(beyond.intensities(elapsed=600)) == pytest.approx(rate)


@pytest.mark.parametrize("kind", ["smooth", "weibull", [20]], ids=str)
def test_an_elapsed_beyond_any_stay_has_a_note(kind):
    fit = fitted(waits(30 * np.random.default_rng(1).weibull(1.5, 200)), stays=kind)
    late, rate = risks(fit, 0.5, elapsed=400), value(fit.intensities(elapsed=400.25))
    assert value(late) == pytest.approx(1 - np.exp(-rate / 2), rel=1e-3)
    assert "Extrapolated past the longest stay" in str(late.attrs)
    assert "Extrapolated" not in str(risks(fit, 5, elapsed=10).attrs)


@pytest.mark.parametrize("kind", ["smooth", "weibull", [20]], ids=str)
def test_censored_stays_of_no_length_change_nothing(kind):
    table = waits(30 * np.random.default_rng(1).weibull(0.6, 100), 90)
    more = pd.concat([table, stays(*[("a", None, 0.0)] * 30)], ignore_index=True)
    found = [numbers(risks(fitted(each, stays=kind), [5, 40])) for each in (table, more)]
    np.testing.assert_allclose(*found, atol=1e-6)


@pytest.mark.parametrize("step", [1, 7])
def test_whole_days_and_weekly_heaps_give_a_curve_through_the_counts(step):
    random = np.random.default_rng(1)
    days = np.where(
        random.random(2000) < 0.5, random.gamma(9, 4, 2000), random.exponential(200, 2000)
    )
    days = step * np.ceil(days / step)
    fit, times = fitted(waits(days, 364), stays="smooth"), (np.arange(4, 52, 3) * 7 + step / 2)
    counted = KaplanMeierFitter().fit(days.clip(max=364), days <= 364)
    np.testing.assert_allclose(
        risks(fit, times)["estimate"], counted.cumulative_density_at_times(times), atol=0.02
    )
    rates = fit.intensities(elapsed=np.arange(14, 100, 0.5))["estimate"]
    assert (np.diff(np.sign(np.diff(rates))) != 0).sum() <= 2  # one wave, and none for each heap


@pytest.mark.parametrize("other", ["piece", "category"])
def test_two_causes_of_no_moves_that_cross_are_two_upper_limits(other):
    table = waits(10 + np.random.default_rng(1).exponential(20, 80))
    table["g"], table["h"] = np.resize([*"pppz"], 80), np.resize([*"ppppz"], 80)
    is_spared = (table["g"] == "z") | ((table["h"] == "z") & (other == "category"))
    options = {"stays": [10], "covariates": "g"} if other == "piece" else {"covariates": "g + h"}
    with pytest.warns(ms.MarkovStateWarning, match="on one side only"):
        fit = fitted(table.assign(to_state=table["to_state"].mask(is_spared)), **options)
    at = {"g": "z"} if other == "piece" else {"g": "z", "h": "p"}
    estimate, lower, upper = numbers(fit.intensities(at=at, elapsed=20))[0]
    assert estimate == lower == 0 and 0.003 < upper < 0.02
    both = fit.intensities(at=dict.fromkeys(at, "z"), elapsed=5)
    assert value(both) == 0 and 1e-5 < value(both, "upper") < upper


def test_limits_do_not_depend_on_which_other_times_are_asked():
    random = np.random.default_rng(0)
    days = np.where(
        random.random(600) < 0.5, random.gamma(30, 1.5, 600), random.exponential(300, 600)
    )
    fit = fitted(waits(days), stays="smooth")
    many = risks(fit, np.arange(366)).set_index("time")
    for day in (10, 27, 30, 45, 200):
        np.testing.assert_allclose(numbers(many.loc[[day]]), numbers(risks(fit, day)), rtol=0.02)
