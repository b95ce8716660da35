"""The four papers' tables and figures, with their published R0 beside the computed one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import models
from .compartments import Compartments
from .figures import plot_bifurcation, plot_sensitivity, plot_trajectories


def _without_incubation(model: Compartments) -> float:
    """Resmawan's formula."""
    p = model.parameters
    waning, leaving = p["mu_h"] + p["omega"], p["mu_h"] + p["alpha"] + p["k"] * p["psi"]
    susceptible = p["lambda_h"] * waning / (p["mu_h"] * (waning + p["theta"]))
    from_people = p["b"] * p["beta_2"] * p["lambda_m"] / (leaving - p["gamma"])
    return math.sqrt(p["a"] * p["beta_1"] * susceptible * from_people) / (p["mu_m"] + p["delta"])


def _multiplied(model: Compartments) -> float:
    """The formula of Lestari et al."""
    p = model.parameters
    mosquitoes = p["c_hv"] * p["N_v"] * p["mu_v"]
    people = p["c_vh"] * p["mu_h"] * (1 - p["p"]) * (p["p"] + p["mu_h"])
    return mosquitoes * people / (p["N_h"] * (p["gamma_h"] + p["mu_h"]))


class Paper(NamedTuple):
    model: Callable[[], Compartments]
    published: dict[str, dict[float, float]]  # R0 by parameter and value; NaN where none is given
    until: float
    transmission: str  # the parameter of the bifurcation diagram
    formula: Callable[[Compartments], float] | None = None
    remark: str = "The published formula for R0 is right, and the values differ only in rounding."


PAPERS = (
    Paper(models.nets, {"theta": {10.71: 1.307, 15: 1.118, 20: 0.976}}, 10, "B"),
    Paper(
        models.migration,
        {"xi": {6.77: 1.008, 5: 0.885, 3: 0.723}},
        10,
        "B",
        remark="The published values of R0 are slightly below the computed ones.",
    ),
    Paper(
        models.vaccine_fogging,
        {"theta": {0.1: 0.53, 0.3: 0.31, 0.5: 0.24}, "delta": {0.01: 0.53, 0.03: 0.38, 0.05: 0.29}},
        150,
        "beta_1",
        _without_incubation,
        "The published formula leaves out survival through incubation, in people and in "
        "mosquitoes, "
        "so it is too high. The paper's table labels the values of delta 0.1, 0.3 and 0.5.",
    ),
    Paper(
        models.dengue_vaccine,
        {"p": {0.75: math.nan, 0: math.nan}},
        6,
        "c_vh",
        _multiplied,
        "The published formula multiplies by mu_v and (p + mu_h) where it should divide, and takes "
        "no square root.",
    ),
)


def tables(paper: Paper) -> dict[str, pd.DataFrame]:
    """R0, equilibria and stability at each value that the paper varies; and sensitivity."""
    model, r0, equilibria, conditions = paper.model(), [], [], []
    for parameter, values in paper.published.items():
        for value, published in values.items():
            varied = model.with_parameters(**{parameter: value})
            keys = {"parameter": parameter, "value": value}
            formula = {"by_published_formula": paper.formula(varied)} if paper.formula else {}
            r0.append(keys | {"r0": varied.r0(), "published": published} | formula)
            points = varied.equilibria()
            points["eigenvalues"] = [
                " ".join(f"{np.real_if_close(x):.4g}" for x in row) for row in points["eigenvalues"]
            ]
            equilibria += [keys | row for row in points.to_dict("records")]
            conditions += [keys | row for row in varied.routh_hurwitz().to_dict("records")]
    direction = [{"parameter": paper.transmission} | model.direction(paper.transmission)._asdict()]
    found = {
        "r0": r0,
        "equilibria": equilibria,
        "routh_hurwitz": conditions,
        "bifurcation": direction,
    }
    result = {name: pd.DataFrame(rows).dropna(axis=1, how="all") for name, rows in found.items()}
    return result | {"sensitivity": model.sensitivity()}


def figures(paper: Paper) -> dict[str, Figure]:
    model = paper.model()
    found = {
        f"trajectories_{parameter}": plot_trajectories(model, paper.until, parameter, list(values))
        for parameter, values in paper.published.items()
    }
    around = model.threshold(paper.transmission) * np.linspace(0.05, 2.5, 36)
    found |= {
        "bifurcation": plot_bifurcation(model, paper.transmission, around),
        "sensitivity": plot_sensitivity(model),
    }
    for picture in found.values():
        picture.suptitle(model.source, fontsize=12)
    return found
