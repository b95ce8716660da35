"""What a summary says of the data behind a fit."""

import numpy as np
import pandas as pd

from ..arrays import run_starts
from ..errors import counted, listing
from ..labels import move_name
from ..preparation.design import Design
from .view import View


def headline(view: View, converged: bool) -> str:
    design = view.design
    rows = np.sort(np.concatenate([group.spells.row for group in design.groups]))
    people = counted(int(run_starts(design.records.person[rows]).sum()), "person", "people")
    size = people if "id" in design.records.headings else counted(len(rows), "stay")
    details = [listing(map(move_name, view.structure.moves), 12), size]
    details += [f"by {listing(design.by)}"] if design.by else []
    asked = design.specification
    options = {name: getattr(asked, name) for name in ("stays", "trend", "frailty", "prior")}
    details += [f"{name} {value}" for name, value in options.items() if value is not None]
    details += ["pooled"] if view.pooling is not None else []
    details += (
        [f"estimator {design.specification.estimator}"]
        if design.specification.estimator != "mle"
        else []
    )
    details += [] if converged else ["NOT CONVERGED"]
    return "; ".join(details)


def parameter_count(size: float) -> str:
    return (
        counted(size, "parameter") if isinstance(size, int) else f"{size:.1f} effective parameters"
    )


def typical_ages(design: Design) -> list[float] | None:
    """Round ages early, midway and late in the stays that have a curve, if any do."""
    curves = design.groups[0].curves
    if not (curves and curves.has_stays):
        return None
    timeline, moves = design.timeline, [m for c in curves.each if c.basis.on_stay for m in c.moves]
    first, last = timeline.stays()
    state = timeline.positions_in(design.structure.states)[timeline.state[first]]
    is_own = np.isin(state, design.structure.source[moves or slice(None)]) & timeline.moved()[last]
    lengths = (timeline.stop[last] - timeline.start[first])[is_own]
    ages = np.quantile(lengths[lengths > 0], [0.1, 0.5, 0.9]) if lengths.any() else [1]
    return list(dict.fromkeys(float(f"{age:.1g}") for age in ages))


def counts(view: View) -> list[pd.DataFrame]:
    """Each group's moves and the time behind them, which span all periods."""
    design, structure = view.design, view.design.structure
    pooling = np.eye(len(structure.moves)) if view.pooling is None else view.pooling
    is_part, scale, tables = view.structure.source[:, None] == view.whole, design.sampling.scale, []
    for group in design.groups:
        table = pd.DataFrame(view.structure.moves, columns=["from_state", "to_state"])
        moves = np.round(group.pairs[structure.source, structure.target] @ pooling * scale, 6)
        if design.records.is_watched:
            tables.append(
                table.assign(moves=moves, time_at_risk=np.round(is_part @ group.time * scale, 9))
            )
        else:
            tables.append(table.assign(pairs_seen=moves))
    return tables


def with_counts(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Intensities beside their counts, where there is one for each move."""
    if "period" in table and len(view.structure.breaks):
        return table
    for name, column in pd.concat(counts(view)).iloc[:, 2:].items():
        table.insert(table.columns.get_loc("estimate"), name, column.to_numpy())
    return table
