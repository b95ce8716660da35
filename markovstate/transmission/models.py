"""Four published models from Indonesia. Each keyword's default is its published value."""

from collections.abc import Callable
from functools import cache
from inspect import signature
from typing import Annotated

from sympy import symbols

from ..keywords import checked_keywords
from .compartments import Compartments

_NETS, _MIGRATION = "Aprianti and Jaharuddin (2023)", "Aprianti, Jaharuddin and Nugrahani (2022)"


@checked_keywords
def nets(
    *,
    xi: Annotated[float, "migration"] = 6.25,
    B: Annotated[float, "transmission from mosquito to human"] = 12,
    alpha: Annotated[float, "human death"] = 0.37,
    sigma: Annotated[float, "vaccination"] = 16.9,
    eta: Annotated[float, "waning of immunity"] = 1,
    gamma: Annotated[float, "recovery and death from disease"] = 2.34,
    epsilon: Annotated[float, "ratio of the birth rates"] = 0.7,
    nu: Annotated[float, "transmission from human to mosquito"] = 10,
    delta: Annotated[float, "mosquito death"] = 1,
    theta: Annotated[float, "mosquito death from nets"] = 10.71,
) -> Compartments:
    """Malaria with long-lasting insecticidal nets, `theta` (Aprianti and Jaharuddin 2023).

    An SIRS-SI model without dimensions: time is in units of 1 / the human birth rate.
    """
    return _sirs_si(nets, _NETS).with_parameters(**locals())


@checked_keywords
def migration(
    *,
    xi: Annotated[float, "migration"] = 6.77,
    B: Annotated[float, "transmission from mosquito to human"] = 15,
    alpha: Annotated[float, "human death"] = 0.36,
    sigma: Annotated[float, "vaccination"] = 18.2,
    eta: Annotated[float, "waning of immunity"] = 0,
    gamma: Annotated[float, "recovery and death from disease"] = 2.34,
    epsilon: Annotated[float, "ratio of the birth rates"] = 1,
    nu: Annotated[float, "transmission from human to mosquito"] = 10,
    delta: Annotated[float, "mosquito death"] = 1,
    theta: Annotated[float, "mosquito death from nets"] = 21.84,
) -> Compartments:
    """Malaria with susceptible immigrants, `xi` (Aprianti, Jaharuddin and Nugrahani 2022).

    The equations of `nets`, with immunity that does not wane.
    """
    return _sirs_si(migration, _MIGRATION).with_parameters(**locals())


@checked_keywords
def vaccine_fogging(
    *,
    lambda_h: Annotated[float, "human recruitment"] = 0.027,
    lambda_m: Annotated[float, "mosquito recruitment"] = 0.13,
    mu_h: Annotated[float, "human death"] = 0.004,
    mu_m: Annotated[float, "mosquito death"] = 0.04,
    a: Annotated[float, "bites by infectious mosquitoes"] = 4.3,
    b: Annotated[float, "bites by susceptible mosquitoes"] = 0.33,
    beta_1: Annotated[float, "infection of a human, per bite"] = 0.010,
    beta_2: Annotated[float, "infection of a mosquito, per bite"] = 0.072,
    delta: Annotated[float, "mosquito death from fogging"] = 0.01,
    omega: Annotated[float, "waning of immunity"] = 1 / 730,
    theta: Annotated[float, "vaccination"] = 0.1,
    gamma: Annotated[float, "infected births"] = 0.005,
    psi: Annotated[float, "treatment"] = 0.1,
    alpha: Annotated[float, "death from disease"] = 0.005,
    k: Annotated[float, "recovery under treatment"] = 0.611,
    nu_h: Annotated[float, "end of incubation in humans"] = 0.1,
    nu_m: Annotated[float, "end of incubation in mosquitoes"] = 0.083,
) -> Compartments:
    """Malaria with vaccination, `theta`, and fogging, `delta` (Resmawan 2019). SEIRS-SEI, per day.

    Incubation is a compartment in people and in mosquitoes.
    """
    return _seirs_sei().with_parameters(**locals())


@checked_keywords
def dengue_vaccine(
    *,
    mu_h: Annotated[float, "human birth and death"] = 0.00114,
    p: Annotated[float, "vaccination"] = 0.75,
    N_h: Annotated[float, "number of people"] = 2_460_858,
    N_v: Annotated[float, "number of mosquitoes"] = 7_560,
    c_vh: Annotated[float, "transmission from mosquito to human"] = 11.25,
    c_hv: Annotated[float, "transmission from human to mosquito"] = 22.5,
    gamma_h: Annotated[float, "recovery"] = 7.52,
    mu_v: Annotated[float, "mosquito birth and death"] = 0.67,
) -> Compartments:
    """Dengue in Medan with vaccination, `p` (Lestari et al. 2025). SIR-SI, per month.

    Vaccinated newborns enter no compartment, so the human total is not constant.
    """
    return _sir_si().with_parameters(**locals())


