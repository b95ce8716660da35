import joblib
import numpy as np
import pytest
from helpers import ILLNESS, misread_panel, numbers, panel, value
from threadpoolctl import threadpool_info

import markovstate as ms
from markovstate.inference import bootstrap as resampling


@pytest.fixture(scope="module")
def fit():
    return ms.fit(ms.read_panel(panel(400), exact=[3]), list(ILLNESS), covariates={"1->2": "x"})


def test_where_the_model_holds_it_agrees_with_wald(fit):
    resampled = fit.bootstrap(400, seed=1)
    np.testing.assert_allclose(numbers(resampled.predict(3)), numbers(fit.predict(3)), atol=0.015)
    np.testing.assert_allclose(
        numbers(resampled.hazard_ratios()), numbers(fit.hazard_ratios()), rtol=0.04
    )
    np.testing.assert_allclose(
        np.diag(resampled.cov_params()), np.diag(fit.cov_params()), rtol=0.35
    )
    assert resampled.params.equals(fit.params)
    assert "400 bootstrap refits" in resampled.summary()
    assert "bootstrap" not in fit.summary()


def test_a_refit_is_the_fit_of_the_people_drawn():
    table = panel(80)
    fit = ms.fit(ms.read_panel(table, exact=[3]), list(ILLNESS))
    refits = []
    for index in range(2):
        drawn = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(index,))).integers(
            80, size=80
        )
        again = table.assign(w=np.bincount(drawn, minlength=80)[table["id"] - 1])
        refits.append(
            ms.fit(ms.read_panel(again, exact=[3]), list(ILLNESS), weights="w").intensities()[
                "estimate"
            ]
        )
    ends = np.sort([*refits, fit.intensities()["estimate"]], axis=0)[[0, -1]]  # limits hold it
    np.testing.assert_allclose(
        numbers(fit.bootstrap(2, seed=7).intensities())[:, 1:], ends.T, rtol=1e-3
    )


def test_it_agrees_with_the_sandwich_on_a_pooled_register(register):
    clustered = ms.fit(register, split={"C": "species"}, by="age_group", cluster="id")
    resampled = clustered.bootstrap(400, seed=1)
    np.testing.assert_allclose(numbers(resampled.shares()), numbers(clustered.shares()), atol=0.025)
    risks = [each.pool().first_passage(90, "C") for each in (resampled, clustered)]
    np.testing.assert_allclose(*map(numbers, risks), atol=0.015)


def test_hidden_fits_resample():
    fit = ms.fit_hidden(
        ms.read_panel(misread_panel(), state="pcr"), ["neg<->pos"], misread=["neg<->pos"]
    )
    resampled = fit.bootstrap(100, seed=1)
    assert value(resampled.misreadings(), "upper", recorded="neg") == pytest.approx(
        value(fit.misreadings(), "upper", recorded="neg"), abs=0.03
    )
    assert resampled.decode().equals(fit.decode())


def test_the_number_of_workers_changes_nothing(fit):
    alone = fit.bootstrap(60, seed=2).predict(2)
    assert fit.bootstrap(60, seed=2, n_jobs=2).predict(2).equals(alone)
    assert not fit.bootstrap(60, seed=3).predict(2).equals(alone)


@pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::ResourceWarning", "ignore::FutureWarning"
)
def test_it_runs_unchanged_on_a_dask_cluster(fit):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = fit.bootstrap(60, seed=2, n_jobs=-1)
    assert remote.predict(2).equals(fit.bootstrap(60, seed=2).predict(2))


def test_failures_are_counted_and_workers_keep_to_one_thread(fit, monkeypatch):
    real, threads = resampling.maximise, []

    def every_fourth_fails(*arguments, **options):
        threads.append(
            max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        )
        return real(*arguments, **options)._replace(converged=len(threads) % 4 > 0)

    monkeypatch.setattr(resampling, "maximise", every_fourth_fails)
    with pytest.warns(ms.MarkovStateWarning, match="15 bootstrap refits.*5 failed"):
        fit.bootstrap(20, seed=1)
    assert set(threads) == {1}
