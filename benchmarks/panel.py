"""Trends and stays for panel data: time, growth with people, and the coverage of limits.

python benchmarks/panel.py [time] [growth] [phases] [weibull] [season] [--people N] [--studies N]

The simulations here share no code with the package.
"""

import argparse
import math
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import DATA, ILLNESS, peak_gigabytes, show, timed

import markovstate as ms

WEIBULLS = {"well->ill": (1.5, 5.0), "well->dead": (0.8, 25.0), "ill->dead": (1.3, 3.0)}
ONSET, CLEARANCE, SWING = 1 / 200, 1 / 60, 0.8  # by day; the season's is in the log rate
NEW_YEAR = pd.Timestamp("2000-01-01")
DAYS = np.arange(12) * 30 + 381  # in the second year


def weibull_panel(people, random):
    """Seven looks about a year apart, and exact deaths."""
    ill, dead, then = (scale * random.weibull(shape, people) for shape, scale in WEIBULLS.values())
    ill, dead = np.where(ill < dead, ill, np.inf), np.where(ill < dead, ill + then, dead)
    looks = np.cumsum(random.uniform(0.5, 1.5, (people, 7)), axis=1)
    looks -= looks[:, :1]
    state = np.select([looks > dead[:, None], looks > ill[:, None]], ["dead", "ill"], "well")
    table = pd.DataFrame(
        {
            "id": np.arange(people).repeat(7),
            "time": np.minimum(looks, dead[:, None]).ravel(),
            "state": state.ravel(),
        }
    )
    return ms.read_panel(table.drop_duplicates(), exact="dead")


def sinusoid(day):
    return ONSET * np.exp(SWING * np.cos(2 * np.pi * (day - 200) / 365.25))


def rains(day):
    """The same range, with one peak about three months wide."""
    return ONSET * np.exp(
        SWING * (2 * np.exp(3 * np.cos(2 * np.pi * (day - 200) / 365.25) - 3) - 1)
    )


def season_panel(people, random, onset=sinusoid):
    """Twelve looks 20 to 60 days apart, from any day of a year. Moves are drawn by thinning."""
    looks = random.integers(365, size=(people, 1)) + random.integers(20, 61, (people, 12)).cumsum(1)
    states, most = np.zeros(looks.shape, dtype=bool), max(ONSET * np.exp(SWING), CLEARANCE)
    now, infected = looks[:, 0] - 1e-9, random.random(people) < 0.25
    while (now < looks[:, -1]).any():
        states = np.where(looks > now[:, None], infected[:, None], states)
        now = now + random.exponential(1 / most, people)
        infected = infected ^ (
            random.random(people) * most < np.where(infected, CLEARANCE, onset(now))
        )
    dates = NEW_YEAR + pd.to_timedelta(looks.ravel(), unit="D")
    table = {"id": np.arange(people).repeat(12), "date": dates}
    return ms.read_panel(pd.DataFrame(table).assign(state=np.where(states.ravel(), "pos", "neg")))


def fit_weibull(data):
    return ms.fit(data, list(WEIBULLS), stays="weibull")


def fit_season(data):
    return ms.fit(data, ["neg<->pos"], trend={"neg->pos": "season"})


def times():
    cav = ms.read_panel(DATA / "cav.csv", id="PTNUM", time="years", state="state", exact="4")
    illness = ms.read_panel(DATA / "cav_illness.csv", time="years", exact="dead")
    prism = ms.read_panel(DATA / "prism2_panel.csv", id="patient", time="date", state="qpcr")
    fits = {
        "cav, constant rates": partial(ms.fit, cav, list(ILLNESS)),
        "cav, a linear trend on 7 moves": partial(ms.fit, cav, list(ILLNESS), trend="linear"),
        "cav as illness and death, Weibull": partial(fit_weibull, illness),
        "cav, phases on 7 moves": partial(ms.fit, cav, list(ILLNESS), stays="smooth"),
        "PRISM2, a season on 2 moves": partial(ms.fit, prism, ["neg<->pos"], trend="season"),
        "PRISM2, phases on 2 moves": partial(ms.fit, prism, ["neg<->pos"], stays="smooth"),
    }
    for name, work in fits.items():
        work()  # loads the kernels
        began = time.process_time()
        seconds, fit = timed(work, 3)
        busy = (time.process_time() - began) / 3
        yield {"Fit": name, "Seconds": f"{seconds:.2f}", "CPU": f"{busy:.2f}"} | {
            "-2 log L": f"{-2 * fit.loglik:.3f}"
        }


