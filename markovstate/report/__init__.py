"""The findings in some data, as one HTML file."""

import datetime
import inspect
import os
from collections.abc import Sequence
from pathlib import Path

from ..hints import Names
from ..histories import Histories
from ..keywords import checked_keywords
from ..readers.sources.options import Sources, Words


@checked_keywords
def write_report(
    source: Sources | Histories,
    out: str | os.PathLike[str],
    *,
    by: Names | None = None,
    title: str | None = None,
    remark: str = "",
    language: str = "en",
    transitions: Names | None = None,
    id: str | None = None,
    date: str | Sequence[str] | None = None,
    result: str | Sequence[str] | None = None,
    age: str | None = None,
    species: str | None = None,
    people: Sources | None = None,
    window: float = 14,
    study_end: str | datetime.date | None = None,
    aparasitaemic_at: str = "window",
    age_breaks: float | Sequence[float] = (24,),
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
    sheets: str | Sequence[str] | None = None,
    fill_down: bool = False,
) -> Path:
    """Analyse some data, and write one HTML file that needs no network.

    For a malaria register it says how many patients come back, who, when, and what would help.
    For other data it says how people move between states. It names nobody, shows no group of
    fewer than 5 people alone, and says what cannot be estimated. The readers' warnings are notes.

    Parameters
    ----------
    source : path, DataFrame, list of them, or Histories
        A register, or sojourns or panel data whose headings are recognised. Read anything else
        first. A register's `Histories` may have either scheme.
    out : path
    by : str or list of str, optional
        The grouping. For a register it is by default `age_group`, where there are ages.
    title, remark : str, optional
        The heading, and a sentence to stand out beneath it.
    language : {"en", "id"}
        English or Indonesian.
    transitions : list of str, optional
        The allowed moves, as for `fit`. Not for a register.
    id, date, result, age, species, people, window, study_end, aparasitaemic_at, age_breaks
        As for `read_visits`.
    date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case, sheets, fill_down
        As for any reader.

    Returns
    -------
    Path
    """
    given = dict(locals())
    from ..readers.visits import read_visits
    from .writing import write

    reading = {
        name: given[name]
        for name, each in inspect.signature(read_visits).parameters.items()
        if each.kind == each.KEYWORD_ONLY
        and name in given
        and repr(given[name]) != repr(each.default)
    }
    return write(
        source,
        out,
        reading,
        by=by,
        transitions=transitions,
        title=title,
        remark=remark,
        language=language,
    )
