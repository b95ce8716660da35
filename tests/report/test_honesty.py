"""Thin or damaged data, on which a report could say more than is known."""

import numpy as np
import pandas as pd
import pytest
from pages import Written
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import markovstate as ms
from markovstate.errors import hushed
from markovstate.report.groups import counted_direction
from markovstate.report.language import Language
from markovstate.report.register.contrasts import who
from markovstate.report.register.gaps import silence
from markovstate.report.register.study import Study, of_group, on_day
from markovstate.report.register.timing import _hazards
from markovstate.report.script import Script

START = pd.Timestamp("2021-01-01")


@pytest.fixture(autouse=True)
def as_in_a_report():
    with hushed():
        yield


def returns(waits, name="p"):
    """Each patient has an episode at the start, and another after their wait."""
    ids = [f"{name}{number}" for number in range(len(waits))]
    days = pd.to_timedelta([0] * len(waits) + list(waits), "D")
    return pd.DataFrame({"id": ids * 2, "date": START + days, "result": "Pf", "village": name})


def study_of(table, by=(), **options):
    data = ms.read_visits(table, scheme="recurrent", **options)
    return Study(Language("en"), Script(), data, list(by))


def ending_at_return(table):
    return table.groupby("id", as_index=False).agg(exit=("date", "max"))


@pytest.mark.parametrize("window", [14, 42])
def test_few_returns_put_no_risk_inside_the_window(window):
    table = returns(window + np.ceil(-200 * np.log((np.arange(15) + 0.5) / 15)))
    study = study_of(table, window=window, people=ending_at_return(table))
    days = np.array([day for day in (30, 90, 180) if day > window])
    assert study.days == list(days)
    expected = 1 - np.exp(-(days - window) / 200)
    np.testing.assert_allclose(study.overall.model["estimate"], expected, rtol=0.05)
    assert not study.overall.curve.query("time <= @window")["upper"].any()


@pytest.mark.parametrize(("early", "quiet"), [(2, 14), (20, 0)])
def test_returns_inside_the_window_after_a_negative_test_still_count(early, quiet):
    table = returns([10] * early + list(range(16, 116 - early)))
    cured = table[:early].assign(date=START + pd.Timedelta(days=5), result="negative")
    study = study_of(pd.concat([table, cured]), people=ending_at_return(table))
    assert study.quiet == quiet
    assert on_day(study.overall.model, 30)["estimate"] == pytest.approx(
        early / 100 + 0.15, abs=0.04
    )


@pytest.mark.parametrize(("one", "other"), [(9, 2), (8, 3), (0, 6), (2, 9), (0, 3), (5, 5)])
def test_the_counts_verdict_is_newcombes(one, other):
    def share(count):
        lower, upper = proportion_confint(count, 12, method="wilson")
        return pd.Series({"estimate": count / 12, "lower": lower, "upper": upper})

    lower, upper = confint_proportions_2indep(one, 12, other, 12, method="newcomb")
    assert counted_direction(share(one), share(other)) == int(lower > 0) - int(upper < 0)


def test_groups_with_one_counted_risk_are_not_called_different():
    """Half of each is back by day 90. A level curve for the smaller puts it far lower."""
    small = returns([40, 55, 70, 80, 88, 200, 400, 600, 900, 1200], "small")
    table = pd.concat([small, returns([*range(20, 160)], "large")])
    study = study_of(table, ["village"], people=ending_at_return(table))
    answer, full = who(study)
    assert answer.blocks[0] == "By village, the data show no clear difference in the 90-day risk."
    difference = next(block for block in full.blocks if hasattr(block, "rows")).rows[1][-2]
    assert difference.values[2] < 0  # the model's upper limit


def test_a_groups_risk_needs_five_patients_followed_so_long():
    table = pd.concat([returns([20, 40, 50, 60, 400], "brief"), returns(range(20, 400, 9), "long")])
    study = study_of(table, ["village"], people=ending_at_return(table))
    assert of_group(study.groupings["group"].model, "group: brief")["estimate"].isna().all()
    assert who(study)[0].blocks[0] == "By village, too few were followed long enough to compare."


def test_a_hazard_that_only_falls_is_no_wave():
    days = -np.log((np.arange(150) + 0.5) / 150)
    table = returns(14 + np.ceil([*15 * days, *100 * days]))
    study = study_of(table, people=ending_at_return(table))
    assert _hazards(study)[0] == "The data show no clear wave of returns."


def test_a_long_silence_is_named():
    table = returns(range(20, 400, 2))
    table.loc[:189, "date"] += pd.to_timedelta(np.arange(190) % 19, "D")
    assert not silence(study_of(table))
    lost = table[~table["date"].between("2021-06-01", "2021-08-31")]
    assert "between 31 May 2021 and 2 September 2021" in silence(study_of(lost))[0]
    assert "and 1 January 2024" in silence(study_of(table, study_end="2024-01-01"))[0]
    monthly = returns([*range(30, 400, 30)] * 10)
    assert not silence(study_of(monthly))


def test_damage_to_the_file_is_on_the_first_screen(tmp_path):
    table = returns([*range(20, 40, 2), 3650])
    table = pd.concat([table, table[:9].assign(id=list("abcdefghi"), date=pd.NaT)])
    first_screen = Written(tmp_path, table).first_screen
    assert "A large share of the rows was set aside: 9 of 31" in first_screen
    assert "No test is recorded between 8 February 2021 and 30 December 2030" in first_screen


def test_on_spf66_every_headline_risk_is_near_the_count(shared):
    study = study_of(shared / "data/spf66_visits.csv", people=shared / "data/spf66_people.csv")
    counted = ms.direct(study.data).first_passage([30, 90, 180, 365], "C").query("to_state == 'C'")
    np.testing.assert_allclose(study.overall.model["estimate"], counted["estimate"], atol=0.01)
    names = study.grouped("ages", study.episodes, study.by)[1]
    assert "5 to 14 years" in names.values()  # all are under 24


def test_negative_tests_alone_make_no_episode():
    assert study_of(returns([20, 30]).assign(result="negative")).episodes.empty


def test_a_group_is_not_compared_past_its_follow_up(tmp_path):
    days = -np.log((np.arange(40) + 0.5) / 40)
    arms = {"long": 100 * days, "quick": 3 * days[::2], "stopped": 20 * days[::2]}
    table = pd.concat(pd.DataFrame({"arm": arm, "days": own}) for arm, own in arms.items())
    is_cut = (table["arm"] == "stopped") & (table["days"] > 28)
    table = table.assign(from_state="ill", to_state=np.where(is_cut, None, "well"))
    page = Written(tmp_path, table.assign(days=table["days"].mask(is_cut, 28)), by="arm")
    assert "higher for arm “quick”" in page.first_screen
    assert "Groups in which nobody was followed for" in page.first_screen
    assert "stopped" not in page.words
