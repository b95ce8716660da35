"""How far the lengths of exactly timed stays are from what a fit expects of them.

This is for a note on every answer, so it is quick and asks only whether a risk is far out.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, distinct_rows
from ..errors import listing
from ..hazards.frailty import sd_of
from ..labels import APARASITAEMIC
from ..likelihoods.frail import Frail
from ..likelihoods.spells import cut_at
from ..preparation.design import Design
from ..preparation.time_courses import timers_of
from ..preparation.timeline import late_entry, waits_from_entry
from .profiles import columns_at
from .view import View

MOST_SPELLS, FEWEST_MOVES = 30_000, 15
PARTS = 8  # of a spell, over each of which a trend is taken as level
FAR, SHARE = 0.03, 0.15  # a gap in a risk that matters, or as a share of a small risk
SURE = 3.2  # standard errors


class _Parts(NamedTuple):
    begins: Array
    ends: Array
    moved: Array
    weight: Array
    rates: Array  # (parts, moves), before any curve over the stay


def misfit(design: Design, thetas: list[Array]) -> str:
    records, structure = design.records, design.structure
    is_timika = records.register is not None and records.register.scheme == "timika"
    if is_timika or not records.is_watched or records.uncertain or design.recording.is_hidden:
        return ""
    gaps: dict[str, float] = {}
    states = np.setdiff1d(structure.source, structure.source[timers_of(records, structure)])
    for group, theta in enumerate(thetas):
        for state in states.tolist():
            name = structure.states[state]
            gaps[name] = max(gaps.get(name, 0), _gap(design, group, theta, state))
    if not (poor := [name for name, gap in gaps.items() if gap]):
        return ""
    curves = design.groups[0].curves
    how = (
        "departs from the fitted curve" if curves and curves.has_stays else "changes during a stay"
    )
    advice = 'Fit with stays="smooth".'
    if design.specification.stays == "smooth":
        advice = "Compare with direct()."
    return (
        f"Poor fit: the rate of leaving {listing(poor)} {how}, so a risk by a given time may be "
        f"out by {max(gaps.values()):.2g} or more, beyond its limits. {advice}"
    )


def _parts(design: Design, index: int, theta: Array, state: int) -> _Parts:
    group, timeline, view = design.groups[index], design.timeline, View(design, design.structure)
    spells, curves = group.spells, group.curves
    is_own = design.recording.possible[spells.before, state]
    if curves and curves.has_stays:
        is_own = is_own & ~waits_from_entry(timeline)[spells.row]
    is_own = is_own & (timeline.person[spells.row] % (is_own.sum() // MOST_SPELLS + 1) == 0)
    spells = spells._replace(start=timeline.start[spells.row], stop=timeline.stop[spells.row])
    spells, period = cut_at(spells.take(is_own), design.structure.breaks, design.recording.certain)
    first, person = timeline.stays()[0], timeline.person[spells.row]
    began = timeline.start[first[np.searchsorted(first, spells.row, side="right") - 1]]
    columns = columns_at(design, spells.row)
    number, example = distinct_rows(columns)
    rates = np.exp(view.log_rates(theta[None], columns[example]))[0, number, period]
    rates *= design.structure.source == state
    if isinstance(frail := group.likelihood.bare, Frail):
        point = frail.at(theta[: frail.size])
        factors = point.mean(np.exp(sd_of(theta[frail.sd]) * point.deviates))
        rates[:, frail.moves] *= factors[np.searchsorted(group.people, person), None]
    count = PARTS if design.has_trend else 1
    edges = np.linspace(spells.start, spells.stop, count + 1)
    rates = np.tile(rates, (count, 1))
    if curves and curves.trends:
        middles = (edges[1:] + edges[:-1]).ravel() / 2
        rates *= curves.over_clock(view.coefficients(theta[None]), middles)[..., 0]
    moved = np.append(np.zeros((count - 1) * len(person), bool), spells.before != spells.after)
    weight = np.tile(design.sampling.weights[person] * design.sampling.evidence, count)
    ages = edges - began
    return _Parts(ages[:-1].ravel(), ages[1:].ravel(), moved, weight, rates)


def _gap(design: Design, group: int, theta: Array, state: int) -> float:
    """The largest that matters, between Kaplan-Meier and the fit's like for the same people.

    A curve that passes through a step has no gap there, so rounded lengths make none.
    """
    begins, ends, moved, weight, rates = _parts(design, group, theta, state)
    if moved.sum() < FEWEST_MOVES or not ends.any():
        return 0.0
    curves, scale = design.groups[group].curves, ends.max() * 1e-9
    begins, ends = (np.rint(each / scale) * scale for each in (begins, ends))
    ages = np.unique(np.concatenate([[0], begins, ends, curves.jumps if curves else []]))
    enters, leaves = (np.searchsorted(ages, each) for each in (begins, ends))

    def at_risk(values: Array) -> Array:
        """Between successive ages."""
        change = np.bincount(enters, values, len(ages)) - np.bincount(leaves, values, len(ages))
        return np.maximum(np.cumsum(change)[:-1], 0)

    people, spans = at_risk(weight), np.diff(ages)[:, None]
    is_seen = people > 5 * weight.mean()
    if curves:
        own = View(design, design.structure).coefficients(theta[None])
        spans = curves.over_stay(own, ages, True)[..., 0]
    totals = np.transpose([at_risk(weight * each) for each in rates.T])
    expected = (totals * spans).sum(axis=1) * is_seen / np.maximum(people, 1e-300)
    moves, last = (
        np.bincount(leaves, weight * m, len(ages)) for m in (moved, moved & (enters == leaves))
    )
    risk = np.append(people[0], people) + last
    steps = np.where(np.append(True, is_seen), np.minimum(moves / np.maximum(risk, 1e-300), 1), 0)
    after, fitted = np.cumprod(1 - steps), np.exp(-np.append(0, np.cumsum(expected)))
    gap = np.maximum(after - fitted, fitted - np.append(1, after[:-1]))
    squares = (
        at_risk(weight**2) / np.maximum(people, 1e-300)
        if design.sampling.cluster is not None
        else 1
    )
    error = fitted * np.sqrt(
        np.append(0, np.cumsum(expected * squares / np.maximum(people, 1e-300)))
    )
    is_far = (moves > 0) & (gap > np.minimum(FAR, SHARE * (1 - np.minimum(fitted, after))))
    return float(gap[is_far & (gap > SURE * error + 2 * weight.max() / risk.max())].max(initial=0))


def mixed_stays(design: Design) -> str:
    """Where one curve blends stays that are not alike: after negative tests, or from late entry."""
    curves, structure, register = design.groups[0].curves, design.structure, design.records.register
    if curves and curves.has_stays and not register:
        return "".join(late_entry(design.timeline))
    if not (curves and structure.named("U") and register):
        return ""
    shaped = [m for curve in curves.each if curve.basis.on_stay for m in curve.moves]
    if not any(structure.moves[m][0] in structure.named(APARASITAEMIC) for m in shaped):
        return ""
    return (
        "Waits after a negative test share the curve of waits after an episode, so the risk soon "
        "after an episode may be too low. For recurrence, read the register with negatives=False."
    )
