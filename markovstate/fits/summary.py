"""What a summary says of the data behind a fit."""

import numpy as np
import pandas as pd

from ..arrays import run_starts
from ..errors import counted, listing
from ..labels import move_name
from .predictions import View


def headline(view: View, converged: bool) -> str:
    design = view.design
    rows = np.sort(np.concatenate([group.spells.row for group in design.groups]))
    people = counted(int(run_starts(design.records.person[rows]).sum()), "person", "people")
    size = people if "id" in design.records.headings else counted(len(rows), "stay")
    details = [listing(map(move_name, view.structure.moves), 12), size]
    details += [f"by {listing(design.by)}"] if design.by else []
    details += ["pooled"] if view.pooling is not None else []
    details += (
        [f"estimator {design.specification.estimator}"]
        if design.specification.estimator != "mle"
        else []
    )
    details += [] if converged else ["NOT CONVERGED"]
    return "; ".join(details)


def with_counts(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Intensities beside the moves and time behind them, which span all periods."""
    design, structure, pooling = view.design, view.design.structure, view.pooling
    if len(structure.breaks):
        return table
    pooling = np.eye(len(structure.moves)) if pooling is None else pooling
    is_part = [
        [a == s or s in design.parts.get(a, ()) for s in structure.states]
        for a, _ in view.structure.moves
    ]
    moves = np.concatenate(
        [g.pairs[structure.source, structure.target] @ pooling for g in design.groups]
    )
    place = table.columns.get_loc("estimate")
    if design.records.is_watched:
        time = np.concatenate([is_part @ group.time for group in design.groups])
        table.insert(place, "time_at_risk", np.round(time * design.sampling.scale, 9))
    table.insert(
        place,
        "moves" if design.records.is_watched else "pairs_seen",
        np.round(moves * design.sampling.scale, 6),
    )
    return table
