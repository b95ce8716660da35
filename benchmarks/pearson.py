"""How often `assess.pearson` rejects at 5%: a true model, and wrong ones. All data are simulated.

Usage: python pearson.py [STUDIES [N [CASE ...]]], by default 1000 studies and N = 1.

Each study is tested with `n=N`. From N = 19 its own p-value decides. Below that, its statistic is
set against the simulated ones of all studies together, which estimates the same share for far
fewer fits, with about twice the variance (the warp-speed method).
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import show

import markovstate as ms

RATES = {"1->2": 0.3, "1->3": 0.05, "2->1": 0.2, "2->3": 0.25}
MOVES = list(RATES)
PEOPLE = 300


def looks(random, model, people=PEOPLE, pace=1.0, exact="3", regular=False):
    """Up to seven looks a person, who may drop out after any. `pace` multiplies every rate."""
    gaps = np.ones((people, 7)) if regular else random.uniform(0.3, 1.7, (people, 7))
    times = np.cumsum(gaps, axis=1) - gaps[:, :1]
    pace, seed = np.broadcast_to(pace, people), int(random.integers(2**32))
    first = dict(zip(model.states, [0.7, 0.3], strict=False))
    table = model.simulate(
        people, times=times * pace[:, None], from_state=first, exact=exact, seed=seed
    )
    person = table["id"].to_numpy() - 1
    table["time"] /= pace[person]
    end = times[np.arange(people), np.minimum(random.geometric(0.12, people), 6)]
    return table[table["time"] <= end[person] + 1e-9].copy()


def plain(table, **options):
    return ms.fit(ms.read_panel(table, exact="3"), MOVES, **options)


def deaths(random):
    return plain(looks(random, ms.Model(RATES)))


def small(random):
    table = looks(random, ms.Model(RATES), 60, exact=(), regular=True)
    return ms.fit(ms.read_panel(table), MOVES)


def options(random):
    x, weight = random.normal(size=PEOPLE), random.uniform(0.5, 2, PEOPLE)
    table = looks(random, ms.Model(RATES), pace=np.exp(0.4 * x))
    table = table.assign(x=x[table["id"] - 1], weight=weight[table["id"] - 1])
    is_vague = (table["state"] != "3") & (table["time"] > 0) & (random.random(len(table)) < 0.15)
    table["state"] = table["state"].mask(is_vague, "alive")
    data = ms.read_panel(table, exact="3", uncertain={"alive": ["1", "2"]})
    return ms.fit(data, MOVES, covariates="x", breaks=[2], weights="weight", cluster="id")


def misread(random):
    table = looks(random, ms.Model({"1->2": 0.2, "1->3": 0.05, "2->3": 0.25}))
    is_wrong = (table["state"] != "3") & (random.random(len(table)) < 0.1)
    table["state"] = table["state"].mask(is_wrong, table["state"].map({"1": "2", "2": "1"}))
    data = ms.read_panel(table, exact="3")
    return ms.fit_hidden(data, ["1->2", "1->3", "2->3"], misread=["1<->2"], starts=1)


def rising(random):
    rates = {move: [rate, rate] for move, rate in RATES.items()} | {"1->2": [0.2, 0.5]}
    return plain(looks(random, ms.Model(rates, breaks=[2])))


def frail(random):
    return plain(looks(random, ms.Model(RATES), pace=np.exp(random.normal(0, 1, PEOPLE))))


def errors_ignored(random):
    table = looks(random, ms.Model(RATES))
    is_wrong = (table["state"] != "3") & (random.random(len(table)) < 0.1)
    table["state"] = table["state"].mask(is_wrong, table["state"].map({"1": "2", "2": "1"}))
    return plain(table)


CASES = {
    deaths: "True: exact deaths",
    small: "True: 60 people, yearly looks, deaths not timed",
    options: "True: a covariate, a break, sampling weights, uncertain codes",
    misread: "True: hidden states, 10% misread",
    rising: "Wrong: one rate rises 2.5-fold at time 2",
    frail: "Wrong: people's rates differ, with a log sd of 1",
    errors_ignored: "Wrong: 10% misread, fitted as if right",
}


def main():
    warnings.simplefilter("ignore", ms.MarkovStateWarning)
    studies, n = (int(each) for each in [*sys.argv[1:3], *["1000", "1"][len(sys.argv[1:3]) :]])
    rows = []
    for number, (case, name) in enumerate(CASES.items()):
        if sys.argv[3:] and case.__name__ not in sys.argv[3:]:
            continue
        size, tests = studies if name.startswith("True") else max(studies // 5, 1), []
        for study in range(size):
            try:
                fit = case(np.random.default_rng([number, study]))
                tests.append(ms.assess.pearson(fit, n, seed=study))
            except ms.MarkovStateError:
                continue
        critical = np.quantile(np.concatenate([each.simulated for each in tests]), 0.95)
        is_rejected = pd.Series(
            [each.p_value <= 0.05 if n >= 19 else each.statistic > critical for each in tests]
        )
        counts = {"Studies": len(tests), "Not tested": size - len(tests)}
        rows.append({"Model": name} | counts | {"Rejected": f"{is_rejected.mean():.1%}"})
        print(rows[-1], file=sys.stderr)
    show(rows)


if __name__ == "__main__":
    main()
