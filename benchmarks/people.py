"""Frailty, forecasts and the weak prior. Usage: python people.py [PART ...] [DATA_SETS]

The parts are forecasts, speed, coverage and prior, and by default all.
"""

import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from common import DATA, ILLNESS, peak_gigabytes, show, timed
from joblib import Parallel, delayed

import markovstate as ms

MODEL = {"stays": "smooth", "covariates": "age_group + previous_species", "frailty": "A->C"}
CUTS = ["1994-04-01", "1994-07-01", "1994-10-01", "1995-01-01", "1995-03-15"]
GLMER = """
suppressMessages(library(lme4)); d <- read.csv(commandArgs(TRUE)[1])
d$y <- as.integer(!is.na(d$to_state) & d$to_state != ""); d <- d[d$days > 0, ]
run <- function() glmer(y ~ arm + offset(log(days)) + (1 | patient), d, poisson, nAGQ = 25)
seconds <- replicate(3, system.time(run())[["elapsed"]])
cat(median(seconds), sqrt(VarCorr(run())$patient[1]))
"""


def forecasts(_):
    files = {"source": DATA / "spf66_visits.csv", "people": DATA / "spf66_people.csv"}
    data, rows = ms.read_visits(**files, scheme="recurrent", age_breaks=(5, 10)), []
    for trend in (["season"], ["season", "linear"]):
        fit = ms.fit(data, trend=trend, **MODEL)
        table = ms.assess.backtest(fit, CUTS, 90, from_state="A", to_state="C")
        for cut, own in table.query("risk_group == 'all'").groupby("cut"):
            score = own.set_index("measure")["estimate"]
            row = {"Trend": ", ".join(trend), "Cut": cut, "AUC": f"{score['auc']:.2f}"}
            names = ("brier_gain", "top_fifth", "predicted", "observed")
            rows.append(row | {f"`{name}`, %": f"{100 * score[name]:.0f}" for name in names})
    show(rows)


