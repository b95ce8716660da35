"""`versus=`, against the closed forms of exponential and Gompertz lives."""

import numpy as np
import pandas as pd
import pytest
from helpers import numbers, value
from scipy.stats import norm

import markovstate as ms

Z = norm.ppf(0.975)
ONE, ZERO = {"g": 1}, {"g": 0}


def lives(n=400):
    """Synthetic. Group 1 is older, and enters later, but is at less risk for its age."""
    random = np.random.default_rng(1)
    g, clinic = np.arange(n) % 2, np.arange(n) // 10
    x, start = random.normal(g, 1), random.integers(4, size=n) + 6.0 * g
    rate = 0.2 * np.exp(0.5 * x - 0.7 * g + random.normal(0, 0.5, n // 10)[clinic])
    life = random.exponential(1 / rate)
    columns = {"id": range(n), "g": g, "x": x, "clinic": clinic, "site": clinic % 2}
    table = pd.DataFrame(columns).assign(from_state="a", to_state=np.where(life < 8, "b", None))
    return table.assign(start=start, stop=start + np.minimum(life, 8))


TABLE = lives()
COUNTS = TABLE.assign(moves=TABLE["to_state"].notna(), time=TABLE["stop"] - TABLE["start"])
MOVES, TIME = (COUNTS.groupby("g")[name].sum().to_numpy() for name in ("moves", "time"))
RATE = MOVES / TIME


def fitted(**options):
    return ms.fit(ms.read_sojourns(TABLE), **options)


def assert_contrast(table, risks, slopes, covariance):
    """`risks` are those of versus and of at, and `slopes` (2, parameters) are theirs."""
    gap, log_ratio = slopes[1] - slopes[0], slopes[1] / risks[1] - slopes[0] / risks[0]
    for measure, estimate, slope, back in (
        ("difference", risks[1] - risks[0], gap, np.asarray),
        ("ratio", np.log(risks[1] / risks[0]), log_ratio, np.exp),
    ):
        row, error = table[table["measure"] == measure], np.sqrt(slope @ covariance @ slope)
        expected = back(estimate + Z * error * np.array([0, -1, 1]))
        assert numbers(row)[0] == pytest.approx(expected, rel=1e-4, abs=1e-6)
        assert row["p_value"].item() == pytest.approx(2 * norm.sf(abs(estimate) / error), rel=1e-3)


@pytest.mark.parametrize("how", ["by", "covariates"])
def test_two_groups_differ_as_their_counts_do(how):
    fit, covariance = fitted(**{how: "g"}), np.diag(1 / MOVES)
    assert_contrast(fit.intensities(at=ONE, versus=ZERO), RATE, np.diag(RATE), covariance)
    assert_contrast(
        fit.sojourn_times(at=ONE, versus=ZERO), 1 / RATE, -np.diag(1 / RATE), covariance
    )
    table, alive = fit.predict(2, "a", at=ONE, versus=ZERO), np.exp(-2 * RATE)
    assert_contrast(
        table.query("to_state == 'b'"), 1 - alive, np.diag(2 * RATE * alive), covariance
    )


@pytest.mark.parametrize("how", ["by", "covariates"])
def test_groups_that_share_clinics_share_their_errors(how):
    residual = COUNTS["moves"] - COUNTS["time"] * RATE[COUNTS["g"]]
    influence = residual.groupby([COUNTS["clinic"], COUNTS["g"]]).sum().unstack().to_numpy() / MOVES
    sandwich = influence.T @ influence * 40 / 39
    assert sandwich[0, 1] > 0.3 * sandwich[0, 0]
    table = fitted(cluster="clinic", **{how: "g"}).intensities(at=ONE, versus=ZERO)
    assert_contrast(table, RATE, np.diag(RATE), sandwich)


@pytest.mark.parametrize("options", [{"covariates": "g * x"}, {"by": "g", "covariates": "x"}])
@pytest.mark.parametrize("average", [True, False])
def test_both_sides_stand_for_everyone(options, average):
    apart = fitted(by="g", covariates="x")
    x = TABLE["x"].to_numpy() if average else np.array([TABLE["x"].mean()])
    columns = np.column_stack([np.ones(len(x)), x])
    hazard = 2 * np.exp(apart.params.to_numpy().reshape(2, 2) @ columns.T)
    own = (hazard * np.exp(-hazard)) @ columns / len(x)
    slopes = np.array([[*own[0], 0, 0], [0, 0, *own[1]]])
    table = fitted(**options).predict(2, "a", at=ONE, versus=ZERO, average=average)
    risks = 1 - np.exp(-hazard).mean(axis=1)
    assert_contrast(table.query("to_state == 'b'"), risks, slopes, apart.cov_params().to_numpy())
    assert ("every g together" in " ".join(table.attrs["notes"])) == ("by" in options)


@pytest.mark.parametrize("average", [True, False])
def test_under_a_trend_both_sides_start_when_everyone_did(average):
    fit, starts = fitted(by="g", trend="linear"), TABLE["start"].to_numpy()
    risks = []
    for group in (ZERO, ONE):
        early, late = fit.intensities(at=group, since=[6, 7])["estimate"]
        slope = np.log(late / early)
        hazard = early * np.exp(slope * (starts - 6)) * np.expm1(2 * slope) / slope
        risks.append(1 - np.exp(-hazard).mean())
    table = fit.predict(2, "a", at=ONE, versus=ZERO, average=average)
    assert value(table, to_state="b", measure="ratio") == pytest.approx(risks[1] / risks[0], 1e-4)
    assert "same start times: those of the people of every g" in " ".join(table.attrs["notes"])
    assert "Both sides" not in repr(fit.predict(2, "a", at=ONE, versus=ZERO, since=7))


def test_only_the_groups_compared_lend_their_means():
    fit = fitted(by=["g", "site"], covariates="x")
    table = fit.intensities(at=ONE, versus=ZERO)
    for site, mean in TABLE.groupby("site")["x"].mean().items():
        rates = fit.intensities(at={"g": [0, 1], "site": site, "x": mean})["estimate"]
        assert value(table, site=site, measure="ratio") == pytest.approx(rates[1] / rates[0])
    assert "every g together, within each site" in " ".join(table.attrs["notes"])


def test_within_one_group_the_means_are_its_own():
    fit = fitted(by="g", covariates="x + site")
    rates = fit.intensities(at=ONE | {"site": [0, 1]})["estimate"]
    table = fit.intensities(at=ONE | {"site": 1}, versus=ONE | {"site": 0})
    assert value(table, measure="difference") == pytest.approx(rates[1] - rates[0])
    assert "Both sides" not in repr(table)


def test_with_no_versus_an_average_is_over_the_groups_own_people():
    fit = fitted(by="g", covariates="x")
    table, each = fit.intensities(at=ONE, average=True), TABLE.query("g == 1")[["g", "x"]]
    assert value(table) == pytest.approx(fit.intensities(at=each)["estimate"].mean())
    assert "over each group's own people" in " ".join(table.attrs["notes"])
