"""The synthetic example data sets."""

from pathlib import Path

import pandas as pd

from ..histories import Histories, with_note
from ..keywords import checked_keywords
from ..notes import Note
from ..readers.sojourns import read_sojourns
from .values import AGE_GROUPS

SOJOURNS_NOTE = (
    "These records are synthetic, built so that the study's estimator gives its Table 4. They "
    "show the route from records to tables, and do not confirm Table 4."
)
REGISTER_NOTE = (
    "This register is synthetic: its patients are simulated, and its numbers are not findings."
)


def _read(name: str) -> pd.DataFrame:
    """A wheel holds the file beside this one, and a checkout in data/."""
    here = Path(__file__).parent
    return pd.read_csv(here / name if (here / name).exists() else here.parents[1] / "data" / name)


@checked_keywords
def sojourns() -> Histories:
    """Synthetic stays on which the study's estimator gives its Table 4.

    Returns
    -------
    Histories
        964 stays, with `age_group` and `species`.
    """
    table = _read("synthetic_sojourns.csv")
    data = read_sojourns(
        table.assign(age_group=pd.Categorical(table["age_group"], AGE_GROUPS)), duration="days"
    )
    return with_note(data, Note(SOJOURNS_NOTE))


@checked_keywords
def visits() -> pd.DataFrame:
    """A synthetic register of 964 visits with recurrences, for `read_visits`.

    Returns
    -------
    DataFrame
        `id`, `date`, `age`, `sex`, `result`.
    """
    return _read("synthetic_register.csv")


@checked_keywords
def register() -> pd.DataFrame:
    """A synthetic register of three years that behaves like a real one, for `read_visits`.

    Treatment protects for some weeks, vivax relapses come in a wave, infections peak in May, and
    some people are bitten far more than others. Constant rates fit it poorly.

    Returns
    -------
    DataFrame
        `id`, `date`, `age`, `sex`, `result`.
    """
    return _read("synthetic_clinic.csv")
