"""The speed of fits with stays= and trend=. Usage: python curves.py [VISITS]

The largest register has VISITS visits, by default a million. Each large case runs in a process
of its own, so that its peak memory is its own.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, peak_gigabytes, show, timed

import markovstate as ms

MODELS = {
    "constant": {},
    "stays": {"stays": "smooth"},
    "stays and season": {"stays": "smooth", "trend": "season"},
}


def relapses(size, random):
    """Days until the next episode: a wave for some, and a constant rate for all."""
    wave = np.where(random.random(size) < 0.4, 7 + random.lognormal(3.2, 0.5, size), np.inf)
    return np.ceil(np.minimum(wave, random.exponential(300, size)))


def spf66(**options):
    files = {"source": DATA / "spf66_visits.csv", "people": DATA / "spf66_people.csv"}
    return ms.read_visits(**files, scheme="recurrent", **options)


def against_lifelines(name, days, is_ended):
    """lifelines gets five knots at quantiles of the moves. With one at the shortest it diverges."""
    from lifelines import KaplanMeierFitter, SplineFitter

    table = pd.DataFrame(
        {"from_state": "A", "to_state": np.where(is_ended, "C", None), "duration": days}
    )
    data, times = ms.read_sojourns(table), np.arange(14, 351)
    knots = np.quantile(days[is_ended], np.linspace(0.05, 0.95, 5))
    ours, fit = timed(lambda: ms.fit(data, stays="smooth"), 7)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs, spline = timed(lambda: SplineFitter(knots).fit(days, is_ended), 3)
    counted = KaplanMeierFitter().fit(days, is_ended).predict(times).to_numpy()
    curves = fit.predict(times, "A").query("to_state == 'A'")["estimate"], spline.predict(times)
    gaps = [f"{100 * np.abs(curve.to_numpy() - counted).max():.1f}" for curve in curves]
    return {
        "Waits": f"{name}, {len(days):,}",
        "markovstate, s": f"{ours:.3f}",
        "SplineFitter, s": f"{theirs:.2f}",
        "Times faster": f"{theirs / ours:.0f}",
        "Largest gap from Kaplan-Meier, points": " against ".join(gaps),
    }


def waits():
    rows = []
    for size in (1000, 10_000):
        random = np.random.default_rng(1)
        days, end = relapses(size, random), random.integers(100, 700, size)
        rows.append(against_lifelines("Synthetic", np.minimum(days, end), days <= end))
    if DATA.is_dir():
        own = spf66().to_frame().query("from_state == 'A' and previous_species != 'none'")
        own = own[own["duration"] > 0]
        ended = own["to_state"].notna().to_numpy()
        rows.append(against_lifelines("SPf66", own["duration"].to_numpy(float), ended))
    show(rows)


def by_age():
    data = spf66(age_breaks=(5, 10))
    fitting, fit = timed(lambda: ms.fit(data, by="age_group", **MODELS["stays and season"]))
    rows = [{"SPf66 by three age groups": "Fit with stays and season", "Seconds": f"{fitting:.2f}"}]
    for name, since in (("from one date", "1994-06-01"), ("over the starts seen", None)):
        asking = timed(lambda s=since: fit.first_passage(range(1, 366), "C", since=s), 3)[0]
        rows.append(dict(zip(rows[0], (f"365 days' risks, {name}", f"{asking:.2f}"), strict=True)))
    show(rows)


def register(visits):
    """Episodes over 2,000 days, whose waits have a wave. A third of the tests are negative."""
    random, people = np.random.default_rng(1), visits // 2
    gaps = 14 + relapses((people, 5), random)
    gaps[:, 0] = random.integers(2000, size=people)
    day = np.cumsum(gaps, axis=1).astype(int)
    person = np.nonzero(day < 2000)[0][:visits]
    dates = pd.date_range("2015-01-01", periods=2000).strftime("%d/%m/%Y")
    table = {"id": np.char.add("P", person.astype(str)), "date": dates[day[day < 2000][:visits]]}
    results = random.choice(["negative", "Pf", "Pv", "Mix"], visits, p=[0.33, 0.35, 0.28, 0.04])
    return pd.DataFrame(table | {"age": person % 70, "result": results})


def read_and_fit(path, model):
    def work():  # keeps no fit, which would add to the next run's memory
        data = ms.read_visits(path, scheme="recurrent")
        return ms.fit(data, by="age_group", **MODELS[model]).converged

    seconds, converged = timed(work, 3)
    assert converged
    return seconds, peak_gigabytes()


def large(most):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for visits in (most // 10, most // 3, most):
            path, row = Path(folder) / "visits.csv", {"Visits, read and fitted": f"{visits:,}"}
            register(visits).to_csv(path, index=False)
            found = {
                model: json.loads(subprocess.check_output([sys.executable, __file__, path, model]))
                for model in MODELS
            }
            for model, (seconds, gigabytes) in found.items():
                ratio = f" ({seconds / found['constant'][0]:.1f}×)" * (model != "constant")
                row[model.capitalize()] = f"{seconds:.2f} s{ratio}, {gigabytes:.2f} GB"
            rows.append(row)
    show(rows)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(read_and_fit(*sys.argv[1:])))
    else:
        waits()
        if DATA.is_dir():
            by_age()
        large(int(sys.argv[1]) if len(sys.argv) > 1 else 10**6)
