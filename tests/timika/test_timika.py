import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import STUDY, numbers, value

import markovstate as ms
from markovstate import timika


def test_the_script_makes_the_stored_data(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make_synthetic.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "data" / "make_synthetic.py"), run_name="__main__")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {
        p.name: p.read_text() for p in (ROOT / "data").glob("*.csv")
    }


def test_the_synthetic_register_has_protection_a_relapse_wave_a_season_and_people_who_differ():
    table = timika.register()
    counted = ms.direct(ms.read_visits(table, scheme="recurrent"), by="previous_species")
    risks = counted.first_passage([20, 80, 140], "C").query("to_state == 'C'")
    pf, pv = (risks.loc[risks["previous_species"] == s, "estimate"].array for s in ("Pf", "Pv"))
    assert pf[0] == pv[0] == 0
    assert pv[1] > 3 * pf[1]
    assert pv[1] > 5 * (pv[2] - pv[1])
    falciparum = table[table["result"] == "Pf"]
    months = falciparum["date"].str[5:7].value_counts()
    assert months["05"] > 3 * months["11"]
    episodes = falciparum["id"].value_counts().reindex(table["id"].unique(), fill_value=0)
    assert episodes.var() > 1.3 * episodes.mean()


def test_the_records_have_the_studys_counts_and_say_they_are_synthetic():
    frame = timika.sojourns().to_frame()
    assert frame["age_group"].value_counts(sort=False).tolist() == [456, 508]
    assert frame.query("from_state == 'C'").groupby(
        ["age_group", "species"], observed=True
    ).size().tolist() == [127, 83, 27, 146, 66, 14]
    assert "synthetic" in repr(timika.table4())
    assert len(timika.visits()) == 964


def test_tables_4_5_and_6():
    four, five, six = timika.table4(), timika.table5(), timika.table6()
    assert (len(four), len(five), len(six)) == (18, 10, 28)
    assert four["estimate"].round(5).tolist() == four["published"].tolist()
    assert (
        (five["estimate"] - five["published"]).abs() < np.where(five["symbol"] == "", 1e-4, 1e-5)
    ).all()
    np.testing.assert_allclose(six["z"], six["z_published"], atol=0.003)


@pytest.mark.parametrize(
    ("reading", "column", "slack"),
    [
        ("computed", "z_published", 0.003),
        ("printed", "z_printed", 0.01),
        ("exact", "z_exact", 0.01),
    ],
)
def test_table_6_under_each_reading(shared, reading, column, slack):
    table = (
        timika.table6(reading=reading)
        .drop(columns="z_published")
        .merge(pd.read_csv(shared / "reference" / "timika_table6.csv"))
    )
    assert len(table) == 28
    np.testing.assert_allclose(table["z"], table[column], atol=slack)
    if reading == "computed":
        np.testing.assert_allclose(table["p_value"], table["p_published"], rtol=0.02)


def test_other_records_give_other_tables():
    frame = timika.sojourns().to_frame().drop(columns=["start", "stop"])
    slower = ms.read_sojourns(frame.assign(duration=2 * frame["duration"]))
    assert timika.table5(slower)["estimate"][3] == pytest.approx(timika.table5()["estimate"][3] / 2)
    assert (timika.table6(slower)["z"] - timika.table6()["z"]).abs().max() > 1
    assert (
        timika.table6(ms.read_visits(timika.visits(), age_breaks=[5]))["z_published"].isna().all()
    )


@pytest.mark.parametrize(
    ("reading", "expected"),
    [("exact", [0.3289, 0.3777]), ("printed", [0.2546, 0.2094]), ("computed", [0.4085, 0.2094])],
)
def test_the_three_readings(reading, expected):
    table = timika.probabilities(timika.published("under 24"), 90, reading=reading)
    assert [value(table, from_state=state, to_state="C") for state in "UC"] == pytest.approx(
        expected, abs=6e-5
    )


def test_a_register_of_positives_has_no_test_from_u():
    table = timika.table6(ms.read_visits(timika.visits().query("result != 'negative'")))
    assert table["z"].isna().tolist() == (table["quantity"] == "U->C").tolist()


def test_the_printed_reading_at_equal_exit_rates():
    table = timika.probabilities(ms.Model({"U->C": 0.1, "C->A": 0.1}), 5, "printed")
    assert value(table, from_state="U", to_state="C") == pytest.approx(0.5 * np.exp(-0.5))


def test_reinfection_matches_simulated_patients():
    fit = ms.fit(timika.sojourns(), split={"C": "species"})
    table, shares = (
        timika.reinfection(fit, [120]),
        dict(fit.shares()[["state", "estimate"]].to_numpy()),
    )
    paths = fit.model().simulate(60_000, 120, from_state=shares, seed=1)
    first = paths.groupby("id")["from_state"].first()
    again = (
        paths[paths["to_state"].fillna("").str.startswith("C")]
        .groupby("id")["to_state"]
        .first()
        .reindex(first.index)
    )
    forward, backward = (
        table[table["measure"] == name] for name in ("confirmed_again", "earlier_species")
    )
    assert value(forward, earlier="Pv", later="Pf") == pytest.approx(
        (again[first == "C_Pv"] == "C_Pf").mean(), abs=0.01
    )
    assert value(forward, earlier="any", later="any") == pytest.approx(
        again.notna().mean(), abs=0.01
    )
    assert value(backward, earlier="Pv", later="any") == pytest.approx(
        (first[again.notna()] == "C_Pv").mean(), abs=0.01
    )
    assert (np.diff(numbers(table)[:, [1, 0, 2]]) > 0).all()


def test_the_study_readings_refuse_curves_and_the_exact_one_follows_them():
    data = ms.read_sojourns(ms.Model(STUDY).simulate(150, 300, seed=1))
    for options in ({"stays": "weibull"}, {"trend": "linear"}):
        fit = ms.fit(data, **options)
        exact = timika.probabilities(fit, 60)["estimate"]
        np.testing.assert_allclose(exact, fit.predict(60)["estimate"])
        with pytest.raises(ms.ModelError, match="constant rates"):
            timika.probabilities(fit, 60, "printed")


def test_reinfection_follows_curves_from_the_time_given():
    data = ms.read_visits(timika.register().query("result != 'negative'"), scheme="recurrent")
    fit = ms.fit(data, split={"C": "species"}, stays={"A->C": [30]}, trend={"A->C": "linear"})
    with pytest.raises(ms.ModelError, match="since="):
        timika.reinfection(fit, 90)
    found = timika.reinfection(fit, 90, since="2023-01-01")
    pooled = fit.pool().first_passage(90, "C", since="2023-01-01")
    assert value(found, measure="confirmed_again", earlier="any", later="any") == pytest.approx(
        value(pooled, to_state="C"), abs=5e-4
    )
