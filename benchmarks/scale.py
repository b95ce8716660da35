"""Time and memory on large data, the first call's compile time, and R0 against trajectories.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ILLNESS, NINE_STATES, panel, peak_gigabytes, show, timed

import markovstate as ms


def register(visits):
    random = np.random.default_rng(1)
    person = random.integers(visits // 3, size=visits)
    days = pd.date_range("2015-01-01", periods=2000).strftime("%d/%m/%Y")
    results = random.choice(["negative", "Pf", "Pv", "Mix"], visits, p=[0.5, 0.28, 0.18, 0.04])
    table = {
        "id": np.char.add("P", person.astype(str)),
        "date": days[np.sort(random.integers(2000, size=visits))],
    }
    return pd.DataFrame(table | {"age": person % 70, "result": results})


def read_register(path):
    ours = timed(lambda: ms.fit(ms.read_visits(path), by="age_group").intensities(), 3)[0]
    return ours, f"{ours / timed(lambda: pd.read_csv(path))[0]:.1f} times pandas.read_csv"


def count_register(path):
    data = ms.read_visits(path, scheme="recurrent")
    return timed(lambda: ms.direct(data).first_passage([30, 90, 365], "C"), 3)[0], "once read"


def fit_panel(path, breaks=None):
    table = pd.read_csv(path)
    death = table["state"].max()
    moves, formula = list(ILLNESS if death == 4 else NINE_STATES), " + ".join(table.columns[3:])

    def work(table=table):
        return ms.fit(ms.read_panel(table, exact=[death]), moves, covariates=formula, breaks=breaks)

    work(table[:20_000])
    seconds, fit = timed(work, 3)
    return (
        seconds,
        f"{fit.n_params} parameters, {'converged' if fit.converged else 'NOT CONVERGED'}",
    )


def fit_breaks(path):
    return fit_panel(path, breaks=0.7 * np.arange(1, 10))


def hidden_panel(visits):
    table = ms.Model({"neg->pos": 0.05, "pos->neg": 0.12}).simulate(
        visits // 20, times=range(20), from_state={"neg": 0.7, "pos": 0.3}, seed=1
    )
    is_wrong = np.random.default_rng(1).random(visits) < 0.05
    return table.assign(
        state=table["state"].mask(is_wrong, table["state"].map({"neg": "pos", "pos": "neg"}))
    )


def fit_hidden(path):
    table = pd.read_csv(path)

    def work(table=table):
        return ms.fit_hidden(ms.read_panel(table), ["neg<->pos"], misread=["neg<->pos"])

    work(table[:5000])
    return timed(work, 3)[0], ""


def first_call(path):
    table = pd.read_csv(path)
    return timed(lambda: ms.fit(ms.read_panel(table, exact=[4]), list(ILLNESS)), 1)[
        0
    ], "imports included"


def apart(name, work, table, folder, **environment):
    path = Path(folder) / "data.csv"
    table.to_csv(path, index=False)
    output = subprocess.check_output(
        [sys.executable, __file__, work.__name__, path], env=os.environ | environment
    )
    seconds, remark, gigabytes = json.loads(output)
    return {"Case": name, "Seconds": f"{seconds:.3g}", "Peak GB": f"{gigabytes:.2f}", "": remark}


def main():
    cases = [
        (f"Register of {n:,} visits, read and fitted", read_register, register, (n,))
        for n in (10**5, 10**6)
    ]
    cases += [("Risks counted in 1,000,000 visits", count_register, register, (10**6,))]
    cases += [
        (f"Four states, {n:,} intervals", fit_panel, panel, (ILLNESS, n)) for n in (10**5, 10**6)
    ]
    cases += [("Four states, 40,000 intervals, 9 breaks", fit_breaks, panel, (ILLNESS, 40_000))]
    cases += [("Nine states, 100,000 intervals", fit_panel, panel, (NINE_STATES, 10**5, "xzw"))]
    cases += [(f"Misread, {n:,} visits", fit_hidden, hidden_panel, (n,)) for n in (20_000, 200_000)]
    with tempfile.TemporaryDirectory() as folder:
        rows = [apart(name, work, make(*size), folder) for name, work, make, size in cases]
        for name in ("First large panel fit ever", "The first of a later session"):
            rows.append(
                apart(name, first_call, panel(ILLNESS, 40_000), folder, NUMBA_CACHE_DIR=folder)
            )
    show(rows)
    nets = ms.transmission.nets
    nets().r0(), nets().solve(1)
    many = timed(lambda: [nets(theta=theta).r0() for theta in np.linspace(1, 30, 1000)])[0]
    paths = timed(
        lambda: [nets(theta=theta).solve(np.linspace(0, 10, 100)) for theta in range(1, 21)]
    )[0]
    print(f"1,000 values of R0: {many:.2f} s. 20 trajectories: {paths:.2f} s.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps([*globals()[sys.argv[1]](sys.argv[2]), peak_gigabytes()]))
    else:
        main()
