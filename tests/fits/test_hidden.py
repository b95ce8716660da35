import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, generator, misread_panel, numbers, panel, rates_of, step_matrix, value
from hypothesis import given
from hypothesis import strategies as st

import markovstate as ms

TABLE, BOTH = misread_panel(), {"pcr": ["neg<->pos"], "slide": ["neg<->pos"]}


def fitted(table=TABLE, misread=BOTH, **options):
    return ms.fit_hidden(
        ms.read_panel(table, state="pcr"), ["neg<->pos"], misread=misread, **options
    )


def every_path(person, fit, death=None):
    """The joint chance of one person's records and each true history."""
    states, looks = fit.states, person.to_dict("records")
    q, first = generator(rates_of(fit), states), fit.initial()["estimate"].to_numpy()
    tests = {}
    for name, errors in fit.misreadings().groupby("test"):
        moves = dict(
            zip(errors["true_state"] + "->" + errors["recorded"], errors["estimate"], strict=True)
        )
        tests[name] = np.eye(len(states)) + generator(moves, states)
    weights = np.ones((len(looks), len(states)))
    for look, weight in zip(looks, weights, strict=True):
        for name, matrix in ({"state": np.eye(len(states))} if look["known"] else tests).items():
            weight *= 1 if pd.isna(look[name]) else matrix[:, states.index(look[name])]
    steps = [
        step_matrix([q], (), a["time"], b["time"], b["state"] == death)
        for a, b in itertools.pairwise(looks)
    ]
    return {
        tuple(states[s] for s in path): first[path[0]]
        * np.prod(weights[range(len(looks)), path])
        * np.prod([step[a, b] for step, a, b in zip(steps, path, path[1:], strict=False)])
        for path in itertools.product(*map(np.flatnonzero, weights))
    }


@given(st.integers(0, 10_000))
def test_likelihood_posterior_and_viterbi_match_a_listing_of_every_path(seed):
    random = np.random.default_rng(seed)
    rates = {move: random.uniform(0.1, 1) for move in ILLNESS}
    table = panel(5, rates, seed=seed, looks=5)
    alive = table["state"] != "3"
    table["known"] = (random.random(len(table)) < 0.2) * 1
    for name in ("other", "state"):
        table[name] = table["state"].mask(
            alive, random.choice(["1", "2", None], len(table), p=[0.4, 0.4, 0.2])
        )
    table.loc[0, "state"], table["known"] = "1", table["known"] * table["state"].notna()
    misread = {
        name: {"1->2": random.uniform(0, 0.3), "2->1": random.uniform(0, 0.3)}
        for name in ("state", "other")
    }
    data = ms.read_panel(table, exact=[] if alive.all() else [3])
    fit = ms.fit_hidden(
        data, list(rates), misread=misread, known="known", initial={1: 0.6, 2: 0.4}, fixed=rates
    )
    decoded, total = fit.decode(), 0
    for name, person in table.groupby("id"):
        paths, own = every_path(person, fit, "3"), decoded[decoded["id"] == str(name)]
        total += np.log(sum(paths.values()))
        assert tuple(own["state"]) == max(paths, key=paths.get)
        smoothed = [
            sum(p for path, p in paths.items() if path[look] == "2") for look in range(len(own))
        ]
        np.testing.assert_allclose(own["2"], np.divide(smoothed, sum(paths.values())), atol=1e-10)
    assert fit.loglik == pytest.approx(total)


