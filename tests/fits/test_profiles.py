"""`at=` and `average=`."""

import numpy as np
import pandas as pd
import pytest
from helpers import ILLNESS, numbers, panel, value

import markovstate as ms

TABLE = panel()
QUESTIONS = {
    "intensities": (),
    "predict": ([1, 4],),
    "first_passage": (3,),
    "expected_entries": (3,),
    "time_in_state": (3,),
}
QUESTIONS |= {
    "sojourn_times": (),
    "next_state": (),
    "time_to": (3,),
    "compare": (ms.controls.scale({"1->2": 0.5}), 3),
}


def fitted(table=TABLE, **options):
    return ms.fit(ms.read_panel(table, exact=[3]), list(ILLNESS), **options)


@pytest.fixture(scope="module")
def fit():
    return fitted(covariates="x + g", breaks=[2])


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_takes_people_and_matches_their_models(fit, question):
    people = pd.DataFrame({"x": [1.0, -1.0], "g": ["c", "a"]})
    table = getattr(fit, question)(*QUESTIONS[question], at=people, since=1)
    models = [
        getattr(fit.model(row), question)(*QUESTIONS[question], since=1)
        for row in people.to_dict("records")
    ]
    assert list(table.columns) == ["x", "g", *models[0].columns, "lower", "upper"]
    np.testing.assert_allclose(
        table["estimate"], pd.concat(models)["estimate"], rtol=1e-9, atol=1e-14
    )
    known = table.dropna()
    assert ((known["lower"] <= known["estimate"]) & (known["estimate"] <= known["upper"])).all()


def test_limits_are_the_delta_method_on_the_logit():
    fit = fitted(covariates="x")
    params = fit.params.to_numpy()

    def logit(values):
        rates = dict(zip(ILLNESS, np.exp(values.reshape(4, 2) @ [1, 0.7]), strict=True))
        p = value(ms.Model(rates).predict(3, 1), to_state="2")
        return np.log(p / (1 - p))

    slope = np.array([(logit(params + d) - logit(params - d)) / 2e-5 for d in 1e-5 * np.eye(8)])
    upper = logit(params) + 1.6448536 * np.sqrt(slope @ fit.cov_params() @ slope)
    assert value(
        fit.predict(3, 1, at={"x": 0.7}, level=0.9), "upper", to_state="2"
    ) == pytest.approx(1 / (1 + np.exp(-upper)))


def test_ten_thousand_people_keep_their_order():
    fit, people = (
        fitted(covariates="x", by="g"),
        pd.DataFrame({"x": np.linspace(-2, 2, 10_000), "g": list("cabb") * 2500}),
    )
    table = fit.predict(2, 1, at=people)
    assert table["x"].iloc[::3].tolist() == people["x"].tolist()
    np.testing.assert_allclose(
        numbers(table)[-3:], numbers(fit.predict(2, 1, at={"x": 2, "g": "b"}))
    )


@pytest.mark.parametrize(
    "formula",
    ["bs(x, df=4)", "cr(x, df=3, constraints='center')", "poly(x, 2)", "scale(x) + I(x**2)"],
)
def test_transforms_replay(formula):
    fit = fitted(covariates={"1->2": formula})
    together = fit.intensities(at=TABLE[["x"]])
    np.testing.assert_allclose(
        numbers(fit.intensities(at={"x": TABLE["x"][0]})), numbers(together)[:4]
    )
    rates = together["estimate"].to_numpy().reshape(-1, 4)[:, 0]
    offset = fitted(TABLE.assign(own=np.log(rates)), covariates={"1->2": "own"})
    assert offset.params["1->2: own"] == pytest.approx(1, abs=1e-4)


def test_means_are_said_and_categories_are_in_proportion(fit):
    starts, table = TABLE[TABLE["id"].duplicated(keep="last")], fit.intensities(since=0)
    assert set(table["at"]) == {"means"}
    each = fit.intensities(since=0, at=starts[["x", "g"]])["estimate"].to_numpy().reshape(-1, 4)
    np.testing.assert_allclose(table["estimate"], np.exp(np.log(each).mean(axis=0)))
    assert "At their means: g" in repr(fit.intensities(at={"x": 0}))
    coded = fitted(
        TABLE.assign(n=TABLE["g"].map({"a": 1, "b": 2, "c": 5})), covariates="x + C(n)", breaks=[2]
    )
    np.testing.assert_allclose(numbers(coded.intensities(since=0)), numbers(table), rtol=1e-5)


def test_extrapolation_is_noted_also_on_a_selection(fit):
    assert "Extrapolated" in repr(fit.predict(1, at={"x": 9}).query("to_state == '2'"))
    assert "Extrapolated" not in repr(fit.predict(1, at={"x": 1}))


def test_the_average_is_over_the_people(fit):
    people = TABLE.drop_duplicates("id")[["x", "g"]]
    for at, given in ((None, people), ({"g": "a"}, people.assign(g="a")), (people[:9], people[:9])):
        each = fit.predict(3, 1, at=given)["estimate"].to_numpy().reshape(-1, 3)
        np.testing.assert_allclose(
            fit.predict(3, 1, at=at, average=True)["estimate"], each.mean(axis=0)
        )
    same = pd.DataFrame({"x": [1, 1], "g": "b"})
    np.testing.assert_allclose(
        numbers(fit.predict(3, at=same, average=True)), numbers(fit.predict(3, at=same[:1]))
    )


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"xx": 1}, 'Did you mean "x"'),
        (pd.DataFrame({"x": [1], "gg": ["a"]}), 'Did you mean "g"'),
        ({"g": "d"}, 'no g of "d"'),
        ({"x": "old"}, "finite number"),
        ({"x": 1e9}, "overflows"),
        ({"x": [1, None]}, "blank in row 2"),
    ],
)
def test_bad_people(fit, at, message):
    with pytest.raises(ms.DataError, match=message):
        fit.predict(1, at=at)
