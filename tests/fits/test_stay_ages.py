"""The age of a stay: where it differs by rounding, where it moves the clock, and where unseen."""

import numpy as np
import pandas as pd
import pytest
from helpers import numbers
from scipy.integrate import quad

import markovstate as ms
from markovstate.errors import hushed

MOVES = ["well->ill", "ill->dead"]


def trial(entry, layout):
    """Everyone is followed for 6 years, and deaths are known to a tenth of a year."""
    life = np.ceil(80 * np.random.default_rng(1).weibull(1.5, len(entry))) / 10
    if layout == "exact":
        table = {"id": range(len(entry)), "from_state": "well", "start": entry}
        table |= {"to_state": np.where(life < 6, "dead", None), "stop": entry + np.minimum(life, 6)}
        return ms.read_sojourns(pd.DataFrame(table))
    rows = [
        (person, began + min(year, end), "dead" if year >= end else "well")
        for person, (began, end) in enumerate(zip(entry, life, strict=True))
        for year in range(7)
    ]
    table = pd.DataFrame(rows, columns=["id", "time", "state"]).drop_duplicates()
    return ms.read_panel(table, exact="dead")


@pytest.mark.parametrize(
    ("layout", "stays"),
    [("exact", kind) for kind in ("weibull", "smooth", [1, 3])]
    + [("panel", kind) for kind in ("weibull", "smooth")],
)
@pytest.mark.parametrize("first", [0, 2010])
def test_ages_that_differ_by_rounding_are_one_age(layout, stays, first):
    entry = first + np.random.default_rng(2).uniform(0, 8, 200).round(1)
    both = [trial(each, layout) for each in (0 * entry, entry)]
    fits = [ms.fit(data, ["well->dead"], stays=stays) for data in both]
    expected = numbers(fits[0].first_passage(1, "well", elapsed=6).query("to_state == 'dead'"))
    found = numbers(fits[1].forecast(1, to_state="dead"))
    assert expected[0, 0] > 0.1
    np.testing.assert_allclose(found, expected.repeat(len(found), axis=0), atol=1e-3)
    assert fits[1].loglik == pytest.approx(fits[0].loglik, abs=1e-4)
    if layout == "exact":
        counts = [numbers(ms.direct(data).first_passage([1, 3, 6], "well")) for data in both]
        np.testing.assert_allclose(*counts, atol=1e-9)
        tests = [ms.assess.exponential_stays(fit).select_dtypes("number") for fit in fits]
        np.testing.assert_allclose(*tests, rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"stays": "weibull"}, {"frailty": "well->ill"}])
def test_without_since_a_question_starts_elapsed_after_the_starts_seen(options):
    random, start = np.random.default_rng(1), np.tile([0.0, 2.0], 300)
    frailty = np.exp(2 * random.normal(size=600) * ("frailty" in options))
    length = np.log1p(3 * random.exponential(size=600) / frailty / np.exp(0.3 * start)) / 0.3
    table = {"id": range(600), "from_state": "well", "start": start}
    table |= {"to_state": np.where(length < 6, "ill", None), "stop": start + np.minimum(length, 6)}
    with hushed():
        fit = ms.fit(ms.read_sojourns(pd.DataFrame(table)), trend="linear", **options)
    assert "frailty" not in options or fit.frailty()["estimate"][0] > 1
    for ask in (lambda **given: fit.first_passage(1, "well", **given).iloc[1::2], fit.intensities):
        found = ask(elapsed=[1, 3])["estimate"]
        expected = [ask(elapsed=age, since=[age, 2 + age])["estimate"].mean() for age in (1, 3)]
        np.testing.assert_allclose(found, expected, rtol=1e-4)
    dated = (each.first_passage(1, "well", elapsed=3, since=3) for each in (fit, fit.model()))
    np.testing.assert_allclose(*(each["estimate"] for each in dated), rtol=1e-4)
    assert "outside the times seen" not in str(fit.first_passage(1, "well", elapsed=3))
    assert "outside the times seen" in str(fit.first_passage(1, "well", elapsed=5.5))


def illness(looks, shape, scale, people=300):
    random = np.random.default_rng(1)
    ill = 8 * random.weibull(2, people)
    dead = ill + scale * random.weibull(shape, people)
    rows = [
        (
            person,
            min(time, dead[person]),
            ("well", "ill", "dead")[(time > ill[person]) * 1 + (time > dead[person])],
        )
        for person in range(people)
        for time in looks
    ]
    table = pd.DataFrame(rows, columns=["id", "time", "state"]).drop_duplicates()
    return table, ms.fit(ms.read_panel(table, exact="dead"), MOVES, stays="weibull")


def test_in_a_panel_the_longest_stay_is_the_longest_that_the_looks_allow():
    table, fit = illness(range(16), 2, 1.5)
    well = table[table["state"] == "well"].groupby("id")["time"].max()
    longest = (table.groupby("id")["time"].max() - well).max()
    assert longest < 6
    notes = [fit.first_passage(0.1, "ill", elapsed=longest + by).attrs["notes"] for by in (-1, 1)]
    assert not notes[0]
    assert f"longest stay seen in ill ({longest:.4g})" in notes[1][0]
    assert not fit.first_passage(10, "ill").attrs["notes"]  # nobody would still be ill


@pytest.mark.parametrize(("looks", "shape", "scale"), [(range(5), 2, 3), ([0, 5, 10], 3, 1.5)])
def test_a_forecast_sums_over_an_unseen_onset(looks, shape, scale):
    table, fit = illness(looks, shape, scale)
    first, slow, second, fast = fit.shapes()["estimate"]
    found = fit.forecast(0.5, from_state="ill", to_state="dead")
    assert len(found) > 10

    def alive(own, time):
        def density(onset):
            hazards = (onset / slow) ** first + ((time - onset) / fast) ** second
            return onset ** (first - 1) * np.exp(-hazards)

        return quad(density, own["well"].max(), own["ill"].min(), epsabs=0)[0]

    for person, risk in zip(found["id"], found["estimate"], strict=True):
        own = dict(list(table[table["id"] == int(person)].groupby("state")["time"]))
        end = own["ill"].max()
        assert risk == pytest.approx(1 - alive(own, end + 0.5) / alive(own, end), abs=1e-3)
