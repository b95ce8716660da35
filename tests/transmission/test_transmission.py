import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import markovstate as ms
from markovstate.transmission import (
    Compartments,
    dengue_vaccine,
    migration,
    nets,
    papers,
    vaccine_fogging,
)

MODELS = {nets: "B", migration: "B", vaccine_fogging: "beta_1", dengue_vaccine: "c_vh"}


def assert_printed(found, printed):
    expected = printed.split()
    assert [
        f"{x:.{len(text.partition('.')[2])}f}"
        for x, text in zip(np.ravel(found), expected, strict=True)
    ] == expected


@pytest.mark.parametrize(
    ("model", "parameter", "values", "printed"),
    [
        (nets, "theta", (10.71, 15, 20), "1.3067 1.1179 0.9758"),
        (migration, "xi", (6.77, 5, 3), "1.0091 0.8868 0.7240"),
        (vaccine_fogging, "theta", (0.1, 0.3, 0.5), "0.4104 0.2411 0.1874"),
        (vaccine_fogging, "delta", (0.01, 0.03, 0.05), "0.4104 0.2733 0.1999"),
        (dengue_vaccine, "p", (0.75, 0), "0.007652 0.39283"),
    ],
)
def test_r0_as_a_number_and_an_expression(model, parameter, values, printed):
    varied = [model(**{parameter: value}) for value in values]
    assert_printed([each.r0() for each in varied], printed)
    assert_printed([float(each.r0_expression().subs(each.parameters)) for each in varied], printed)


@pytest.mark.parametrize(
    ("model", "parameter", "threshold", "endemic", "later"),
    [
        (nets, "theta", "18.99527", "0.362972 0.436255 0.271429", "0.391266 0.268300 0.182703"),
        (migration, "xi", "6.63039", "0.415280 0.023112 0.010018", "0.402769 0.115258 0.048358"),
    ],
)
def test_the_sirs_si_models(model, parameter, threshold, endemic, later):
    model, states = model(), ["s_h", "i_h", "i_v"]
    assert_printed(model.threshold(parameter), threshold)
    assert_printed(model.equilibria().query("stable")[states], endemic)
    assert_printed(model.solve([1])[states], later)
    found, p = model.direction("B"), model.parameters
    assert found.a < 0 < found.b
    index = model.sensitivity().set_index("parameter")["estimate"]
    assert index["theta"] == pytest.approx(-p["theta"] / (2 * (p["delta"] + p["theta"])))


def test_vaccine_fogging_and_dengue():
    clear = vaccine_fogging().equilibria().iloc[0]
    assert_printed(clear[["S_h", "R_h", "S_m"]], "0.3440 6.4060 2.6")
    assert_printed(
        clear["eigenvalues"].real, "-0.1513 -0.1054 -0.0872 -0.0872 -0.05 -0.0264 -0.004"
    )
    assert_printed(clear["eigenvalues"].imag.max(), "0.0422")
    assert_printed(vaccine_fogging().solve(20)[["I_h", "I_m"]], "132.5554 627.1484")
    assert_printed(dengue_vaccine().equilibria()["S_h"], "933.707")
    assert_printed(dengue_vaccine().solve(1)[["I_h", "I_v"]], "306.0633 355.6522")


def test_the_published_formulas_give_the_published_values():
    fogging, dengue = (papers.tables(paper)["r0"] for paper in papers.PAPERS[2:])
    assert fogging["by_published_formula"].round(2).tolist() == fogging["published"].tolist()
    assert fogging["r0"][0] / fogging["by_published_formula"][0] == pytest.approx(
        (0.1 / 0.104 * 0.083 / 0.133) ** 0.5
    )
    assert_printed(dengue["by_published_formula"][0] * 1e5, "1.483")


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=6)
@given(st.integers(0, 9999))
def test_r0_crosses_one_where_the_disease_free_point_loses_stability(model, seed):
    random = np.random.default_rng(seed)
    varied = model(
        **{name: value * random.uniform(0.3, 1.3) for name, value in model().parameters.items()}
    )
    critical = varied.threshold(MODELS[model])
    for factor in (0.9999, 1.0001):
        near = varied.with_parameters(**{MODELS[model]: critical * factor})
        points = near.equilibria()
        assert (near.r0() < 1) == (factor < 1) == points["stable"][0]
        assert (
            near.routh_hurwitz().groupby("equilibrium")["holds"].all().tolist()
            == points["stable"].tolist()
        )
    assert len(points) > 1 or varied.direction(MODELS[model]).direction == "backward"


def test_control_gives_kappa_to_the_patient_model():
    assert_printed(nets().control(theta=15).kappa, "0.42811")
    assert nets().control(theta=25).kappa == 0
    table = ms.Model({"A->C": 0.01, "C->A": 0.07}).intensities(control=nets().control(theta=15))
    assert table["estimate"].tolist() == pytest.approx([0.07, 0.0042811], rel=1e-5)
    with pytest.raises(ms.ModelError, match="no stable transmission"):
        nets(theta=25).control(theta=30)