def _published(model: Callable[..., Compartments]) -> dict[str, float]:
    return {name: each.default for name, each in signature(model).parameters.items()}


def _meanings(model: Callable[..., Compartments]) -> dict[str, str]:
    return {
        name: each.annotation.__metadata__[0] for name, each in signature(model).parameters.items()
    }


@cache
def _sirs_si(model: Callable[..., Compartments], source: str) -> Compartments:
    s_h, i_h, i_v = symbols("s_h i_h i_v")
    xi, B, alpha, sigma, eta, gamma = symbols("xi B alpha sigma eta gamma")
    epsilon, nu, delta, theta = symbols("epsilon nu delta theta")
    return Compartments(
        {
            s_h: 1 + xi - B * s_h * i_v - (alpha + sigma) * s_h + eta * (1 - s_h - i_h),
            i_h: B * s_h * i_v - (alpha + gamma) * i_h,
            i_v: (nu * (1 - i_v) * i_h - (delta + theta) * i_v) / epsilon,
        },
        infected=[i_h, i_v],
        new_infections={i_h: B * s_h * i_v, i_v: nu * (1 - i_v) * i_h / epsilon},
        force_of_infection=B * i_v,
        start={s_h: 0.9, i_h: 0.1, i_v: 0.1},
        derived={"r_h": 1 - s_h - i_h, "s_v": 1 - i_v},
        name=model.__name__,
        source=source,
        unit="birth interval",
        parameters=_published(model),
        meanings=_meanings(model),
    )


@cache
def _seirs_sei() -> Compartments:
    S_h, E_h, I_h, R_h, S_m, E_m, I_m = states = symbols("S_h E_h I_h R_h S_m E_m I_m")
    lambda_h, lambda_m, mu_h, mu_m, nu_h, nu_m = symbols("lambda_h lambda_m mu_h mu_m nu_h nu_m")
    a, b, beta_1, beta_2, delta, omega = symbols("a b beta_1 beta_2 delta omega")
    theta, gamma, psi, alpha, k = symbols("theta gamma psi alpha k")
    return Compartments(
        {
            S_h: lambda_h + omega * R_h - a * beta_1 * I_m * S_h - (theta + mu_h) * S_h,
            E_h: a * beta_1 * I_m * S_h - (nu_h + mu_h) * E_h,
            I_h: nu_h * E_h + gamma * I_h - (mu_h + alpha + k * psi) * I_h,
            R_h: k * psi * I_h + theta * S_h - (mu_h + omega) * R_h,
            S_m: lambda_m - (b * beta_2 * I_h + mu_m + delta) * S_m,
            E_m: b * beta_2 * I_h * S_m - (nu_m + mu_m + delta) * E_m,
            I_m: nu_m * E_m - (mu_m + delta) * I_m,
        },
        infected=[E_h, I_h, E_m, I_m],
        new_infections={E_h: a * beta_1 * I_m * S_h, E_m: b * beta_2 * I_h * S_m},
        force_of_infection=a * beta_1 * I_m,
        start=dict(zip(states, (300, 50, 10, 0, 2000, 100, 50), strict=True)),
        name="vaccine_fogging",
        source="Resmawan (2019)",
        unit="day",
        parameters=_published(vaccine_fogging),
        meanings=_meanings(vaccine_fogging),
    )


@cache
def _sir_si() -> Compartments:
    S_h, I_h, R_h, S_v, I_v = states = symbols("S_h I_h R_h S_v I_v")
    mu_h, p, N_h, N_v, c_vh, c_hv, gamma_h, mu_v = symbols("mu_h p N_h N_v c_vh c_hv gamma_h mu_v")
    return Compartments(
        {
            S_h: mu_h * (1 - p) * N_h - (c_vh * I_v / N_h + p + mu_h) * S_h,
            I_h: c_vh * I_v * S_h / N_h - (gamma_h + mu_h) * I_h,
            R_h: p * S_h + gamma_h * I_h - mu_h * R_h,
            S_v: mu_v * N_v - (c_hv * I_h / N_h + mu_v) * S_v,
            I_v: c_hv * I_h * S_v / N_h - mu_v * I_v,
        },
        infected=[I_h, I_v],
        new_infections={I_h: c_vh * I_v * S_h / N_h, I_v: c_hv * I_h * S_v / N_h},
        force_of_infection=c_vh * I_v / N_h,
        start=dict(zip(states, (2_458_596, 2_262, 1_582, 6_930, 630), strict=True)),
        name="dengue_vaccine",
        source="Lestari, Husein, Nasution and Rachmadini (2025)",
        unit="month",
        parameters=_published(dengue_vaccine),
        meanings=_meanings(dengue_vaccine),
    )
