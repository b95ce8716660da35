"""Four published models from Indonesia, as declarations."""

from functools import cache
from typing import Any

from sympy import symbols

from .compartments import Compartments


def nets(**parameters: float) -> Compartments:
    """Malaria with long-lasting insecticidal nets, `theta` (Aprianti and Jaharuddin 2023).

    An SIRS-SI model without dimensions: time is in units of 1 / the human birth rate.

    Parameters
    ----------
    **parameters
        Values to replace the published ones. Print the model to see them all.

    Returns
    -------
    Compartments
    """
    return _sirs_si("nets").with_parameters(**parameters)


def migration(**parameters: float) -> Compartments:
    """Malaria with susceptible immigrants, `xi` (Aprianti, Jaharuddin and Nugrahani 2022).

    The equations of `nets`, with immunity that does not wane.

    Parameters
    ----------
    **parameters
        Values to replace the published ones.

    Returns
    -------
    Compartments
    """
    return _sirs_si("migration").with_parameters(**parameters)


def vaccine_fogging(**parameters: float) -> Compartments:
    """Malaria with vaccination, `theta`, and fogging, `delta` (Resmawan 2019). SEIRS-SEI, per day.

    Parameters
    ----------
    **parameters
        Values to replace the published ones.

    Returns
    -------
    Compartments
    """
    return _seirs_sei().with_parameters(**parameters)


def dengue_vaccine(**parameters: float) -> Compartments:
    """Dengue in Medan with vaccination, `p` (Lestari et al. 2025). SIR-SI, per month.

    Vaccinated newborns enter no compartment, so the human total is not constant.

    Parameters
    ----------
    **parameters
        Values to replace the published ones.

    Returns
    -------
    Compartments
    """
    return _sir_si().with_parameters(**parameters)


def _published(table: dict[Any, tuple[float, str]]) -> dict[str, Any]:
    return {
        "parameters": {s: row[0] for s, row in table.items()},
        "meanings": {s: row[1] for s, row in table.items()},
    }


@cache
def _sirs_si(name: str) -> Compartments:
    s_h, i_h, i_v = symbols("s_h i_h i_v")
    xi, B, alpha, sigma, eta, gamma = symbols("xi B alpha sigma eta gamma")
    epsilon, nu, delta, theta = symbols("epsilon nu delta theta")
    table = {  # the values in nets, and in migration
        xi: (6.25, 6.77, "migration"),
        B: (12, 15, "transmission from mosquito to human"),
        alpha: (0.37, 0.36, "human death"),
        sigma: (16.9, 18.2, "vaccination"),
        eta: (1, 0, "waning of immunity"),
        gamma: (2.34, 2.34, "recovery and death from disease"),
        epsilon: (0.7, 1, "ratio of the birth rates"),
        nu: (10, 10, "transmission from human to mosquito"),
        delta: (1, 1, "mosquito death"),
        theta: (10.71, 21.84, "mosquito death from nets"),
    }
    is_nets = name == "nets"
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
        name=name,
        source="Aprianti and Jaharuddin (2023)"
        if is_nets
        else "Aprianti, Jaharuddin and Nugrahani (2022)",
        unit="birth interval",
        **_published({s: (row[0] if is_nets else row[1], row[2]) for s, row in table.items()}),
    )


@cache
def _seirs_sei() -> Compartments:
    S_h, E_h, I_h, R_h, S_m, E_m, I_m = states = symbols("S_h E_h I_h R_h S_m E_m I_m")
    lambda_h, lambda_m, mu_h, mu_m, nu_h, nu_m = symbols("lambda_h lambda_m mu_h mu_m nu_h nu_m")
    a, b, beta_1, beta_2, delta, omega = symbols("a b beta_1 beta_2 delta omega")
    theta, gamma, psi, alpha, k = symbols("theta gamma psi alpha k")
    table = {
        lambda_h: (0.027, "human recruitment"),
        lambda_m: (0.13, "mosquito recruitment"),
        mu_h: (0.004, "human death"),
        mu_m: (0.04, "mosquito death"),
        a: (4.3, "bites by infectious mosquitoes"),
        b: (0.33, "bites by susceptible mosquitoes"),
        beta_1: (0.010, "infection of a human, per bite"),
        beta_2: (0.072, "infection of a mosquito, per bite"),
        delta: (0.01, "mosquito death from fogging"),
        omega: (1 / 730, "waning of immunity"),
        theta: (0.1, "vaccination"),
        gamma: (0.005, "infected births"),
        psi: (0.1, "treatment"),
        alpha: (0.005, "death from disease"),
        k: (0.611, "recovery under treatment"),
        nu_h: (0.1, "end of incubation in humans"),
        nu_m: (0.083, "end of incubation in mosquitoes"),
    }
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
        **_published(table),
    )


@cache
def _sir_si() -> Compartments:
    S_h, I_h, R_h, S_v, I_v = states = symbols("S_h I_h R_h S_v I_v")
    mu_h, p, N_h, N_v, c_vh, c_hv, gamma_h, mu_v = symbols("mu_h p N_h N_v c_vh c_hv gamma_h mu_v")
    table = {
        mu_h: (0.00114, "human birth and death"),
        p: (0.75, "vaccination"),
        N_h: (2_460_858, "number of people"),
        N_v: (7_560, "number of mosquitoes"),
        c_vh: (11.25, "transmission from mosquito to human"),
        c_hv: (22.5, "transmission from human to mosquito"),
        gamma_h: (7.52, "recovery"),
        mu_v: (0.67, "mosquito birth and death"),
    }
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
        **_published(table),
    )