def test_ross_macdonald():
    x, y, m, a, b, c, r, g = sympy.symbols("x y m a b c r g")
    new = {x: m * a * b * y * (1 - x), y: a * c * x * (1 - y)}
    values = {m: 10, a: 0.3, b: 0.5, c: 0.4, r: 0.05, g: 0.1}
    model = Compartments(
        {x: new[x] - r * x, y: new[y] - g * y},
        infected=[x, y],
        new_infections=new,
        parameters=values,
    )
    assert sympy.simplify(model.r0_expression() ** 2 - m * a**2 * b * c / (r * g)) == 0
    assert model.equilibria()["x"].tolist() == pytest.approx([0, (36 - 1) / (36 + 0.3 * 0.4 / 0.1)])
    assert model.threshold("m") == pytest.approx(10 / 36)
    assert model.solve(500, start={"x": 0.01})["x"][0] == pytest.approx(35 / 37.2)


@pytest.mark.parametrize(("v", "direction"), [(3, "backward"), (0.5, "forward")])
def test_a_backward_bifurcation_in_one_compartment(v, direction):
    """An SIS model with contacts that rise with prevalence, whose equilibria solve a quadratic."""
    i, beta = sympy.symbols("i beta")
    new = beta * (1 + v * i) * i * (1 - i)
    model = Compartments(
        {i: new - i},
        infected=[i],
        new_infections={i: new},
        parameters={beta: 0.9},
        force_of_infection=beta * (1 + v * i) * i,
    )
    assert model.direction("beta") == (
        pytest.approx(1),
        pytest.approx(2 * (v - 1)),
        pytest.approx(1),
        direction,
    )
    for value in (0.7, 0.7501, 0.9, 1.5):
        roots = [
            r.real
            for r in np.sort(np.roots([v, 1 - v, 1 / value - 1]))
            if r.imag == 0 and r.real > 0
        ]
        assert model.bifurcation("beta", [value])["i"].tolist() == pytest.approx([0, *roots])
    if direction == "backward":
        assert model.equilibria()["stable"].tolist() == [True, False, True]
        assert model.control(beta=0.8).kappa > 0 == model.control(beta=0.7).kappa


def test_imperfect_vaccination_is_backward_by_the_textbook_condition():
    """The SIS model with a leaky vaccine is backward if (μ + θ + σφ)² < (μ + c) σ (1 - σ) φ."""
    i, v, beta, sigma = sympy.symbols("i v beta sigma")
    s, mu, theta, phi, c = 1 - i - v, 0.01, 0.02, 0.5, 2
    new = beta * (s + sigma * v) * i
    equations = {i: new - (mu + c) * i, v: phi * s - sigma * beta * v * i - (mu + theta) * v}
    for leak in (0.01, 0.2, 0.9):
        model = Compartments(
            equations, infected=[i], new_infections={i: new}, parameters={beta: 5, sigma: leak}
        )
        is_backward = (mu + theta + leak * phi) ** 2 < (mu + c) * leak * (1 - leak) * phi
        assert (model.direction(beta).direction == "backward") == is_backward
        assert (
            len(model.with_parameters(beta=0.999 * model.threshold(beta)).equilibria())
            == 1 + 2 * is_backward
        )


def test_new_parameters_repeat_no_symbolic_work(monkeypatch):
    nets().control(theta=12)
    nets().solve(1)
    assert pickle.loads(pickle.dumps(nets())).r0() == nets().r0()
    for name in ("lambdify", "solve", "simplify"):
        monkeypatch.setattr(sympy, name, None)
    assert nets(B=20).control(theta=15).kappa < 1
    assert 0 < nets(B=20).solve(1)["s_v"][0] < 1


def test_errors():
    x, k = sympy.symbols("x k")
    with pytest.raises(ms.ModelError, match='Did you mean "theta"'):
        nets(thetta=1)
    with pytest.raises(ms.ModelError, match="0 or more"):
        nets(theta=-1)
    with pytest.raises(ms.ModelError, match="No value of epsilon"):
        nets().threshold("epsilon")
    with pytest.raises(ms.ModelError, match="disease-free"):
        dengue_vaccine(p=2).r0()
    with pytest.raises(ms.ModelError, match="SymPy expression"):
        Compartments({x: "k * x"}, infected=[x], new_infections={x: k * x}, parameters={k: 1})
    explosive = Compartments(
        {x: k * x**2 - x}, infected=[x], new_infections={x: k * x**2}, parameters={k: 1}
    )
    with pytest.raises(ms.ModelError, match="integration failed"):
        explosive.solve(5, start={x: 3})