def test_the_gradient_matches_finite_differences():
    table = TABLE[:400].assign(
        x=np.arange(400) % 7, slide=TABLE["slide"][:400].mask(TABLE.index[:400] % 5 == 0, "odd")
    )
    fit = fitted(
        table,
        {
            "pcr": ["neg<->pos"],
            "slide": {"pos->neg": None, "pos->odd": None, "neg->odd": None, "neg->pos": 0.02},
        },
        starts=1,
    )
    likelihood = fit._design.groups[0].likelihood
    theta = np.random.default_rng(0).normal(-1, 0.5, likelihood.size)
    slopes = [
        (likelihood.at(theta + d).loglik - likelihood.at(theta - d).loglik) / 2e-5
        for d in 1e-5 * np.eye(len(theta))
    ]
    point = likelihood.at(theta)
    np.testing.assert_allclose(point.gradient, slopes, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(
        likelihood.scores(point, np.arange(40), np.ones(40)).sum(axis=0),
        slopes,
        rtol=1e-6,
        atol=1e-6,
    )


def test_two_tests_with_blanks_recover_the_truth():
    table = misread_panel(3000)
    fit = fitted(
        table.assign(
            pcr=table["pcr"].mask(table.index % 4 == 1),
            slide=table["slide"].mask(table.index % 3 == 0),
        )
    )
    assert rates_of(fit) == pytest.approx({"neg->pos": 0.05, "pos->neg": 0.12}, rel=0.1)
    assert fit.misreadings()["estimate"].tolist() == pytest.approx(
        [0.03, 0.1, 0.02, 0.5], abs=0.015
    )
    assert value(fit.initial(), state="pos") == pytest.approx(0.3, abs=0.03)
    assert (fit.decode()["state"] == table["truth"]).mean() > 0.93


def test_with_no_misreadings_it_is_fit():
    data = ms.read_panel(panel(), exact=[3])
    hidden, plain = (
        f(data, list(ILLNESS), covariates="x", **k)
        for f, k in ((ms.fit_hidden, {"misread": []}), (ms.fit, {}))
    )
    assert hidden.loglik == pytest.approx(plain.loglik)
    np.testing.assert_allclose(numbers(hidden.predict(2)), numbers(plain.predict(2)), rtol=1e-4)


def test_lr_test_compares_only_fits_of_the_same_columns():
    one = fitted(misread=["neg<->pos"])
    assert ms.lr_test(fitted(misread=[]), one)["p_value"][0] < 1e-6
    for small in (one, ms.fit(ms.read_panel(TABLE, state="pcr"), ["neg<->pos"])):
        with pytest.raises(ms.ModelError, match="same test columns"):
            ms.lr_test(small, fitted())


def test_fixed_error_rates_groups_and_controls():
    table = TABLE.assign(g=TABLE["id"] % 2)
    fit = fitted(table, {"pos->neg": 0.1, "neg->pos": None}, by="g")
    assert numbers(fit.misreadings())[1] == pytest.approx([0.1] * 3)
    np.testing.assert_allclose(
        numbers(fit.intensities())[2:],
        numbers(fitted(table[table["g"] == 1], {"pos->neg": 0.1, "neg->pos": None}).intensities()),
        rtol=1e-4,
    )
    control = ms.controls.prevention(0.5, recovery=False, confirmed="pos")
    assert rates_of(fit, at={"g": 0}, control=control)["neg->pos"] == pytest.approx(
        rates_of(fit, at={"g": 0})["neg->pos"] / 2
    )


def test_new_people_are_decoded_as_the_fitted_ones_are():
    table = TABLE.assign(sex=np.where(TABLE["id"] % 2, "F", "M"))
    fit = fitted(table, covariates="sex")
    lone = pd.DataFrame({"id": [0], "time": 3, "pcr": "pos", "slide": "pos", "sex": "M"})
    new = fit.decode(ms.read_panel(pd.concat([lone, table[table["id"] == 8]]), state="pcr"))
    np.testing.assert_allclose(new["pos"][1:], fit.decode().query("id == '8'")["pos"])
    assert new["pos"][0] > 0.99


def test_a_new_person_may_start_where_nobody_fitted_did():
    table = panel().assign(known=lambda rows: rows["time"] == 0)
    fit = ms.fit_hidden(
        ms.read_panel(table, exact=[3]), list(ILLNESS), misread={"1->2": 0.05}, known="known"
    )
    new = pd.DataFrame({"id": 1, "time": [0, 1], "state": [2, 1], "known": [1, 0]})
    assert fit.decode(ms.read_panel(new))["state"].tolist() == ["2", "1"]


def test_five_thousand_visits_do_not_underflow():
    table = misread_panel(1, looks=5000)
    fit = fitted(table, initial={"neg": 0.7, "pos": 0.3})
    assert fit.converged
    assert rates_of(fit) == pytest.approx({"neg->pos": 0.05, "pos->neg": 0.12}, rel=0.25)
    np.testing.assert_allclose(fit.decode()[["neg", "pos"]].sum(axis=1), 1)


def test_an_error_rate_of_zero_is_named():
    table = TABLE.assign(
        slide=TABLE["slide"].mask((TABLE["truth"] == "neg") | (TABLE["pcr"] == "neg"), "neg")
    )
    with pytest.warns(ms.MarkovStateWarning, match="slide: neg read as pos is 0"):
        estimate, _, upper = numbers(fitted(table).misreadings())[2]
    assert estimate == 0 < upper < 0.01


def test_two_looks_at_one_test_determine_nothing():
    with pytest.warns(ms.MarkovStateWarning, match="do not determine"):
        fit = fitted(TABLE[TABLE["time"] < 2], ["neg<->pos"])
    assert fit.misreadings()["estimate"].isna().all()


def test_starts_that_disagree_are_reported_and_switched_labels_are_not_kept(monkeypatch):
    from markovstate.preparation.misreading import Misreading
    from markovstate.search import starts as search

    usual, real = fitted(), Misreading.guess
    monkeypatch.setattr(
        Misreading, "guess", lambda self, random=None: real(self, random) * (1 if random else -1)
    )
    np.testing.assert_allclose(
        numbers(fitted().misreadings()), numbers(usual.misreadings()), rtol=1e-3
    )
    monkeypatch.undo()

    climbs, maximise = itertools.count(), search.maximise

    def stops_short(likelihood, theta, free, **options):
        return maximise(likelihood, theta, free & (next(climbs) > 0), **options)

    monkeypatch.setattr(search, "maximise", stops_short)
    with pytest.warns(ms.MarkovStateWarning, match="starts disagree"):
        assert fitted().loglik == pytest.approx(usual.loglik)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"table": TABLE.assign(slide=TABLE["slide"].mask(TABLE.index == 12, "odd"))},
            'patient "2", row 12: no true state gives "odd"',
        ),
        ({"misread": {"pcr": [], "slide": []}}, "patient .*, row .*: no true state can give"),
        ({"misread": {"pcrr": ["pos->neg"]}}, 'Did you mean "pcr"'),
        ({"misread": {"pos->neg": 1.5}}, "add up"),
        ({"misread": ["pos->neg"], "initial": {"neg": 1}}, "initial="),
        ({"table": TABLE.assign(g=TABLE["time"] > 4), "by": "g"}, "changes at a look"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ms.MarkovStateError, match=message):
        fitted(**options)


def test_decoding_counts_every_look_that_it_sets_aside():
    is_blank = (TABLE["id"] == 2) | ((TABLE["id"] == 3) & (TABLE["time"] == 9))
    found = fitted(TABLE.assign(z=(TABLE["id"] % 2).mask(is_blank)), covariates="z").decode()
    assert len(TABLE) - len(found) == 10
    assert "with no z: 10 rows" in " ".join(found.attrs["notes"])


def test_new_people_are_decoded_on_the_fits_clock_and_shown_on_their_own():
    table = TABLE.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(TABLE["time"], unit="D"))
    table = table[(table["id"] != 8) | (TABLE["time"] >= 3)]
    fit = fitted(table, breaks=["2020-01-06"])
    new = fit.decode(ms.read_panel(table[table["id"] == 8], state="pcr"))
    old = fit.decode().query("id == '8'")
    np.testing.assert_allclose(new["pos"], old["pos"])
    assert new["date"].tolist() == old["date"].tolist() and new["time"][0] == 0
