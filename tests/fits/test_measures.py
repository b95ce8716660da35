"""Numbers as evidence of a hidden state, and errors that depend on covariates."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import generator, numbers, rates_of, step_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit
from typer.testing import CliRunner

import markovstate as ms
from markovstate.cli.app import app
from markovstate.likelihoods.measures import _negative_binomial

RATES = {"neg->pos": 0.3, "pos->neg": 0.4, "neg->dead": 0.03, "pos->dead": 0.15}
FAMILIES = {"x": "normal", "size": "lognormal", "few": "poisson", "many": "negative_binomial"}


def cohort(people=150, looks=6, seed=1):
    random = np.random.default_rng(seed)
    table = ms.Model(RATES).simulate(
        people, times=range(looks), from_state={"neg": 0.6, "pos": 0.4}, exact="dead", seed=seed
    )
    true, rows = table["state"].astype(str), len(table)
    ill, alive = (true == "pos").to_numpy(), true != "dead"
    measures = {
        "x": random.normal(np.where(ill, 16, 10), np.where(ill, 3, 2)),
        "size": random.lognormal(np.where(ill, 1, 3), 0.8),
        "few": random.poisson(np.where(ill, 6, 1)),
        "many": random.negative_binomial(2, 2 / (2 + np.where(ill, 60, 3))),
    }
    for name, values in measures.items():
        table[name] = np.where(alive & (random.random(rows) < 0.85), values, np.nan)
    table["age"] = random.normal(40, 10, rows)
    is_wrong = alive & (random.random(rows) < expit(-2 + 0.08 * (table["age"] - 40)))
    table["test"] = true.mask(is_wrong, np.where(ill, "neg", "pos"))
    return table.assign(true=true, state=true.mask(alive, "alive"), arm=table["id"] % 2)


TABLE = cohort()


def read(table=TABLE, state="state"):
    return ms.read_panel(table, state=state, exact="dead", uncertain={"alive": ["neg", "pos"]})


def fitted(table=TABLE, measures=("x",), state="state", moves=tuple(RATES), **options):
    families = {name: FAMILIES[name] for name in measures}
    return ms.fit_hidden(read(table, state), list(moves), measures=families or None, **options)


def distribution(family, mean, sd):
    if family == "lognormal":
        variance = np.log1p((sd / mean) ** 2)
        return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2)).pdf
    if family == "negative_binomial":
        return stats.nbinom(mean**2 / (sd**2 - mean), mean / sd**2).pmf
    return stats.norm(mean, sd).pdf if family == "normal" else stats.poisson(mean).pmf


def weights_of(fit, table):
    """Each row's weight in each state, from the fit's public tables and SciPy alone."""
    moments = fit.measurements().set_index(["measure", "state", "term"])["estimate"]
    errors = fit.misreadings(table[["age"]].fillna(40))
    weights = pd.DataFrame({"dead": (table["test"] == "dead") * 1.0})
    for state in ("neg", "pos"):
        wrong = errors.loc[errors["true_state"] == state, "estimate"].to_numpy()
        weight = np.where(
            table["age"].isna(), 1, np.where(table["test"] == state, 1 - wrong, wrong)
        )
        for name, family in FAMILIES.items():
            density = distribution(family, *moments[name][state][["mean", "sd"]])
            weight = weight * np.where(table[name].isna(), 1, density(table[name].fillna(1)))
        weights[state] = weight * (1 - weights["dead"])
    return weights[list(fit.states)]


def every_path(fit, person, weights):
    q, first = generator(rates_of(fit), fit.states), fit.initial()["estimate"].to_numpy()
    steps = [
        step_matrix([q], (), a.time, b.time, b.test == "dead")
        for a, b in itertools.pairwise(person.itertuples())
    ]
    weights = weights.loc[person.index].to_numpy()
    paths = np.array(list(itertools.product(*map(np.flatnonzero, weights))))
    chance = first[paths[:, 0]] * weights[np.arange(len(person)), paths].prod(axis=1)
    for look, step in enumerate(steps):
        chance *= step[paths[:, look], paths[:, look + 1]]
    return paths, chance


@pytest.fixture(scope="module")
def everything():
    table = TABLE.assign(age=TABLE["age"].mask(TABLE.index % 11 == 0))
    options = {"misread": ["neg<->pos"], "misread_covariates": "age"}
    return table, fitted(table, FAMILIES, "test", **options)


def test_the_likelihood_matches_a_listing_of_every_path(everything):
    table, fit = everything
    weights = weights_of(fit, table)
    chances = [every_path(fit, person, weights)[1].sum() for _, person in table.groupby("id")]
    assert fit.converged and fit.loglik == pytest.approx(np.log(chances).sum(), abs=1e-6)
    assert any("Results set aside, with no age" in note for note in fit.notes)


def test_new_people_are_decoded_as_a_listing_of_every_path_has_it(everything):
    fit, new = everything[1], cohort(20, 4, seed=5)
    new.loc[2, "age"] = np.nan
    decoded, weights = fit.decode(read(new, "test")), weights_of(fit, new)
    for name, person in new.groupby("id"):
        (paths, chance), own = every_path(fit, person, weights), decoded[decoded["id"] == str(name)]
        assert list(own["state"]) == [fit.states[s] for s in paths[chance.argmax()]]
        is_pos = paths == fit.states.index("pos")
        assert own["pos"].to_numpy() == pytest.approx(chance @ is_pos / chance.sum())


def test_the_gradient_and_peoples_scores_are_those_of_the_likelihood(everything):
    likelihood = everything[1]._design.groups[0].likelihood
    theta = everything[1]._solutions[0].maximum.theta + 0.1
    point, nudges = likelihood.at(theta), 1e-5 * np.eye(len(theta))
    slopes = [likelihood.at(theta + n).loglik - likelihood.at(theta - n).loglik for n in nudges]
    assert point.gradient == pytest.approx(np.array(slopes) / 2e-5, abs=1e-4)
    scores = likelihood.scores(point, np.arange(len(likelihood.weights)), likelihood.weights)
    assert scores.sum(axis=0) == pytest.approx(point.gradient)


@given(st.floats(-3, 8), st.floats(-40, 3))
def test_a_negative_binomial_is_smooth_all_the_way_to_poisson(log_mean, log_dispersion):
    y, size, mean = np.array([0.0, 1, 7, 300]), np.exp(-log_dispersion), np.exp(log_mean)

    def at(nudge):
        return _negative_binomial(y, np.array([[log_mean]]), np.array([[log_dispersion + nudge]]))

    rising = [np.log1p(np.arange(each) / size).sum() for each in y]
    expected = rising + y * log_mean - (y + size) * np.log1p(mean / size)
    assert at(0)[0][0] == pytest.approx(expected, abs=1e-8)
    assert at(0)[2] == pytest.approx((at(1e-4)[0] - at(-1e-4)[0]) / 2e-4, abs=1e-6, rel=1e-6)


def test_known_states_give_the_closed_forms():
    fit = fitted(measures=["x", "size", "few"], state="true")
    found, x = (
        fit.measurements().set_index(["measure", "state", "term"]),
        TABLE.query("true == 'pos'"),
    )
    n, mean, sd = x["x"].count(), x["x"].mean(), x["x"].std(ddof=0)
    reach = stats.norm.ppf(0.975) * sd / np.sqrt(n)
    assert list(found.loc["x", "pos", "mean"]) == pytest.approx([mean, mean - reach, mean + reach])
    assert found.loc[("few", "pos", "mean"), "estimate"] == pytest.approx(x["few"].mean())
    assert fit.params["x: log sd in pos"] == pytest.approx(np.log(sd), abs=1e-5)
    assert fit.params["size: mean of log in pos"] == pytest.approx(np.log(x["size"]).mean())
    assert fit.cov_params().loc["x: mean in pos", "x: mean in pos"] == pytest.approx(
        sd**2 / n, 1e-4
    )


def test_errors_of_known_states_are_a_logistic_regression():
    import statsmodels.formula.api as smf

    table = TABLE.assign(kit=np.where(TABLE.index % 3, "old", "new"))
    options = {"misread": {"test": ["neg<->pos"]}, "misread_covariates": "age + kit"}
    fit = fitted(table, (), "true", **options)
    ill = table.query("true == 'pos'").assign(wrong=lambda t: (t["test"] == "neg") * 1)
    logit = smf.logit("wrong ~ age + kit", ill).fit(disp=0)
    names = [f"test: pos read as neg{term}" for term in ("", ": kit[T.old]", ": age")]
    assert fit.params[names].to_numpy() == pytest.approx(logit.params.to_numpy(), abs=1e-4)
    assert fit.cov_params().loc[names, names].to_numpy() == pytest.approx(
        logit.cov_params().to_numpy(), rel=1e-3
    )
    people = pd.DataFrame({"age": [30, 50], "kit": ["old", "new"]})
    found = fit.misreadings(people).query("true_state == 'pos'")
    assert list(found["estimate"]) == pytest.approx(list(logit.predict(people)), rel=1e-4)
    assert "Odds ratios of misreading" in fit.summary()


@settings(max_examples=8)
@given(st.sampled_from(["x", "size"]), st.integers(-9, 9), st.integers(-6, 6), st.integers(0, 99))
def test_no_unit_origin_or_order_of_rows_changes_the_naming(name, power, shift, seed):
    unit = 10.0**power
    origin = unit * shift * 1e4 * (name == "x")
    table = TABLE.assign(**{name: TABLE[name] * unit + origin}, time=TABLE["time"] * 10.0**shift)
    table = table.sample(frac=1, random_state=seed)
    first, second = fitted(measures=[name]), fitted(table, [name])
    moments = second.measurements().set_index("term")[["estimate", "lower", "upper"]]
    moments.loc["mean"] -= origin
    assert moments.to_numpy() / unit == pytest.approx(numbers(first.measurements()), rel=1e-3)
    rates = second.intensities()["estimate"] * 10.0**shift
    assert list(rates) == pytest.approx(list(first.intensities()["estimate"]), rel=1e-3)


def means(fit):
    return fit.measurements().query("term == 'mean'").groupby("state")["estimate"].mean()


def test_twin_states_are_named_in_the_order_given_and_others_by_the_evidence():
    fit = fitted(measures=["size"])
    assert means(fit)["neg"] < means(fit)["pos"]
    assert any("Only the measures tell neg, pos apart" in note for note in fit.notes)
    turned = fitted(measures=["size"], moves=["pos<->neg", "neg->dead", "pos->dead"])
    assert turned.loglik == pytest.approx(fit.loglik)
    assert means(turned)["pos"] == pytest.approx(means(fit)["neg"], rel=1e-4)
    tested = fitted(measures=["size"], state="test", misread=["neg<->pos"])
    assert means(tested)["neg"] > means(tested)["pos"]
    assert not any("Only the measures" in note for note in tested.notes)


@pytest.mark.parametrize("levels", list(itertools.permutations([0, 4, 9])))
def test_progressive_states_find_their_means_in_any_order(levels):
    table = ms.Model({"1->2": 0.3, "2->3": 0.2}).simulate(120, times=range(7), from_state=1, seed=2)
    noise = np.random.default_rng(1).normal(size=len(table))
    table = table.assign(x=np.take(levels, table["state"].astype(int) - 1) + noise, state="?any")
    data = ms.read_panel(table, uncertain={"?any": [1, 2, 3]})
    fit = ms.fit_hidden(data, ["1->2", "2->3"], measures={"x": "normal"}, initial={"1": 1})
    assert list(means(fit)) == pytest.approx(levels, abs=0.4)


def test_groups_are_separate_fits_and_weights_are_copies():
    options = {"measures": ["x", "many"], "state": "test", "misread": ["neg<->pos"]}
    options |= {"misread_covariates": "age", "fixed": {"neg->dead": 0.03}}
    both, one = fitted(by="arm", **options), fitted(TABLE.query("arm == 1"), **options)
    for ask in (lambda f: f.measurements(), lambda f: f.misreadings({"age": [30, 50]})):
        assert numbers(ask(both).query("arm == 1")) == pytest.approx(numbers(ask(one)), rel=1e-3)
    weighted = fitted(TABLE.assign(w=TABLE["arm"] + 1), weights="w", **options)
    copies = pd.concat([TABLE, TABLE.query("arm == 1").assign(id=lambda t: t["id"] + 1000)])
    assert numbers(weighted.measurements()) == pytest.approx(
        numbers(fitted(copies, **options).measurements()), rel=1e-3
    )


def test_the_other_options_nest_and_resample():
    small = fitted(measures=["many"], equal=[["neg->pos", "pos->neg"]], fixed={"neg->dead": 0.03})
    large = fitted(measures=["many"], covariates={"pos->neg": "arm"}, breaks=[2.5], cluster="id")
    assert means(large).to_numpy() == pytest.approx([3, 60], rel=0.15)
    assert ms.lr_test(small, large)["p_value"].item() > 0.01
    drawn = small.bootstrap(60, seed=1).measurements()
    assert numbers(drawn) == pytest.approx(numbers(small.measurements()), rel=0.15)
    with pytest.raises(ms.ModelError, match="do not describe the same"):
        ms.lr_test(fitted(), large)


def test_counts_that_are_always_0_or_not_overdispersed_are_named():
    table = TABLE.assign(
        many=TABLE["few"].where(TABLE["true"] == "pos", 0 * TABLE["few"]).clip(0, 8)
    )
    with pytest.warns(ms.MarkovStateWarning, match="many: log"):
        found = fitted(table, ["many"], "true").measurements()
    assert list(found["estimate"][:2]) == [0, 0] and 0 < found["upper"][0] < 0.05
    assert found["estimate"][3] ** 2 == pytest.approx(found["estimate"][2])


def test_a_code_in_the_rows_of_the_dead_is_not_used():
    fit = fitted(TABLE.assign(x=TABLE["x"].mask(TABLE["true"] == "dead", 999)))
    assert fit.loglik == pytest.approx(fitted().loglik)
    assert any("not measured: x" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("x", "<5", 'patient "1", row 1: "<5" cannot be used, since a measure must be a finite'),
        ("size", 0, "log-normal measure must be above 0"),
        ("few", -1, "count must be a whole number"),
        ("many", 2.5, "count must be a whole number"),
    ],
)
def test_a_bad_value_is_named(name, value, message):
    table = TABLE.astype({name: object})
    table.loc[1, name] = value
    with pytest.raises(ms.DataError, match=message):
        fitted(table, [name])


def test_a_measure_that_cannot_be_fitted_is_refused():
    with pytest.raises(ms.DataError, match="is 3 in every row"):
        fitted(TABLE.assign(x=3))
    with pytest.raises(ms.DataError, match="has no value"):
        fitted(TABLE.assign(x=np.nan))
    with (
        pytest.warns(ms.MarkovStateWarning, match="exactly 0 in"),
        pytest.raises(ms.DataError, match=r'Where arm = 0, .*"neg" collapses to 0 at the value 0,'),
    ):
        fitted(TABLE.assign(x=TABLE["x"].where(TABLE["true"] == "pos", 0)), by="arm")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs misread="),
        ({"measures": ["x"]}, "maps each column"),
        ({"measures": {"x": "log-normal"}}, 'Did you mean "lognormal"'),
        ({"measures": {"time": "normal"}}, "evidence only once"),
        ({"measures": {"x": "normal"}, "misread_covariates": "age"}, "needs an error to estimate"),
        ({"misread": {"test": "pos->neg"}, "misread_covariates": "test"}, "own result"),
    ],
)
def test_a_bad_argument_is_refused(options, message):
    with pytest.raises(ms.ModelError, match=message):
        ms.fit_hidden(read(), list(RATES), **options)


def test_one_person_is_drawn_with_each_measure(everything):
    table, fit = everything
    axes = ms.plots.person(fit, 1).axes
    drawn = [
        y for line in axes[1].lines if "likeliest" in line.get_label() for y in line.get_ydata()
    ]
    assert [each.get_ylabel() for each in axes[1:]] == list(FAMILIES)
    assert np.nansum(drawn) == pytest.approx(table.query("id == 1")["x"].sum())


def test_the_command_line_takes_both_options(tmp_path):
    TABLE.to_csv(tmp_path / "looks.csv", index=False)
    command = ["fit", str(tmp_path / "looks.csv"), "--state", "test", "--exact", "dead"]
    command += ["--transitions", ",".join(RATES), "--misread", "neg<->pos", "--format", "csv"]
    command += ["--measures", "x=normal", "--misread-covariates", "age", "--table"]
    fit = fitted(state="test", misread=["neg<->pos"], misread_covariates="age")
    for flags, expected in [
        (["measurements"], fit.measurements()),
        (["misreadings", "--at", "age=50"], fit.misreadings({"age": 50})),
    ]:
        shown = pd.read_csv(io.StringIO(CliRunner().invoke(app, [*command, *flags]).stdout))
        assert numbers(shown) == pytest.approx(numbers(expected))


@pytest.mark.parametrize(("family", "advice"), [("lognormal", "by aic"), ("poisson", "densities")])
def test_measures_of_two_families_are_not_nested(family, advice):
    data = read(TABLE.assign(few=TABLE["few"] + 1))
    fits = [
        ms.fit_hidden(data, list(RATES), measures={"x": "normal", "few": each}, starts=1)
        for each in ("normal", family)
    ]
    with pytest.raises(ms.ModelError, match=f'"few" is normal in the first and {family}.*{advice}'):
        ms.lr_test(*fits)
