"""How stays ended, beside what a fit expects."""

import numpy as np
import pandas as pd

from ..counting.curves import incidence
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..hazards.structure import checked_times
from ..hints import Times
from ..keywords import checked_keywords
from .stays import expected, pieces_of, unseen_starts, whole_stays

POINTS = 82


@checked_keywords
def stay_curves(fit: Fit, times: Times | None = None) -> pd.DataFrame:
    """How stays end: the fitted curves beside the nonparametric ones.

    Parameters
    ----------
    fit : Fit
        Of exactly timed data.
    times : list of float, optional
        Times since a stay began. By default a grid up to nearly the longest stays.

    Returns
    -------
    DataFrame
        Keys `from_state`, `to_state`, `time`; then `observed` and `expected`. From a state to
        itself it is the chance that the stay goes on (Kaplan-Meier), and otherwise that it has
        ended with that move (Aalen-Johansen). `observed` is NaN past the longest stay.
    """
    inside = Inspection(fit)
    states, allowed, tables = inside.structure.states, inside.structure.allowed(), []
    for group in inside.groups:
        stays, rows = whole_stays(pieces_of(inside, group)), []
        for state in np.intersect1d(stays.state, inside.structure.source):
            own = stays.take(stays.state == state)
            grid = (
                np.linspace(0, np.quantile(own.ends, 0.99), POINTS)
                if times is None
                else checked_times(times)
            )
            causes = np.where(own.next_state == state, -1, own.next_state)
            observed = np.column_stack(incidence(own.ends, causes, own.weight, grid, len(states)))
            observed[:, state + 1] = observed[:, 0]
            observed[(grid > own.ends.max()) & (observed[:, 0] > 0)] = np.nan
            fitted = expected(inside, group, own.row, np.eye(len(states))[own.state], grid, state)
            for target in [state, *np.flatnonzero(allowed[state])]:
                keys = {"from_state": states[state], "to_state": states[target], "time": grid}
                rows.append(
                    pd.DataFrame(
                        keys | {"observed": observed[:, target + 1], "expected": fitted[:, target]}
                    )
                )
        tables.append(pd.concat(rows) if rows else pd.DataFrame())
    is_apart = unseen_starts(inside).any()
    return inside.table(
        tables, ["Waits from entry have a rate of their own, and are left out."] * int(is_apart)
    )
