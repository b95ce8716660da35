"""The report on a register."""

import re

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from pages import Written

import markovstate as ms
from markovstate.readers.sources import joining
from markovstate.report import recipes

VISITS = ms.timika.visits()
DAYS = [30, 90, 180, 365]
RISKS = [f"{day} days (%)" for day in DAYS]


@pytest.fixture(scope="module")
def clinic():
    """Villages that do not differ: two large, and two that are too small to show alone."""
    table = ms.timika.register()
    ill = table.loc[table["result"] != "negative", "id"].unique()
    village = pd.Series(np.resize(["<script>$x^$", "=1+1"], len(ill)), ill)
    village[:3], village[3:7] = "Tiny", "Wee"
    return table.assign(nama="Secret Name", village=table["id"].map(village))


@pytest.fixture(scope="module")
def page(clinic, tmp_path_factory):
    return Written(tmp_path_factory.mktemp("report"), clinic, by="village")


def kaplan_meier(table, species=None):
    """The risk of a new episode, from the visits by the rule in the report's methods."""
    table = table.assign(date=pd.to_datetime(table["date"])).sort_values(["id", "date"])
    before = table.groupby("id")[["date", "result"]].shift()
    goes_on = ((table["date"] - before["date"]).dt.days <= 14) & (before["result"] != "negative")
    starts = table[(table["result"] != "negative") & ~goes_on]
    following = starts.groupby("id")["date"].shift(-1)
    waits = (following.fillna(table["date"].max()) - starts["date"]).dt.days
    own = starts["result"] == (species or starts["result"])
    curve = KaplanMeierFitter().fit(waits[own], following.notna()[own])
    return 100 * (1 - curve.predict(DAYS).to_numpy())


def test_the_risks_follow_kaplan_meier_though_negative_tests_come_between(page, clinic):
    expected = kaplan_meier(clinic)
    headline = page.table("back-with-malaria-within")[RISKS].iloc[0]
    np.testing.assert_allclose(headline, expected, atol=1)
    assert f"After an episode, {headline.iloc[1]:.0f}% (95% limits" in page.first_screen
    counted = page.table("the-model-against")["Direct count (95% limits) (%)"]
    np.testing.assert_allclose(counted[:4], expected, rtol=1e-4)
    vivax = page.table("back-with-malaria-by-species", index_col=0).loc["P. vivax", RISKS]
    np.testing.assert_allclose(vivax.astype(float), kaplan_meier(clinic, "Pv"), atol=1)


def test_it_finds_what_the_register_was_made_with_and_no_more(page):
    assert re.search(r"higher for P\. vivax at .* than for P\. falciparum", page.first_screen)
    assert "By village, the data show no clear difference" in page.first_screen
    assert 35 <= int(re.search(r"near day (\d+) after P\. vivax", page.words)[1]) <= 55
    assert re.search("highest in (April|May|June)", page.words)
    assert "P. vivax and mixed infections, the commonest next episode is P. vivax" in page.words


def test_scenarios_avert_more_the_stronger_they_are(page):
    table = page.table("in-the-year")
    averted, ratio = table["Averted for each 100 patients"], table["Borrowed ratio of rates"]
    for kind in (slice(0, 3), slice(3, 6)):  # primaquine; spraying and nets
        assert (np.diff(averted[kind][ratio[kind].sort_values().index]) < 0).all()
    assert (table["Averted for each 100 patients, lower limit"] > 0).all()
    # Supervision's own limits, 0.42 to 0.94, are far wider than the register's.
    assert table["Averted for each 100 patients, lower limit"][1] < averted[1] / 3
    assert "adherence" not in page.words.rpartition("For comparison")[0]


def test_the_closing_python_repeats_the_numbers(page, clinic, capsys):
    names = page.run(table=clinic)

    def estimates(name, query):
        return 100 * names[name].query(query)["estimate"].to_numpy()

    entered = "to_state == 'next episode'"
    shown = {
        "all_risk": page.table("back-with-malaria-within")[RISKS],
        "order_risk": page.table("back-with-malaria-by-order")[RISKS],
    }
    for name, table in shown.items():
        np.testing.assert_allclose(estimates(name, entered), table.to_numpy().ravel(), rtol=1e-4)
    averted = estimates("averted_supervised", "to_state == 'C' and measure == 'entries_averted'")
    assert averted == pytest.approx(page.table("in-the-year").iloc[1, 1], rel=1e-4)
    assert "entries_averted" in capsys.readouterr().out


def test_it_names_nobody_and_users_text_stays_text(page, clinic):
    assert "<script>$x^$" in page.words
    everything = " ".join([page.words, page.code, *page.files.values()])
    assert not re.search("|".join(["Secret", "Tiny", "Wee", *clinic["id"].unique()]), everything)
    groups = page.table("back-with-malaria-by-village", index_col=0)
    assert list(groups.index) == ["<script>$x^$", "'=1+1", "small groups together"]
    assert groups.loc["small groups together", "Patients"] == 7


