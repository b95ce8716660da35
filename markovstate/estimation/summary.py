"""What a summary says of the data behind a fit."""

import numpy as np
import pandas as pd

from ..arrays import run_starts
from ..errors import counted, listing
from ..labels import move_name
from .answering import View


def headline(view: View, converged: bool) -> str:
    study = view.study
    rows = np.sort(np.concatenate([group.steps.row for group in study.groups]))
    people = counted(int(run_starts(study.records.person[rows]).sum()), "person", "people")
    size = people if "id" in study.records.headings else counted(len(rows), "stay")
    details = [listing(map(move_name, view.structure.moves), 12), size]
    details += [f"by {listing(study.by)}"] if study.by else []
    details += ["pooled"] if view.pooling is not None else []
    details += [f"estimator {study.estimator}"] if study.estimator != "mle" else []
    details += [] if converged else ["NOT CONVERGED"]
    return "; ".join(details)


def with_counts(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Intensities beside the moves and time behind them, which span all periods."""
    study, structure, pooling = view.study, view.study.structure, view.pooling
    if len(structure.breaks):
        return table
    pooling = np.eye(len(structure.moves)) if pooling is None else pooling
    is_part = [
        [a == s or s in study.parts.get(a, ()) for s in structure.states]
        for a, _ in view.structure.moves
    ]
    moves = np.concatenate(
        [g.pairs[structure.source, structure.target] @ pooling for g in study.groups]
    )
    place = table.columns.get_loc("estimate")
    if study.records.is_watched:
        time = np.concatenate([is_part @ group.time for group in study.groups])
        table.insert(place, "time_at_risk", np.round(time * study.weight_scale, 9))
    table.insert(
        place,
        "moves" if study.records.is_watched else "pairs_seen",
        np.round(moves * study.weight_scale, 6),
    )
    return table
