"""Clusters and weights."""

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, misread_panel, numbers, panel, stays, value
from scipy.stats import chi2

import markovstate as ms


@pytest.fixture(scope="module")
def waits():
    random = np.random.default_rng(5)
    person = np.repeat(np.arange(150), 4)
    return pd.DataFrame(
        {
            "id": person,
            "from_state": "a",
            "to_state": "b",
            "duration": random.exponential(size=600),
            "x": random.normal(size=600),
            "arm": person % 2,
            "w": random.uniform(0.5, 3, 150)[person],
        }
    )


def fitted(table, **options):
    return ms.fit(ms.read_sojourns(table), **options)


def width(table):
    return np.log(table["upper"] / table["lower"]).to_numpy()


def is_thin(fit):
    return any("ewer than 5" in note for note in fit.notes)


@pytest.mark.parametrize("people", [1, 2, 4])
@pytest.mark.parametrize(
    "formula", ["rare", "rare + x", "rare * x", "I(1 - rare) + arm", "I(x + rare) + x"]
)
def test_a_few_patients_in_a_category_are_not_strong_evidence(waits, formula, people):
    table = waits.assign(rare=(waits["id"] < people).astype(int))
    plain, robust = (fitted(table, covariates=formula, cluster=c) for c in (None, "id"))
    resampled = plain.bootstrap(20, seed=1)
    least = 0.95 * width(plain.intensities(at=table[:1]))
    for fit in (robust, resampled):
        assert width(fit.intensities(at=table[:1])) > least
        assert is_thin(fit)


def test_nor_is_one_cell_of_an_interaction_or_one_period(waits):
    table = waits.assign(g=(waits["id"] % 2 == 0) & (waits["id"] > 50) | (waits["id"] == 1))
    plain, robust = (fitted(table, covariates="g * arm", cluster=c) for c in (None, "id"))
    assert width(robust.hazard_ratios())[-1] > 0.95 * width(plain.hazard_ratios())[-1]
    start = 100.0 * (waits["id"] == 3) + waits.index % 4 * 20
    table = waits.assign(start=start, stop=start + waits["duration"]).drop(columns="duration")
    plain, robust = (fitted(table, breaks=[99], covariates="x", cluster=c) for c in (None, "id"))
    assert width(robust.hazard_ratios())[0] > 0.95 * width(plain.hazard_ratios())[0]
    assert "a->b (from 99)" in robust.notes[-1]


def test_nor_is_one_clinic_that_holds_most_of_the_data(waits):
    table = waits.assign(clinic=np.maximum(waits["id"], 110))
    plain, robust = (fitted(table, cluster=c) for c in (None, "clinic"))
    assert width(robust.intensities()) == pytest.approx(width(plain.intensities()))


@pytest.mark.parametrize("is_hidden", [False, True])
def test_nor_is_one_clinic_of_a_panel(is_hidden):
    table = misread_panel(200).assign(clinic=lambda t: np.maximum(t["id"], 30))
    data = ms.read_panel(table.assign(rare=table["clinic"] == 30), state="pcr")
    fit, options = (ms.fit_hidden, {"misread": ["neg->pos"]}) if is_hidden else (ms.fit, {})
    plain, robust = (
        fit(data, ["neg<->pos"], covariates="rare", cluster=c, **options) for c in (None, "clinic")
    )
    assert (width(robust.hazard_ratios()) > 0.9 * width(plain.hazard_ratios())).all()


def test_nor_are_one_patients_shares():
    rows = [("U", None, 1 + i, None, i) for i in range(40)]
    rows += [("C", "U", 2 + i, "Pf" if i % 3 else "Pv", 40) for i in range(9)]
    table = stays(*rows, columns=["species", "id"])
    plain, robust = (fitted(table, split={"C": "species"}, cluster=c) for c in (None, "id"))
    np.testing.assert_allclose(numbers(robust.shares()), numbers(plain.shares()))


def test_nor_is_one_patient_with_a_large_sampling_weight(waits):
    table = waits.assign(g=np.minimum(waits["id"], 2), w=np.where(waits["id"] < 2, 100, 1))
    table.loc[table["id"] == 1, "to_state"] = None
    plain, robust = fitted(table, by="g"), fitted(table, by="g", weights="w", cluster="id")
    np.testing.assert_allclose(*(numbers(f.intensities())[:2] for f in (plain, robust)), 1e-5)
    time = table.query("id == 1")["duration"].sum()
    assert value(robust.intensities(), "upper", g=1) == pytest.approx(chi2.ppf(0.975, 2) / 2 / time)


def test_a_sound_fit_keeps_the_plain_sandwich(waits):
    looks = ms.read_panel(panel(400), exact=[3])
    assert not is_thin(fitted(waits, covariates="x * arm", weights="w", cluster="id"))
    assert not is_thin(fitted(waits, covariates="x * arm", weights="w").bootstrap(5, seed=1))
    assert not is_thin(ms.fit(looks, list(ILLNESS), covariates={"1->2": "x + g"}, cluster="id"))


def test_the_scale_of_sampling_weights_changes_nothing(waits):
    table = waits.assign(g=np.minimum(waits["id"], 2))
    table.loc[table["id"] == 1, "to_state"] = None

    def results(scale):
        fit = fitted(table.assign(w=scale * table["w"]), by="g", weights="w", cluster="id")
        tables = [fit.intensities(), fit.bootstrap(20, seed=1).intensities()]
        return fit.notes, [*tables, ms.assess.groups_differ(fit), ms.assess.exponential_stays(fit)]

    for scale in (1e-4, 1e4):
        (notes, tables), (same_notes, same_tables) = results(1), results(scale)
        assert notes == same_notes
        for one, other in zip(tables, same_tables, strict=True):
            pd.testing.assert_frame_equal(one, other, rtol=1e-5)


def test_the_bootstrap_counts_a_weight_as_that_many_people(waits):
    table = waits.groupby("id").head(1).assign(w=lambda t: np.where(t["arm"], 40, 5))
    repeated = table.loc[table.index.repeat(table["w"])].drop(columns="id")
    sandwich = fitted(repeated, by="arm", cluster="id").intensities()
    drawn = fitted(table, by="arm", weights="w").bootstrap(600, seed=1).intensities()
    assert width(drawn) == pytest.approx(width(sandwich), rel=0.12)
