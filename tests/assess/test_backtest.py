"""backtest: nothing after the cut reaches the fit, and the scores are the usual ones."""

import numpy as np
import pandas as pd
import pytest
from helpers import frail_stays, panel, value
from lifelines import KaplanMeierFitter
from scipy.stats import mannwhitneyu

import markovstate as ms
from markovstate.assess.scores import Outcomes, scores

ASKED = {"from_state": "well", "to_state": "ill"}


def overall(table, measure):
    return value(table, measure=measure, risk_group="all")


def test_it_is_a_fit_to_the_past_scored_on_the_future():
    table = frail_stays(300, 1).drop(columns="duration")
    options = {"frailty": "well->ill", "stays": {"well->ill": "weibull"}}
    found = ms.assess.backtest(
        ms.fit(ms.read_sojourns(table), breaks=[8], **options), 6, 2, **ASKED
    )
    past = table[table["start"] <= 6]
    past = past.assign(
        stop=past["stop"].clip(upper=6), to_state=past["to_state"].where(past["stop"] <= 6)
    )
    risks, plain = (
        ms.fit(ms.read_sojourns(past), **each).forecast(2, **ASKED) for each in (options, {})
    )
    onsets = table.query("to_state == 'ill' and 6 < stop <= 8")["id"]
    fell, risk = risks["id"].astype(int).isin(onsets), risks["estimate"]
    pairs = mannwhitneyu(risk[fell], risk[~fell]).statistic
    assert overall(found, "auc") == pytest.approx(pairs / fell.sum() / (~fell).sum(), abs=1e-4)
    assert overall(found, "brier") == pytest.approx(((fell - risk) ** 2).mean())
    assert overall(found, "brier_constant") == pytest.approx(
        ((fell - plain["estimate"]) ** 2).mean()
    )
    assert overall(found, "observed") == pytest.approx(fell.mean())
    assert overall(found, "auc") > 0.65 and overall(found, "brier_gain") > 0.05
    assert (found["lower"] <= found["estimate"]).all() and (
        found["estimate"] <= found["upper"]
    ).all()
    assert len(ms.plots.backtest(found).axes[0].containers) == 1


def test_visits_after_the_cut_change_no_forecast():
    visits = ms.timika.register()
    is_kept = (pd.to_datetime(visits["date"]) <= "2022-06-30") | (visits.index % 2 == 0)
    found = [
        ms.assess.backtest(
            ms.fit(data, stays=[30, 90], frailty="A->C", covariates="previous_species"),
            "2022-06-30",
            90,
            to_state="C",
        )
        for each in (visits, visits[is_kept])
        for data in [
            ms.read_visits(each, scheme="recurrent", negatives=False, study_end="2023-12-31")
        ]
    ]
    said, seen = (
        [t.query(f"measure == '{m}'")["estimate"] for t in found] for m in ("predicted", "observed")
    )
    np.testing.assert_allclose(*said, rtol=1e-9)
    assert seen[1].mean() < 0.8 * seen[0].mean()


def test_those_lost_are_allowed_for():
    random = np.random.default_rng(0)
    rate = np.exp(random.normal(size=4000))
    event, lost = np.ceil(random.exponential(5 / rate)), np.ceil(random.exponential(8, 4000))
    risk, ones = -np.expm1(-rate), np.ones(4000)
    whole, seen = (
        scores(
            risk,
            risk * 0 + 0.6,
            Outcomes.at(5, np.where(event <= end, event, np.inf), end, ones),
            0.95,
        )
        for end in (ones * np.inf, lost)
    )
    np.testing.assert_allclose(seen["estimate"][:3], whole["estimate"][:3], atol=0.015)
    counted = 1 - KaplanMeierFitter().fit(np.minimum(event, lost), event <= lost).predict(5)
    assert overall(seen, "observed") == pytest.approx(counted)


