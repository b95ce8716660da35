import html
import re

import pandas as pd
import pytest
from helpers import value
from lifelines import KaplanMeierFitter

import markovstate as ms

VISITS = ms.timika.visits()


def written(tmp_path, table, **options):
    page = ms.write_report(table, tmp_path / "report.html", **options).read_text(encoding="utf-8")
    page = re.sub(r"data:image/png;base64,[^\"]+", "", page)
    words = html.unescape(re.sub(r"<style>.*</style>|<[^>]+>", " ", page, flags=re.S))
    assert not re.search(r"\b(nan|inf|None)\b", words, re.I)
    return page, words


def test_the_findings_are_the_clustered_fit_and_the_direct_count(tmp_path, register):
    table = VISITS.assign(nama="Secret Name", village=["<script>$x^$", "=1+1"] * 482)
    table["village"] = table.groupby("id")["village"].transform("first")
    page, words = written(tmp_path, table, by="village")
    risk = ms.fit(register, cluster="id").first_passage(90, "C")
    estimate, lower, upper = (
        value(risk, column, to_state="C") for column in ("estimate", "lower", "upper")
    )
    assert f"{estimate:.0%} (95% limits {lower:.0%} to {upper:.0%})" in words

    frame = register.to_frame()
    is_new = (frame["from_state"] == "C") & (frame.groupby("id")["from_state"].shift() != "C")
    starts = frame[is_new]
    following = starts.groupby("id")["start"].shift(-1)
    curve = KaplanMeierFitter().fit(
        following.fillna(frame["stop"].max()) - starts["start"], following.notna()
    )
    assert f"without the model, it is {1 - curve.predict(90):.0%}" in words
    assert "<script>$x^$" in words
    assert not re.search("<script|https?:|synthetic-|Secret", page)
    assert "Larsen" in words


FEW = pd.DataFrame(
    {"id": ["a", "a", "b"], "date": ["2021-01-01", "2021-03-01", "2021-03-20"], "result": "Pf"}
)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (VISITS.query("result != 'negative'").drop(columns="age"), "positive tests only"),
        (VISITS.query("result == 'negative'")[:60], "no test is positive"),
        (FEW.assign(age=[3, 3, 40]), "rests on 1 return"),
        (FEW[:1], "could not be estimated"),
        (FEW[1:].assign(date=["2021-03-18", "2021-03-20"]), "could not be estimated"),
    ],
)
def test_thin_registers_say_what_is_lacking(tmp_path, table, expected):
    words = written(tmp_path, table)[1]
    assert expected in words
    assert len(table) > 100 or "safer figure" not in words


def test_a_poor_fit_is_among_the_findings(tmp_path, shared):
    words = written(
        tmp_path, shared / "data/spf66_visits.csv", people=shared / "data/spf66_people.csv"
    )[1]
    assert "fits the waits between episodes poorly" in words.partition("What was read")[0]


def test_it_refuses_to_name_patients_or_replace_its_input(tmp_path):
    for by in ("id", "nama"):
        with pytest.raises(ms.ModelError, match="who the patients are"):
            written(tmp_path, FEW.assign(nama=["x", "x", "y"]), by=by)
    FEW.to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(ms.MarkovStateError, match="one of the inputs"):
        ms.write_report(tmp_path / "r.csv", tmp_path / "r.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["r.csv"]
