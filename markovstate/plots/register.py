"""A figure of a register itself."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..errors import DataError, one_of
from ..histories import Histories, records_of
from ..keywords import checked_keywords
from ..labels import SPECIES
from .style import COLOURS, Place, finish, panels, plain

_SHADES = dict(zip([*SPECIES, "negative"], COLOURS, strict=True))


@checked_keywords
def visits(data: Histories, by: str = "month", *, ax: Place = None) -> Figure:
    """The number of visits, stacked by result and species.

    Parameters
    ----------
    data : Histories
        From `read_visits`.
    by : {"month", "age_group"}
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    register = records_of(data).register
    if register is None:
        raise DataError("This figure needs a register, from read_visits.")
    tests = register.tests
    one_of("grouping of visits", by, ["month", *({"age_group"} & set(tests))])
    key = tests["date"].dt.to_period("M") if by == "month" else tests[by]
    counts = tests.groupby([key, "result"], observed=True).size().unstack(fill_value=0)
    if by == "month":
        counts = counts.reindex(pd.period_range(key.min(), key.max()), fill_value=0)
    return stacked(counts, "Month" if by == "month" else "Age group (years)", "Visits", ax)


def stacked(counts: pd.DataFrame, x: str, y: str, ax: Place) -> Figure:
    """Bars for the rows of a table whose columns are results."""
    picture, (axes,) = panels(ax, size=(6.4, 3.6))
    places, bottom = np.arange(len(counts)), np.zeros(len(counts))
    for result in (result for result in _SHADES if result in counts):
        axes.bar(places, counts[result], bottom=bottom, color=_SHADES[result], label=result)
        bottom += counts[result].to_numpy()
    every = 1 + (len(counts) - 1) // 6
    axes.set_yticks([tick for tick in axes.get_yticks() if tick == int(tick)])
    axes.set_xticks(places[::every], [plain(name) for name in counts.index[::every]])
    finish(axes, x, y, legend=False)
    axes.legend(fontsize=9, frameon=False, ncols=5, loc="lower left", bbox_to_anchor=(0, 1))
    return picture