def growth(most):
    for name, panel, fit in (
        ("Weibull", weibull_panel, fit_weibull),
        ("Season", season_panel, fit_season),
    ):
        fit(panel(200, np.random.default_rng(0)))
        for people in (most // 100, most // 10, most):
            data, began = panel(people, np.random.default_rng(1)), time.process_time()
            seconds = timed(partial(fit, data), 1)[0]
            yield {
                "Fit": name,
                "People": people,
                "Seconds": f"{seconds:.2f}",
                "CPU ms a person": f"{1000 * (time.process_time() - began) / people:.2f}",
                "Peak GB": f"{peak_gigabytes():.2f}",
            }


def phases(people=1500):
    """How near phases come to two states that alternate, with Weibull stays of mean 1."""
    times = np.linspace(0.25, 2.5, 10)
    for shape in (0.6, 1.5, 2.0, 3.0):
        random, scale = np.random.default_rng(1), 1 / math.gamma(1 + 1 / shape)
        moves = (scale * random.weibull(shape, (people, 60))).cumsum(axis=1)
        looks = random.uniform(0.15, 0.45, (people, 12)).cumsum(axis=1)
        looks -= looks[:, :1]
        state = (moves[:, None] < looks[..., None]).sum(axis=2) % 2 + 1
        table = {"id": np.arange(people).repeat(12), "time": looks.ravel(), "state": state.ravel()}
        fit = ms.fit(ms.read_panel(pd.DataFrame(table)), ["1<->2"], stays="smooth")
        left = fit.first_passage(times, "1").query("to_state == '2'")["estimate"]
        error = np.abs(left + np.expm1(-((times / scale) ** shape))).max()
        yield {"Shape": shape, "Largest error in the chance of having left": f"{error:.3f}"}


def of_weibull(random):
    shapes = fit_weibull(weibull_panel(400, random)).shapes()
    for row, (source, target, term) in enumerate(shapes.iloc[:, :3].to_numpy()):
        truth = WEIBULLS[f"{source}->{target}"][term == "scale"]
        yield f"{source}->{target}, {term}", shapes.iloc[[row]], truth


def of_season(random):
    dates = [f"{day:%Y-%m-%d}" for day in NEW_YEAR + pd.to_timedelta(DAYS, unit="D")]
    for onset in (sinusoid, rains):
        rates = fit_season(season_panel(400, random, onset)).intensities(since=dates)
        own = rates["from_state"] == "neg"
        yield f"neg->pos on 12 days, {onset.__name__}", rates[own], onset(DAYS)
        yield f"pos->neg, {onset.__name__}", rates[~own], CLEARANCE


def coverage(study, studies):
    """Of 95% limits, with its standard error."""
    found = {}
    for seed in range(studies):
        for name, table, truth in study(np.random.default_rng(seed)):
            covers = (table["lower"] < truth) & (truth < table["upper"])
            bias = np.log(table["estimate"] / truth).mean()
            found.setdefault(name, []).append((covers.mean(), bias))
    for name, values in found.items():
        (covered, bias), error = np.mean(values, axis=0), np.std(values, axis=0)[0] / studies**0.5
        yield {
            "Quantity": name,
            "Covered": f"{covered:.1%} ± {error:.1%}",
            "Bias": f"{np.expm1(bias):+.1%}",
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["time", "growth", "phases", "weibull", "season"]
    )
    parser.add_argument("--people", type=int, default=100_000)
    parser.add_argument("--studies", type=int, default=1000)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ms.MarkovStateWarning)
    parts = {"time": times(), "growth": growth(asked.people), "phases": phases()}
    parts["weibull"] = coverage(of_weibull, asked.studies)
    parts["season"] = coverage(of_season, asked.studies)
    for part in asked.parts:
        show(list(parts[part]))
