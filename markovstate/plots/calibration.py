"""A backtest's forecasts against what followed."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..errors import ModelError
from ..keywords import checked_keywords
from ..tables import figure
from .style import MARKERS, Place, colour, entry, finish, panels


@checked_keywords
def backtest(table: pd.DataFrame, *, ax: Place = None) -> Figure:
    """The share who entered against the risk forecast, by fifths of that risk, for each cut.

    Points under the diagonal were overpredicted. Each time and pair of states gets a panel.

    Parameters
    ----------
    table : DataFrame
        From `assess.backtest`.
    ax : Axes or list of them, optional

    Returns
    -------
    Figure
    """
    if not isinstance(table, pd.DataFrame) or not {"cut", "risk_group"} <= set(table.columns):
        raise ModelError("This figure takes the table that assess.backtest returns.")
    pairs = list(table.groupby(["time", "from_state", "to_state"], sort=False))
    picture, axes = panels(ax, len(pairs), size=(5.6, 5.0))
    for own, ((time, source, target), rows) in zip(axes, pairs, strict=True):
        own.axline((0, 0), slope=1, color="0.6", linewidth=1)
        for index, (cut, scored) in enumerate(rows.groupby("cut", sort=False)):
            groups = scored[scored["risk_group"] != "all"]
            said, seen = (groups[groups["measure"] == each] for each in ("predicted", "observed"))
            auc = scored.loc[scored["measure"] == "auc", "estimate"].max()
            own.errorbar(
                said["estimate"].to_numpy(),
                seen["estimate"].to_numpy(),
                np.abs(seen[["lower", "upper"]].to_numpy().T - seen["estimate"].to_numpy()),
                color=colour(index),
                marker=MARKERS[index % len(MARKERS)],
                elinewidth=0.8,
                label=entry(f"Cut at {figure(cut)}", "" if np.isnan(auc) else f"AUC {auc:.2f}"),
            )
        top = min(max(own.get_xlim()[1], own.get_ylim()[1]), 1.02)
        own.set(xlim=(0, top), ylim=(0, top), aspect="equal")
        title = f"From {source} into {target}, within {figure(time)}"
        finish(own, "Risk forecast", "Share who entered", title)
    return picture
