"""This package and R's msm on the same data, from data frame to covariance matrix.

Then the whole script, from starting the interpreter. Needs Rscript with msm (Debian: r-cran-msm).
msm takes about five minutes in all. Usage: python against_msm.py [--cpu] [CASE ...], with the
names in msm.R, or "script". With --cpu both sides count processor time, for a busy machine.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import pandas as pd
from common import DATA, ILLNESS, panel, show

import markovstate as ms

SCRIPT = Path(__file__).with_name("msm.R")
IS_CPU = "--cpu" in sys.argv


def clock():
    return time.process_time() + sum(os.times()[2:4]) if IS_CPU else time.perf_counter()


def timed(work, repeats=7):
    """The median seconds of some runs."""
    seconds = []
    for _ in range(repeats):
        began = clock()
        work()
        seconds.append(clock() - began)
    return median(seconds)


def read_cav(table):
    return ms.read_panel(table, id="PTNUM", time="years", state="state", exact=[4])


def cav_death(table):
    return ms.fit(read_cav(table), list(ILLNESS))


def simulated(table):
    return ms.fit(ms.read_panel(table, exact=[4]), list(ILLNESS), covariates="x + z")


def cav_misread(table, formula=None):
    moves, errors = ["1->2", "1->4", "2->3", "2->4", "3->4"], ["1<->2", "2<->3"]
    return ms.fit_hidden(
        read_cav(table), moves, misread=errors, misread_covariates=formula, known="firstobs"
    )


def by_donor_age(table):
    return cav_misread(table, "dage")


def lung_function(table):
    data = ms.read_panel(table, time="days", exact="dead", uncertain={"alive": ["good", "poor"]})
    moves = ["good->poor", "good->dead", "poor->dead"]
    return ms.fit_hidden(data, moves, measures={"fev": "normal"}, initial={"good": 1})


def two_tests(table):
    data = ms.read_panel(table, id="patient", time="date", state="qpcr")
    return ms.fit_hidden(
        data, ["neg<->pos"], misread=dict.fromkeys(["qpcr", "microscopy"], "neg<->pos")
    )


def msm(case, table, repeats):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "data.csv", index=False)
        command = ["Rscript", SCRIPT, case, Path(folder) / "data.csv", str(repeats)]
        command += ["cpu"] * IS_CPU
        seconds, deviance, code = subprocess.check_output(command, text=True).split()
    if code != "0":
        sys.exit(f"msm did not converge on {case}.")
    return float(seconds), float(deviance)


def whole_scripts():
    """Start, read cav and fit. The runs take turns, after one that fills the caches; R has one."""
    read = "import markovstate as ms; data = ms.read_panel(PATH, id='PTNUM', time='years', exact=4)"
    read = read.replace("PATH", repr(str(DATA / "cav.csv")))
    hidden = (
        "['1->2', '1->4', '2->3', '2->4', '3->4'], misread=['1<->2', '2<->3'], known='firstobs'"
    )
    python = {
        "Python: import pandas": "import pandas",
        "markovstate": f"{read}; ms.fit(data, {list(ILLNESS)}).cov_params()",
        "markovstate, misread": f"{read}; ms.fit_hidden(data, {hidden}).cov_params()",
    }
    commands = {name: [sys.executable, "-c", code] for name, code in python.items()}
    for name, case in {"R: msm": "cav-death", "R: msm, misread": "cav-misread"}.items():
        commands[name] = ["Rscript", SCRIPT, case, DATA / "cav.csv", "1"]
    seconds = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        cached = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        for turn in range(6):
            for name, command in commands.items():
                if turn < 2 or name in python:
                    run = partial(subprocess.check_output, command, env=cached)
                    seconds[name].append(timed(run, 1))
    show([{"Whole script": k, "Seconds": f"{median(v[1:]):.2f}"} for k, v in seconds.items()])


def main():
    warnings.simplefilter("ignore", ms.MarkovStateWarning)
    cases = [
        (f"simulated, {n:,} intervals", "simulated", simulated, panel(ILLNESS, n), 100)
        for n in (3000, 40_000)
    ]
    if DATA.is_dir():
        cav, prism, fev = (pd.read_csv(DATA / f"{n}.csv") for n in ("cav", "prism2_panel", "fev"))
        cases.insert(0, ("cav, exact deaths", "cav-death", cav_death, cav, 30))
        cases.append(("cav, misread", "cav-misread", cav_misread, cav, 100))
        cases.append(("cav, misread by age", "cav-misread-covariate", by_donor_age, cav, 100))
        cases.append(("fev, a normal measure", "fev-normal", lung_function, fev, 100))
        cases.append(("PRISM2, two tests", "prism2-two-tests", two_tests, prism, 100))
    else:
        print("The real data are absent: point MARKOVSTATE_SHARED at their folder.")
    rows, asked = [], [each for each in sys.argv[1:] if each != "--cpu"]
    asked = asked or ["script", *(case[1] for case in cases)]
    for name, case, fit, table, target in (case for case in cases if case[1] in asked):
        fitted = [fit(table) for _ in range(6)][-1]  # the first few small fits do without numba
        ours = timed(lambda fit=fit, table=table: fit(table).cov_params())
        theirs, deviance = msm(case, table, 3 if case == "cav-death" else 1)
        if not fitted.converged or -2 * fitted.loglik > deviance + 1e-3:
            sys.exit(f"{name}: -2 log L is {-2 * fitted.loglik}, and msm reaches {deviance}.")
        row = {"Case": name, "msm (s)": f"{theirs:.3g}", "markovstate (s)": f"{ours:.2g}"}
        row |= {"Times faster": f"{theirs / ours:.0f}", "Target": target}
        rows.append(row | {"-2 log L, lower by": f"{deviance + 2 * fitted.loglik:.3f}"})
        if case == "cav-death":
            refits = timed(lambda fitted=fitted: fitted.bootstrap(1000, seed=1), 1)
            print(
                f"1,000 bootstrap refits of cav: {refits:.1f} s. 20 fits by msm: {20 * theirs:.0f} "
                "s."
            )
    if rows:
        show(rows)
    if "script" in asked and DATA.is_dir():
        whole_scripts()


if __name__ == "__main__":
    main()
