import io
import json
import os
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, STUDY, misread_panel, numbers, panel

import markovstate as ms
from markovstate.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ms.timika.visits().to_csv("register.csv", index=False)

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["markovstate", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output.err if status else output.out

    return run


def table_of(text):
    return pd.read_csv(io.StringIO(text))


def test_demo(run, tmp_path):
    output = run("demo")
    assert "synthetic" in output
    assert "Risk of a new episode" in output
    assert "synthetic" in (tmp_path / "demo-report.html").read_text(encoding="utf-8")


def test_fit_in_each_format(run, register):
    line, expected = (
        "fit register.csv --scheme recurrent --by age_group",
        ms.fit(register, by="age_group"),
    )
    assert run(line).startswith("Read as visits, recurrent scheme")
    assert expected.summary() in run(line)
    for table in (
        table_of(run(f"{line} --format csv")),
        pd.DataFrame(json.loads(run(f"{line} --format json"))),
    ):
        np.testing.assert_allclose(numbers(table), numbers(expected.intensities()))
    assert "C_Pv" in run(f"{line},species")


def test_predict_shows_each_control_beside_none(run, register):
    table = table_of(
        run(
            "predict register.csv --scheme recurrent --question first_passage --from C --to C "
            "--times 90 --control itn:50+adherence --format csv"
        )
    )
    controls = (None, [ms.controls.itn(50), ms.controls.adherence()])
    expected = [
        numbers(ms.fit(register).first_passage(90, "C", control=control))[1] for control in controls
    ]
    assert table["control"].tolist() == ["no control", "itn 50 + adherence"]
    np.testing.assert_allclose(numbers(table), expected)
    assert "entries_averted" in run(
        "predict register.csv --question compare --control irs:sustained"
    )


def test_panel_sojourn_and_hidden_data(run):
    panel().to_csv("panel.csv", index=False)
    table = table_of(
        run(
            f"predict panel.csv --exact 3 --transitions '{','.join(ILLNESS)}' --covariates '1->2: "
            "x + g' --at x=1,g=b --times 2 --format csv"
        )
    )
    fit = ms.fit(ms.read_panel(panel(), exact=[3]), list(ILLNESS), covariates={"1->2": "x + g"})
    np.testing.assert_allclose(
        numbers(table), numbers(fit.predict(2, at={"x": 1, "g": "b"})), rtol=1e-6
    )
    assert "--transitions" in run("fit panel.csv")
    halved = table_of(
        run(
            "fit panel.csv --exact 3 --control kappa:0.5 --confirmed 2 --keep-recovery --format csv"
        )
    )["estimate"]
    assert (halved[4:].to_numpy() / halved[:4]).tolist() == pytest.approx([0.5, 1, 1, 1])
    ms.Model(STUDY).simulate(100, 300, seed=1).to_csv("stays.csv", index=False)
    assert "20 bootstrap refits" in run("fit stays.csv --bootstrap 20 --seed 1")
    misread_panel().to_csv("tests.csv", index=False)
    line = (
        "fit tests.csv --state pcr --transitions 'neg<->pos' --misread 'neg<->pos' --misread "
        "'slide: pos->neg=0.5,neg->pos'"
    )
    assert table_of(run(f"{line} --table misreadings --format csv"))["estimate"][3] == 0.5
    assert len(table_of(run(f"{line} --table decode --format csv"))) == 3000


def test_text_from_the_file_is_no_formula_and_json_has_no_nan(run):
    pd.DataFrame(
        {
            "from_state": ["a", "b", "a"],
            "to_state": ["b", "a", None],
            "days": 3,
            "g": ["=1+1", "=1+1", "z"],
        }
    ).to_csv("s.csv", index=False)
    assert "\n'=1+1," in run("fit s.csv --by g --format csv")
    assert json.loads(run("fit s.csv --by g --format json"))[-1]["estimate"] is None


def test_a_poor_fit_is_said_beside_the_numbers(run):
    days = np.random.default_rng(1).weibull(0.5, 300)
    pd.DataFrame({"from_state": "a", "to_state": "b", "days": days}).to_csv("s.csv", index=False)
    assert "Poor fit" in run("fit s.csv")
    assert "Poor fit" in run("fit s.csv --table intensities")
    assert "Poor fit" in run("predict s.csv")
    assert "Poor fit" not in run("predict register.csv --scheme recurrent")


def test_check(run):
    output = run("check register.csv")
    for expected in ("utf-8", "headings in row 1", 'date = "date"', '"Pv"'):
        assert expected in output


def test_reproduce(run, tmp_path):
    output = run("reproduce --out paper")
    assert "survival through incubation" in " ".join(output.split())
    assert len(list((tmp_path / "paper").glob("figure?.png"))) == 9
    assert len(list((tmp_path / "paper").glob("*/r0.csv"))) == 4
    table = pd.read_csv(tmp_path / "paper" / "table6.csv")
    np.testing.assert_allclose(table["z"], table["z_published"], atol=0.003)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "Cannot open absent.csv"),
        ("fit register.csv --by agegrup", 'Did you mean "age_group"'),
        ("fit register.csv --date id --id sex", "--skip-unreadable"),
        ("fit register.csv --scheme recurrent --state result", "different layouts"),
        ("fit register.csv --fixed C-A", "--fixed"),
        ("fit register.csv --table decode", "--misread"),
        ("predict register.csv --control nets", 'no control "nets"'),
        ("predict register.csv --control itn", "needs a level"),
        ("predict register.csv --times soon", "--times takes a number"),
        ("predict register.csv --from B", 'no state "B"'),
        ("report register.csv --out register.csv", "one of the inputs"),
        ("report register.csv --by species", "previous_species"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(run, line, message):
    error = run(line, status=2)
    assert message in error
    assert error.count("\n") == 1


def test_curves_contrasts_and_radical_cure(run, register):
    line = (
        "predict register.csv --scheme recurrent --stays 'A->C: 30,90' --trend 'A->C: linear' "
        "--covariates 'A->C: previous_species' --frailty 'A->C' --prior weak --times 30 --from A "
        "--at previous_species=Pv --versus previous_species=Pf --elapsed 0,20 --since 2020-06-01 "
        "--control radical_cure:supervised --question compare --format csv"
    )
    options = {"stays": [30, 90], "trend": "linear", "covariates": "previous_species"}
    options = {name: {"A->C": value} for name, value in options.items()}
    expected = ms.fit(register, frailty="A->C", prior="weak", **options).compare(
        ms.controls.radical_cure("supervised"),
        30,
        "A",
        at={"previous_species": "Pv"},
        versus={"previous_species": "Pf"},
        elapsed=[0, 20],
        since="2020-06-01",
    )
    np.testing.assert_allclose(numbers(table_of(run(line))), numbers(expected), rtol=1e-6)
    start = "fit register.csv --scheme recurrent"
    assert "shape" in run(f"{start} --stays 'A->C: weibull' --table shapes")
    assert "takes no --elapsed" in run(f"{start} --table hazard_ratios --elapsed 3", 2)
    assert "not both" in run(f"{start} --stays smooth --stays 'A->C: weibull'", 2)


@pytest.mark.parametrize("out", ["calls.xlsx", "calls.csv"])
def test_the_call_list_is_ranked_private_and_inert(run, tmp_path, out):
    visits = ms.timika.register()
    visits.assign(id="=1+" + visits["id"]).to_csv("clinic.csv", index=False)
    (tmp_path / out).write_text("an older list")
    said = run(f"forecast clinic.csv --days 60 --trend none --cut 2023-06-01 --out {out}")
    assert "2023-06-01" in said and "auc" in said and "synthetic-" not in said
    table = pd.read_csv(out) if out.endswith("csv") else pd.read_excel(out, engine="openpyxl")
    assert table["risk"].is_monotonic_decreasing
    assert table["id"].str.startswith("'=1+" if out.endswith("csv") else "=1+").all()
    first = table.iloc[0]
    own = visits[(visits["id"] == first["id"].split("+")[1]) & (visits["result"] != "negative")]
    days = pd.to_datetime(own["date"]).sort_values()
    begun = days[~(days.diff().dt.days <= 14)]
    assert (pd.Timestamp(first["last_episode"]), first["episodes"]) == (begun.max(), len(begun))
    assert os.name == "nt" or (tmp_path / out).stat().st_mode & 0o777 == 0o600
    assert "one of the inputs" in run("forecast clinic.csv --out clinic.csv", 2)
