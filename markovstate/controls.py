"""Interventions, as changes to a model's intensities."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import truediv

import numpy as np

from .arrays import Array
from .errors import ModelError, amount, one_of, unknown
from .hints import State
from .labels import APARASITAEMIC, CONFIRMED, Move, as_list, is_part, label, parse_moves

__all__ = ["Control", "adherence", "irs", "itn", "prevention", "scale", "set_to"]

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


@dataclass(frozen=True)
class _Change:
    """New intensity = factor × old + value, on the moves from `source` to `target`."""

    source: str | None  # None: every state outside the target
    target: str
    factor: float
    value: float = 0.0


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
    """

    name: str
    _changes: tuple[_Change, ...]
    kappa: float | None = None
    source: str = ""

    def __repr__(self) -> str:
        kappa = "" if self.kappa is None else f", κ = {self.kappa:.5g}"
        return f"Control({self.name}{kappa})" + (f"\n{self.source}" if self.source else "")


Controls = Control | Iterable[Control] | None


def prevention(
    kappa: float,
    recovery: bool = True,
    *,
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
    confirmed, cured : str
        The states meant, where they are not called C and A. A split state's parts all count.

    Returns
    -------
    Control
    """
    kappa = amount("kappa", kappa, zero=True)
    if recovery and kappa == 0:
        raise ModelError("Recovery cannot be divided by a kappa of 0. Give recovery=False.")
    changes = [_Change(None, label(confirmed), kappa)]
    if recovery:
        changes.append(_Change(label(confirmed), label(cured), 1 / kappa))
    return Control(f"prevention {kappa:.3g}", tuple(changes), kappa)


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
    change = _Change(label(confirmed), label(cured), 0.0, 1 / amount("days", days))
    return Control("adherence" if days == 14 else f"adherence {days:g}", (change,))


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
    return Control(name, tuple(_Change(*move, f) for move, f in by_move(factors, "factor").items()))


def set_to(intensities: Mapping[str, float], name: str = "set") -> Control:
    """Replace any intensities.

    Parameters
    ----------
    intensities : dict
        Such as ``{"2->1": 0.3}``.
    name : str

    Returns
    -------
    Control
    """
    values = by_move(intensities, "intensity")
    return Control(name, tuple(_Change(*move, 0.0, value) for move, value in values.items()))


def by_move(values: Mapping[str, float], what: str) -> dict[Move, float]:
    """A dict of non-negative numbers by transition, checked."""
    if not isinstance(values, Mapping):
        raise ModelError(f'Give each {what} by its transition, as in {{"U->C": 0.5}}.')
    return {
        move: amount(f"The {what} of {text}", value, zero=True)
        for text, value in values.items()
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


def effect(control: Controls, states: Sequence[str]) -> tuple[Array, Array]:
    """Matrices (factor, value): under these controls, intensities are factor × old + value."""
    factor, value = np.ones((len(states),) * 2), np.zeros((len(states),) * 2)
    for each in controls_in(control):
        for change in each._changes:
            targets = _parts(change.target, states, each)
            sources = ~targets if change.source is None else _parts(change.source, states, each)
            moves = np.outer(sources, targets) & ~np.eye(len(states), dtype=bool)
            factor[moves] *= change.factor
            value[moves] = value[moves] * change.factor + change.value
    return factor, value


def _parts(whole: str, states: Sequence[str], control: Control) -> Array:
    parts = np.array([is_part(state, whole) for state in states])
    if not parts.any():
        advice = " Name your own states with confirmed= and cured=."
        if control.kappa is not None and whole == APARASITAEMIC:
            advice = " Name the cured state with cured=, or give recovery=False."
        raise ModelError(f"Control {control.name}: {unknown('state', whole, states)}{advice}")
    return parts
