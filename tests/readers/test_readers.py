"""The rules that turn rows into stays."""

import pickle
from collections import Counter

import pandas as pd
import pytest
from helpers import stays
from hypothesis import given
from hypothesis import strategies as st
from registers import CLEAN, assert_adds_up

import markovstate as ms
from markovstate.histories import records_of
from markovstate.readers.visits import under_scheme

START = pd.Timestamp("2021-01-01")


def day(number):
    return START + pd.Timedelta(days=number)


def visits(*rows):
    return pd.DataFrame(
        [(name, day(number), result) for name, number, result in rows],
        columns=["id", "date", "result"],
    )


def day_by_day(tests, end, scheme, window):
    """Moves and days at risk, by walking one patient through the calendar."""
    moves, days, state, last = Counter(), Counter(), None, None
    for today in range(min(tests), end + 1):
        new = state
        if today in tests:
            new, last = "U" if tests[today] == "negative" else "C", today
        elif today - last == window and (scheme == "recurrent" or last == max(tests)):
            new = "A"
        if state and new != state:
            moves[state, new] += 1
        state = new
        days[state] += today < end and (state != "A" or scheme == "recurrent")
    return moves, +days


patients = st.dictionaries(
    st.integers(0, 60), st.sampled_from(["negative", "Pf", "Pv"]), min_size=2, max_size=7
)


@given(
    st.lists(patients, min_size=1, max_size=4),
    st.sampled_from(["timika", "recurrent"]),
    st.integers(1, 15),
)
def test_both_schemes_match_a_walk_through_the_calendar(people, scheme, window):
    rows = [
        (name, number, result)
        for name, tests in enumerate(people)
        for number, result in tests.items()
    ]
    data = ms.read_visits(visits(*rows), scheme=scheme, window=window, study_end=day(65))
    walks = [day_by_day(tests, 65, scheme, window) for tests in people]
    assert {(a, b): n for a, b, n in data.counts().to_numpy()} == sum(
        (walk[0] for walk in walks), Counter()
    )
    assert +Counter(dict(data.to_frame().groupby("from_state")["duration"].sum())) == sum(
        (walk[1] for walk in walks), Counter()
    )


def test_same_day_tests_species_and_previous_species():
    table = visits((1, 0, "negative"), (1, 0, "Pf"), (1, 0, "Pv"), (1, 5, "Pv"), (1, 40, "Pf"))
    frame = ms.read_visits(table, scheme="recurrent", study_end=day(45)).to_frame()
    assert frame[["from_state", "duration", "species", "previous_species"]].to_numpy().tolist() == [
        ["C", 5, "Mix", "Mix"],
        ["C", 14, "Pv", "Mix"],
        ["A", 21, "Pf", "Pv"],
        ["C", 5, "Pf", "Pf"],
    ]


def test_episodes_are_counted_unless_the_file_counts_them():
    table = visits((1, 10, "Pf"), (1, 15, "Pv"), (1, 40, "Pf"), (2, 0, "negative"), (2, 3, "Pv"))
    people = pd.DataFrame({"id": [1, 2], "entry": day(0), "exit": [day(60), day(10)]})
    frame = ms.read_visits(table, people=people, scheme="recurrent").to_frame()
    assert "".join(frame["from_state"]) == "ACCACAUC"
    assert frame["episode_number"].tolist() == [0, 1, 1, 1, 2, 2, 0, 1]
    own = ms.read_visits(table.assign(**{"Episode number": 7})).to_frame()
    assert "episode_number" not in own and set(own["Episode number"]) == {7}


def test_people_start_in_a_at_entry_even_with_no_visit():
    people = pd.DataFrame(
        {"id": [1, 2], "entry": day(0), "exit": [day(50), day(30)], "age": [4, 12]}
    )
    frame = ms.read_visits(
        visits((1, 10, "Pf")), people=people, scheme="recurrent", age_breaks=(5, 10)
    ).to_frame()
    assert frame[["id", "from_state", "duration", "age_group"]].to_numpy().tolist() == [
        ["1", "A", 10, "under 5"],
        ["1", "C", 14, "under 5"],
        ["1", "A", 26, "under 5"],
        ["2", "A", 30, "10 and over"],
    ]


