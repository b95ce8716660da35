"""`read_visits`: one row is one malaria test at a clinic."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, ModelError, amount, one_of, quoted
from ..histories import Histories, rebuilder_of, records_of
from ..keywords import checked_keywords
from ..labels import (
    SPECIES,
    as_list,
)
from . import schemes
from .follow_up import FollowUp
from .people import People, read_people
from .sources.grids import within_memory
from .sources.joining import read_table
from .sources.options import Options, Sources, Words
from .sources.roles import SPECIES_FLAGS, Wanted
from .sources.table import Table
from .sources.vocabulary import Vocabulary
from .values import doubts, packed
from .values.ages import age_edges, has_bands, read_ages
from .values.calendar import parse_date, timestamp
from .values.categories import in_order, read_covariates
from .values.dates import read_dates
from .values.ids import read_ids
from .values.readings import CLEAR
from .values.results import read_results


@checked_keywords
@within_memory
def read_visits(
    source: Sources,
    *,
    id: str | None = None,
    date: str | Sequence[str] | None = None,
    result: str | Sequence[str] | None = None,
    age: str | None = None,
    species: str | None = None,
    people: Sources | None = None,
    scheme: str = "timika",
    negatives: bool = True,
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
) -> Histories:
    """Read a clinic's register. One row is one malaria test.

    A negative test puts the patient in U, a positive one in C, and `window` days without a
    visit in A.

    Parameters
    ----------
    source : path, DataFrame or list of them
        Text, xlsx, xls, ods, Stata, SPSS, SAS or Parquet. Several files are one register.
    id, date, result, age, species : str, optional
        The columns, where their headings are not recognised. `date` may list a day, a month and a
        year, and `result` several tests.
    people : path or DataFrame, optional
        One row a person: the id, `entry`, `exit`, and covariates such as age.
    scheme : {"timika", "recurrent"}
        In the study's scheme A is never left. Ask about recurrence under "recurrent".
    negatives : bool
        With False, under "recurrent", a negative test makes no state and cuts no wait, so a stay
        in A runs from the last episode. It still counts for the register's last date.
    window : float
        Days without a visit after which a patient is in A.
    study_end : date, optional
        Follow-up ends at the earlier of this and a person's `exit`; with neither, at the
        register's last date.
    aparasitaemic_at : {"window", "study_end"}
        Under "timika", when the move to A that follows a last visit is dated.
    age_breaks : list of float
        The ages at which a new `age_group` starts.
    date_order, decimal, encoding : str, optional
        "dmy", "mdy" or "ymd", where the dates fit more than one; "." or ",", where "1,234" could
        be either; a text file's encoding, where it is not found.
    vocabulary : dict, optional
        More words, as in ``{"sehat": "negative", "Kode": "id"}``.
    skip_unreadable : bool
        Set rows with an unreadable value aside, with a note.
    keep_case : bool
        Keep ids and categories that differ only in letter case apart.
    sheets : list of str, optional
        The sheets of a workbook to read. By default, all that have the columns.
    fill_down : bool
        An empty id or date is that of the row above.

    Returns
    -------
    Histories
        With `species`, `previous_species`, `episode_number`, `age_group` and the other columns
        as covariates.
    """
    _check_scheme(scheme, negatives)
    one_of("choice of aparasitaemic_at", aparasitaemic_at, ("window", "study_end"))
    if scheme == "recurrent" and aparasitaemic_at != "window":
        raise ModelError('aparasitaemic_at="study_end" belongs to scheme="timika" alone.')
    window, breaks = amount("window", window), age_edges(age_breaks)
    options = Options(
        Vocabulary(vocabulary),
        date_order,
        decimal,
        encoding,
        skip_unreadable,
        keep_case,
        sheets,
        fill_down,
    )
    names = {"id": id, "species": species, "age": age}
    table = read_table(source, _wanted(names, date, result, people is not None, options), options)
    doubts.settle_withheld(table)
    roster = None if people is None else read_people(people, table, age)
    doubts.refuse_rivals(table, "id")
    persons, ids = read_ids([table] if roster is None else [table, roster])
    person, days = persons[0], _days(table)
    doubts.doubt_later_visits(table)
    results, ages = read_results(table), read_ages(table, days, "date", breaks)
    doubts.doubt_dates(table, days["date"])
    doubts.doubt_ids(table, person)
    covariates = read_covariates(table)
    if ages is not None and not has_bands(table):
        covariates["age"] = ages

    visits, rows = _visits(table, person, days["date"], results, covariates)
    if "age" in covariates and ages is not None:
        doubts.doubt_ages(table, rows, visits.person, visits.day, ages)
    cohort = People.of(roster, persons[-1], len(ids), breaks)
    end = _end_of_follow_up(table, cohort, person, days["date"], study_end, ids)
    cohort.check_visits(table, person, days["date"], ids)
    first_ages = cohort.first_ages(visits, None if ages is None else ages[rows])
    if first_ages is not None:
        table.note("With no age, so in no age group", np.isnan(first_ages[person]))
    table.columns = {}  # the histories keep the table, for its account and not for its cells
    read = FollowUp(
        table,
        cohort,
        ids,
        visits,
        rows,
        covariates,
        first_ages,
        cohort.aged_on(visits, None if ages is None else ages[rows]),
        breaks,
        end,
        window,
        aparasitaemic_at,
    )
    return read.histories(scheme, bool(negatives))


def under_scheme(data: Histories, scheme: str, *, negatives: bool = True) -> Histories:
    """A register's histories as `read_visits` gives them with these, with no second reading."""
    _check_scheme(scheme, negatives)
    register, rebuild = records_of(data).register, rebuilder_of(data)
    if register is None or rebuild is None:
        raise DataError("Only a register of visits has schemes. Read it with read_visits.")
    is_same = (register.scheme, register.negatives) == (scheme, negatives)
    return data if is_same else rebuild(scheme, negatives)


