"""Bias, and coverage of the 95% limits, on simulated data. Usage: python limits.py [REPEATS]

Where the model holds, the truth is the model's. A register's 14-day rule and people who differ
in risk both break it, and there the truth is the estimate from a sample 300 times the size.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import show
from joblib import Parallel, delayed

import markovstate as ms

RATES = {"U->C": 0.0166, "U->A": 0.0055, "C->U": 0.012, "C->A": 0.0053}
INFECTION = {"U->C": 0.004, "C->U": 0.008}
RATIO, NETS = 1.5, ms.controls.prevention(0.7, recovery=False)
KINDS = ["Intensities", "Hazard ratio", "P(t)", "Control effect"]


def at_own_pace(rates, people, random, differ, times=None, until=None):
    """Half the people have x = 1, which raises U->C. People who differ run at their own pace."""
    tables = []
    for x in (0, 1):
        model, n = ms.Model(rates | {"U->C": rates["U->C"] * RATIO**x}), people // 2
        pace = random.gamma(2, 0.5, n) if differ else np.ones(n)
        options = {"from_state": {"U": 0.5, "C": 0.5}, "seed": random.integers(2**32)}
        if times is None:
            table = model.simulate(n, until * pace.max(), **options)
            table[["start", "stop"]] /= pace[table["id"] - 1, None]
            table = table[table["start"] < until].drop(columns="duration")
            table = table.assign(
                to_state=table["to_state"].where(table["stop"] < until),
                stop=table["stop"].clip(upper=until),
            )
        else:
            table = model.simulate(n, times=np.outer(pace, times), **options)
            table["time"] = (table["time"] / pace[table["id"] - 1]).round()
        tables.append(table.assign(id=table["id"] + x * n, x=x))
    return pd.concat(tables, ignore_index=True)


def sojourns(size, random, differ):
    data = ms.read_sojourns(at_own_pace(RATES, 310 * size, random, differ, until=365))
    return lambda **options: ms.fit(data, list(RATES), covariates={"U->C": "x"}, **options)


def register(size, random, differ):
    """Everyone is followed for a year, and comes on random days."""
    people = 480 * size
    x, risk = np.arange(people) % 2, random.gamma(2, 0.5, people) if differ else np.ones(people)
    chance = np.column_stack([0.0025 * risk, 0.0025 * risk * RATIO**x])
    person, result = np.divmod(
        np.arange(2 * people).repeat(random.poisson(365 * chance).ravel()), 2
    )
    start = pd.Timestamp("2020-03-01")
    dates = start + pd.to_timedelta(random.integers(1, 366, len(person)), "D")
    visits = pd.DataFrame(
        {"id": person, "date": dates, "result": np.array(["negative", "Pf"])[result]}
    )
    roster = pd.DataFrame(
        {"id": range(people), "entry": start, "exit": start + pd.Timedelta(days=365), "x": x}
    )
    data = ms.read_visits(visits, people=roster, scheme="recurrent")
    return lambda **options: ms.fit(
        data, ["U<->C", "U<->A", "C<->A"], covariates={"A->C": "x"}, **options
    )


def panel(size, random, differ):
    data = ms.read_panel(at_own_pace(RATES, 200 * size, random, differ, times=np.arange(7) * 30))
    return lambda **options: ms.fit(data, list(RATES), covariates={"U->C": "x"}, **options)


def misread(size, random, differ):
    table = at_own_pace(INFECTION, 96 * size, random, differ, times=np.arange(10) * 30)
    for name, chances in {"pcr": (0.03, 0.9), "slide": (0.02, 0.6)}.items():
        reads = random.random(len(table)) < np.where(table["state"] == "C", chances[1], chances[0])
        table[name] = np.where(reads, "C", "U")
    data, errors = ms.read_panel(table, state="pcr"), dict.fromkeys(["pcr", "slide"], "U<->C")
    return lambda **options: ms.fit_hidden(
        data, list(INFECTION), misread=errors, covariates={"U->C": "x"}, **options
    )


def answers(model, **at):
    """A table for each of KINDS but the hazard ratio."""
    effect = model.compare(NETS, 90, "C", **at).query("to_state == 'C' and measure != 'ratio'")
    return [model.intensities(**at), model.predict(90, "U", **at), effect]


def estimates(design, size, differ, clusters, seed):
    """For each choice of cluster, (estimate, lower, upper) of every quantity of each kind."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarkovStateWarning)
        fitter, found = design(size, np.random.default_rng([seed, size, differ]), differ), []
        for cluster in clusters:
            fit = fitter(cluster=cluster)
            tables = answers(fit, at={"x": 0})
            tables.insert(1, fit.hazard_ratios())
            found.append([table[["estimate", "lower", "upper"]].to_numpy() for table in tables])
    return found


def truth(design, differ):
    if differ or design is register:
        return [values[:, 0] for values in estimates(design, 300, differ, [None], 0)[0]]
    tables = [
        table["estimate"].to_numpy()
        for table in answers(ms.Model(INFECTION if design is misread else RATES))
    ]
    return [tables[0], np.array([RATIO]), *tables[1:]]


def cell(values, true):
    """The range of a kind's coverage, and its largest median bias. NaN is a miss."""
    covered = 100 * ((values[..., 1] <= true) & (true <= values[..., 2])).mean(axis=0)
    bias = 100 * (np.nanmedian(values[..., 0], axis=0) / true - 1)
    span = dict.fromkeys(f"{end:.0f}" for end in (covered.min(), covered.max()))
    return f"{'–'.join(span)} ({bias[np.abs(bias).argmax()]:+.0f})".replace("-0", "0").replace(
        "+0", "0"
    )


def main(repeats):
    rows = []
    for differ in (False, True):
        for design in (sojourns, register, panel, misread):
            true, clusters = (
                truth(design, differ),
                [None, "id"] if differ or design is register else [None],
            )
            for size in (1, 10):
                runs = Parallel(-1)(
                    delayed(estimates)(design, size, differ, clusters, seed)
                    for seed in range(repeats)
                )
                for index, cluster in enumerate(clusters):
                    row = {
                        "Data": design.__name__,
                        "Risk": "differs" if differ else "same",
                        "Size": f"{size}×",
                    }
                    row["Limits"] = "clustered" if cluster else "plain"
                    rows.append(
                        row
                        | {
                            kind: cell(np.array([run[index][k] for run in runs]), true[k])
                            for k, kind in enumerate(KINDS)
                        }
                    )
                    print(*rows[-1].values(), file=sys.stderr, flush=True)
    show(rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
