"""The study's model, and the three readings of its P(t)."""

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import Array
from ..controls import Controls
from ..errors import ModelError, one_of
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..hazards.structure import checked_times
from ..hints import Times
from ..keywords import checked_keywords
from ..questions.model import Model
from .values import AGE_GROUPS, TABLE_4, TABLE_5

READINGS = ("exact", "printed", "computed")
MOVES = ("U->C", "U->A", "C->U", "C->A")


@checked_keywords
def published(age_group: str) -> Model:
    """The study's model for patients who are not adherent, from its Tables 4 and 5.

    Parameters
    ----------
    age_group : {"under 24", "24 and over"}

    Returns
    -------
    Model
        For adherent patients, ask with ``control=controls.adherence()``.
    """
    one_of("age group", age_group, AGE_GROUPS)
    values = TABLE_4 | TABLE_5
    return Model({move: values[move][AGE_GROUPS.index(age_group)] for move in MOVES}, unit="day")


@checked_keywords
def probabilities(
    model: Model | Fit, times: Times, reading: str = "exact", *, control: Controls = None
) -> pd.DataFrame:
    """P(t) under one reading of the study.

    Parameters
    ----------
    model : Model
        With the study's states U, C and A.
    times : float or list
    reading : {"exact", "printed", "computed"}
        The matrix exponential; the study's equations 10 to 15, which allow no return; or what
        its Table 6 follows, which is known only for U to C and C to C.
    control : Control or list, optional

    Returns
    -------
    DataFrame
        Keys `time`, `from_state`, `to_state`.
    """
    one_of("reading", reading, READINGS)
    known = model.model() if isinstance(model, Fit) else model
    if reading == "exact":
        if isinstance(model, Fit) and Inspection(model).has_curves:  # a Model knows no starts
            return model.predict(times, control=control).drop(columns=["lower", "upper"])
        return known.predict(times, control=control)
    try:
        _ = known.generator
    except ModelError as error:
        raise ModelError(
            f'The {reading} reading is for constant rates that everyone shares. Use "exact".'
        ) from error
    model = known
    table, t = model.intensities(control=control), checked_times(times)
    rates = dict(
        zip(table["from_state"] + "->" + table["to_state"], table["estimate"], strict=True)
    )
    if set(rates) - set(MOVES) or "period" in table:
        raise ModelError(
            f"The {reading} reading is for the study's model, with only {', '.join(MOVES)}."
        )
    gamma, mu_u, beta, mu_c = (rates.get(move, 0.0) for move in MOVES)
    a, b = gamma + mu_u, beta + mu_c
    if reading == "computed":
        chances = {"UC": gamma * _decayed(a + b, t), "CC": np.exp(-b * t)}
    else:
        one_move = np.exp(-min(a, b) * t) * _decayed(abs(b - a), t)
        chances = {"UU": np.exp(-a * t), "UC": gamma * one_move}
        chances["UA"] = 1 - chances["UU"] - chances["UC"]
        chances |= {"CU": beta * one_move, "CC": np.exp(-b * t)}
        chances["CA"] = 1 - chances["CU"] - chances["CC"]
        chances |= {"AU": 0 * t, "AC": 0 * t, "AA": 1 + 0 * t}
    chances = {pair: chance for pair, chance in chances.items() if set(pair) <= set(model.states)}
    rows = [
        (time, *pair, chance[i]) for i, time in enumerate(t) for pair, chance in chances.items()
    ]
    notes = [
        f"This is the study's {reading} approximation, not the model's exact P(t).",
        *table.attrs["notes"],
    ]
    return answer(pd.DataFrame(rows, columns=["time", "from_state", "to_state", "estimate"]), notes)


def _decayed(rate: float, times: Array) -> Array:
    """(1 - exp(-rate t)) / rate, which is t at a rate of 0."""
    return -np.expm1(-rate * times) / rate if rate else times