def test_what_cannot_be_checked_is_refused():
    fit = ms.fit(ms.read_sojourns(frail_stays(30, 1)))
    with pytest.raises(ms.ModelError, match="Nobody is followed across the cut, 12"):
        ms.assess.backtest(fit, 12, 1)
    assert np.isnan(overall(ms.assess.backtest(fit, 9, 50, **ASKED), "brier"))
    with pytest.raises(ms.ModelError, match="looks do not show"):
        ms.assess.backtest(ms.fit(ms.read_panel(panel()), ["1<->2", "1->3", "2->3"]), 2, 1)
    with pytest.raises(ms.ModelError, match="learnt from the future"):
        ms.assess.backtest(ms.fit(ms.read_visits(ms.timika.visits())), "2020-06-01", 30)


@pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")
@pytest.mark.parametrize("column", ["age_group", "clinic"])
def test_what_only_a_later_visit_tells_is_not_known(column):
    visits = ms.timika.register().assign(clinic=lambda t: t["id"].str[-1].astype(int) % 2)
    people = visits[["id"]].drop_duplicates().assign(entry="2020-12-01")
    whole, past = (
        ms.read_visits(each, people=people, scheme="recurrent", negatives=False, study_end=end)
        for each, end in [
            (visits, "2023-12-31"),
            (visits[pd.to_datetime(visits["date"]) <= "2022-03-31"], "2022-03-31"),
        ]
    )
    model = {"covariates": {"A->C": column}}
    asked = {"from_state": "A", "to_state": "C"}
    found = ms.assess.backtest(ms.fit(whole, **model), "2022-03-31", 90, **asked)
    risks = ms.fit(past, **model).forecast(90, **asked)["estimate"].dropna()
    assert found["people"].max() == len(risks) < len(people) - 100
    assert overall(found, "predicted") == pytest.approx(risks.mean(), abs=1e-3)


def test_a_thin_past_or_future_is_named():
    data = ms.read_visits(ms.timika.register(), scheme="recurrent", negatives=False)
    fit = ms.fit(data, trend={"A->C": "season"})
    early, late = (
        " ".join(ms.assess.backtest(fit, *each, from_state="A", to_state="C").attrs["notes"])
        for each in [("2021-08-01", 3), ("2023-06-01", 90)]
    )
    assert "under a year" in early and "fewer than 10 people in A entered C" in early
    assert "under a year" not in late and "say little" not in late


@pytest.mark.parametrize("origin", [0, 2010])
def test_a_move_at_the_cut_or_the_horizon_is_placed_whatever_the_rounding(origin):
    tenths = np.ceil(20 * np.random.default_rng(2).weibull(1.5, 400))
    table = {"id": range(400), "from_state": "well", "start": origin}
    table |= {"to_state": np.where(tenths <= 13, "ill", None)}
    table["stop"] = origin + 0.1 * np.minimum(tenths, 13)
    fit = ms.fit(ms.read_sojourns(pd.DataFrame(table)))
    for cut, ahead in ((6, 7), (3, 4), (6, 1), (7, 6)):
        found = ms.assess.backtest(fit, origin + cut / 10, ahead / 10, **ASKED)
        expected = (tenths[tenths > cut] <= cut + ahead).mean()
        assert overall(found, "observed") == pytest.approx(expected)


def test_limits_count_a_weight_as_so_many_people_unless_it_is_a_sampling_weight():
    table = frail_stays(150, 1).assign(w=4)
    copies = pd.concat([table.eval(f"id = id + {1000 * k}") for k in range(4)])

    def widths(table, **options):
        fit = ms.fit(ms.read_sojourns(table), covariates="x", **options)
        found = ms.assess.backtest(fit, 6, 2, **ASKED).query("risk_group == 'all'")
        return (found["upper"] - found["lower"])[found["measure"].isin(["auc", "observed"])]

    np.testing.assert_allclose(widths(table, weights="w"), widths(copies), rtol=0.2)
    np.testing.assert_allclose(widths(table, weights="w", cluster="id"), widths(table), rtol=0.01)
