"""What every answer of a fit must say of the fit itself."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, following, run_starts
from ..errors import listing
from ..preparation.design import Design
from .view import View


def held_clocks(design: Design) -> str:
    """A covariate that keeps step with the clock, such as age, stands still in a prediction."""
    records, names = design.records, []
    if records.stay_clock or not design.covariates.variables:
        return ""
    rows = np.sort(np.concatenate([group.spells.row for group in design.groups]))
    opens = run_starts(records.person[rows])
    first, last = rows[opens], rows[following(opens, True)]
    passed = records.start[last] - records.start[first]
    for name in design.covariates.variables:
        if (column := records.column(name)).dtype.kind in "iuf":
            change = column.to_numpy(float)[last] - column.to_numpy(float)[first]
            if abs(change @ passed) > 0.95 * np.linalg.norm(change) * np.linalg.norm(passed):
                names.append(name)
    if not names:
        return ""
    return (
        f"In the data {listing(names)} moves with the clock, but this answer holds it still for as "
        "long as it looks ahead. To let the rates move on, make it the time and use trend= "
        "or breaks=."
    )


def changed_stays(view: View, thetas: list[Array]) -> str:
    """Parts that differ in length are not averaged fairly by their numbers of stays."""
    if view.by_time or view.design.has_curves:
        return ""
    design, leaves = view.design, np.eye(len(view.structure.states))[view.structure.source]
    centre = np.zeros((1, len(design.parameters.slot) - design.parameters.periods))
    worst: dict[str, float] = {}
    for theta in thetas:
        both = (each.log_rates(theta[None], centre) for each in (view, replace(view, by_time=True)))
        by_stays, by_time = (np.exp(each[0, 0]) @ leaves + 1e-300 for each in both)
        for state, change in zip(
            view.structure.states, np.abs(by_time / by_stays - 1).max(axis=0), strict=True
        ):
            if 0.05 < change < 1e6:
                worst[state] = max(worst.get(state, 0), change)
    if not worst:
        return ""
    return (
        f"Pooling by shares of stays changes the mean stay in {listing(worst)} by up to "
        f'{max(worst.values()):.0%}, as its parts differ in length. pool(weights="time") keeps it.'
    )
