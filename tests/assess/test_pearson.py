"""`assess.pearson`. All data are simulated."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, generator, misread_panel, panel, rates_of, step_matrix, value
from joblib import parallel_config
from scipy.linalg import expm
from scipy.stats import kstest

import markovstate as ms
from markovstate import assess
from markovstate.assess.looks import PanelInspection
from markovstate.assess.replicas import Study

MOVES, STATES = list(ILLNESS), ["1", "2", "3"]


def fitted(table, **options):
    return ms.fit(ms.read_panel(table, exact="3"), MOVES, **options)


def totals(test, grouping="time", **keys):
    cells = test.cells[test.cells["grouping"] == grouping]
    for key, wanted in keys.items():
        cells = cells[cells[key] == wanted]
    return cells.groupby(["from_state", "to_state"])[["observed", "expected"]].sum()


def pairs(table):
    rows = table.to_dict("records")
    return [(row, after) for row, after in itertools.pairwise(rows) if row["id"] == after["id"]]


def replica(fit, seed=1):
    inside = PanelInspection(fit)
    return Study.of(inside, inside.looks(), []).simulated(np.random.default_rng(seed))


@pytest.mark.parametrize("is_timed", [True, False])
def test_cells_are_sums_of_transition_probabilities(is_timed):
    table = panel(120, exact=("3",) * is_timed)
    data = ms.read_panel(table, exact=("3",) * is_timed)
    fit = ms.fit(data, MOVES, covariates={"1->2": "x"}, breaks=[2])
    wanted, ratio = np.zeros((3, 3)), value(fit.hazard_ratios(), term="x")
    periods = [rates_of(fit, at={"x": 0}, since=time) for time in (1, 3)]
    for row, after in pairs(table):
        own = [generator(r | {"1->2": r["1->2"] * ratio ** row["x"]}, STATES) for r in periods]
        chances = step_matrix(own, [2], row["time"], after["time"], False)[int(row["state"]) - 1]
        if is_timed:
            alive = 1 - chances[2]
            chances = np.append(chances[:2] / alive * (after["state"] != "3"), -np.log(alive))
        wanted[int(row["state"]) - 1] += chances
    test = assess.pearson(fit, 0, by="g")
    for grouping in ("time", "gap", "interval before", "x", "g"):
        found = totals(test, grouping)
        np.testing.assert_allclose(found["expected"], wanted[:2].ravel())
        np.testing.assert_allclose(found["observed"], data.counts()["count"])
    assert test.statistic == pytest.approx((test.cells["residual"] ** 2).sum())
    assert np.isnan(test.p_value)


def test_hidden_looks_are_predicted_from_the_earlier_ones():
    table = misread_panel(60, looks=6)
    data = ms.read_panel(table, state="pcr")
    errors = {"pos->neg": 0.1, "neg->pos": 0.03}
    fit = ms.fit_hidden(data, ["neg<->pos"], misread=errors, initial={"neg": 0.7, "pos": 0.3})
    step, reads = (
        expm(generator(rates_of(fit), ["neg", "pos"])),
        np.array([[0.97, 0.03], [0.1, 0.9]]),
    )
    wanted = np.zeros((2, 2))
    for _, person in table.groupby("id"):
        now, seen = np.array([0.7, 0.3]), (person["pcr"] == "pos").astype(int)
        for result in seen[:-1]:
            now = (now * reads[:, result]) @ step / (now @ reads[:, result])
            wanted[result] += now @ reads
    np.testing.assert_allclose(totals(assess.pearson(fit, 0))["expected"], wanted.ravel())


def test_a_wrong_model_is_rejected_and_its_cells_are_named():
    table = pd.concat(
        [
            panel(150).assign(arm="a"),
            panel(150, ILLNESS | {"1->2": 1.2}, seed=2).assign(arm="b").eval("id = id + 150"),
        ]
    )
    wrong = assess.pearson(fitted(table), 19, by="arm")
    assert wrong.p_value == 0.05 and wrong.statistic > 2 * wrong.simulated.max()
    assert wrong.worst(1).iloc[0, :4].tolist() == ["arm", "b", "1", "2"]
    assert "arm" in repr(wrong)
    right = assess.pearson(fitted(table, by="arm"), 4)
    assert right.statistic < right.simulated.max() and right.cells.columns[0] == "arm"


def test_the_simulated_statistics_are_those_of_a_true_model():
    """benchmarks/pearson.py measures the share rejected."""
    tests = [assess.pearson(fitted(panel(150, seed=seed)), 1, seed=seed) for seed in range(25)]
    real, simulated = np.transpose([(each.statistic, *each.simulated) for each in tests])
    assert kstest(real, simulated).pvalue > 0.05
    assert real.mean() == pytest.approx(simulated.mean(), rel=0.2)


def test_those_who_died_get_the_looks_that_they_missed():
    table = ms.Model({"1->3": 0.4}).simulate(4000, times=range(5), exact="3", seed=1)
    fit = ms.fit(ms.read_panel(table, exact="3"), ["1->3"])
    last = replica(fit).to_frame().groupby("id").last()
    assert set(last.query("state == '1'")["time"]) == {4}
    rate = value(fit.intensities())
    deaths = last.query("state == '3'")["time"]
    assert len(deaths) / 4000 == pytest.approx(1 - np.exp(-4 * rate), abs=0.02)
    assert kstest(deaths, lambda t: np.expm1(-rate * t) / np.expm1(-4 * rate)).pvalue > 0.01


def test_two_timed_causes_of_death_share_the_hazard():
    rates = {"1->2": 0.5, "1->3": 0.2, "2->4": 0.6}
    table = ms.Model(rates).simulate(3000, times=[0, 2, 4], exact=["3", "4"], seed=1)
    found = totals(assess.pearson(ms.fit(ms.read_panel(table, exact=["3", "4"]), list(rates)), 0))
    assert (found["observed"] - found["expected"]).abs().lt(2 * found["expected"] ** 0.5).all()


def test_a_weight_of_two_is_two_people():
    table = panel(80).assign(w=2)
    twice = pd.concat([table, table.eval("id = id + 80")])
    weighted, doubled = (assess.pearson(f, 0) for f in (fitted(table, weights="w"), fitted(twice)))
    assert weighted.statistic == pytest.approx(doubled.statistic, rel=1e-4)
    uneven = table.assign(w=1 + 4 * (table["id"] % 2), time=table["time"] * (1 + table["id"] % 2))
    copies = [uneven[uneven["w"] > k].eval(f"id = id + {80 * k}") for k in range(5)]
    both = fitted(uneven, weights="w"), fitted(pd.concat(copies))
    np.testing.assert_allclose(*(assess.pearson(f, 0).tests["statistic"] for f in both), rtol=1e-3)
    assert "two people" in repr(assess.pearson(fitted(table, weights="w"), 1))
    assert replica(fitted(table, weights="w")).to_frame()["id"].nunique() == 160
    assert replica(fitted(table, weights="w", cluster="id")).to_frame()["id"].nunique() == 80


def test_uncertain_codes_are_shared_out_and_simulated():
    rates = {"1->2": 0.3, "2->1": 0.2, "2->3": 0.3, "3->2": 0.2}
    table = panel(600, rates, exact=())
    is_vague = (table["state"] != "1") & (np.arange(len(table)) % 3 == 0)
    table["state"] = table["state"].mask(is_vague, "ill")
    fit = ms.fit(ms.read_panel(table, uncertain={"ill": ["2", "3"]}), list(rates))
    found = totals(assess.pearson(fit, 0))
    assert found["observed"].sum() == pytest.approx(len(table) - 600)
    assert (found["observed"] - found["expected"]).abs().lt(2.5 * found["expected"] ** 0.5).all()
    assert (replica(fit).to_frame()["state"] == "ill").sum() == pytest.approx(
        is_vague.sum(), rel=0.2
    )


@pytest.mark.parametrize("family", ["normal", "lognormal", "poisson", "negative_binomial"])
def test_every_test_and_measure_is_checked_and_simulated(family):
    table, random = misread_panel(250, looks=6), np.random.default_rng(1)
    mean = np.where(table["truth"] == "pos", 12.0, 4.0)
    table["y"] = {
        "normal": random.normal(mean, 2),
        "lognormal": random.lognormal(np.log(mean), 0.3),
        "poisson": random.poisson(mean),
        "negative_binomial": random.negative_binomial(6, 6 / (6 + mean)),
    }[family]
    table = table.assign(y=table["y"].mask(table.index % 5 == 0))
    fit = ms.fit_hidden(
        ms.read_panel(table.drop(columns="truth"), state="pcr"),
        ["neg<->pos"],
        misread=dict.fromkeys(["pcr", "slide"], "neg<->pos"),
        measures={"y": family},
    )
    test = assess.pearson(fit, 2)
    assert set(test.cells["column"]) == {"pcr", "slide", "y"}
    assert test.cells["residual"].abs().max() < 3.5
    assert test.simulated.mean() == pytest.approx(test.statistic, rel=0.6)
    again = replica(fit).to_frame()
    assert again["y"].isna().tolist() == table["y"].isna().tolist()
    assert again["y"].mean() == pytest.approx(table["y"].mean(), rel=0.12)
    assert again["y"].std() == pytest.approx(table["y"].std(), rel=0.15)


def test_neither_the_unit_of_time_nor_the_workers_matter():
    table = panel(100)
    years = assess.pearson(fitted(table), 12)
    days = assess.pearson(fitted(table.eval("time = time * 365.25")), 12)
    np.testing.assert_allclose(days.simulated, years.simulated, rtol=1e-3)
    assert days.statistic == pytest.approx(years.statistic, rel=1e-4)
    with parallel_config("threading"):
        shared = assess.pearson(fitted(table), 12, n_jobs=2)
    np.testing.assert_allclose(shared.simulated, years.simulated)


def test_workers_get_no_id_and_no_unused_column():
    table = panel(30).assign(note="a secret")
    inside = PanelInspection(fitted(table.assign(id="patient " + table["id"].astype(str))))
    sent = pickle.dumps(Study.of(inside, inside.looks(), []))
    assert b"a secret" not in sent and b"patient " not in sent


def test_what_cannot_be_simulated_is_refused():
    table = panel(200)
    coded = table.assign(state=table["state"].mask(table.groupby("id").cumcount() == 5, "9"))
    fits = {
        "every move was seen": ms.fit(ms.read_sojourns(ms.Model(ILLNESS).simulate(50, 5, seed=1))),
        "go together": fitted(table.assign(clinic=table["id"] % 40), cluster="clinic"),
        "too many to simulate": fitted(table.assign(w=10**6), weights="w"),
        "frailty=": fitted(table, frailty="1->2", prior="weak"),
        "never left": ms.fit(
            ms.read_panel(panel(exact=("2", "3")), exact=["2", "3"]), MOVES, prior="weak"
        ),
        "may mean": ms.fit(ms.read_panel(coded, exact="3", uncertain={"9": STATES}), MOVES),
    }
    for words, fit in fits.items():
        with pytest.raises(ms.ModelError, match=words):
            assess.pearson(fit)
    for wrong in ({"n": -1}, {"n": 2.5}, {"n_jobs": 0}, {"seed": "a"}, {"by": "id"}, {"sed": 1}):
        with pytest.raises(ms.ModelError):
            assess.pearson(fitted(table), **wrong)


def test_a_trend_is_followed_between_looks_and_simulated():
    rates = {"1->2": 0.1 * np.exp(0.4 * np.arange(0.25, 6, 0.5)), "1->3": 0.05, "2->3": 0.2}
    model = ms.Model(rates, breaks=np.arange(0.5, 6, 0.5))
    table = model.simulate(500, times=[0, 1, 3, 4, 6], seed=1)
    fit = ms.fit(ms.read_panel(table), list(rates), trend={"1->2": "linear"})
    test, wanted = assess.pearson(fit, 2), 0
    for start, stop in itertools.pairwise([0, 1, 3, 4, 6]):
        people = ((table["time"] == start) & (table["state"] == "1")).sum()
        wanted += people * fit.predict(stop - start, "1", since=start)["estimate"].to_numpy()
    np.testing.assert_allclose(totals(test)["expected"][:3], wanted, rtol=2e-3)
    assert (
        test.statistic < 25 < assess.pearson(ms.fit(ms.read_panel(table), list(rates)), 0).statistic
    )
    again = ms.fit(replica(fit), list(rates), trend={"1->2": "linear"})
    assert value(again.hazard_ratios()) == pytest.approx(value(fit.hazard_ratios()), rel=0.12)


def test_unseen_stays_are_refused_and_their_occupancy_follows_the_curve():
    ill = 2 * np.random.default_rng(1).weibull(3, 500)
    table = pd.DataFrame({"id": np.arange(500).repeat(5), "time": np.tile(np.arange(5), 500)})
    table["state"] = 1 + (table["time"] > ill[table["id"]])
    table = table[table["time"] <= np.ceil(ill)[table["id"]]]
    fit = ms.fit(ms.read_panel(table), ["1->2"], stays="weibull")
    with pytest.raises(ms.ModelError, match="stays="):
        assess.pearson(fit)
    shares = assess.occupancy(fit, [1, 2, 3])
    np.testing.assert_allclose(shares["observed"], shares["expected"], atol=0.02)
