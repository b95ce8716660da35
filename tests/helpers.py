"""Simulated data, and slow plain calculations to hold the package against."""

import itertools

import numpy as np
import pandas as pd
from scipy.linalg import expm

import markovstate as ms

STUDY = {"U->C": 0.0166, "U->A": 0.0055, "C->U": 0.012, "C->A": 0.0053}
ILLNESS = {"1->2": 0.3, "1->3": 0.05, "2->1": 0.2, "2->3": 0.25}


def value(table, column="estimate", **keys):
    for key, wanted in keys.items():
        table = table[table[key] == wanted]
    assert len(table) == 1
    return table[column].iloc[0]


def numbers(table):
    return table[["estimate", "lower", "upper"]].to_numpy()


def stays(*rows, columns=()):
    return pd.DataFrame(rows, columns=["from_state", "to_state", "duration", *columns])


def panel(people=300, rates=ILLNESS, exact=("3",), seed=1, looks=6):
    """A panel with covariates x and g, neither of which has an effect."""
    random = np.random.default_rng(seed)
    times = np.cumsum(random.uniform(0.3, 1.5, (people, looks)), axis=1)
    table = ms.Model(rates).simulate(people, times=times - times[:, :1], exact=exact, seed=seed)
    person = table["id"] - 1
    return table.assign(
        x=random.normal(size=people)[person], g=random.choice(["a", "b", "c"], people)[person]
    )


def misread_panel(people=300, seed=1, looks=10):
    """Infection seen by a good test and a poor one."""
    random = np.random.default_rng(seed)
    model = ms.Model({"neg->pos": 0.05, "pos->neg": 0.12})
    table = model.simulate(
        people, times=range(looks), from_state={"neg": 0.7, "pos": 0.3}, seed=seed
    )
    is_positive = (table["state"] == "pos").to_numpy()
    for name, (sensitivity, false) in {"pcr": (0.9, 0.03), "slide": (0.5, 0.02)}.items():
        reads = random.random(len(table)) < np.where(is_positive, sensitivity, false)
        table[name] = np.where(reads, "pos", "neg")
    return table.rename(columns={"state": "truth"})


def generator(rates, states):
    matrix = np.zeros((len(states),) * 2)
    for move, rate in rates.items():
        matrix[tuple(states.index(state) for state in move.split("->"))] = rate
    return matrix - np.diag(matrix.sum(axis=1))


def step_matrix(generators, breaks, start, stop, ends_in_death):
    edges = np.clip([-np.inf, *breaks, np.inf], start, stop)
    product = np.eye(len(generators[0]))
    for matrix, span in zip(generators, np.diff(edges), strict=True):
        product = product @ expm(matrix * span)
    if ends_in_death:
        last = generators[np.searchsorted(breaks, stop)]
        product = product @ (last - np.diag(last.diagonal()))
    return product


def panel_loglik(table, generators_of, states, death=None, breaks=()):
    """`generators_of` gives a row's generator for each period."""
    total = 0.0
    for row, after in itertools.pairwise(table.to_dict("records")):
        if row["id"] == after["id"]:
            matrix = step_matrix(
                generators_of(row), breaks, row["time"], after["time"], after["state"] == death
            )
            total += np.log(matrix[states.index(row["state"]), states.index(after["state"])])
    return total


def rates_of(fit, **options):
    table = fit.intensities(**options)
    return dict(zip(table["from_state"] + "->" + table["to_state"], table["estimate"], strict=True))


def frail_stays(people, sd, seed=0, until=10):
    """Synthetic stays: falling ill at 0.3 times a log-normal frailty, and recovering at 2."""
    random, rows = np.random.default_rng(seed), []
    for person in range(people):
        rates = {"well": 0.3 * np.exp(sd * random.normal()), "ill": 2}
        state, other, now, own = "well", "ill", 0.0, (random.normal(), 1 + person % 2)
        while now < until:
            stop = now + random.exponential(1 / rates[state])
            rows.append(
                (person, state, other if stop < until else None, now, min(stop, until), *own)
            )
            state, other, now = other, state, stop
    table = pd.DataFrame(rows, columns=["id", "from_state", "to_state", "start", "stop", "x", "w"])
    return table.assign(duration=table["stop"] - table["start"])


def frail_panel(people, sd, seed=0):
    """The same people, looked at four times in each unit of time."""
    stays = frail_stays(people, sd, seed).rename(columns={"from_state": "state"})
    looks = stays.merge(pd.DataFrame({"time": np.arange(24) / 4}), how="cross")
    looks = looks[(looks["start"] <= looks["time"]) & (looks["time"] < looks["stop"])]
    return looks[["id", "time", "state", "x", "w"]].reset_index(drop=True)