def _check_scheme(scheme: str, negatives: bool) -> None:
    one_of("scheme", scheme, ("timika", "recurrent"))
    if not isinstance(negatives, bool | np.bool_):
        raise ModelError(f"negatives= takes True or False, not {negatives!r}.")
    if scheme == "timika" and not negatives:
        raise ModelError(
            'negatives=False needs scheme="recurrent", as the study\'s model is built on U.'
        )


def _wanted(
    named: dict[str, str | None],
    date: str | Sequence[str] | None,
    result: str | Sequence[str] | None,
    has_people: bool,
    options: Options,
) -> Wanted:
    first, *others = as_list(result) or [None]
    names = {"id": named["id"]} | packed.date_names("date", date) | {"result": first} | named
    names |= {f"result {number}": heading for number, heading in enumerate(others, 2)}
    names |= dict.fromkeys(["age_unit", "birth", *SPECIES_FLAGS, "test"])
    results = ["result", "species", *SPECIES_FLAGS]
    required = [["id"], ["date"], [*results, "test"]]
    optional = ["age"] if has_people else []
    return Wanted(
        names, required, options.vocabulary, optional, stand_ins={"test": results}, whole_with=[]
    )


def _days(table: Table) -> dict[str, Array]:
    doubts.refuse_rivals(table, "date")
    days = {role: np.floor(values) for role, values in read_dates(table, "date", "birth").items()}
    table.set_aside("with no date", np.isnan(days["date"]))
    return days


def _visits(
    table: Table, person: Array, day: Array, result: Array, covariates: pd.DataFrame
) -> tuple[schemes.Visits, Array]:
    """The visits in order, and the row of each."""
    rank = np.where(result == CLEAR, len(SPECIES), result)
    key = (person * 200_000 + np.nan_to_num(day).astype(np.int64)) * 8 + rank
    rows, repeat = in_order(np.flatnonzero(table.kept), [key], covariates)
    visits, first = schemes.one_a_day(schemes.Visits(person[rows], day[rows], result[rows]))
    merged = ~repeat
    merged[first] = False
    table.count_once(rows[repeat])
    table.notes += table.places.note(
        "Merged with another test of the same patient and day", rows[merged]
    )
    table.account(rows[merged], "merged with another test of that day", used=True)
    return visits, rows[first]


def _end_of_follow_up(
    table: Table, cohort: People, person: Array, day: Array, study_end: object, ids: Array
) -> Array:
    end = cohort.exit
    if study_end is not None:
        last = parse_date(study_end, table.options.vocabulary)
        if not isinstance(last, float) or np.isnan(last):
            raise ModelError(f'study_end= takes a date such as "2021-03-31", not {study_end!r}.')
        end = np.fmin(end, np.floor(last))
    end = np.where(np.isnan(end), day[table.kept].max(), end)
    late = table.kept & (day > end[person])
    if late.any():
        who = person[late.argmax()]
        problem = (
            f"is after the end of follow-up of patient {quoted(ids[who])}, "
            f"{timestamp(end[who]):%Y-%m-%d}"
        )
        advice = "Correct the date, the exit or study_end=, or remove the visit."
        table.refuse(table.roles["date"], late, problem, advice)
    return end
