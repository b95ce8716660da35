"""This package and R's msm on the same data, from data frame to covariance matrix.

Needs Rscript with msm (Debian: r-cran-msm). msm takes about five minutes in all.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from common import DATA, ILLNESS, panel, show, timed

import markovstate as ms


def read_cav(table):
    return ms.read_panel(table, id="PTNUM", time="years", state="state", exact=[4])


def cav_death(table):
    return ms.fit(read_cav(table), list(ILLNESS))


def simulated(table):
    return ms.fit(ms.read_panel(table, exact=[4]), list(ILLNESS), covariates="x + z")


def cav_misread(table):
    moves = ["1->2", "1->4", "2->3", "2->4", "3->4"]
    return ms.fit_hidden(read_cav(table), moves, misread=["1<->2", "2<->3"], known="firstobs")


def two_tests(table):
    data = ms.read_panel(table, id="patient", time="date", state="qpcr")
    return ms.fit_hidden(
        data, ["neg<->pos"], misread=dict.fromkeys(["qpcr", "microscopy"], "neg<->pos")
    )


def msm(case, table, repeats):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "data.csv", index=False)
        command = [
            "Rscript",
            Path(__file__).with_name("msm.R"),
            case,
            Path(folder) / "data.csv",
            str(repeats),
        ]
        seconds, deviance, code = subprocess.check_output(command, text=True).split()
    if code != "0":
        sys.exit(f"msm did not converge on {case}.")
    return float(seconds), float(deviance)


def main():
    warnings.simplefilter("ignore", ms.MarkovStateWarning)
    cases = [
        (f"simulated, {n:,} intervals", "simulated", simulated, panel(ILLNESS, n), 100)
        for n in (3000, 40_000)
    ]
    if DATA.is_dir():
        cav, prism = (pd.read_csv(DATA / name) for name in ("cav.csv", "prism2_panel.csv"))
        cases.insert(0, ("cav, exact deaths", "cav-death", cav_death, cav, 30))
        cases.append(("cav, misread", "cav-misread", cav_misread, cav, 30))
        cases.append(("PRISM2, two tests", "prism2-two-tests", two_tests, prism, 30))
    else:
        print("The real data are absent: point MARKOVSTATE_SHARED at their folder.")
    rows = []
    for name, case, fit, table, target in cases:
        fitted = fit(table)
        ours = timed(lambda fit=fit, table=table: fit(table).cov_params())[0]
        theirs, deviance = msm(case, table, 3 if case == "cav-death" else 1)
        if not fitted.converged or -2 * fitted.loglik > deviance + 1e-3:
            sys.exit(f"{name}: -2 log L is {-2 * fitted.loglik}, and msm reaches {deviance}.")
        row = {"Case": name, "msm (s)": f"{theirs:.3g}", "markovstate (s)": f"{ours:.2g}"}
        row |= {"Times faster": f"{theirs / ours:.0f}", "Target": target}
        rows.append(row | {"-2 log L, lower by": f"{deviance + 2 * fitted.loglik:.3f}"})
        if case == "cav-death":
            refits = timed(lambda fitted=fitted: fitted.bootstrap(1000, seed=1), 1)[0]
            print(
                f"1,000 bootstrap refits of cav: {refits:.1f} s. 20 fits by msm: {20 * theirs:.0f} "
                "s."
            )
    show(rows)


if __name__ == "__main__":
    main()
