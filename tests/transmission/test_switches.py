"""Equations with kinks and steps."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sympy import Abs, Heaviside, Max, Min, Mod, Piecewise, ceiling, floor, lambdify, sign, symbols

from markovstate.transmission import Compartments

s, i, beta, r, c = symbols("s i beta r c")
VALUES = {"beta": 3.0, "r": 1.0, "c": 0.25}


def sis(recovery):
    new = beta * i * (1 - i)
    used = {str(each): VALUES[str(each)] for each in (new - recovery).free_symbols - {i}}
    return Compartments({i: new - recovery}, infected=i, new_infections={i: new}, parameters=used)


@pytest.mark.parametrize(
    "recovery",
    [
        r * Abs(i),
        r * i * sign(i),
        r * i * Heaviside(i),
        Max(r * i, 0),
        Min(r * i, beta * i),
        Min(r * i, 4 * c),
        Piecewise((r * i, i > 0), (0, True)),
        r * i * ceiling(i),
        r * i + floor(i),
        r * Mod(i, 2),
        r * Abs(Max(i, 0)),
        r * i + Max(i - 4 * c, 0),
        r * i + Heaviside(i - 4 * c),
    ],
    ids=str,
)
def test_a_switch_that_changes_nothing_gives_the_plain_model(recovery):
    model = sis(recovery)
    assert model.r0() == pytest.approx(3)
    assert float(model.r0_expression().subs(VALUES)) == pytest.approx(3)
    points = model.equilibria()
    assert points["i"].tolist()[:2] == pytest.approx([0, 2 / 3])
    assert np.concatenate(points["eigenvalues"])[:2] == pytest.approx([2, -2])
    assert model.solve(1, {"i": 0.1})["i"][0] == pytest.approx(2 / (3 + 17 * np.exp(-2)))


@pytest.mark.parametrize(
    ("extra", "endemic", "slope", "a"),
    [
        (i * Abs(i - c), 9 / 16, -9 / 4, -0.5),
        (i * Heaviside(i - c), 1 / 3, -1, -2),
        (Max(i - c, 0), 1 / 2, -2, -2),
        (i * Min(i, c), 7 / 12, -7 / 4, -4),
        (Piecewise((i**2, i < c), (c * i, True)), 7 / 12, -7 / 4, -4),
    ],
    ids=str,
)
def test_a_switch_that_is_crossed(extra, endemic, slope, a):
    model = sis(r * i + extra)
    last = model.equilibria().iloc[-1]
    assert (last["i"], last["eigenvalues"][0]) == pytest.approx((endemic, slope))
    assert model.direction("beta").a == pytest.approx(a)
    change = lambdify(i, (beta * i * (1 - i) - r * i - extra).subs(VALUES))
    plain = solve_ivp(lambda _, y: [change(y[0])], (0, 2), [0.05], rtol=1e-10, atol=1e-12)
    assert model.solve(2, {"i": 0.05})["i"][0] == pytest.approx(plain.y[0, -1], rel=1e-6)


def test_a_capacity_for_treatment_leaves_the_disease_free_point_to_be_found():
    new, treated = beta * Abs(s) * i, Min(r * i, c)
    model = Compartments(
        {s: 1 - Abs(s) - new + treated, i: new - treated - i},
        infected=i,
        new_infections={i: new},
        parameters=VALUES,
    )
    assert model.r0() == pytest.approx(3 / 2)
    assert model.equilibria()["s"].tolist() == pytest.approx([1, 1 / 2])
