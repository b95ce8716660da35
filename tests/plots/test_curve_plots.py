"""Figures of fits whose rates follow curves."""

import numpy as np
import pandas as pd
import pytest
from helpers import STUDY, value

import markovstate as ms
from markovstate import plots


@pytest.fixture(scope="module")
def data():
    return ms.read_visits(ms.timika.register(), scheme="recurrent")


@pytest.fixture(scope="module")
def wave(data):
    return ms.fit(data, by="age_group", stays={"A->C": "smooth"})


@pytest.fixture(scope="module")
def seasonal(data):
    return ms.fit(data, trend={"A->C": ["season", "linear"]})


def band_of(axes, number=0):
    heights = axes.collections[number].get_paths()[0].vertices[:, 1]
    return heights.min(), heights.max()


def test_the_hazard_is_the_fitted_one_for_each_group(wave):
    (axes,) = plots.hazard(wave).axes
    ages, rates = axes.lines[1].get_data()
    table = wave.intensities(elapsed=ages, at={"age_group": "24 and over"})
    table = table.query("from_state == 'A' and to_state == 'C'")
    assert (axes.get_title("left"), axes.lines[1].get_label()) == ("A→C", "24 and over")
    np.testing.assert_allclose(rates, table["estimate"])
    assert band_of(axes, 1) == pytest.approx((table["lower"].min(), table["upper"].max()))
    assert 20 < ages[rates.argmax()] < 40  # the relapses, less the window


def test_a_group_that_only_waits_from_entry_has_no_hazard():
    visits = ms.timika.register().head(700).query("result != 'negative'")
    people = pd.DataFrame({"id": visits["id"].unique(), "entry": "2019-01-01"})
    data = ms.read_visits(visits, people=people, scheme="recurrent")
    (axes,) = plots.hazard(ms.fit(data, by="previous_species", stays="smooth")).axes
    assert [line.get_label() for line in axes.lines] == ["Pf", "Pv", "Mix"]


def test_the_season_and_the_trend_multiply_to_the_fitted_rate(seasonal):
    days, cycle = plots.season(seasonal).axes[0].lines[0].get_data()
    dates = pd.Timestamp(2000, 1, 1) + pd.to_timedelta(22 * 365.25 + days, "D")
    table = seasonal.intensities(since=list(dates)).query("from_state == 'A' and to_state == 'C'")
    ratio = value(seasonal.hazard_ratios())
    level = table["estimate"] / cycle / ratio**days
    assert np.ptp(np.log(level)) < 1e-6
    assert np.log(cycle).mean() == pytest.approx(0, abs=1e-9)
    assert 100 < days[cycle.argmax()] < 160

    (axes,) = plots.trend(seasonal).axes
    dates, factors = axes.lines[0].get_data()
    half = (dates[-1] - dates[0]) / np.timedelta64(2, "D")
    assert factors[-1] == pytest.approx(ratio**half)
    lower, upper = (value(seasonal.hazard_ratios(), end) ** half for end in ("lower", "upper"))
    assert band_of(axes)[1] == pytest.approx(max(upper, 1 / lower), rel=1e-4)


@pytest.mark.parametrize("question", ["first_passage", "expected_entries"])
def test_an_answer_is_drawn_over_its_own_groups_count(data, wave, question):
    count, models = ms.direct(data, by="age_group"), {"smooth": wave, "constant": ms.fit(data)}
    axes = plots.against_count(models, count, [30, 90], "C", "C", question=question).axes[1]
    assert axes.get_title("left") == "24 and over"
    for line, source in zip(axes.lines, [count, *models.values()], strict=True):
        table = getattr(source, question)([30, 90], "C").query("to_state == 'C'")
        np.testing.assert_allclose(line.get_ydata(), table["estimate"][-2:])


def test_no_figure_takes_the_first_moment_for_the_whole_stay(wave):
    model = wave.model({"age_group": "under 24"})
    for each in (wave, model):
        with pytest.raises(ms.ModelError, match="elapsed="):
            plots.intensities(each)
    for elapsed, table in ((None, model.next_state()), (30, model.intensities(elapsed=30))):
        (axes,) = plots.diagram(model, elapsed=elapsed).axes
        assert ("Chance" in axes.get_title()) == (elapsed is None)
        shown = [float(text.get_text().replace(",", "")) for text in axes.texts[3:]]
        np.testing.assert_allclose(shown, table["estimate"], rtol=0.006)
    line = plots.probabilities(model, [9, 30], "A", "C", elapsed=20).axes[0].lines[0]
    table = model.predict(30, "A", elapsed=20)
    assert line.get_ydata()[1] == pytest.approx(value(table, to_state="C"), abs=1e-4)


def test_a_diagram_with_a_trend_is_of_the_starts_seen(seasonal):
    shown = [float(text.get_text()) for text in plots.diagram(seasonal).axes[0].texts[3:]]
    np.testing.assert_allclose(shown, seasonal.intensities()["estimate"], rtol=0.006)


def test_rates_under_frailty_are_the_median_persons_and_no_count_is_theirs():
    data = ms.read_visits(ms.timika.register().head(1200), scheme="recurrent")
    fit = ms.fit(data, frailty="A->C")
    assert "median person" in plots.hazard(fit, "A->C").axes[0].get_ylabel()
    assert "median person" in plots.diagram(fit).axes[0].get_title()
    for refused in (
        plots.stay_curves,
        ms.assess.exponential_stays,
        lambda fit: plots.against_count(fit, ms.direct(data), 90, "C", "C"),
    ):
        with pytest.raises(ms.ModelError, match="frailty"):
            refused(fit)


def test_what_cannot_be_drawn_is_refused(data, wave, seasonal):
    count = ms.direct(data)
    table = ms.Model(STUDY).simulate(50, 200, seed=1).assign(w=lambda t: 1 + t["id"] % 2)
    weighted = ms.read_sojourns(table)
    for words, draw in {
        "window": lambda: plots.hazard(wave, "C->A"),
        "A->X": lambda: plots.hazard(wave, "A->X"),
        'trend="season"': lambda: plots.season(wave),
        "A->U has no such curve": lambda: plots.trend(seasonal, "A->U"),
        "by age_group": lambda: plots.against_count(wave, count, 90, "C", "C"),
        "direct": lambda: plots.against_count(wave, data, 90, "C", "C"),
        "weights": lambda: plots.against_count(
            ms.fit(weighted, weights="w"), ms.direct(weighted), 90, "U", "C"
        ),
    }.items():
        with pytest.raises(ms.ModelError, match=words):
            draw()
