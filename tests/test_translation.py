"""Every line of the tables in docs/msm.md runs, or is marked as absent."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from matplotlib.figure import Figure

import markovstate as ms

PAGE = (ROOT / "docs" / "msm.md").read_text(encoding="utf-8")
ROWS = [
    (theirs, ours)
    for theirs, ours in re.findall(r"^\| (.*?) \| (.*?) \|$", PAGE, re.M)
    if ours != "markovstate"
]
LINES = {code: theirs for theirs, ours in ROWS for code in re.findall(r"`(.*?)`", ours)}


@pytest.fixture(scope="module")
def study():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    return names


def test_each_row_is_code_alone_or_is_marked():
    assert len(ROWS) > 90
    for theirs, ours in ROWS:
        assert re.fullmatch(r"`[^`]+`(, `[^`]+`)*|(Absent\.|Not needed:)[^`]*", ours), theirs


@pytest.mark.parametrize("code", LINES, ids=LINES.values())
def test_a_line_gives_an_answer(study, code):
    found = eval(code, dict(study))
    if isinstance(found, ms.Histories):
        assert found.to_frame()["id"].nunique() == 300
        if "from_state" in found.to_frame():  # each layout holds the same stays
            pd.testing.assert_frame_equal(found.counts(), study["paths"].counts())
    elif isinstance(found, ms.Fit):
        assert found.converged and np.isfinite(found.loglik)
    elif isinstance(found, Figure):
        assert found.axes[0].lines
    elif isinstance(found, str):
        assert "1" in found and len(found.splitlines()) > 5
    else:
        numbers = pd.DataFrame([found] if np.isscalar(found) else found).select_dtypes("number")
        assert numbers.size and numbers.notna().any().all()


def test_no_argument_or_function_of_msm_is_left_out():
    listing = 'library(msm); cat(names(formals(msm)), grep("[.]msm$|^hmm", ls(2), value = TRUE))'
    run = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", listing], capture_output=True, text=True
    )
    if not run or run.returncode:
        pytest.skip("R with msm is absent")
    if "subj.weights" in run.stdout:
        pytest.skip("the page is for msm 1.7, and this one is later")
    unused = {"...", "death", "absorbing.msm", "transient.msm", "updatepars.msm"}
    unused |= {"printnew.msm", "printold.msm"}
    named = set(re.findall(r"`([\w.]+)`", " ".join(theirs for theirs, _ in ROWS)))
    assert set(run.stdout.split()) - named == unused