def test_small_groups_that_stay_small_together_are_left_out():
    stays = pd.DataFrame({"id": [*range(5), 5, 5, 5, 5, 5, 6], "v": [*"aaaaabbbbbc"]})
    assert recipes.groups_of(stays, ["v"], 5).notna().tolist() == [True] * 5 + [False] * 6


@pytest.mark.parametrize("last_move", ["window", "study_end"])
def test_the_timika_section_has_the_stays_of_that_scheme(last_move):
    people = VISITS[["id"]].drop_duplicates().assign(entry="2000-01-01")
    recurrent = ms.read_visits(VISITS, people=people, scheme="recurrent")
    rebuilt = recipes.histories_of(recipes.timika_stays_of(recurrent, last_move))
    expected = ms.fit(ms.read_visits(VISITS, aparasitaemic_at=last_move)).intensities()
    keys = ["from_state", "to_state"]
    found = expected[keys].merge(ms.fit(rebuilt).intensities())
    np.testing.assert_allclose(found["estimate"], expected["estimate"])


def test_the_z_tests_are_those_of_the_study(page, clinic):
    expected = ms.assess.control_tests(ms.fit(ms.read_visits(clinic)))
    shown = page.table("the-study-s-z-test")
    for ours, theirs in (("z", "z"), ("p-value", "p_value")):
        np.testing.assert_allclose(sorted(shown[ours]), sorted(expected[theirs]), 1e-4, 1e-12)


FEW = pd.DataFrame(
    {"id": ["a", "a", "b"], "date": ["2021-01-01", "2021-03-01", "2021-03-20"], "result": "Pf"}
)
THIRTY = VISITS.sample(30, random_state=1)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (VISITS.query("result == 'negative'")[:60], "No test is positive"),
        (THIRTY, "rests on 1 return,"),
        (THIRTY.drop_duplicates("id"), "Not one of the"),
        (FEW, "fewer than 5 patients were followed"),
        (FEW[:1], "fewer than 5 patients were followed"),
    ],
)
def test_thin_registers_say_what_is_lacking(tmp_path, table, expected):
    first_screen = Written(tmp_path, table).first_screen
    assert expected in first_screen
    assert "too few returns to compare groups" in first_screen
    assert "would avert" not in first_screen


def test_one_species_and_no_ages_or_negatives(tmp_path):
    words = Written(tmp_path, VISITS.query("result == 'Pf'").drop(columns="age")).words
    for line in ("too little vivax", "Only one species", "No ages were", "positive tests only"):
        assert line in words
    assert "Sustained indoor spraying:" in words


def test_a_file_is_read_once_and_histories_give_the_same_report(tmp_path, monkeypatch):
    path, opened, grids_of = tmp_path / "thirty.csv", [], joining.grids_of
    THIRTY.to_csv(path, index=False)
    monkeypatch.setattr(joining, "grids_of", lambda s, *a: opened.append(s) or grids_of(s, *a))
    from_file = Written(tmp_path, path, aparasitaemic_at="study_end")
    assert sum(not isinstance(source, pd.DataFrame) for source in opened) == 1
    assert "read_visits('thirty.csv'" in from_file.code
    assert from_file.table("what-became-of-each-row")["Rows"].tolist() == [1, 30]
    data = ms.read_visits(path, aparasitaemic_at="study_end")
    assert Written(tmp_path, data).files == from_file.files
    assert Written(tmp_path, path).files["intensities"] != from_file.files["intensities"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "id"}, "who the patients are"),
        ({"by": "nama"}, "who the patients are"),
        ({"language": "jv"}, 'no language "jv"'),
        ({"scheme": "timika"}, 'no keyword "scheme"'),
        ({"aparasitaemic_at": "end"}, "aparasitaemic_at"),
        ({"transitions": "C->A"}, "takes no transitions"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, options, message):
    with pytest.raises(ms.ModelError, match=message):
        Written(tmp_path, FEW.assign(nama=["x", "x", "y"]), **options)
    assert not list(tmp_path.iterdir())


def test_it_refuses_to_replace_its_input_or_read_histories_again(tmp_path):
    FEW.to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(ms.MarkovStateError, match="one of the inputs"):
        ms.write_report(tmp_path / "r.csv", tmp_path / "r.csv")
    with pytest.raises(ms.ModelError, match="give window= to their reader"):
        Written(tmp_path, ms.read_visits(FEW), window=28)
    assert [path.name for path in tmp_path.iterdir()] == ["r.csv"]
