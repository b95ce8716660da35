"""One set of histories, laid out as other packages and studies lay it out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from registers import assert_adds_up, quietly
from typer.testing import CliRunner

import markovstate as ms
from markovstate.cli.app import app

AT_RISK = {"well": ["ill", "dead"], "ill": ["dead"]}
EVENTS = {"ill": ("ill_time", "ill"), "dead": ("last", "died")}
# Days well, days ill (0 for never), and whether it ends in death.
THREE = [(2, 3, True), (4, 0, True), (6, 0, False)]
lives = st.lists(st.tuples(st.integers(1, 4), st.integers(0, 3), st.booleans()), max_size=5)


def long(people):
    rows = []
    for person, (well, ill, dies) in enumerate(people, 1):
        end = "dead" if dies else None
        rows.append((person, "well", "ill" if ill else end, 0, well))
        rows += [(person, "ill", end, well, well + ill)] * bool(ill)
    return pd.DataFrame(rows, columns=["id", "from", "to", "start", "stop"])


def wide(people):
    rows = [
        (i, well, int(ill > 0), well + ill, int(d)) for i, (well, ill, d) in enumerate(people, 1)
    ]
    return pd.DataFrame(rows, columns=["id", "ill_time", "ill", "last", "died"])


def at_risk(people):
    table = long(people)
    table = table.assign(made=table["to"], to=table["from"].map(AT_RISK)).explode("to")
    table["status"] = (table.pop("made") == table["to"]).astype(int)
    return table.assign(trans=table["from"] + table["to"]).reset_index(drop=True)


def lengths(table):
    return table.assign(days=table["stop"] - table["start"]).drop(columns=["start", "stop"])


def dated(people):
    table, first = wide(people), pd.Timestamp("2020-01-01")
    ill, last = (first + pd.to_timedelta(table[name], "D") for name in ("ill_time", "last"))
    columns = {"ill": ill.where(table["ill"] == 1), "dead": last.where(table["died"] == 1)}
    return pd.DataFrame({"id": table["id"], "in": first, "out": last, **columns})


LAYOUTS = {
    "moves at risk": lambda p: ms.read_sojourns(at_risk(p)),
    "moves at risk, by move": lambda p: ms.read_sojourns(at_risk(p).sort_values("trans")),
    "moves at risk, as lengths": lambda p: ms.read_sojourns(lengths(at_risk(p))),
    "moves at risk, with no id": lambda p: ms.read_sojourns(lengths(at_risk(p)).drop(columns="id")),
    "moves at risk, as exits": lambda p: ms.read_sojourns(at_risk(p).drop(columns="start")),
    "a status a stay": lambda p: ms.read_sojourns(
        long(p).assign(seen=long(p)["to"].notna()).fillna({"to": "dead"}), status="seen"
    ),
    "a word": lambda p: ms.read_sojourns(long(p).fillna({"to": "(Censuré)"})),
    "a code": lambda p: ms.read_sojourns(long(p).fillna({"to": "0.0"}), censored=0),
    "exit times": lambda p: ms.read_sojourns(
        long(p).drop(columns="start").rename(columns={"stop": "time"})[::-1], stop="time"
    ),
    "entry and exit": lambda p: ms.read_sojourns(
        long(p).rename(columns={"start": "entry", "stop": "exit"})
    ),
    "counting process": lambda p: ms.read_sojourns(
        long(p).drop(columns="from").rename(columns={"to": "event"})[::-1], initial="well"
    ),
    "neither from nor start": lambda p: ms.read_sojourns(
        long(p)[["id", "to", "stop"]], initial="well"
    ),
    "a row a person": lambda p: ms.read_events(wide(p), initial="well", events=EVENTS),
    "a row a person, dated": lambda p: ms.read_events(
        dated(p), initial="well", events={"ill": "ill", "dead": "dead"}, start="in", stop="out"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(lives)
def test_every_layout_gives_the_same_stays(layout, more):
    people = THREE + more
    data, want = LAYOUTS[layout](people), lengths(long(people)).fillna({"to": ""})
    got = data.to_frame().fillna({"to_state": ""})[["from_state", "to_state", "duration"]]
    assert sorted(got.to_numpy().tolist()) == sorted(want.iloc[:, 1:].to_numpy().tolist())
    assert "trans" not in data.to_frame()
    assert_adds_up(data)


def test_a_status_that_may_mean_something_else_rides_along():
    with pytest.warns(ms.MarkovStateWarning, match='status="status"'):
        data = ms.read_sojourns(long(THREE).assign(status=[1, 0, 1, 0]))
    assert data.counts()["count"].sum() == 3 and "status" in data.to_frame()


def test_a_code_that_is_never_left_is_doubted():
    with pytest.warns(ms.MarkovStateWarning, match='censored="0"'):
        assert "0" in set(ms.read_sojourns(long(THREE).fillna({"to": "0"})).counts()["to_state"])


def test_stays_that_do_not_join_and_rows_to_the_same_state_are_noted():
    rows = [(1, "a", "b", 0, 2), (1, "a", "b", 2, 5), (1, "b", "b", 6, 7)]
    notes = ms.read_sojourns(pd.DataFrame(rows, columns=list(long(THREE)))).notes
    found = {
        word: n.rows
        for n in notes
        for word in ("is lost", "another state", "not at risk")
        if word in n
    }
    assert found == {"is lost": (2,), "another state": (1,), "not at risk": (2,)}


def test_events_at_one_time_go_in_the_order_given_and_late_ones_do_not_count():
    table = pd.DataFrame({"t": [3, 5], "cause": [2, 1], "ill": [3, None], "end": [3, 4]})
    events = {"ill": "ill", "dead": ("t", "cause", 2), "cured": ("t", "cause", 1)}
    with pytest.warns(ms.MarkovStateWarning, match="after the stop"):
        frame = ms.read_events(table, initial="well", events=events, stop="end").to_frame()
    assert frame[["from_state", "to_state", "duration"]].fillna("").to_numpy().tolist() == [
        ["well", "ill", 3],
        ["ill", "dead", 0],
        ["well", "", 4],
    ]


def events_of(table, events=EVENTS, **options):
    return ms.read_events(table, initial="well", events=events, **options)


LOOKS = pd.DataFrame({"id": [1, 2], "D0": "pos", "D7": ["neg", None], "D28": ["pos", "neg"]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.read_sojourns(at_risk(THREE).assign(status=1), status="status"), "second move"),
        (lambda: ms.read_sojourns(at_risk(THREE).assign(status=2), status="status"), "not 1 or 0"),
        (lambda: ms.read_sojourns(at_risk(THREE).rename(columns={"status": "z"})), "status="),
        (lambda: ms.read_sojourns(long(THREE).drop(columns="from")), "initial="),
        (lambda: ms.read_sojourns(long(THREE), from_state="from", initial="well"), "not both"),
        (
            lambda: ms.read_sojourns(lengths(long(THREE)).rename(columns={"days": "time"})),
            'duration="time" or stop="time"',
        ),
        (lambda: events_of(wide(THREE).assign(id=1)), "listed twice"),
        (lambda: events_of(wide(THREE).assign(ill_time=[None, 4, 6])), "though the event happened"),
        (lambda: events_of(wide(THREE).assign(died=[1, None, 0])), "not 1 or 0"),
        (lambda: events_of(wide(THREE), {"ill": "ill"}), "only 0 and 1"),
        (lambda: events_of(wide(THREE), {"ill": ("last", "died", 7)}), 'no code "7"'),
        (lambda: events_of(wide(THREE), {"well": "last"}), "must be a new state"),
        (lambda: events_of(wide(THREE).assign(begin=3), start="begin"), "before the start"),
        (lambda: events_of(dated(THREE), {"ill": "ill"}, stop="out"), "start="),
        (lambda: events_of(dated(THREE), {"ill": "ill"}, start="in"), "stop="),
        (lambda: events_of(wide(THREE), strat="x"), 'Did you mean "start"'),
        (lambda: ms.read_panel(LOOKS.assign(baseline="pos")), '"baseline".*looks='),
        (lambda: ms.read_panel(LOOKS.assign(M6="pos")), '"M6".*looks='),
        (lambda: ms.read_panel(LOOKS.assign(W1="pos", W2="neg")), "Several sets"),
        (lambda: ms.read_panel(LOOKS.assign(id=1)), "listed twice"),
        (lambda: ms.read_panel(LOOKS, looks={"D0": 0, "D7": 0}), "a time of its own"),
        (lambda: ms.read_panel(LOOKS, looks={"D0": 0}, time="D7"), "takes no time="),
    ],
)
def test_what_is_unclear_is_refused_with_the_option_that_settles_it(call, message):
    with pytest.raises(ms.MarkovStateError, match=message):
        quietly(call)


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("D{}", {}),
        ("Day {}", {}),
        ("Hari ke-{}", {}),
        ("pcr_j{}", {}),
        ("x{}", {"looks": {"x28": 28, "x0": 0, "x7": 7}}),
        ("x{}", {"looks": {"x0": "a", "x7": "b", "x28": "c"}}),
    ],
)
def test_a_column_for_each_look(pattern, options):
    table = LOOKS.set_axis(["id", *map(pattern.format, (0, 7, 28))], axis=1)
    data = ms.read_panel(table.assign(a=0, b=7, c=28, sex=["F", "M"]), **options)
    assert data.to_frame()[["id", "time", "state", "sex"]].to_numpy().tolist() == [
        ["1", 0, "pos", "F"],
        ["1", 7, "neg", "F"],
        ["1", 28, "pos", "F"],
        ["2", 0, "pos", "M"],
        ["2", 28, "neg", "M"],
    ]
    assert_adds_up(data)


@pytest.mark.parametrize(
    ("table", "options", "size"),
    [
        (at_risk(THREE), "", "4 stays"),
        (long(THREE).drop(columns="start"), "", "4 stays"),
        (
            long(THREE).drop(columns="from").fillna({"to": "x"}),
            "--initial well --censored x",
            "4 stays",
        ),
        (
            wide(THREE),
            "--initial well --events ill=ill_time,ill --events dead=last,died",
            "4 stays",
        ),
        (LOOKS, "", "5 looks"),
        (LOOKS, "--looks D0=0,D28=4", "4 looks"),
    ],
)
def test_the_command_line_reads_each_layout_and_shows_its_ledger(tmp_path, table, options, size):
    table.to_csv(tmp_path / "t.csv", index=False)
    done = CliRunner().invoke(
        app, ["check", str(tmp_path / "t.csv"), *options.split()], catch_exceptions=False
    )
    assert size in done.output and f'"t.csv", {len(table) + 1} rows, used' in done.output


def test_a_row_a_person_fits_as_the_closed_form_says():
    rates = ms.fit(events_of(wide(THREE))).intensities()["estimate"]
    np.testing.assert_allclose(sorted(rates), [1 / 12, 1 / 12, 1 / 3])


@pytest.mark.parametrize("marks", [{"fail": [1, 0, 0, 0]}, {"status": [2, 1, 1, 1]}])
def test_rows_at_risk_never_count_twice_for_want_of_a_known_status(marks):
    rows = {"id": [1, 1, 2, 2], "from": "well", "to": ["ill", "dead"] * 2, "days": [2, 2, 4, 4]}
    with pytest.raises(ms.DataError, match=r"may be a status.*status="):
        ms.read_sojourns(pd.DataFrame(rows | marks))


@pytest.mark.parametrize(
    ("columns", "option"),
    [
        ({"censored": [0, 1, 1]}, "status="),
        ({"status": [2, 1, 1]}, "status="),
        ({"to": ["ill", "censored (alive)", "admin censoring"]}, "censored="),
        ({"to": ["ill", "perdu de vue", "dead"]}, "censored="),
    ],
)
def test_censoring_that_is_not_read_as_such_is_warned_of(columns, option):
    table = pd.DataFrame({"from": "well", "to": "ill", "days": [2, 4, 1]} | columns)
    with pytest.warns(ms.MarkovStateWarning, match=option):
        ms.read_sojourns(table)


def test_a_column_of_censoring_that_agrees_with_the_states_is_not_doubted():
    table = pd.DataFrame({"from": "well", "to": ["ill", None], "days": [2, 4], "cens": [0, 1]})
    assert not ms.read_sojourns(table).notes


def test_a_panel_state_called_censored_is_warned_of():
    table = pd.DataFrame({"id": 1, "time": [0, 1, 2], "state": ["a", "b", "(censored)"]})
    with pytest.warns(ms.MarkovStateWarning, match="uncertain="):
        ms.read_panel(table)
    assert not ms.read_panel(table, uncertain={"(censored)": ["a", "b"]}).notes
