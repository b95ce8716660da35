"""`Effect`: what some controls do to the moves of one model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..controls import Change, Control, Controls, controls_in
from ..errors import ModelError, listing, unknown
from ..labels import APARASITAEMIC, move_name
from .structure import Structure

VIVAX = ("Pv", "Mix")
NEEDS_SPECIES = (
    "it acts only after vivax or a mixed infection, so the fit needs previous_species in split=, "
    "by= or covariates="
)


class Step(NamedTuple):
    moves: Array  # True for each that changes
    factor: float
    value: float
    is_by_person: bool  # only for people whose last episode was vivax or mixed


class Effect(NamedTuple):
    """The moves are the model's, and then any that a control opens."""

    source: Array
    target: Array
    steps: tuple[Step, ...]
    notes: tuple[str, ...]

    def allowed(self, size: int) -> Array:
        allowed = np.zeros((size, size), dtype=bool)
        allowed[self.source, self.target] = True
        return allowed

    def applied(self, rates: Array, after_vivax: Array | None, width: Array | float = 1.0) -> Array:
        """Rates (moves, ..., n, any), each accrued over some `width` of time, under the controls.

        A value set for a move into a split state is shared among its parts as their rates are.
        """
        if not self.steps:
            return rates
        rates = np.concatenate([rates, np.zeros((len(self.source) - len(rates), *rates.shape[1:]))])
        for moves, factor, value, is_by_person in self.steps:
            if is_by_person:
                rates[moves] *= factor ** _known(after_vivax)[:, None]
            elif factor:
                rates[moves] *= factor
            else:
                for source in np.unique(self.source[moves]):
                    own = moves & (self.source == source)
                    parts = np.clip(rates[own], 1e-300, 1e300)
                    rates[own] = value * width * parts / parts.sum(axis=0)
        return rates


def _known(after_vivax: Array | None) -> Array:
    if after_vivax is None:
        raise ModelError(f"Radical cure cannot be applied: {NEEDS_SPECIES}.")
    if np.isnan(after_vivax).any():
        raise ModelError(
            "Radical cure acts only after vivax or a mixed infection. Say which came before, as "
            'in at={"previous_species": "Pv"}.'
        )
    return after_vivax


def effect_of(
    control: Controls,
    structure: Structure,
    spared: Array | None = None,
    shifted: tuple[Control, float] | None = None,
) -> Effect:
    """`spared` marks timers. `shifted` moves one control by some standard errors of its effect."""
    allowed, marked, notes = structure.allowed(), [], []
    is_timer = np.zeros(allowed.shape, dtype=bool)
    if spared is not None:
        is_timer[structure.source, structure.target] = spared
    opened = np.zeros(allowed.shape, dtype=bool)
    for each in controls_in(control):
        distance = shifted[1] if shifted and shifted[0] == each else 0.0
        for change, pairs, is_by_person in _named(each, structure):
            if change.value:
                opened |= pairs & ~(pairs & allowed).any(axis=1, keepdims=True)
            if (timers := np.argwhere(pairs & is_timer)).size:
                names = (move_name((structure.states[a], structure.states[b])) for a, b in timers)
                notes.append(
                    f"Control {each.name} leaves {listing(names)} alone: that is the register's "
                    "window running out, which no control can hasten."
                )
            if change.after_vivax and len(structure.named(change.target)) == 1:
                notes.append(
                    "This model does not tell the species of the next episode apart, and radical "
                    "cure prevents only vivax, so its effect is overstated."
                )
            factor = change.factor * np.exp(distance * change.error)
            marked.append((pairs & ~is_timer, factor, change.value, is_by_person))
    source, target = np.hstack([[structure.source, structure.target], np.nonzero(opened)])
    steps = tuple(Step(pairs[source, target], *rest) for pairs, *rest in marked)  # type: ignore[arg-type]
    return Effect(source, target, steps, tuple(notes))


def _named(control: Control, structure: Structure) -> list[tuple[Change, Array, bool]]:
    """Each change with its moves. Values that are set never overlap, so their order is nothing."""
    named = [(change, *_pairs(change, structure, control)) for change in control._changes]
    values = [(change, pairs) for change, pairs, _ in named if not change.factor]
    if np.max(sum(pairs.astype(int) for _, pairs in values)) <= 1:
        return named
    found = [each for each in named if each[0].factor]
    for source, state in enumerate(structure.states):
        own = [(change, pairs) for change, pairs in values if pairs[source].any()]
        own.sort(key=lambda each: (each[1][source].sum(), each[0].source != state))
        rests: list[tuple[Array, float]] = []
        for index, (change, pairs) in enumerate(own):
            targets = pairs[source]
            if any(earlier.target == change.target for earlier, _ in own[:index]):
                continue  # this part has a value of its own
            taken = sum(rest for parts, rest in rests if (parts & targets).any())
            for parts, _ in rests:
                targets = targets & ~parts
            rest = 0.0 if np.isclose(change.value, taken, 1e-9, 0) else change.value - taken
            if rest < 0 or (rest and not targets.any()):
                raise ModelError(
                    f"Control {control.name}: {move_name((state, change.target))} is set to "
                    f"{change.value:g}, but its parts are set to {taken:g} in all."
                )
            rests.append((targets, rest))
            row = np.arange(len(targets)) == source
            found.append((replace(change, value=rest), np.outer(row, targets), False))
    return found


def _pairs(change: Change, structure: Structure, control: Control) -> tuple[Array, bool]:
    """(S, S): the moves that a change names. Also whether it depends on the person."""
    states = np.array(structure.states)
    targets = _parts(change.target, structure, control)
    sources = ~targets if change.source is None else _parts(change.source, structure, control)
    is_by_person = False
    if change.after_vivax:
        remembers = sources & [state.rpartition("_")[2] in (*VIVAX, "Pf") for state in states]
        is_by_person = not remembers.any()
        if remembers.any():
            sources = remembers & [state.rpartition("_")[2] in VIVAX for state in states]
        if targets.sum() > 1 and any(state.endswith(("_Pf", "_Pv")) for state in states[targets]):
            targets = states == f"{change.target}_Pv"
    return np.outer(sources, targets) & ~np.eye(len(states), dtype=bool), is_by_person


def _parts(whole: str, structure: Structure, control: Control) -> Array:
    parts = np.isin(structure.states, structure.named(whole))
    if not parts.any():
        advice = " Name your own states with confirmed= and cured=."
        if control.kappa is not None and whole == APARASITAEMIC:
            advice = " Name the cured state with cured=, or give recovery=False."
        problem = unknown("state", whole, structure.states)
        raise ModelError(f"Control {control.name}: {problem}{advice}")
    return parts
