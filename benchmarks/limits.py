"""Bias, and coverage of the 95% limits, on simulated data.

Usage: python limits.py [REPEATS] [NAME ...] [--sizes 1 10] [--jobs N]

Where the model holds, the truth is the model's. A register's 14-day rule and people who differ
in risk both break it, and there the truth is the estimate from a sample 300 times the size. The
risks under curves are simulated without the package, and their truth is in closed form.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from common import show
from joblib import Parallel, delayed
from scipy.stats import lognorm

import markovstate as ms

RATES = {"U->C": 0.0166, "U->A": 0.0055, "C->U": 0.012, "C->A": 0.0053}
INFECTION = {"U->C": 0.004, "C->U": 0.008}
RATIO, NETS = 1.5, ms.controls.prevention(0.7, recovery=False)
KINDS = ["Intensities", "Hazard ratio", "P(t)", "Control effect"]
FIRST_DAY, START = pd.Timestamp("2020-01-01"), 320.0  # the 90 days from START hold a season's peak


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


def constant_rates(designs, repeats, sizes, jobs):
    rows = []
    for differ in (False, True):
        for design in designs:
            true, clusters = (
                truth(design, differ),
                [None, "id"] if differ or design is register else [None],
            )
            for size in sizes:
                runs = Parallel(jobs)(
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


def wave(age, began):
    """Cumulative hazards, by the days since a stay began, and the day on which it did."""
    return age / 400 + 0.6 * lognorm.cdf(age, 0.4, scale=35)


def season(age, began):
    turn = 2 * np.pi / 365.25
    return (age + 0.7 * (np.sin(turn * (began + age)) - np.sin(turn * began)) / turn) / 200


def weibull(age, began):
    return (age / 200) ** 0.6


CURVES = {
    wave: {"stays": "smooth"},
    season: {"trend": "season"},
    weibull: {"stays": "weibull"},
}


def episodes(accrued, people, random):
    """Everyone starts in A, within a year, and is followed to day 730. C lasts about a week."""
    rows, person, now = [], np.arange(people), random.uniform(0, 365, people)
    while len(person):
        due, low, high = random.exponential(size=len(now)), 0 * now, 730 - now
        is_ill = accrued(high, now) > due
        for _ in range(40):
            middle = (low + high) / 2
            is_past = accrued(middle, now) > due
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        ill = now + np.maximum(high, 1e-6)
        well = np.minimum(ill + random.exponential(7, len(now)), 730)
        waits = {"from_state": "A", "to_state": np.where(is_ill, "C", None)}
        cures = {"from_state": "C", "to_state": np.where(well < 730, "A", None)}
        rows.append(pd.DataFrame(waits | {"id": person, "start": now, "stop": ill}))
        rows.append(pd.DataFrame(cures | {"id": person, "start": ill, "stop": well})[is_ill])
        person, now = person[is_ill & (well < 730)], well[is_ill & (well < 730)]
    table = pd.concat(rows, ignore_index=True)
    dates = {name: FIRST_DAY + pd.to_timedelta(table[name], "D") for name in ("start", "stop")}
    return ms.read_sojourns(table.assign(**dates))


def risk(accrued, size, seed):
    """(estimate, lower, upper) of the 90-day risk from START, with plain and clustered limits."""
    data = episodes(accrued, 150 * size, np.random.default_rng([seed, size]))
    options = {name: {"A->C": kind} for name, kind in CURVES[accrued].items()}
    since, found = FIRST_DAY + pd.Timedelta(days=START), []
    for cluster in (None, "id"):
        table = ms.fit(data, cluster=cluster, **options).first_passage(90, "A", since=since)
        found.append(table.query("to_state == 'C'")[["estimate", "lower", "upper"]].to_numpy())
    return found


def curves(designs, repeats, sizes, jobs):
    rows = []
    for accrued in designs:
        true = 1 - np.exp(-accrued(90.0, START))
        for size in sizes:
            runs = np.array(Parallel(jobs)(delayed(risk)(accrued, size, s) for s in range(repeats)))
            covered = ((runs[..., 1] <= true) & (true <= runs[..., 2])).mean(axis=(0, 2))
            rows.append(
                {
                    "Hazard": accrued.__name__,
                    "People": f"{150 * size:,}",
                    "90-day risk": f"{true:.3f}",
                    "Median estimate": f"{np.median(runs[:, 0, 0, 0]):.3f}",
                    "Plain limits cover": f"{covered[0]:.1%}",
                    "Clustered": f"{covered[1]:.1%}",
                }
            )
            print(*rows[-1].values(), file=sys.stderr, flush=True)
    show(rows)


def main():
    tables = {constant_rates: [sojourns, register, panel, misread], curves: list(CURVES)}
    names = [design.__name__ for designs in tables.values() for design in designs]
    parser = argparse.ArgumentParser(description="Coverage of the 95% limits.")
    parser.add_argument("repeats", nargs="?", type=int, default=1000)
    parser.add_argument("names", nargs="*", help=f"Some of {', '.join(names)}. By default all.")
    parser.add_argument("--sizes", nargs="+", type=int, default=[1, 10])
    parser.add_argument("--jobs", type=int, default=-1)
    asked = parser.parse_args()
    for name in set(asked.names) - set(names):
        parser.error(f"{name} is not one of {', '.join(names)}")
    for table, designs in tables.items():
        if chosen := [design for design in designs if design.__name__ in (asked.names or names)]:
            table(chosen, asked.repeats, asked.sizes, asked.jobs)


if __name__ == "__main__":
    main()
