import numpy as np
import pytest
from helpers import STUDY, misread_panel, stays
from matplotlib.figure import Figure

import markovstate as ms
from markovstate import plots
from markovstate.plots.style import image


@pytest.fixture(scope="module")
def fit(register):
    return ms.fit(register, covariates={"A->C": "sex"})


DRAWINGS = {
    "probabilities": lambda fit, ax: plots.probabilities(fit, 90, "C", ax=ax),
    "intensities": lambda fit, ax: plots.intensities(fit, ax=ax),
    "sojourns": lambda fit, ax: plots.sojourns(fit, "A", ax=ax),
    "stay_curves": lambda fit, ax: plots.stay_curves(fit, "A", ax=ax),
    "occupancy": lambda fit, ax: plots.occupancy(fit, ax=ax),
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_each_draws_on_the_given_axes_with_units(fit, name):
    axes = Figure().subplots()
    assert DRAWINGS[name](fit, axes) is axes.figure
    assert "day" in axes.get_xlabel()
    assert axes.get_ylabel()
    assert axes.lines


def test_curves_and_bands_are_the_predictions(register):
    fit, nets = ms.fit(register, by="age_group"), ms.controls.itn(50)
    (axes,) = plots.probabilities(fit, [0, 30, 60], "U", "C", controls=[nets]).axes
    table = fit.predict([0, 30, 60], "U", control=nets).query(
        "to_state == 'C' and age_group == '24 and over'"
    )
    assert axes.lines[-1].get_label() == "24 and over, itn 50"
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), table["estimate"])
    assert axes.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        table["upper"].max()
    )
    assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines}) == 4


def test_occupancy_is_drawn_by_group_from_a_date(fit):
    options = {"by": "sex", "since": "2020-09-01"}
    axes = plots.occupancy(fit, [0, 50], **options).axes[1]
    table = ms.assess.occupancy(fit, [0, 50], **options).query("sex == 'M' and state == 'U'")
    assert (axes.get_title("left"), axes.get_xlabel()) == ("M", "Time since 2020-09-01 (days)")
    np.testing.assert_allclose(axes.lines[0].get_ydata(), table["observed"])


def test_the_diagram_shows_each_rate():
    texts = {text.get_text() for text in plots.diagram(ms.Model(STUDY)).axes[0].texts}
    assert texts == {"U", "C", "A", *map(str, STUDY.values())}


def test_the_histogram_holds_the_share_of_stays_that_end(fit):
    (axes,) = plots.sojourns(fit, "A").axes
    heights, edges, _ = axes.patches[0].get_data()
    still = ms.assess.stay_curves(fit, edges[-1]).query("from_state == 'A' and to_state == 'A'")
    assert heights @ np.diff(edges) == pytest.approx(1 - still["observed"].iloc[0])


def test_users_text_is_not_mathematics_and_zeros_are_drawn():
    table = stays(("a", "b", 3, r"$\frac$"), ("a", None, 9, "_hidden"), columns=["g"])
    fit = ms.fit(ms.read_sojourns(table), by="g")
    for picture in (
        plots.intensities(fit),
        plots.probabilities(fit, 5, "a", "b"),
        plots.diagram(fit),
        plots.sojourns(fit),
    ):
        assert image(picture, dpi=30).startswith(b"\x89PNG")
    assert len(plots.intensities(fit).axes[0].get_legend().texts) == 2


def test_hazard_ratios_and_a_persons_tests(fit):
    assert plots.hazard_ratios(fit).axes[0].lines[0].get_xdata() == pytest.approx(
        fit.hazard_ratios()["estimate"]
    )
    hidden = ms.fit_hidden(
        ms.read_panel(misread_panel(), state="pcr"),
        ["neg<->pos"],
        misread={"pcr": ["neg<->pos"], "slide": ["neg<->pos"]},
    )
    curve, *marks = plots.person(hidden, 3).axes[0].lines
    np.testing.assert_allclose(curve.get_ydata(), hidden.decode().query("id == '3'")["pos"])
    assert sum(len(line.get_xdata()) for line in marks) == 20
