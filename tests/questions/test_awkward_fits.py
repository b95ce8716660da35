"""Answers of fits that are pooled, run off, or follow a clock that does not start at 0."""

import numpy as np
import pandas as pd
import pytest
from helpers import stays, value

import markovstate as ms


def pooled(long, **options):
    rows = [("C", "A", 4, "Pf"), ("C", "A", long, "Pv")] * 10
    data = ms.read_sojourns(stays(*rows, columns=["species"]))
    return ms.fit(data, split={"C": "species"}).pool(**options).sojourn_times()


def test_pooling_by_time_keeps_the_mean_stay_and_pooling_by_stays_says_that_it_does_not():
    assert value(pooled(40)) == pytest.approx(2 / (1 / 4 + 1 / 40))
    assert value(pooled(40, weights="time")) == pytest.approx(22)
    assert 'weights="time"' in " ".join(pooled(40).attrs["notes"])
    for sound in (pooled(40, weights="time"), pooled(4)):
        assert "weights=" not in repr(sound)


@pytest.mark.parametrize("average", [False, True])
def test_rows_of_p_sum_to_one_when_an_effect_runs_off(average):
    """In the rare kinds, one of the two exits is never taken."""
    rows = [("a", "b", 1, "usual"), ("a", "c", 3, "usual")] * 9
    rows += [("a", "b", 2, "p"), ("a", "c", 1, "q")]
    with pytest.warns(ms.MarkovStateWarning, match="one side only"):
        fit = ms.fit(ms.read_sojourns(stays(*rows, columns=["kind"])), covariates="kind")
    assert fit.predict([1, 30], "a", average=average).groupby("time")["estimate"].sum(
        min_count=3
    ).to_numpy() == pytest.approx(1)
    each = fit.predict(2, "a", at=pd.DataFrame({"kind": ["usual", "p", "q"]}), average=average)
    alive = np.exp(-2 * np.array([[0.5], [0.5], [1]]))
    expected = np.hstack([alive, (1 - alive) * [[0.5, 0.5], [1, 0], [0, 1]]])
    expected = expected.mean(axis=0) if average else expected.ravel()
    assert each["estimate"].to_numpy() == pytest.approx(expected, abs=1e-6)


def lives():
    random = np.random.default_rng(1)
    start = random.uniform(40, 60, 200)
    early = start + random.exponential(20, 200)
    stop = np.where(early < 55, early, np.maximum(start, 55) + random.exponential(4, 200))
    columns = {"id": range(200), "start": start, "stop": stop}
    return pd.DataFrame(columns).assign(from_state="a", to_state="b")


def test_with_age_as_the_clock_an_average_starts_each_person_at_their_own_age():
    table = lives()
    fit = ms.fit(ms.read_sojourns(table), breaks=[55])
    young, old = fit.intensities()["estimate"]
    before = np.clip(55 - table["start"], 0, 5)
    found = fit.predict(5, "a", average=True)
    alive = np.exp(-young * before - old * (5 - before)).mean()
    assert value(found, to_state="a") == pytest.approx(alive)
    assert "when they were first seen" in " ".join(found.attrs["notes"])
    assert "outside the times seen" in " ".join(fit.predict(5, "a").attrs["notes"])
    assert "outside" not in repr(fit.predict(5, "a", since=50))


@pytest.mark.parametrize("zone", [None, "Asia/Jayapura", "America/Lima"])
def test_a_date_with_a_time_zone_is_that_date_on_the_wall(zone):
    days = (lives()[["start", "stop"]] * 10).round() + np.array([0, 1])
    origin = pd.Timestamp("2020-01-01")
    table = lives().assign(**{n: origin + pd.to_timedelta(days[n], unit="D") for n in days})
    moment = (origin + pd.Timedelta(days=550)).tz_localize(zone)
    fit = ms.fit(ms.read_sojourns(table), breaks=[moment])
    late = (days["stop"] > 550).sum() / np.ptp(days.clip(lower=550).to_numpy(), axis=1).sum()
    assert fit.intensities()["estimate"].iloc[1] == pytest.approx(late)
    assert value(fit.predict(9, "a", since=moment), to_state="a") == pytest.approx(
        np.exp(-9 * late)
    )