def test_aparasitaemic_at_the_study_end():
    data = ms.read_visits(visits((1, 0, "Pf")), study_end=day(100), aparasitaemic_at="study_end")
    assert data.to_frame()[["to_state", "duration"]].to_numpy().tolist() == [["A", 100]]


def test_numbers_are_labels_and_dates_are_days():
    table = pd.DataFrame(
        {
            "from_state": [1.0, 2.0],
            "to_state": [2, None],
            "start": [day(0), day(3)],
            "stop": [day(3), day(10)],
        }
    )
    frame = ms.read_sojourns(table).to_frame()
    assert (frame["from_state"].tolist(), frame["duration"].tolist()) == (["1", "2"], [3, 7])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ms.read_sojourns(stays(("U", "C", 3), ("U", "C", -2))),
            r'column "duration", row 1: "-2" is a negative',
        ),
        (
            lambda: ms.read_sojourns(stays(("U", "C", 3)), duration="durtion"),
            'Did you mean "duration"',
        ),
        (
            lambda: ms.read_sojourns(
                stays(("U", "C", 3), ("U", "C", 3)).assign(id=1, start=[1, 2])
            ),
            "overlap",
        ),
        (
            lambda: ms.read_visits(visits((1, 0, "Pf"), (1, 30, "Pf")), study_end=day(20)),
            "row 1.*after the end of follow-up",
        ),
        (lambda: ms.read_visits("absent.csv"), "Cannot open"),
        (
            lambda: ms.read_panel(
                pd.DataFrame({"id": 1, "time": [0, 1], "state": [1, 2]}), exact=[3]
            ),
            'no state "3"',
        ),
        (lambda: ms.fit(stays(("U", "C", 3))), "Read the data first"),
    ],
)
def test_bad_data(call, message):
    with pytest.raises(ms.DataError, match=message):
        call()


@pytest.mark.parametrize(("read", "wanted"), [("timika", "recurrent"), ("recurrent", "timika")])
def test_one_scheme_gives_the_other_with_no_second_reading(read, wanted):
    people = pd.DataFrame({"id": [*CLEAN["id"].unique(), "absent"], "entry": "2019-01-01"})
    data = pickle.loads(pickle.dumps(ms.read_visits(CLEAN, people=people, scheme=read)))
    other, direct = under_scheme(data, wanted), ms.read_visits(CLEAN, people=people, scheme=wanted)
    pd.testing.assert_frame_equal(other.to_frame(), direct.to_frame())
    assert other.describe() == direct.describe()
    assert under_scheme(other, read).describe() == data.describe()


@pytest.mark.parametrize("people", [None, pd.DataFrame({"id": CLEAN["id"], "entry": "2019-01-01"})])
def test_without_negatives_the_stays_are_those_of_the_positive_tests(people):
    table = CLEAN.drop(columns="age")
    table.loc[len(table)] = [table["id"][0], "2022-01-01", "negative"]
    positives, options = table[table["result"] != "negative"], {"people": people}
    wanted = ms.read_visits(positives, scheme="recurrent", study_end="2022-01-01", **options)
    data = ms.read_visits(table, scheme="recurrent", negatives=False, **options)
    rebuilt = under_scheme(ms.read_visits(table, **options), "recurrent", negatives=False)
    for each in (data, rebuilt):
        pd.testing.assert_frame_equal(each.to_frame(), wanted.to_frame())
    assert len(records_of(data).register.tests) == len(table)
    aside = data.ledger().query("reason.str.contains('negative')", engine="python")
    assert aside["count"].item() == len(table) - len(positives)
    assert_adds_up(data)
    assert "U" in set(under_scheme(data, "recurrent").counts()["to_state"])


def test_leaving_negatives_out_needs_the_recurrent_scheme_and_a_positive():
    with pytest.raises(ms.ModelError, match="recurrent"):
        ms.read_visits(CLEAN, negatives=False)
    with pytest.raises(ms.DataError, match="Every test is negative"):
        ms.read_visits(CLEAN.assign(result="neg"), scheme="recurrent", negatives=False)