def register(people, seed=1):
    """Two years of synthetic visits, with a wave after vivax, a season and a frailty."""
    random, visits = np.random.default_rng(seed), []
    frailty, ages = np.exp(0.7 * random.normal(size=people)), random.integers(1, 60, people)
    last, is_vivax = np.full(people, -1000), np.zeros(people, dtype=bool)
    for day in range(730):
        since = day - last
        rate = 0.0012 * (1 + 0.5 * np.sin(day / 58.1)) + 0.01 * is_vivax * (abs(since - 45) < 20)
        ill = np.flatnonzero(random.random(people) < rate * frailty * (since > 14))
        last[ill], is_vivax[ill] = day, random.random(len(ill)) < 0.5
        visits.append(pd.DataFrame({"id": ill, "date": day, "result": is_vivax[ill]}))
    table = pd.concat(visits, ignore_index=True).replace({"result": {True: "Pv", False: "Pf"}})
    table["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(table["date"], unit="D")
    everyone = pd.DataFrame({"id": range(people), "entry": "2020-01-01", "age": ages})
    return ms.read_visits(table, people=everyone, scheme="recurrent")


def large(people):
    data = register(people)
    fitting, fit = timed(lambda: ms.fit(data, trend="season", **MODEL), 1)
    return fitting, timed(lambda: fit.forecast(90), 1)[0], peak_gigabytes()


def speed(_):
    path = DATA / "vivax_sojourns.csv"
    data = ms.read_sojourns(path, id="patient", duration="days")
    ours, fit = timed(lambda: ms.fit(data, covariates="arm", frailty="treated->recurrence"), 9)
    theirs, sd = map(float, subprocess.check_output(["Rscript", "-e", GLMER, path]).split())
    print(
        f"Vivax frailty: {ours:.3f} s, and glmer {theirs:.2f} s, which is {theirs / ours:.0f} "
        f"times. The sd is {fit.frailty()['estimate'][0]:.4f} against {sd:.4f}.\n"
    )
    rows = []
    for people in (10_000, 100_000):
        found = json.loads(
            subprocess.check_output([sys.executable, __file__, "large", str(people)])
        )
        names = ("Fit, s", "Forecast, s", "Peak GB")
        rows.append(
            {"People": f"{people:,}"} | {n: f"{v:.2f}" for n, v in zip(names, found, strict=True)}
        )
    show(rows)


def frail_paths(people, sd, random):
    """Falling ill at 0.3 times a frailty, and recovering at 2, for 10 units of time."""
    rates = np.stack([0.3 * np.exp(sd * random.normal(size=people)), np.full(people, 2.0)], axis=1)
    return np.cumsum(random.exponential(1 / np.tile(rates, 40)), axis=1)


def covers(kind, people, sd, seed):
    ends, names = frail_paths(people, sd, np.random.default_rng(seed)), np.array(["well", "ill"])
    if kind == "panel":
        looks = np.arange(0, 10.1, 0.5)
        state = names[(ends[:, :, None] < looks).sum(axis=1) % 2].ravel()
        table = {"id": np.arange(people).repeat(len(looks)), "time": np.tile(looks, people)}
        data = ms.read_panel(pd.DataFrame(table | {"state": state}))
    else:
        starts = np.pad(ends[:, :-1], ((0, 0), (1, 0)))
        person, stay = np.nonzero(starts < 10)
        table = {"id": person, "from_state": names[stay % 2], "start": starts[person, stay]}
        table["stop"] = np.minimum(ends[person, stay], 10)
        table["to_state"] = np.where(table["stop"] < 10, names[1 - stay % 2], None)
        data = ms.read_sojourns(pd.DataFrame(table))
    warnings.simplefilter("ignore", ms.MarkovStateWarning)
    found = ms.fit(data, ["well<->ill"], frailty="well->ill").frailty().iloc[0]
    return found["estimate"], found["lower"] <= sd <= found["upper"]


def coverage(sets):
    rows = []
    for case in (
        ("exact", 300, 0.7),
        ("exact", 300, 0.25),
        ("exact", 50, 0.7),
        ("panel", 400, 0.8),
    ):
        found = np.array(Parallel(-1)(delayed(covers)(*case, seed) for seed in range(sets)))
        row = dict(zip(("Data", "People", "True sd"), case, strict=True))
        rows.append(
            row
            | {
                "Median estimate": f"{np.median(found[:, 0]):.2f}",
                "Covered, %": f"{100 * found[:, 1].mean():.1f}",
            }
        )
    show(rows)


def study(people, seed):
    """A panel of four states, with exact deaths and two covariates on all seven moves."""
    random = np.random.default_rng(seed)
    looks = np.cumsum(random.uniform(0.5, 1.5, (people, 6)), axis=1)
    first = {"1": 0.6, "2": 0.25, "3": 0.15}
    table = ms.Model(ILLNESS).simulate(
        people, times=looks - looks[:, :1], from_state=first, exact="4", seed=seed
    )
    columns = {"x": random.normal(size=people), "z": random.integers(2, size=people)}
    data = ms.read_panel(
        table.assign(**{n: c[table["id"] - 1] for n, c in columns.items()}), exact=["4"]
    )
    warnings.simplefilter("ignore", ms.MarkovStateWarning)
    fits = [ms.fit(data, list(ILLNESS), covariates="x + z", prior=each) for each in (None, "weak")]
    tables = [pd.concat([fit.intensities(), fit.hazard_ratios()]) for fit in fits]
    values = [table[["estimate", "lower", "upper"]].to_numpy() for table in tables]
    return [fit.converged for fit in fits], values


def prior(_):
    found = Parallel(-1)(delayed(study)(30 + seed % 4 * 10, seed) for seed in range(100))
    for index, name in enumerate(("Without the prior", "With it")):
        converged = sum(each[0][index] for each in found)
        finite = sum(((each[1][index] > 0) & (each[1][index] < np.inf)).all() for each in found)
        print(f"{name}: of 100 small studies {converged} converge, and {finite} are all finite.")
    for people in (1000, 5000):
        plain, weak = study(people, 0)[1]
        print(f"{people:,} people: estimates move by {np.abs(weak / plain - 1)[:, 0].max():.1%}.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["large"]:
        print(json.dumps(large(int(sys.argv[2]))))
    else:
        sizes = [int(each) for each in sys.argv[1:] if each.isdigit()]
        for part in (forecasts, speed, coverage, prior):
            if part.__name__ in sys.argv or len(sys.argv) == 1 + len(sizes):
                part(sizes[0] if sizes else 1000)
