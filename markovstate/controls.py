"""Interventions, as changes to a model's intensities."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from operator import truediv
from statistics import NormalDist

from .errors import ModelError, amount, one_of
from .hints import State
from .keywords import checked_keywords, checked_methods
from .labels import APARASITAEMIC, CONFIRMED, Move, as_list, label, parse_moves

__all__ = ["Control", "adherence", "irs", "itn", "prevention", "radical_cure", "scale", "set_to"]

# Table 3 of Lusiyana and Ahdika (2022): prevalence with the control, and without it.
ITN_PREVALENCE = {30: (0.85, 0.9), 40: (0.8, 1.1), 50: (0.7, 0.9), 60: (0.65, 0.9), 70: (0.65, 1.2)}
IRS_INCIDENCE = {"initiated": (0.37, 5.5), "sustained": (0.207, 5.5)}
ITN_SOURCE = (
    "κ for nets is borrowed from Larsen et al. (2014), on children of 12 to 59 months in other "
    "countries, and does not fall steadily with coverage."
)
IRS_SOURCE = (
    "κ for spraying is borrowed from Namuganga et al. (2021), in Uganda, and compares with the "
    "rebound after spraying stopped."
)
# Hazard ratios for a vivax recurrence, their 95% limits, and where each was measured.
RADICAL_CURE = {
    "supervised": (
        0.63,
        (0.42, 0.94),
        "supervised against unsupervised primaquine, from a "
        "cluster-randomised trial in Papua (Poespoprodjo et al. 2022)",
    ),
    "unsupervised": (
        0.90,
        (0.86, 0.95),
        "unsupervised primaquine against none, from hospital "
        "records in Timika (Douglas et al. 2017)",
    ),
    "full_course": (
        0.15,
        (0.10, 0.21),
        "a full course of primaquine against none, from a "
        "meta-analysis of trials (Commons et al. 2020)",
    ),
}


@dataclass(frozen=True)
class Change:
    """The moves from `source` to `target` are multiplied by `factor`, or at 0 set to `value`."""

    source: str | None  # None: every state outside the target
    target: str
    factor: float
    value: float = 0.0
    error: float = 0.0  # the standard error of the log of the factor
    after_vivax: bool = False


@checked_methods
@dataclass(frozen=True, repr=False)
class Control:
    """A change to some intensities. Make one with the functions of this module.

    Attributes
    ----------
    name : str
        A short name, for legends and tables.
    kappa : float or None
        The factor on new infections, for a preventive control.
    source : str
        Where a borrowed κ comes from.
    limits : tuple of float or None
        The 95% limits of κ. The limits of a fit's answers include them.
    """

    name: str
    _changes: tuple[Change, ...]
    kappa: float | None = None
    source: str = ""
    limits: tuple[float, float] | None = None

    def __repr__(self) -> str:
        kappa = "" if self.kappa is None else f", κ = {self.kappa:.5g}"
        return f"Control({self.name}{kappa})" + (f"\n{self.source}" if self.source else "")


Controls = Control | Iterable[Control] | None


@checked_keywords
def prevention(
    kappa: float,
    recovery: bool = True,
    *,
    limits: tuple[float, float] | None = None,
    confirmed: State = CONFIRMED,
    cured: State = APARASITAEMIC,
) -> Control:
    """Multiply the intensities that enter a confirmed state by κ.

    Parameters
    ----------
    kappa : float
        Risk with the control, over risk without it.
    recovery : bool
        Also divide the intensities from a confirmed state to `cured` by κ, as the study does.
    limits : pair of float, optional
        The 95% limits of κ, which the limits of a fit's answers then include.
    confirmed, cured : str
        The states meant, where they are not called C and A. A split state's parts all count.

    Returns
    -------
    Control
    """
    kappa = amount("kappa", kappa, zero=True)
    if recovery and kappa == 0:
        raise ModelError("Recovery cannot be divided by a kappa of 0. Give recovery=False.")
    limits = None if limits is None else _checked_limits(kappa, limits)
    changes = [Change(None, label(confirmed), kappa, error=_error(limits))]
    if recovery:
        changes.append(Change(label(confirmed), label(cured), 1 / kappa, error=-_error(limits)))
    return Control(f"prevention {kappa:.3g}", tuple(changes), kappa, limits=limits)


@checked_keywords
def radical_cure(regimen: str, *, confirmed: State = CONFIRMED) -> Control:
    """Primaquine: multiply the hazard of a new episode after vivax or a mixed infection.

    The fit needs `previous_species` in `split`, `by` or its formula. Where the confirmed state is
    split by species, only moves into vivax are multiplied.

    Parameters
    ----------
    regimen : {"supervised", "unsupervised", "full_course"}
        The first is against unsupervised primaquine, and the others against none.
    confirmed : str
        As for `prevention`.

    Returns
    -------
    Control
        With the published limits of its effect.
    """
    one_of("regimen", regimen, RADICAL_CURE)
    ratio, limits, origin = RADICAL_CURE[regimen]
    change = Change(None, label(confirmed), ratio, error=_error(limits), after_vivax=True)
    source = (
        f"The hazard ratio of {ratio:.2f} ({limits[0]:.2f} to {limits[1]:.2f}) is borrowed: it is "
        f"that of {origin}."
    )
    return Control(f"radical cure {regimen.replace('_', ' ')}", (change,), ratio, source, limits)


def _checked_limits(kappa: float, limits: object) -> tuple[float, float]:
    ends = [amount("Each limit of kappa", end) for end in as_list(limits)]
    if len(ends) != 2 or not ends[0] <= kappa <= ends[1]:
        raise ModelError(f"limits= takes a number below kappa and one above it, not {limits!r}.")
    return ends[0], ends[1]


def _error(limits: tuple[float, float] | None) -> float:
    return math.log(limits[1] / limits[0]) / (2 * NormalDist().inv_cdf(0.975)) if limits else 0.0


@checked_keywords
def itn(
    coverage: float,
    recovery: bool = True,
    *,
    confirmed: State = CONFIRMED,
    cured: State = APARASITAEMIC,
) -> Control:
    """Insecticide-treated nets, with κ from Larsen et al. (2014).

    Parameters
    ----------
    coverage : {30, 40, 50, 60, 70}
        The percentage that coverage exceeds.
    recovery, confirmed, cured
        As for `prevention`.

    Returns
    -------
    Control
    """
    if coverage not in list(ITN_PREVALENCE):
        raise ModelError(
            f"Net coverage must be 30, 40, 50, 60 or 70 (per cent), not {coverage!r}: κ is "
            "published for those alone. For another effect use prevention(kappa)."
        )
    kappa = truediv(*ITN_PREVALENCE[int(coverage)])
    control = prevention(kappa, recovery, confirmed=confirmed, cured=cured)
    return replace(control, name=f"itn {int(coverage)}", source=ITN_SOURCE)


@checked_keywords
def irs(
    phase: str, recovery: bool = True, *, confirmed: State = CONFIRMED, cured: State = APARASITAEMIC
) -> Control:
    """Indoor residual spraying, with κ from Namuganga et al. (2021).

    Parameters
    ----------
    phase : {"initiated", "sustained"}
    recovery, confirmed, cured
        As for `prevention`.

    Returns
    -------
    Control
    """
    one_of("phase of spraying", phase, IRS_INCIDENCE)
    control = prevention(truediv(*IRS_INCIDENCE[phase]), recovery, confirmed=confirmed, cured=cured)
    return replace(control, name=f"irs {phase}", source=IRS_SOURCE)


@checked_keywords
def adherence(
    days: float = 14, *, confirmed: State = CONFIRMED, cured: State = APARASITAEMIC
) -> Control:
    """Full adherence to treatment: set the intensities from confirmed to cured to `1 / days`.

    Parameters
    ----------
    days : float
        The mean time to cure, in the model's unit of time.
    confirmed, cured : str
        As for `prevention`.

    Returns
    -------
    Control
    """
    change = Change(label(confirmed), label(cured), 0.0, 1 / amount("days", days))
    return Control("adherence" if days == 14 else f"adherence {days:g}", (change,))


@checked_keywords
def scale(factors: Mapping[str, float], name: str = "scaled") -> Control:
    """Multiply any intensities.

    Parameters
    ----------
    factors : dict
        Such as ``{"1->2": 0.5}``.
    name : str

    Returns
    -------
    Control
    """
    return Control(name, tuple(Change(*move, f) for move, f in by_move(factors, "factor").items()))


@checked_keywords
def set_to(intensities: Mapping[str, float], name: str = "set") -> Control:
    """Replace any intensities.

    Parameters
    ----------
    intensities : dict
        Such as ``{"2->1": 0.3}``. Where moves into a split state and into one of its parts are both
        given, the part has its own value and the other parts share the rest.
    name : str

    Returns
    -------
    Control
    """
    values = by_move(intensities, "intensity")
    return Control(name, tuple(Change(*move, 0.0, value) for move, value in values.items()))


def by_move(values: Mapping[str, float], what: str) -> dict[Move, float]:
    """A dict of non-negative numbers by transition, checked. "U->C" overrules "U<->C"."""
    if not isinstance(values, Mapping):
        raise ModelError(f'Give each {what} by its transition, as in {{"U->C": 0.5}}.')
    return {
        move: amount(f"The {what} of {text}", value, zero=True)
        for text, value in sorted(values.items(), key=lambda item: "<->" not in str(item[0]))
        for move in parse_moves(text)
    }


def controls_in(control: Controls) -> list[Control]:
    """The `control=` argument as a list."""
    controls = as_list(control)
    for each in controls:
        if not isinstance(each, Control):
            raise ModelError(f"control= takes controls, such as controls.itn(50), not {each!r}.")
    return controls


def combined_name(control: Controls) -> str:
    return " + ".join(each.name for each in controls_in(control)) or "no control"
