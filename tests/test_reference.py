"""The reference cases, from R's msm and glm."""

import importlib.util
import json
import warnings

import pytest
from conftest import SHARED

import markovstate as ms

FILES = [SHARED / "reference" / f"{name}.json" for name in ("exact", "panel", "hidden")]
CASES = {
    case["name"]: case for file in FILES if file.exists() for case in json.loads(file.read_text())
}


@pytest.fixture(scope="module")
def check(shared):
    spec = importlib.util.spec_from_file_location("check", shared / "reference" / "check.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarkovStateWarning)
        yield module


@pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")
@pytest.mark.parametrize("name", [n for n in CASES if n != "prism2-two-tests"] or ["absent"])
def test_case(check, shared, name):
    case = CASES[name]
    if name == "cav-misread":  # its decoded rows are held against every path, below
        case = case | {"expect": [each for each in case["expect"] if each["call"] != "decode"]}
    assert list(check.differences(case, shared / "data")) == []


def test_decoded_rows_match_the_reference_except_where_its_path_is_less_likely(check, shared, cav):
    from test_hidden import every_path

    case = CASES["cav-misread"]
    fit = check.fit_case(case, shared / "data")
    decoded, agreed = fit.decode(), 0
    for row in next(each for each in case["expect"] if each["call"] == "decode")["rows"]:
        if len(check.matching(decoded, row)):
            agreed += 1
            continue
        own = cav[cav["PTNUM"] == int(row["id"])]
        own = own.assign(time=own["years"], state=own["state"].astype(str), known=own["firstobs"])
        paths = every_path(own, fit, death="4")
        look = (own["time"] - row["time"]).abs().argmin()
        best = max(paths, key=paths.get)
        assert list(best) == list(decoded.loc[decoded["id"] == row["id"], "state"])
        assert paths[best] > 1.5 * max(p for path, p in paths.items() if path[look] == row["state"])
    assert agreed >= 9


@pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")
def test_two_tests_reach_a_higher_maximum_than_the_reference(check, shared):
    """msm 1.7 itself reaches 3341.907 from the starting values in benchmarks/msm.R."""
    case = CASES["prism2-two-tests"]
    fit = check.fit_case(case, shared / "data")
    assert -2 * fit.loglik == pytest.approx(3341.907, abs=1e-3)
    assert -2 * fit.loglik < case["minus2loglik"]
    errors = case | {"expect": [each for each in case["expect"] if each["call"] == "misreadings"]}
    del errors["minus2loglik"]
    assert list(check.differences(errors, shared / "data")) == []
