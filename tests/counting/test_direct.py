"""Counted answers, against a plain count and against what must not change them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import numbers, panel, stays, value
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit
from scipy.stats import norm

import markovstate as ms
from markovstate.counting import product_limit

QUESTIONS = ["predict", "first_passage", "expected_entries", "time_in_state"]
STATES, TIMES = ["a", "b", "c", "dead"], [0, 1, 2.5, 5]
SEEDS = st.integers(0, 10**6)


def histories(seed, people=12, shortest=0):
    """Whole times with many ties, stays of no length, gaps, cycles and deaths."""
    random, rows = np.random.default_rng(seed), []
    for person in range(people):
        time, state = random.integers(3), STATES[person % 3]
        for left in range(random.integers(2, 7), -1, -1):
            was_instant = bool(rows) and rows[-1][3] == rows[-1][4]
            length = random.integers(max(shortest, was_instant), 4)
            others = [each for each in STATES if each != state]
            entered = random.choice(others, p=[0.45, 0.45, 0.1]) if left else None
            rows.append(
                (person, state, entered, time, time + length, "xy"[person % 2], person // 2)
            )
            time, state = time + length + 2 * (random.random() < 0.1), entered
            if entered == "dead":
                break
    rows += [(people + n, s, "dead", 0, 3, "xy"[n % 2], -1) for n, s in enumerate(STATES[:3] * 2)]
    columns = ["id", "from_state", "to_state", "start", "stop", "g", "house"]
    return pd.DataFrame(rows, columns=columns)


def answers(table, times=TIMES, states=STATES[:3], **options):
    counted = ms.direct(ms.read_sojourns(table), **options)
    tables = [getattr(counted, name)(times, states).assign(question=name) for name in QUESTIONS]
    return pd.concat(tables, ignore_index=True)


def assert_same(one, other):
    keys = [name for name in ("g", "question", "time", "from_state", "to_state") if name in one]
    one, other = (numbers(each.sort_values(keys)) for each in (one, other))
    np.testing.assert_allclose(one, other, rtol=1e-8, atol=1e-10)


def clocks_of(table, state):
    """For each clock: its house, its moves as (age, state entered), and when it ends."""
    rows = list(table.itertuples())
    for place, first in enumerate(rows):
        if first.from_state == state:
            path = [first]
            for row in rows[place + 1 :]:
                if (row.id, row.start, row.from_state) != (
                    first.id,
                    path[-1].stop,
                    path[-1].to_state,
                ):
                    break
                path.append(row)
            moves = [(r.stop - first.start, r.to_state) for r in path if pd.notna(r.to_state)]
            yield first.house, moves, path[-1].stop - first.start


def plain_count(clocks, weights, state, question, until):
    """The textbook estimators, one whole time after another. Weights may be complex."""
    share, spent = {s: float(s == state) for s in STATES}, dict.fromkeys(STATES, 0.0)
    entries, passed = dict.fromkeys(STATES, 0.0), dict.fromkeys(STATES, 0.0)
    alive, waiting = 1.0, dict.fromkeys(STATES, 1.0)

    def mean(values, among):
        return weights[among] @ np.array(values)[among] / (weights[among].sum() or 1)

    for time in range(int(until) + 1):
        seen = np.array([end >= time for _, _, end in clocks])
        past = [[s for age, s in moves if age < time] for _, moves, _ in clocks]
        now = [[s for age, s in moves if age == time] for _, moves, _ in clocks]
        before = np.array([[state, *p][-1] for p in past])
        after = np.array([[b, *n][-1] for b, n in zip(before, now, strict=True)])
        moved = dict.fromkeys(STATES, 0.0)
        for a, b in itertools.product(STATES, STATES):
            own = seen & (before == a)
            moved[b] += share[a] * (mean(after == b, own) if own.any() else a == b)
        share = moved
        for s in STATES:
            spent[s] += share[s] * min(1, until - time)
            entries[s] += alive * mean([n.count(s) for n in now], seen)
            own = seen & np.array([s not in p for p in past])
            passed[s] += waiting[s] * mean([s in n for n in now], own)
            waiting[s] *= 1 - mean([s in n or "dead" in n for n in now], own)
        alive *= 1 - mean(after == "dead", seen)
    found = dict(zip(QUESTIONS, (share, passed, entries, spent), strict=True))[question]
    return np.array([found[s] for s in STATES])


@pytest.mark.parametrize("question", QUESTIONS)
@settings(max_examples=8)
@given(SEEDS, st.sampled_from(STATES[:3]), st.sampled_from(TIMES))
def test_estimates_and_limits_match_a_plain_count(question, seed, state, time):
    table = histories(seed)
    counted = ms.direct(ms.read_sojourns(table), cluster="house")
    found = getattr(counted, question)([0.5, time], state, level=0.9).tail(4)
    found = numbers(found.sort_values("to_state"))
    clocks = list(clocks_of(table, state))
    houses = np.array([each[0] for each in clocks])
    nudged = [
        plain_count(clocks, 1 + 1e-30j * (houses == house), state, question, time)
        for house in np.unique(houses)
    ]
    estimate = nudged[0].real
    reach = norm.ppf(0.95) * np.linalg.norm(np.imag(nudged) * 1e30, axis=0)
    known = ~np.isnan(found[:, 0])
    assert known.all() or time > 3
    assert found[known, 0] == pytest.approx(estimate[known], abs=1e-12)
    is_share = question in QUESTIONS[:2]
    inside = known & (estimate > 1e-9) & ((estimate < 1 - 1e-9) | (not is_share))
    p, reach = estimate[inside, None], reach[inside, None] * [-1, 1]
    limits = expit(logit(p) + reach / p / (1 - p)) if is_share else p * np.exp(reach / p)
    assert found[inside, 1:] == pytest.approx(limits, rel=1e-8)


@settings(max_examples=8)
@given(SEEDS)
def test_answers_are_coherent(seed):
    table = answers(histories(seed)).dropna()
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    sums = table.groupby(["question", "time", "from_state"], as_index=False)["estimate"].sum()
    assert sums.query("question == 'predict'")["estimate"].to_numpy() == pytest.approx(1)
    spent = sums.query("question == 'time_in_state'")
    assert spent["estimate"].tolist() == pytest.approx(spent["time"].tolist())
    rises = table.groupby(["question", "from_state", "to_state"])["estimate"].diff()
    assert not (rises[table["question"] != "predict"] < -1e-12).any()


@settings(max_examples=6)
@given(SEEDS)
def test_the_order_of_rows_and_the_names_of_states_change_nothing(seed):
    table, names = histories(seed), {"a": "z", "b": "y", "c": "x", "dead": "k"}
    other = table.sample(frac=1, random_state=seed).replace(names)
    renamed = answers(other, states=["z", "y", "x"])
    for key in ("from_state", "to_state"):
        renamed[key] = renamed[key].map({new: old for old, new in names.items()})
    assert_same(answers(table), renamed)


@settings(max_examples=6)
@given(SEEDS, st.sampled_from([0.1, 1 / 365.25, 86400]))
def test_the_unit_and_origin_of_time_change_nothing(seed, unit):
    table = histories(seed)
    other = table.assign(start=(table["start"] + 70) * unit, stop=(table["stop"] + 70) * unit)
    scaled = answers(other, np.multiply(TIMES, unit))
    scaled.loc[scaled["question"] == "time_in_state", ["estimate", "lower", "upper"]] /= unit
    assert_same(answers(table), scaled)


@settings(max_examples=6)
@given(SEEDS)
def test_cutting_stays_in_two_changes_nothing_with_times_or_with_durations(seed):
    table = histories(seed, shortest=1)
    length = table["stop"] - table["start"]
    stop = length.groupby(table["id"]).cumsum()
    table = table.assign(start=stop - length, stop=stop)
    middle = table["start"] + 0.3 * length
    halves = [table.assign(stop=middle, to_state=None), table.assign(start=middle)]
    cut = pd.concat(halves).sort_values(["id", "start"])
    whole = answers(table)
    assert_same(whole, answers(cut))
    assert_same(whole, answers(cut.assign(duration=cut.pop("stop") - cut.pop("start"))))


@settings(max_examples=6)
@given(SEEDS)
def test_by_equals_separate_counts(seed):
    table = histories(seed)
    apart = pd.concat(answers(rows).assign(g=name) for name, rows in table.groupby("g"))
    assert_same(answers(table, by="g"), apart)


@pytest.mark.parametrize("spread", [0, 0.4])
def test_small_windows_change_nothing(monkeypatch, spread):
    table = histories(3, people=30)
    for name in ("start", "stop"):
        table[name] *= 1 + spread * np.sin(table["id"])
    whole = answers(table)
    monkeypatch.setattr(product_limit, "NUMBERS_AT_ONCE", 1)
    assert_same(whole, answers(table))


def test_moves_come_before_censoring_and_the_limits_are_greenwoods():
    table = stays(("a", "b", 1), ("a", None, 1), ("a", "b", 2), ("a", None, 3), ("a", None, 0))
    risks = ms.direct(ms.read_sojourns(table)).first_passage([1, 3, 3.01], "a")
    p, error = 1 - 3 / 4 * 1 / 2, 3 / 8 * np.sqrt(1 / (4 * 3) + 1 / (2 * 1))
    assert value(risks, time=1, to_state="b") == 1 / 4
    upper = expit(logit(p) + norm.ppf(0.975) * error / p / (1 - p))
    assert value(risks, "upper", time=3, to_state="b") == pytest.approx(upper)
    assert np.isnan(numbers(risks.query("time > 3"))).all()
    assert all(words in str(risks.attrs) for words in ("longest follow-up", "fewer than 10"))


def test_the_tables_are_those_of_a_fit():
    data = ms.read_visits(ms.timika.visits())
    counted, fit = ms.direct(data, by="age_group"), ms.fit(data, by="age_group")
    assert (counted.states, counted.unit) == (fit.states, fit.unit)
    for name in QUESTIONS:
        ours, theirs = (getattr(each, name)([90, 30]) for each in (counted, fit))
        pd.testing.assert_frame_equal(ours.iloc[:, :-3], theirs.iloc[:, :-3])
        assert list(ours) == list(theirs)
        absorbed = ours["from_state"] == "A"
        assert numbers(ours[absorbed]) == pytest.approx(numbers(theirs[absorbed]))
    assert 'scheme="recurrent"' in counted.first_passage(30).attrs["notes"][-1]


def test_the_wait_from_entry_starts_no_clock():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 5, 40, 200], unit="D")
    visits = pd.DataFrame({"id": [1, 1], "date": days[1:3], "result": ["Pf", "Pv"]})
    people = pd.DataFrame({"id": [1, 2], "entry": days[0], "exit": days[3]})
    data = ms.read_visits(visits, people=people, scheme="recurrent")
    counted = ms.direct(data)
    assert counted.clocks().to_numpy().tolist() == [["C", 2, 1, 195], ["A", 2, 1, 181]]
    risks = counted.first_passage([20, 21], "A").query("to_state == 'C'")
    assert risks["estimate"].tolist() == [0, 0.5]
    assert risks["upper"].isna().all()
    assert "no clock: 2 waits" in repr(counted)
    split = ms.direct(data, split={"A": "previous_species"}).predict(1, "A_none")
    assert split["estimate"].isna().all()
    assert "No stay in A_none" in str(split.attrs)


def test_a_split_state_is_asked_by_part_or_whole(register):
    split, whole = ms.direct(register, split={"C": "species"}), ms.direct(register)
    parts = split.expected_entries(90, ["C", "C_Pv"]).query("to_state == 'A'")
    assert numbers(parts)[0] == pytest.approx(numbers(whole.expected_entries(90, "C"))[-1])
    assert numbers(parts)[1] != pytest.approx(numbers(parts)[0])
    assert split.pool().predict(30).equals(whole.predict(30))
    at_start = ms.direct(register, split={"C": "species"}, cluster=None).predict(0, "C")
    by_species = ms.direct(register, by="species").clocks().set_index("species")["clocks"]
    p, n = by_species["Pv"] / by_species.sum(), by_species.sum()
    upper = expit(logit(p) + norm.ppf(0.975) / np.sqrt(n * p * (1 - p)))
    assert value(at_start, "upper", to_state="C_Pv") == pytest.approx(upper)


def test_a_clock_keeps_its_group_and_runs_through_rows_with_none():
    rows = [("a", "b", 1, 1, "x"), ("b", "a", 1, 1, None), ("a", None, 5, 1, "y")]
    with pytest.warns(ms.MarkovStateWarning):
        counted = ms.direct(ms.read_sojourns(stays(*rows, columns=["id", "g"])), by="g")
    assert value(counted.first_passage(2, "a"), g="x", to_state="a") == 1
    assert "Set aside, with no g: 1 row" in repr(counted)


def test_looks_at_every_move_count_as_stays():
    looks = pd.DataFrame(
        {"id": [1, 1, 1, 1, 2, 2], "time": [0, 1, 2, 4, 0, 3], "state": [*"aabaaa"]}
    )
    rows = [("a", "b", 2, 1), ("b", "a", 2, 1), ("a", None, 3, 2)]
    counted = ms.direct(ms.read_panel(looks, exact="all"))
    same = ms.direct(ms.read_sojourns(stays(*rows, columns=["id"])))
    assert counted.predict([1, 2, 4]).equals(same.predict([1, 2, 4]))


def test_rows_that_do_not_chain_are_said():
    assert "no row goes on" in str(ms.direct(ms.timika.sojourns()).predict(30).attrs)


def test_errors(register):
    counted = ms.direct(register)
    for call, message in [
        (lambda: ms.direct(ms.read_panel(panel(20))), "exactly timed"),
        (lambda: ms.direct(ms.timika.visits()), "Read the data first"),
        (lambda: ms.direct(register, by="age_grup"), 'Did you mean "age_group"'),
        (lambda: ms.direct(register, clusters="id"), 'Did you mean "cluster"'),
        (lambda: ms.direct(register, cluster="previous_species"), "one value for each person"),
        (lambda: counted.predict(-1), "0 or more"),
        (lambda: counted.predict(1, "c"), 'Did you mean "C"'),
        (lambda: counted.predict(1, level=95), "between 0 and 1"),
        (lambda: counted.predict(1, control=ms.controls.itn(50)), 'no keyword "control"'),
    ]:
        with pytest.raises(ms.MarkovStateError, match=message):
            call()
